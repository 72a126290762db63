"""Constantinescu and Croft's method: a spline of path speed with few knots, found by flexible tolerance.

As published, the spline has a finite slope at rest and so never leaves it. Here it multiplies a factor that
grows as a start under constant jerk does, and the variables at the ends are its values, not its slopes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.topp.problem import WARM_SCALES, ToppProblem, feasible_start, unknown_places, unknowns_of

MAX_KNOTS, MIN_KNOTS = 14, 7  # the simplex search stalls in more dimensions
INITIAL_SIZES = (0.3, 0.1, 0.03)  # of the simplex, in the logarithm of speed; it is built afresh for each
TOLERANCE_RATIO = 0.3  # violation that is tolerated, as a fraction of the simplex's size
MIN_SIZE = 1e-3  # size of the simplex at which to stop
MAX_STEPS = 100  # for each variable
HALVINGS = 5  # on the way from an infeasible point to a feasible one
FIRST_SLOWDOWN = 0.05  # in the logarithm of all speeds, when looking for that feasible one


class _Vertex(NamedTuple):
    """A near-feasible point of the simplex."""

    cost: float
    point: Floats


Objective = Callable[[Floats], tuple[float, float]]  # the cost of a point, and its violation


def solve(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """The best profile found in the family. An earlier one is only slowed until it passes."""
    if not problem.rest_to_rest:
        raise InputError("the method flexible-tolerance is from rest to rest; use smooth")
    unknowns = _optimise(problem) if warm_start is None else unknowns_of(problem, warm_start)
    return problem.basis.profile(feasible_start(problem, unknowns, (*0.997 ** np.arange(40), *WARM_SCALES)))


def _optimise(problem: ToppProblem) -> Floats:
    from scipy.interpolate import CubicSpline

    widths = problem.table.widths
    edges, places = np.append(0.0, np.cumsum(widths)), unknown_places(widths, smooth=True)
    knots = _knots(edges, problem.max_velocity_curve)
    power = 2 / 3 if problem.spec.ramps_at_rest else 1 / 2
    leaving = np.abs(4 * places * (edges[-1] - places) / edges[-1] ** 2) ** power
    cardinal = CubicSpline(knots, np.eye(len(knots)))(places)
    usual = np.sqrt(np.median(problem.max_velocity_curve))

    def unknowns(point: Floats) -> Floats:
        x: Floats = (usual * leaving * np.exp(cardinal @ point)) ** 2
        return x

    def objective(point: Floats) -> tuple[float, float]:
        values = problem.evaluate(problem.basis.profile(unknowns(point)))
        return values.cost.sum(), max(values.utilisation.max() - 1, 0.0)

    point = np.zeros(len(knots))
    for initial_size in INITIAL_SIZES:
        point = _nelder_mead(objective, point, initial_size)
    return unknowns(point)


def _knots(edges: Floats, x: Floats) -> Floats:
    """The ends, and where the fastest profile turns between gaining speed and losing it."""
    turns = edges[1:-1][np.diff(np.sign(np.diff(x))) != 0]
    knots = np.concatenate((edges[:1], turns, edges[-1:]))
    while len(knots) > 2 and (len(knots) > MAX_KNOTS or np.diff(knots).min() < edges[-1] / (4 * MAX_KNOTS)):
        knots = np.delete(knots, np.clip(np.argmin(np.diff(knots)), 1, len(knots) - 2))
    while len(knots) < MIN_KNOTS:
        gap = int(np.argmax(np.diff(knots)))
        knots = np.insert(knots, gap + 1, (knots[gap] + knots[gap + 1]) / 2)
    return knots


def _nelder_mead(objective: Objective, start: Floats, initial_size: float) -> Floats:
    """Nelder and Mead's search, among points whose violation is within a tolerance that shrinks with it."""
    points = start + initial_size * np.vstack((np.zeros(len(start)), np.eye(len(start))))
    tolerance = TOLERANCE_RATIO * initial_size
    simplex = [_near_feasible(objective, point, tolerance) for point in points]
    for _ in range(MAX_STEPS * len(start)):
        simplex.sort(key=lambda vertex: vertex.cost)
        points = np.array([vertex.point for vertex in simplex])
        size = float(np.linalg.norm(points - points.mean(axis=0), axis=1).mean())
        if size < MIN_SIZE:
            break
        if TOLERANCE_RATIO * size < tolerance / 2:
            tolerance = TOLERANCE_RATIO * size
            simplex = [_near_feasible(objective, point, tolerance) for point in points]
        else:
            simplex = _step(objective, simplex, tolerance)
    return min(simplex, key=lambda vertex: vertex.cost).point


def _step(objective: Objective, simplex: list[_Vertex], tolerance: float) -> list[_Vertex]:
    """Reflect the worst vertex through the others, then expand, contract, or shrink towards the best."""
    *others, worst = simplex
    centre = np.mean([vertex.point for vertex in others], axis=0)

    def along(factor: float) -> _Vertex:
        return _near_feasible(objective, centre + factor * (centre - worst.point), tolerance)

    reflected = along(1.0)
    if reflected.cost < others[0].cost:
        return [*others, min(reflected, along(2.0), key=lambda vertex: vertex.cost)]
    if reflected.cost < others[-1].cost:
        return [*others, reflected]
    if (contracted := along(0.5 if reflected.cost < worst.cost else -0.5)).cost < worst.cost:
        return [*others, contracted]
    return [_near_feasible(objective, (vertex.point + others[0].point) / 2, tolerance) for vertex in simplex]


def _near_feasible(objective: Objective, point: Floats, tolerance: float) -> _Vertex:
    """The point, or else the one on the way to a uniformly slower motion that halving finds."""
    cost, violation = objective(point)
    refused, drop = 0.0, 0.0
    while violation > tolerance:
        refused, drop = drop, 2 * drop or min(violation, FIRST_SLOWDOWN)
        if drop > 10:  # so slowly, and still not feasible
            return _Vertex(np.inf, point)
        cost, violation = objective(point - drop)
    for _ in range(HALVINGS if drop else 0):
        middle = (refused + drop) / 2
        trial, violation = objective(point - middle)
        refused, drop, cost = (middle, drop, cost) if violation > tolerance else (refused, middle, trial)
    return _Vertex(cost, point - drop)
