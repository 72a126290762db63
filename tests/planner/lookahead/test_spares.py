"""Restarts on actors that have nothing else to do."""

import numpy as np
import pytest

from armpace.core.limit_check import find_violation
from armpace.planner.lookahead.optimise import run_in_full
from tests.planner.lookahead.budgeting import (
    LIMITS,
    SEARCH,
    SPEC,
    at_rest,
    under_way,
    with_team,
)


def test_restarts_take_every_actor_that_pays_and_find_a_faster_valid_motion():
    budget, _, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3}, restarts=True)
    better, runs = budget.run(under_way(), SPEC, phase, 0.09)
    assert (runs[-1].name, runs[-1].outcome, runs[-1].actors, runs[-1].candidates) == (
        "restarts",
        "complete",
        8,
        96,
    )
    assert better.duration < run_in_full(under_way(), SPEC, [SEARCH]).duration
    assert find_violation(better.trajectory(), LIMITS.table) is None


@pytest.mark.parametrize(
    ("window", "seconds"), [(at_rest, 0.09), (under_way, 0.01)], ids=["at rest", "no time"]
)
def test_the_arm_does_not_wait_for_restarts(window, seconds):
    budget, _, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3}, restarts=True)
    assert [run.name for run in budget.run(window(), SPEC, phase, seconds)[1]] == ["search"]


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
    budget, team, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3}, restarts=True)
    team.spoil = lambda answers: [spoil(*answer) for answer in answers]
    better, runs = budget.run(under_way(), SPEC, phase, 0.09)
    assert runs[-1].name == "restarts"
    assert better.duration == run_in_full(under_way(), SPEC, [SEARCH]).duration
