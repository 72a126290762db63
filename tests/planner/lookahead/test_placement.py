"""Whether a phase runs in this process or on actors."""

import numpy as np
import pytest

from armpace.planner.lookahead.optimise import run_in_full
from tests.cases import ARMS, winding
from tests.planner.lookahead.budgeting import SPEC, at_rest, floor, under_way, with_team
from tests.supervisor.rig import Rig, SlowTeam


@pytest.mark.parametrize(
    ("here", "rounds", "actors"),
    [(1e-4, {1: 2e-3, 2: 3e-3}, 0), (0.01, {1: 2e-3, 2: 3e-3}, 1), (0.01, {1: 3e-3, 2: 2e-3}, 2)],
)
def test_a_phase_runs_where_it_was_measured_to_be_quickest(here, rounds, actors):
    budget, _, phase = with_team(here, rounds)
    better, runs = budget.run(floor(4), SPEC, phase, 1.0)
    assert [(run.outcome, run.actors) for run in runs] == [("complete", actors)]
    assert better.duration < 0.9 * floor(4).duration


def test_slower_places_are_measured_again_ever_more_seldom_and_only_with_time_to_spare():
    budget, team, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3})

    def places(count, seconds, window=under_way):
        return [budget.run(window(), SPEC, phase, seconds)[1][0].actors for _ in range(count)]

    assert places(4, 0.05) == places(4, 1.0, at_rest) == [0] * 4
    assert budget.forecast(phase, 4) < 0.01 < 0.1 < budget.forecast(phase, 4, spare=1.0) < 0.3
    assert places(40, 1.0).count(2) == 4  # at once, and after 4, 8 and 16 refusals
    team.rounds[2] = 1e-6
    assert places(40, 1.0)[-5:].count(2) >= 4


@pytest.mark.parametrize("here", [1e-4, 0.01])
def test_measuring_other_places_never_raises_what_a_phase_is_said_to_need(here):
    budget, _, phase = with_team(here, {1: 2e-3, 2: 3e-3})
    for _ in range(12):  # the supervisor would cap the arm's speed to suit
        budget.run(under_way(), SPEC, phase, 1.0)
        assert budget.forecast(phase, 4) <= 2 * 20 * here


FAULTS = {
    "dead": {"dead": True},
    "late": {"rounds": {1: 100.0, 2: 100.0}},
    "no arrays": {"spoil": lambda answers: [None for _ in answers]},
    "wrong shapes": {"spoil": lambda answers: [(np.zeros((1, 1)), 0.0) for _ in answers]},
    "wrong kind": {"spoil": lambda answers: [(1j * share, worst) for share, worst in answers]},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_team_costs_neither_the_result_nor_the_deadline(fault):
    budget, team, phase = with_team(0.01, {1: 2e-3, 2: 3e-3})
    vars(team).update(FAULTS[fault])
    began = team.clock.now()
    better, runs = budget.run(floor(4), SPEC, phase, 1.0)
    assert [(run.outcome, run.actors > 0) for run in runs] == [("failed", True), ("complete", False)]
    assert team.clock.now() - began <= 1.0
    assert better.duration == run_in_full(floor(4), SPEC, [phase]).duration
    assert budget.run(floor(4), SPEC, phase, 1.0)[1][0].actors != 1


def test_a_team_does_not_slow_an_arm_whose_waypoints_are_close():
    start, *rows = winding(9, 7, seed=3)
    alone, helped = (Rig(ARMS["stiff"], start, team=team).follow(rows).record for team in (None, SlowTeam))
    assert helped.motion_time <= 1.002 * alone.motion_time
