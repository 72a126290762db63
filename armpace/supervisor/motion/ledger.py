"""Progress through the waypoints, and a plan's place in it.

A *point* is anything that a plan passes: a waypoint, or an interpolation point that armpace put there, as
along a line of the tool. Points and waypoints are each counted from the run's start, which is 0, and those
that were replaced are not counted. The arm counts only waypoints. The *number* that a user knows a waypoint
by is another thing: it is given on arrival, and is never given again.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import SegmentConstraints, Target
from armpace.numerics.arrays import Floats
from armpace.planner.override.playback import PlanTime
from armpace.planner.window import Window


class LedgerEntry(NamedTuple):
    """A point, and the number of the waypoint that it is or leads to."""

    target: Target
    number: int


class WaypointLedger:
    """The one count of how far each waypoint has got. It goes through four stages:

    1. *Added*: it has been solved, and has a place in the plan.
    2. *Scheduled*: it has a plan time, on the committed reference.
    3. *Sent*: the arm holds a motion through it. In a pause or a long trajectory, that comes later.
    4. *Reached*, by the arm's own report.

    Its attributes are for others to read, and change only through its methods.
    """

    def __init__(self, start: Target) -> None:
        self._entries = deque([LedgerEntry(start, 0)])  # the point last passed, and then those ahead
        self._passed = 0  # points before the first entry
        self.interpolated = 0  # interpolation points ahead
        self._times = np.zeros(0)  # the plan times of the waypoints that were scheduled last
        self._before_times = 0  # waypoints before those
        self.sent = self.reached = 0  # waypoints
        self._uncounted = 0  # waypoints that the arm counts and the user does not: 1 after an approach
        self.last_number = 0  # that of the last waypoint reached
        self.changes = 0  # times that a point has been added or passed

    # Added.

    @property
    def newest(self) -> LedgerEntry:
        return self._entries[-1]

    @property
    def points(self) -> int:
        """How many have been added."""
        return self._passed + len(self._entries) - 1

    @property
    def ahead(self) -> int:
        """How many of them have not been passed."""
        return len(self._entries) - 1

    def positions(self) -> Floats:
        """Of the point last passed and those ahead, shape (points, joints)."""
        return np.array([entry.target.position for entry in self._entries])

    def begin_at(self, start: Target) -> None:
        """Before anything is added, take another start."""
        self._entries[0] = LedgerEntry(start, 0)

    def add(self, target: Target, number: int) -> None:
        self._entries.append(LedgerEntry(target, number))
        self.interpolated += not target.counts_as_waypoint
        self.changes += 1

    def renumber(self, number: int) -> None:
        """Have the one waypoint that lies ahead known by another number."""
        passed, *ahead = self._entries
        self._entries = deque([passed, *(entry._replace(number=number) for entry in ahead)])

    def add_approach(self, start: Target) -> None:
        """Add the move to the start, which the user does not count as a waypoint."""
        self._uncounted = 1
        self.add(start, 0)

    def departure(self, position: Floats, reached: int) -> Target:
        """An interpolation point at a position, with the payload that the arm has after so many waypoints."""
        kept = self._entries[self._entries_until(reached) - 1].target
        payload = kept.next_payload
        return Target(position, payload, payload, tool_speed=kept.tool_speed, counts_as_waypoint=False)

    def cut(self, position: Floats, reached: int) -> None:
        """Forget all after so many waypoints: from there the arm goes to a position, and no further."""
        departure, count = self.departure(position, reached), self._entries_until(reached)
        while len(self._entries) > count:
            self.interpolated -= not self._entries.pop().target.counts_as_waypoint
        self.add(departure, self.newest.number)
        self._uncounted = min(self._uncounted, reached)  # an approach may be among those forgotten

    def _entries_until(self, reached: int) -> int:
        waypoints = self.reached
        for index, entry in enumerate(self._entries):
            waypoints += index > 0 and entry.target.counts_as_waypoint
            if waypoints >= reached:
                return index + 1
        return len(self._entries)

    # Scheduled and sent.

    @property
    def scheduled(self) -> int:
        return self._before_times + len(self._times)

    def scheduled_by(self, time: PlanTime) -> int:
        """How many waypoints lie behind at a plan time."""
        return self._before_times + int(self._times.searchsorted(time, "right"))

    def times_after(self, reached: int) -> Floats:
        """The plan times of the waypoints that follow so many."""
        return self._times[reached - self._before_times :]

    def schedule(self, times: Floats, reached: int, start: PlanTime, past: PlanTime) -> None:
        """Take the plan times of the waypoints on a new reference, which has so many behind its start.

        Rounding must not put one of those after the start: a pause there would pass it, and not count it.
        Times before `past` will not be asked about again.
        """
        kept = reached - self._before_times
        forgotten = min(int(self._times.searchsorted(past)), kept)
        self._times = np.concatenate((self._times[forgotten:kept].clip(max=start), times))
        self._before_times += forgotten

    def unschedule_unsent(self, past: PlanTime) -> None:
        self.schedule(np.zeros(0), self.sent, PlanTime(math.inf), past)

    def note_sent(self, waypoints: int) -> None:
        """The arm will have reached so many at the end of what it holds."""
        self.sent = waypoints

    # Reached.

    def for_user(self, waypoints: int) -> int:
        """One of the arm's counts, less any approach."""
        return max(waypoints - self._uncounted, 0)

    def advance(self, reached: int, points_behind: int) -> list[LedgerEntry]:
        """Pass the points that the arm has, and return them.

        It reports the waypoints that it has `reached`. For interpolation points, the plan's count has to do.
        """
        passed = []
        while len(self._entries) > 1:
            entry = self._entries[1]
            is_waypoint = entry.target.counts_as_waypoint
            if not (self.reached < reached or (not is_waypoint and self._passed < points_behind)):
                break
            self._entries.popleft()
            passed.append(entry)
            self._passed, self.changes = self._passed + 1, self.changes + 1
            if is_waypoint:
                self.reached, self.last_number = self.reached + 1, entry.number
            else:
                self.interpolated -= 1
        return passed


class TimedPlan(NamedTuple):
    """A window with a place in time and in the ledger: what is committed, then the fallback for the rest."""

    start: PlanTime
    window: Window
    committed: int = 0  # leading segments of the window; they end at rest
    points_behind: int = 0  # at its start
    waypoints_behind: int = 0

    @property
    def last_point(self) -> int:
        return self.points_behind + self.window.segments

    @property
    def last_waypoint(self) -> int:
        """The waypoint that the last point is, or leads to."""
        leads_on = int((~self.window.constraints["counts_as_waypoint"][-1:]).sum())
        return self.waypoints_behind + _waypoints_in(self.window) + leads_on

    @property
    def uncommitted(self) -> int:
        """Segments after those that are committed."""
        return self.window.segments - self.committed

    @property
    def end(self) -> PlanTime:
        """When the arm runs out of motion, if it is sent no more."""
        return self.departure(self.committed)

    def departure(self, point: int) -> PlanTime:
        """When the arm leaves one of the window's points."""
        before = self.window.part(0, point)
        return PlanTime(self.start + before.duration + float(before.constraints["dwell"].sum()))

    def since(self, time: PlanTime) -> TimedPlan:
        """What is left at a good place to plan again, at this time or soon after."""
        elapsed, left = self.window.part(0, self.committed).cut(time - self.start)
        if left.segments and time >= self.end:  # rounding has left a sliver of a very short last piece
            elapsed, left = time - self.start, left.part(left.segments)
        passed = self.committed - left.segments
        return TimedPlan(
            start=PlanTime(self.start + elapsed),
            window=Window.join((left, self.window.part(self.committed))) if self.uncommitted else left,
            committed=left.segments,
            points_behind=self.points_behind + passed,
            waypoints_behind=self.waypoints_behind + _waypoints_in(self.window.part(0, passed)),
        )

    def upto(self, point: int) -> TimedPlan:
        """The plan as far as one of the window's points, at which it must be at rest."""
        return self._replace(window=self.window.part(0, point))


def pieces_in(window: Window) -> int:
    """How many pieces it takes to send a window."""
    return max(len(window.durations) + int(np.count_nonzero(window.constraints["dwell"])), 1)


def constraints_by_piece(window: Window) -> SegmentConstraints:
    """What `Reference.of` needs for `window.trajectory()`. The window must have a segment."""
    lasting = np.concatenate(([0], np.cumsum(window.durations > 0)))[window.first]
    counts = np.diff(lasting) + (window.constraints["dwell"] > 0)
    counts[-1] += 1 + (not counts.any())
    return np.repeat(window.constraints, counts, axis=0)


def _waypoints_in(window: Window) -> int:
    return int(np.count_nonzero(window.constraints["counts_as_waypoint"]))
