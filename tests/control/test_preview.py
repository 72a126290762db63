import numpy as np
import pytest

import armpace
from armpace import TimeScaling, Tracker
from armpace.control.plant import Plant
from tests.cases import following, timed_paths
from tests.cases.following import fastest_ellipse, servos


def test_the_constant_bound_has_its_closed_form_for_decoupled_joints():
    """It is Dahl's 1 / √1.05, but for the help of friction in braking, which shrinks with speed."""
    friction = 0.0048 * np.abs(fastest_ellipse().states[:, 1]).max() / 0.2
    expected = np.roots([1.05 * (1 + friction), -friction, -1]).max()
    found = TimeScaling.constant(fastest_ellipse(), servos(), mass_factor=1.05).speed
    assert found == pytest.approx(expected, abs=1e-4)
    assert TimeScaling.constant(fastest_ellipse(), servos(), mass_factor=0.5).speed == 1


def test_the_constant_bound_is_tight_with_gravity_friction_and_motors():
    plan, robot = timed_paths.CASES["PACS line"].retime(), timed_paths.pacs().with_payload(5)
    _, q, v, a, _ = plan.sample_at_rate(5000)

    def within_limits(x):
        torque, (low, high) = robot.torque(q, x * v, x * x * a), robot.torque_bounds(x * v)
        return ((low <= torque) & (torque <= high)).all()

    speed = TimeScaling.constant(plan, robot).speed
    assert within_limits(0.999 * speed) and not within_limits(1.005 * speed)


def test_no_constant_speed_is_safe_for_a_load_that_cannot_be_held(lift):
    with pytest.raises(armpace.InputError, match=r"no speed is safe.*joint"):
        TimeScaling.constant(lift, following.ur5().with_payload(20))


def test_the_payload_is_estimated_through_noise_and_a_period_of_delay(lift):
    robot = following.ur5().with_payload(armpace.Body(0.5, [0, 0.05, 0.1]))
    real = following.ur5().with_payload(armpace.Body(1.5, [0, 0.05 / 3, 0.1 / 3]))
    tracker, arm = Tracker(lift, robot), Plant(real, *lift.states[0, :2])
    rng, waiting = np.random.default_rng(0), real.torque(arm.position)
    for _ in range(2000):
        torque = tracker.step(arm.position + rng.normal(0, 1e-4, 6), arm.velocity + rng.normal(0, 0.01, 6))
        arm.advance(waiting, tracker.period)
        waiting = torque
    assert tracker._preview.mass == pytest.approx(1, rel=0.05)
    assert tracker.status.finished
    assert arm.position == pytest.approx(following.LIFT[-1], abs=0.03)
