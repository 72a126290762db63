"""Leaving the plan for other waypoints or for a goal, without stopping first."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import SegmentConstraints, Target
from armpace.core.run_times import PhaseRun, RunningQuantile
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.lookahead.optimise import Method, is_optimal
from armpace.planner.override.playback import PlanTime
from armpace.planner.override.redirect import Redirection, fallback_from, intercept, jog_from, meet, move_from
from armpace.planner.window import Window
from armpace.supervisor.commands import Preempted
from armpace.supervisor.motion.goals import JogGoal, StateGoal, TargetState
from armpace.supervisor.motion.ledger import TimedPlan, pieces_in
from armpace.supervisor.motion.replan import SHORTEST_BUDGET
from armpace.supervisor.motion.speed import TimeScaler

LONGEST_BUDGET = 0.05  # s; the arm is going the wrong way meanwhile, and later rounds can refine
INTERCEPT_PIECES = 6  # three to meet the target, and three to stop
ROUNDS_A_PIECE = 1.25  # the first of them must outlast a round, and rounds vary

# Makes a new plan from a state that is under some constraints, and is passed at a plan time.
Builder: TypeAlias = Callable[[Floats, SegmentConstraints, PlanTime], Redirection | None]


class Retargeting(NamedTuple):
    """What came of one try."""

    found: Redirection | None = None
    plan: TimedPlan | None = None  # if the arm has accepted it; it has no points behind it yet
    slack: float | None = None
    runs: tuple[PhaseRun, ...] = ()
    budget: float = 0.0  # s that optimisation was allowed


class Retargeter:
    """Plans from a state that the arm is about to pass, and sends that at once."""

    def __init__(self, scaler: TimeScaler, executor: PhaseExecutor, method: Method) -> None:
        self._scaler, self._executor, self._method = scaler, executor, method
        self._committed, self._port, self._spec = scaler.committed, scaler.committed.port, scaler.spec
        self._build_time = RunningQuantile(0.0)  # s to make a plan with no optimisation
        self._intercept_time = RunningQuantile(0.0)  # s to make an interception
        self._surplus = RunningQuantile(0.0, memory=4)  # pieces beyond those foreseen

    def through(self, targets: list[Target]) -> Retargeting:
        """Go through other targets."""
        port, began = self._port, self._port.now()
        # Where the clock waits for the machine, so does the user's loop. Later rounds optimise there.
        phases = () if port.period else self._method.each_waypoint
        optimising = sum(self._executor.forecast(phase, len(targets)) for phase in phases)
        optimising = min(max(optimising, SHORTEST_BUDGET), LONGEST_BUDGET) if phases else 0.0
        foreseen = (len(targets) + 1) * max((phase.pieces for phase in phases), default=0)
        start, found = self._leave(
            lambda state, constraints, _: fallback_from(state, constraints, targets, self._spec),
            foreseen + int(self._surplus.value),
            optimising,
        )
        if found is None:
            return Retargeting()
        fallback, deadline = found.window, began + self._build_time.value + optimising
        first_stop = int(np.argmax(np.append(fallback.constraints["stop"][:-1], True))) + 1
        stretch, budget = fallback.part(0, first_stop), max(deadline - port.now(), 0.0)
        runs: list[PhaseRun] = []
        with suppress(Preempted):
            for phase in phases:
                outcome = self._executor.run(stretch, self._spec, phase, deadline - port.now())
                assert outcome is not None  # only with a period does a phase go on into later steps
                stretch, runs = outcome[0], runs + outcome[1]
        window = Window.join((stretch, fallback.part(first_stop)))
        if not is_optimal(fallback, self._spec):
            self._surplus.observe(max(pieces_in(window) - foreseen, 0))
        return self._send(start, found._replace(window=window))._replace(runs=tuple(runs), budget=budget)

    def move(self, goal: StateGoal) -> Retargeting:
        """Go to a state."""
        target, rates, least = goal.target, goal.command.rates, goal.command.min_duration
        return self._send(
            *self._leave(lambda state, under, _: move_from(state, under, target, rates, least, self._spec))
        )

    def jog(self, goal: JogGoal, carrying: Target) -> Retargeting:
        """Take up a velocity. An override scales that, but not the time until the arm stops."""
        committed, began = self._committed, self._port.now()

        def build(state: Floats, _: SegmentConstraints, start: PlanTime) -> Redirection | None:
            lasting = max(goal.lasting - (committed.arm_time_of(start) - began) * goal.final, 0.0)
            return jog_from(state, goal.velocity, lasting * committed.rate, carrying, self._spec)

        return self._send(*self._leave(build))

    def track(self, seen: TargetState) -> Retargeting:
        """Make for a moving target. In plan time it moves faster, as the plan is played more slowly."""
        port, committed, began, rate = self._port, self._committed, self._port.now(), self._committed.rate
        computing, limits = self._intercept_time.value, self._spec.limits
        lead = computing + port.lead(INTERCEPT_PIECES)

        def predicted(start: PlanTime) -> Target:
            elapsed = seen.age + max(committed.arm_time_of(start) - began, lead)
            position = seen.target.position + elapsed * seen.velocity
            return seen.target._replace(position=position.clip(limits.position_min, limits.position_max))

        start = committed.plan_now(lead)
        round_time = max(computing + port.wire_time(INTERCEPT_PIECES), seen.interval, lead / 2, port.period)
        state, target = committed.state_at(start), predicted(start)
        for velocity in (seen.velocity, 0 * seen.velocity)[: 1 + seen.velocity.any()]:
            found = intercept(state, target, velocity / rate, ROUNDS_A_PIECE * round_time * rate, self._spec)
            if found is not None:
                self._intercept_time.observe(port.now() - began)
                return self._send(start, found)
        velocity = seen.velocity / rate
        return self._send(
            *self._leave(lambda state, under, at: meet(state, under, predicted(at), velocity, self._spec))
        )

    def send_now(self, found: Redirection) -> Retargeting:
        """Have an arm whose clock waits begin a plan at this instant."""
        return self._send(self._committed.plan_now(), found)

    def _leave(
        self, build: Builder, pieces: int = 0, optimising: float = 0.0
    ) -> tuple[PlanTime, Redirection | None]:
        """Choose when to leave the plan, and build a new one from there.

        That is as soon as it can be sent, if it has so many pieces. One that will be sent as it is, and has
        more, is built again for a later start.
        """
        port, committed = self._port, self._committed
        for _ in range(2):
            began = port.now()
            start = committed.plan_now(self._build_time.value + optimising + port.lead(pieces))
            found = build(committed.state_at(start), committed.reference.constraints_at(start), start)
            self._build_time.observe(port.now() - began)
            if found is None or (optimising and not is_optimal(found.window, self._spec)):
                break
            if committed.in_time(start, pieces_in(found.window)):
                break
            pieces, optimising = pieces_in(found.window) + 2 * self._spec.limits.joints, 0.0
        return start, found

    def _send(self, start: PlanTime, found: Redirection | None) -> Retargeting:
        if found is None:
            return Retargeting()
        committed, pieces, slack = self._committed, pieces_in(found.window), None
        reached = committed.ledger.scheduled_by(start)
        plan = TimedPlan(start, found.window, found.window.segments, waypoints_behind=reached)
        if pieces <= committed.room_for_plan(start) and committed.in_time(start, pieces):
            slack = self._scaler.send(plan)
        return Retargeting(found, None if slack is None else plan, slack)
