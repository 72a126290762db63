"""The structure that all joints share: pieces, constraint rows and shared unknowns.

A row bounds one control point of position or of a derivative. That is a stencil over up to four neighbouring
control points of one segment, which keeps each joint's equations banded.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import JERK
from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import inner, leaf
from armpace.planner.lookahead.interior_point.spline import End, Junction, end_of, junction_of, write_stencils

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

    first: Ints1D
    first_shared: Ints1D
    first_row: Ints1D  # KINDS entries a segment
    shares: Floats1D  # (pieces,) length of each piece as a share of its segment
    stencils: Floats3D  # (4, control points, 4) by order and first control point


@inner
def lay_out(first: Ints, shares: Floats, wanted: Flags) -> Layout:
    """The layout with the kinds of row that `wanted`, shape (segments, KINDS), asks for."""
    segments = len(first) - 1
    first_shared, first_row = np.zeros(segments + 1, np.int64), np.zeros(segments * KINDS + 1, np.int64)
    stencils = np.zeros((4, len(shares) + 3 * segments, 4))
    for s in range(segments):
        own = shares[first[s] : first[s + 1]]
        write_stencils(own, stencils, first[s] + 3 * s)
        first_shared[s + 1] = first_shared[s] + 1 + (len(own) + 3) * wanted[s, TUBE]
        for kind in range(KINDS):
            count = 1 if kind == CORNER else len(own) + 3 - order_of(kind)
            first_row[s * KINDS + kind + 1] = first_row[s * KINDS + kind] + count * wanted[s, kind]
    return Layout(first, first_shared, first_row, shares, stencils)


@leaf
def order_of(kind: int) -> int:
    """The derivative that a kind of row bounds."""
    return kind if kind <= JERK else 0


@leaf
def rows_of(layout: Layout, s: int, kind: int) -> tuple[int, int]:
    """The first row of a kind in segment s, and how many there are."""
    start = layout.first_row[s * KINDS + kind]
    return start, layout.first_row[s * KINDS + kind + 1] - start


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
