"""Stations: the breakpoints of a segment and the middles of its pieces, in turn.

The state at station n is a weighted sum of four control points, from number n // 2 on. Segment s has stations
2 first[s] + s onward, with its own at both ends, since the payload may differ on the two sides of a waypoint.
"""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import inner, leaf
from armpace.planner.lookahead.interior_point.layout import Layout


@leaf
def stations_of(layout: Layout, s: int) -> tuple[int, int]:
    """The first station of segment s, and how many it has."""
    return 2 * layout.first[s] + s, 2 * (layout.first[s + 1] - layout.first[s]) + 1


@inner
def station_stencils(layout: Layout) -> Floats:
    """Weights of shape (2, stations, 3, 4) by order and control point, in each segment's own time.

    The first set gives the states. The second is the same at breakpoints; in a middle it is twice the state
    there less the mean of those beside it, which is a Bézier point and so bounds the piece.
    """
    segments = len(layout.first) - 1
    stencils = np.zeros((2, 2 * len(layout.shares) + segments, 3, 4))
    for s in range(segments):
        first, shares = stations_of(layout, s)[0], layout.shares[layout.first[s] : layout.first[s + 1]]
        for k in range(len(shares) + 1):
            before, after = shares[k - 1] if k > 0 else 0.0, shares[k] if k < len(shares) else 0.0
            for kind in range(2):
                _write_breakpoint(
                    layout.stencils, layout.first[s] + 3 * s + k, before, after, stencils[kind, first + 2 * k]
                )
        for k in range(len(shares)):
            _write_middle(stencils, first + 2 * k + 1, shares[k] / 2)
    return stencils


@leaf
def _write_breakpoint(derivatives: Floats, at: int, before: float, after: float, own: Floats) -> None:
    for m in range(3):
        own[2, m] = derivatives[2, at, m]
        own[1, m] = derivatives[1, at, m] + own[2, m] * before / 2
        own[0, m] = (m == 1) - own[1, m] * (after - before) / 3 + own[2, m] * before * after / 6


@leaf
def _write_middle(stencils: Floats, station: int, half: float) -> None:
    left, own, right = stencils[0, station - 1], stencils[0, station], stencils[0, station + 1]
    for m in range(4):
        q, v, a = left[0, m], left[1, m], left[2, m]
        change = ((right[2, m - 1] if m > 0 else 0.0) - a) / 2
        own[0, m] = q + half * (v + half * (a / 2 + change / 6))
        own[1, m], own[2, m] = v + half * (a + change / 2), a + change
        for order in range(3):
            beside = left[order, m] + (right[order, m - 1] if m > 0 else 0.0)
            stencils[1, station, order, m] = 2 * own[order, m] - beside / 2
