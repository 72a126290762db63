"""The structure that all joints share: pieces, constraint rows and shared unknowns.

A row bounds one control point of position or of a derivative. It is a stencil over four neighbouring control
points of one segment, which keeps each joint's equations banded.
"""

from typing import NamedTuple

import numpy as np

from armpace.arrays import Flags, Floats, Ints
from armpace.jit import inner, leaf
from armpace.limits import ACCELERATION, JERK
from armpace.planner.lookahead.newton.spline import End, Junction, end_of, junction_of, write_stencils

# Kinds of row, besides VELOCITY, ACCELERATION and JERK (1 to 3).
RANGE = 0  # the joint's position limits
TUBE = 4  # the distance from a point that slides along the straight line
CORNER = 5  # the distance from a waypoint that has a tolerance
KINDS = 6


class Layout(NamedTuple):
    """Each `first…` array has one entry a segment, and a last one that is the total.

    Segment s has control points first[s] + 3 s onward. Its last three follow from the next segment's first
    three, so its unknowns start at first[s]. Its shared unknowns are the logarithm of its duration, then, if
    deviation is bounded, how far along the line each control point lies.
    """

    first: Ints
    first_row: Ints
    first_shared: Ints
    shares: Floats  # (pieces,) length of each piece as a share of its segment
    kinds: Ints  # (rows,)
    indices: Ints  # (rows,) which control point of its kind a row bounds
    stencils: Floats  # (rows, 4)


@inner
def lay_out(first: Ints, shares: Floats, wanted: Flags) -> Layout:
    """The layout with the kinds of row that `wanted`, shape (segments, KINDS), asks for."""
    segments = len(first) - 1
    first_row, first_shared = np.zeros(segments + 1, np.int64), np.zeros(segments + 1, np.int64)
    most = KINDS * (len(shares) + 3 * segments)
    kinds, indices, stencils = np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros((most, 4))
    by_order = np.zeros((4, len(shares) + 3, 4))
    for k in range(len(shares) + 3):
        by_order[0, k, 0] = 1.0
    row = 0
    for s in range(segments):
        own = shares[first[s] : first[s + 1]]
        for order in range(1, 4):
            write_stencils(own, order, by_order[order - 1], by_order[order])
        for kind in range(KINDS):
            order = order_of(kind)
            count = 0 if not wanted[s, kind] else 1 if kind == CORNER else len(own) + 3 - order
            # The segment before has a row for the acceleration that they share.
            for k in range(int(kind == ACCELERATION and s > 0), count):
                kinds[row], indices[row] = kind, k
                shift = max(k - (len(own) - 1), 0)  # keeps all four control points inside the segment
                for m in range(shift, 4):
                    stencils[row, m] = by_order[order, k, m - shift]
                row += 1
        first_row[s + 1] = row
        first_shared[s + 1] = first_shared[s] + 1 + (len(own) + 3 if wanted[s, TUBE] else 0)
    return Layout(first, first_row, first_shared, shares, kinds[:row], indices[:row], stencils[:row])


@leaf
def order_of(kind: int) -> int:
    """The derivative that a kind of row bounds."""
    return kind if kind <= JERK else 0


@leaf
def leaving(layout: Layout, times: Floats, s: int) -> End:
    """The start of segment s. Past the last segment it is that one's mirror image."""
    if s == len(times):
        return end_of(layout.shares[-1] * times[-1], layout.shares[-2] * times[-1])
    return end_of(layout.shares[layout.first[s]] * times[s], layout.shares[layout.first[s] + 1] * times[s])


@leaf
def arriving(layout: Layout, times: Floats, s: int) -> End:
    """The finish of segment s."""
    last = layout.first[s + 1] - 1
    return end_of(-layout.shares[last] * times[s], -layout.shares[last - 1] * times[s])


@leaf
def junction_after(layout: Layout, times: Floats, s: int) -> Junction:
    """The link from segment s to the next."""
    return junction_of(arriving(layout, times, s), leaving(layout, times, s + 1))
