"""`armpace.route`: its arguments, and what `planner.routing` may not touch: files, the clock, the cluster."""

from __future__ import annotations

import time
from functools import partial

from numpy.typing import ArrayLike

from armpace.cluster.batch import map_items
from armpace.cluster.cluster import Cluster
from armpace.core.arguments import as_flag, as_number, as_whole
from armpace.errors import ArmpaceError, RouteError
from armpace.io.scene import Source, load_scene
from armpace.kinematics.pose import Pose
from armpace.planner.routing.free_space import FreeSpace
from armpace.planner.routing.query import RouteQuery, checked_ends, parse_tilt, require_robot
from armpace.planner.routing.route import Route, find_route, warm_up
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_position
from armpace.planner.topp.specification import parse_spec
from armpace.robot import Robot

MAX_TRIES = 10_000  # each takes about a second, and every route is held until the last is found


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
        LimitError: The goal is behind the start in a joint that may only go forward.
        UnreachableError: The tool cannot reach the goal.
        RouteError: No try found a route in time.
    """
    require_robot(robot)
    seed, tries = as_whole(seed, "seed", 0), as_whole(tries, "tries", 1, MAX_TRIES)
    timeout = as_number(timeout, "timeout")
    shapes, trees = load_scene(scene, robot), as_whole(trees, "trees", 1, 2)
    spec = parse_spec(MotionSpec.of(robot, None, max_tool_speed, shortest_turn), energy=energy, effort=effort)
    first = parse_position(start, robot.limits, "the start")
    tilt = parse_tilt(max_tilt, upright, robot, first)
    free = FreeSpace(robot, shapes, tilt)
    ends = checked_ends(first, goal, free, spec.motion)
    query = RouteQuery(ends, robot, shapes, tilt, spec, trees, as_flag(optimise, "optimise"))
    # Coal's objects cannot be sent to a worker, which makes its own.
    one_try = partial(_try, query, free if cluster is None else None, timeout)
    results = map_items(one_try, range(seed, seed + tries), cluster)
    if routes := [result for result in results if isinstance(result, Route)]:
        return min(routes, key=lambda found: found.cost)
    raise next(result for result in results if isinstance(result, ArmpaceError))


def _try(query: RouteQuery, free: FreeSpace | None, timeout: float, seed: int) -> Route:
    free = free or FreeSpace(query.robot, query.scene, query.tilt)
    warm_up(query)
    deadline = time.monotonic() + timeout
    if found := find_route(query, free, seed, lambda: time.monotonic() > deadline):
        return found
    limits = query.robot.limits
    forward_only = " or ".join(limits.label(joint) for joint, v in enumerate(limits.velocity_min) if v == 0)
    condition = f" that never takes {forward_only} backwards" if forward_only else ""
    raise RouteError(
        f"no route{condition} was found in {timeout:g} s. There may be none; if there is, "
        "a longer timeout, more tries, or a looser margin or tilt limit may find it"
    )
