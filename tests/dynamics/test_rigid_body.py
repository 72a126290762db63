import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose

from armpace import Body, load_robot
from armpace.kinematics.model import with_payload
from tests.kinematics.arms import PACS, TIPS, Reference, arm, from_toml, positions, urdf_path

PARCEL = Body(2.5, [0.03, -0.02, 0.1], [0.02, 0.03, 0.04, 0.001, -0.002, 0.003])


def assert_same_dynamics(robot, reference):
    q = positions(robot, 50)
    v, a = np.random.default_rng(1).uniform(-5, 5, (2, *q.shape))
    expected = np.array(list(map(reference.torque, q, v, a))) + reference.friction(v)
    assert_allclose(robot.torque(q, v, a), expected, rtol=0, atol=1e-10)
    assert_allclose(robot.mass_matrix(q), list(map(reference.mass_matrix, q)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", TIPS)
def test_torque_and_mass_matrix_match_pinocchio(name):
    assert_same_dynamics(arm(name), Reference(name, arm(name)))


@pytest.mark.parametrize("name", ["ur10_robot.urdf", "skewed.urdf"])
def test_a_payload_acts_in_the_tool_frame_and_replaces_the_last(name):
    reference = Reference(name, arm(name))
    tip = reference.model.frames[reference.tip]
    parcel = pinocchio.Inertia(PARCEL.mass, PARCEL.centre.copy(), PARCEL.inertia.copy())
    reference.model.appendBodyToJoint(tip.parentJoint, parcel, tip.placement)
    heavy = arm(name).with_payload(40)
    assert_same_dynamics(heavy.with_payload(PARCEL), reference)
    assert np.array_equal(with_payload(heavy.model, PARCEL), heavy.with_payload(PARCEL).model)


def test_gravity_may_point_any_way():
    robot = load_robot(urdf_path("skewed.urdf"), acceleration=1, gravity=[3, -9, 2])
    reference = Reference("skewed.urdf", robot)
    reference.model.gravity.linear = np.array([3.0, -9, 2])
    assert_same_dynamics(robot, reference)


def test_locked_joints_and_their_followers_keep_their_weight():
    robot = load_robot(
        urdf_path("skewed.urdf"), acceleration=1, locked={"grip": 0.08, "slew": 4, "reach": 0.3}
    )
    assert robot.limits.names == ("luff", "twist")
    locked = {"grip": 0.08, "pinch": -0.16, "slew": 4, "reach": 0.3}
    assert_same_dynamics(robot, Reference("skewed.urdf", robot, locked))


def test_the_pacs_arm_obeys_mckays_equations(tmp_path):
    q, v, a = np.random.default_rng(2).uniform(-2, 2, (3, 20, 3))
    (_, _, r), (z_rate, theta_rate, r_rate), (z_acc, theta_acc, r_acc) = q.T, v.T, a.T
    expected = [
        40 * (z_acc + 9.81) + z_rate,
        (12.3183 - 3 * r + 10 * r**2) * theta_acc + (20 * r - 3) * r_rate * theta_rate + 4 * theta_rate,
        10 * r_acc - (10 * r - 1.5) * theta_rate**2 + 8 * r_rate,
    ]
    assert_allclose(from_toml(tmp_path, PACS).torque(q, v, a).T, expected, rtol=0, atol=1e-11)


def test_dc_motors_give_mckays_bounds(tmp_path):
    robot = from_toml(tmp_path, PACS)
    stall, saturation = np.array([499.3711, 135.034, 10.0072]), np.array([628.9308, 170.068, 15.7233])
    back_emf = np.array([155.857165, 11.396366, 0.06259])
    assert_allclose(robot.torque_bounds(0), [-stall, stall], rtol=1e-5)
    assert_allclose(robot.torque_bounds(0.5), [-stall - back_emf / 2, stall - back_emf / 2], rtol=1e-5)
    assert_allclose(robot.torque_bounds(100)[0], -saturation, rtol=1e-5)
    assert_allclose(robot.torque_bounds(-100)[1], saturation, rtol=1e-5)


def test_without_motors_the_bounds_are_the_limits():
    low, high = arm("ur5").torque_bounds(np.full((4, 6), 3.0))
    assert high.tolist() == (-low).tolist() == [[150, 150, 150, 28, 28, 28]] * 4


def test_coulomb_friction_opposes_the_slightest_motion_and_is_zero_at_rest():
    robot, q = arm("skewed.urdf"), np.zeros(4)
    at_rest = Reference("skewed.urdf", robot).torque(q, q, q)
    for speed in (-1e-12, 0, 1e-12):
        assert_allclose(robot.torque(q, speed) - at_rest, [0, 1.5 * np.sign(speed), 0, 0], atol=1e-10)


def test_rotor_inertia_enters_torque_as_it_does_the_mass_matrix():
    robot = arm("puma560")
    for q, a in zip(positions(robot, 10), positions(robot, 10, seed=1), strict=True):
        assert_allclose(robot.torque(q, 0, a) - robot.torque(q), robot.mass_matrix(q) @ a, atol=1e-11)
