"""Planning a whole list of waypoints."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_flag, as_joint_values
from armpace.core.constraints import Target, constraints_of
from armpace.core.piecewise import Pieces, rest_state, standing_at
from armpace.errors import LOG, InputError, LimitError, StartError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.direct import direct_move, quickest_stop
from armpace.planner.fallback.extend import extend, extend_moving, is_moving
from armpace.planner.fallback.refusals import require_reachable
from armpace.planner.feasibility import is_dynamically_feasible, is_feasible
from armpace.planner.lookahead.optimise import Method, Phase, method_named
from armpace.planner.lookahead.planner import MIN_LOOKAHEAD, RecedingHorizon, lookahead_needed
from armpace.planner.otg import motions
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, parse_lookahead, parse_waypoints
from armpace.planner.window import Window
from armpace.robot import Robot
from armpace.trajectory import Trajectory

# With every waypoint known, a long list is still planned in overlapping stretches, so that time is linear.
STRETCH = 24  # fewest segments that become final at once
LEAST_OVERLAP = 8  # segments; a waypoint further ahead than this changes the time by under 0.01 %
MOST_OVERLAP = 128


def plan(
    waypoints: Iterable[WaypointLike] | Floats,
    robot_or_limits: Robot | Limits,
    lookahead: int | None = None,
    start_velocity: ArrayLike | None = None,
    start_acceleration: ArrayLike | None = None,
    end_velocity: ArrayLike | None = None,
    end_acceleration: ArrayLike | None = None,
    *,
    max_deviation: float | None = None,
    max_tool_speed: float | None = None,
    search: str = "newton",
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
    recover: bool = False,
) -> Trajectory:
    """A motion through the waypoints in close to the least time, within the limits at every instant.

    Args:
        waypoints: Joint positions in rad, `Pose`s, 4x4 matrices or `Waypoint`s. The first is the start.
        robot_or_limits: The arm.
        lookahead: Fix the segment that leaves waypoint i knowing only those up to i + lookahead, as
            `Planner` does. None knows them all.
        start_velocity: One value a joint, rad/s. This and the next three are zero if not given.
        start_acceleration: rad/s². A joint with no jerk limit may leave it at once.
        end_velocity: rad/s.
        end_acceleration: rad/s².
        max_deviation: How far the motion may stray from the straight lines between waypoints (Euclidean
            distance in joint space, rad). With 0 it follows them, and stops at each corner.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s. It needs a robot with geometry.
        search: "newton", "classic" for Zalzala and Morris's own, or "none" to stop at every waypoint.
        near: Rough joint positions for a start that is a pose. They say which way the arm holds it.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
        recover: Take a start that is beyond a joint limit, or bound to pass one, as a measured state may be.
            The motion then gets back within the limits in the least time, and keeps them from there on.

    Raises:
        InputError: An argument is malformed.
        LimitError: A waypoint is out of range or too heavy to hold, or an end state cannot be met.
        UnreachableError: The tool cannot reach a pose, or follow a line.
    """
    spec = MotionSpec.of(robot_or_limits, max_deviation, max_tool_speed, shortest_turn)
    method = method_named(search)
    depth = sys.maxsize if lookahead is None else parse_lookahead(lookahead)
    with recovery_offered():
        targets = list(parse_waypoints(waypoints, spec, near, as_flag(recover, "recover")))
        if not targets:
            raise InputError("there are no waypoints; the first is the start")
        start = boundary_state(targets[0].position, start_velocity, start_acceleration, "start")
        end = boundary_state(targets[-1].position, end_velocity, end_acceleration, "end")
        _require_consistent(targets, start, end, spec.limits)
        opening = []
        if dwell := targets[0].dwell:
            opening.append(Trajectory([dwell], rest_state(start[0]), [0]))
        if recover and (back := recovery(start, end, targets, spec)) is not None:
            opening.append(Trajectory(back.durations, back.states[:-1], [0]))
            start, targets = back.states[-1, :3].copy(), after_recovery(back, targets)
            if len(targets) > 1 and targets[1].deviation < np.inf:
                LOG.warning("the arm first recovers to %s, and its line begins there", start[0].tolist())
        return _ListHorizon(targets, start, end, spec, method, depth).plan(opening)


def _require_consistent(targets: list[Target], start: Floats, end: Floats, limits: Limits) -> None:
    starts_moving, ends_moving = is_moving(start, limits), is_moving(end, limits)
    if starts_moving and targets[0].stop:
        raise InputError("the first waypoint asks for a stop, but the start is moving")
    if (starts_moving or ends_moving) and len(targets) == 1:
        raise InputError("a moving start or end needs two waypoints; to come back, repeat the first")
    if ends_moving and targets[-1].stop:
        raise InputError("the last waypoint asks for a stop, but the end is moving")


@contextmanager
def recovery_offered() -> Iterator[None]:
    """Name the keyword with which a start that is refused would be taken."""
    try:
        yield
    except StartError as error:
        message = f"{error}; with `recover=True` the arm is brought back within its limits"
        error.args = (message, *error.args[1:])
        raise


def recovery(start: Floats, end: Floats, targets: list[Target], spec: MotionSpec) -> Pieces | None:
    """The way to the next waypoint until the limits hold, or a stop if that is on a line. None if they hold.

    Raises:
        LimitError: None was found that keeps torque and tool speed, or the next waypoint is out of reach.
    """
    table = spec.limits.table
    if motions.is_viable(start, table):
        return None
    if len(targets) == 2:  # a moving end may come before the limit that the start is bound to pass
        plain = motions.move(start, end, table)
        if plain is not None and not motions.recovery_pieces(plain, table):
            return None
    if len(targets) > 1 and targets[1].deviation == np.inf:
        goal = end if len(targets) == 2 else standing_at(targets[1].position)
        found = direct_move(start, goal, targets[1], spec, recover=True)
        if found is not None and (count := found.recovering):
            return Pieces(found.window.durations[:count], found.window.states[: count + 1])
    if (stopping := quickest_stop(start, constraints_of(targets[0]), spec)) is not None:
        return stopping
    quantity = "torque" if spec.torque_limited else "tool speed"
    message = f"found no way back within the joint limits that keeps to the limit on {quantity}"
    raise LimitError(f"{message}; relax that, or start more slowly", -1, quantity, np.nan, np.nan)


def after_recovery(back: Pieces, targets: list[Target]) -> list[Target]:
    """The targets, with the start where a recovery ends."""
    return [targets[0]._replace(position=back.states[-1, 0].copy(), stop=False, dwell=0.0), *targets[1:]]


def _overlap(window: Window, spec: MotionSpec) -> int:
    """How many of a window's last segments should stay open to change."""
    overlap = lookahead_needed(-window.points[::-1], spec.limits, MOST_OVERLAP)
    waypoints = np.flatnonzero(window.constraints["counts_as_waypoint"][::-1])
    # Tubes are costly, and the arm is slow between lines anyway.
    if MIN_LOOKAHEAD < len(waypoints) < window.segments:
        overlap = min(overlap, int(waypoints[MIN_LOOKAHEAD]))
    return max(overlap, LEAST_OVERLAP)


def _is_full(window: Window, overlap: int) -> bool:
    return window.segments >= overlap + max(overlap, STRETCH)


def boundary_state(
    position: Floats, velocity: ArrayLike | None, acceleration: ArrayLike | None, which: str
) -> Floats:
    """The "start" or the "end" from a user's arguments, shape (3, joints)."""
    state = np.zeros((3, len(position)))
    state[0] = position
    for order, name, given in ((1, "velocity", velocity), (2, "acceleration", acceleration)):
        if given is not None:
            state[order] = as_joint_values(given, len(position), f"{which}_{name}")
    return state


class _ListHorizon(RecedingHorizon):
    """A receding horizon over a whole list, whose boundary conditions may be states on the move.

    One row takes the way from a moving start, and one the way to a moving end. Repeats of the start
    before the one, and of the end after the other, are passed at the same instant.
    """

    splits_at_waypoints = False  # `plan` would only join them again

    def __init__(
        self, targets: list[Target], start: Floats, end: Floats, spec: MotionSpec, method: Method, depth: int
    ) -> None:
        super().__init__(spec, method, depth)
        self._targets, self._start, self._end = targets, start, end
        starts_moving, ends_moving = is_moving(start, spec.limits), is_moving(end, spec.limits)
        self._moving = starts_moving or ends_moving
        self._departure, self._arrival = 0, len(targets)
        if self._moving:
            self._place_ends(starts_moving, ends_moving)

    def plan(self, segments: list[Trajectory]) -> Trajectory:
        """The whole motion, after some segments that lead to its start."""
        window, overlap, method = Window.at(self._start), LEAST_OVERLAP, self._method
        for row in range(1, len(self._targets)):
            window = self._extend(window, row)
            if self._targets[row].counts_as_waypoint:
                final, window = self.commit(window)
                segments += final
            if self._lookahead == sys.maxsize and _is_full(window, overlap) and self._rests_on(row):
                overlap = _overlap(window, self._spec)
                if _is_full(window, overlap):
                    window = self.optimise(window, method.each_waypoint + method.polish)
                    segments.append(window.part(0, window.segments - overlap).trajectory())
                    window = window.part(window.segments - overlap)
        segments += self.commit(window, ending=True)[0]
        return Trajectory._joined(segments) if segments else window.trajectory()

    def _rests_on(self, row: int) -> bool:
        """Whether a window that ends with this row ends at rest."""
        return self._departure <= row < self._arrival

    def _extend(self, window: Window, row: int) -> Window:
        """The window with one more row."""
        target = self._targets[row]
        if row < self._departure or row > self._arrival:
            repeat = extend(Window.at_rest(target.position), target, self._spec)
            return Window.join((window, repeat._replace(states=window.states[-1:])))
        if row == self._arrival:
            return extend_moving(window, self._end, target, self._spec)
        if row == self._departure:
            return extend_moving(window, standing_at(target.position), target, self._spec)
        return extend(window, target, self._spec)

    def optimise(self, window: Window, phases: Sequence[Phase], deadline: float | None = None) -> Window:
        """Run the phases, and refuse a window whose way from or to a moving state is still infeasible."""
        window = super().optimise(window, phases, deadline)
        if self._moving and not is_feasible(window, self._spec):
            raise _no_motion(window, self._spec)
        return window

    def _place_ends(self, starts_moving: bool, ends_moving: bool) -> None:
        points = np.array([target.position for target in self._targets])
        stops = np.array([target.stop for target in self._targets], bool)
        if starts_moving:
            elsewhere = stops | (points != points[0]).any(axis=1)
            self._departure = min(int(np.argmax(elsewhere)) or len(points) - 1, self._lookahead)
        if ends_moving:
            elsewhere = stops | (points != points[-1]).any(axis=1)
            self._arrival = max(int(np.flatnonzero(elsewhere).max(initial=0)) + 1, self._departure)
            if self._arrival > self._departure:  # so it is reached from rest: refuse at once what cannot be
                require_reachable(self._end, self._spec.limits)


def _no_motion(window: Window, spec: MotionSpec) -> LimitError:
    """The error for a moving start or end that optimisation could not bring within the bounds in force."""
    constraints = window.constraints
    bounds: dict[str, tuple[str, object]]  # by quantity: its name, and whether it is in force
    if is_dynamically_feasible(window, spec):
        bounds = {
            "velocity": ("waypoint's speed", (constraints["speed"] < 1).any()),
            "deviation": ("line or max_deviation", (constraints["deviation"] < np.inf).any()),
        }
    else:
        bounds = {
            "torque": ("torque limit", spec.torque_limited),
            "tool speed": ("cap on tool speed", (constraints["tool_speed"] < np.inf).any()),
        }
    found = {quantity: name for quantity, (name, binds) in bounds.items() if binds} or {"position": "limit"}
    message = (
        "found no motion from the given start state to the given end state that keeps to every "
        f"{' and '.join(found.values())}; relax that, or start and end more slowly"
    )
    return LimitError(message, -1, next(iter(found)), np.nan, np.nan)
