"""Moving a path within its free tube to lower its cost (Myhre 2011, §3.3).

The thesis's tube is round, so a path that is near an obstacle can hardly move at all. This one has a flat
wall wherever a gap would close, to first order, and lets the path slide along it or leave it. The tube only
guides: each result is timed and proved before it counts, and the next tube is built round it.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from armpace.errors import LimitError
from armpace.numerics.arrays import Floats
from armpace.planner.routing.cost import Estimator, Timed, timed
from armpace.planner.routing.splines import basis, through
from armpace.planner.routing.terrain import Terrain
from armpace.planner.topp.demands import Demands
from armpace.trajectory import Trajectory

COUNTS = (7, 11)  # control points, coarse and then fine
STATIONS = np.linspace(0, 1, 42)[1:-1]  # where along the path the walls stand
ROUNDS = 8  # tubes for each count
ITERATIONS = 8  # of SLSQP in each tube
TOLERANCE = 1e-5  # share of the cost that an iteration must save
WIDEST, NARROWEST = 0.3, 0.01  # rad that each joint of a control point may move in one tube
NEAR = 0.15  # m or rad; a wider gap gets no wall
KEPT = 0.7  # share of the room that the walls keep. The proof asks less, which allows for their errors.
NUDGE = 1e-3  # rad, for differences. It is far above Coal's error, and blurs the cost's many small kinks.
WORTHWHILE = 0.002  # share of the cost that a round must save for another to follow
UNTIMED = 10.0  # times its first value that the cost is taken to be where a path cannot be followed


class _Walls(NamedTuple):
    """At some stations, `normals · position ≥ least`."""

    stations: Floats
    normals: Floats
    least: Floats


def optimise(best: Timed, terrain: Terrain, demands: Demands) -> Timed:
    """A motion that is proved free and costs no more than this one."""
    for count in COUNTS:
        best = _optimise_with(count, best, terrain, demands)
    return best


def _optimise_with(count: int, best: Timed, terrain: Terrain, demands: Demands) -> Timed:
    centre, length = _evenly(best.trajectory)
    points, radius, latest = _fitted(count, centre, terrain), WIDEST, np.inf
    estimator, walls = Estimator(demands, count, length), _walls(centre[1:-1], terrain)
    for _ in range(ROUNDS):
        if terrain.expired() or radius < NARROWEST:
            break
        moved, found = _descend(points, estimator, walls, radius, terrain), None
        with suppress(LimitError):
            found = timed(through(moved), demands)
        if found is None or not terrain.clears(found.trajectory):
            radius /= 2
            continue
        best = min(best, found, key=lambda motion: motion.cost)
        if found.cost > (1 - WORTHWHILE) * latest:
            break
        points, latest, radius = moved, found.cost, min(1.5 * radius, WIDEST)
        walls = _walls(through(points)(STATIONS), terrain)
    return best


def _evenly(trajectory: Trajectory) -> tuple[Floats, float]:
    """A motion's ends and its positions at the stations, by distance; and its length."""
    positions = trajectory.sample(np.linspace(0, trajectory.duration, 10 * len(STATIONS))).position
    along = np.append(0.0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum())
    inner = np.transpose([np.interp(STATIONS * along[-1], along, joint) for joint in positions.T])
    return np.vstack((trajectory.waypoints[0], inner, trajectory.waypoints[-1])), float(along[-1])


def _fitted(count: int, centre: Floats, terrain: Terrain) -> Floats:
    shares, ends = basis(count, STATIONS), centre[[0, -1]]
    inner = np.linalg.lstsq(shares[:, 1:-1], centre[1:-1] - shares[:, [0, -1]] @ ends)[0]
    return np.vstack((ends[0], inner.clip(terrain.low, terrain.high), ends[1]))


def _walls(centre: Floats, terrain: Terrain) -> _Walls:
    """Round free positions at the stations."""
    space, room, joints = terrain.space, terrain.room, centre.shape[1]
    rows, which = np.indices((len(centre), len(room))).reshape(2, -1)
    bounds = space.gaps(centre, rows, which, np.full(len(rows), NEAR), np.full(len(rows), -np.inf))
    near = bounds < NEAR
    rows, which, bounds = rows[near], which[near], bounds[near]
    # A gap and its nudged copies must all be from hulls, or all from triangles.
    scant = np.where(bounds < room[which], np.inf, -np.inf)
    nudged = centre[:, None] + NUDGE * np.eye(joints + 1, joints, -1)
    copies = rows[:, None] * (joints + 1) + np.arange(joints + 1)
    each = which.repeat(joints + 1), scant.repeat(joints + 1)
    gaps = space.measure(nudged.reshape(-1, joints), copies.ravel(), *each).reshape(-1, joints + 1)
    normals = (gaps[:, 1:] - gaps[:, :1]) / NUDGE
    return _Walls(STATIONS[rows], normals, KEPT * room[which] - gaps[:, 0] + np.vecdot(normals, centre[rows]))


def _descend(points: Floats, estimator: Estimator, walls: _Walls, radius: float, terrain: Terrain) -> Floats:
    """Control points within the walls, and within a radius of these, that cost less."""
    inner, (first,) = points[1:-1], estimator.costs(points[None])
    if first == np.inf:
        return points
    nudges = NUDGE * np.eye(inner.size + 1, inner.size, -1)

    def moved(shifts: Floats) -> Floats:
        splines = np.tile(points, (len(shifts), 1, 1))
        splines[:, 1:-1] += shifts.reshape(-1, *inner.shape)
        return splines

    def costs(shifts: Floats) -> Floats:
        if terrain.expired():
            return np.ones(len(shifts))  # level ground ends the descent
        shares: Floats = np.fmin(estimator.costs(moved(shifts)) / first, UNTIMED)
        return shares

    def cost(shifts: Floats) -> float:
        return float(costs(shifts[None])[0])

    def gradient(shifts: Floats) -> Floats:
        around = costs(shifts + nudges)
        slopes: Floats = (around[1:] - around[0]) / NUDGE
        return slopes

    low, high = ((bound - inner).clip(-radius, radius).ravel() for bound in (terrain.low, terrain.high))
    result = minimize(
        cost,
        np.zeros(inner.size),
        jac=gradient,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        constraints=_constraints(points, walls, radius),
        tol=TOLERANCE,
        options={"maxiter": ITERATIONS},
    )
    best: Floats = moved(result.x[None])[0].clip(terrain.low, terrain.high)
    return best if np.isfinite(best).all() else points


def _constraints(points: Floats, walls: _Walls, radius: float) -> list[LinearConstraint]:
    """The walls that are within reach, as bounds on shifts of the inner control points."""
    shares = basis(len(points), walls.stations)
    slopes = (shares[:, 1:-1, None] * walls.normals[:, None]).reshape(len(shares), points[1:-1].size)
    needed = walls.least - np.vecdot(walls.normals, shares @ points)
    near = needed > -radius * np.abs(slopes).sum(axis=1)
    return [LinearConstraint(slopes[near], needed[near])] if near.any() else []
