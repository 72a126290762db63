"""Deviation, tolerances, stops, dwells and speed caps."""

import numpy as np
import pytest

from armpace import InputError, LimitError, Limits, Waypoint, plan
from armpace.planner.lookahead import optimise
from tests.cases import ARMS, dense, winding
from tests.planner.oracle import assert_valid, ruckig_time, sampled_deviation

MEDIUM = ARMS["medium"]


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("lookahead", [None, 4])
def test_a_wider_bound_on_deviation_is_kept_reported_and_faster(arm, lookahead):
    limits, points, durations = ARMS[arm], winding(8, ARMS[arm].joints), []
    for bound in (0.0, 1e-4, 1e-3, 1e-2, np.inf):
        trajectory = plan(points, limits, lookahead, max_deviation=bound)
        assert_valid(trajectory, limits, points)
        seen = sampled_deviation(trajectory, points)
        assert seen <= bound + 1e-12
        assert seen - 1e-11 <= trajectory.deviation <= 1.01 * seen + 1e-11
        durations.append(trajectory.duration)
    assert (np.diff(durations) < 0).all()


@pytest.mark.parametrize("bound", [1e-3, 2e-3, 0.02])
def test_a_long_list_loses_nothing_by_imposing_only_the_bounds_that_bind(bound, monkeypatch):
    points = dense(30, 6)
    trajectory = plan(points, MEDIUM, max_deviation=bound)
    assert sampled_deviation(trajectory, points) <= bound
    monkeypatch.setattr(optimise, "FEW_TUBES", len(points))
    assert trajectory.duration == pytest.approx(plan(points, MEDIUM, max_deviation=bound).duration, rel=0.005)


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("lookahead", [None, 6])
def test_with_no_deviation_the_arm_stops_at_corners_but_not_along_a_line(arm, lookahead):
    limits = ARMS[arm]
    start, corner, end = np.outer([0, 1, 1], np.linspace(0.5, 1, limits.joints))
    end[0] += 1
    points = np.vstack((np.linspace(start, corner, 5), np.linspace(corner, end, 4)[1:]))
    trajectory = plan(points, limits, lookahead, max_deviation=0)
    assert_valid(trajectory, limits, points)
    assert sampled_deviation(trajectory, points) < 1e-12
    lines = plan([start, corner, end], limits, max_deviation=0).duration
    assert lines <= trajectory.duration <= 1.015 * lines


def test_a_moving_start_keeps_a_bound_that_it_can_and_is_refused_one_that_it_cannot():
    limits, points = Limits([1, 1], 2, 20), np.array([[0.0, 0], [1, 0], [1, 1]])
    for velocity, bound in (([0.5, 0], 0.0), ([0.5, 0.2], 0.05)):
        trajectory = plan(points, limits, start_velocity=velocity, max_deviation=bound)
        assert_valid(trajectory, limits, points, start_velocity=velocity)
        assert sampled_deviation(trajectory, points) <= bound + 1e-12
    with pytest.raises(InputError, match="max_deviation"):
        plan(points, limits, start_velocity=[0, 1], max_deviation=0.05)


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("lookahead", [None, 16])
def test_noise_within_the_tolerance_does_not_slow_the_arm(arm, lookahead):
    limits, clean = ARMS[arm], dense(40, ARMS[arm].joints)
    noisy = clean + np.random.default_rng(0).uniform(-0.01, 0.01, clean.shape)
    noisy[[0, -1]] = clean[[0, -1]]
    trajectory = plan([Waypoint(point, tolerance=0.01) for point in noisy], limits, lookahead)
    assert_valid(trajectory, limits, noisy, tolerance=[0] + [0.01] * 38 + [0])
    assert trajectory.duration <= 1.02 * plan(clean, limits, lookahead).duration
    assert trajectory.duration <= 0.9 * plan(noisy, limits, lookahead).duration


def test_the_tighter_tolerance_of_a_repeated_waypoint_holds():
    waypoints = [[0, 0], Waypoint([1, 0], tolerance=0.3), Waypoint([1, 0], tolerance=0.01), [1, 1]]
    limits, points = Limits([1, 1], 2, 20), [[0, 0], [1, 0], [1, 0], [1, 1]]
    assert_valid(plan(waypoints, limits), limits, points, tolerance=0.01)


@pytest.mark.parametrize("lookahead", [None, 2])
@pytest.mark.parametrize("jerk", [60.0, None])
def test_a_dwell_is_spent_at_rest_exactly_on_the_waypoint(lookahead, jerk):
    limits, points = Limits(MEDIUM.velocity, MEDIUM.acceleration, jerk), winding(6, 6)
    dwells = [0.25, 0, 0, 0.5, 0, 0.75]
    trajectory = plan(
        [Waypoint(p, dwell=d, tolerance=0.1 * (d > 0)) for p, d in zip(points, dwells, strict=True)],
        limits,
        lookahead,
    )
    assert_valid(trajectory, limits, points)
    halves = plan(points[:4], limits, lookahead).duration + plan(points[3:], limits, lookahead).duration
    assert trajectory.duration == pytest.approx(
        halves + 1.5, rel=1e-9 if lookahead is None else 0.005
    )  # a stop polishes sooner
    for time, dwell, point in zip(trajectory.waypoint_times, dwells, points, strict=True):
        if dwell:
            assert (trajectory.sample(time + np.linspace(0, dwell, 9)[:-1]).position == point).all()


def test_a_speed_cap_slows_only_its_own_segment():
    limits = Limits(1, 10, 1000)
    trajectory = plan([[0], [2], Waypoint([3], speed=0.25), [5]], limits)
    assert_valid(trajectory, limits, [[0], [2], [3], [5]])
    times = trajectory.waypoint_times
    assert trajectory.sample(np.linspace(times[1], times[2], 999)).velocity.max() <= 0.25 * (1 + 1e-9)
    assert times[2] - times[1] == pytest.approx(4, rel=0.005)
    assert times[1] < ruckig_time([0], [2], limits)


def test_a_moving_start_that_breaks_a_constraint_names_that_constraint_alone():
    with pytest.raises(LimitError, match="keeps to every waypoint's speed;") as caught:
        plan([[0, 0], Waypoint([1, 1], speed=0.1)], Limits([2, 2], 8, 60), start_velocity=[0.5, 0])
    assert caught.value.quantity == "velocity"
