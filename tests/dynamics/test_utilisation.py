import numpy as np
import pytest

from armpace import Limits, load_robot, plan
from armpace.dynamics.utilisation import peak_utilisation, required_slowdown, set_payload_in_kernel
from armpace.kinematics.model import payload_parameters

ENDS = [[0, -1.2, 1.4, -1.8, -1.57, 0], [1.5, -0.4, 0.3, -1, 0, 1]]


@pytest.fixture(scope="module")
def motion():
    return plan(ENDS, Limits([3] * 6, 20, 300))


def test_peak_utilisation_is_a_close_bound_on_torque_and_tool_speed(motion):
    robot, dense = load_robot("ur5"), motion.sample_at_rate(5000)
    torque = np.abs(robot.torque(dense.position, dense.velocity, dense.acceleration)) / robot.limits.torque
    speeds = [robot.jacobian(q)[:3] @ v for q, v in zip(dense.position, dense.velocity, strict=True)]
    true = np.append(torque.max(axis=0), np.linalg.norm(speeds, axis=1).max() / 10)
    bound = peak_utilisation(robot.model, 10.0, motion.durations, motion.states).max(axis=0)
    assert (true <= bound + 1e-12).all()
    assert bound == pytest.approx(true, rel=0.02)


def test_the_required_slowdown_brings_its_constraint_to_the_limit(motion):
    robot, dense = load_robot("ur5", torque=[20, 150, 150, 28, 28, 28]), motion.sample_at_rate(5000)
    factor, _, constraint = required_slowdown(robot.model, np.inf, motion.durations, motion.states)
    torque = robot.torque(dense.position, dense.velocity / factor, dense.acceleration / factor**2)
    assert factor > 1 and constraint == 0
    assert np.abs(torque[:, 0]).max() == pytest.approx(20, rel=0.01)


def test_no_slowdown_helps_an_arm_that_cannot_hold_its_weight(motion):
    robot = load_robot("ur5", torque=[150, 5, 150, 28, 28, 28])
    factor, _, constraint = required_slowdown(robot.model, np.inf, motion.durations, motion.states)
    assert (factor, constraint) == (np.inf, 1)


def test_kernels_put_a_payload_where_python_does():
    loaded, model = load_robot("ur5").with_payload(3), load_robot("ur5").model.copy()
    set_payload_in_kernel(model, payload_parameters(loaded.model))
    assert np.array_equal(model, loaded.model)
