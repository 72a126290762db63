"""Dynamic programming over speeds (McKay 1985, 4.3), for any cost and any yes-or-no limits.

A grid over the whole phase plane would need thousands of speeds a column, since a step of one row in a narrow
cell must be within the limits. So, as McKay proposed, a few speeds are laid in a band round the best profile
so far. The band first spans the plane, follows the profile while that gains, and then narrows.
"""

import numpy as np

from armpace.numerics.arrays import Floats, Floats3D, Ints
from armpace.numerics.jit import kernel
from armpace.planner.topp.problem import ToppProblem, feasible_guess
from armpace.planner.topp.profile import X_END, X_START, profile_rows

ROWS = np.linspace(-1, 1, 7)  # across the band. The middle one is the profile so far, so no pass can lose.
WIDEST, WIDEST_WARM = 0.9, 0.01  # the band's half-width, as a fraction of each speed
NARROWEST = 1e-5  # the loss is about this times the number of cells in an arc
MIN_GAIN = 0.1  # gain, as a fraction of the cost times the half-width, below which the band narrows


def solve(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """The cheapest profile."""
    profile = problem.basis.profile(feasible_guess(problem, warm_start))
    half = WIDEST if warm_start is None else WIDEST_WARM
    x, cost = np.append(profile[:, X_START], profile[-1, X_END]), problem.costs(profile).sum()
    movable = problem.basis.free[:-1, None]
    while half >= NARROWEST:
        band = x[:, None] * (1 + half * ROWS * movable) ** 2
        rows, lower = _cheapest(_edge_costs(problem, band))
        if not cost - lower > MIN_GAIN * half * cost:
            half /= 2
        if lower < cost:
            x, cost = band[np.arange(len(x)), rows], lower
    return problem.profile_through(x)


def _edge_costs(problem: ToppProblem, band: Floats) -> Floats:
    """Shape (cells, rows, rows): from each speed of one column to each of the next."""
    widths, slopes = problem.table.widths[:, None, None], problem.slopes[:, None, None]
    edges = profile_rows(widths, slopes, band[:-1, :, None], band[1:, None, :])
    cells = np.repeat(np.arange(len(edges)), len(ROWS) ** 2)
    return problem.costs(edges.reshape(-1, 4), cells).reshape(edges.shape[:3])


@kernel
def _cheapest(costs: Floats3D) -> tuple[Ints, float]:
    """The row in each column of the cheapest way across, and its cost."""
    cells, count = costs.shape[:2]
    to_go, successors = np.zeros((cells + 1, count)), np.zeros((cells, count), np.int64)
    for cell in range(cells - 1, -1, -1):
        for row in range(count):
            to_go[cell, row] = np.inf
            for following in range(count):
                cost = costs[cell, row, following] + to_go[cell + 1, following]
                if cost < to_go[cell, row]:
                    to_go[cell, row], successors[cell, row] = cost, following
    rows = np.zeros(cells + 1, np.int64)
    for row in range(count):
        rows[0] = row if to_go[0, row] < to_go[0, rows[0]] else rows[0]
    for cell in range(cells):
        rows[cell + 1] = successors[cell, rows[cell]]
    return rows, to_go[0, rows[0]]
