"""From start, goal and free space to a timed motion, for one seed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from armpace.collision.linkage import Tilt
from armpace.errors import InputError, LimitError
from armpace.kinematics.shapes import Scene
from armpace.numerics.arrays import Floats
from armpace.planner.routing.cost import Timed, timed
from armpace.planner.routing.curve import Curve
from armpace.planner.routing.geodesic import geodesic
from armpace.planner.routing.rrt import one_tree, two_trees
from armpace.planner.routing.shorten import shorten
from armpace.planner.routing.space import Space
from armpace.planner.routing.terrain import Terrain
from armpace.planner.routing.tube import optimise
from armpace.planner.topp.demands import Demands
from armpace.trajectory import Trajectory

# Each round of search starts afresh, since a tree that has been unlucky tends to stay so.
RADII = (0.02, 0.01, 0.003, 0.001)  # rad of room that each round seeks: little only if more is not found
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


class Quest(NamedTuple):
    """All that one search needs but its seed. The ends, shape (2, joints), are known to be free."""

    ends: Floats
    scene: Scene
    tilt: Tilt | None
    demands: Demands
    trees: int
    optimise: bool


def rehearse(quest: Quest) -> None:
    """Load the kernels that a search uses. Compiling them takes far longer than it is allowed."""
    with suppress(LimitError):
        timed(quest.ends, quest.demands)
    if (robot := quest.demands.spec.require_robot("a route")).has_dynamics:
        robot.torque(quest.ends), robot.torque_bounds(0.0), robot.mass_matrix(quest.ends)


def find_route(quest: Quest, space: Space, seed: int, expired: Callable[[], bool]) -> Route | None:
    """A route, unless time runs out first. Once there is one, running out only ends its improvement."""
    for terrain, found in _searches(quest, space, np.random.default_rng(seed), expired):
        waypoints = shorten(found, terrain)
        if (best := _first_motion(waypoints, terrain, quest.demands)) is None:
            continue
        if quest.optimise and best.cost > 0:
            best = optimise(best, terrain, quest.demands)
        waypoints.flags.writeable = False
        clearance = space.clearance(Curve.straight(waypoints), terrain.room)
        return Route(
            trajectory=best.trajectory, waypoints=waypoints, clearance=clearance, cost=best.cost, seed=seed
        )
    return None


def _searches(
    quest: Quest, space: Space, random: np.random.Generator, expired: Callable[[], bool]
) -> Iterator[tuple[Terrain, Floats]]:
    """Free polylines, for as long as there is time."""
    start, goal = quest.ends
    search = two_trees if quest.trees == 2 else one_tree
    for attempt in count():
        stage = min(attempt, len(RADII) - 1)
        terrain = Terrain.around(quest.ends, space, RADII[stage], TURNS[stage], random, expired)
        if terrain.allows(start, goal):
            yield terrain, quest.ends.copy()
        if (found := search(start, goal, terrain, SAMPLES * (2 + attempt) // 2)) is not None:
            yield terrain, found
        if expired():
            return


def _first_motion(waypoints: Floats, terrain: Terrain, demands: Demands) -> Timed | None:
    """The polyline with its corners as round as is free. If it has none, the geodesic may be better."""
    for blend in BLENDS if len(waypoints) > 2 else (0.0,):
        with suppress(LimitError):
            if terrain.clears((motion := timed(waypoints, demands, blend)).trajectory):
                return _or_geodesic(motion, terrain, demands) if len(waypoints) == 2 else motion
    return None


def _or_geodesic(straight: Timed, terrain: Terrain, demands: Demands) -> Timed:
    robot, (start, goal) = terrain.space.robot, straight.trajectory.waypoints
    with suppress(InputError):  # the arm has no masses, or the geodesic passes its limits
        curved = timed(geodesic(start, goal, robot), demands)
        if curved.cost < straight.cost and terrain.clears(curved.trajectory):
            return curved
    return straight
