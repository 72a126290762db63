"""A user's path, in any of its forms, validated once on the way in."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Flags, Floats, as_floats
from armpace.errors import InputError
from armpace.kinematics.pose import Pose
from armpace.planner.lookahead.cartesian import pose_in
from armpace.planner.lookahead.intake import describe_rows, is_rows, listed, take_near, take_position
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
        if rules.shortest_turn:
            raise InputError("shortest_turn is for a path of points; a spline is followed as it is")
        return from_spline(given, rules.limits.joints)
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
        if points.shape[1:] == (rules.limits.joints,) and _in_range(points, rules):
            return through(_turned(points, rules), np.zeros(len(points), bool), blend)
    places = [_take_place(row, rules, f"row {number} of the path") for number, row in enumerate(rows, 1)]
    stops: Flags = np.array([isinstance(row, Waypoint) and row.stop for row in rows])
    if any(isinstance(place, Pose) for place in places):
        from armpace.planner.timing.tool_path import follow_poses

        marked = follow_poses(places, stops, blend, rules, near)
    else:
        marked = through(_turned(np.array(places), rules), stops, blend)
    for end, name, speed in ((0, "start_speed", speeds[0]), (-1, "end_speed", speeds[1])):
        if speed and (halts := stops & (marked.marks == marked.marks[end])).any():  # a repeat of it counts
            raise InputError(f"row {np.argmax(halts) + 1} of the path asks to stop, but {name} is {speed:g}")
    return marked


def _turned(points: Floats, rules: Rules) -> Floats:
    """The points, changed in place to where the arm comes to each from the last."""
    for row in range(1, len(points) if rules.turns else 0):
        points[row] = rules.turned(points[row], points[row - 1], f"row {row + 1} of the path")
    return points


def _in_range(points: Floats, rules: Rules) -> bool:
    inside = (points >= rules.limits.position_min) & (points <= rules.limits.position_max)
    return bool((inside & np.isfinite(points)).all())


def _take_place(row: ArrayLike | Waypoint | Pose, rules: Rules, what: str) -> Floats | Pose:
    for request, nothing in _FOREIGN.items() if isinstance(row, Waypoint) else ():
        if getattr(row, request) != nothing:
            raise InputError(f"{what} asks for {request}, which `plan` can honour and a timed path cannot")
    if (pose := pose_in(row, what)) is not None:
        return pose
    return take_position(row.position if isinstance(row, Waypoint) else row, rules.limits, what)
