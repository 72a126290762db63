"""A small problem, and a team whose costs are set by the test, on a virtual clock."""

from dataclasses import replace

import numpy as np

import armpace
from armpace.core.clock import VirtualClock
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import METHODS, run_in_full
from armpace.planner.spec import MotionSpec
from tests.planner.lookahead.windows import floor_through
from tests.supervisor.rig import SlowTeam, costing

LIMITS = armpace.Limits([1.0, 1.0], [2.0, 2.0], [10.0, 10.0])
SPEC = MotionSpec(LIMITS)
ROWS = np.column_stack((np.arange(13) * 0.5, np.sin(np.arange(13.0))))
SEARCH = METHODS["newton"].each_waypoint[0]


def floor(segments=2):
    return floor_through(ROWS[: segments + 1], SPEC)


def at_rest():
    return floor(4)


def under_way():
    return run_in_full(floor(5), SPEC, [SEARCH]).part(1)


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
    budget.calibrate(floor(4), SPEC, phase, 100.0)
    return budget, team, phase
