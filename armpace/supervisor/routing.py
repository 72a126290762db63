"""`armpace.route`. It reads files, watches the clock and uses the cluster, none of which the planner may."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armpace.cluster.batch import map_items
from armpace.cluster.cluster import Cluster
from armpace.collision.linkage import Tilt, vertical
from armpace.core.arguments import as_flag, as_number, as_whole
from armpace.errors import ArmpaceError, InputError, RouteError
from armpace.io.scene import Source, load_scene
from armpace.kinematics.pose import Pose, as_shape
from armpace.numerics.arrays import Floats
from armpace.planner.cartesian import pose_in
from armpace.planner.routing.ends import free_solution, require_end, require_robot
from armpace.planner.routing.route import Quest, Route, find_route, rehearse
from armpace.planner.routing.space import Space
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import take_position
from armpace.planner.topp.demands import take_demands
from armpace.robot import Robot
from armpace.waypoint import Waypoint

MOST_TRIES = 10_000  # each takes about a second, and every route is held until the last is found


def route(
    start: ArrayLike,
    goal: ArrayLike | Pose,
    robot: Robot,
    scene: Source = None,
    *,
    max_tilt: float | None = None,
    upright: ArrayLike | None = None,
    max_tool_speed: float | None = None,
    shortest_turn: bool = False,
    optimise: bool = False,
    energy: float = 0.0,
    effort: float = 0.0,
    trees: int = 2,
    seed: int = 0,
    tries: int = 1,
    timeout: float = 20.0,
    cluster: Cluster | str | None = None,
) -> Route:
    """A motion from rest at the start to rest at the goal, proved clear of obstacles and of the arm itself.

    Args:
        start: Joint positions, rad.
        goal: Joint positions, or for the tool, a `Pose` or a 4x4 matrix.
        robot: An arm whose collision shapes are in its description or in the scene.
        scene: The path of a scene file, or a dict with the same keys. Without one there are no obstacles.
        max_tilt: How far `upright` may lean from the vertical, rad.
        upright: A direction in the tool frame. The default is the one that points up at the start.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
        optimise: Spend some seconds on moving the path to lower its cost.
        energy: Seconds that one joule lost in friction and windings is worth.
        effort: Seconds that one unit of the integral of squared torque is worth, s/(N²·m²·s).
        trees: 2 to search from both ends, or 1 from the start alone.
        seed: The same seed gives the same route, unless the timeout cuts the work short.
        tries: Search with so many seeds, from `seed` up, and keep the cheapest route.
        timeout: Seconds for each try. A route that is still being improved by then is returned as it is.
        cluster: A `Cluster`, or the address of one, on which the tries run side by side.

    Raises:
        InputError: An argument or the scene is bad, a shape is missing, or an end is in collision.
        UnreachableError: The tool cannot reach the goal.
        RouteError: No try found a route in time.
    """
    require_robot(robot)
    seed, tries = as_whole(seed, "seed", 0), as_whole(tries, "tries", 1, MOST_TRIES)
    trees, timeout = as_whole(trees, "trees", 1, 2), as_number(timeout, "timeout")
    shapes = load_scene(scene, robot)
    spec = MotionSpec.of(robot, None, max_tool_speed, shortest_turn)
    demands = take_demands(spec, energy=energy, effort=effort)
    first = take_position(start, robot.limits, "the start")
    tilt = _take_tilt(max_tilt, upright, robot, first)
    space = Space(robot, shapes, tilt)
    require_end(first, space, "the start")
    last = _take_goal(goal, first, space, spec)
    quest = Quest(np.array([first, last]), shapes, tilt, demands, trees, as_flag(optimise, "optimise"))
    # Coal's objects cannot travel, so an actor makes its own.
    search = partial(_try, quest, space if cluster is None else None, timeout)
    results = map_items(search, range(seed, seed + tries), cluster)
    if routes := [result for result in results if isinstance(result, Route)]:
        return min(routes, key=lambda found: found.cost)
    raise next(result for result in results if isinstance(result, ArmpaceError))


def _try(quest: Quest, space: Space | None, timeout: float, seed: int) -> Route:
    space = space or Space(quest.demands.spec.require_robot("a route"), quest.scene, quest.tilt)
    rehearse(quest)
    deadline = time.monotonic() + timeout
    if found := find_route(quest, space, seed, lambda: time.monotonic() > deadline):
        return found
    raise RouteError(
        f"no route was found in {timeout:g} s. There may be none; if there is, "
        "a longer timeout, more tries, or a looser margin or tilt limit may find it"
    )


def _take_goal(given: Any, start: Floats, space: Space, spec: MotionSpec) -> Floats:
    """A `Waypoint` is refused as not being a position, since a route would ignore what it asks."""
    if isinstance(given, Waypoint) or (pose := pose_in(given, "the goal")) is None:
        goal = spec.turned(take_position(given, space.robot.limits, "the goal"), start, "the goal")
    else:
        goal = free_solution(pose, start, space)
    require_end(goal, space, "the goal")
    return goal


def _take_tilt(limit: float | None, upright: ArrayLike | None, robot: Robot, start: Floats) -> Tilt | None:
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
