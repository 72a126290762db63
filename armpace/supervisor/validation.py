"""From a user's arguments to requests, with every check that does not depend on where the arm will be."""

import math

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_bound, as_floats, as_joint_values, as_number
from armpace.core.constraints import ACCELERATION, VELOCITY
from armpace.errors import InputError, error_context
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Floats
from armpace.planner.cartesian import pose_in
from armpace.planner.fallback.refusals import require_leavable, require_rate
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, parse_position
from armpace.supervisor.commands import Follow, Jog, MoveTo
from armpace.waypoint import Waypoint


def checked_waypoint(given: WaypointLike, what: str, spec: MotionSpec) -> WaypointLike:
    """A copy of a waypoint whose joints are in range, or whose pose is for an arm with geometry."""
    given = copied(given, what)
    if pose_in(given, what) is not None:
        spec.require_robot(f"{what}: a pose")
    else:
        parse_position(given.position if isinstance(given, Waypoint) else given, spec.limits, what)
    return given


def copied(given: WaypointLike, what: str) -> WaypointLike:
    """A waypoint that shares no buffer with its giver."""
    place = given.position if isinstance(given, Waypoint) else given
    if isinstance(place, Pose):
        return given
    position = as_floats(place, what)  # this also refuses a malformed `Waypoint`, which has its own copy
    return given if isinstance(given, Waypoint) else position


def parse_follow(
    target: WaypointLike, velocity: ArrayLike | None, what: str, spec: MotionSpec, now: float
) -> Follow:
    given = _checked_goal(target, what, spec)
    return Follow(given, what, None if velocity is None else _rates(velocity, "velocity", what, spec), now)


def parse_move_to(
    position: WaypointLike,
    velocity: ArrayLike | None,
    acceleration: ArrayLike | None,
    min_duration: float | None,
    what: str,
    spec: MotionSpec,
) -> MoveTo:
    given, rates = _checked_goal(position, what, spec), np.zeros((2, spec.limits.joints))
    for row, (name, values) in enumerate((("velocity", velocity), ("acceleration", acceleration))):
        if values is not None:
            rates[row] = _rates(values, name, what, spec)
            require_rate(rates[row], VELOCITY if row == 0 else ACCELERATION, spec.limits, f"{what}: the")
    if rates.any() and isinstance(given, np.ndarray) and pose_in(given, what) is None:
        require_passable(np.vstack((given, rates)), what, spec)
    least = 0.0 if min_duration is None else as_number(min_duration, f"{what}: min_duration", zero=True)
    return MoveTo(given, what, rates, least)


def require_passable(state: Floats, what: str, spec: MotionSpec) -> None:
    """Refuse a target state, shape (3, joints), after which the arm could not stop within its limits."""
    with error_context(what):
        require_leavable(state, spec.limits, "the", "stop from there")


def parse_jog(velocity: ArrayLike, timeout: float | None, what: str, spec: MotionSpec, now: float) -> Jog:
    _require_free(what, spec)
    speeds = _rates(velocity, "velocity", what, spec)
    require_rate(speeds, VELOCITY, spec.limits, f"{what}: the")
    speeds = speeds.clip(spec.limits.velocity_min, spec.limits.velocity)  # that check allows for rounding
    return Jog(speeds, as_bound(timeout, f"{what}: the timeout"), what, now)


def _checked_goal(given: WaypointLike, what: str, spec: MotionSpec) -> WaypointLike:
    _require_free(what, spec)
    if isinstance(given, Waypoint):
        raise InputError(f"{what} must be joint positions or a pose; a Waypoint's options cannot apply")
    return checked_waypoint(given, what, spec)


def _require_free(what: str, spec: MotionSpec) -> None:
    if spec.deviation < math.inf:
        raise InputError(
            f"{what}: there are no lines between waypoints to follow, so `max_deviation=` cannot be kept"
        )


def _rates(values: ArrayLike, name: str, what: str, spec: MotionSpec) -> Floats:
    return as_joint_values(values, spec.limits.joints, f"{what}: the {name}")
