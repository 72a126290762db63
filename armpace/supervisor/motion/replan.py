"""Planning against a deadline: choose where to splice, optimise until it is time to send, and send.

The time that such a round takes also bounds how many waypoints to take, and how fast the arm may go.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.bounds import cruising_times
from armpace.core.run_times import MEMORY, PhaseRun, RunningQuantile
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import PhaseExecutor, PhaseOutcome
from armpace.planner.lookahead.optimise import Method, Phase, is_optimal
from armpace.planner.lookahead.planner import MAX_LOOKAHEAD, lookahead_needed
from armpace.planner.override.playback import PlanTime
from armpace.planner.window import Window
from armpace.supervisor.events import Replan
from armpace.supervisor.motion.ledger import TimedPlan, WaypointLedger, pieces_in
from armpace.supervisor.motion.speed import TimeScaler

# Fractions of the motion that the arm still holds, or of the new motion if it is at rest.
SPARE = 0.15  # may pass before the splice at next to no cost in time, and so may go on actors or polish
WORTH_WAITING = 0.35  # may pass rather than not optimise: about what that saves over stopping each time

LONGEST_BUDGET = 2.0  # s; new waypoints and requests to stop wait meanwhile
SHORTEST_BUDGET = 0.008  # s; with less, losing the core for one time slice would drop the optimisation
MOST_TRIES = 2  # that may be late or unfinished before the fallback has to do, until there is news
STALLED = 4.0  # times its usual run time, beyond which a phase has lost the core rather than had more to do
FEWEST_QUEUED = 2  # segments, however small the queue; with one, the arm could never pass a waypoint
JUST_BEFORE = 1e-9  # s before a stop, so that rounding cannot put a splice just after it
# A plan has to outlast its own round of planning and sending and the next one; the half is for their jitter.
ROUNDS_AHEAD = 2.5
LOWEST_CAP = 1e-3  # fraction of the velocity limits; points closer than this calls for may as well be stops

_Round: TypeAlias = Generator[None, None, tuple[TimedPlan, Replan | None]]


class _Stretch(NamedTuple):
    """Segments of the window with no stop among them, and the phases that they are due."""

    begin: int
    end: int
    phases: tuple[Phase, ...]


class Replanner:
    """Turns a plan with uncommitted waypoints into one that the arm holds. Nothing refused is adopted.

    Its times are plan times, which pass no faster than the arm's own. So they overstate no time left.
    """

    def __init__(self, scaler: TimeScaler, executor: PhaseExecutor, method: Method) -> None:
        self._scaler, self._executor, self._method = scaler, executor, method
        self._committed, self._port, self._spec = scaler.committed, scaler.committed.port, scaler.spec
        self._optimised = 0  # the last point up to which every phase has run
        self._polish_end = False  # whether the last stretch is due its polish, as no more waypoints will come
        self._tries = 0
        self._run_times: deque[float] = deque(maxlen=MEMORY)  # s a segment, of the latest phases
        self._budget = 0.0  # s for optimisation in this round
        self._surplus = RunningQuantile(0.0, memory=8)  # pieces beyond those foreseen
        self._density = float(max((phase.pieces for phase in method.each_waypoint), default=0))  # a segment
        self._round: _Round | None = None
        self._round_sent = 0  # motions that the arm had been sent when that began

    @property
    def in_round(self) -> bool:
        """Whether `replan` has left a round unfinished. Anything else that the arm is sent ends that."""
        return self._round is not None and self._round_sent == self._committed.motions_sent

    def abandon_round(self) -> None:
        self._round = None

    def reconsider(self) -> None:
        """Give unfinished optimisation another chance: a waypoint has been reached."""
        self._tries = min(self._tries, MOST_TRIES - 1)

    def restart(self, plan: TimedPlan, optimised: bool) -> None:
        """A plan has taken the place of the last. Unless it is `optimised`, it may yet be improved."""
        self._optimised, self._tries = plan.last_point if optimised else plan.points_behind, 0
        self.abandon_round()

    def polish_end(self, plan: TimedPlan) -> None:
        """No more waypoints will come, so the last stretch is due its polish."""
        if not self._polish_end:
            self._polish_end, self._tries = True, 0
            self._optimised = min(self._optimised, plan.last_point - 1)

    def round_time(self, segments: int) -> float:
        """Seconds that a round takes, in this process, for a window of so many segments.

        A forecast takes a stall of the host to grow with the window, and is infinite while a phase waits to
        be measured afresh. Either would make the arm crawl, so it is bounded by what a phase usually takes.
        """
        phases, recent = self._method.each_waypoint, self._run_times
        computing = sum(self._executor.forecast(phase, segments) for phase in phases)
        if recent:
            usual = sorted(recent)[len(recent) // 4]  # under load, half of them may have stalled
            computing = min(computing, STALLED * usual * len(phases) * segments)
        return min(computing, LONGEST_BUDGET) + self._port.lead(math.ceil(segments * self._density))

    def replan(self, plan: TimedPlan) -> tuple[TimedPlan, Replan | None]:
        """The plan after one round, and a record of the round. That is None if there is nothing to do yet.

        Where the arm's clock waits for the machine, a round takes several calls, all with the same plan.
        """
        if self._round is None or not self.in_round:
            if not plan.uncommitted and (self._optimised >= plan.last_point or self._tries >= MOST_TRIES):
                return plan, None
            self._round, self._round_sent = self._plan_a_round(plan), self._committed.motions_sent
        under_way, self._round = self._round, None
        try:
            next(under_way)
            while not self._port.period:
                next(under_way)
        except StopIteration as end:
            result: tuple[TimedPlan, Replan | None] = end.value
            return result
        self._round = under_way
        return plan, None

    def _plan_a_round(self, plan: TimedPlan) -> _Round:
        """It yields wherever it can be left until a later step."""
        plan = plan.since(self._committed.plan_now())
        fitting = plan.upto(plan.committed + self._with_room(plan))
        if plan.uncommitted and not fitting.uncommitted:
            return plan, None
        yield
        runs: list[PhaseRun] = []
        self._budget = 0.0
        better = (yield from self._optimise(fitting, runs)) if self._tries < MOST_TRIES else None
        if better is not None:
            return self._splice(plan, better, runs)
        if fitting.uncommitted:
            return self._append_fallback(plan, fitting, runs)
        self._tries += 1
        return plan, self._record(plan, runs, None, changed=False) if runs else None

    def _with_room(self, plan: TimedPlan) -> int:
        """How many uncommitted segments the arm has room for, both as the fallback and once optimised."""
        room, capacity = self._committed.room_for_plan(plan.end), self._port.capacity
        for last in range(plan.window.segments, plan.committed, -1):
            fallback = pieces_in(plan.window.part(plan.committed, last))
            # A queue that is full of fallback has no room for better, and the arm would stop at every point.
            optimised = self._foreseen(plan.upto(last), False) + self._surplus.value
            if fallback <= room and (optimised <= capacity or last <= FEWEST_QUEUED):
                return last - plan.committed
        if plan.uncommitted and room == capacity:
            raise LinkError(f"the arm's queue holds {room} pieces, and the next move alone needs {fallback}")
        return 0

    def _stretches(self, plan: TimedPlan, polish: bool = True) -> Iterator[_Stretch]:
        window, method = plan.window, self._method
        stops = np.flatnonzero(window.constraints["stop"][:-1]) + 1
        for begin, end in pairwise([0, *stops.tolist(), window.segments]):
            unfinished = plan.points_behind + end > self._optimised
            if unfinished and not is_optimal(window.part(begin, end), self._spec):
                final = self._polish_end or window.constraints[end - 1]["stop"]
                if phases := method.each_waypoint + (method.polish if final and polish else ()):
                    yield _Stretch(begin, end, phases)

    def _optimise(self, plan: TimedPlan, runs: list[PhaseRun]) -> Generator[None, None, TimedPlan | None]:
        """A faster plan from a splice point on, if one is found. What was tried is added to `runs`."""
        committed = self._committed
        ahead, deadline, polish = self._choose_splice(plan)
        self._budget = max(deadline - committed.plan_now(), 0.0)
        window, finished = ahead.window, True
        room, stretches = committed.room_for_plan(ahead.start), list(self._stretches(ahead, polish))
        found = 0  # pieces in the last result, whether or not it could be used
        for begin, end, phases in stretches:
            for phase in phases:
                before = window.part(begin, end)
                after, tried = yield from self._run(before, phase, deadline)
                runs += tried
                if phase in self._method.each_waypoint:
                    self._note_run_times(tried, end - begin)
                finished &= not tried or tried[-1].outcome == "complete"
                if after is not before:
                    whole = Window.join((window.part(0, begin), after, window.part(end)))
                    found, optional = pieces_in(whole), phase in self._method.polish and ahead.committed > 0
                    if found <= room and (not optional or committed.in_time(ahead.start, found)):
                        window = whole
        if found:
            self._surplus.observe(found - self._foreseen(ahead, polish))
            self._density = found / window.segments
        improved = window is not ahead.window
        if finished and (improved or not stretches or not ahead.uncommitted):
            self._optimised = plan.last_point
        return ahead._replace(window=window) if improved else None

    def _run(self, window: Window, phase: Phase, deadline: PlanTime) -> Generator[None, None, PhaseOutcome]:
        while (
            outcome := self._executor.run(window, self._spec, phase, deadline - self._committed.plan_now())
        ) is None:
            yield
        return outcome

    def _note_run_times(self, runs: list[PhaseRun], segments: int) -> None:
        self._run_times += [run.seconds / segments for run in runs if run.candidates and not run.actors]

    def _choose_splice(self, plan: TimedPlan) -> tuple[TimedPlan, PlanTime, bool]:
        """The plan from the splice point on, the deadline for optimisation, and whether to polish."""
        port, now, stretches = self._port, self._committed.plan_now(), list(self._stretches(plan))
        if not stretches:
            return plan.since(plan.end), now, False
        moving = plan.end - now > port.lead(1)
        horizon = plan.end - now if moving else plan.window.duration
        plain, fine = (port.lead(self._foreseen(plan, polish)) for polish in (False, True))
        polish = fine - plain <= SPARE * horizon
        computing = self._compute_time(list(self._stretches(plan, polish)), horizon)
        # The later the splice, the less there is to send. An odd number of steps errs on the late side.
        ahead, unchanged = plan, plan.departure(stretches[0].begin) - JUST_BEFORE
        for _ in range(1 if port.period else 3):
            lead = port.lead(max(self._foreseen(ahead, polish) + int(self._surplus.value), 1))
            ahead = plan.since(PlanTime(max(self._committed.plan_now() + computing + lead, unchanged)))
        deadline = ahead.start - lead
        if not moving:  # the start will be chosen afterwards, so time that is not used is not lost
            deadline = max(deadline, now + SPARE * horizon)
        return ahead, PlanTime(min(deadline, now + LONGEST_BUDGET)), polish

    def _compute_time(self, stretches: list[_Stretch], horizon: float) -> float:
        spare, total = min(SPARE * horizon, LONGEST_BUDGET), 0.0
        for begin, end, phases in stretches:
            for phase in phases:
                total += self._executor.forecast(phase, end - begin, spare - total)
        return max(min(total, WORTH_WAITING * horizon, LONGEST_BUDGET), SHORTEST_BUDGET)

    def _foreseen(self, plan: TimedPlan, polish: bool) -> int:
        """The pieces that a plan is likely to have once it is optimised."""
        counts = np.diff(plan.window.first)
        for begin, end, phases in self._stretches(plan, polish):
            counts[max(begin, plan.committed) : end] = phases[0].pieces
            if len(phases) > len(self._method.each_waypoint):
                counts[begin:end] = np.maximum(counts[begin:end], phases[-1].pieces)
        return int(counts.sum())

    def _splice(self, plan: TimedPlan, better: TimedPlan, runs: list[PhaseRun]) -> tuple[TimedPlan, Replan]:
        pieces, slack = pieces_in(better.window), None
        if not better.committed:  # from rest, any start will do
            arrival = self._arrival(self._committed.plan_now(), better.window)
            better = better._replace(start=max(plan.end, arrival))
        if self._committed.in_time(better.start, pieces):
            slack = self._scaler.send(better)
        if slack is None:
            self._optimised = min(self._optimised, better.points_behind)
            self._tries += 1
        else:
            self._tries = 0 if self._optimised >= better.last_point or better.uncommitted else self._tries + 1
            window = Window.join((better.window, plan.window.part(better.last_point - plan.points_behind)))
            plan = better._replace(window=window, committed=better.window.segments)
        return plan, self._record(better, runs, slack)

    def _append_fallback(
        self, plan: TimedPlan, fitting: TimedPlan, runs: list[PhaseRun]
    ) -> tuple[TimedPlan, Replan]:
        """Send the fallback, which begins where the arm's motion ends: as much as will be there by then."""
        now, end = self._committed.plan_now(), plan.end
        for last in range(fitting.window.segments, plan.committed, -1):
            if (arrival := self._arrival(now, plan.window.part(plan.committed, last))) <= end:
                break
        rest = plan.since(max(arrival, end))
        tail = rest.upto(last - plan.committed)
        if (slack := self._scaler.send(tail)) is not None:
            self._tries = 0
            # If the two join, what the arm held before stays in view, for optimisation to smooth the join.
            joins = arrival <= end
            plan = plan._replace(committed=last) if joins else rest._replace(committed=tail.uncommitted)
        return plan, self._record(tail, runs, slack)

    def _arrival(self, now: PlanTime, window: Window) -> PlanTime:
        """When the arm could begin a window that is sent now."""
        return PlanTime(now + self._port.lead(pieces_in(window)))

    def _record(
        self, plan: TimedPlan, runs: list[PhaseRun], slack: float | None, changed: bool = True
    ) -> Replan:
        return Replan(
            waypoint=plan.last_waypoint,
            reached=self._port.status().waypoints_reached,
            phases=tuple(runs),
            outcome="unchanged" if not changed else "late" if slack is None else "accepted",
            slack=slack,
            budget=self._budget,
        )


@dataclass(slots=True)
class LookaheadLimiter:
    """How many waypoints to take, and how fast the arm may go if planning and sending are to keep up."""

    ledger: WaypointLedger
    limits: Limits
    lookahead: int | None  # the most waypoints ahead of the arm, or None to choose from braking distance
    round_time: Callable[[int], float]  # s for a round of planning and sending, given a number of segments
    _known: tuple[object, bool] = (None, False)  # the last answer of `is_full`, and what it depended on

    def is_full(self) -> bool:
        """Whether enough lies ahead of the arm.

        A look-ahead counts only waypoints. Interpolation points are taken as far as the arm needs to brake.
        """
        ledger = self.ledger
        ahead, interpolated = ledger.ahead, ledger.interpolated
        if self.lookahead is not None and (not interpolated or ahead - interpolated >= self.lookahead):
            return ahead - interpolated >= self.lookahead
        # The arm travels on while this plan and the next are made, so braking distance counts from there.
        delay = ROUNDS_AHEAD * self.round_time(max(ahead, 1))
        if (given := (ledger.changes, delay)) != self._known[0]:  # it is asked several times in each step
            points = ledger.positions()
            passed = int(np.searchsorted(np.cumsum(self._cruising(points)), delay))
            needed = passed + lookahead_needed(points[passed:], self.limits)
            self._known = given, ahead >= min(needed, MAX_LOOKAHEAD)
        return self._known[1]

    def speed_cap(self) -> float:
        """The fraction of full speed at which a full window of such segments lasts until it is replaced.

        Going faster would gain nothing: the arm would brake for the end of each plan, and start again.
        """
        points, interpolated = self.ledger.positions(), self.ledger.interpolated
        ahead, waypoints = self.lookahead or MAX_LOOKAHEAD, len(points) - 1 - interpolated
        first = 1.0  # segments in the first move, where the arm is
        if interpolated and waypoints >= ahead:
            ahead, first = waypoints + interpolated, 1 + interpolated / waypoints
        elif interpolated:
            ahead = MAX_LOOKAHEAD
        lasts = float(self._cruising(points).mean()) * (ahead - first)
        if lasts == 0:
            return 1.0
        spliced = ahead // 2 + 1  # what the arm passes in the first round is not sent
        return min(max(lasts / (ROUNDS_AHEAD * self.round_time(spliced)), LOWEST_CAP), 1.0)

    def _cruising(self, points: Floats) -> Floats:
        """Seconds for each segment at full speed."""
        return cruising_times(self.limits.table, np.diff(points, axis=0))
