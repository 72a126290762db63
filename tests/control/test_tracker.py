import numpy as np
import pytest

import armpace
from armpace import TimeScaling, Tracker, simulate
from tests.cases import following
from tests.cases.following import DAHL, fastest_ellipse, servos


def loaded():
    return following.ur5().with_payload(following.PAYLOAD)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "algorithm", "seconds", "error"), DAHL)
def test_dahls_experiments_come_out_as_in_an_independent_reproduction(case, algorithm, seconds, error):
    run = case(algorithm)
    assert run.duration == pytest.approx(seconds, rel=0.005)
    assert run.path_error == pytest.approx(error, rel=0.1, abs=8e-5)
    assert np.abs(run.torque).max() <= 0.2
    if algorithm == "adapt":
        assert (run.saturation, run.crossing) == pytest.approx((0.05, 0.05), abs=0.015)
        assert (run.peak_excess, run.least_scale) == pytest.approx((0.695, 0.930), rel=0.1)


def test_the_defaults_do_as_well_as_dahls_tuning_on_a_retimed_trajectory():
    run = simulate(Tracker(fastest_ellipse(), servos()), mass_factor=1.05)
    assert run.path_error < 0.0092
    assert 3.1298 < run.duration < 3.2121  # the least for the heavy servos, and Dahl's


def test_a_ur5_with_an_unknown_payload_stays_five_times_closer_with_scaling(lift):
    scaled, unscaled = (
        simulate(Tracker(lift, following.ur5(), scaling=s), loaded()) for s in ("weigh", "none")
    )
    assert 5 * scaled.tool_error < unscaled.tool_error
    assert scaled.duration < lift.duration / TimeScaling.constant(lift, loaded()).speed


def test_a_right_model_is_not_slowed_on_a_plan_at_the_limits(lift):
    run = simulate(Tracker(lift, following.ur5()), hold=0)
    assert run.duration == pytest.approx(lift.duration, rel=0.01)
    assert run.path_error < 1e-3


def test_saturated_computed_torque_gives_the_other_joints_the_acceleration_that_was_commanded():
    robot, home = following.ur5(), np.array(following.LIFT[0])
    still = armpace.Trajectory([1.0], [[home, *np.zeros((3, 6))]], [0, 1])
    q = home + np.array([0, 0.3, 0, 0, 0, 0])
    torque = Tracker(still, robot, control="computed-torque", kp=400).step(q, np.zeros(6))
    acceleration = np.linalg.solve(robot.mass_matrix(q), torque - robot.torque(q))
    free = np.abs(torque) < robot.limits.torque
    assert not free[1] and free[3:].all()
    assert acceleration[free] == pytest.approx(0, abs=1e-3)


def test_one_gain_is_damped_critically_by_the_other():
    assert Tracker(fastest_ellipse(), servos(), control="computed-torque", kp=81).kv == pytest.approx(18)
    assert Tracker(fastest_ellipse(), servos(), kv=[1, 2]).kp == pytest.approx([5, 20])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "pid"}, "choose from feedforward"),
        ({"kp": [1, -1]}, "kp: joint 2 is -1"),
        ({"kv": [1, 1, 1]}, "kv needs one value for each of 2"),
        ({"period": 0.02}, "period in seconds"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(armpace.InputError, match=message):
        Tracker(fastest_ellipse(), servos(), **options)
