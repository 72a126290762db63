"""Keeping pieces in range on a path that runs along a position limit.

The pieces only pass through points of the path, and between those they can ring to either side of it.
"""

import numpy as np

from armpace.core.cubic import position_range
from armpace.core.limit_check import POSITION_TOLERANCE
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import kernel
from armpace.planner.topp.grid import Stations
from armpace.planner.topp.render import Pieces, render

FURTHEST = 3e-6  # rad that a path may be drawn in, which is well within what the pieces may stray from it
NEAR = 1e-4  # rad from a limit within which a station makes the pieces worth looking at


def render_in_range(stations: Stations, profile: Floats, smooth: bool, limits: Limits) -> Pieces:
    """`render`, with the path drawn away from any position limit that the pieces would barely pass."""
    pieces, edges = render(stations, profile, smooth), stations.position[:, 0]
    low, high = limits.position_min, limits.position_max
    if not ((edges > high - NEAR) | (edges < low + NEAR)).any():
        return pieces
    least, greatest = _ranges(*pieces)
    excess = np.maximum(greatest - high, low - least)
    excess[excess <= POSITION_TOLERANCE / 2 * np.abs(edges).max(axis=0)] = 0.0
    if not excess.any():
        return pieces
    # The shift is as smooth as the motion, and fades as a cube at both ends, which stay where they are.
    share = np.append(0.0, np.cumsum(pieces.durations)) / pieces.durations.sum()
    fade = (4 * share * (1 - share))[:, None] ** 3
    depth = np.minimum(4 * (excess / (fade[:-1] + fade[1:])).max(axis=0), FURTHEST)
    shift = depth * fade * _inward(np.vstack((edges, stations.position[-1, 2])), low, high)
    position = stations.position.copy()
    position[:, 0] += shift[:-1]
    drawn_in = stations._replace(position=position, travel=stations.travel + np.diff(shift, axis=0))
    return render(drawn_in, profile, smooth)


def _inward(positions: Floats, low: Floats, high: Floats) -> Floats:
    """1 on a joint's lower limit and -1 on its upper, and linear between the two."""
    inward = np.zeros_like(positions) + np.isfinite(low) - np.isfinite(high)
    both = np.isfinite(low) & np.isfinite(high) & (low < high)
    inward[:, both] = (low[both] + high[both] - 2 * positions[:, both]) / (high[both] - low[both])
    return inward


@kernel
def _ranges(durations: Floats1D, states: Floats3D) -> Floats:
    """The least and the greatest position in each piece, shape (2, pieces, joints)."""
    ranges = np.empty((2, len(durations), states.shape[2]))
    for piece, state in enumerate(states):
        for joint in range(states.shape[2]):
            q, v, a, j = state[0, joint], state[1, joint], state[2, joint], state[3, joint]
            ranges[0, piece, joint], ranges[1, piece, joint] = position_range(q, v, a, j, durations[piece])
    return ranges
