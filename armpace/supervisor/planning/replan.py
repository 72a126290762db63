"""One round of planning: choose where to splice, search until it is time to send, and send."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from armpace.core.run_times import MEMORY, PhaseRun, RunningQuantile
from armpace.errors import LinkError
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.improve import is_optimal
from armpace.planner.lookahead.search import Method, Phase
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.supervisor.events import Replan
from armpace.supervisor.planning.timed_plan import TimedPlan, pieces_in
from armpace.supervisor.sending.throttle import Throttle

# Shares of the motion that the arm still holds, or of the new motion if it is at rest.
SPARE = 0.15  # may pass before the splice at next to no cost in time, and so may go on actors or polish
WORTH_WAITING = 0.35  # may pass rather than have no search: about what search saves over stopping each time
LONGEST_SEARCH = 2.0  # s; new waypoints and requests to stop wait meanwhile
SHORTEST_SEARCH = 0.008  # s; with less, losing the core for one time slice would drop the search
SEARCHES = 2  # tries that may be late or unfinished before the floor has to do, until there is news
STALLED = 4.0  # times its usual cost, beyond which a search has lost the core rather than had more to do
FEWEST_QUEUED = 2  # segments, however small the queue; with one, the arm could never pass a waypoint
JUST_BEFORE = 1e-9  # s before a stop, so that rounding cannot put a splice just after it


class _Job(NamedTuple):
    """A stretch of the window with no stop inside it, and the phases that it is due."""

    begin: int
    end: int
    phases: tuple[Phase, ...]


class Replanner:
    """Turns a plan with unsent waypoints into one that the arm holds. Nothing refused is adopted.

    Its times are plan times, which pass no faster than the arm's own. So they overstate no time left.
    """

    def __init__(self, throttle: Throttle, budget: Budget, spec: MotionSpec, method: Method) -> None:
        self._throttle = throttle
        self._link = throttle.link
        self._budget = budget
        self._spec = spec
        self._method = method
        self._searched = 0  # number of the last waypoint up to which every phase has run
        self._closed = False  # whether it is known that no more waypoints will come
        self._tries = 0
        self._costs: deque[float] = deque(maxlen=MEMORY)  # s a segment, of the latest searches
        self._allowed = 0.0  # s for search in this round
        self._surplus = RunningQuantile(0.0, memory=8)  # pieces beyond those foreseen
        self._density = float(max((phase.pieces for phase in method.each_waypoint), default=0))  # a segment

    def reconsider(self) -> None:
        """Give unfinished search another chance: a waypoint has been reached."""
        self._tries = min(self._tries, SEARCHES - 1)

    def restart(self, plan: TimedPlan, searched: bool) -> None:
        """A plan has taken the place of the last. Unless it is `searched`, it may yet be improved."""
        self._searched, self._tries = plan.newest if searched else plan.behind, 0

    def close(self, plan: TimedPlan) -> None:
        """No more waypoints will come, so the last stretch is due its polish."""
        if not self._closed:
            self._closed, self._tries = True, 0
            self._searched = min(self._searched, plan.newest - 1)

    def cycle(self, segments: int) -> float:
        """Seconds that a round takes, in this process, for a window of so many segments.

        A forecast takes a stall of the host to grow with the window, and is infinite while a phase waits to
        be measured afresh. Either would make the arm crawl, so it is bounded by what search usually costs.
        """
        phases = self._method.each_waypoint
        thinking = sum(self._budget.forecast(phase, segments) for phase in phases)
        if self._costs:
            usual = sorted(self._costs)[len(self._costs) // 4]  # under load, half of them may have stalled
            thinking = min(thinking, STALLED * usual * len(phases) * segments)
        return min(thinking, LONGEST_SEARCH) + self._throttle.lead(math.ceil(segments * self._density))

    def replan(self, plan: TimedPlan) -> tuple[TimedPlan, Replan | None]:
        """The plan after one round, and an account of it. None if there is nothing to do yet."""
        if not plan.unsent and (self._searched >= plan.newest or self._tries >= SEARCHES):
            return plan, None
        plan = plan.since(self._throttle.now())
        planned = plan.upto(plan.sent + self._with_room(plan))
        if plan.unsent and not planned.unsent:
            return plan, None
        runs: list[PhaseRun] = []
        self._allowed = 0.0
        better = self._search(planned, runs) if self._tries < SEARCHES else None
        if better is not None:
            return self._splice(plan, better, runs)
        if planned.unsent:
            return self._append(plan, planned, runs)
        self._tries += 1
        return plan, self._account(plan, runs, None, changed=False) if runs else None

    def _with_room(self, plan: TimedPlan) -> int:
        """How many unsent segments the arm has room for, both as the floor and after search."""
        room, capacity = self._throttle.room(plan.end), self._link.capacity
        for last in range(plan.window.segments, plan.sent, -1):
            floor = pieces_in(plan.window.part(plan.sent, last))
            # A queue that is full of floor would leave search no room, and the arm would stop at every point.
            searched = self._foreseen(plan.upto(last), False) + self._surplus.value
            if floor <= room and (searched <= capacity or last <= FEWEST_QUEUED):
                return last - plan.sent
        if plan.unsent and room == capacity:
            raise LinkError(f"the arm's queue holds {room} pieces, and the next move alone needs {floor}")
        return 0

    def _jobs(self, plan: TimedPlan, polish: bool = True) -> Iterator[_Job]:
        window, method = plan.window, self._method
        stops = np.flatnonzero(window.constraints["stop"][:-1]) + 1
        for begin, end in pairwise([0, *stops.tolist(), window.segments]):
            if plan.behind + end > self._searched and not is_optimal(window.part(begin, end), self._spec):
                final = self._closed or window.constraints[end - 1]["stop"]
                if phases := method.each_waypoint + (method.polish if final and polish else ()):
                    yield _Job(begin, end, phases)

    def _search(self, plan: TimedPlan, runs: list[PhaseRun]) -> TimedPlan | None:
        """A faster plan from a splice point on, if one is found. What was tried is added to `runs`."""
        ahead, deadline, polish = self._choose_splice(plan)
        self._allowed = max(deadline - self._throttle.now(), 0.0)
        window, finished = ahead.window, True
        room, jobs = self._throttle.room(ahead.start), list(self._jobs(ahead, polish))
        found = 0  # pieces in the last result, whether or not it could be used
        for begin, end, phases in jobs:
            for phase in phases:
                before = window.part(begin, end)
                after, tried = self._budget.run(before, self._spec, phase, deadline - self._throttle.now())
                runs += tried
                if phase in self._method.each_waypoint:
                    self._note_costs(tried, end - begin)
                finished &= not tried or tried[-1].outcome == "complete"
                if after is not before:
                    whole = Window.join((window.part(0, begin), after, window.part(end)))
                    found, optional = pieces_in(whole), phase in self._method.polish and ahead.sent > 0
                    if found <= room and (not optional or self._throttle.in_time(ahead.start, found)):
                        window = whole
        if found:
            self._surplus.observe(found - self._foreseen(ahead, polish))
            self._density = found / window.segments
        improved = window is not ahead.window
        if finished and (improved or not jobs or not ahead.unsent):
            self._searched = plan.newest
        return ahead._replace(window=window) if improved else None

    def _note_costs(self, runs: list[PhaseRun], segments: int) -> None:
        self._costs += [run.seconds / segments for run in runs if run.candidates and not run.actors]

    def _choose_splice(self, plan: TimedPlan) -> tuple[TimedPlan, float, bool]:
        """The plan from the splice point on, the time at which search must end, and whether to polish."""
        now, jobs = self._throttle.now(), list(self._jobs(plan))
        if not jobs:
            return plan.since(plan.end), now, False
        moving = plan.end - now > self._throttle.lead(1)
        horizon = plan.end - now if moving else plan.window.duration
        plain, fine = (self._throttle.lead(self._foreseen(plan, polish)) for polish in (False, True))
        polish = fine - plain <= SPARE * horizon
        thinking = self._thinking_time(list(self._jobs(plan, polish)), horizon)
        # The later the splice, the less there is to send. An odd number of steps errs on the late side.
        ahead, unchanged = plan, plan.departure(jobs[0].begin) - JUST_BEFORE
        for _ in range(3):
            lead = self._throttle.lead(max(self._foreseen(ahead, polish) + int(self._surplus.value), 1))
            ahead = plan.since(max(self._throttle.now() + thinking + lead, unchanged))
        deadline = ahead.start - lead
        if not moving:  # the start will be chosen after the search, so time that is not used is not lost
            deadline = max(deadline, now + SPARE * horizon)
        return ahead, min(deadline, now + LONGEST_SEARCH), polish

    def _thinking_time(self, jobs: list[_Job], horizon: float) -> float:
        spare, total = min(SPARE * horizon, LONGEST_SEARCH), 0.0
        for begin, end, phases in jobs:
            for phase in phases:
                total += self._budget.forecast(phase, end - begin, spare - total)
        return max(min(total, WORTH_WAITING * horizon, LONGEST_SEARCH), SHORTEST_SEARCH)

    def _foreseen(self, plan: TimedPlan, polish: bool) -> int:
        """The pieces that a plan is likely to have after search."""
        counts = np.diff(plan.window.first)
        for begin, end, phases in self._jobs(plan, polish):
            counts[max(begin, plan.sent) : end] = phases[0].pieces
            if len(phases) > len(self._method.each_waypoint):
                counts[begin:end] = np.maximum(counts[begin:end], phases[-1].pieces)
        return int(counts.sum())

    def _splice(self, plan: TimedPlan, better: TimedPlan, runs: list[PhaseRun]) -> tuple[TimedPlan, Replan]:
        pieces, slack = pieces_in(better.window), None
        if not better.sent:  # from rest, any start will do
            better = better._replace(start=max(plan.end, self._throttle.now() + self._throttle.lead(pieces)))
        if self._throttle.in_time(better.start, pieces):
            slack = self._throttle.send(better)
        if slack is None:
            self._searched = min(self._searched, better.behind)
            self._tries += 1
        else:
            self._tries = 0 if self._searched >= better.newest or better.unsent else self._tries + 1
            window = Window.join((better.window, plan.window.part(better.newest - plan.behind)))
            plan = better._replace(window=window, sent=better.window.segments)
        return plan, self._account(better, runs, slack)

    def _append(self, plan: TimedPlan, planned: TimedPlan, runs: list[PhaseRun]) -> tuple[TimedPlan, Replan]:
        """Send the floor, which begins where the arm's motion ends: as much as will be there by then."""
        now, end, last = self._throttle.now(), plan.end, planned.window.segments
        while True:
            arrival = now + self._throttle.lead(pieces_in(plan.window.part(plan.sent, last)))
            if arrival <= end or last == plan.sent + 1:
                break
            last -= 1
        rest = plan.since(max(arrival, end))
        tail = rest.upto(last - plan.sent)
        slack = self._throttle.send(tail)
        if slack is not None:
            self._tries = 0
            # If the two join, what the arm held before stays in view, for search to smooth the join away.
            plan = plan._replace(sent=last) if arrival <= end else rest._replace(sent=tail.unsent)
        return plan, self._account(tail, runs, slack)

    def _account(
        self, plan: TimedPlan, runs: list[PhaseRun], slack: float | None, changed: bool = True
    ) -> Replan:
        return Replan(
            waypoint=plan.newest_waypoint,
            reached=self._link.status().waypoints_reached,
            phases=tuple(runs),
            outcome="unchanged" if not changed else "late" if slack is None else "accepted",
            slack=slack,
            budget=self._allowed,
        )
