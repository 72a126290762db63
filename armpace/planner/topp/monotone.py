"""Keeping the pieces of a forward-only joint monotone, on a path that never takes it back.

A cubic through points that never fall can still dip between them, and does so where the joint comes to a
standstill. No timing mends that, so the joint is moved by about the depth of the dip. The pieces are measured
afterwards, against the limits and against the path.
"""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.topp.grid import END, START, Grid
from armpace.planner.topp.profile import X_END, X_START

STEEPEST = 3.0  # times its mean velocity that a cubic may have at both ends (Fritsch and Carlson 1980)


def monotone_grid(grid: Grid, profile: Floats, seconds: Floats, joint: int) -> Grid:
    """The grid, changed so that a joint's Hermite cubics never fall. This is Hyman's filter (1983)."""
    position, tangent, displacement = grid.position.copy(), grid.tangent.copy(), grid.displacement.copy()
    shift = _shift_to_rise(displacement[:, joint], seconds)
    position[:, START, joint] += shift[:-1]
    displacement[:, joint] += np.diff(shift)
    means = np.pad(np.maximum(displacement[:, joint], 0.0) / seconds, 1, "edge")
    speeds = np.sqrt(np.append(profile[:, X_START], profile[-1, X_END]))
    fastest = STEEPEST * np.minimum(means[:-1], means[1:])
    steepest = np.divide(fastest, speeds, out=np.zeros_like(speeds), where=speeds > 0)
    tangent[:, START, joint] = tangent[:, START, joint].clip(0.0, steepest[:-1])
    tangent[:, END, joint] = tangent[:, END, joint].clip(0.0, steepest[1:])
    return grid._replace(position=position, tangent=tangent, displacement=displacement)


def monotone_shift(seconds: Floats, states: Floats) -> Floats:
    """What to add to one joint's states, shape (pieces, 4), so that its cubic spline never falls.

    As a B-spline, it does not if its control points do not. The three at each end stay, with the state there.
    """
    from scipy.interpolate import BSpline

    spans = (seconds[:-2] + seconds[1:-1] + seconds[2:]) / 3  # s between control points
    slopes = (states[:, 1] + states[:, 2] * seconds / 2)[1:-1]
    points, times = np.pad(_shift_to_rise(slopes * spans, spans), 2), np.append(0.0, np.cumsum(seconds))
    spline = BSpline(np.pad(times, 3, "edge"), points, 3)
    position, velocity, acceleration = (spline(times, order) for order in range(3))
    return np.column_stack((position[:-1], velocity[:-1], acceleration[:-1], np.diff(acceleration) / seconds))


def _shift_to_rise(steps: Floats, seconds: Floats) -> Floats:
    """What to add to points that are these steps apart, so that they never fall. The two ends stay.

    If the last is below the first, as rounding can leave it, they fall at the least speed that will do.
    """
    unavoidable = min(steps.sum(), 0.0) * seconds / seconds.sum()
    points = np.append(0.0, np.cumsum(steps - unavoidable))
    above, below = np.maximum.accumulate(points), np.minimum.accumulate(points[::-1])[::-1]
    shift: Floats = ((above + below) / 2).clip(0.0, points[-1]) - points
    shift[0] = shift[-1] = 0.0
    return shift
