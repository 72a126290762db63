"""Whether a phase runs in this process or on actors."""

import numpy as np
import pytest

from armpace.planner.lookahead.optimise import run_in_full
from tests.cases import ARMS, winding
from tests.cluster.timed_pool import PHASE, at_rest, under_way, with_pool
from tests.planner.lookahead.windows import SPEC
from tests.supervisor.rig import Rig, SlowPool


@pytest.mark.parametrize(
    ("here", "rounds", "actors"),
    [(1e-4, {1: 2e-3, 2: 3e-3}, 0), (0.01, {1: 2e-3, 2: 3e-3}, 1), (0.01, {1: 3e-3, 2: 2e-3}, 2)],
)
def test_a_phase_runs_where_it_was_measured_to_be_quickest(here, rounds, actors):
    executor, _ = with_pool(here, rounds)
    better, runs = executor.run(at_rest(), SPEC, PHASE, 1.0)
    assert [(run.outcome, run.actors) for run in runs] == [("complete", actors)]
    assert better.duration < 0.9 * at_rest().duration


def test_slower_places_are_measured_again_ever_more_seldom_and_only_with_time_to_spare():
    executor, pool = with_pool(1e-4, {1: 2e-3, 2: 3e-3})

    def places(count, seconds, window=under_way):
        return [executor.run(window(), SPEC, PHASE, seconds)[1][0].actors for _ in range(count)]

    assert places(4, 0.05) == places(4, 1.0, at_rest) == [0] * 4
    assert executor.forecast(PHASE, 4) < 0.01 < 0.1 < executor.forecast(PHASE, 4, spare=1.0) < 0.3
    assert places(40, 1.0).count(2) == 4  # at once, and after 4, 8 and 16 refusals
    pool.rounds[2] = 1e-6
    assert places(40, 1.0)[-5:].count(2) >= 4


@pytest.mark.parametrize("here", [1e-4, 0.01])
def test_measuring_other_places_never_raises_what_a_phase_is_said_to_need(here):
    executor, _ = with_pool(here, {1: 2e-3, 2: 3e-3})
    for _ in range(12):  # the supervisor would cap the arm's speed to suit
        executor.run(under_way(), SPEC, PHASE, 1.0)
        assert executor.forecast(PHASE, 4) <= 2 * 20 * here


FAULTS = {
    "dead": {"dead": True},
    "late": {"rounds": {1: 100.0, 2: 100.0}},
    "no arrays": {"spoil": lambda answers: [None for _ in answers]},
    "wrong shapes": {"spoil": lambda answers: [(np.zeros((1, 1)), 0.0) for _ in answers]},
    "wrong kind": {"spoil": lambda answers: [(1j * part, worst) for part, worst in answers]},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_pool_costs_neither_the_result_nor_the_deadline(fault):
    executor, pool = with_pool(0.01, {1: 2e-3, 2: 3e-3})
    vars(pool).update(FAULTS[fault])
    began = pool.clock.now()
    better, runs = executor.run(at_rest(), SPEC, PHASE, 1.0)
    assert [(run.outcome, run.actors > 0) for run in runs] == [("failed", True), ("complete", False)]
    assert pool.clock.now() - began <= 1.0
    assert better.duration == run_in_full(at_rest(), SPEC, [PHASE]).duration
    assert executor.run(at_rest(), SPEC, PHASE, 1.0)[1][0].actors != 1


def test_a_pool_does_not_slow_an_arm_whose_waypoints_are_close():
    start, *rows = winding(9, 7, seed=3)
    alone, helped = (Rig(ARMS["stiff"], start, pool=pool).follow(rows).record for pool in (None, SlowPool))
    assert helped.motion_time <= 1.002 * alone.motion_time
