"""A user's path, in any of its forms, as a validated `Path` in joint space.

Poses are interpolated in their own space, position and quaternion together, as joint positions would be. A
spline in joint space is then fitted to that tool path by inverse kinematics.
"""

import sys
from contextlib import suppress
from dataclasses import fields
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats
from armpace.errors import InputError, UnreachableError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.cartesian import pose_in, solve_pose
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import describe_rows, is_rows, listed, parse_near, parse_position
from armpace.planner.topp.path import Path, WaypointPath, cannot_follow, cubic_spline, from_scipy, interpolate
from armpace.robot import TOLERANCE, Robot
from armpace.waypoint import Waypoint

ROTATION_RADIUS = 0.1  # m; a rotation of the tool counts as the distance that a point so far out would move
FIT_TOLERANCE = 2e-6  # m, or rad times ROTATION_RADIUS, by which the middle of a span may miss the tool path
IK_TOLERANCE = 1e-10  # m and rad. More would be noise in the path, and noise costs jerk.
KNOT_SPACING = 0.02  # m between the first knots, so that each is solved from close by
MIN_SPANS = 2  # of the joints' spline in each span of the tool's
MAX_HALVINGS = 16  # of a span. If it still misses, the joints would have to jump.

# Waypoint options that only `plan` supports.
_UNSUPPORTED_OPTIONS = [option for option in fields(Waypoint) if option.name not in ("position", "stop")]


def parse_path(
    given: object,
    spec: MotionSpec,
    blend: float | None = None,
    near: ArrayLike | None = None,
    speeds: tuple[float, float] = (0.0, 0.0),
) -> WaypointPath:
    """The path in joint space. The speeds, at its ends, must agree with any stops that its rows ask for."""
    near = parse_near(near, spec)
    scipy = sys.modules.get("scipy.interpolate")  # whoever has made a spline has imported it
    if scipy is not None and isinstance(given, scipy.PPoly | scipy.BPoly | scipy.BSpline):
        if blend is not None:
            raise InputError("blend is for a path of points; a spline is followed as it is")
        if spec.shortest_turn:
            raise InputError("shortest_turn is for a path of points; a spline is followed as it is")
        return from_scipy(given, spec.limits.joints)
    if not is_rows(given):
        raise InputError(
            "a path is rows of joint positions or poses, or a SciPy PPoly, BPoly or BSpline; "
            f"got {describe_rows(given)}"
        )
    rows = given if isinstance(given, np.ndarray) else listed(given)
    if not len(rows):
        raise InputError("the path has no points; the first is the start")
    with suppress(InputError):  # the usual case, taken whole. Row by row, any fault is named.
        points = as_floats(rows, "the path")
        if points.shape[1:] == (spec.limits.joints,) and _in_range(points, spec):
            return interpolate(_unwrapped(points, spec), np.zeros(len(points), bool), blend)
    targets = [_parse_row(row, spec, f"row {number} of the path") for number, row in enumerate(rows, 1)]
    stops: Flags = np.array([isinstance(row, Waypoint) and row.stop for row in rows])
    if any(isinstance(target, Pose) for target in targets):
        parsed = _from_poses(targets, stops, blend, spec, near)
    else:
        parsed = interpolate(_unwrapped(np.array(targets), spec), stops, blend)
    for end, name, speed in ((0, "start_speed", speeds[0]), (-1, "end_speed", speeds[1])):
        conflicts = stops & (parsed.point_knots == parsed.point_knots[end])  # a repeat of the end counts
        if speed and conflicts.any():
            row = np.argmax(conflicts) + 1
            raise InputError(f"row {row} of the path asks to stop, but {name} is {speed:g}")
    return parsed


def _unwrapped(points: Floats, spec: MotionSpec) -> Floats:
    """The points, changed in place so that continuous joints take the shortest turn to each."""
    for row in range(1, len(points) if spec.turns else 0):
        points[row] = spec.turned(points[row], points[row - 1], f"row {row + 1} of the path")
    return points


def _in_range(points: Floats, spec: MotionSpec) -> bool:
    inside = (points >= spec.limits.position_min) & (points <= spec.limits.position_max)
    return bool((inside & np.isfinite(points)).all())


def _parse_row(row: ArrayLike | Waypoint | Pose, spec: MotionSpec, what: str) -> Floats | Pose:
    for option in _UNSUPPORTED_OPTIONS if isinstance(row, Waypoint) else ():
        if getattr(row, option.name) != option.default:
            raise InputError(f"{what} asks for {option.name}, which `plan` can honour and `retime` cannot")
    if (pose := pose_in(row, what)) is not None:
        return pose
    return parse_position(row.position if isinstance(row, Waypoint) else row, spec.limits, what)


def _from_poses(
    targets: list[Floats | Pose], stops: Flags, blend: float | None, spec: MotionSpec, near: Floats | None
) -> WaypointPath:
    """The first target may be a joint position. The others are poses, all oriented or none."""
    robot, (first, *rest) = spec.require_robot("a path of poses"), targets
    poses = [target for target in rest if isinstance(target, Pose)]
    if len(poses) < len(rest):
        raise InputError("in a path of poses, only the first row may be joint positions")
    if len({target.oriented for target in targets if isinstance(target, Pose)}) > 1:
        raise InputError("either every pose of a path has an orientation, or none has")
    if isinstance(first, Pose):
        start = solve_pose(first, Waypoint(first), near, spec, "row 1 of the path")
    else:
        start, first = first, robot.pose(first)
    coordinates = _coordinates([first, *poses], all(pose.oriented for pose in poses))
    tool, _, point_knots = interpolate(coordinates, stops, blend)
    if not len(tool.lengths):
        return interpolate(np.tile(start, (len(targets), 1)), stops, None)
    path, knots = _ToolPathFit(robot, tool, tool.knots[point_knots]).fit(start)
    point_knots = np.searchsorted(knots, tool.knots[point_knots])
    return WaypointPath(path, path.at(path.knots[point_knots])[0], point_knots)


def _coordinates(poses: list[Pose], oriented: bool) -> Floats:
    """Each position, followed if `oriented` by the quaternion, scaled so that its changes count in m."""
    positions = np.array([pose.position for pose in poses])
    if not oriented:
        return positions
    quaternions = np.array([pose.quaternion for pose in poses])
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)  # take the short way
    signs = np.append(1.0, np.cumprod(flips))[:, None]
    return np.hstack((positions, 2 * ROTATION_RADIUS * quaternions * signs))


class _ToolPathFit:
    """Solves the tool's path at knots, and halves each span whose middle misses it."""

    def __init__(self, robot: Robot, tool: Path, rows: Floats) -> None:
        self._robot, self._tool, self._rows = robot, tool, rows
        spans = [len(section.lengths) for section in tool.sections(smooth=True)]
        self._breaks = tool.knots[np.cumsum(spans)[:-1]]

    def fit(self, start: Floats) -> tuple[Path, Floats]:
        """The joints' path, and the tool's s at its knots."""
        parts = [
            np.linspace(a, b, max(int((b - a) / KNOT_SPACING) + 1, MIN_SPANS), endpoint=False)
            for a, b in pairwise(self._tool.knots)
        ]
        knots, solved = np.concatenate([*parts, self._tool.knots[-1:]]), [start]
        for s, target in zip(knots[1:], self._tool.at(knots[1:])[0], strict=True):
            solved.append(self._solve(s, target, solved[-1]))
        points = np.array(solved)
        for _ in range(MAX_HALVINGS):
            path = cubic_spline(points, np.diff(knots), np.searchsorted(knots, self._breaks))
            middles = (knots[:-1] + knots[1:]) / 2
            guesses, wanted = path.at(middles)[0], self._tool.at(middles)[0]
            errors = np.array(list(map(self._error, guesses, wanted)))
            if not len(spans := np.flatnonzero(errors > FIT_TOLERANCE)):
                return path, knots
            between = (points[:-1] + points[1:]) / 2  # a spline swings wide where the joints move fast
            seeds = np.where(errors[:, None] < 100 * FIT_TOLERANCE, guesses, between)
            found = [self._solve(middles[span], wanted[span], seeds[span]) for span in spans]
            knots = np.insert(knots, spans + 1, middles[spans])
            points = np.insert(points, spans + 1, found, axis=0)
        raise self._jump_error(knots, points)

    def _error(self, position: Floats, target: Floats) -> float:
        """How far the tool is from a target at a joint position, m."""
        pose, wanted = self._robot.pose(position), _pose(target)
        turn = np.abs(pose.matrix[:3, :3] - wanted.matrix[:3, :3]).max() if wanted.oriented else 0.0
        return max(float(np.linalg.norm(pose.position - wanted.position)), ROTATION_RADIUS * turn)

    def _solve(self, s: float, target: Floats, near: Floats) -> Floats:
        for tolerance in (IK_TOLERANCE, TOLERANCE):  # an arm with few joints only comes close to most poses
            try:
                return self._robot.solve(_pose(target), near, tolerance=tolerance, angle_tolerance=tolerance)
            except UnreachableError as error:
                failure = error
        failure.args = (f"{cannot_follow(s, self._rows)}: {failure}", *failure.args[1:])
        raise failure

    def _jump_error(self, knots: Floats, points: Floats) -> UnreachableError:
        """The error for the span in which a joint moves fastest."""
        steps = np.abs(np.diff(points, axis=0))
        span, joint = np.unravel_index(np.argmax(steps / np.diff(knots)[:, None]), steps.shape)
        where = cannot_follow(knots[span], self._rows)
        jump = f"{self._robot.limits.label(int(joint))} would have to jump by {steps[span, joint]:.3g}"
        message = f"{where}: it meets a singularity or the end of a joint's range, and {jump}"
        return UnreachableError(message, 0.0, 0.0, points[span])


def _pose(target: Floats) -> Pose:
    """The pose with these `_coordinates`."""
    position, quaternion = target[:3], target[3:]
    if not len(quaternion):
        return Pose(position)
    return Pose(position, quaternion=quaternion / np.linalg.norm(quaternion))
