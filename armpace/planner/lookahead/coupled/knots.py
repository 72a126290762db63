"""The joints' states at the breakpoints of a segment, each a weighted sum of three control points."""

import numpy as np

from armpace.arrays import Floats
from armpace.jit import inner
from armpace.planner.lookahead.newton.layout import Layout


@inner
def knot_stencils(layout: Layout) -> Floats:
    """Weights on control points k to k + 2 that give the state at breakpoint k, in the segment's own time.

    The shape is (knots, 3, 3), by order and control point. Segment s has knots first[s] + s onward, one more
    than it has pieces, since the payload may differ on the two sides of a waypoint.
    """
    segments = len(layout.first) - 1
    stencils = np.zeros((len(layout.shares) + segments, 3, 3))
    for s in range(segments):
        shares = layout.shares[layout.first[s] : layout.first[s + 1]]
        for k in range(len(shares) + 1):
            before, after = shares[k - 1] if k > 0 else 0.0, shares[k] if k < len(shares) else 0.0
            at, own = layout.first[s] + 3 * s + k, stencils[layout.first[s] + s + k]
            for m in range(3):
                own[2, m] = layout.stencils[2, at, m]
                own[1, m] = layout.stencils[1, at, m] + own[2, m] * before / 2
                own[0, m] = (m == 1) - own[1, m] * (after - before) / 3 + own[2, m] * before * after / 6
    return stencils
