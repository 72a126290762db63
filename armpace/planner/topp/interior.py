"""Smooth timing and convex timing, by one interior point method. They differ only in their basis.

Where acceleration may jump this is Myhre's problem (2011, 3.2), which without friction is convex in x. With
limits on jerk or torque rate it is Constantinescu and Croft's, which is not: its optimum is a local one.
"""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.simd import WIDTH
from armpace.planner.topp.barrier import DUAL, KEPT, SLACK, advance
from armpace.planner.topp.linearise import limit_count, linearise
from armpace.planner.topp.problem import Problem
from armpace.planner.topp.start import gentle_guess, unknowns_of

GAP = 3e-4  # share of the cost by which the answer may miss the optimum
RESIDUAL = 1e-4  # share of a limit by which it may pass it; the pieces are checked afterwards
SETTLED = 0.02  # share by which the last step may change any x
MOST = 200  # iterations; 15 to 40 are usual
COLD, WARM = (0.3, 1.0), (0.02, 0.02)  # the least slack to begin with, and the gap as a share of the cost


def solve(problem: Problem, earlier: Floats | None) -> Floats:
    """A profile within RESIDUAL of the limits."""
    table, weights = problem.table, problem.basis.weights
    unknowns = gentle_guess(problem) if earlier is None else unknowns_of(problem, earlier) * (1 - WARM[0])
    jets = np.zeros((len(weights), 4, -(-limit_count(table) // WIDTH), WIDTH))  # spare lanes stay unused
    uses = jets.reshape(len(weights), 4, -1)
    slope, band = np.empty(len(unknowns)), np.empty((len(unknowns), 3))
    cost = linearise(table, weights, unknowns, uses, slope, band)
    kept = _begin(jets[:, 0], cost, *(COLD if earlier is None else WARM))
    best = unknowns.copy()
    for _ in range(MOST):
        gap, residual, size = advance(unknowns, jets, slope, band, kept, GAP * cost / 4)
        cost = linearise(table, weights, unknowns, uses, slope, band)
        if not np.isfinite(cost):
            break
        best[:] = unknowns
        if gap <= GAP * cost and residual <= RESIDUAL and size <= SETTLED:
            break
    profile = problem.basis.profile(best)
    if residual > 0.1 and not problem.rests:
        raise problem.stuck_on(profile, "no timing was found for these end speeds")
    return profile


def _begin(uses: Floats, cost: float, slack: float, gap: float) -> Floats:
    kept = np.empty((*uses.shape[:2], KEPT, WIDTH))
    for side, left in enumerate((1 - uses, 1 + uses)):
        kept[:, :, SLACK + side] = np.maximum(left, slack, out=left)
        kept[:, :, DUAL + side] = gap * cost / (2 * uses.size) / left
    return kept
