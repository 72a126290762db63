"""Leaving the plan for other waypoints, or for a target that moves, without stopping first."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import Target
from armpace.core.run_times import PhaseRun, RunningQuantile
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.search import Method
from armpace.planner.override.halt import diverted
from armpace.planner.override.pursuit import pursue
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.supervisor.commands import Preempted
from armpace.supervisor.planning.replan import SHORTEST_SEARCH
from armpace.supervisor.planning.timed_plan import TimedPlan, pieces_in
from armpace.supervisor.sending.throttle import Throttle

LONGEST_THOUGHT = 0.05  # s of search; the arm is going the wrong way meanwhile, and later rounds can refine
PURSUIT_PIECES = 6  # three to meet the target, and three to stop
ROUNDS_A_PIECE = 1.25  # a pursuit's first piece must outlast a round, and rounds vary


class Diversion(NamedTuple):
    """What came of one try."""

    plan: TimedPlan | None  # if the arm has accepted it; its points are numbered from 0
    runs: list[PhaseRun]
    slack: float | None
    budget: float = 0.0  # s that search was allowed


class Quarry(NamedTuple):
    """A target to pursue."""

    target: Target
    velocity: Floats
    age: float  # s since it was there
    interval: float  # s between its updates


class Diverter:
    """Plans from a state that the arm is about to pass, and sends that at once."""

    def __init__(self, throttle: Throttle, budget: Budget, spec: MotionSpec, method: Method) -> None:
        self._throttle, self._link = throttle, throttle.link
        self._budget, self._spec, self._method = budget, spec, method
        self._flooring = RunningQuantile(0.0)  # s to make a floor
        self._pursuing = RunningQuantile(0.0)  # s to make a pursuit
        self._surplus = RunningQuantile(0.0, memory=4)  # pieces beyond those foreseen

    def through(self, targets: list[Target]) -> Diversion:
        """Go through other targets."""
        throttle, phases, began = self._throttle, self._method.each_waypoint, self._link.now()
        searching = sum(self._budget.forecast(phase, len(targets)) for phase in phases)
        thinking = self._flooring.value + min(max(searching, SHORTEST_SEARCH), LONGEST_THOUGHT)
        foreseen = (len(targets) + 1) * max((phase.pieces for phase in phases), default=0)
        start = throttle.now(thinking + throttle.lead(foreseen + int(self._surplus.value)))
        state, constraints, reached = throttle.state_at(start)
        floor, runs = diverted(state, constraints, targets, self._spec), []
        self._flooring.observe(self._link.now() - began)
        if floor is None:
            return Diversion(None, [], None)
        end = int(np.argmax(np.append(floor.constraints["stop"][:-1], True))) + 1
        first, allowed = floor.part(0, end), max(began + thinking - self._link.now(), 0.0)
        with suppress(Preempted):
            for phase in phases:
                first, tried = self._budget.run(first, self._spec, phase, began + thinking - self._link.now())
                runs += tried
        window = Window.join((first, floor.part(end)))
        self._surplus.observe(max(pieces_in(window) - foreseen, 0))
        return self._send(start, window, reached, runs)._replace(budget=allowed)

    def pursue(self, quarry: Quarry) -> Diversion:
        """Make for a moving target. In plan time it moves faster, as the plan is played more slowly."""
        throttle, began, rate = self._throttle, self._link.now(), self._throttle.held.rate
        lead = self._pursuing.value + throttle.lead(PURSUIT_PIECES)
        start = throttle.now(lead)
        state, _, reached = throttle.state_at(start)
        elapsed = quarry.age + max(throttle.held.time_of(start) - began, lead)
        round_ = max(self._pursuing.value + self._link.wire_time(PURSUIT_PIECES), quarry.interval, lead / 2)
        target = self._moved(quarry, elapsed)
        for velocity in (quarry.velocity, 0 * quarry.velocity)[: 1 + quarry.velocity.any()]:
            window = pursue(state, target, velocity / rate, ROUNDS_A_PIECE * round_ * rate, self._spec)
            if window is not None:
                self._pursuing.observe(self._link.now() - began)
                return self._send(start, window, reached, [])
        # An arm that is to keep pace with it must aim as far beyond it as it needs to stop.
        # However low the override, that is no further than it needs from its own top speed.
        limits = self._spec.limits
        pace = max(rate, min((np.abs(quarry.velocity) / limits.velocity).max(), 1.0))
        speed = np.abs(quarry.velocity) / pace
        stopping = (speed / limits.acceleration + np.sqrt(speed / limits.jerk)).max()
        return self.through([self._moved(quarry, elapsed + stopping / (2 * pace))])

    def _moved(self, quarry: Quarry, seconds: float) -> Target:
        limits, position = self._spec.limits, quarry.target.position + seconds * quarry.velocity
        return quarry.target._replace(position=np.clip(position, limits.position_min, limits.position_max))

    def _send(self, start: float, window: Window, reached: int, runs: list[PhaseRun]) -> Diversion:
        throttle, pieces, slack = self._throttle, pieces_in(window), None
        plan = TimedPlan(start, window, 0, window.segments, reached)
        if pieces <= throttle.room(start) and throttle.in_time(start, pieces):
            slack = throttle.send(plan)
        return Diversion(None if slack is None else plan, runs, slack)
