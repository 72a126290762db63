"""Phases against deadlines, on a virtual clock."""

import math

import numpy as np
import pytest

import armpace
from armpace.core.clock import VirtualClock
from armpace.core.limit_check import find_violation
from armpace.core.run_times import RunningQuantile
from armpace.planner.lookahead import planner as planner_module
from armpace.planner.lookahead.budget import LONGEST_PATIENCE, Budget
from armpace.planner.lookahead.optimise import Phase, Solution
from tests.planner.lookahead.windows import LIMITS, ROWS, SPEC, small_fallback
from tests.supervisor.rig import costing


def phase_of(name, wanted, least=1):
    return Phase(name, max_iterations=wanted, min_iterations=least, pieces=8)


def fruitless(clock, cost):
    """A budget whose solver takes every iteration that it is allowed, at `cost()` seconds each."""

    def solver(window, spec, phase, iterations, margin):
        clock.sleep(iterations * cost())
        return Solution(None, iterations)

    return Budget(clock.now, solver)


@pytest.mark.parametrize(
    ("wanted", "allowed", "milliseconds"),
    [
        *[((3, 2, 2), (3, 2, 2), 539)] * 2,
        ((3, 2, 1), (3, 2, 1), 462),
        ((3, 2, 2), (3, 2, 2), 539),
        ((3, 2, 7, 7, 1), (3, 2, 4, 0, 0), 693),
        ((3, 2, 2), (3, 2, 2), 539),
    ],
    ids=[f"joint {joint}" for joint in range(1, 7)],
)
def test_phases_are_trimmed_and_dropped_as_in_table_5_of_zalzala_and_morris(wanted, allowed, milliseconds):
    clock = VirtualClock()
    budget = fruitless(clock, lambda: 0.077)
    phases = [phase_of(f"phase {n}", count) for n, count in enumerate(wanted)]
    for phase in phases:
        budget.run(small_fallback(), SPEC, phase, math.inf)

    began = clock.now()
    runs = [budget.run(small_fallback(), SPEC, phase, began + 0.737 - clock.now())[1][-1] for phase in phases]
    assert tuple(run.candidates for run in runs) == allowed
    assert clock.now() - began == pytest.approx(milliseconds / 1000)
    assert [run.outcome for run in runs] == [
        "complete" if given == asked else "trimmed" if given else "dropped"
        for given, asked in zip(allowed, wanted, strict=True)
    ]


def test_run_time_is_predicted_from_the_size_of_the_window():
    clock = VirtualClock()
    budget, phase = fruitless(clock, lambda: 0.01), phase_of("p", 100)
    budget.calibrate(small_fallback(2), SPEC, phase, math.inf)
    assert budget.run(small_fallback(8), SPEC, phase, 0.41)[1][0].candidates == 10


def test_a_phase_that_was_slow_once_soon_runs_again():
    clock, cost = VirtualClock(), [60.0]
    budget, phase = fruitless(clock, lambda: cost[0]), phase_of("p", 10)
    budget.calibrate(small_fallback(), SPEC, phase, math.inf)
    cost[0] = 0.001
    outcomes = [budget.run(small_fallback(), SPEC, phase, 0.1)[1][0].outcome for _ in range(4)]
    assert outcomes == ["dropped", "dropped", "complete", "complete"]


def test_a_phase_that_is_always_slow_is_tried_ever_more_seldom():
    clock = VirtualClock()
    budget, phase = fruitless(clock, lambda: 1.0), phase_of("p", 10, least=2)
    runs = [budget.run(small_fallback(), SPEC, phase, 0.1)[1][0] for _ in range(300)]
    tried = [n for n, run in enumerate(runs) if run.candidates]
    assert {runs[n].candidates for n in tried} == {2}
    assert np.diff(tried)[-1] == LONGEST_PATIENCE + 1
    assert len(tried) < 12


def pushed(budget, search="newton"):
    planner = armpace.Planner(LIMITS, ROWS[0], search=search)
    segments = [segment for row in ROWS[1:] for segment in planner.push(row, budget=budget)]
    return armpace.Trajectory.join(segments + planner.finish(budget=budget))


def test_a_budget_of_zero_gives_the_fallback():
    assert pushed(0).duration == pushed(None, "none").duration


def test_an_ample_budget_gives_the_full_optimisation():
    assert pushed(1000.0).duration == pytest.approx(pushed(None).duration, rel=0.005)


@pytest.mark.parametrize("budget", [0.008, 0.012, 0.05])
def test_push_keeps_to_its_budget_and_to_the_limits(monkeypatch, budget):
    clock = VirtualClock()
    monkeypatch.setattr(planner_module, "perf_counter", clock.now)
    monkeypatch.setattr(planner_module, "Budget", lambda timer: Budget(timer, costing(clock, lambda: 0.001)))
    planner, segments, spent = armpace.Planner(LIMITS, ROWS[0]), [], []
    for row in ROWS[1:]:
        began = clock.now()
        segments += planner.push(row, budget=budget)
        spent.append(clock.now() - began)
    assert 0.004 <= max(spent) <= budget + 1e-12
    assert find_violation(armpace.Trajectory.join(segments + planner.finish()), LIMITS.table) is None


@pytest.mark.parametrize("budget", [-1, math.nan, "1", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(armpace.InputError, match="budget must be a number of seconds"):
        armpace.Planner(LIMITS, ROWS[0]).push(ROWS[1], budget=budget)


def test_the_quantile_ignores_one_stall_but_not_two():
    quantile = RunningQuantile(0.0)
    for measurement in [1.0] * 15 + [50.0]:
        quantile.observe(measurement)
    assert quantile.value == 1.0
    quantile.observe(40.0)
    assert quantile.value == 40.0
