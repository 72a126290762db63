"""From start, goal and free space to a trajectory, for one seed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from armpace.errors import InputError, LimitError
from armpace.numerics.arrays import Floats
from armpace.planner.routing.free_space import BoundedCurve, FreeSpace
from armpace.planner.routing.geodesic import geodesic
from armpace.planner.routing.optimisation import CostedMotion, cheapest_motion, optimise
from armpace.planner.routing.query import RouteQuery
from armpace.planner.routing.rrt import Expired, SearchSpace, rrt, rrt_connect, shorten
from armpace.planner.topp.specification import ToppSpec
from armpace.trajectory import Trajectory

# Each round of search starts afresh, since a tree that has been unlucky tends to stay so.
RADII = (0.02, 0.01, 0.003, 0.001)  # rad of clearance that each round seeks: little only if more is not found
TURNS = (0.5, 0.5, 0.5, 1.0)  # whole turns beyond the ends within which each round looks
SAMPLES = 600  # in the first round; each later one has 300 more
BLENDS = (0.3, 0.1, 0.05, 0.025, 0.012, 0.005, 0.001, 0.0)  # rad by which to round corners, tried in turn


@dataclass(frozen=True, eq=False, kw_only=True)
class Route:
    """A way round the obstacles, as `route` returns it.

    Attributes:
        trajectory: The motion, from rest to rest, proved free at every instant.
        waypoints: The corners of a free polyline from start to goal, shape (corners, joints). The trajectory
            was made from it, but need not keep near it.
        clearance: Every joint position within this Euclidean distance of the polyline is free, rad. So is
            `plan(route.waypoints, robot, max_deviation=route.clearance)`.
        cost: The duration, plus what energy and effort are worth, s.
        seed: The seed that gave this route.
    """

    trajectory: Trajectory
    waypoints: Floats
    clearance: float
    cost: float
    seed: int


def warm_up(query: RouteQuery) -> None:
    """Load the kernels and modules that this query needs, and no others.

    Compiling them takes far longer than a try is allowed.
    """
    with suppress(LimitError):
        cheapest_motion(query.ends, query.spec)
    if (robot := query.robot).has_dynamics:
        robot.torque(query.ends), robot.torque_bounds(0.0), robot.mass_matrix(query.ends)


def find_route(query: RouteQuery, free: FreeSpace, seed: int, expired: Expired) -> Route | None:
    """A route, unless time runs out first. Once there is one, running out only ends its improvement."""
    for search, found in _polylines(query, free, seed, expired):
        waypoints = shorten(found, search)
        if (best := _first_motion(waypoints, search, query.spec)) is None:
            continue
        if query.optimise and best.cost > 0:
            best = optimise(best, search, query.spec)
        waypoints.flags.writeable = False
        clearance = free.clearance(BoundedCurve.polyline(waypoints), search.margins)
        return Route(
            trajectory=best.trajectory, waypoints=waypoints, clearance=clearance, cost=best.cost, seed=seed
        )
    return None


def _polylines(
    query: RouteQuery, free: FreeSpace, seed: int, expired: Expired
) -> Iterator[tuple[SearchSpace, Floats]]:
    """Free polylines, for as long as there is time."""
    (start, goal), random = query.ends, np.random.default_rng(seed)
    grow = rrt_connect if query.trees == 2 else rrt
    for attempt in count():
        stage = min(attempt, len(RADII) - 1)
        search = SearchSpace(query.ends, free, RADII[stage], TURNS[stage], random, expired)
        if search.is_free(start, goal):
            yield search, query.ends.copy()
        if (found := grow(start, goal, search, SAMPLES * (2 + attempt) // 2)) is not None:
            yield search, found
        if expired():
            return


def _first_motion(waypoints: Floats, search: SearchSpace, spec: ToppSpec) -> CostedMotion | None:
    """The polyline with its corners as round as is free. If it has none, the geodesic may be better."""
    for blend in BLENDS if len(waypoints) > 2 else (0.0,):
        with suppress(LimitError):
            if search.is_motion_free((motion := cheapest_motion(waypoints, spec, blend)).trajectory):
                return _or_geodesic(motion, search, spec) if len(waypoints) == 2 else motion
    return None


def _or_geodesic(straight: CostedMotion, search: SearchSpace, spec: ToppSpec) -> CostedMotion:
    robot, (start, goal) = search.free.robot, straight.trajectory.waypoints
    with suppress(InputError):  # the arm has no masses, or the geodesic passes its limits
        curved = cheapest_motion(geodesic(start, goal, robot), spec)
        if curved.cost < straight.cost and search.is_motion_free(curved.trajectory):
            return curved
    return straight
