import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import InputError, Pose, load_robot
from tests.kinematics.arms import arm


def test_arguments_replace_only_the_limits_that_they_name():
    limits = load_robot("puma560", jerk=np.inf, torque=[1, 2, 3, 4, 5, 6], position_max=0.5).limits
    assert np.isinf(limits.jerk).all()
    assert (limits.torque.tolist(), limits.position_max.tolist()) == ([1, 2, 3, 4, 5, 6], [0.5] * 6)
    assert np.array_equal(limits.table[:3], arm("puma560").limits.table[:3])


def test_moving_the_tool_frame_leaves_the_hands_mass_in_place():
    offset, q = Pose([0.01, 0.02, 0.1], rpy=[1, 2, 3]), np.full(7, -0.5)
    robot = load_robot("panda", tool=offset)
    assert_allclose(robot.pose(q).matrix, arm("panda").pose(q).matrix @ offset.matrix, atol=1e-14)
    assert_allclose(robot.torque(q), arm("panda").torque(q), atol=1e-13)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("puma", {}, "did you mean 'puma560'?"),
        ("kuka", {}, "choose from panda, puma560, so101, ur5"),
        ("absent.toml", {}, "cannot read absent.toml"),
        ("absent.urdf", {}, "cannot read absent.urdf"),
        ("arm.urdf.xacro", {}, "cannot read arm.urdf.xacro"),
        ("arm.json", {}, "ends in .toml, .urdf or .xacro"),
        (None, {}, "by its name or the path"),
        ("ur5", {"tip": "tool0"}, "only a URDF has a tip"),
        ("ur5", {"xacro_args": {"a": 1}}, "only a URDF or xacro file has"),
        ("arm.xacro", {"xacro_args": ["a:=1"]}, "xacro_args must map names to values"),
        ("arm.xacro", {"packages": 1}, "packages must be a list of folders"),
        ("arm.xacro", {"packages": ["absent"]}, "there is no folder"),
        ("ur5", {"jerk": [1, 2]}, "jerk needs one value, or 6"),
        ("ur5", {"velocity": 0}, "velocity limit of joint 1 (shoulder_pan_joint) is 0"),
        ("ur5", {"gravity": -9.81}, "gravity must be 3 numbers"),
        ("ur5", {"tool": [0, 0, 0.1]}, "tool must be an armpace.Pose"),
        ("ur5", {"payload": "2"}, "a mass in kg must be"),
    ],
)
def test_bad_arguments_are_refused(name, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_robot(name, **options)


def test_an_override_that_looks_like_degrees_gets_a_notice(caplog):
    load_robot("ur5", velocity=3)
    assert not caplog.messages
    load_robot("ur5", velocity=180)
    assert "is 180 rad/s, which looks like degrees" in caplog.text
