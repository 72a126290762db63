"""The figures of McKay, Dahl, Myhre, and Constantinescu and Croft."""

import numpy as np
import pytest

from armpace import Body, LimitError, retime
from tests.cases.timed_paths import CASES, ELBOW_PATH, PACS_LINE, elbow, gantry, irb140, pacs
from tests.planner.topp.dense import assert_within, distance_from, samples, torque_rates

# The references for these bound the rate only in the middle of each step, and are local optima.
LOCAL = [name for name in CASES if name.startswith("elbow,")]


@pytest.mark.parametrize("name", CASES)
def test_the_default_method_meets_the_reference(name):
    case = CASES[name]
    trajectory = case.retime()
    assert trajectory.duration == pytest.approx(case.reference, rel=0.01 if name in LOCAL else 0.005)
    assert_within(trajectory, case.robot())


@pytest.mark.parametrize("method", ["dynamic", "perturbation", "convex"])
@pytest.mark.parametrize("name", ["PACS line", "polar", "PACS line, 10 s/J"])
def test_the_other_methods_converge_on_the_same_optimum(name, method):
    trajectory = CASES[name].retime(method=method, grid=150)
    assert trajectory.duration == pytest.approx(CASES[name].reference, rel=0.01)
    assert_within(trajectory, CASES[name].robot())


def pacs_effort(motion, mass=0.0):
    """McKay's equations, with a point mass in the hand."""
    (_, _, r), (dz, dtheta, dr), (ddz, ddtheta, ddr) = (values.T for values in motion[1:4])
    reach = (10 + mass) * r - 1.5
    theta = (12.3183 - 3 * r + (10 + mass) * r**2) * ddtheta + 2 * reach * dr * dtheta + 4 * dtheta
    return np.column_stack(
        ((40 + mass) * (ddz + 9.81) + dz, theta, (10 + mass) * ddr - reach * dtheta**2 + 8 * dr)
    )


CONSTANT = np.array([0.0397 / 0.00318, 0.0397 / 0.01176, 0.00079557 / 0.00318])


def volts(motion, mass=0.0):
    return pacs_effort(motion, mass) / CONSTANT + CONSTANT * motion.velocity


def test_the_supply_voltage_binds_and_is_never_passed():
    peak = np.abs(volts(samples(CASES["PACS line"].retime()))).max(axis=1)
    assert peak.max() <= 40
    assert np.median(peak) > 39.9


@pytest.mark.parametrize("method", ["dynamic", "perturbation"])
@pytest.mark.parametrize(("kind", "watts"), [("power", 150), ("electrical_power", 2000)])
def test_power_binds_and_is_never_passed(kind, watts, method):
    motion = samples(retime(PACS_LINE, pacs(), method=method, grid=100, **{kind: watts}))
    drive = motion.velocity if kind == "power" else volts(motion) / CONSTANT
    assert 0.99 * watts < np.abs((pacs_effort(motion) * drive).sum(axis=1)).max() <= watts


def test_power_is_kept_together_with_a_rate():
    trajectory = retime(PACS_LINE, pacs(), power=(-50, 150), torque_rate=1000)
    motion = samples(trajectory)
    watts = (pacs_effort(motion) * motion.velocity).sum(axis=1)
    assert -50 <= watts.min() < -49.5
    assert 149 < watts.max() <= 150
    assert np.abs(torque_rates(trajectory, pacs())[0]).max() <= 1000


@pytest.mark.parametrize("options", [{}, {"torque_rate": 100}])
def test_a_supply_too_weak_to_hold_the_arm_says_what_that_takes(options):
    with pytest.raises(
        LimitError, match=r"holding the arm still takes 987.9 W.*power limit \(10\)"
    ) as caught:
        retime(PACS_LINE, pacs(), electrical_power=10, **options)
    assert caught.value.value == pytest.approx((40 * 9.81 / CONSTANT[0]) ** 2)


def test_power_given_back_names_the_lower_bound():
    with pytest.raises(LimitError, match=r"reaches -\d.*power limit \(-1\)"):
        retime(PACS_LINE([1, 0]), pacs(), power=(-1, np.inf), start_speed=0.3, grid=20)


def test_the_cheapest_motion_loses_what_mckays_does():
    motion = samples(CASES["PACS line, 10 s/J"].retime())
    watts = ((pacs_effort(motion) / CONSTANT) ** 2 + [1, 4, 8] * motion.velocity**2).sum(axis=1)
    assert np.trapezoid(watts, motion.time) == pytest.approx(3534.4, rel=0.002)


@pytest.mark.parametrize(("weight", "effort"), [(1e-5, 15591), (1e-4, 4995.7), (1e-3, 3513.5)])
def test_myhres_weight_trades_time_for_effort(weight, effort):
    motion = samples(CASES[f"IRB 140 circle, effort {weight:g}"].retime())
    squared = (irb140().torque(*motion[1:4]) ** 2).sum(axis=1)
    assert np.trapezoid(squared, motion.time) == pytest.approx(effort, rel=0.005)


def test_a_motion_for_a_bounded_error_suits_every_payload_within_it():
    trajectory, rng = retime(PACS_LINE, pacs(), payload_error=1.5), np.random.default_rng(0)
    for _ in range(20):
        centre = rng.normal(size=3) * rng.choice([0.01, 0.3, 3])
        point = np.append(centre, 1)
        assert_within(
            trajectory, pacs().with_payload(Body(1.5 / np.abs(np.triu(np.outer(point, point))).sum(), centre))
        )
    assert np.abs(volts(samples(CASES["PACS line"].retime()), 1.5)).max() > 44


def test_an_error_in_mass_alone_is_a_range_of_masses():
    bounds = np.diag([0, 0, 0, 1.0])
    by_error = retime(PACS_LINE, pacs().with_payload(2), payload_error=bounds)
    by_range = retime(PACS_LINE, pacs().with_payload(3, lightest=1))
    assert by_range.duration == pytest.approx(by_error.duration, rel=1e-6)
    for mass in (1, 1.7, 3):
        assert np.abs(volts(samples(by_range), mass)).max() <= 40


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("PACS line, effort rate", 0.05),
        ("elbow, loose torque rate", 0.21),
        ("elbow, tight torque rate", 0.17),
    ],
)
def test_flexible_tolerance_comes_as_near_as_its_few_knots_allow(name, within):
    trajectory = CASES[name].retime(method="flexible-tolerance")
    assert 1 < trajectory.duration / CASES[name].reference < 1 + within
    assert_within(trajectory, CASES[name].robot())


@pytest.mark.parametrize(("method", "within"), [("smooth", 0.02), ("flexible-tolerance", 0.16)])
def test_torque_is_continuous_from_holding_to_holding_and_within_its_rate(method, within):
    bound = [500, 500, 100]
    trajectory = retime(ELBOW_PATH, elbow(), torque_rate=bound, method=method, grid=200)
    rates, step = torque_rates(trajectory, elbow())
    ends = trajectory.sample([0, trajectory.duration])
    assert (np.abs(rates) <= bound).all()
    assert step < 1e-5
    assert elbow().torque(*ends[1:4]) == pytest.approx(elbow().torque(ends.position), abs=1e-8)
    assert 3.3394 < trajectory.duration < 3.3394 * (1 + within)
    assert_within(trajectory, elbow())
    assert distance_from(ELBOW_PATH, samples(trajectory).position).max() < 1e-5


def test_duration_rises_from_the_unsmoothed_optimum_as_rates_tighten():
    scales = (1e3, 10, 1, 0.3)
    motions = [retime(ELBOW_PATH, elbow(), torque_rate=np.array([500, 500, 100]) * scale) for scale in scales]
    durations = [motion.duration for motion in motions]
    assert 2.1018 < durations[0] < 2.1018 * 1.005
    assert durations == sorted(durations)
    at_torque, at_rate = [], []
    for motion, scale in zip(motions, scales, strict=True):
        torque = np.abs(elbow().torque(*samples(motion)[1:4]) / elbow().limits.torque).max(axis=1)
        rate = np.abs(torque_rates(motion, elbow())[0] / [500, 500, 100] / scale).max(axis=1)
        at_torque.append(np.mean(torque > 0.95))
        at_rate.append(np.mean(rate > 0.95))
    assert at_torque[0] > 0.9 > 0.2 > at_rate[0]
    assert at_rate[-1] > 0.9 > 0.2 > at_torque[-1]


def test_the_duration_settles_as_the_grid_is_refined():
    durations = [CASES["elbow, medium torque rate"].retime(grid=cells).duration for cells in (200, 800, 3200)]
    assert durations == sorted(durations, reverse=True)
    assert durations[2] == pytest.approx(3.3394, rel=0.001)


@pytest.mark.parametrize(("method", "within"), [("smooth", 0.005), ("flexible-tolerance", 0.06)])
def test_a_free_mass_under_a_rate_alone_has_the_closed_form(method, within):
    """A spline with few knots cannot reach it. In the paper's own example it is 11 % slower."""
    trajectory = retime([[0, 0], [3, 0]], gantry(2, 0, 1e4), torque_rate=5, method=method, grid=200)
    assert 1 <= trajectory.duration / (32 * 2 * 3 / 5) ** (1 / 3) < 1 + within
