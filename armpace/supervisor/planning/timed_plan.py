"""The plan with its place in time: what the arm holds, then the floor for waypoints not yet sent to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.window import Window


class TimedPlan(NamedTuple):
    """A window with a place in time. Points, vias included, are numbered from the run's start, which is 0."""

    start: float  # s of plan time at which the window begins; `Throttle` explains that
    window: Window
    behind: int  # points that the arm has reached by then
    sent: int  # leading segments of the window that the arm holds; they end at rest
    reached: int = 0  # the waypoints among the points behind

    @staticmethod
    def at_rest(position: Floats, until: float) -> TimedPlan:
        """An arm that stands at a position, and may not leave it before a time."""
        return TimedPlan(until, Window.at_rest(position), 0, 0)

    @property
    def newest(self) -> int:
        """Number of the last point."""
        return self.behind + self.window.segments

    @property
    def newest_waypoint(self) -> int:
        """Number of the waypoint that the last point is, or leads to."""
        return (
            self.reached
            + _waypoints_in(self.window)
            + int((~self.window.constraints["counts_as_waypoint"][-1:]).sum())
        )

    @property
    def unsent(self) -> int:
        """Segments that the arm does not hold yet."""
        return self.window.segments - self.sent

    @property
    def end(self) -> float:
        """When the arm runs out of motion, if it is sent no more."""
        return self.departure(self.sent)

    def departure(self, point: int) -> float:
        """When the arm leaves one of the window's points."""
        before = self.window.part(0, point)
        return self.start + before.duration + float(before.constraints["dwell"].sum())

    def since(self, time: float) -> TimedPlan:
        """What is left at a good place to plan again, at this time or soon after."""
        elapsed, held = self.window.part(0, self.sent).cut(time - self.start)
        window = Window.join((held, self.window.part(self.sent)))
        passed = self.sent - held.segments
        reached = self.reached + _waypoints_in(self.window.part(0, passed))
        return TimedPlan(self.start + elapsed, window, self.behind + passed, held.segments, reached)

    def upto(self, point: int) -> TimedPlan:
        """The plan as far as one of the window's points, at which it must be at rest."""
        return self._replace(window=self.window.part(0, point))


def _waypoints_in(window: Window) -> int:
    return int(np.count_nonzero(window.constraints["counts_as_waypoint"]))


def pieces_in(window: Window) -> int:
    """How many pieces it takes to send a window."""
    return max(len(window.durations) + int(np.count_nonzero(window.constraints["dwell"])), 1)
