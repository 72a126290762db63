"""The points that have been taken and not yet passed, and what the user calls each."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import Target
from armpace.numerics.arrays import Floats


class Point(NamedTuple):
    """A target, and the number of the waypoint that it is or leads to. The start is 0."""

    target: Target
    number: int


class Itinerary:
    """Begins with the point that the arm last passed.

    Attributes:
        passed: How many points lie before that one, vias included.
        reached: The arm's count of waypoints there.
    """

    def __init__(self, start: Target) -> None:
        self.passed = self.reached = 0
        self._points = deque([Point(start, 0)])
        self._vias = 0

    @property
    def newest(self) -> Point:
        return self._points[-1]

    @property
    def vias(self) -> int:
        """Among the points ahead."""
        return self._vias

    @property
    def behind(self) -> int:
        """The number of the newest point, as a plan counts them."""
        return self.passed + len(self._points) - 1

    def positions(self) -> Floats:
        """Shape (points, joints)."""
        return np.array([point.target.position for point in self._points])

    def add(self, target: Target, number: int) -> None:
        self._points.append(Point(target, number))
        self._vias += not target.counts_as_waypoint

    def advance(self, reached: int, planned: Callable[[], int]) -> list[Point]:
        """Pass the points that the arm has, and return them.

        It reports the waypoints that it has `reached`. For vias, the count `planned` has to do.
        """
        passed, behind = [], planned() if self._vias else 0
        while len(self._points) > 1:
            via = not self._points[1].target.counts_as_waypoint
            if not (self.reached < reached or (via and self.passed < behind)):
                break
            self._points.popleft()
            passed.append(self._points[0])
            self.passed, self._vias = self.passed + 1, self._vias - bool(via)
            self.reached += not via
        return passed

    def departure(self, position: Floats, reached: int) -> Target:
        """A via at a position, with the load that the arm has after so many waypoints."""
        kept = self._points[self._count_until(reached) - 1].target
        payload = kept.next_payload
        return Target(position, payload, payload, tool_speed=kept.tool_speed, counts_as_waypoint=False)

    def cut(self, position: Floats, reached: int) -> None:
        """Forget all after so many waypoints: from there the arm goes to a position, and no further."""
        departure, count = self.departure(position, reached), self._count_until(reached)
        while len(self._points) > count:
            self._vias -= not self._points.pop().target.counts_as_waypoint
        self.add(departure, self.newest.number)

    def _count_until(self, reached: int) -> int:
        waypoints = self.reached
        for count, point in enumerate(self._points):
            waypoints += count > 0 and point.target.counts_as_waypoint
            if waypoints >= reached:
                return count + 1
        return len(self._points)
