"""Seeded random problems over many orders of magnitude."""

import numpy as np
import pytest

from armpace import Limits, Waypoint, plan
from tests.cases import ARMS
from tests.planner.oracle import assert_valid, ruckig_time, sampled_deviation


def random_problem(rng):
    """Limits and waypoints whose scales span 12 decades in length and 4 in time, and differ among joints."""
    joints, count = rng.integers(1, 11), rng.integers(2, 9)
    length, time = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-2, 2)
    spread = 10 ** rng.uniform(-1, 1, (3, joints))
    rates = length * spread / time ** np.array([[1], [2], [3]]) * [[1], [1], [10 ** rng.uniform(-1, 3)]]
    rates[2, rng.random(joints) < rng.choice([0, 0, 0.5, 1])] = np.inf
    steps = (
        length * rng.normal(size=(count, joints)) * 10 ** rng.uniform(-6, 1, (count, 1)) ** rng.integers(2)
    )
    if rng.random() < 0.3:  # nearly collinear, with reversals
        steps = steps[:, :1] * rng.normal(size=joints) + steps * 10 ** rng.uniform(-12, -1)
    steps *= (rng.random((count, 1)) > 0.1) * (rng.random(steps.shape) > 0.15)  # repeats, and idle joints
    return rates, np.cumsum(steps, axis=0) + length * rng.normal(size=joints)


def random_state(rng, rates, sign):
    """A velocity and an acceleration that can be left (sign 1) or reached (-1), often only just."""
    top, most, jerk = rates
    v = top * np.clip(rng.uniform(-1.2, 1.2, len(top)), -1, 1)
    direction = rng.choice([-1, 1], len(top))
    edge = np.sqrt(2 * np.minimum(jerk, 1e100) * np.clip(top - sign * direction * v, 0, top))
    return v, direction * np.minimum(most, edge) * np.minimum(rng.uniform(0, 1.2, len(top)), 1)


@pytest.mark.parametrize("seed", range(10))
def test_random_limits_states_and_waypoints_give_no_violation(seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        (rates, points), states = random_problem(rng), {}
        for end, sign in (("start", 1), ("end", -1)):
            if rng.random() < 0.4:
                states[f"{end}_velocity"], states[f"{end}_acceleration"] = random_state(rng, rates, sign)
        room = np.ptp(points, axis=0) * rng.choice([0, 1e-6, 0.1]) + (
            np.inf if states or rng.random() < 0.5 else 0
        )
        limits = Limits(*rates, points.min(axis=0) - room, points.max(axis=0) + room)
        trajectory = plan(points, limits, rng.choice([None, 1, 2, 4]), **states)
        assert_valid(trajectory, limits, points, **states)
        if not states:
            assert trajectory.duration <= plan(points, limits, search="none").duration * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_random_waypoint_options_are_all_kept(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        rates, points = random_problem(rng)
        limits, step = Limits(*rates), np.abs(np.diff(points, axis=0)).max()
        tolerances = step * rng.choice([0, 0, 1e-3, 0.1, 2], len(points))
        speeds, stops = rng.choice([1, 1, 0.5, 0.01], len(points)), rng.random(len(points)) < 0.15
        bound = rng.choice([None, 0, 1e-4 * step, 0.1 * step])
        waypoints = [
            Waypoint(point, tolerance=tolerance, speed=speed, stop=stop)
            for point, tolerance, speed, stop in zip(points, tolerances, speeds, stops, strict=True)
        ]
        trajectory = plan(waypoints, limits, rng.choice([None, 2, 4]), max_deviation=bound)
        assert_valid(trajectory, limits, points, tolerances)
        times = trajectory.waypoint_times
        assert (np.abs(trajectory.sample(times[stops]).velocity) <= 1e-8 * limits.velocity).all()
        for s in np.flatnonzero(np.diff(times)):
            velocity = trajectory.sample(np.linspace(times[s], times[s + 1], 50)).velocity
            assert (np.abs(velocity) <= (speeds[s + 1] + 1e-8) * limits.velocity).all()
        if bound is not None:
            assert sampled_deviation(trajectory, points, 50) <= bound + 1e-9 * np.abs(points).max()


@pytest.mark.parametrize("arm", ARMS)
def test_a_move_between_moving_states_comes_close_to_ruckigs_optimum(arm):
    rng, limits, ratios = np.random.default_rng(0), ARMS[arm], []
    for _ in range(30):
        points, states = rng.uniform(-1, 1, (2, limits.joints)), {}
        for end, sign in (("start", 1), ("end", -1)):
            v, a = random_state(rng, 0.9 * limits.table[1:4], sign)
            states[f"{end}_velocity"], states[f"{end}_acceleration"] = v, a
        ratios.append(plan(points, limits, **states).duration / ruckig_time(*points, limits, **states))
    assert min(ratios) >= 1 - 1e-9 and np.median(ratios) <= 1.01
    assert max(ratios) <= (1.045 if arm == "stiff" else 1.01)


@pytest.mark.parametrize("arm", ARMS)
def test_optimisation_improves_on_the_fallback_of_random_windows(arm):
    rng, limits = np.random.default_rng(1), ARMS[arm]
    for _ in range(50):
        points = np.cumsum(rng.normal(size=(5, limits.joints)) * 10 ** rng.uniform(-3, 0.3), axis=0)
        assert plan(points, limits).duration < plan(points, limits, search="none").duration
