import numpy as np
import pytest

import armpace
from armpace import TimeScaling, Tracker, simulate
from armpace.control.plant import Plant
from tests.cases import following, timed_paths
from tests.cases.following import DAHL, fastest_ellipse, servos


@pytest.fixture(scope="module")
def lift():
    return armpace.retime(following.LIFT, following.ur5())


def loaded():
    return following.ur5().with_payload(following.PAYLOAD)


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


def test_the_payload_is_weighed_through_noise_and_a_period_of_delay(lift):
    robot = following.ur5().with_payload(armpace.Body(0.5, [0, 0.05, 0.1]))
    real = following.ur5().with_payload(armpace.Body(1.5, [0, 0.05 / 3, 0.1 / 3]))
    tracker, arm = Tracker(lift, robot), Plant(real, *lift.states[0, :2])
    rng, waiting = np.random.default_rng(0), real.torque(arm.position)
    for _ in range(2000):
        torque = tracker.step(arm.position + rng.normal(0, 1e-4, 6), arm.velocity + rng.normal(0, 0.01, 6))
        arm.advance(waiting, tracker.period)
        waiting = torque
    assert tracker._foresight.mass == pytest.approx(1, rel=0.05)
    assert tracker.status.finished
    assert arm.position == pytest.approx(following.LIFT[-1], abs=0.03)


def test_the_modified_algorithm_coasts_where_the_bounds_cross():
    clip, coast = (
        simulate(Tracker(fastest_ellipse(), servos(), scaling=name), mass_factor=1.05, hold=0)
        for name in ("clip", "coast")
    )
    assert coast.path_error < clip.path_error / 2


def test_saturated_computed_torque_gives_the_other_joints_the_acceleration_that_was_asked():
    robot, home = following.ur5(), np.array(following.LIFT[0])
    still = armpace.Trajectory([1.0], [[home, *np.zeros((3, 6))]], [0, 1])
    q = home + np.array([0, 0.3, 0, 0, 0, 0])
    torque = Tracker(still, robot, control="computed-torque", kp=400).step(q, np.zeros(6))
    acceleration = np.linalg.solve(robot.mass_matrix(q), torque - robot.torque(q))
    free = np.abs(torque) < robot.limits.torque
    assert not free[1] and free[3:].all()
    assert acceleration[free] == pytest.approx(0, abs=1e-3)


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


def test_a_held_arm_is_waited_for_and_the_pace_never_passes_the_plans(lift):
    tracker, home = Tracker(lift, following.ur5()), lift.states[0, 0]
    rates = []
    for _ in range(1500):
        tracker.step(home, np.zeros(6))
        rates.append(tracker.status.rate)
    assert tracker.status.progress < lift.duration / 2
    assert 0 <= min(rates) < 1e-9 and max(rates) <= 1


def test_a_change_of_speed_keeps_to_the_acceleration_limits():
    robot = armpace.Robot("slow", armpace.Limits([1, 1], 0.5), servos().chain)
    line = armpace.Trajectory([1.0], [[[0, 0], [0.2, 0.1], [0, 0], [0, 0]]], [0, 1])
    scaling = TimeScaling(speed=[[0.2, 1], [0.2, 0.5]])
    run = simulate(Tracker(line, robot, scaling=scaling), hold=0)
    assert np.abs(np.diff(run.velocity, axis=0)).max() / 0.001 == pytest.approx(0.5, rel=0.01)
    assert run.velocity[-1] == pytest.approx([0.1, 0.05], rel=1e-3)


def test_a_speed_that_would_pass_a_velocity_limit_is_refused(lift):
    with pytest.raises(armpace.InputError, match=r"asks a speed of .* whose limit on ur5 is 3\.1"):
        Tracker(lift, following.ur5(), scaling=TimeScaling(speed=50))  # as if it were a percentage


def test_one_gain_is_damped_critically_by_the_other():
    assert Tracker(fastest_ellipse(), servos(), control="computed-torque", kp=81).kv == pytest.approx(18)
    assert Tracker(fastest_ellipse(), servos(), kv=[1, 2]).kp == pytest.approx([5, 20])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "foo"}, "choose from none, clip"),
        ({"speed": 0}, "speed must be .* above zero"),
        ({"algorithm": "constant"}, "use TimeScaling.constant"),
        ({"speed": [[0, 0]]}, "zero throughout"),
        ({"speed": [1, 2]}, "rows of"),
        ({"speed": [[1, 1], [0, 1]]}, "row 2 is before"),
        ({"speed": [[0, 1], [1, -1]]}, "row 2 is -1"),
        ({"speed": [[0, 1], [1, 0], [2, 1]]}, "zero at 1 s"),
        ({"speed": [[0, 0], [1, 1]], "beta": 0}, "never gets the arm moving"),
        ({"alpha": float("nan")}, "alpha must be"),
        ({"alpha": 5000}, "unstable above 2000"),
        ({"beta": 2}, "at most 1"),
    ],
)
def test_a_bad_scaling_is_refused(options, message):
    with pytest.raises(armpace.InputError, match=message):
        Tracker(fastest_ellipse(), servos(), scaling=TimeScaling(**options))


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
