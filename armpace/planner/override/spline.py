"""From points of a path at even periods, to pieces that begin and end in given states."""

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from armpace.core.bounds import rate_bounds
from armpace.limits import Limits
from armpace.numerics.arrays import Flags, Floats

FIXED = 3  # control points that a position, a velocity and an acceleration settle
DIFFERENCES = ((1.0,), (-1.0, 1.0), (1.0, -2.0, 1.0), (-1.0, 3.0, -3.0, 1.0))
LEAST_ROOM = 1e-4  # fraction of a limit; with less, the equations would lose too many digits
PASSES = 3  # of shifting; each mends what the one before has pushed over a limit
CREEP = 0.2  # fraction of the arm's travel by which a shift may change, so that it cannot turn the arm back


def control_points(state: Floats, period: float) -> Floats:
    """The three control points that give a uniform cubic B-spline a state, shape (3, channels)."""
    weights = np.array([[1, -period, period**2 / 3], [1, 0, -(period**2) / 6], [1, period, period**2 / 3]])
    points: Floats = weights @ state[:FIXED]
    return points


def spline_states(points: Floats, period: float) -> Floats:
    """The state of the spline at each knot, shape (knots, 4, channels)."""
    first = np.diff(points, axis=0)
    second = np.diff(first, axis=0)
    states = np.zeros((len(second), 4, points.shape[1]))
    states[:, 0] = points[1:-1] + second / 6
    states[:, 1] = (first[1:] + first[:-1]) / (2 * period)
    states[:, 2] = second / period**2
    states[:-1, 3] = np.diff(second, axis=0) / period**3
    return states


def joined(points: Floats, start: Floats, end: Floats, period: float, limits: Limits, reach: float) -> Floats:
    """The control points, shifted so that the spline leads from one state to the other within the limits.

    The shift is a least-squares one, in which each of its differences counts by the room that the limits
    leave there, and is pushed back where they leave none. So it is made where the arm has something to spare.
    `reach` is the room for the shift itself. Only the feasibility check can say whether that was enough.
    """
    ends = np.zeros_like(points)
    ends[:FIXED] = control_points(start, period) - points[:FIXED]
    ends[-FIXED:] = control_points(end, period) - points[-FIXED:]
    for _ in range(PASSES):
        rooms, aims = _rooms(points, period, limits, reach)
        if not ends.any() and not any(aim.any() for aim in aims):
            break
        try:
            points, ends = points + _shift(ends, rooms, aims), np.zeros_like(points)
        except LinAlgError:
            break
    return _never_back(points + ends, limits.velocity_min == 0)


def _never_back(points: Floats, forward_only: Flags) -> Floats:
    """The points, changed in place so that no free one of a forward-only joint is behind the one before.

    Least squares only comes near to that, and a joint that stands still is on its limit all the while.
    """
    rising = np.maximum.accumulate(points[FIXED - 1 : -FIXED, forward_only])[1:]
    points[FIXED:-FIXED, forward_only] = np.minimum(rising, points[-FIXED, forward_only])
    return points


def _shift(ends: Floats, rooms: list[Floats], aims: list[Floats]) -> Floats:
    """The shift with these ends whose differences are nearest to the aims."""
    bands, pull = np.zeros((FIXED + 1, *ends.shape)), np.zeros_like(ends)  # of the normal equations
    for stencil, room, aim in zip(DIFFERENCES, rooms, aims, strict=True):
        weight, rows = room**-2.0, len(room)
        for i, left in enumerate(stencil):
            pull[i : i + rows] += left * weight * aim
            for k, right in enumerate(stencil[i:]):
                bands[k, i : i + rows] += left * right * weight
    for k in range(1, FIXED + 1):
        pull[k:] -= bands[k, :-k] * ends[:-k]
        pull[:-k] -= bands[k, :-k] * ends[k:]
        bands[k, -FIXED - k :] = 0.0  # so that all joints can be solved as one system
    free, shift = slice(FIXED, -FIXED), ends.copy()
    system = bands[:, free].transpose(0, 2, 1).reshape(FIXED + 1, -1)
    solved = solveh_banded(system, pull[free].T.ravel(), lower=True, check_finite=False)
    shift[free] = solved.reshape(ends.shape[1], -1).T
    return shift


def _rooms(points: Floats, period: float, limits: Limits, reach: float) -> tuple[list[Floats], list[Floats]]:
    """For the points and their first three differences: how much could be added, and how much has to be."""
    inside = np.minimum(points - limits.position_min, limits.position_max - points)
    rooms = [np.clip(inside, LEAST_ROOM * reach, reach)]
    aims = [np.clip(points, limits.position_min, limits.position_max) - points]
    minima, maxima = rate_bounds(limits.table)
    for order in (1, 2, 3):
        low, high = minima[order] * period**order, maxima[order] * period**order
        used = np.diff(points, order, axis=0)
        below, above = used - low, high - used
        nearer = np.where(above < below, high, low)  # a limit of zero gets no inset: a joint may rest on it
        room, inset = np.minimum(below, above), LEAST_ROOM * np.minimum(np.abs(nearer), reach)
        aims.append(np.where(above < below, 1, -1) * np.where(room < inset / 10, room - inset, 0.0))
        if order == 1:
            room = np.minimum(room, CREEP * np.linalg.norm(used, axis=1, keepdims=True))
        rooms.append(np.maximum(room, LEAST_ROOM * np.minimum((high - low) / 2, reach)))
    return rooms, aims
