"""Headings as controllers and recorders write them give the same numbers as armpace's own."""

import io

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from armpace import InputError, Limits, Robot, load_robot, load_waypoints
from armpace.io.samples import load_samples

UR5 = load_robot("ur5")
NAMES = UR5.limits.names
TIME = np.arange(6) * 0.008
POSITION, VELOCITY, OTHER = np.random.default_rng(0).uniform(-1, 1, (3, 6, 6))


def numbered(form, first=0):
    return [form.format(joint + first) for joint in range(6)]


def named(form, names=NAMES):
    return [form.format(name) for name in names]


def table(*blocks, separator=",", shuffle=True):
    """Text from pairs of headings and values, with the columns in no order."""
    headings = np.concatenate([headings for headings, _ in blocks])
    values = np.column_stack([values for _, values in blocks])
    order = np.random.default_rng(1).permutation(len(headings)) if shuffle else slice(None)
    return "".join(separator.join(map(str, row)) + "\n" for row in [headings[order], *values[:, order]])


def positions(text, arm=UR5, **options):
    return np.array([waypoint.position for waypoint in load_waypoints(io.StringIO(text), arm, **options)])


def samples(tmp_path, text, **options):
    (tmp_path / "m.csv").write_text(text)
    return load_samples(tmp_path / "m.csv", UR5, **options)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("headings", "scale"),
    [
        (numbered("A{}", 1), 1),
        (numbered("A{} [°]", 1), 180 / np.pi),
        (numbered("AIPos.A{}_deg", 1), 180 / np.pi),
        (numbered("q{}"), 1),
        (numbered("q_deg[{}]"), 180 / np.pi),
        (numbered("joint_{}"), 1),
        (numbered("Joint {} Position (rad)"), 1),
        (numbered("actual_q_{}"), 1),
        (numbered("targetQ{}"), 1),
        (numbered("command_{}", 1), 1),
        (numbered("robot2_joint_{}", 1), 1),
        (numbered("arm_{}_joint", 1), 1),
        (named("/joint_states/{}/position"), 1),
        (named("left_{}"), 1),
        (named("observation.state.{}.pos", [name.removesuffix("_joint") for name in NAMES]), 1),
        (["Base", "Shoulder", "Elbow", "Wrist 1", "Wrist2", "wrist_3"], 1),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
@pytest.mark.slow
def test_a_recorders_headings_give_the_same_joints(tmp_path, caplog, headings, scale, separator):
    blocks = (["timestamp"], TIME), (headings, scale * POSITION), (numbered("actual_current_{}"), OTHER)
    text = "Cell 2, morning shift\n" + table(*blocks, separator=separator)
    np.testing.assert_allclose(positions(text), POSITION, rtol=1e-15)
    assert f"from {headings[0]!r}" in caplog.messages[0] and "ignoring" in caplog.messages[-1]
    assert len(caplog.messages) == (3 if headings[0].endswith(".pos") else 2)  # LeRobot's units get one too
    np.testing.assert_allclose(samples(tmp_path, text).given[0].values, POSITION, rtol=1e-15)


RTDE = table(
    (["timestamp"], TIME + 4029.5),
    (numbered("target_q_{}"), OTHER),
    (numbered("target_qd_{}"), 2 * VELOCITY),
    (numbered("target_moment_{}"), 3 * OTHER),
    (numbered("actual_q_{}"), POSITION),
    (numbered("actual_qd_{}"), VELOCITY),
    (numbered("actual_TCP_pose_{}"), OTHER),
    (numbered("actual_TCP_speed_{}"), 4 * OTHER),
    (numbered("joint_temperatures_{}"), 5 * OTHER),
    (["speed_scaling", "actual_execution_time", "target_speed_fraction"], OTHER[:, :3]),
    separator=" ",
    shuffle=False,
)


def test_of_several_sets_the_measured_one_is_read_and_the_other_is_offered(tmp_path, caplog):
    assert positions(RTDE).tolist() == POSITION.tolist()
    assert "from 'actual_q_0' to 'actual_q_5'; `columns=\"target_q\"` would read" in caplog.messages[0]
    assert "'joint_temperatures_0' to 'joint_temperatures_5', 'speed_scaling'" in caplog.messages[1]
    assert samples(tmp_path, RTDE).given[1].values.tolist() == VELOCITY.tolist()


@pytest.mark.parametrize("columns", ["target", "target_q", "target_q_*", "commanded"])
def test_a_set_is_chosen_with_its_own_velocities(tmp_path, columns):
    assert positions(RTDE, columns=columns).tolist() == OTHER.tolist()
    assert samples(tmp_path, RTDE, columns=columns).given[1].values.tolist() == (2 * VELOCITY).tolist()


@pytest.mark.parametrize("columns", ["pose", "actual_TCP_pose"])
def test_a_tcp_pose_is_a_position_and_a_rotation_vector(columns):
    poses = np.array([row.position.matrix for row in load_waypoints(io.StringIO(RTDE), UR5, columns=columns)])
    np.testing.assert_allclose(poses[:, :3, 3], OTHER[:, :3])
    np.testing.assert_allclose(poses[:, :3, :3], Rotation.from_rotvec(OTHER[:, 3:]).as_matrix(), atol=1e-14)


@pytest.mark.parametrize("orientation", [["roll", "pitch", "yaw"], ["A", "B", "C"]])
def test_of_joints_and_a_pose_the_joints_are_read_unless_the_pose_is_chosen(orientation, caplog):
    text = table((numbered("j{}", 1), POSITION), (["X", "Y", "Z", *orientation], OTHER))
    assert positions(text).tolist() == positions(text, columns="joints").tolist() == POSITION.tolist()
    assert "'X'" in caplog.text
    pairs = ",roll=A,pitch=B,yaw=C" * (orientation[0] == "A")
    pose = load_waypoints(io.StringIO(text), UR5, columns=f"pose{pairs}")[0].position
    assert [*pose.position, *pose.rpy] == pytest.approx(OTHER[0])


def test_our_own_headings_come_first(caplog):
    text = table((numbered("j{}", 1), POSITION), (numbered("actual_q_{}"), OTHER))
    assert positions(text).tolist() == POSITION.tolist()
    assert '`columns="actual_q"` would read' in caplog.text
    assert positions(text, columns="actual").tolist() == OTHER.tolist()
    posed = table((numbered("A{}", 1), POSITION), (["x", "y", "z", "roll", "pitch", "yaw"], OTHER))
    assert load_waypoints(io.StringIO(posed), UR5)[0].position.position.tolist() == OTHER[0, :3].tolist()


@pytest.mark.parametrize(
    "headings",
    [
        numbered("actual_current_{}"),
        numbered("torque_joint_{}"),
        numbered("joint_{}_temperature"),
        numbered("actual_qd_{}"),
        numbered("actual_TCP_pose_{}"),
        numbered("action_{}"),
        numbered("a{}"),
        numbered("/joint_states/position.{}"),  # in the message's order, which is often not the arm's
        numbered("joint_{}", 2),
        named("/joint_states/{}/effort"),
        [*numbered("q{}"), "q6"],
        [*numbered("q{}"), "q0"],
        [*numbered("p{}", 1), *numbered("v{}", 1), *numbered("a{}", 1)],
    ],
    ids=lambda headings: headings[-1],
)
def test_columns_that_may_not_be_the_joints_positions_are_never_taken_for_them(tmp_path, headings):
    text = table((["time"], TIME), (headings, np.tile(POSITION, 3)[:, : len(headings)]))
    with pytest.raises(InputError, match="line 1"):
        positions(text)
    with pytest.raises(InputError, match="line 1"):
        samples(tmp_path, text)


def test_another_arms_joints_are_not_taken_for_ours():
    left = Limits(np.ones(6), 1, names=numbered("arm_left_{}_joint", 1))
    right = numbered("/joint_states/arm_right_{}_joint/position", 1), OTHER
    with pytest.raises(InputError, match="name it with `columns=`: joint_states_arm_right"):
        positions(table(right), left)
    both = table(right, (named("/joint_states/{}/position", left.names), POSITION))
    assert positions(both, left).tolist() == POSITION.tolist()
    with pytest.raises(InputError, match=r"could be in .* choose with `columns=.*` or `columns="):
        positions(two := table((named("left_{}"), POSITION), (named("right_{}"), OTHER)))
    assert positions(two, columns="right").tolist() == OTHER.tolist()


@pytest.mark.parametrize("first", [0, 1])
def test_a_quaternion_is_not_taken_for_four_joints(first):
    text = table((["x", "y", "z"], OTHER[:, :3]), (numbered("q{}", first)[:4], POSITION[:, :4]))
    with pytest.raises(InputError):
        positions(text, Robot("scara", Limits(np.ones(4), 1)))


def test_names_outrank_the_numbers_within_them():
    assert positions("my_j1,my_j2\n2,1", Limits([1, 1], 1, names=["j2", "j1"])).tolist() == [[1, 2]]


def test_lerobots_units_are_pointed_out(caplog):
    arm = load_robot("so101")
    text = ",".join(named("{}.pos", [*arm.limits.names, "gripper"])) + "\n10,20,30,40,50,99"
    np.testing.assert_allclose(positions(text, arm, units="deg"), np.radians([[10, 20, 30, 40, 50]]))
    assert "-100 to 100" in caplog.text and "ignoring the column 'gripper.pos'" in caplog.text


def test_plotjugglers_rows_for_other_topics_are_skipped_and_a_gap_is_not(tmp_path):
    blocks = (["__time"], TIME + 1.7e9), (named("/joint_states/{}/position"), POSITION), (["/io/pin"], TIME)
    head, *rows = table(*blocks, shuffle=False).splitlines()
    text = "\n".join([head, *(f"{row}\n1700000000.5,,,,,,,1" for row in rows)])
    assert positions(text).tolist() == samples(tmp_path, text).given[0].values.tolist() == POSITION.tolist()
    with pytest.raises(InputError, match=r"line 3: joint 1 .* is empty"):
        positions(text.replace(",,,,,,,1", ",,,,,,0,1"))
    with pytest.raises(InputError, match=r"line 3: joint 1 .* is empty"):
        positions(text.replace("__time", "time"))


TWO = Limits([1, 1], 1, names=["pan", "tilt"])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Drehen;Kippen\n0,5;-1", "Drehen,kippen"),
        ("b,a,j1,j2\n-1,0.5,9,9", "a,b"),
        ("j1,j2\n-1,0.5", "j2,j1"),
        ("j1,j2\n-1,0.5", "j1=j2,j2=j1"),
        ("j0,j1,j2\n0.5,-1,9", "j0,j1"),
        ("u (mm),w\n500,-1", "u,w"),
        ("u,tilt\n500,-1", "pan_mm=u"),
        ('"u, raw",w\n0.5,-1', '"u, raw",w'),
        ("7,-1,8,0.5", "4,2"),
        ("No,u,w\n7,0.5,-1", "2,3"),
        ("j1,j2,speed,dwel\n0.5,-1,1200,3", "ignore=speed,ignore=dw*"),
        ('{"u": 0.5, "w": -1}', "u,w"),
        ("# u w\n0.5 -1", "u,w"),
        ("pos.0,pos.1,mine.0,mine.1\n9,9,0.5,-1", "mine"),
    ],
)
def test_any_columns_can_be_named(text, columns):
    assert positions(text, TWO, columns=columns).tolist() == [[0.5, -1]]


@pytest.mark.parametrize(
    "text",
    [
        "t,A2,A1\ns,mm,mm\n0,-1000,500",
        "# t A2 A1\n0 -1 0.5",
        '{"A2": [-1], "A1": [0.5]}',
        "Cell A2 A1\n0.5\t-1",
        "Cell A1 A2\n# j2\ttime\tj1\n-1\t0\t0.5",
        "j1,j2\n0.5,-1\n# A2 A1",
    ],
)
def test_a_recorders_header_is_found_wherever_ours_is_and_a_title_is_not_taken_for_one(text):
    assert positions(text, TWO).tolist() == [[0.5, -1]]


def test_a_pose_is_not_taken_for_joints_that_are_named_like_its_parts():
    with pytest.raises(InputError, match="write tool_x"):
        positions("x,y,z\n0,0,0", Limits([1, 1], 1, names=["x", "y"]))


def test_a_pair_gives_a_column_one_of_our_meanings(tmp_path):
    (row,) = load_waypoints(io.StringIO("j1,j2,wait (ms),dwell\n0,0,250,9"), TWO, columns="dwell=wait")
    assert row.dwell == 0.25
    text = table((["time", "clock"], np.column_stack((-TIME, 1000 * TIME))), (NAMES, POSITION))
    assert samples(tmp_path, text, columns="time_ms=clock").time.values == pytest.approx(TIME)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("u,wrist\n0,0", "u,wirst", "unknown column 'wirst'; did you mean 'wrist'"),
        ("u,w\n0,0", "u,u", "uses column 1, 'u', twice"),
        ("u,u,w\n0,0,0", "u,w", "several columns are headed 'u'"),
        ("u,w\n0,0", "1,3", "asks for column 3, and the table has 1 to 2"),
        ("0,0", "u,w", "there is no header"),
        ("u,w\n0,0", "u,w,x", "a column for each of 2 joints"),
        ("u,w\n0,0", "pan=", "any pairs such as"),
        ("u,w\n0,0", ["u", "w"], "columns must be text"),
        ("q0,q1\n0,0", "target", "fits no set of columns.*`columns=`: q"),
        ("actual_current_0,actual_current_1\n0,0", "actual", "fits no set"),
        ("u (cm),w\n0,0", "u,w", "unknown unit 'cm'"),
        ("No,u,w\n-,deg,deg\n7,1,1", "2,3", "mentions degrees"),
        ("# A1 A2\n0 0\n# A2 A1\n0 0", None, "line 3: this comment looks like a second header"),
        ("q0,q1,dwel\n0,0,0", None, "did you mean 'dwell'"),
        ("q0,q1\n0,0\n0,nan", None, "line 3: .* is 'nan'"),
    ],
)
def test_a_wrong_choice_is_named(text, columns, message):
    with pytest.raises(InputError, match=message):
        positions(text, TWO, columns=columns)
