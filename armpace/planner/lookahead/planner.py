"""Planning one waypoint at a time."""

import numpy as np
from numpy.typing import ArrayLike

from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.intake import WaypointLike, take_lookahead, take_waypoint
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.settle import settle
from armpace.planner.lookahead.window import Window
from armpace.trajectory import Trajectory


class Planner:
    """Takes waypoints as they come, and gives out segments as they become final.

    A segment is a `Trajectory` from one waypoint to the next, with its own time from 0. It may end on the
    move: `finish` gives the segments that bring the arm to rest.

    Args:
        robot_or_limits: The arm.
        start: Where it rests, one value a joint, rad.
        lookahead: The segment that leaves waypoint i becomes final when waypoint i + lookahead arrives.
        max_deviation: How far the motion may stray from the straight lines between waypoints (Euclidean
            distance in joint space, rad). With 0 it follows them, and stops at each corner.
        search: "newton", "classic" for Zalzala and Morris's own, or "none" to stop at every waypoint.
    """

    def __init__(
        self,
        robot_or_limits: Robot | Limits,
        start: ArrayLike,
        lookahead: int = 4,
        *,
        max_deviation: float | None = None,
        search: str = "newton",
    ) -> None:
        self._rules = Rules.of(robot_or_limits, max_deviation)
        self._lookahead = take_lookahead(lookahead)
        self._method = method_named(search)
        state = np.zeros((3, self._rules.limits.joints))
        state[0], _ = take_waypoint(start, self._rules.limits, "start")
        self._window = Window.at(state)

    def push(self, waypoint: WaypointLike) -> list[Trajectory]:
        """Add a waypoint, and return the segments that have become final: all of them, at a stop.

        Raises:
            InputError: The waypoint is malformed or out of range. The planner is as it was before.
        """
        point, requests = take_waypoint(waypoint, self._rules.limits, "waypoint")
        window = extend(self._window, point, requests, self._rules)
        segments, self._window = settle(window, self._rules, self._method, self._lookahead)
        return segments

    def finish(self) -> list[Trajectory]:
        """Return the segments that lead to rest on the last waypoint. Later waypoints start from there."""
        segments, self._window = settle(self._window, self._rules, self._method, self._lookahead, ending=True)
        return segments
