"""One leg, against a linear program and against Ruckig."""

import numpy as np
import pytest
from scipy.optimize import linprog

from armpace import Limits
from armpace.core.limit_check import NO_FAULT, first_fault
from armpace.planner.lookahead.classic.joint import (
    JointOptimiser,
    Resolution,
    SegmentTimes,
    WaypointStates,
    sweep,
)
from armpace.planner.lookahead.classic.legs import JointPath
from armpace.planner.otg.profile import DURATION, Q
from tests.planner.oracle import ruckig_time

V, A = 1.0, 2.0


def optimiser(states, limits):
    return JointOptimiser(0, WaypointStates(np.array(states, float)[:, :, None], np.ones(1), limits.table))


def fitting(states, limits, *durations):
    return optimiser(states, limits).check(np.array(durations, float)[:, None])[:, 0].tolist()


def random_leg(seed):
    """Two states from which acceleration can be shed within the velocity limit, and a jerk limit."""
    random = np.random.default_rng(seed)
    jerk = 10 ** random.uniform(0.4, 2)
    a = random.uniform(-A, A, 2)
    v = random.uniform(-1, 1, 2) * (V - a * a / (2 * jerk))
    return np.column_stack(([0, random.normal() * 10 ** random.uniform(-1, 0.5)], v, a)), jerk


def furthest_by_linear_program(states, jerk, duration, sign, steps=120):
    h, (_, v0, a0), (_, v1, a1) = duration / steps, *states
    since = h * np.subtract.outer(np.arange(1, steps + 1), np.arange(steps)).clip(0)
    a, v, q = ((since**n - (since - h).clip(0) ** n) / k for n, k in ((1, 1), (2, 2), (3, 6)))
    drift = v0 + a0 * since[:, 0]
    room = np.concatenate((V - drift, V + drift, np.full(steps, A - a0), np.full(steps, A + a0)))
    ends = [v[-1], a[-1]], [v1 - drift[-1], a1 - a0]
    result = linprog(-sign * q[-1], np.vstack((v, -v, a, -a)), room, *ends, bounds=(-jerk, jerk))
    return v0 * duration + a0 * duration**2 / 2 + q[-1] @ result.x if result.success else None


@pytest.mark.parametrize("seed", range(20))
def test_a_leg_fits_exactly_where_a_linear_program_can_reach(seed):
    (states, jerk), duration = random_leg(seed), 0.6 + seed / 8
    back, forward = (furthest_by_linear_program(states, jerk, duration, sign) for sign in (-1, 1))
    if back is None:
        expected = dict.fromkeys(np.linspace(-V, V, 9) * duration, False)
    else:
        grid = 3e-3 * duration  # what the program's equal steps can lose
        expected = {back - grid: False, back + grid: True, forward - grid: True, forward + grid: False}
    for states[1, 0], reachable in expected.items():
        assert fitting(states, Limits(V, A, jerk), duration) == [reachable]


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize(("back", "down"), [(1, 1), (3, 2)], ids=["symmetric", "asymmetric"])
def test_a_leg_first_fits_in_ruckigs_least_time_and_keeps_its_limits(smooth, back, down):
    for seed in range(300):
        states, jerk = random_leg(seed)
        states[:, 2] *= smooth
        limits = Limits(V, A, jerk if smooth else None, velocity_min=-back * V, acceleration_min=-down * A)
        (q0, v0, a0), (q1, v1, a1) = states[..., None]
        ends = {"start_velocity": v0, "start_acceleration": a0, "end_velocity": v1, "end_acceleration": a1}
        least = ruckig_time(q0, q1, limits, min_velocity=[-back * V], min_acceleration=[-down * A], **ends)
        under, over = least * (1 - 1e-6), least * (1 + 1e-6)
        assert fitting(states, limits, under, over) == [False, True], seed

        for duration in (over, 1.3 * over, 10 * over):
            if fitting(states, limits, duration) == [True]:
                (profile,) = optimiser(states, limits).profiles(np.array([duration]), False)
                durations, rows = profile[:-1, DURATION].copy(), profile[:, Q:, None].copy()
                assert first_fault(durations, rows, limits.table)[0] == NO_FAULT, seed
                assert durations.sum() == pytest.approx(duration, rel=1e-12)
                np.testing.assert_array_equal(rows[-1, :3, 0], states[1])


def test_a_moving_leg_can_be_too_long_as_well_as_too_short():
    # Braking and speeding up again covers t - t²/2, which is at most 0.32 only outside 0.4 s to 1.6 s.
    states = [[0, 1, 0], [0.32, 1, 0]]
    assert fitting(states, Limits(V, A), 0.31, 0.33, 0.39, 0.41, 1.59, 1.61) == [0, 1, 1, 0, 0, 1]


def test_a_leg_that_would_overshoot_its_range_does_not_fit():
    states = [[0, 1, 0], [0.1, 0, 0]]  # it needs 0.25 to stop
    assert fitting(states, Limits(V, A, position_max=0.24), 2.0) == [False]
    assert fitting(states, Limits(V, A, position_max=1.0), 2.0) == [True]


def test_time_scaling_finds_the_least_time_from_rest_to_rest():
    joint = JointPath(np.array([[0.0, 0, 0], [3, 0, 0]]), np.ones(1), Limits(V, A, 8.0).table[:, 0].copy())
    needs = sweep(
        joint, SegmentTimes(np.array([5.0]), np.zeros(1), np.ones(1, bool)), Resolution(0.0, 0.0, 1.0, 0.0)
    )
    assert needs[0] == pytest.approx(3 / V + V / A + A / 8, rel=1e-5)
