"""A whole list of waypoints whose start and end may be on the move, fed to a window row by row."""

from collections.abc import Sequence

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError, LimitError
from armpace.planner.lookahead.floor.ends import extend_moving, is_moving, stop_from
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Phase
from armpace.planner.lookahead.settle import run_in_full
from armpace.planner.lookahead.strain import keeps_strain
from armpace.planner.lookahead.verify import is_valid
from armpace.planner.lookahead.window import DEVIATION, SPEED, TOOL_SPEED, Target, Window
from armpace.trajectory import Trajectory


class Feed:
    """Knows which row takes the braking from a moving start, and which the run-up to a moving end.

    Repeats of the start before the one, and of the end after the other, are passed at the same instant.
    """

    def __init__(
        self, targets: Sequence[Target], start: Floats, end: Floats, rules: Rules, lookahead: int
    ) -> None:
        self._targets, self._end, self._rules = targets, end, rules
        starts_moving, ends_moving = is_moving(start, rules.limits), is_moving(end, rules.limits)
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
            repeat = extend(Window.at_rest(target.position), target, self._rules)
            return Window.join((window, repeat._replace(states=window.states[-1:])))
        if row == self._arrival:
            return extend_moving(window, self._end, target, self._rules)
        if row == self._departure:
            return extend_moving(window, Window.at_rest(target.position).states[0, :3], target, self._rules)
        return extend(window, target, self._rules)

    def run(self, window: Window, rules: Rules, phases: Sequence[Phase]) -> Window:
        """Run the phases, and refuse a window in which braking or run-up is still not valid."""
        window = run_in_full(window, rules, phases)
        if self._moving and not is_valid(window, rules):
            raise _no_motion(window, rules)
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
            stop_from(self._end * [[1], [-1], [1]], self._rules.limits, "end")


def _no_motion(window: Window, rules: Rules) -> LimitError:
    """The error for a moving start or end that search could not bring within the bounds that are in force."""
    notes, robot = window.notes, rules.robot
    bounds: dict[str, tuple[str, object]]  # by quantity: its name, and whether it is in force
    if keeps_strain(window, rules):
        bounds = {
            "velocity": ("waypoint's speed", (notes[:, SPEED] < 1).any()),
            "deviation": ("line or max_deviation", (notes[:, DEVIATION] < np.inf).any()),
        }
    else:
        bounds = {
            "torque": ("torque limit", robot is not None and robot.torque_limited),
            "tool speed": ("cap on tool speed", (notes[:, TOOL_SPEED] < np.inf).any()),
        }
    found = {quantity: name for quantity, (name, binds) in bounds.items() if binds} or {"position": "limit"}
    message = (
        "found no motion from the given start state to the given end state that keeps to every "
        f"{' and '.join(found.values())}; relax that, or start and end more slowly"
    )
    return LimitError(message, -1, next(iter(found)), np.nan, np.nan)
