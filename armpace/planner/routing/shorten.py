"""Pruning and shortcuts (Myhre 2011, §2.5). They keep a polyline free, and never lengthen it."""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.routing.terrain import Terrain

DRAWS = 200  # shortcuts that are tried
OVERDRAW = 0.15  # share of the length beyond each end from which a shortcut's ends are drawn too
WORTHWHILE = 0.005  # share of the length that a shortcut must save, since it adds a corner and costs a proof


def shorten(points: Floats, terrain: Terrain) -> Floats:
    """A polyline with the same ends that is no longer, and has few corners."""
    points = prune(points, terrain)
    for _ in range(DRAWS):
        if len(points) == 2 or terrain.expired():
            break
        points = _shortcut(points, terrain)
    return prune(points, terrain)


def prune(points: Floats, terrain: Terrain) -> Floats:
    """Without the corners that a straight move can skip."""
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        skips = range(len(points) - 1, here + 1, -1)
        free = (far for far in skips if not terrain.expired() and terrain.allows(points[here], points[far]))
        kept.append(next(free, here + 1))
    return points[kept]


def _shortcut(points: Floats, terrain: Terrain) -> Floats:
    """Straightened between two random places, if that is free and saves enough.

    Half the time only one joint is straightened, since a wrist may wander where the arm has to go round.
    """
    along = np.append(0.0, terrain.distances(np.diff(points, axis=0)).cumsum())
    # Draws beyond the ends fall on them, which adds no corner.
    leave, join = np.sort(terrain.random.uniform(-OVERDRAW, 1 + OVERDRAW, 2)).clip(0, 1) * along[-1]
    joint = terrain.random.integers(2 * points.shape[1])
    if not len(corners := along[(leave < along) & (along < join)]):
        return points
    places = np.array([leave, *corners, join])
    part = np.transpose([np.interp(places, along, values) for values in points.T])
    if joint < points.shape[1]:
        part[1:-1, joint] = np.interp(corners, [leave, join], part[[0, -1], joint])
    else:
        part = part[[0, -1]]
    saved = join - leave - terrain.distances(np.diff(part, axis=0)).sum()
    if saved < WORTHWHILE * along[-1] or not terrain.allows(*part):
        return points
    return np.vstack((points[along < leave], part, points[along > join]))
