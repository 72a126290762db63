"""Restarts on actors that have nothing else to do."""

import numpy as np
import pytest

from armpace.core.limit_check import find_violation
from armpace.planner.lookahead.optimise import run_in_full
from tests.cluster.timed_pool import PHASE, at_rest, under_way, with_pool
from tests.planner.lookahead.windows import LIMITS, SPEC


def test_restarts_take_every_actor_that_pays_and_find_a_faster_valid_motion():
    executor, pool = with_pool(1e-4, {1: 2e-3, 2: 3e-3})
    better, runs = executor.run(under_way(), SPEC, PHASE, 0.09)
    assert (runs[-1].name, runs[-1].outcome, runs[-1].actors) == ("restarts", "complete", pool.idle)
    assert better.duration < run_in_full(under_way(), SPEC, [PHASE]).duration
    assert find_violation(better.trajectory(), LIMITS.table) is None


def test_each_actor_makes_as_many_restarts_as_fit_in_the_time():
    counts, seconds = [], 0.09
    for restart_time in (0.002, 0.004, 0.008):
        executor, pool = with_pool(1e-4, {1: 2e-3, 2: 3e-3}, restart_time)
        restarts = executor.run(under_way(), SPEC, PHASE, seconds)[1][-1]
        assert restarts.candidates == pytest.approx(pool.idle * restarts.seconds / restart_time)
        assert restarts.seconds < seconds / 2  # the rest is for the check
        counts.append(restarts.candidates)
    assert counts[0] > counts[1] > counts[2] > 0


@pytest.mark.parametrize(
    ("window", "seconds"), [(at_rest, 0.09), (under_way, 0.01)], ids=["at rest", "no time"]
)
def test_the_arm_does_not_wait_for_restarts(window, seconds):
    executor, _ = with_pool(1e-4, {1: 2e-3, 2: 3e-3})
    assert [run.name for run in executor.run(window(), SPEC, PHASE, seconds)[1]] == ["search"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda first, durations, states: None,
        lambda first, durations, states: (first, durations / 2, states),
        lambda first, durations, states: (first, durations * np.nan, states),
        lambda first, durations, states: (first + 10**6, durations, states),
        lambda first, durations, states: (first / 2, durations, states),
        lambda first, durations, states: (first, durations, states[:3]),
        lambda first, durations, states: (first, durations, states * 1.001),
    ],
    ids=["nothing", "too fast", "nan", "wild indices", "fractions", "short", "elsewhere"],
)
def test_a_wrong_restart_is_never_adopted(spoil):
    executor, pool = with_pool(1e-4, {1: 2e-3, 2: 3e-3})
    pool.spoil = lambda answers: [spoil(*answer) for answer in answers]
    better, runs = executor.run(under_way(), SPEC, PHASE, 0.09)
    assert runs[-1].name == "restarts"
    assert better.duration == run_in_full(under_way(), SPEC, [PHASE]).duration
