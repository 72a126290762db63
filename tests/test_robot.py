import pickle

import numpy as np
import pytest

from armpace import Body, InputError, Limits, Pose, Robot
from armpace.robot import bare_robot
from tests.kinematics.arms import arm, positions


def test_batches_of_any_shape_and_layout_give_the_same_torques():
    robot = arm("panda")
    q = positions(robot, 6)
    one_by_one = np.array([robot.torque(row.tolist(), 1) for row in q])
    assert np.array_equal(robot.torque(np.asfortranarray(q), np.ones(7, int)), one_by_one)
    assert np.array_equal(robot.torque(q.reshape(2, 3, 7), 1), one_by_one.reshape(2, 3, 7))
    assert robot.torque(q[:0]).shape == (0, 7)
    assert robot.mass_matrix(q[0]).shape == (7, 7)


def test_a_pickled_robot_keeps_its_payload_and_a_read_only_model():
    robot = arm("ur5").with_payload(2)
    expected = robot.model
    model = pickle.loads(pickle.dumps(robot)).model
    assert np.array_equal(model, expected)
    assert not model.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda robot: robot.pose(np.zeros(5)), "each of 6 joints"),
        (lambda robot: robot.jacobian([0, 0, np.inf, 0, 0, 0]), "joint 3 is inf"),
        (lambda robot: robot.torque(np.zeros((3, 5))), "position needs one value for each of 6"),
        (lambda robot: robot.torque(np.zeros(6), np.nan), "velocity holds a value that is not finite"),
        (lambda robot: robot.torque(np.zeros((3, 6)), np.zeros((4, 6))), "shapes do not match"),
        (lambda robot: robot.solve([0.3, 0, 0.3], np.zeros(6)), "must be an armpace.Pose"),
        (lambda robot: robot.solve(Pose([0.3, 0, 0.3]), np.zeros(6), tolerance=0), "above zero"),
        (lambda robot: robot.solve_all(Pose([0.3, 0, 0.3]), np.zeros(6)), "only for a pose with orientation"),
        (lambda robot: robot.with_payload(-1), "zero or more"),
        (lambda robot: robot.with_payload(Body(1, inertia=[1, 1, 1, 2, 0, 0])), "no negative moment"),
        (lambda robot: Robot("odd", Limits([1, 1], 1), robot.chain), "6 joints but limits for 2"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(arm("ur5"))


def test_what_cannot_be_honoured_without_masses_is_refused():
    bare = Robot("bare", Limits([1, 1], 1))
    with pytest.raises(InputError, match="only limits"):
        bare.pose([0, 0])
    with pytest.raises(InputError, match="cannot compute torque"):
        bare.torque([0, 0])
    with pytest.raises(InputError, match="cannot allow for a payload"):
        bare.with_payload(1)
    with pytest.raises(InputError, match="cannot keep to torque limits"):
        Robot("bare", Limits([1, 1], 1, torque=5))


def test_a_robot_of_limits_alone_keeps_their_minima():
    limits = bare_robot("arm", Limits(1, 2, velocity_min=0, acceleration_min=-3, torque=4)).limits
    assert (limits.velocity_min[0], limits.acceleration_min[0], limits.torque[0]) == (0, -3, np.inf)
