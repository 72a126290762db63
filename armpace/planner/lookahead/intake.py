"""Users' waypoints, validated once on the way in."""

from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Floats, as_floats, as_joint_values
from armpace.errors import InputError
from armpace.jit import leaf_kernel
from armpace.limits import LOWER, UPPER, Limits
from armpace.waypoint import Waypoint

WaypointLike: TypeAlias = Waypoint | ArrayLike

NO_REQUESTS = Waypoint(())


def take_waypoint(given: WaypointLike, limits: Limits, what: str) -> tuple[Floats, Waypoint]:
    """A waypoint's position, finite and within the joints' ranges, and its requests."""
    position, requests = (given.position, given) if isinstance(given, Waypoint) else (given, NO_REQUESTS)
    point = as_floats(position, what)
    if point.ndim != 1 or not _acceptable(point, limits.table):
        limits.require_in_range(as_joint_values(point, limits.joints, what), what)
    return point, requests


def take_lookahead(lookahead: object) -> int:
    """A number of waypoints to look ahead."""
    if isinstance(lookahead, bool) or not isinstance(lookahead, Integral) or int(lookahead) < 1:
        raise InputError(f"lookahead must be a whole number of waypoints, 1 or more; got {lookahead!r}")
    return int(lookahead)


@leaf_kernel
def _acceptable(point: Floats, limits: Floats) -> bool:
    """The quick test, for the usual case. It leaves saying what is wrong to NumPy."""
    fine = len(point) == limits.shape[1]
    for joint in range(len(point)):
        fine = (
            fine
            and limits[LOWER, joint] <= point[joint] <= limits[UPPER, joint]
            and abs(point[joint]) < np.inf
        )
    return fine
