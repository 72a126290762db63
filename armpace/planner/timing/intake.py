"""A user's path, in any of its forms, validated once on the way in."""

import reprlib
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Flags, Floats, as_floats, as_joint_values
from armpace.errors import InputError
from armpace.kinematics.pose import Pose
from armpace.planner.lookahead.cartesian import pose_in
from armpace.planner.lookahead.intake import take_near
from armpace.planner.lookahead.rules import Rules
from armpace.planner.timing.curves import from_spline, is_spline, through
from armpace.planner.timing.path import Marked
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
    rules: Rules,
    blend: float | None = None,
    near: ArrayLike | None = None,
    speeds: tuple[float, float] = (0.0, 0.0),
) -> Marked:
    """The path in joint space. The speeds, at its ends, must agree with any stops that its rows ask for."""
    near = take_near(near, rules)
    if is_spline(given):
        if blend is not None:
            raise InputError("blend is for a path of points; a spline is followed as it is")
        return from_spline(given, rules.limits.joints)
    no_rows = isinstance(given, str | bytes | Mapping | Set) or getattr(given, "ndim", 1) == 0
    if no_rows or not isinstance(given, Iterable):
        raise InputError(
            "a path is rows of joint positions or poses, or a SciPy PPoly, BPoly or BSpline; "
            f"got {reprlib.repr(given)}"
        )
    rows = given if isinstance(given, np.ndarray) else list(given)
    if not len(rows):
        raise InputError("the path has no points; the first is the start")
    with suppress(InputError):  # the usual case, taken whole. Row by row, any fault is named.
        points = as_floats(rows, "the path")
        if points.shape[1:] == (rules.limits.joints,) and _in_range(points, rules):
            return through(points, np.zeros(len(points), bool), blend)
    places = [_take_place(row, rules, f"row {number} of the path") for number, row in enumerate(rows, 1)]
    stops: Flags = np.array([isinstance(row, Waypoint) and row.stop for row in rows])
    for row, name, speed in ((1, "start_speed", speeds[0]), (len(rows), "end_speed", speeds[1])):
        if speed and stops[row - 1]:
            raise InputError(f"row {row} of the path asks to stop, but {name} is {speed:g}")
    if not any(isinstance(place, Pose) for place in places):
        return through(np.array(places), stops, blend)
    from armpace.planner.timing.tool_path import follow_poses

    return follow_poses(places, stops, blend, rules, near)


def _in_range(points: Floats, rules: Rules) -> bool:
    inside = (points >= rules.limits.position_min) & (points <= rules.limits.position_max)
    return bool((inside & np.isfinite(points)).all())


def _take_place(row: ArrayLike | Waypoint | Pose, rules: Rules, what: str) -> Floats | Pose:
    for request, nothing in _FOREIGN.items() if isinstance(row, Waypoint) else ():
        if getattr(row, request) != nothing:
            raise InputError(f"{what} asks for {request}, which `plan` can honour and a timed path cannot")
    if (pose := pose_in(row, what)) is not None:
        return pose
    position = as_floats(row.position if isinstance(row, Waypoint) else row, what)
    rules.limits.require_in_range(as_joint_values(position, rules.limits.joints, what), what)
    return position
