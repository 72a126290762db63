"""Constantinescu and Croft's method: a spline of path speed with few knots, found by flexible tolerance.

As published, the spline has a finite slope at rest and so never leaves it. Here it multiplies a factor that
grows as a start under constant jerk does, and the variables at the ends are its values, not its slopes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.topp.cells import appraise
from armpace.planner.topp.problem import Problem
from armpace.planner.topp.start import AGAIN, feasible_start, places_of, unknowns_of

MOST_KNOTS, FEWEST_KNOTS = 14, 7  # the simplex search stalls in more dimensions
OPENINGS = (0.3, 0.1, 0.03)  # of the simplex, in the logarithm of speed; it is built afresh for each
LENIENCY = 0.3  # violation that is tolerated, as a share of the simplex's size
SMALLEST = 1e-3  # size of the simplex at which a search ends
STEPS = 100  # for each variable, at the most
HALVINGS = 5  # on the way from an infeasible point to a feasible one
SLOWER = 0.05  # the first step down in the logarithm of all speeds, when looking for that feasible one


class Vertex(NamedTuple):
    """A near-feasible point of the search."""

    cost: float
    point: Floats


Appraisal = Callable[[Floats], tuple[float, float]]  # the cost of a point, and its violation


def solve(problem: Problem, earlier: Floats | None) -> Floats:
    """The best profile found in the family. An earlier one is only slowed until it passes."""
    if not problem.rests:
        raise InputError("the method flexible-tolerance is from rest to rest; use smooth")
    unknowns = _search(problem) if earlier is None else unknowns_of(problem, earlier)
    return problem.basis.profile(feasible_start(problem, unknowns, (*0.997 ** np.arange(40), *AGAIN)))


def _search(problem: Problem) -> Floats:
    from scipy.interpolate import CubicSpline

    widths = problem.table.widths
    edges, places = np.append(0.0, np.cumsum(widths)), places_of(widths, smooth=True)
    knots = _knots(edges, problem.ceiling)
    power = 2 / 3 if problem.demands.ramps else 1 / 2
    leaving = np.abs(4 * places * (edges[-1] - places) / edges[-1] ** 2) ** power
    cardinal = CubicSpline(knots, np.eye(len(knots)))(places)
    usual, cells = np.sqrt(np.median(problem.ceiling)), np.arange(len(widths))

    def unknowns(point: Floats) -> Floats:
        x: Floats = (usual * leaving * np.exp(cardinal @ point)) ** 2
        return x

    def appraisal(point: Floats) -> tuple[float, float]:
        uses, _, costs = appraise(problem.table, cells, problem.basis.profile(unknowns(point)))
        return costs.sum(), max(uses.max() - 1, 0.0)

    point = np.zeros(len(knots))
    for opening in OPENINGS:
        point = flexible_tolerance(appraisal, point, opening)
    return unknowns(point)


def _knots(edges: Floats, x: Floats) -> Floats:
    """The ends, and where the fastest profile turns between gaining speed and losing it."""
    turns = edges[1:-1][np.diff(np.sign(np.diff(x))) != 0]
    knots = np.concatenate((edges[:1], turns, edges[-1:]))
    while len(knots) > 2 and (len(knots) > MOST_KNOTS or np.diff(knots).min() < edges[-1] / (4 * MOST_KNOTS)):
        knots = np.delete(knots, np.clip(np.argmin(np.diff(knots)), 1, len(knots) - 2))
    while len(knots) < FEWEST_KNOTS:
        gap = int(np.argmax(np.diff(knots)))
        knots = np.insert(knots, gap + 1, (knots[gap] + knots[gap + 1]) / 2)
    return knots


def flexible_tolerance(appraise: Appraisal, start: Floats, opening: float) -> Floats:
    """Nelder and Mead's search, among points whose violation is within a tolerance that shrinks with it."""
    points = start + opening * np.vstack((np.zeros(len(start)), np.eye(len(start))))
    tolerance = LENIENCY * opening
    simplex = [_near_feasible(appraise, point, tolerance) for point in points]
    for _ in range(STEPS * len(start)):
        simplex.sort(key=lambda vertex: vertex.cost)
        points = np.array([vertex.point for vertex in simplex])
        size = float(np.linalg.norm(points - points.mean(axis=0), axis=1).mean())
        if size < SMALLEST:
            break
        if LENIENCY * size < tolerance / 2:
            tolerance = LENIENCY * size
            simplex = [_near_feasible(appraise, point, tolerance) for point in points]
        else:
            simplex = _step(appraise, simplex, tolerance)
    return min(simplex, key=lambda vertex: vertex.cost).point


def _step(appraise: Appraisal, simplex: list[Vertex], tolerance: float) -> list[Vertex]:
    """Reflect the worst vertex through the others, then expand, contract, or shrink towards the best."""
    *others, worst = simplex
    centre = np.mean([vertex.point for vertex in others], axis=0)

    def along(share: float) -> Vertex:
        return _near_feasible(appraise, centre + share * (centre - worst.point), tolerance)

    reflected = along(1.0)
    if reflected.cost < others[0].cost:
        return [*others, min(reflected, along(2.0), key=lambda vertex: vertex.cost)]
    if reflected.cost < others[-1].cost:
        return [*others, reflected]
    if (contracted := along(0.5 if reflected.cost < worst.cost else -0.5)).cost < worst.cost:
        return [*others, contracted]
    return [_near_feasible(appraise, (vertex.point + others[0].point) / 2, tolerance) for vertex in simplex]


def _near_feasible(appraise: Appraisal, point: Floats, tolerance: float) -> Vertex:
    """The point, or else the one on the way to a uniformly slower motion that halving finds."""
    cost, violation = appraise(point)
    refused, drop = 0.0, 0.0
    while violation > tolerance:
        refused, drop = drop, 2 * drop or min(violation, SLOWER)
        if drop > 10:  # so slowly, and still not feasible
            return Vertex(np.inf, point)
        cost, violation = appraise(point - drop)
    for _ in range(HALVINGS if drop else 0):
        middle = (refused + drop) / 2
        trial, violation = appraise(point - middle)
        refused, drop, cost = (middle, drop, cost) if violation > tolerance else (refused, middle, trial)
    return Vertex(cost, point - drop)
