"""Planning one waypoint at a time."""

from __future__ import annotations

from functools import partial
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError
from armpace.limits import Limits
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.settle import Runner, run_in_full, run_nothing, settle
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, take_lookahead, take_move, take_near, take_waypoint
from armpace.planner.window import Window
from armpace.robot import Robot
from armpace.trajectory import Trajectory

_NUMBERS = (float, int, np.floating, np.integer)  # quicker to test for than `numbers.Real`


class Planner:
    """Takes waypoints as they come, and gives out segments as they become final.

    A segment is a `Trajectory` from one waypoint to the next, with its own time from 0. It may end on the
    move: `finish` gives the segments that bring the arm to rest.

    Args:
        robot_or_limits: The arm.
        start: Where it rests, one value a joint, rad; or a pose, given `near`.
        lookahead: The segment that leaves waypoint i becomes final when waypoint i + lookahead arrives.
        max_deviation: How far the motion may stray from the straight lines between waypoints (Euclidean
            distance in joint space, rad). With 0 it follows them, and stops at each corner.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s. It needs a robot with geometry.
        search: "newton", "classic" for Zalzala and Morris's own, or "none" to stop at every waypoint.
        near: Rough joint positions for a start that is a pose. They say which way the arm holds it.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
    """

    def __init__(
        self,
        robot_or_limits: Robot | Limits,
        start: WaypointLike,
        lookahead: int = 4,
        *,
        max_deviation: float | None = None,
        max_tool_speed: float | None = None,
        search: str = "newton",
        near: ArrayLike | None = None,
        shortest_turn: bool = False,
    ) -> None:
        self._spec = MotionSpec.of(robot_or_limits, max_deviation, max_tool_speed, shortest_turn)
        self._lookahead = take_lookahead(lookahead)
        self._method = method_named(search)
        self._last = take_waypoint(start, None, self._spec, "start", take_near(near, self._spec))
        self._window = Window.at_rest(self._last.position)
        self._budget = Budget(perf_counter)

    def push(self, waypoint: WaypointLike, *, budget: float | None = None) -> list[Trajectory]:
        """Add a waypoint, and return the segments that have become final: all of them, at a stop.

        Args:
            waypoint: One value a joint, rad, a `Pose`, a 4x4 matrix, or a `Waypoint`.
            budget: Seconds that the call should take at most. Search is trimmed to fit, going by what it
                cost in earlier calls that had a budget, so this is an aim and not a guarantee. With 0 there
                is no search. The limits hold whatever the budget.

        Raises:
            InputError: The waypoint is malformed or out of the arm's reach. The planner is as it was before.
        """
        run, window = self._runner(budget), self._window
        for target in take_move(waypoint, self._last, self._spec, "waypoint"):
            window = extend(window, target, self._spec)
        segments, self._window = settle(window, self._spec, self._method, self._lookahead, run=run)
        self._last = target
        return segments

    def finish(self, *, budget: float | None = None) -> list[Trajectory]:
        """Return the segments that lead to rest on the last waypoint. Later waypoints start from there."""
        segments, self._window = settle(
            self._window, self._spec, self._method, self._lookahead, ending=True, run=self._runner(budget)
        )
        return segments

    def _runner(self, budget: float | None) -> Runner:
        if budget is None:
            return run_in_full
        if isinstance(budget, bool) or not (isinstance(budget, _NUMBERS) and budget >= 0):
            raise InputError(f"budget must be a number of seconds, zero or more, or None; got {budget!r}")
        return (
            partial(self._budget.run_all, deadline=perf_counter() + float(budget)) if budget else run_nothing
        )
