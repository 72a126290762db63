"""Shortest paths when length is measured by inertia (McKay 1985, §5).

A geodesic minimises the energy ∫ q'ᵀ J q' dλ. That is done here over the control points of a cubic spline,
which converges from the straight line where shooting does not.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.planner.routing.query import require_robot
from armpace.planner.routing.splines import DEGREE, basis, gauss, greville, through
from armpace.planner.targets import parse_position
from armpace.robot import Robot

POINTS = 19  # control points, with which a UR5's path is within 1e-3 rad of where it would coast
PLACES, WEIGHTS = gauss(np.linspace(0, 1, POINTS - DEGREE + 1))  # for integrals along the spline
ITERATIONS = 500
TOLERANCE = 1e-12  # fraction of the straight line's energy that an iteration must save


def geodesic(start: ArrayLike, goal: ArrayLike, robot: Robot) -> BSpline:
    """The path along which the arm would coast from start to goal, without gravity, friction or torque.

    No path near it is shorter when length is measured by inertia, and it is often quicker than a straight
    one. It heeds neither obstacles nor limits; `retime` refuses it if it leaves a joint's range, or takes a
    forward-only joint backwards.

    Args:
        start: Joint positions, rad.
        goal: The same.
        robot: An arm with masses.

    Returns:
        A SciPy spline from 0 to 1, with a value for each joint.

    Raises:
        InputError: An end is out of range, or the robot has no masses or a joint that moves none.
    """
    require_robot(robot)
    first = parse_position(start, robot.limits, "the start")
    last = parse_position(goal, robot.limits, "the goal")
    line = first + greville(POINTS)[:, None] * (last - first)
    line[-1] = last
    values, slopes = basis(POINTS, PLACES), basis(POINTS, PLACES, 1)
    whiten = _whitening(robot, values @ line, slopes[:, 1:-1])
    if (first == last).all():
        return BSpline([0, 0, 1, 1], np.array([first, last]), 1)  # a cubic would move by its rounding
    straight = inertia_length(through(line), robot)

    def points(unknowns: Floats) -> Floats:
        moved: Floats = line.copy()
        moved[1:-1] += straight * (whiten @ unknowns).reshape(POINTS - 2, -1)
        return moved

    def energy(unknowns: Floats) -> tuple[float, Floats]:
        spline = through(points(unknowns))
        q, tangent = spline(PLACES), spline(PLACES, 1)
        momentum = np.vecdot(robot.mass_matrix(q), tangent[:, None])
        gradient = -2 * (values.T[1:-1] * WEIGHTS) @ _inertial_torque(robot, q, tangent, spline(PLACES, 2))
        total = float(WEIGHTS @ np.vecdot(tangent, momentum))
        return total / straight**2, gradient.ravel() @ whiten / straight

    x0 = np.zeros(len(whiten))
    result = minimize(energy, x0, jac=True, method="L-BFGS-B", tol=TOLERANCE, options={"maxiter": ITERATIONS})
    return through(points(result.x))


def inertia_length(path: BSpline, robot: Robot) -> float:
    """∫ √(q'ᵀ J q') dλ along a path from `geodesic`, √kg·m."""
    tangent = path(PLACES, 1)
    squares = np.einsum("si,sij,sj->s", tangent, robot.mass_matrix(path(PLACES)), tangent)
    return float(WEIGHTS @ np.sqrt(squares))


def _inertial_torque(robot: Robot, q: Floats, v: Floats, a: Floats) -> Floats:
    """J a + C[v, v]. Friction changes sign with the velocity, and nothing else does."""
    return (robot.torque(q, v, a) + robot.torque(q, -v, a)) / 2 - robot.torque(q)


def _whitening(robot: Robot, positions: Floats, slopes: Floats) -> Floats:
    """Unknowns in which the energy is nearly round, though a wrist has 1e-4 of a shoulder's inertia."""
    inertia = robot.mass_matrix(positions)
    curvature = np.einsum("s,sa,sb,sij->aibj", 2 * WEIGHTS, slopes, slopes, inertia, optimize=True)
    size = slopes.shape[1] * robot.limits.joints
    try:
        factor = np.linalg.cholesky(curvature.reshape(size, size), upper=True)
    except np.linalg.LinAlgError:
        joint = robot.limits.label(int(np.argmin(inertia.sum(axis=0).diagonal())))
        raise InputError(f"{robot.name} has no geodesics, since {joint} can move with no inertia") from None
    return np.asarray(solve_triangular(factor, np.eye(size)), dtype=float)
