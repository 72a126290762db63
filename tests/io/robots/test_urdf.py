import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import InputError, load_robot
from tests.kinematics.arms import arm, urdf_path

SKEWED = urdf_path("skewed.urdf").read_text()


def load(folder, text=SKEWED, **options):
    (folder / "arm.urdf").write_text(text)
    return load_robot(folder / "arm.urdf", **{"acceleration": 1} | options)


def test_limits_are_read_and_a_continuous_joint_has_no_range():
    limits = arm("skewed.urdf").limits
    assert limits.names == ("slew", "luff", "reach", "twist")
    assert limits.position_min.tolist() == [-np.inf, -2, -0.2, -3]
    assert limits.position_max.tolist() == [np.inf, 2, 0.5, 3]
    assert (limits.velocity.tolist(), limits.torque.tolist()) == ([3, 2, 2, 2], [100, 80, 80, 80])
    assert np.isinf(limits.jerk).all()


@pytest.mark.parametrize("name", ["ur5_robot.urdf", "panda.urdf"])
def test_the_default_tip_is_the_tool_link_before_the_fingers(name):
    robot = load_robot(urdf_path(name), acceleration=1)
    assert np.array_equal(robot.model, arm(name).model)


def test_a_missing_acceleration_limit_is_never_invented():
    with pytest.raises(InputError, match=r"no acceleration limit is given for slew, .*`acceleration=`"):
        load_robot(urdf_path("skewed.urdf"))


def test_a_zero_or_absent_limit_counts_as_not_given(tmp_path):
    for text in (
        SKEWED.replace('velocity="3" effort="100"', 'velocity="0" effort="0"'),
        re.sub("<limit v.*", "", SKEWED),
    ):
        with pytest.raises(InputError, match=r"no velocity limit is given for slew\."):
            load(tmp_path, text)
        assert load(tmp_path, text, velocity=1).limits.torque[0] == np.inf


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (('upper="3"', 'upper="170"'), "the position_max limit of twist is 170"),
        (('rpy="1 0 0.4"', 'rpy="90 0 0"'), "the rpy of luff is 90 0 0"),
    ],
)
def test_an_angle_that_looks_like_degrees_is_mentioned(tmp_path, caplog, change, finding):
    load(tmp_path, SKEWED.replace(*change))
    assert f"{finding} rad, which looks like degrees" in caplog.text


def test_a_link_may_share_the_name_of_a_locked_joint(tmp_path):
    robot = load(tmp_path, SKEWED.replace('"finger"', '"grip"'), tip="nozzle")
    assert np.array_equal(robot.model, arm("skewed.urdf").model)


def test_without_masses_there_are_poses_but_no_torque_limits(tmp_path):
    robot = load(tmp_path, re.sub(r"(?s)<inertial>.*?</inertial>", "", SKEWED), tip="nozzle")
    assert not robot.torque_limited
    assert_allclose(robot.pose(np.ones(4)).matrix, arm("skewed.urdf").pose(np.ones(4)).matrix)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (("</robot>", ""), {}, "not a valid URDF file"),
        (('<child link="boom"/>', '<child link="bom"/>'), {}, "not a valid URDF file"),
        (("", ""), {"xacro_args": {"a": 1}}, "it is plain URDF, so it takes no xacro arguments"),
        (('<mass value="3"/>', '<mass value="3,5"/>'), {}, "link boom: mass value must be a number"),
        (('<mass value="3"/>', '<mass value="-3"/>'), {}, "a mass in kg must be"),
        (('"0.2 -0.03 0.01"', '"0.2 -0.03"'), {}, "link boom: the inertial origin's xyz must be 3 numbers"),
        (
            ('upper="2"', 'upper="1,5"'),
            {},
            "joint luff: the upper of its <limit> must be a number; got '1,5'",
        ),
        (('rpy="1 0 0.4"', 'quat_xyzw="0 0 0 1"'), {}, "quat_xyzw is not read"),
        (('"continuous"', '"floating"'), {}, "joint slew: it is floating or planar"),
        (('"0.6 0 0.8"', '"0 0 0"'), {}, "joint luff: its axis has no direction"),
        (('damping="0.7"', 'damping="-1"'), {}, "must not be negative"),
        (('<parent link="turret"/>', '<parent link="floor"/>'), {}, "several limbs, so name the tip"),
        (("", ""), {"tip": "nozle"}, "did you mean 'nozzle'?"),
        (("", ""), {"tip": "floor"}, "no joint moves the link 'floor'"),
        (("", ""), {"tip": "thumb"}, "pinch mimics grip"),
        (("", ""), {"locked": {"grp": 0}}, "did you mean 'grip'?"),
        (("", ""), {"locked": {"grip": 1}}, "grip cannot be locked at 1; its range is 0 to 0.1"),
    ],
)
def test_a_faulty_file_or_choice_is_refused_by_name_and_cause(tmp_path, change, options, message):
    with pytest.raises(InputError, match=r"arm\.urdf: .*" + re.escape(message)):
        load(tmp_path, SKEWED.replace(*change), **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<origin ", "<orign ", "did you mean 'origin'"),
        (" rpy=", " ryp=", "did you mean 'rpy'"),
        (" upper=", " uper=", "did you mean 'upper'"),
        ("<dynamics ", "<safety_controler/><dynamics ", "did you mean 'safety_controller'"),
        ("<dynamics ", '<safety_controller soft_uper_limit="1"/><dynamics ', "mean 'soft_upper_limit'"),
        ("<axis ", '<axis xyz="1 0 0"/><axis ', "<axis> is given twice"),
        ("<robot ", '<!DOCTYPE robot [<!ENTITY a "b">]><robot ', "XML entities"),
        ("</robot>", "<a>" * 40 + "</a>" * 40 + "</robot>", "nested too deeply"),
    ],
    ids=lambda value: value[:12],
)
def test_a_typo_that_a_urdf_parser_would_pass_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, SKEWED.replace(old, new, 1), velocity=1)


@pytest.mark.parametrize(
    ("joint", "soft", "expected", "source", "noticed"),
    [
        ("luff", (-1.5, 1), (-1.5, 1), "soft limits narrow the range of luff", False),
        ("reach", (-9, 0.4), (-0.2, 0.4), "soft limits narrow the range of reach", False),
        ("luff", (-9, 9), (-2, 2), "", False),
        ("luff", (None, None), (-2, 2), "", False),
        ("luff", (None, 1), (0, 1), "left out counts as 0", True),
        ("luff", (0, 0), (-2, 2), "no room to move: luff", True),
        ("luff", (3, 4), (-2, 2), "no room to move: luff", True),
        ("slew", (-1, 1), (-np.inf, np.inf), "not applied to a continuous joint", True),
        ("slew", (0, 0), (-np.inf, np.inf), "", False),
    ],
)
def test_the_range_is_the_part_within_the_soft_limits(
    tmp_path, caplog, joint, soft, expected, source, noticed
):
    ends = (
        f'soft_{end}_limit="{q}"' for end, q in zip(("lower", "upper"), soft, strict=True) if q is not None
    )
    element = f'<safety_controller k_velocity="10" {" ".join(ends)}/>'
    robot = load(tmp_path, re.sub(f'(<joint name="{joint}".*>)', rf"\1{element}", SKEWED))
    index = robot.limits.names.index(joint)
    assert (robot.limits.position_min[index], robot.limits.position_max[index]) == expected
    said = "".join(line for line in robot.sources if line.startswith(" "))
    assert source in said if source else not said
    assert source in caplog.text if noticed else not caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("</robot>", '<drake:group name="a"><drake:member link="boom"/></drake:group></robot>'),
        ("</robot>", '<a:link name="b"/><a:joint/></robot>'),
        ("<limit ", '<limit drake:acceleration="1" a:velocity="9" '),
        ("<robot ", '<robot xmlns="http://www.ros.org" '),
        ("</robot>", "<gazebo><plugin>$(find absent)/${file}</plugin></gazebo></robot>"),
    ],
)
def test_other_tools_markup_is_passed_over(tmp_path, old, new):
    robot, plain = load(tmp_path, SKEWED.replace(old, new), tip="nozzle"), arm("skewed.urdf")
    assert np.array_equal(robot.model, plain.model)
    assert np.array_equal(robot.limits.table, plain.limits.table)
    assert [shape.name for shape in robot.chain.shapes] == ["floor"]
