"""A user's path, in any of its forms, validated once on the way in."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats
from armpace.errors import InputError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.cartesian import pose_in
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import describe_rows, is_rows, listed, take_near, take_position
from armpace.planner.topp.curves import from_spline, is_spline, through
from armpace.planner.topp.path import Marked
from armpace.waypoint import Waypoint

# What a waypoint may ask of `plan` but not of a path, and the value that asks nothing.
_FOREIGN = {
    "tolerance": 0.0,
    "angle_tolerance": None,
    "dwell": 0.0,
    "speed": 1.0,
    "tool_speed": None,
    "payload": None,
    "line": None,
}


def take_path(
    given: object,
    spec: MotionSpec,
    blend: float | None = None,
    near: ArrayLike | None = None,
    speeds: tuple[float, float] = (0.0, 0.0),
) -> Marked:
    """The path in joint space. The speeds, at its ends, must agree with any stops that its rows ask for."""
    near = take_near(near, spec)
    if is_spline(given):
        if blend is not None:
            raise InputError("blend is for a path of points; a spline is followed as it is")
        if spec.shortest_turn:
            raise InputError("shortest_turn is for a path of points; a spline is followed as it is")
        return from_spline(given, spec.limits.joints)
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
            return through(_turned(points, spec), np.zeros(len(points), bool), blend)
    places = [_take_place(row, spec, f"row {number} of the path") for number, row in enumerate(rows, 1)]
    stops: Flags = np.array([isinstance(row, Waypoint) and row.stop for row in rows])
    if any(isinstance(place, Pose) for place in places):
        from armpace.planner.topp.tool_path import follow_poses

        marked = follow_poses(places, stops, blend, spec, near)
    else:
        marked = through(_turned(np.array(places), spec), stops, blend)
    for end, name, speed in ((0, "start_speed", speeds[0]), (-1, "end_speed", speeds[1])):
        if speed and (halts := stops & (marked.marks == marked.marks[end])).any():  # a repeat of it counts
            raise InputError(f"row {np.argmax(halts) + 1} of the path asks to stop, but {name} is {speed:g}")
    return marked


def _turned(points: Floats, spec: MotionSpec) -> Floats:
    """The points, changed in place to where the arm comes to each from the last."""
    for row in range(1, len(points) if spec.turns else 0):
        points[row] = spec.turned(points[row], points[row - 1], f"row {row + 1} of the path")
    return points


def _in_range(points: Floats, spec: MotionSpec) -> bool:
    inside = (points >= spec.limits.position_min) & (points <= spec.limits.position_max)
    return bool((inside & np.isfinite(points)).all())


def _take_place(row: ArrayLike | Waypoint | Pose, spec: MotionSpec, what: str) -> Floats | Pose:
    for request, nothing in _FOREIGN.items() if isinstance(row, Waypoint) else ():
        if getattr(row, request) != nothing:
            raise InputError(f"{what} asks for {request}, which `plan` can honour and a timed path cannot")
    if (pose := pose_in(row, what)) is not None:
        return pose
    return take_position(row.position if isinstance(row, Waypoint) else row, spec.limits, what)
