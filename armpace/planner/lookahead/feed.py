"""A whole list of waypoints whose start and end may be on the move, fed to a window row by row."""

from collections.abc import Sequence

import numpy as np

from armpace.core.constraints import Target
from armpace.errors import InputError, LimitError
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.ends import extend_moving, is_moving, stop_from
from armpace.planner.fallback.extend import extend
from armpace.planner.feasibility import is_valid
from armpace.planner.lookahead.search import Phase
from armpace.planner.lookahead.settle import run_in_full
from armpace.planner.spec import MotionSpec
from armpace.planner.strain import keeps_strain
from armpace.planner.window import Window
from armpace.trajectory import Trajectory


class Feed:
    """Knows which row takes the braking from a moving start, and which the run-up to a moving end.

    Repeats of the start before the one, and of the end after the other, are passed at the same instant.
    """

    def __init__(
        self, targets: Sequence[Target], start: Floats, end: Floats, spec: MotionSpec, lookahead: int
    ) -> None:
        self._targets, self._end, self._spec = targets, end, spec
        starts_moving, ends_moving = is_moving(start, spec.limits), is_moving(end, spec.limits)
        self._moving = starts_moving or ends_moving
        self._departure, self._arrival = 0, len(targets)
        if self._moving:
            self._place_ends(starts_moving, ends_moving, lookahead)

    def opening(self) -> list[Trajectory]:
        """The dwell on the start, if there is one."""
        start = self._targets[0]
        return [Trajectory([start.dwell], Window.at_rest(start.position).states, [0])] if start.dwell else []

    def rests_on(self, row: int) -> bool:
        """Whether a window that ends with this row ends at rest."""
        return self._departure <= row < self._arrival

    def extend(self, window: Window, row: int) -> Window:
        """The window with one more row."""
        target = self._targets[row]
        if row < self._departure or row > self._arrival:
            repeat = extend(Window.at_rest(target.position), target, self._spec)
            return Window.join((window, repeat._replace(states=window.states[-1:])))
        if row == self._arrival:
            return extend_moving(window, self._end, target, self._spec)
        if row == self._departure:
            return extend_moving(window, Window.at_rest(target.position).states[0, :3], target, self._spec)
        return extend(window, target, self._spec)

    def run(self, window: Window, spec: MotionSpec, phases: Sequence[Phase]) -> Window:
        """Run the phases, and refuse a window in which braking or run-up is still not valid."""
        window = run_in_full(window, spec, phases)
        if self._moving and not is_valid(window, spec):
            raise _no_motion(window, spec)
        return window

    def _place_ends(self, starts_moving: bool, ends_moving: bool, lookahead: int) -> None:
        points = np.array([target.position for target in self._targets])
        stops = np.array([target.stop for target in self._targets], bool)
        if len(points) == 1:
            raise InputError("a moving start or end needs two waypoints; to come back, repeat the first")
        if starts_moving and stops[0]:
            raise InputError("the first waypoint asks for a stop, but the start is moving")
        if ends_moving and stops[-1]:
            raise InputError("the last waypoint asks for a stop, but the end is moving")
        if starts_moving:
            elsewhere = stops | (points != points[0]).any(axis=1)
            self._departure = min(int(np.argmax(elsewhere)) or len(points) - 1, lookahead)
        if ends_moving:
            elsewhere = stops | (points != points[-1]).any(axis=1)
            self._arrival = max(int(np.flatnonzero(elsewhere).max(initial=0)) + 1, self._departure)
            # Refuse an impossible end at once, not after planning the way there.
            stop_from(self._end * [[1], [-1], [1]], self._spec.limits, "end")


def _no_motion(window: Window, spec: MotionSpec) -> LimitError:
    """The error for a moving start or end that search could not bring within the bounds that are in force."""
    constraints, robot = window.constraints, spec.robot
    bounds: dict[str, tuple[str, object]]  # by quantity: its name, and whether it is in force
    if keeps_strain(window, spec):
        bounds = {
            "velocity": ("waypoint's speed", (constraints["speed"] < 1).any()),
            "deviation": ("line or max_deviation", (constraints["deviation"] < np.inf).any()),
        }
    else:
        bounds = {
            "torque": ("torque limit", robot is not None and robot.torque_limited),
            "tool speed": ("cap on tool speed", (constraints["tool_speed"] < np.inf).any()),
        }
    found = {quantity: name for quantity, (name, binds) in bounds.items() if binds} or {"position": "limit"}
    message = (
        "found no motion from the given start state to the given end state that keeps to every "
        f"{' and '.join(found.values())}; relax that, or start and end more slowly"
    )
    return LimitError(message, -1, next(iter(found)), np.nan, np.nan)
