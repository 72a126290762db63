"""The control unit: take waypoints as there is room for them, and keep the arm supplied until it rests."""

import dataclasses

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.io.clock import Clock
from armpace.io.links.link import ArmStatus, Link
from armpace.io.links.segment.pieces import RESOLUTION
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method
from armpace.planner.lookahead.window import Target
from armpace.supervisor.courier import Courier
from armpace.supervisor.course import Course
from armpace.supervisor.events import Listener, Summary, tally
from armpace.supervisor.pace import Pace
from armpace.supervisor.replan import Replanner
from armpace.supervisor.sources import Source

TICK = 0.01  # s of waiting at a time; well inside the 50 ms after which a link must be called
GATHER = 0.002  # s to wait for one more waypoint, so that a burst is planned once and not once for each


@dataclasses.dataclass(frozen=True, slots=True)
class Settings:
    """How to plan."""

    rules: Rules
    method: Method
    lookahead: int | None = None


class Supervisor:
    """Drives one arm, from where it stands, through the waypoints of one source.

    Args:
        link: The arm, at rest, just connected.
        position: Where it stands, within its joints' ranges.
        settings: How to plan.
        budget: Knows what search costs. It is timed by `clock`.
        clock: The host's.
        listener: Is told of each replan.
    """

    def __init__(
        self,
        link: Link,
        position: Floats,
        settings: Settings,
        budget: Budget,
        clock: Clock,
        listener: Listener,
    ) -> None:
        self._link, self._clock, self._listener, self._rules = link, clock, listener, settings.rules
        self._replanner = Replanner(Courier(link), budget, settings.rules, settings.method)
        self._pace = Pace(settings.rules.limits, settings.lookahead, self._replanner.cycle)
        self._course = Course.at_rest(position, link.now())
        self._status: ArmStatus = link.status()
        self._points = position[None]  # the point that the arm last passed, and all taken since
        self._vias: list[bool] = []  # whether each of those after the first is a via
        self._passed = 0  # points, vias included
        self._start: Target | None = None  # the first row, until a move leaves it, if the arm is only near it
        self._summary = Summary()
        self._uncounted = 0
        self._halted = False
        self._fault: BaseException | None = None

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        status = self._status
        return dataclasses.replace(
            self._summary,
            motion_time=status.motion_time,
            waypoints_reached=max(status.waypoints_reached - self._uncounted, 0),
            deadline_misses=status.deadline_misses,
            underruns=status.underruns,
        )

    def halt(self) -> None:
        """Send nothing more, and let `follow` return once the arm rests. Safe from any thread or handler."""
        self._halted = True

    def begin_at(self, start: Target) -> None:
        """Take where the arm stands, which is close to it, for the start, and wait there if it says so."""
        self._course = self._course._replace(start=self._link.now() + start.dwell)
        if np.abs(start.position - self._points[0]).max() > RESOLUTION[0]:
            self._start = start

    def approach(self, start: Target) -> None:
        """Go to the start first. It is not counted as a waypoint reached."""
        self._uncounted = 1
        self._note(start)
        self._add(start)

    def follow(self, source: Source) -> None:
        """Move through all of the source's waypoints, and return when the arm rests on the last.

        What the source raises is raised here, once the arm rests on the last good waypoint.
        """
        busy = False
        while not self._halted:
            self._take_in(source, 0.0 if busy else TICK)
            if source.ended:
                self._replanner.close(self._course)
            busy = self._replan()
            if source.ended and not self._course.unsent and self._refresh().at_rest:
                break
        if self._halted:
            self._listener("Interrupted. The arm is finishing the motion that it holds, and will rest.")
        while not self._refresh().at_rest:
            self._clock.sleep(TICK)
        if faults := self._status.line_faults:
            self._listener(f"Times that the line damaged, lost or delayed data: {faults}. Check the cable.")
        if self._fault is not None:
            raise self._fault

    def _refresh(self) -> ArmStatus:
        status = self._link.status()
        if passed := self._newly_passed(status):
            self._points, self._vias = self._points[passed:], self._vias[passed:]
            self._passed += passed
            self._replanner.reconsider()
        self._status = status
        return status

    def _newly_passed(self, status: ArmStatus) -> int:
        """The arm reports the waypoints that it passes. For vias, the plan's times have to do."""
        reported = status.waypoints_reached - self._status.waypoints_reached
        if not any(self._vias):
            return reported
        points = [0, *(point for point, via in enumerate(self._vias, 1) if not via), len(self._vias) + 1]
        planned = self._course.since(status.time).behind - self._passed
        return min(max(planned, points[reported]), points[reported + 1] - 1)

    def _replan(self) -> bool:
        self._course, replan = self._replanner.replan(self._course)
        if replan is not None:
            self._summary = tally(self._summary, replan)
            waypoint, reached = replan.waypoint - self._uncounted, max(replan.reached - self._uncounted, 0)
            self._listener(dataclasses.replace(replan, waypoint=waypoint, reached=reached))
        return replan is not None

    def _take_in(self, source: Source, patience: float) -> None:
        """Add the floor for the waypoints that have come, waiting for the first no longer than `patience`."""
        self._refresh()
        if source.ended or self._full():
            return self._clock.sleep(patience)
        arrived: list[Target] = []
        try:
            while not self._full() and (waypoint := source.take(GATHER if arrived else patience)):
                for target in (*self._lead_in(waypoint), waypoint):
                    arrived.append(target)
                    self._note(target)
        except (Exception, SystemExit) as error:
            self._give_up(source, error)
        # With stops the arm halts anyway; with waypoints to spare, the source is what it waits for.
        flowing = not any(waypoint.stop for waypoint in arrived)
        held_back = arrived and flowing and not source.ended and self._full()
        self._extend(source, arrived, self._pace.speed(self._points, sum(self._vias)) if held_back else 1.0)

    def _lead_in(self, first: Target) -> list[Target]:
        """A line begins exactly on the first row, so an arm that is only near it must go there."""
        start, self._start = self._start, None
        return [start._replace(stop=1.0, dwell=0.0, via=1.0)] if start is not None and first.via else []

    def _note(self, target: Target) -> None:
        self._points = np.vstack((self._points, target.position))
        self._vias.append(bool(target.via))

    def _full(self) -> bool:
        return self._pace.is_full(self._points, sum(self._vias))

    def _extend(self, source: Source, waypoints: list[Target], speed: float) -> None:
        if speed < self._summary.slowest_pace:
            self._summary = dataclasses.replace(self._summary, slowest_pace=speed)
        for waypoint in waypoints:
            paced = waypoint._replace(speed=speed) if speed < waypoint.speed else waypoint
            try:
                self._add(paced)
            except InputError as error:
                return self._give_up(source, error)

    def _add(self, waypoint: Target) -> None:
        window = extend(self._course.window, waypoint, self._rules)
        self._course = self._course._replace(window=window)

    def _give_up(self, source: Source, error: BaseException) -> None:
        source.close()
        self._fault = error
        self._listener("A waypoint was bad or could not be read. The arm will rest on the last good one.")
