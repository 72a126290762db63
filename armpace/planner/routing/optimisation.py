"""The cost of a path, and moving the path among obstacles to lower it (Myhre 2011, §3.3).

The cost is the duration, plus what energy and effort are worth in seconds. The path is a B-spline, whose
control points move within a trust region and with the gaps linearised at collocation points. (The thesis has
a round tube instead, in which a path near an obstacle can hardly move.) The linearisation only guides: each
result is parameterised and proved free before it counts, and the gaps are then linearised about it.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from armpace.errors import LimitError
from armpace.kinematics.model import joint_drives
from armpace.limits import changed
from armpace.numerics.arrays import Floats
from armpace.planner.routing.rrt import SearchSpace
from armpace.planner.routing.splines import DEGREE, basis, gauss, through
from armpace.planner.topp.coefficients import PathCoefficients
from armpace.planner.topp.constraints import winding_loss_factors
from armpace.planner.topp.grid import END, START, Grid
from armpace.planner.topp.problem import InfeasiblePath, ToppProblem, build_problem
from armpace.planner.topp.retime import retime, solver_for
from armpace.planner.topp.specification import ToppSpec
from armpace.trajectory import Trajectory

CONTROL_POINTS = (7, 11)  # coarse and then fine
COLLOCATION = np.linspace(0, 1, 42)[1:-1]  # where along the path the gaps are linearised
ROUNDS = 8  # linearisations for each number of control points
ITERATIONS = 8  # of SLSQP in each round
TOLERANCE = 1e-5  # fraction of the cost that an iteration must save
MIN_GAIN = 0.002  # fraction of the cost that a round must save for another to follow
MAX_RADIUS, MIN_RADIUS = 0.3, 0.01  # of the trust region: rad that each joint of a control point may move
NEAR_GAP = 0.15  # m or rad; a wider gap is no constraint
LINEARISED_MARGIN = 0.7  # fraction of the margins to keep. The proof asks less, as linear gaps are inexact.
DIFFERENCE_STEP = 1e-3  # rad. It is far above Coal's error, and blurs the cost's many small kinks.
INFEASIBLE_COST = 10.0  # times its first value that the cost is taken to be where a path cannot be followed
ESTIMATE_CELLS = 50  # of the grid on which costs are estimated
_NO_SPANS = np.zeros(0, np.int64)


class CostedMotion(NamedTuple):
    """A motion and its cost."""

    cost: float  # s
    trajectory: Trajectory


def cheapest_motion(path: object, spec: ToppSpec, blend: float | None = None) -> CostedMotion:
    """The cheapest motion along a path.

    Raises:
        LimitError: There is none.
    """
    robot, cap = spec.motion.require_robot("a route"), spec.motion.tool_speed  # an infinite cap is none
    trajectory = retime(path, robot, blend=blend, max_tool_speed=cap, energy=spec.energy, effort=spec.effort)
    if not (spec.energy or spec.effort):
        return CostedMotion(trajectory.duration, trajectory)
    times, weights = gauss(trajectory.breakpoints)
    _, q, v, a, _ = trajectory.sample(times)
    heat = robot.torque(q, v, a) ** 2 @ (spec.effort + spec.energy * winding_loss_factors(robot.model))
    drives = joint_drives(robot.model)
    friction = v**2 @ drives.viscous_friction + np.abs(v) @ drives.coulomb_friction
    return CostedMotion(trajectory.duration + float(weights @ (heat + spec.energy * friction)), trajectory)


class _CostEstimator:
    """Rough costs of splines with `count` control points and about this length.

    Unlike `cheapest_motion` it keeps one grid and corrects nothing afterwards, so that small differences are
    true. It ignores jerk limits, which would make it ten times as slow.
    """

    def __init__(self, spec: ToppSpec, count: int, length: float) -> None:
        without_jerk = changed(spec.limits, jerk=None)
        self._spec = replace(spec, motion=replace(spec.motion, limits=without_jerk))
        self._solve = solver_for(None, self._spec)
        self._coulomb_cost = spec.energy * joint_drives(spec.models[-1]).coulomb_friction
        spans = count - DEGREE
        edges = np.linspace(0, 1, spans * math.ceil(ESTIMATE_CELLS / spans) + 1)
        places = np.column_stack((edges[:-1], (edges[:-1] + edges[1:]) / 2, edges[1:]))
        self._widths = length * np.diff(edges)
        self._blending = np.array([basis(count, places.ravel(), order) / length**order for order in range(3)])

    def costs(self, splines: Floats) -> Floats:
        """For control points of shape (splines, count, joints). Infinite for one that cannot be followed."""
        # Tabulating takes longer than solving, and little longer for many splines than for one.
        count, cells, joints = len(splines), len(self._widths), splines.shape[2]
        position, tangent, curvature = (self._blending[:, None] @ splines).reshape(3, -1, 3, joints)
        displacement = position[:, END] - position[:, START]
        grid = Grid(np.tile(self._widths, count), position, tangent, curvature, displacement, _NO_SPANS)
        whole = build_problem(grid, self._spec)
        costs = [self._cost(_subproblem(whole, slice(i * cells, (i + 1) * cells))) for i in range(count)]
        total: Floats = costs + (np.abs(displacement) @ self._coulomb_cost).reshape(count, cells).sum(axis=1)
        return total

    def _cost(self, problem: ToppProblem) -> float:
        try:
            profile = self._solve(problem, None)
        except InfeasiblePath:
            return math.inf
        return float(problem.evaluate(profile).cost.sum())


def _subproblem(whole: ToppProblem, cells: slice) -> ToppProblem:
    """Some cells, from rest to rest."""
    grid = Grid._make(values[cells] for values in whole.grid)
    table = PathCoefficients._make(values[cells] for values in whole.table)
    table = table._replace(power_bounds=whole.table.power_bounds)
    slopes, seconds, tightening = whole.slopes[cells], whole.seconds[cells], whole.tightening[cells]
    return replace(whole, grid=grid, table=table, slopes=slopes, seconds=seconds, tightening=tightening)


class _HalfSpaces(NamedTuple):
    """Linearised gaps: at some places along the path, `normals · position ≥ least`."""

    places: Floats
    normals: Floats
    least: Floats


def optimise(best: CostedMotion, search: SearchSpace, spec: ToppSpec) -> CostedMotion:
    """A motion that is proved free and costs no more than this one."""
    for count in CONTROL_POINTS:
        best = _optimise_with(count, best, search, spec)
    return best


def _optimise_with(count: int, best: CostedMotion, search: SearchSpace, spec: ToppSpec) -> CostedMotion:
    centre, length = _resampled(best.trajectory)
    points, radius, latest = _fitted(count, centre, search), MAX_RADIUS, np.inf
    estimator, half_spaces = _CostEstimator(spec, count, length), _linearise_gaps(centre[1:-1], search)
    for _ in range(ROUNDS):
        if search.expired() or radius < MIN_RADIUS:
            break
        moved, found = _descend(points, estimator, half_spaces, radius, search), None
        with suppress(LimitError):
            found = cheapest_motion(through(moved), spec)
        if found is None or not search.is_motion_free(found.trajectory):
            radius /= 2
            continue
        best = min(best, found, key=lambda motion: motion.cost)
        if found.cost > (1 - MIN_GAIN) * latest:
            break
        points, latest, radius = moved, found.cost, min(1.5 * radius, MAX_RADIUS)
        half_spaces = _linearise_gaps(through(points)(COLLOCATION), search)
    return best


def _resampled(trajectory: Trajectory) -> tuple[Floats, float]:
    """A motion's ends and its positions at the collocation points, by distance; and its length."""
    positions = trajectory.sample(np.linspace(0, trajectory.duration, 10 * len(COLLOCATION))).position
    along = np.append(0.0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum())
    inner = np.transpose([np.interp(COLLOCATION * along[-1], along, joint) for joint in positions.T])
    return np.vstack((trajectory.waypoints[0], inner, trajectory.waypoints[-1])), float(along[-1])


def _fitted(count: int, centre: Floats, search: SearchSpace) -> Floats:
    """The control points of the least-squares spline through positions from `_resampled`."""
    blending, ends = basis(count, COLLOCATION), centre[[0, -1]]
    inner = np.linalg.lstsq(blending[:, 1:-1], centre[1:-1] - blending[:, [0, -1]] @ ends)[0]
    return _confined(np.vstack((ends[0], inner, ends[1])), search)


def _confined(points: Floats, search: SearchSpace) -> Floats:
    """Control points within the search's bounds, and in rising order for each forward-only joint."""
    points = points.clip(search.low, search.high)
    points[:, search.forward_only] = np.maximum.accumulate(points[:, search.forward_only])
    return points


def _linearise_gaps(centre: Floats, search: SearchSpace) -> _HalfSpaces:
    """The gaps that are narrow, about free positions at the collocation points."""
    free, margins, joints = search.free, search.margins, centre.shape[1]
    rows, which = np.indices((len(centre), len(margins))).reshape(2, -1)
    bounds = free.gaps(centre, rows, which, np.full(len(rows), NEAR_GAP), np.full(len(rows), -np.inf))
    near = bounds < NEAR_GAP
    rows, which, bounds = rows[near], which[near], bounds[near]
    # A gap and its perturbed copies must all be from hulls, or all from triangles.
    refine_below = np.where(bounds < margins[which], np.inf, -np.inf)
    perturbed = centre[:, None] + DIFFERENCE_STEP * np.eye(joints + 1, joints, -1)
    copies = rows[:, None] * (joints + 1) + np.arange(joints + 1)
    each = which.repeat(joints + 1), refine_below.repeat(joints + 1)
    gaps = free.measure(perturbed.reshape(-1, joints), copies.ravel(), *each).reshape(-1, joints + 1)
    normals = (gaps[:, 1:] - gaps[:, :1]) / DIFFERENCE_STEP
    least = LINEARISED_MARGIN * margins[which] - gaps[:, 0] + np.vecdot(normals, centre[rows])
    return _HalfSpaces(COLLOCATION[rows], normals, least)


def _descend(
    points: Floats, estimator: _CostEstimator, half_spaces: _HalfSpaces, radius: float, search: SearchSpace
) -> Floats:
    """Control points within the half-spaces, and within a radius of these, that cost less."""
    inner, (first,) = points[1:-1], estimator.costs(points[None])
    if first == np.inf:
        return points
    perturbations = DIFFERENCE_STEP * np.eye(inner.size + 1, inner.size, -1)

    def moved(shifts: Floats) -> Floats:
        splines = np.tile(points, (len(shifts), 1, 1))
        splines[:, 1:-1] += shifts.reshape(-1, *inner.shape)
        return splines

    def costs(shifts: Floats) -> Floats:
        if search.expired():
            return np.ones(len(shifts))  # a flat cost ends the descent
        relative: Floats = np.fmin(estimator.costs(moved(shifts)) / first, INFEASIBLE_COST)
        return relative

    def cost(shifts: Floats) -> float:
        return float(costs(shifts[None])[0])

    def gradient(shifts: Floats) -> Floats:
        around = costs(shifts + perturbations)
        slopes: Floats = (around[1:] - around[0]) / DIFFERENCE_STEP
        return slopes

    low, high = ((bound - inner).clip(-radius, radius).ravel() for bound in (search.low, search.high))
    result = minimize(
        cost,
        np.zeros(inner.size),
        jac=gradient,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        constraints=_constraints(points, half_spaces, radius) + _rising_order(points, search),
        tol=TOLERANCE,
        options={"maxiter": ITERATIONS},
    )
    best = _confined(moved(result.x[None])[0], search)
    return best if np.isfinite(best).all() else points


def _constraints(points: Floats, half_spaces: _HalfSpaces, radius: float) -> list[LinearConstraint]:
    """The half-spaces that are within reach, as bounds on shifts of the inner control points."""
    blending = basis(len(points), half_spaces.places)
    slopes = blending[:, 1:-1, None] * half_spaces.normals[:, None]
    slopes = slopes.reshape(len(blending), points[1:-1].size)
    needed = half_spaces.least - np.vecdot(half_spaces.normals, blending @ points)
    near = needed > -radius * np.abs(slopes).sum(axis=1)
    return [LinearConstraint(slopes[near], needed[near])] if near.any() else []


def _rising_order(points: Floats, search: SearchSpace) -> list[LinearConstraint]:
    """Bounds on the same shifts, by which no control point of a forward-only joint passes the next."""
    differences, joints = np.diff(np.eye(len(points)), axis=0)[:, 1:-1], np.eye(points.shape[1])
    return [
        LinearConstraint(np.kron(differences, joints[joint]), -np.diff(points[:, joint]))
        for joint in search.forward_only
        if search.low[joint] < search.high[joint]  # if not, the bounds hold it still
    ]
