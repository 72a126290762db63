"""What a route is asked to do, validated once on the way in."""

import math
import reprlib
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.collision.linkage import Tilt, vertical
from armpace.core.arguments import as_number
from armpace.errors import InputError, LimitError, UnreachableError
from armpace.kinematics.pose import Pose, as_shape
from armpace.kinematics.shapes import Scene
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Ints
from armpace.planner.cartesian import pose_in
from armpace.planner.routing.free_space import FreeSpace
from armpace.planner.routing.rrt import sampling_bounds
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_position, parse_waypoint
from armpace.planner.topp.retime import BACKWARD_TOLERANCE
from armpace.planner.topp.specification import ToppSpec
from armpace.robot import Robot
from armpace.waypoint import Waypoint

POSTURES = 60  # random positions from which to solve a pose, if the start's own branch will not do


class RouteQuery(NamedTuple):
    """All that one try needs but its seed. Unlike a `FreeSpace`, it can be sent to another process."""

    ends: Floats  # (2, joints) the start and the goal, which are free
    robot: Robot
    scene: Scene
    tilt: Tilt | None
    spec: ToppSpec
    trees: int
    optimise: bool


def require_robot(robot: object) -> None:
    """Refuse anything else, bare limits included."""
    if not isinstance(robot, Robot):
        raise InputError(f"expected a robot from load_robot; got {reprlib.repr(robot)}")


def _require_end(position: Floats, free: FreeSpace, what: str) -> None:
    """Refuse a position that is not free, or at which the arm cannot stand."""
    if fault := free.fault(position):
        raise InputError(f"{what} {fault}")
    parse_waypoint(position, None, MotionSpec.of(free.robot), what)


def checked_ends(start: Floats, given: Any, free: FreeSpace, spec: MotionSpec) -> Floats:
    """The start, and the goal that is given, as joint positions; refused unless both are free."""
    _require_end(start, free, "the start")
    # A `Waypoint` is refused as not being a position, since a route would ignore what it asks.
    if isinstance(given, Waypoint) or (pose := pose_in(given, "the goal")) is None:
        goal = spec.turned(parse_position(given, free.robot.limits, "the goal"), start, "the goal")
    else:
        goal = free_solution(pose, start, free)
    _require_end(goal, free, "the goal")
    if len(behind := _joints_behind(goal, start, spec.limits)):
        joint = int(behind[0])
        move = f"from {start[joint]:.10g} back to {goal[joint]:.10g}"
        message = f"the goal: {spec.limits.label(joint)} may only go forward, and would have to go {move}"
        raise LimitError(message, joint, "velocity", math.nan, 0.0)
    return np.array([start, goal])


def _joints_behind(position: Floats, start: Floats, limits: Limits) -> Ints:
    """The forward-only joints that would have to go back from the start."""
    return np.flatnonzero((limits.velocity_min == 0) & (position < start))


def _levelled(solution: Floats, start: Floats, limits: Limits) -> Floats:
    """With each forward-only joint left at the start, if only the solver's error has put it behind that."""
    level = (limits.velocity_min == 0) & (solution > start - BACKWARD_TOLERANCE)
    return np.where(level, np.maximum(solution, start), solution)


def parse_tilt(limit: float | None, upright: ArrayLike | None, robot: Robot, start: Floats) -> Tilt | None:
    """The limit on tilt, if there is one, from the arguments of `route`."""
    if limit is None:
        if upright is not None:
            raise InputError("upright says what max_tilt applies to, so give that too")
        return None
    limit = as_number(limit, "max_tilt, in rad,", most=math.pi)
    if upright is None:
        return Tilt(robot.model, vertical(robot.model) @ robot.pose(start).matrix[:3, :3], limit)
    if not (size := math.hypot(*(direction := as_shape(upright, (3,), "upright")))):
        raise InputError("upright must be a direction, not zero")
    return Tilt(robot.model, direction / size, limit)


def free_solution(pose: Pose, start: Floats, free: FreeSpace) -> Floats:
    """A free joint position for a pose: on the start's branch if that has one, or else the nearest found.

    It is behind the start in a forward-only joint only if all that are free are.

    Raises:
        UnreachableError: The tool cannot be put there at all.
        InputError: Every way to put it there collides, or tilts too far.
    """
    robot, limits = free.robot, free.robot.limits
    try:
        own = _levelled(robot.solve(pose, start), start, limits)
        if free.fault(own) is None and not len(_joints_behind(own, start, limits)):
            return own
        found = [own]
    except UnreachableError:
        found = [robot.solve(pose, start, any_branch=True)]
    with suppress(InputError):  # the branches of some arms cannot be listed, nor those of a position alone
        found.extend(robot.solve_all(pose, start))
    # Redundant joints and singular poses allow further postures. A fixed seed gives all searches one goal.
    low, high = sampling_bounds(robot, start[None])
    for near in np.random.default_rng(0).uniform(low, high, (POSTURES, len(start))):
        with suppress(UnreachableError):
            found.append(robot.solve(pose, near))
    found = [_levelled(position, start, limits) for position in found]
    found.sort(key=lambda q: (len(_joints_behind(q, start, limits)) > 0, float(np.linalg.norm(q - start))))
    for position in found:
        if free.fault(position) is None:
            return position
    raise InputError(f"no free posture was found for the goal's pose; the nearest {free.fault(found[0])}")
