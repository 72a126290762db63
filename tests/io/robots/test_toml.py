import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import InputError
from tests.kinematics.arms import PACS, from_toml, urdf_path

LIMITS = "version = 1\n[limits]\nvelocity = [1, 2]\nacceleration = 3\n"
DH = LIMITS + '[dh]\nconvention = "standard"\na = [0.5, 0.3]\nd = 0\nalpha = 0\n'
LINKS = DH + "[links]\nmass = [2, 1]\ncentre = [[-0.25, 0, 0], [0, 0, 0]]\n"


def test_limits_alone_make_a_robot(tmp_path):
    robot = from_toml(tmp_path, LIMITS)
    assert (robot.name, robot.limits.names, robot.chain) == ("arm", ("j1", "j2"), None)
    assert robot.limits.table[:5].T.tolist() == [[-np.inf, speed, 3, np.inf, np.inf] for speed in (1, 2)]


def test_standard_dh_links_are_described_at_their_far_ends(tmp_path):
    robot = from_toml(tmp_path, "gravity = [0, -10, 0]\n" + LINKS)
    reach = 0.3 * np.cos(0.4 + 0.7)
    assert_allclose(robot.torque([0.4, 0.7]), [10 * (2 * 0.25 + 0.5) * np.cos(0.4) + 10 * reach, 10 * reach])


def test_tool_and_payload_masses_are_in_the_tool_frame(tmp_path):
    extras = "[tool]\nposition = [0.1, 0, 0]\nrpy = [0, 0, 90]\nmass = 2\ncentre = [0, -0.05, 0]\n"
    extras += "[payload]\nmass = 3\ncentre = [0, -0.2, 0]\n"
    robot = from_toml(tmp_path, 'angles = "deg"\ngravity = [0, -10, 0]\n' + LINKS + extras)
    assert robot.torque([0, 0])[1] == pytest.approx(10 * (0.3 + 2 * 0.45 + 3 * 0.6))
    assert robot.with_payload(0).torque([0, 0])[1] == pytest.approx(10 * (0.3 + 2 * 0.45))


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_degrees_leave_prismatic_joints_in_metres(tmp_path, convention):
    text = DH.replace("standard", convention) + 'type = ["revolute", "prismatic"]\ntheta = [90, 0]\n'
    robot = from_toml(tmp_path, 'angles = "deg"\n' + text)
    assert_allclose(robot.limits.velocity, [np.pi / 180, 2])
    expected = [0, 0.8, 0.2] if convention == "standard" else [0.5, 0.3, 0.2]
    assert_allclose(robot.pose([0, 0.2]).position, expected, atol=1e-15)


def test_limits_that_look_like_degrees_are_refused_unless_the_unit_is_given(tmp_path, caplog):
    quick = LIMITS.replace("[1, 2]", "[1, 180]")
    assert from_toml(tmp_path, f'angles = "rad"\n{quick}position_max = 170').limits.position_max[0] == 170
    assert not caplog.messages
    with pytest.raises(InputError, match="the velocity limit of j2 is 180 rad/s, which looks like degrees"):
        from_toml(tmp_path, quick)


@pytest.mark.parametrize("version", [1, 2])
def test_minima_are_in_the_files_units(tmp_path, version):
    text = DH.replace("version = 1", f'version = {version}\nangles = "deg"')
    text = text.replace("[dh]", "velocity_min = [-90, 0]\nacceleration_min = -180\n[dh]")
    limits = from_toml(tmp_path, text + 'type = ["revolute", "prismatic"]').limits
    assert_allclose([limits.velocity_min, limits.acceleration_min], [[-np.pi / 2, 0], [-np.pi, -180]])


def test_a_minimum_follows_its_maximum_unless_it_is_given(tmp_path, caplog):
    limits = from_toml(tmp_path, LIMITS + "velocity_min = [-3, 0]", velocity=5, acceleration=[1, 7]).limits
    assert (limits.velocity_min.tolist(), limits.acceleration_min.tolist()) == ([-3, 0], [-1, -7])
    assert not caplog.messages


def test_a_minimum_that_outlasts_a_lowered_maximum_is_mentioned(tmp_path, caplog):
    text = LIMITS + "velocity_min = [-3, 0]"
    assert (
        from_toml(tmp_path, text, velocity=0.1, velocity_min=-0.2).limits.velocity_min.tolist() == [-0.2] * 2
    )
    assert not caplog.messages
    from_toml(tmp_path, text, velocity=0.1)
    assert "minimum stays for j1 (-3); to lower both sides, give `velocity_min=` too" in caplog.text


@pytest.mark.parametrize(
    ("entry", "velocity_min", "acceleration_min"),
    [
        ("has_velocity_limits: true, max_velocity: 2", -2, -5),
        ("has_velocity_limits: true, max_velocity: 9", -3, -5),
        ("has_velocity_limits: false, max_velocity: 0", -3, -5),
        ("min_velocity: -0.5, max_deceleration: -4", -0.5, -4),
    ],
)
def test_moveit_limits_only_narrow_a_given_minimum(tmp_path, entry, velocity_min, acceleration_min):
    (path := tmp_path / "moveit.yaml").write_text(f"joint_limits: {{j1: {{{entry}}}, j2: {{{entry}}}}}")
    text = LIMITS + "velocity_min = [-3, 0]\nacceleration_min = -5"
    limits = from_toml(tmp_path, text, joint_limits=path).limits
    assert (limits.velocity_min.tolist(), limits.acceleration_min[0]) == ([velocity_min, 0], acceleration_min)


def test_no_torque_limit_exceeds_a_motors_saturation(tmp_path):
    assert_allclose(from_toml(tmp_path, PACS, torque=200).limits.torque, [200, 170.068, 15.7233], rtol=1e-5)


def test_a_urdf_and_moveit_limits_are_found_beside_the_file_and_amended(tmp_path):
    shutil.copy(urdf_path("skewed.urdf"), tmp_path)
    (tmp_path / "moveit.yaml").write_text("joint_limits: {luff: {max_velocity: 1, max_acceleration: 9}}")
    text = """
        version = 1
        joint_limits = "moveit.yaml"
        urdf = { file = "skewed.urdf", tip = "slide", locked = { slew = 1 } }
        limits = { acceleration = [4, 5] }
        drives = { rotor_inertia = 0.5 }
    """
    robot = from_toml(tmp_path, text)
    assert robot.limits.names == ("luff", "reach")
    assert (robot.limits.velocity.tolist(), robot.limits.acceleration.tolist()) == ([1, 2], [4, 5])
    assert (robot.chain.joints[0].rotor_inertia, robot.chain.joints[0].viscous_friction) == (0.5, 0.7)
    assert from_toml(tmp_path, text, tip="hand", locked={"luff": 0}).limits.names == ("reach", "twist")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = ", "not valid TOML"),
        ("[limits]", "begin the file with `version = 2`"),
        ("version = 3\nnovelty = 1", "version 3 and this armpace reads up to 2"),
        ("version = 1\nlimits = 3", "limits must be a table"),
        ("version = 1\n[limits]\nvelocity = 1", "how many joints"),
        ("version = 1\n[limit]", "did you mean 'limits'?"),
        ("version = 1\nvelocity = [1]", "it belongs under [limits]"),
        (LIMITS + "jrek = 1", "unknown [limits] key 'jrek'; did you mean 'jerk'?"),
        (LIMITS + 'angles = "deg"', "belongs before the first table"),
        (LIMITS + "jerk = [1, 2, 3]", "limits.jerk needs one value, or 2"),
        (LIMITS + "jerk = [1, true]", "cannot be true or false"),
        (LIMITS + "jerk = nan", "limits.jerk holds NaN"),
        (LIMITS + 'jerk = "high"', "limits.jerk must hold only numbers"),
        (LIMITS + "jerk = [1, -1]", "jerk limit of joint 2 is -1"),
        (LIMITS + "velocity_min = [-1, 1]", "velocity_min of joint 2 is 1; it must be finite, and negative"),
        (LIMITS + "velocity_min = [0, 0, 0]", "limits.velocity_min needs one value, or 2"),
        (LIMITS + "velocity_min = [-1, nan]", "limits.velocity_min holds NaN"),
        (LIMITS + "velocity_min = -180", "velocity_min limit of j1 is -180 rad/s, which looks like degrees"),
        (LIMITS + "acceleration_min = 0", "or the joint could never stop"),
        (LIMITS + "torque = 5", "gives no masses"),
        (LIMITS + "[tool]", "tool needs the arm's geometry"),
        ('angles = "degrees"\n' + LIMITS, "did you mean 'deg'?"),
        ('joints = ["a", "a"]\n' + LIMITS, "2 different names"),
        ("joints = 2\n" + LIMITS, "list of texts"),
        (DH.replace('convention = "standard"', ""), "dh.convention is missing"),
        (DH.replace("d = 0", "d = [0, inf]"), "dh.d of joint 2 must be finite"),
        (DH + 'type = ["revolute", "prismatc"]', "did you mean 'prismatic'?"),
        (DH.replace("alpha = 0", "alpha = [0, -90]"), "dh.alpha holds 90 rad, which looks like degrees"),
        (DH + "[tool]\nrpy = [0, 0, 180]", "tool.rpy holds 180 rad"),
        (DH.replace("0.5, 0.3", "500, 300"), "dh.a holds 500 m, which looks like millimetres"),
        (LIMITS + "position_max = 170", 'j1 is 170 rad, which looks like degrees; put angles = "deg"'),
        (DH + "[origins]", "both give the geometry"),
        (DH + "[links]\nmass = [1, 1]", "links.centre is missing"),
        (LINKS.replace("[2, 1]", "[2, -1]"), "link 2: a mass in kg must be"),
        (LINKS + "inertia = [[1, 1, 1]]", "one item for each of 2 joints"),
        (LINKS + "[drives]\ncoulomb_friction = [1, -1]", "coulomb_friction of joint 2 must be zero or more"),
        (LINKS + "[payload]\ncentre = [0, 0, 1]", "payload.mass is missing"),
        (PACS.replace("resistance = 1", "resistance = 0"), "motors.resistance of joint 1 must be above zero"),
        (PACS + "voltage_min = 3", "must be below zero"),
        (PACS.replace("[0, 1, 0]", "[0, 0, 0]"), "origins.axis of joint 3 must be a direction"),
    ],
)
def test_a_faulty_file_is_refused_by_name_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=r"(?s)arm\.toml: .*" + re.escape(message)):
        from_toml(tmp_path, text)
