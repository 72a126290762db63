"""The methods "smooth" and "convex": one primal-dual interior-point method, on two bases.

Where acceleration may jump this is Myhre's problem (2011, 3.2), which without friction is convex in x. With
limits on jerk or torque rate it is Constantinescu and Croft's, which is not: its optimum is a local one.
"""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.simd import WIDTH
from armpace.planner.topp import barrier
from armpace.planner.topp.barrier import DUAL, SLACK, VALUE, VARIABLES, linearise, newton_step
from armpace.planner.topp.problem import ToppProblem, interior_guess, unknowns_of

GAP_TOLERANCE = 3e-4  # fraction of the cost by which the answer may miss the optimum
RESIDUAL_TOLERANCE = 1e-4  # fraction of a limit by which it may pass it; the pieces are checked afterwards
STEP_TOLERANCE = 0.02  # fraction by which the last step may change any x
MAX_ITERATIONS = 200  # 15 to 40 are usual
COLD_SLACK, WARM_SLACK = 0.3, 0.02  # the least slack to begin with
COLD_GAP, WARM_GAP = 1.0, 0.02  # the first duality gap, as a fraction of the cost


def solve(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """A profile within RESIDUAL_TOLERANCE of the limits."""
    table, weights = problem.table, problem.basis.weights
    if warm_start is None:
        unknowns, slack, gap = interior_guess(problem), COLD_SLACK, COLD_GAP
    else:
        unknowns, slack, gap = unknowns_of(problem, warm_start) * (1 - WARM_SLACK), WARM_SLACK, WARM_GAP
    groups = -(-barrier.constraint_count(table) // WIDTH)  # spare lanes stay unused
    jets = np.zeros((len(weights), 4, groups, WIDTH))
    flat = jets.reshape(len(weights), 4, -1)
    gradient, band = np.empty(len(unknowns)), np.empty((len(unknowns), 3))
    cost = linearise(table, weights, unknowns, flat, gradient, band)
    variables = _initial_variables(jets[:, VALUE], cost, slack, gap)
    best = unknowns.copy()
    for _ in range(MAX_ITERATIONS):
        gap, residual, size = newton_step(unknowns, jets, gradient, band, variables, GAP_TOLERANCE * cost / 4)
        cost = linearise(table, weights, unknowns, flat, gradient, band)
        if not np.isfinite(cost):
            break
        best[:] = unknowns
        if gap <= GAP_TOLERANCE * cost and residual <= RESIDUAL_TOLERANCE and size <= STEP_TOLERANCE:
            break
    profile = problem.basis.profile(best)
    if residual > 0.1 and not problem.rest_to_rest:
        raise problem.infeasible(profile, "no motion was found for these end speeds")
    return profile


def _initial_variables(utilisation: Floats, cost: float, slack: float, gap: float) -> Floats:
    """Slacks of at least `slack`, and duals that put them on the central path."""
    variables = np.empty((*utilisation.shape[:2], VARIABLES, WIDTH))
    for side, left in enumerate((1 - utilisation, 1 + utilisation)):
        variables[:, :, SLACK + side] = np.maximum(left, slack, out=left)
        variables[:, :, DUAL + side] = gap * cost / (2 * utilisation.size) / left
    return variables
