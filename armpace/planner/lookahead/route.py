"""A whole list of waypoints whose start and end may be on the move, fed to a window row by row."""

from collections.abc import Sequence

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.planner.lookahead.floor.ends import extend_moving, is_moving, stop_from
from armpace.planner.lookahead.floor.extend import extend, note_of
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Phase
from armpace.planner.lookahead.settle import run_in_full
from armpace.planner.lookahead.verify import is_valid
from armpace.planner.lookahead.window import STOP, Window
from armpace.trajectory import Trajectory
from armpace.waypoint import Waypoint


class Route:
    """Knows which row takes the braking from a moving start, and which the run-up to a moving end.

    Repeats of the start before the one, and of the end after the other, are passed at the same instant.
    """

    def __init__(
        self,
        points: Floats,
        requests: Sequence[Waypoint],
        start: Floats,
        end: Floats,
        rules: Rules,
        lookahead: int,
    ) -> None:
        self._points, self._requests, self._start, self._end, self._rules = (
            points,
            requests,
            start,
            end,
            rules,
        )
        starts_moving, ends_moving = is_moving(start, rules.limits), is_moving(end, rules.limits)
        self._moving = starts_moving or ends_moving
        self._departure, self._arrival = 0, len(points)
        if self._moving:
            self._place_ends(starts_moving, ends_moving, lookahead)

    def opening(self) -> list[Trajectory]:
        """The dwell on the start, if there is one."""
        dwell, window = self._requests[0].dwell, Window.at(self._start * [[1], [0], [0]])
        return [Trajectory([dwell], window.states, [0])] if dwell else []

    def rests_on(self, row: int) -> bool:
        """Whether a window that ends with this row ends at rest."""
        return self._departure <= row < self._arrival

    def extend(self, window: Window, row: int) -> Window:
        """The window with one more row."""
        point, requests = self._points[row], self._requests[row]
        if row < self._departure or row > self._arrival:
            return _repeat_last(window, requests)
        if row == self._arrival:
            return extend_moving(window, self._end, requests, self._rules)
        if row == self._departure:
            return extend_moving(window, np.array((point, 0 * point, 0 * point)), requests, self._rules)
        return extend(window, point, requests, self._rules)

    def run(self, window: Window, rules: Rules, phases: Sequence[Phase]) -> Window:
        """Run the phases, and refuse a window in which braking or run-up still breaks a request."""
        window = run_in_full(window, rules, phases)
        if self._moving and not is_valid(window, rules):
            raise InputError(
                "found no motion from the given start state to the given end state that keeps to "
                "max_deviation and the waypoints' speed caps; relax those, or start and end more slowly"
            )
        return window

    def _place_ends(self, starts_moving: bool, ends_moving: bool, lookahead: int) -> None:
        points, last = self._points, len(self._points) - 1
        if last == 0:
            raise InputError(
                "a moving start or end needs at least two waypoints; to come back, repeat the first"
            )
        stops = np.array([note_of(requests)[STOP] for requests in self._requests], bool)
        if starts_moving and stops[0]:
            raise InputError("the first waypoint asks for a stop, but the start is moving")
        if ends_moving and stops[-1]:
            raise InputError("the last waypoint asks for a stop, but the end is moving")
        if starts_moving:
            elsewhere = stops | (points != points[0]).any(axis=1)
            self._departure = min(int(np.argmax(elsewhere)) or last, lookahead)
        if ends_moving:
            elsewhere = stops | (points != points[-1]).any(axis=1)
            self._arrival = max(int(np.flatnonzero(elsewhere).max(initial=0)) + 1, self._departure)
            # Refuse an impossible end at once, not after planning the way there.
            stop_from(self._end * [[1], [-1], [1]], self._rules.limits, "end")


def _repeat_last(window: Window, requests: Waypoint) -> Window:
    notes = np.array([(*note_of(requests), 0.0)])

    again = Window(window.points[[-1, -1]], notes, np.zeros(2, np.int64), np.zeros(0), window.states[-1:])
    return Window.join((window, again))
