import math
from dataclasses import replace

import numpy as np
import pytest

import armpace
from armpace.checker import find_violation
from armpace.io.clock import VirtualClock
from armpace.planner.lookahead import planner as planner_module
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.methods import METHODS
from armpace.planner.lookahead.prices import LONGEST_PATIENCE, RunningQuantile
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Outcome, Phase
from armpace.planner.lookahead.settle import run_in_full
from armpace.planner.lookahead.window import Target, Window
from tests.cases import ARMS, winding
from tests.supervisor.rig import Rig, SlowTeam, costing

LIMITS = armpace.Limits([1.0, 1.0], [2.0, 2.0], [10.0, 10.0])
RULES = Rules(LIMITS)
ROWS = np.column_stack((np.arange(13) * 0.5, np.sin(np.arange(13.0))))
SEARCH = METHODS["newton"].each_waypoint[0]


def floor(segments=2):
    window = Window.at(np.zeros((3, 2)))
    for row in ROWS[1 : segments + 1]:
        window = extend(window, Target(row.copy()), RULES)
    return window


def fruitless(name, wanted, clock, cost, least=1):
    """A phase that tries every candidate that it is allowed, at `cost()` seconds each."""

    def search(window, rules, candidates, team):
        clock.sleep(candidates * cost())
        return Outcome(None, candidates)

    return Phase(name, search, most=wanted, least=least, pieces=8)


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
def test_table_5_of_zalzala_and_morris(wanted, allowed, milliseconds):
    clock = VirtualClock()
    budget = Budget(clock.now)
    phases = [fruitless(f"phase {n}", count, clock, lambda: 0.077) for n, count in enumerate(wanted)]
    budget.run_all(floor(), RULES, phases, math.inf)

    began = clock.now()
    runs = [budget.run(floor(), RULES, phase, began + 0.737 - clock.now())[1][-1] for phase in phases]
    assert tuple(run.candidates for run in runs) == allowed
    assert clock.now() - began == pytest.approx(milliseconds / 1000)
    assert [run.outcome for run in runs] == [
        "complete" if given == asked else "trimmed" if given else "dropped"
        for given, asked in zip(allowed, wanted, strict=True)
    ]


def test_cost_is_predicted_from_the_size_of_the_window():
    clock = VirtualClock()
    budget, phase = Budget(clock.now), fruitless("p", 100, clock, lambda: 0.01)
    budget.calibrate(floor(2), RULES, phase, math.inf)
    assert budget.run(floor(8), RULES, phase, 0.41)[1][0].candidates == 10


def test_a_phase_that_was_slow_once_soon_runs_again():
    clock, cost = VirtualClock(), [60.0]
    budget, phase = Budget(clock.now), fruitless("p", 10, clock, lambda: cost[0])
    budget.calibrate(floor(), RULES, phase, math.inf)
    cost[0] = 0.001
    outcomes = [budget.run(floor(), RULES, phase, 0.1)[1][0].outcome for _ in range(4)]
    assert outcomes == ["dropped", "dropped", "complete", "complete"]


def test_a_phase_that_is_always_slow_is_tried_ever_more_seldom():
    clock = VirtualClock()
    budget, phase = Budget(clock.now), fruitless("p", 10, clock, lambda: 1.0, least=2)
    runs = [budget.run(floor(), RULES, phase, 0.1)[1][0] for _ in range(300)]
    tried = [n for n, run in enumerate(runs) if run.candidates]
    assert {runs[n].candidates for n in tried} == {2}
    assert np.diff(tried)[-1] == LONGEST_PATIENCE + 1
    assert len(tried) < 12


def test_the_quantile_ignores_one_stall_but_not_two():
    quantile = RunningQuantile(0.0)
    for measurement in [1.0] * 15 + [50.0]:
        quantile.observe(measurement)
    assert quantile.value == 1.0
    quantile.observe(40.0)
    assert quantile.value == 40.0


def at_rest():
    return floor(4)


def under_way():
    return run_in_full(floor(5), RULES, [SEARCH]).part(1)


class PricedTeam(SlowTeam):
    """Eight actors. A round takes `rounds[actors]` seconds, and a restart on each 1 ms."""

    idle = 8

    def __init__(self, clock, rounds):
        super().__init__(clock)
        self.rounds, self.spoil = rounds, lambda answers: answers

    def use(self, actors):
        self.round_time = self.rounds[actors]

    def ask(self, method, *arguments):
        return self.spoil(super().ask(method, *arguments))

    def scatter(self, function, items):
        self.clock.sleep(0.001 * function.args[-1])
        return self.spoil(super().scatter(function, items[:1]) * len(items))


def with_team(here, rounds, restarts=False):
    """A budget that has measured a phase which takes `here` seconds a candidate in this process."""
    clock = VirtualClock()
    team, phase = PricedTeam(clock, rounds), costing(METHODS["newton"], clock, lambda: here).each_waypoint[0]
    budget, phase = Budget(clock.now, team), phase if restarts else replace(phase, restart=None)
    budget.calibrate(floor(4), RULES, phase, 100.0)
    return budget, team, phase


@pytest.mark.parametrize(
    ("here", "rounds", "actors"),
    [(1e-4, {1: 2e-3, 2: 3e-3}, 0), (0.01, {1: 2e-3, 2: 3e-3}, 1), (0.01, {1: 3e-3, 2: 2e-3}, 2)],
)
def test_a_phase_runs_where_it_was_measured_to_be_quickest(here, rounds, actors):
    budget, _, phase = with_team(here, rounds)
    better, runs = budget.run(floor(4), RULES, phase, 1.0)
    assert [(run.outcome, run.actors) for run in runs] == [("complete", actors)]
    assert better.duration < 0.9 * floor(4).duration


def test_slower_places_are_measured_again_ever_more_seldom_and_only_with_time_to_spare():
    budget, team, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3})

    def places(count, seconds, window=under_way):
        return [budget.run(window(), RULES, phase, seconds)[1][0].actors for _ in range(count)]

    assert places(4, 0.05) == places(4, 1.0, at_rest) == [0] * 4
    assert budget.forecast(phase, 4) < 0.01 < 0.1 < budget.forecast(phase, 4, spare=1.0) < 0.3
    assert places(40, 1.0).count(2) == 4  # at once, and after 4, 8 and 16 refusals
    team.rounds[2] = 1e-6
    assert places(40, 1.0)[-5:].count(2) >= 4


@pytest.mark.parametrize("here", [1e-4, 0.01])
def test_measuring_other_places_never_raises_what_a_phase_is_said_to_need(here):
    budget, _, phase = with_team(here, {1: 2e-3, 2: 3e-3})
    for _ in range(12):  # the supervisor would cap the arm's speed to suit
        budget.run(under_way(), RULES, phase, 1.0)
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
    better, runs = budget.run(floor(4), RULES, phase, 1.0)
    assert [(run.outcome, run.actors > 0) for run in runs] == [("failed", True), ("complete", False)]
    assert team.clock.now() - began <= 1.0
    assert better.duration == run_in_full(floor(4), RULES, [phase]).duration
    assert budget.run(floor(4), RULES, phase, 1.0)[1][0].actors != 1


def test_restarts_take_every_actor_that_pays_and_find_a_faster_valid_motion():
    budget, _, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3}, restarts=True)
    better, runs = budget.run(under_way(), RULES, phase, 0.09)
    assert (runs[-1].name, runs[-1].outcome, runs[-1].actors, runs[-1].candidates) == (
        "restarts",
        "complete",
        8,
        96,
    )
    assert better.duration < run_in_full(under_way(), RULES, [SEARCH]).duration
    assert find_violation(better.trajectory(), LIMITS) is None


@pytest.mark.parametrize(
    ("window", "seconds"), [(at_rest, 0.09), (under_way, 0.01)], ids=["at rest", "no time"]
)
def test_the_arm_does_not_wait_for_restarts(window, seconds):
    budget, _, phase = with_team(1e-4, {1: 2e-3, 2: 3e-3}, restarts=True)
    assert [run.name for run in budget.run(window(), RULES, phase, seconds)[1]] == ["search"]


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
    better, runs = budget.run(under_way(), RULES, phase, 0.09)
    assert runs[-1].name == "restarts"
    assert better.duration == run_in_full(under_way(), RULES, [SEARCH]).duration


def test_a_team_does_not_slow_an_arm_whose_waypoints_are_close():
    start, *rows = winding(9, 7, seed=3)
    alone, helped = (Rig(ARMS["stiff"], start, team=team).follow(rows).record for team in (None, SlowTeam))
    assert helped.motion_time <= 1.002 * alone.motion_time


def pushed(budget, search="newton"):
    planner = armpace.Planner(LIMITS, ROWS[0], search=search)
    segments = [segment for row in ROWS[1:] for segment in planner.push(row, budget=budget)]
    return armpace.Trajectory.join(segments + planner.finish(budget=budget))


def test_a_budget_of_zero_gives_the_floor():
    assert pushed(0).duration == pushed(None, "none").duration


def test_an_ample_budget_gives_the_full_search():
    assert pushed(1000.0).duration == pytest.approx(pushed(None).duration, rel=0.005)


@pytest.mark.parametrize("budget", [0.008, 0.012, 0.05])
def test_push_keeps_to_its_budget_and_to_the_limits(monkeypatch, budget):
    clock = VirtualClock()
    monkeypatch.setattr(planner_module, "perf_counter", clock.now)
    monkeypatch.setitem(METHODS, "timed", costing(METHODS["newton"], clock, lambda: 0.001))
    planner, segments, spent = armpace.Planner(LIMITS, ROWS[0], search="timed"), [], []
    for row in ROWS[1:]:
        began = clock.now()
        segments += planner.push(row, budget=budget)
        spent.append(clock.now() - began)
    assert 0.004 <= max(spent) <= budget + 1e-12
    assert find_violation(armpace.Trajectory.join(segments + planner.finish()), LIMITS) is None


@pytest.mark.parametrize("budget", [-1, math.nan, "1", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(armpace.InputError, match="budget must be a number of seconds"):
        armpace.Planner(LIMITS, ROWS[0]).push(ROWS[1], budget=budget)
