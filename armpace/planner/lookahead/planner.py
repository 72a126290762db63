"""Planning one waypoint at a time, over a receding horizon: extend, optimise, check and commit."""

import math
from collections.abc import Sequence
from itertools import pairwise
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.bounds import cruising_times, limit_towards
from armpace.core.constraints import ACCELERATION
from armpace.errors import InputError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import Method, Phase, method_named, run_in_full
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, parse_lookahead, parse_move, parse_near, parse_waypoint
from armpace.planner.window import Window
from armpace.robot import Robot
from armpace.trajectory import Trajectory

MIN_LOOKAHEAD = 4  # waypoints; with fewer, even widely spaced ones lose time
MAX_LOOKAHEAD = 64  # waypoints; beyond this, planning and sending a window cost more than it gains
BRAKING_DISTANCES = 1.5  # seen beyond the present segment, so that the final stop never slows the arm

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
        depth = parse_lookahead(lookahead)
        self._horizon = RecedingHorizon(self._spec, method_named(search), depth)
        self._last = parse_waypoint(start, None, self._spec, "start", parse_near(near, self._spec))
        self._window = Window.at_rest(self._last.position)

    def push(self, waypoint: WaypointLike, *, budget: float | None = None) -> list[Trajectory]:
        """Add a waypoint, and return the segments that have become final: all of them, at a stop.

        Args:
            waypoint: One value a joint, rad, a `Pose`, a 4x4 matrix, or a `Waypoint`.
            budget: Seconds that the call should take at most. Optimisation is trimmed to fit, going by what
                it cost in earlier calls that had a budget, so this is an aim and not a guarantee. With 0
                there is none. The limits hold whatever the budget.

        Raises:
            InputError: The waypoint is malformed or out of the arm's reach. The planner is as it was before.
        """
        deadline, window = _deadline(budget), self._window
        for target in parse_move(waypoint, self._last, self._spec, "waypoint"):
            window = extend(window, target, self._spec)
        segments, self._window = self._horizon.commit(window, deadline)
        self._last = target
        return segments

    def finish(self, *, budget: float | None = None) -> list[Trajectory]:
        """Return the segments that lead to rest on the last waypoint. Later waypoints start from there."""
        segments, self._window = self._horizon.commit(self._window, _deadline(budget), ending=True)
        return segments


def _deadline(budget: float | None) -> float | None:
    """When a budget runs out, on `perf_counter`."""
    if budget is None:
        return None
    if isinstance(budget, bool) or not (isinstance(budget, _NUMBERS) and budget >= 0):
        raise InputError(f"budget must be a number of seconds, zero or more, or None; got {budget!r}")
    return perf_counter() + float(budget) if budget else -math.inf


class RecedingHorizon:
    """Decides which of a window's segments are final, and optimises the window before they go."""

    splits_at_waypoints = True  # or else what becomes final together is one trajectory

    def __init__(self, spec: MotionSpec, method: Method, lookahead: int) -> None:
        self._spec, self._method, self._lookahead = spec, method, lookahead
        self._budget = Budget(perf_counter)

    def commit(
        self, window: Window, deadline: float | None = None, ending: bool = False
    ) -> tuple[list[Trajectory], Window]:
        """The segments that are final now that the window's last waypoint is known, and the window left.

        Nothing after a stop can change what comes before it, so all of that is final. `ending` makes the last
        waypoint such a stop. A line of the tool counts as one segment, and becomes final whole.
        """
        ends = [s for s, counts in enumerate(window.constraints["counts_as_waypoint"].tolist(), 1) if counts]
        stops = window.constraints["stop"]
        # A corner is known to be a stop only when the waypoint after it comes.
        if len(ends) > 1 and stops.item(ends[-2] - 1):
            before, _ = self.commit(window.part(0, ends[-2]), deadline)
            after, window = self.commit(window.part(ends[-2]), deadline, ending)
            return before + after, window
        if ends and (ending or stops.item(-1)):
            window = self.optimise(window, self._method.each_waypoint + self._method.polish, deadline)
            cuts = pairwise([0, *ends] if self.splits_at_waypoints else [0, ends[-1]])
            return [_between(window, begin, end) for begin, end in cuts], window.part(ends[-1])
        if len(ends) >= self._lookahead:
            window = self.optimise(window, self._method.each_waypoint, deadline)
            return [_between(window, 0, ends[0])], window.part(ends[0])
        return [], window

    def optimise(self, window: Window, phases: Sequence[Phase], deadline: float | None) -> Window:
        """Run phases in turn, until the deadline if there is one."""
        if deadline is None:
            return run_in_full(window, self._spec, phases)
        for phase in phases if deadline > -math.inf else ():
            window, _ = self._budget.run(window, self._spec, phase, deadline - perf_counter())
        return window


def _between(window: Window, begin: int, end: int) -> Trajectory:
    return window.segment(begin) if end == begin + 1 else window.part(begin, end).trajectory()


def lookahead_needed(points: Floats, limits: Limits, most: int = MAX_LOOKAHEAD) -> int:
    """How many waypoints after points[0] it takes to drive the first segment at full speed.

    The answer exceeds the number given if they are not enough.
    """
    steps = np.diff(points[1 : most + 1], axis=0)
    cruising = cruising_times(limits.table, steps)[:, None]
    speeds = np.divide(np.abs(steps), cruising, out=np.zeros_like(steps), where=cruising > 0)
    braking = limit_towards(limits.table, ACCELERATION, -steps)
    easing = np.minimum(braking / limits.jerk, 2 * np.sqrt(speeds / limits.jerk))
    # Seconds to stop from full speed. That covers as much ground as half as long at full speed.
    stopping = (speeds / braking + easing).max(axis=1)
    fraction = np.divide(2 * cruising[:, 0], stopping, out=np.zeros_like(stopping), where=stopping > 0)
    needed = 2 + int(np.searchsorted(np.cumsum(fraction), BRAKING_DISTANCES))
    return min(max(needed, MIN_LOOKAHEAD), most)
