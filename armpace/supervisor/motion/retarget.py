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
from armpace.planner.override.redirect import (
    Redirection,
    ahead_of,
    braking_first,
    fallback_from,
    intercept,
    jog_from,
    meet,
    move_from,
)
from armpace.planner.window import Window
from armpace.supervisor.commands import Preempted
from armpace.supervisor.motion.goals import JogGoal, StateGoal, TargetState
from armpace.supervisor.motion.ledger import TimedPlan, pieces_in
from armpace.supervisor.motion.replan import SHORTEST_BUDGET
from armpace.supervisor.motion.speed import TimeScaler

LONGEST_BUDGET = 0.05  # s; the arm is going the wrong way meanwhile, and later rounds can refine
INTERCEPT_PIECES = 6  # three to meet the target, and three to stop
ROUNDS_A_PIECE = 1.25  # the first of them must outlast a round, and rounds vary
SPARE_PIECES = 2  # that a plan may gain by being built again for a later start

# Makes a new plan from a state that is under some constraints, and is passed at a plan time.
Builder: TypeAlias = Callable[[Floats, SegmentConstraints, PlanTime], Redirection | None]
# Gives the targets of such a plan, the last of which it rests on.
Aim: TypeAlias = Callable[[Floats, PlanTime], list[Target]]


class Retargeting(NamedTuple):
    """What came of one try."""

    found: Redirection | None = None
    plan: TimedPlan | None = None  # if the arm has accepted it; it has no points behind it yet
    slack: float | None = None
    runs: tuple[PhaseRun, ...] = ()
    budget: float = 0.0  # s that optimisation was allowed
    fits: bool = True  # whether the arm's queue has room for what was found


class Retargeter:
    """Plans from a state that the arm is about to pass, and sends that at once.

    The exact solver's motion is the fastest, but each joint brings breakpoints of its own. The optimiser's is
    a few milliseconds slower, and has about seven pieces in all. So on a slow line that arrives sooner.
    """

    def __init__(self, scaler: TimeScaler, executor: PhaseExecutor, method: Method) -> None:
        self._scaler, self._executor = scaler, executor
        self._committed, self._port, self._spec = scaler.committed, scaler.committed.port, scaler.spec
        # Where the clock waits for the machine, so does the user's loop. Later rounds optimise there.
        self._phases = () if self._port.period else method.each_waypoint
        self._build_time = RunningQuantile(0.0)  # s to make a plan with no optimisation
        self._intercept_time = RunningQuantile(0.0)  # s to make an interception
        self._surplus = RunningQuantile(0.0, memory=4)  # pieces beyond those foreseen

    def through(self, targets: list[Target]) -> Retargeting:
        """Go through other targets."""
        if self._phases and len(targets) > 1:
            return self._optimise(lambda *_: targets, len(targets))
        return self._exact_or_optimised(
            lambda state, under, _: fallback_from(state, under, targets, self._spec), lambda *_: targets
        )

    def move(self, goal: StateGoal) -> Retargeting:
        """Go to a state."""
        target, rates, least = goal.target, goal.command.rates, goal.command.min_duration

        def build(state: Floats, under: SegmentConstraints, _: PlanTime) -> Redirection | None:
            return move_from(state, under, target, rates, least, self._spec)

        if rates.any() or least:  # the optimiser keeps neither
            return self._send(*self._build(build))
        return self._exact_or_optimised(build, lambda *_: [target._replace(stop=True)])

    def jog(self, goal: JogGoal, carrying: Target) -> Retargeting:
        """Take up a velocity. An override scales that, but not the time until the arm stops."""
        velocity, lasting = goal.velocity, goal.lasting * self._committed.rate
        return self._send(
            *self._build(lambda state, *_: jog_from(state, velocity, lasting, carrying, self._spec))
        )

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
                return self._send(start, found)._replace(fits=True)  # room for so few comes soon
        velocity = seen.velocity / rate
        return self._exact_or_optimised(
            lambda state, under, at: meet(state, under, predicted(at), velocity, self._spec),
            lambda state, at: [ahead_of(state, predicted(at), velocity, limits)],
        )

    def send_now(self, found: Redirection) -> Retargeting:
        """Have an arm whose clock waits begin a plan at this instant."""
        return self._send(self._committed.plan_now(), found)

    def _exact_or_optimised(self, exact: Builder, aim: Aim) -> Retargeting:
        """Make one move, in whichever way arrives sooner."""
        start, found = self._build(exact)
        if found is not None and self._phases:
            improvable = not (found.fixed or is_optimal(found.window, self._spec))
            if improvable or self._has_too_many_pieces(start, found.window):
                return self._optimise(aim, segments=1)
        return self._send(start, found)

    def _optimise(self, aim: Aim, segments: int) -> Retargeting:
        """Go through some targets, with the way to the first stop optimised."""
        port, spec, began = self._port, self._spec, self._port.now()
        computing = self._build_time.value + self._optimising_time(segments)
        start = self._committed.plan_now(computing + port.lead(self._expected_pieces(segments)))

        def build(state: Floats, under: SegmentConstraints, at: PlanTime) -> Redirection | None:
            return self._first_guess(state, under, at, aim(state, at))

        if (guess := self._build_at(start, build)) is None:
            return Retargeting()
        if is_optimal(guess.window, spec):
            return self._send(*self._build(build))
        first_stop = int(np.argmax(np.append(guess.window.constraints["stop"][:-1], True))) + 1
        stretch = before = guess.window.part(0, first_stop)
        deadline, runs = began + computing, list[PhaseRun]()
        budget = max(deadline - port.now(), 0.0)
        with suppress(Preempted):
            for phase in self._phases:
                outcome = self._executor.run(stretch, spec, phase, deadline - port.now())
                assert outcome is not None  # only with a period does a phase go on into later steps
                stretch, runs = outcome[0], runs + outcome[1]
        window = Window.join((stretch, guess.window.part(first_stop)))
        self._surplus.observe(max(pieces_in(window) - self._usual_pieces(segments), 0))
        found = guess._replace(window=window, stops_first=guess.stops_first and stretch is before)
        return self._send(start, found)._replace(runs=tuple(runs), budget=budget)

    def _first_guess(
        self, state: Floats, under: SegmentConstraints, start: PlanTime, targets: list[Target]
    ) -> Redirection | None:
        """The fallback, unless its first move has too many pieces.

        The optimiser takes its mesh from the guess, and gives back only what is faster.
        """
        found = fallback_from(state, under, targets, self._spec)
        if found is not None and self._has_too_many_pieces(start, found.window.part(0, 1)):
            return braking_first(state, under, targets, self._spec) or found
        return found

    def _has_too_many_pieces(self, start: PlanTime, move: Window) -> bool:
        """Whether a move does not fit the queue, or takes longer to send than to optimise and send."""
        pieces, lead = pieces_in(move), self._port.lead
        slow = lead(pieces) > self._optimising_time(1) + lead(self._expected_pieces(1))
        return slow or pieces > self._committed.room_for_plan(start)

    def _optimising_time(self, segments: int) -> float:
        seconds = sum(self._executor.forecast(phase, segments) for phase in self._phases)
        return min(max(seconds, SHORTEST_BUDGET), LONGEST_BUDGET)

    def _usual_pieces(self, segments: int) -> int:
        """In an optimised plan. Turning away takes about as many as a segment."""
        return (segments + 1) * max(phase.pieces for phase in self._phases)

    def _expected_pieces(self, segments: int) -> int:
        return self._usual_pieces(segments) + int(self._surplus.value)

    def _build(self, build: Builder) -> tuple[PlanTime, Redirection | None]:
        """The soonest time at which a new plan could reach the arm, and the plan from there.

        That time depends on its number of pieces, which is known only once it has been built.
        """
        committed, pieces = self._committed, 0
        for spare in (0, SPARE_PIECES, SPARE_PIECES * self._spec.limits.joints):
            start = committed.plan_now(self._build_time.value + self._port.lead(pieces + spare))
            found = self._build_at(start, build)
            if found is None or committed.in_time(start, pieces := pieces_in(found.window)):
                break
        return start, found

    def _build_at(self, start: PlanTime, build: Builder) -> Redirection | None:
        committed, began = self._committed, self._port.now()
        found = build(committed.state_at(start), committed.reference.constraints_at(start), start)
        self._build_time.observe(self._port.now() - began)
        return found

    def _send(self, start: PlanTime, found: Redirection | None) -> Retargeting:
        if found is None:
            return Retargeting()
        committed, pieces = self._committed, pieces_in(found.window)
        reached = committed.ledger.scheduled_by(start)
        plan = TimedPlan(start, found.window, found.window.segments, waypoints_behind=reached)
        fits = pieces <= committed.room_for_plan(start)
        slack = self._scaler.send(plan) if fits and committed.in_time(start, pieces) else None
        return Retargeting(found, None if slack is None else plan, slack, fits=fits)
