import io
import math
import os
import pickle

import numpy as np
import pytest

from armpace import InputError, LimitError, Limits, load_robot
from armpace.io.text import decoded
from armpace.io.waypoints import load_waypoints, stream_waypoints
from tests.kinematics.arms import PACS, from_toml
from tests.paths import PUMA_TABLE

ARM = Limits(1, 1, position_min=[-4, -2], position_max=[4, 2], names=["Base", "elbow"])


def positions(text, limits=ARM):
    return np.array([waypoint.position for waypoint in load_waypoints(io.StringIO(text), limits)])


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1\n",
        "j1,j2\n.5,-1.",
        "J2, J1\n-1, +5e-1\n",
        "ELBOW,base\r\n-1,0.5\r\n",
        '"elbow", "j1"\n"-1", "0.5"\n',
        "\ufeff0.5,-1\n",
        "\ufeff# picked by camera, tray 2; j1 first\n\n  \nj1,j2\n  # 9,9\n#####\n0.5,-1\n\n",
        "# j2,j1\nj1,j2\n0.5,-1\n",
        "# j2 j1\n-1 0.5\n",
        "# j2,j1\n-1 0.5\n",
        "#,j2,j1\n7,-1,0.5\n",
        ",j1,j2\n0,0.5,-1\n",
        "0,5;-1\n",
        "0,5 -1\n",
        '"0,5",\u22121\n',
        "0.5,-1,\n",
        "j1,j2\n0.5,-1,\n",
        "j1,j2\n0.5,-1  # above the tray\n",
        "sep=;\nTray 2;\n;\nJoint 2;q1\n-1;0,5\n;\n",
        "Tray 2\n0.5,-1\n",
        "home,0.5,-1\n",
        "\t0.5\t-1\thome\n",
        "# Angles in radians, not in degrees\nlabel,j1,j2\ntilt 90 degrees,0.5,-1 # 5 mm off\n",
        "Moves of j1 and j2\nSpeed,50\nj2,j1\n-1,0.5\n",
        "t   j1 (mm)  j2 [rad]\n0   500\t-1\n",
        "time,j1,j2\ns,mm,rad\n0,500,-1\n",
        "label,j1,j2\n-,[rad],-\na,0.5,-1\n",
        "# units: mm\n[500, -1000]\n",
        "# Units: mm\n500,-1000\n",
        'note,"j1\n(mm)",j2\n"5"" pipe,\nleft",500,-1\n',
        "line_no,j1_pos,j2,j1_current\n1,0.5,-1,9\n",
        "j1_rad,elbow (m)\n0.5,-1\n",
        "```csv\nj1,j2\n0.5,-1\n```\n",
        "~~~\n[[0.5, -1,],\n]\n~~~",
        "[0.5,\xa0\u22121],\n",
        "| j1 | j2 |\n|:---|---:|\n| 0.5 | -1 |\n",
        "\uff4a\uff11,\uff4a\uff12\n\uff10\uff0e\uff15,\uff0d\uff11\n",
        "j1\uff0cj2\n0.5\uff0c-1\n",
        "note,j1,j2\nleft\uff0c top,0.5,-1\n",
        "j1,j2,speed_scaling,x_force,payload_cog_0\n0.5,-1,0,0,0\n",
        "base_MM,j2( mm )\n500,-1000\n",
        f"j1_deg,Elbow (DEG)\n{math.degrees(0.5)},{math.degrees(-1)}\n",
    ],
)
def test_every_spelling_gives_the_same_waypoint(text, tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode())
    (from_file,) = load_waypoints(path, ARM)
    np.testing.assert_allclose([from_file.position, *positions(text)], [[0.5, -1]] * 2, rtol=1e-15)


def test_options_are_read_and_an_empty_cell_is_the_default():
    text = "Speed,j1,j2,tolerance_deg,stop,dwell (s)\n0.5,0,0,90,YES,2\n,1,1,,,\n1,1,1,0,0,0\n"
    found = [(w.speed, w.tolerance, w.stop, w.dwell) for w in load_waypoints(io.StringIO(text), ARM)]
    assert found == [(0.5, math.pi / 2, True, 2), (1, 0, False, 0), (1, 0, False, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("j1,j2\n\n0,\n", r"line 3: joint 2 \(elbow\) is empty"),
        ("0,0\nnan,0\n", r"line 2: joint 1 \(Base\) is 'nan', which is not a finite number"),
        ("0,1e999\n", "'1e999', which is not a finite"),
        ("0,0\n0,0_1\n", "'0_1', which is not"),
        ("0,0\n0,1 deg\n", "'1 deg', which is not"),
        ("0,O.5\n0,0\n", "line 1: '0,O.5' is not a title, a header"),
        ("0.1-0.2\n0,0\n", "line 1: .* is not a title, a header"),
        ("nan,nan\n0,0\n", "line 1: .* is 'nan'"),
        ('0,"1\n', "not a line of CSV"),
        ("0,0,0\n", "found 3; if some are an index, a time or a label, add a header"),
        ("j1,j2,dwell\n0,0\n", "expected 3 values, found 2"),
        ("j1,j2\n0,5,1\n", "decimal commas need semicolons"),
        ("j1,j2,note\n0,5,1,\n", "decimal commas need semicolons"),
        ("j1,j2,\n0,5,1\n", "expected 2 values, found 3"),
        ("j1;j2\n0,1\n", "expected 2 values, found 1"),
        ("j1_mm;j2_mm\n1,234;0\n", "do not settle whether ',' marks decimals .* write 1,2340 or 1234"),
        ("j1_mm;j2_mm\n1.234;0\n", r"whether '\.' marks decimals"),
        ("j1_mm\tj2_mm\n1.234\t0,5\n", r"whether '\.' marks decimals"),
        ('j1_mm,j2_mm\n"1,234",0.5\n', "whether ',' marks decimals"),
        ("j1_mm;j2_mm;note\n1,234;0;0,5\n", "whether ',' marks decimals"),
        ("0,0\n1,0\n2,0\n3,0\n4,0\n", "first column looks like the rows' numbers"),
        ("label,j1,j2\n#1,0,0\n", "line 2: .*a row whose label begins with #"),
        ("label,j1,j2\na,0,0\n#2,0,0\n", "line 3: .*a row whose label begins with #"),
        ("0,0\n#DIV/0!,1\n", "line 2: .* is '#DIV/0!'"),
        ("0;0\n#¡VALOR!;1\n", "line 2: .* is '#¡VALOR!'"),
        ("0;0\n#N/D;1\n", "line 2: .* is '#N/D'"),
        ("0,0\n#N/A,1\n", "line 2: .* is '#N/A'"),
        ("0,0\n####,1\n", "line 2: .* is '####'"),
        ("j1,j2\n0,0\nj2,j1\n", "line 3: .* is 'j2'"),
        ("# time,j2,j1\n1,1\n", "line 1: this comment looks like a header, but has 3 headings for 2"),
        ("# elbw,base\n1,1\n", "did you mean 'elbow'"),
        ("a,b\n1,1\n", "line 1: the header has no column for joint 1 .* it has 'a', 'b'"),
        ("base,elbw (deg)\n1,1\n", r"it has 'elbw \(deg\)': did you mean 'elbow'"),
        ("x,y,z,elbw\n", "unknown column 'elbw'; did you mean 'elbow'"),
        ("j1,j2,dwel\n", "did you mean 'dwell'"),
        ("j1,j2,dwell_time\n", "unknown unit 'time'"),
        ("j1,j2,dwel_time\n", "did you mean 'dwell'"),
        ("j1,j2,tolerance_dge\n", "unknown unit 'dge'"),
        ("j1,j2,speed_percent\n", "it takes none"),
        ("```\n0,0\n0,\uff4e\uff41\uff4e\n```", "line 3: joint 2"),
        ("j1,j2,stpo\n", "did you mean 'stop'"),
        ("j0,j2\n", "no column for joint 1 .* it has 'j0'"),
        ("j0,j1,j2\n", "'j0' looks like a joint"),
        ("j1,j2,Joint 3 (deg)\n", "looks like a joint"),
        ("label,j1,j2\na,1,0\nTotal,1,0\n", "line 3: a row labelled 'Total'"),
        ("1,1\n# units: deg\n1,1\n", "line 2: the units cannot change"),
        ("label,j1,j2\na,-,-\n", "line 2: .* is '-'"),
        ("j1,j2,unit\n1,1,deg\n", "put units in the headings"),
        ("line,j1,j2\n1,0,0\n", "line_no if it numbers the rows"),
        ("Angles in degrees\nj1,j2\n1,1\n", r"line 3: .*mentions degrees \(line 1\)"),
        ("Winkel in Grad\n1;1\n", "mentions degrees"),
        ("# In degrees, not radians\n1,1\n", "mentions degrees"),
        ("1,1 # degrees\n", "mentions degrees"),
        ("j1,j2\n1,1\n# all in degrees\n", r"mentions degrees \(line 3\)"),
        ("j1,j2,angles\n1,1,deg\n", r"mentions degrees \(line 2\)"),
        ("j1,j2,(°)\n1,1,\n", r"mentions degrees \(line 1\)"),
        ("Places in mm\nx,y,z\n1,1,1\n", "x has no unit, which means metres, but .* mentions millimetres"),
        ("# j1 j2\n0 1\n# j2 j1\n0 1\n", "line 3: this comment looks like a second header"),
        ("nan,0,0\n", "expected 2 values, one for each joint, found 3"),
        ("a,0,0\n#2,0,0\n", "line 2: .*a row whose label begins with #"),
        (",0,1\n0.5,0,1\n", "line 2: there is a number, 0.5, beside the joints' own"),
        ("# units: inches\n1,1\n", "line 1: units must be"),
        ("j1\n", r"no column for joint 2 \(elbow\)"),
        ("j1,base_deg,j2\n", "'j1' and 'base_deg' both give joint 1"),
        ("j1_cm,j2\n", "unknown unit 'cm'; use rad, deg, m, mm"),
        ("j1,j2,speed (%)\n", "it takes none"),
        ("j1_deg,j2_deg,tolerance\n", "tolerance needs a unit too"),
        ("j1,j2,speed\n0,0,50\n", "line 2: speed, a "),
        ("j1,j2,dwell\n0,0,-1\n", "line 2: dwell must be"),
        ("j1,j2,stop\n0,0,2\n", "stop is '2'"),
        ("j1,j2\n", "holds no waypoints"),
        pytest.param("0," * 60_000, "longer than", id="endless line"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        positions(text)


def test_a_position_out_of_range_is_reported_in_the_files_unit(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("j1,j2_mm\n0,0\n0,-2500\n")
    with pytest.raises(LimitError) as caught:
        load_waypoints(path, ARM)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == f"{path}, line 3: joint 2 (elbow) is at -2500 mm, outside its range -2000 to 2000 mm"
    assert (error.joint, error.quantity, error.value, error.bound) == (1, "position", -2.5, -2)


def test_degrees_taken_for_radians_get_a_hint():
    with pytest.raises(LimitError, match="head its column Base_deg"):
        positions("90,0\n")
    with pytest.raises(LimitError, match=r"-4 to 4$"):  # to follow the hint would be the misread
        positions("4.001,0\n")


def test_a_bound_given_in_another_unit_is_in_range():
    degrees = np.arange(1.0, 200)
    limits = Limits(1, 1, position_max=degrees * math.pi / 180)

    def read(row):
        return load_waypoints(io.StringIO(str(row.tolist())), limits, units="deg")[0].position

    assert (degrees * (math.pi / 180) > limits.position_max).any()
    assert (read(degrees) <= limits.position_max).all()
    for joint in (0, 100, 198):
        with pytest.raises(LimitError, match=f"joint {joint + 1} is at"):
            read(degrees + 1e-9 * (degrees == joint + 1))


@pytest.mark.parametrize(
    ("names", "text"),
    [
        (["j2", "j1"], "j1,j2\n2,1"),
        (["a", "A"], "A,a\n2,1"),
        (["x", "x_mm"], "x_mm,x\n2,1"),
        (["speed", "stop"], "stop,speed\n2,1"),
    ],
)
def test_a_joints_own_name_comes_first(names, text):
    assert positions(text, Limits([1, 1], 1, names=names)).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("names", "text", "message"),
    [
        (["j0", "j1"], "j1,j2\n0,0", "it has 'j2'"),
        (["ab", "AB"], "Ab,j2\n0,0", "differ only in case"),
        (["1", "2"], "1,2\n0,0", "a header or a waypoint"),
    ],
)
def test_names_that_could_mean_two_things_are_refused(names, text, message):
    with pytest.raises(InputError, match=message):
        positions(text, Limits([1, 1], 1, names=names))


def test_a_stream_that_cannot_decode_itself_is_named():
    with pytest.raises(InputError, match="the input is not UTF-8 text"):
        load_waypoints(io.TextIOWrapper(io.BytesIO(b"j1 \xb0,j2\n"), encoding="utf-8"), ARM)


def test_units_may_be_given_for_the_columns_that_name_none(tmp_path):
    pacs = from_toml(tmp_path, PACS)
    text = "z,theta,r_m,x,y,tool_z,tolerance,tool_speed\n500,180,1,,,,,250\n,,,100,200,300,5,"
    joints, pose = load_waypoints(io.StringIO(text), pacs, units="deg,mm")
    assert [*joints.position, joints.tool_speed] == pytest.approx([0.5, math.pi, 1, 0.25])
    assert [*pose.position.position, pose.tolerance] == pytest.approx([0.1, 0.2, 0.3, 0.005])
    for units, message in [("grad", "units must be"), ("deg,rad", "units must be"), ("rad", "says that it")]:
        with pytest.raises(InputError, match=message):
            load_waypoints(io.StringIO("# units: deg\n0,0"), ARM, units=units)


def test_many_turns_of_an_endless_joint_need_a_unit():
    with pytest.raises(InputError, match="90 rad, over a turn, and looks like degrees"):
        positions("90\n", Limits(1, 1))
    assert positions("j1_rad\n90\n", Limits(1, 1)) == 90
    assert load_waypoints(io.StringIO("90\n"), Limits(1, 1), units="rad")[0].position == 90


def test_the_numbers_of_columns_are_not_taken_for_a_waypoint():
    with pytest.raises(InputError, match="the columns' numbers"):
        positions("0,1,2\n0.5,0.5,0.5\n", Limits([1, 1, 1], 1))


def test_a_later_row_settles_the_decimal_mark_of_a_file_but_not_of_a_stream():
    text = "1,234;0\n0,5;1\n"
    assert positions(text).tolist() == [[1.234, 0], [0.5, 1]]
    with pytest.raises(InputError, match=r"line 1: .*decimals or thousands"):
        next(stream_waypoints(io.StringIO(text), ARM))


@pytest.mark.parametrize("cell", ["1.234,5", "1,234.5", "1\u202f234,5", "1'234.5"])
def test_groups_of_three_are_read_where_they_are_plain(cell):
    assert positions(f"j1_mm;j2\n{cell};0")[0, 0] == pytest.approx(1.2345)


def test_only_unfamiliar_columns_are_mentioned(caplog):
    positions("index,Time (s),label,j1,j2,j1_velocity,gripper\n0,0,a,0,0,0,1\n1,1,b,0,0,0,1")
    assert caplog.messages == ["the input: ignoring the column 'gripper'"]


@pytest.mark.parametrize("mark", ["%", "% ", "//", "// ", "# "])
@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("name,j1,j2\na,0,0\n{}load,1,1\nb,2,2", 3),
        ("name,j1,j2\n{}load,1,1\na,0,0\nb,2,2", 2),
        ("{}load,1,1\na,0,0\nb,2,2", 1),
        ("0,0\n{}load,1,1\n2,2", 2),
        ("no;j1;j2;dwell\n1;0;0;0,5\n{}b;1;1;\n3;2;2;", 3),
        ("a 0 0\n{}load 1 1\nb 2 2", 2),
    ],
)
def test_a_row_whose_label_begins_like_a_comment_is_named(text, line, mark, caplog):
    assert positions(text.format(mark)).tolist() == [[0, 0], [2, 2]]
    (notice,) = caplog.messages
    assert notice.startswith(f"the input, line {line}: ") and "is skipped as a comment" in notice


def test_a_quoted_label_is_no_comment_and_a_plain_comment_gets_no_notice(caplog):
    assert len(positions('name,j1,j2\n# tray 2, row 3\n"% load",1,1\n')) == 1
    assert len(positions("# 2 joints, as taught\nj1,j2\n0,0\n# 1,1\n")) == 1
    assert not caplog.messages


def test_a_position_left_in_radians_beside_others_in_degrees_is_mentioned(caplog):
    assert positions("j1,j2 (deg)\n1,90").tolist() == [[1, math.pi / 2]]
    assert caplog.messages == [
        "the input: no unit is given for the column 'j1', so radians or metres are used"
    ]


def test_a_source_that_cannot_be_opened_is_refused():
    (closed := io.StringIO()).close()
    for source, message in [(closed, "has been closed"), ("a" * 5000, "too long"), ("a\0", "by its path")]:
        with pytest.raises(InputError, match=message):
            load_waypoints(source, ARM)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv: No such file"):
        load_waypoints(tmp_path / "absent.csv", ARM)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["{},0", "{};0,5", "[{}, 0]", '{{"j2": 0, "j1": {}}}'])
def test_each_waypoint_comes_as_soon_as_its_line_does(form, encoding):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # so that reading ahead ends the table, rather than hangs the test
    with io.FileIO(reading) as source, os.fdopen(writing, "w", buffering=1, encoding=encoding) as sensor:
        sensor.write("\ufeff")
        waypoints = stream_waypoints(decoded(source, "pipe"), ARM)
        for value in (0, 1, 2):
            print(form.format(value), file=sensor)
            assert next(waypoints).position[0] == value


def test_the_example_fits_the_puma():
    waypoints = load_waypoints(PUMA_TABLE, load_robot("puma560").limits)
    assert len(waypoints) == 8
    np.testing.assert_allclose(np.degrees(waypoints[2].position), [75, 30, 200, 60, -40, 80])


def rows(text, arm=ARM):
    return load_waypoints(io.StringIO(text), arm)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,qx,qy,qz,qw\n0.1,0.2,0.3,0,0,0.7071,0.7071",
        "qw,qx,qy,qz,Z,Y,X\n0.7071,0,0,0.7071,0.3,0.2,0.1",
        "x_mm,y (mm),tool_z,roll,pitch,yaw_deg\n100,200,0.3,0,0,90",
        f"x,y,z,tool_rotvec_x,tool_rotvec_y,tool_rotvec_z\n0.1,0.2,0.3,0,0,{math.pi / 2}",
        "x,y,z,r11,r12,r13,r21,r22,r23,r31,r32,r33\n0.1,0.2,0.3,0,-1,0,1,0,0,0,0,1",
    ],
)
def test_every_spelling_gives_the_same_pose(text):
    expected = [[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]]
    assert rows(text)[0].position.matrix == pytest.approx(np.array(expected))


def test_a_table_may_mix_joints_poses_and_positions():
    header = (
        "j1,j2,x,y,z,roll,pitch,yaw,line_mm,angle_tolerance_deg,tool_speed (mm/s),payload_kg,tolerance_mm\n"
    )
    joints, pose, place = rows(header + "0,1,,,,,,,,,,,\n,,1,2,3,0,0,1,2,90,250,0,5\n,,1,2,3,,,,,,,,")
    assert (joints.position.tolist(), joints.line, joints.payload) == ([0, 1], None, None)
    assert (pose.position.oriented, place.position.oriented) == (True, False)
    found = pose.line, pose.angle_tolerance, pose.tool_speed, pose.payload, pose.tolerance
    assert found == pytest.approx((0.002, math.pi / 2, 0.25, 0, 0.005))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n", "no column for z"),
        ("x,y,z,qx,qy,qz\n", "no column for qw"),
        ("roll,pitch,yaw\n", "no column for x, y, z"),
        ("j1,x,y,z\n", "no column for joint 2"),
        ("x,y,z,yaw,qw\n", "two orientations"),
        ("x_deg,y,z\n", "use m, mm"),
        ("x_mm,y_mm,z_mm,line\n", "line needs a unit too, such as line_mm"),
        ("x_mm,y_mm,z_mm,tool_speed\n", "such as tool_speed_mm/s"),
        ("x,y,z,roll,pitch,yaw\n0,0,0,180,0,0", "line 2: .*head its column roll_deg"),
        ("x,y,z,roll,pitch,yaw\n0,0,0,1,,0", "line 2: pitch is empty"),
        ("x,y,z,qx,qy,qz,qw\n0,0,0,1,1,0,0", "line 2: the quaternion"),
        ("x,y,z,tolerance_deg\n0,0,0,1", "a pose is a distance of the tool"),
        ("j1,j2,x,y,z\n0,0,,,\n0,0,1,1,1", "line 3: there are both joint positions and a pose"),
        ("j1,j2,x,y,z,dwell\n,,,,,1\n0,0,,,,", "is empty"),
        ("x,y,z,rx,ry,rz\n", "may be an orientation"),
    ],
)
def test_a_mistake_in_a_pose_is_named(text, message):
    with pytest.raises(InputError, match=message):
        rows(text)


def test_units_must_suit_the_joints_of_a_robot(tmp_path):
    pacs = from_toml(tmp_path, PACS)
    assert rows("z_mm,theta_deg,r\n500,180,1", pacs)[0].position == pytest.approx([0.5, math.pi, 1])
    assert rows("x,y,tool_z\n1,2,3", pacs)[0].position.position.tolist() == [1, 2, 3]
    for text, arm, message in [
        ("z_deg,theta,r", pacs, r"'z_deg' is in deg, but joint 1 \(z\) is prismatic; use m, mm"),
        ("z,theta (m),r", pacs, r"joint 2 \(theta\) is revolute; use rad, deg"),
        ("x,y,z", pacs, "write tool_z"),
        ("j1,j2,j3,j4,j5,j6,tolerance_mm\n0,0,0,0,0,0,1", load_robot("ur5"), "in the joints' unit"),
    ]:
        with pytest.raises(InputError, match=message):
            rows(text, arm)


def test_recover_lets_only_the_first_row_lie_outside_the_range():
    first, _ = load_waypoints(io.StringIO("0,2.01\n0,1\n"), ARM, recover=True)
    assert first.position.tolist() == [0, 2.01]
    with pytest.raises(LimitError, match=r"line 2: joint 2 \(elbow\) is at 2\.01"):
        load_waypoints(io.StringIO("0,2.01\n0,2.01\n"), ARM, recover=True)


@pytest.mark.parametrize("row", ["0,90", "0,170"])
def test_recover_does_not_take_degrees_for_a_start_far_outside_the_range(row):
    with pytest.raises(InputError, match="elbow_deg"):
        load_waypoints(io.StringIO(row), ARM, recover=True)


def test_recover_does_not_take_a_forward_only_joint_that_is_past_its_range():
    forward = Limits(1, 1, position_min=-1, position_max=1, velocity_min=0)
    assert load_waypoints(io.StringIO("-1.01"), forward, recover=True)[0].position.tolist() == [-1.01]
    with pytest.raises(LimitError, match="outside its range"):
        load_waypoints(io.StringIO("1.01"), forward, recover=True)
