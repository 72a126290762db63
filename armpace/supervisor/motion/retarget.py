"""Leaving the plan for other waypoints, or for a target that moves, without stopping first."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import Target
from armpace.core.run_times import PhaseRun, RunningQuantile
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.lookahead.optimise import Method
from armpace.planner.override.playback import PlanTime
from armpace.planner.override.redirect import fallback_from, intercept
from armpace.planner.window import Window
from armpace.supervisor.commands import Follow, Preempted
from armpace.supervisor.motion.ledger import TimedPlan, pieces_in
from armpace.supervisor.motion.replan import SHORTEST_BUDGET
from armpace.supervisor.motion.speed import TimeScaler

LONGEST_INTERVAL = 0.1  # s; updates further apart than this are separate moves
SINK = 0.1  # fraction of the way down to a shorter interval at each update; a longer one counts at once
STALE = 0.25  # s without an update after which a target is taken to have stopped where it was last seen

LONGEST_BUDGET = 0.05  # s; the arm is going the wrong way meanwhile, and later rounds can refine
INTERCEPT_PIECES = 6  # three to meet the target, and three to stop
ROUNDS_A_PIECE = 1.25  # the first of them must outlast a round, and rounds vary


class TargetState(NamedTuple):
    """A moving target, as last seen."""

    target: Target
    velocity: Floats
    age: float  # s since it was there
    interval: float  # s between its updates


class TargetTracker:
    """What is known of a moving target, and when it is worth planning for again. Times are the host's."""

    def __init__(self) -> None:
        self.target: Target | None = None  # the newest, unless it has been forgotten
        self.pending = False  # whether the arm is yet to be sent a plan for it
        self._velocity, self._seen, self._interval = np.zeros(0), -np.inf, 0.0

    def update(self, target: Target, follow: Follow) -> None:
        gap = follow.time - self._seen
        gap = gap if gap <= STALE else 0.0
        self._interval = min(max(gap, self._interval + SINK * (gap - self._interval)), LONGEST_INTERVAL)
        self._velocity = np.zeros_like(target.position) if follow.velocity is None else follow.velocity
        self.target, self._seen, self.pending = target, follow.time, True

    def due(self, now: float, last: bool) -> TargetState | None:
        """What to plan for, if there is news. The `last` update, or a stale one, has no velocity."""
        if self.target is not None and self._velocity.any() and (last or now - self._seen > STALE):
            self._velocity, self.pending = np.zeros_like(self._velocity), True
        if self.target is None or not self.pending:
            return None
        return TargetState(self.target, self._velocity, now - self._seen, self._interval)

    def note_sent(self) -> None:
        self.pending = False

    def forget(self) -> None:
        self.target, self.pending = None, False


class Retargeting(NamedTuple):
    """What came of one try."""

    plan: TimedPlan | None  # if the arm has accepted it; it has no points behind it yet
    runs: list[PhaseRun]
    slack: float | None
    budget: float = 0.0  # s that optimisation was allowed


class Retargeter:
    """Plans from a state that the arm is about to pass, and sends that at once."""

    def __init__(self, scaler: TimeScaler, executor: PhaseExecutor, method: Method) -> None:
        self._scaler, self._executor, self._method = scaler, executor, method
        self._committed, self._port, self._spec = scaler.committed, scaler.committed.port, scaler.spec
        self._fallback_time = RunningQuantile(0.0)  # s to make a fallback
        self._intercept_time = RunningQuantile(0.0)  # s to make an interception
        self._surplus = RunningQuantile(0.0, memory=4)  # pieces beyond those foreseen

    def through(self, targets: list[Target]) -> Retargeting:
        """Go through other targets."""
        port, committed = self._port, self._committed
        phases, began = self._method.each_waypoint, port.now()
        optimising = sum(self._executor.forecast(phase, len(targets)) for phase in phases)
        computing = self._fallback_time.value + min(max(optimising, SHORTEST_BUDGET), LONGEST_BUDGET)
        foreseen = (len(targets) + 1) * max((phase.pieces for phase in phases), default=0)
        start = committed.plan_now(computing + port.lead(foreseen + int(self._surplus.value)))
        state, deadline = committed.state_at(start), began + computing
        fallback = fallback_from(state, committed.reference.constraints_at(start), targets, self._spec)
        self._fallback_time.observe(port.now() - began)
        if fallback is None:
            return Retargeting(None, [], None)
        first_stop = int(np.argmax(np.append(fallback.constraints["stop"][:-1], True))) + 1
        stretch, budget = fallback.part(0, first_stop), max(deadline - port.now(), 0.0)
        runs: list[PhaseRun] = []
        with suppress(Preempted):
            for phase in phases:
                stretch, tried = self._executor.run(stretch, self._spec, phase, deadline - port.now())
                runs += tried
        window = Window.join((stretch, fallback.part(first_stop)))
        self._surplus.observe(max(pieces_in(window) - foreseen, 0))
        return self._send(start, window, runs)._replace(budget=budget)

    def track(self, seen: TargetState) -> Retargeting:
        """Make for a moving target. In plan time it moves faster, as the plan is played more slowly."""
        port, committed, began, rate = self._port, self._committed, self._port.now(), self._committed.rate
        computing = self._intercept_time.value
        lead = computing + port.lead(INTERCEPT_PIECES)
        start = committed.plan_now(lead)
        elapsed = seen.age + max(committed.arm_time_of(start) - began, lead)
        round_time = max(computing + port.wire_time(INTERCEPT_PIECES), seen.interval, lead / 2)
        state, target = committed.state_at(start), self._predicted(seen, elapsed)
        for velocity in (seen.velocity, 0 * seen.velocity)[: 1 + seen.velocity.any()]:
            window = intercept(state, target, velocity / rate, ROUNDS_A_PIECE * round_time * rate, self._spec)
            if window is not None:
                self._intercept_time.observe(port.now() - began)
                return self._send(start, window, [])
        # An arm that is to keep level with it must aim as far beyond it as it needs to stop.
        # However low the override, that is no further than it needs from its own top speed.
        limits = self._spec.limits
        rate = max(rate, min((np.abs(seen.velocity) / limits.velocity).max(), 1.0))
        speed = np.abs(seen.velocity) / rate
        stopping = (speed / limits.acceleration + np.sqrt(speed / limits.jerk)).max()
        return self.through([self._predicted(seen, elapsed + stopping / (2 * rate))])

    def _predicted(self, seen: TargetState, seconds: float) -> Target:
        limits, position = self._spec.limits, seen.target.position + seconds * seen.velocity
        return seen.target._replace(position=np.clip(position, limits.position_min, limits.position_max))

    def _send(self, start: PlanTime, window: Window, runs: list[PhaseRun]) -> Retargeting:
        committed, pieces, slack = self._committed, pieces_in(window), None
        reached = committed.ledger.scheduled_by(start)
        plan = TimedPlan(start, window, window.segments, waypoints_behind=reached)
        if pieces <= committed.room_for_plan(start) and committed.in_time(start, pieces):
            slack = self._scaler.send(plan)
        return Retargeting(None if slack is None else plan, runs, slack)
