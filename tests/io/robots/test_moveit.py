import re
import textwrap

import numpy as np
import pytest

from armpace import InputError, load_robot
from tests.kinematics.arms import urdf_path

LIMITS = """
default_velocity_scaling_factor: 0.1
usual: &usual {has_acceleration_limits: true, max_acceleration: 4}
joint_limits:
  slew: {<<: *usual, has_position_limits: true, min_position: !degrees -90, max_position: !radians 1}
  luff: {<<: *usual, has_velocity_limits: false, max_velocity: 0, has_jerk_limits: true, max_jerk: 1e3}
  reach: {<<: *usual, has_deceleration_limits: true, max_deceleration: -3, max_effort: 20}
  twist: {<<: *usual, has_velocity_limits: true, max_velocity: 0.5}
  another_arms_joint: *usual
"""


def load(folder, text, **options):
    (folder / "limits.yaml").write_text(text)
    return load_robot(urdf_path("skewed.urdf"), joint_limits=folder / "limits.yaml", **options)


@pytest.mark.parametrize(
    "text",
    [LIMITS, "/**:\n ros__parameters:\n  robot_description_planning:" + textwrap.indent(LIMITS, "   ")],
)
def test_the_file_adds_to_and_replaces_the_urdfs_limits(tmp_path, text):
    robot = load(tmp_path, text)
    limits = robot.limits
    assert (limits.position_min[0], limits.position_max[0]) == (-np.pi / 2, 1)
    assert limits.velocity.tolist() == [3, 2, 2, 0.5]
    assert limits.acceleration.tolist() == [4, 4, 3, 4]
    assert limits.jerk.tolist() == [np.inf, 1000, np.inf, np.inf]
    assert limits.torque.tolist() == [100, 80, 20, 80]
    assert "without its default scaling factors" in robot.sources[-1]


@pytest.mark.parametrize(("value", "doubted"), [("90", True), ("!radians 90", False)])
def test_a_limit_that_looks_like_degrees_is_mentioned(tmp_path, caplog, value, doubted):
    load(tmp_path, LIMITS.replace("max_velocity: 0.5", f"max_velocity: {value}"))
    assert ("the velocity limit of twist is 90 rad/s" in caplog.text) == doubted


def test_arguments_outrank_the_file(tmp_path):
    assert load(tmp_path, LIMITS, acceleration=7).limits.acceleration.tolist() == [7] * 4


def test_an_acceleration_that_is_switched_off_is_missing(tmp_path):
    with pytest.raises(InputError, match=r"no acceleration limit is given for twist\."):
        load(
            tmp_path, LIMITS.replace("max_velocity: 0.5", "max_velocity: 0.5, has_acceleration_limits: false")
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must hold keys and values"),
        ("joint_limits: [", "not valid YAML"),
        ("joint_limts: {}", "did you mean 'joint_limits'?"),
        (LIMITS.replace("twist:", "twst:"), "unknown joint 'twst'; did you mean 'twist'?"),
        (LIMITS.replace("twist:", "luff:"), "luff is given twice"),
        (
            LIMITS.replace("max_effort", "max_efort"),
            "reach: unknown key 'max_efort'; did you mean 'max_effort'?",
        ),
        (LIMITS.replace("  twist:", "twist:").replace("  another", "#"), "twist is out of place; indent it"),
        (LIMITS.replace("1e3", "high"), "luff: max_jerk must be a number"),
        (LIMITS.replace(", max_jerk: 1e3", ""), "has_jerk_limits is true, but max_jerk is missing"),
        (LIMITS.replace("has_jerk_limits: true", "has_jerk_limits: 'false'"), "must be true or false"),
    ],
)
def test_a_faulty_file_is_refused_by_name_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=r"limits\.yaml: .*" + re.escape(message)):
        load(tmp_path, text)
