"""Moves with no position limits, against Ruckig and closed forms."""

import math

import numpy as np
import pytest

from armpace import Limits
from armpace.planner.otg import motions
from armpace.planner.otg.profile import sample
from armpace.planner.otg.solver import new_profiles, write_move
from tests.planner.oracle import reached
from tests.planner.otg.moves import (
    off_line,
    random_limits,
    random_state,
    ruckigs_duration,
    states,
    valid_move,
)

KINDS = {
    "symmetric": {},
    "asymmetric": {"asymmetric": True},
    "no jerk": {"asymmetric": True, "smooth": False},
}
ARM = Limits(1.0, 2.0, 8.0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("waits", [False, True], ids=["fastest", "least duration"])
def test_random_moves_take_as_long_as_ruckigs(kind, waits):
    rng = np.random.default_rng(1)
    for _ in range(80):
        limits = random_limits(rng, rng.choice([1, 1, 2, 7]), **KINDS[kind])
        start, end = random_state(rng, limits), random_state(rng, limits)
        end[0] = start[0] + (end[0] - start[0]) * rng.choice([1, 0.05])  # short moves have the gaps
        least = waits * rng.uniform(0.8, 2) * ruckigs_duration(start, end, limits)
        expected = ruckigs_duration(start, end, limits, minimum_duration=least)
        assert valid_move(start, end, limits, least).duration == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        pytest.param((0, 1, 0), (0, -1, 0), id="from one velocity limit to the other"),
        pytest.param((0, 0, 2), (0, 0, -2), id="from one acceleration limit to the other"),
        pytest.param((0, 0.75, 2), (3, 0, 0), id="just able to keep the velocity limit"),
        pytest.param((0, 0, 0), (3, 0.75, -2), id="an end that can just be reached"),
        pytest.param((0, 0.5, 0), (-1e-6, 0.5, 0), id="a hair behind"),
        pytest.param((0, 1, 0), (0.375, 0, 0), id="exactly the braking distance"),
        pytest.param((0, 1, 0), (0.374999, 0, 0), id="a hair less"),
        pytest.param((0, 0, 1), (0, 0, 0), id="only an acceleration"),
        pytest.param((0, 0, 0), (0, 1, 0), id="a run-up to the same place"),
        pytest.param((0, 0.3, -1), (5000, -0.2, 1), id="over an hour"),
    ],
)
def test_degenerate_moves_take_as_long_as_ruckigs(start, end):
    start, end = states(start), states(end)
    assert valid_move(start, end, ARM).duration == pytest.approx(ruckigs_duration(start, end, ARM), rel=1e-9)


@pytest.mark.parametrize(
    ("limits", "start", "end", "seconds"),
    [
        (Limits(9, 9, 4), (0, 0, 0), (1, 0, 0), (32 * 1 / 4) ** (1 / 3)),
        (ARM, (0, 0, 0), (3, 0, 0), 3 / 1 + 1 / 2 + 2 / 8),
        (Limits(9, 2, acceleration_min=-6), (0, 0, 0), (3, 0, 0), math.sqrt(2 * 3 * (1 / 2 + 1 / 6))),
        (ARM, (0, 1, 0), (0.01, 1, 0), 0.01),
        (ARM, (0, 0.2, 0), (0.2 * 0.1 + 8 * 0.1**3 / 6, 0.2 + 8 * 0.1**2 / 2, 0.8), 0.1),
        (Limits(1, 2, velocity_min=0), (0, 1, 0), (0.25, 0, 0), 0.5),
    ],
    ids=["jerk alone", "every limit", "bang-bang", "cruising on", "one ramp", "forward only"],
)
def test_closed_forms(limits, start, end, seconds):
    assert valid_move(states(start), states(end), limits).duration == pytest.approx(seconds, rel=1e-10)


def test_a_duration_in_a_gap_is_stepped_over():
    # Slowing down and speeding up again covers t - t²/4, which is at most 0.75 up to 1 s and from 3 s on.
    limits, start, end = Limits(1.0, 1.0), states((0, 1, 0)), states((0.75, 1, 0))
    found = [valid_move(start, end, limits, least).duration for least in (0, 0.9, 1, 1.001, 2.9, 3.5)]
    assert found == pytest.approx([0.75, 0.9, 1, 3, 3, 3.5])


def test_a_move_to_the_same_state_takes_no_time():
    state = states((1, 0.5, -1), (0, 0, 0))
    assert motions.move(state, state, Limits([1, 1], 2, 8).table).durations.sum() == 0


@pytest.mark.parametrize(
    ("limits", "start", "end"),
    [
        (ARM, (0, 1.1, 0), (3, 0, 0)),
        (ARM, (0, 0.9, 2), (3, 0, 0)),
        (ARM, (0, 0, 0), (3, 0.9, -2)),
        (ARM, (0, 0, 0), (3, 0, 2.1)),
        (ARM, (0, np.nan, 0), (3, 0, 0)),
        (Limits(1, 2, velocity_min=0), (0, 1, 0), (0.24, 0, 0)),
        (Limits(1, 2, velocity_min=0), (0, 0, 0), (-1, 0, 0)),
        (Limits(1, 2, 8, -1, 1), (0, 0, 0), (1.1, 0, 0)),
    ],
)
def test_a_move_that_does_not_exist_is_refused(limits, start, end):
    assert motions.move(states(start), states(end), limits.table) is None


@pytest.mark.parametrize("moving", [False, True], ids=["from rest", "between collinear states"])
@pytest.mark.parametrize("jerk", [20.0, None])
@pytest.mark.parametrize("least", [0.0, 9.0])
def test_the_move_is_a_straight_line_where_that_is_free(moving, jerk, least):
    rng, limits, alone = np.random.default_rng(2), Limits([1.0] * 4, 3, jerk), Limits(1, 3, jerk)
    for _ in range(15):
        direction, origin = rng.permutation([1, *rng.uniform(-1, 1, 2), 0]), rng.normal(size=4)
        along = [random_state(rng, alone) * [[1], [moving], [moving]] for _ in range(2)]
        start, end = (state * direction + [origin, 0 * origin, 0 * origin] for state in along)
        trajectory = valid_move(start, end, limits, least)
        assert trajectory.duration == pytest.approx(ruckigs_duration(*along, alone, minimum_duration=least))
        assert off_line(trajectory, direction) < 1e-10


def test_a_joint_with_time_to_spare_does_not_turn_back():
    start, end = states((0, 0, 0), (0, 0.2, 0)), states((9, 0, 0), (1, 0.1, 0))
    low, _ = reached(valid_move(start, end, Limits([1, 1], 2, 8)).to_ppoly().derivative())
    assert low[1] > 0.099


@pytest.mark.parametrize("kind", KINDS)
def test_replanning_every_cycle_to_a_moving_target_arrives_when_the_first_plan_would(kind):
    rng, period = np.random.default_rng(3), 0.004
    for _ in range(25):
        limits = random_limits(rng, 7, **KINDS[kind])
        state, end, profiles = random_state(rng, limits), random_state(rng, limits), new_profiles(7)
        remaining = write_move(profiles, state, end, limits.table, 0.0, True, False)
        while remaining > period:
            sample(profiles, period, state, state)
            expected, remaining = (
                remaining - period,
                write_move(profiles, state, end, limits.table, 0.0, True, False),
            )
            assert remaining == pytest.approx(expected, abs=1e-6)
