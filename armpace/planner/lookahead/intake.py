"""Users' waypoints, validated once on the way in."""

import math
import reprlib
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Floats, as_floats, as_joint_values
from armpace.errors import InputError
from armpace.jit import leaf_kernel
from armpace.kinematics.body import Body
from armpace.kinematics.model import BODY
from armpace.limits import LOWER, UPPER
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.strain import require_holdable
from armpace.planner.lookahead.window import NO_LOAD, Target
from armpace.waypoint import Waypoint

WaypointLike: TypeAlias = Waypoint | ArrayLike


def take_waypoint(given: WaypointLike, previous: Target | None, rules: Rules, what: str) -> Target:
    """A waypoint as the planner needs it. `previous` is None for the start, and `what` names it in errors.

    Raises:
        InputError: It is malformed, or the arm cannot be there.
    """
    point = as_floats(given.position if isinstance(given, Waypoint) else given, what)
    if point.ndim != 1 or not _acceptable(point, rules.limits.table):
        rules.limits.require_in_range(as_joint_values(point, rules.limits.joints, what), what)
    load = _own_load(rules) if previous is None else previous.next_load
    target = Target(point, load, load, 0.0, 1.0, 0.0, 0.0, rules.deviation, rules.tool_speed)
    if isinstance(given, Waypoint):
        target = _with_requests(target, given, rules, what)
        if previous is None:  # nothing leads to the start
            target = target._replace(load=target.next_load)
    if rules.robot is not None:
        require_holdable(target, rules.robot, what)
    return target


def take_waypoints(waypoints: Iterable[WaypointLike] | Floats, rules: Rules) -> Iterator[Target]:
    """Each row as `take_waypoint` gives it, and only when it is asked for. The first is the start."""
    single = isinstance(waypoints, str | bytes) or getattr(waypoints, "ndim", 1) == 0
    if single or not isinstance(waypoints, Iterable):
        raise InputError(f"waypoints must be rows of joint positions; got {reprlib.repr(waypoints)}")
    return _each_row(waypoints, rules)


def _each_row(waypoints: Iterable[WaypointLike], rules: Rules) -> Iterator[Target]:
    target = None
    for row, given in enumerate(waypoints, 1):
        yield (target := take_waypoint(given, target, rules, f"row {row} of the waypoints"))


def take_lookahead(lookahead: object) -> int:
    """A number of waypoints to look ahead."""
    if isinstance(lookahead, bool) or not isinstance(lookahead, Integral) or int(lookahead) < 1:
        raise InputError(f"lookahead must be a whole number of waypoints, 1 or more; got {lookahead!r}")
    return int(lookahead)


def _own_load(rules: Rules) -> Floats:
    return NO_LOAD if rules.robot is None else rules.robot.model[-2, BODY].copy()


def _with_requests(target: Target, given: Waypoint, rules: Rules, what: str) -> Target:
    next_load = target.load
    if given.tool_speed is not None:
        rules.require_robot(f"{what}: tool_speed")
    if given.payload is not None:
        robot = rules.require_robot(f"{what}: a payload")
        next_load = robot.with_payload(cast(float | Body, given.payload)).model[-2, BODY].copy()
    return target._replace(
        next_load=next_load,
        tolerance=float(given.tolerance),
        speed=float(given.speed),
        stop=float(given.stop or given.dwell > 0),
        dwell=float(given.dwell),
        tool_speed=min(target.tool_speed, float(given.tool_speed or math.inf)),
    )


@leaf_kernel
def _acceptable(point: Floats, limits: Floats) -> bool:
    """The quick test, for the usual case. It leaves saying what is wrong to NumPy."""
    if len(point) != limits.shape[1]:
        return False
    for joint in range(len(point)):
        if not (limits[LOWER, joint] <= point[joint] <= limits[UPPER, joint] and abs(point[joint]) < np.inf):
            return False
    return True
