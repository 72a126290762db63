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
    [
        LIMITS,
        "/**:\n ros__parameters:\n  robot_description_planning:" + textwrap.indent(LIMITS, "   "),
        "move_group:\n ros__parameters:\n  use_sim_time: true" + textwrap.indent(LIMITS, "  "),
        "other: {a: 1}\ncell:\n /move_group:\n  ros__parameters:" + textwrap.indent(LIMITS, "   "),
    ],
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
        ("move_group: {ros__parameters: {}}", "it has no joint_limits key"),
        ("a: {joint_limits: {}}\nb: {joint_limits: {luff: {}}}", "different joint_limits under a and b"),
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


def with_entry(folder, entry, joint="luff"):
    """The URDF gives luff a range of ±2, a velocity of 2 and an effort of 80; slew is continuous."""
    return load(folder, f"joint_limits: {{{joint}: {{{entry}}}}}", acceleration=1)


@pytest.mark.parametrize(
    ("entry", "limit", "expected", "notice"),
    [
        (
            "max_velocity: 20",
            "velocity",
            2,
            "ignored for want of `has_..._limits: true`: max_velocity of luff",
        ),
        ("max_effort: 81", "torque", 80, "ignored for want of"),
        ("max_jerk: 0", "jerk", np.inf, "ignored for want of"),
        ("max_velocity: 1", "velocity", 1, "MoveIt 2 would ignore it: max_velocity of luff"),
        ("has_velocity_limits: true, max_velocity: 20", "velocity", 20, "max_velocity of luff (2 to 20)"),
        ("has_velocity_limits: true, max_velocity: 2.001", "velocity", 2.001, ""),
        ("has_velocity_limits: true, max_velocity: 1", "velocity", 1, ""),
        ("has_velocity_limits: false, max_velocity: 90", "velocity", 2, ""),
        ("max_position: 1", "position_max", 1, ""),
        ("min_position: -3", "position_min", -3, "raised above the robot's own limit: min_position of luff"),
        ("has_position_limits: false, min_position: -1", "position_min", -1, ""),
        ("has_position_limits: false, min_position: 0, max_position: 0", "position_max", 2, ""),
        ("has_soft_limits: true, soft_upper_limit: 1", "position_max", 2, "soft limits are not applied"),
        ("has_soft_limits: false, soft_upper_limit: 1", "position_max", 2, ""),
    ],
)
def test_flags_decide_and_surprises_get_one_notice(tmp_path, caplog, entry, limit, expected, notice):
    robot = with_entry(tmp_path, entry)
    assert getattr(robot.limits, limit)[1] == expected
    assert len(caplog.records) == bool(notice)
    assert notice in caplog.text
    assert notice in "".join(robot.sources)


def test_a_range_that_is_switched_off_leaves_a_continuous_joint_free(tmp_path):
    robot = with_entry(tmp_path, "has_position_limits: false, min_position: -3, max_position: 3", "slew")
    assert robot.limits.position_max[0] == np.inf
    assert "switched off by the file" in "".join(robot.sources)


@pytest.mark.parametrize("factor", [0.1, 1])
def test_a_setup_assistants_file_gets_a_notice_only_for_scaling(tmp_path, caplog, factor):
    entry = (
        "{has_velocity_limits: true, max_velocity: 2, has_acceleration_limits: false, max_acceleration: 0}"
    )
    joints = "".join(f"  {name}: {entry}\n" for name in ("slew", "luff", "reach", "twist"))
    robot = load(
        tmp_path, f"default_velocity_scaling_factor: {factor}\njoint_limits:\n{joints}", acceleration=1
    )
    assert "  applied: max_velocity of every joint" in robot.sources
    assert ["scaling factors (velocity 0.1)" in line for line in caplog.messages] == [True] * (factor != 1)


@pytest.mark.parametrize(
    ("angle", "expected"),
    [
        ("!radians pi/2", np.pi / 2),
        ("!radians -(1 - math.pi) * 0.5", (np.pi - 1) / 2),
        ("!degrees 100 - 10", np.pi / 2),
    ],
)
def test_an_angle_may_be_arithmetic(tmp_path, angle, expected):
    assert with_entry(tmp_path, f"max_position: {angle}").limits.position_max[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "angle", ["pi/0", "pie", "9**9**9", "abs(1)", "True", "pi pi", "1+" * 999 + "1"], ids=len
)
def test_an_angle_that_is_more_than_arithmetic_is_refused(tmp_path, angle):
    with pytest.raises(InputError, match="line 1: !radians must be a number, or numbers and pi"):
        with_entry(tmp_path, f"max_position: !radians {angle}")
