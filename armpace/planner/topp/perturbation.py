"""Perturbation improvement (McKay 1985, 4.4): nudge the speed here and there, and keep what still passes.

It asks nothing of the limits but yes or no. McKay nudges single points, which locks up where two must rise
together, as under a limit on a rate. Here they are smooth bumps of many widths, down to his single point.
"""

from itertools import count

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.topp import interior
from armpace.planner.topp.problem import Problem
from armpace.planner.topp.start import AFRESH, AGAIN, feasible_start, outline, unknowns_of

BOLDEST, BOLDEST_AGAIN = 0.5, 0.01  # the height of a bump, as a share of x
FAINTEST = 2e-5
ROUNDS = 60  # at one height, at the most
WORTHWHILE = 1e-3  # gain, as a share of the cost times the height, below which a width is given up


def solve(problem: Problem, earlier: Floats | None) -> Floats:
    """A profile that no bump improves. Every profile on the way to it is feasible too."""
    if earlier is not None:
        return improve(problem, feasible_start(problem, unknowns_of(problem, earlier), AGAIN), BOLDEST_AGAIN)
    if problem.demands.smooth:
        # Bumps are poor at shaping the ramps of acceleration, so begin from the best shape but for `allowed`.
        shape = unknowns_of(problem, interior.solve(problem, None))
        return improve(problem, feasible_start(problem, shape, AGAIN), BOLDEST)
    return improve(problem, feasible_start(problem, outline(problem), AFRESH), BOLDEST)


def improve(problem: Problem, unknowns: Floats, height: float) -> Floats:
    """The profile that feasible unknowns lead to."""
    costs = problem.costs(problem.basis.profile(unknowns))
    widths, rows = [2**power - 1 for power in range(len(unknowns).bit_length(), 0, -1)], count()
    signs = (1, 1, -1) if problem.table.losses.size else (1, 1)  # with losses, slower may be cheaper
    while height >= FAINTEST:
        fruitful = widths
        for _ in range(ROUNDS):
            tried, fruitful = fruitful, []
            for width in tried:
                before = costs.sum()
                for sign in signs * (1 + (width == 1)):
                    unknowns, costs = _nudge(problem, unknowns, costs, width, next(rows), sign * height)
                if before - costs.sum() > WORTHWHILE * height * before:
                    fruitful.append(width)
        height /= 2
    return problem.basis.profile(unknowns)


def _nudge(
    problem: Problem, unknowns: Floats, costs: Floats, width: int, row: int, height: float
) -> tuple[Floats, Floats]:
    """Try a row of bumps at once. They are far enough apart that no cell feels two of them."""
    period = width + 2
    golden = (np.sqrt(5) - 1) / 2  # each row lies in the widest gap that the earlier ones have left
    bumps, places = np.divmod(np.arange(len(unknowns)) + int(row * golden % 1 * period), period)
    rise = np.sin(np.pi * np.maximum(places - 1, 0) / (width + 1)) ** 2
    trial = unknowns * (1 + height * rise * problem.basis.free)
    tried = problem.costs(problem.basis.profile(trial))
    felt = bumps[:-2]  # a cell's three unknowns can be raised only by the bump of the first
    gains = np.bincount(felt, costs - tried, minlength=bumps[-1] + 1) > 0
    return np.where(gains[bumps], trial, unknowns), np.where(gains[felt], tried, costs)
