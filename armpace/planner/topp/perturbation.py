"""Perturbation improvement (McKay 1985, 4.4): raise the speed here and there, and keep what is feasible.

It asks nothing of the limits but yes or no. McKay raises single points, which locks up where two must rise
together, as under a limit on a rate. Here they are smooth bumps of many widths, down to his single point.
"""

from itertools import count

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.topp import interior_point
from armpace.planner.topp.problem import ToppProblem, feasible_guess

MAX_HEIGHT, MAX_HEIGHT_WARM = 0.5, 0.01  # the height of a bump, as a fraction of x
MIN_HEIGHT = 2e-5
MAX_ROUNDS = 60  # at one height
MIN_GAIN = 1e-3  # gain, as a fraction of the cost times the height, below which a width is given up


def solve(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """A profile that no bump improves. Every profile on the way to it is feasible too."""
    height = MAX_HEIGHT if warm_start is None else MAX_HEIGHT_WARM
    if warm_start is None and problem.spec.smooth:
        # Bumps are poor at shaping the ramps of acceleration, so begin from the best shape but for `allowed`.
        warm_start = interior_point.solve(problem, None)
    unknowns = feasible_guess(problem, warm_start)
    costs = problem.costs(problem.basis.profile(unknowns))
    widths, rows = [2**power - 1 for power in range(len(unknowns).bit_length(), 0, -1)], count()
    signs = (1, 1, -1) if problem.table.losses.size else (1, 1)  # with losses, slower may be cheaper
    while height >= MIN_HEIGHT:
        improving = widths
        for _ in range(MAX_ROUNDS):
            tried, improving = improving, []
            for width in tried:
                before = costs.sum()
                for sign in signs * (1 + (width == 1)):
                    unknowns, costs = _perturb(problem, unknowns, costs, width, next(rows), sign * height)
                if before - costs.sum() > MIN_GAIN * height * before:
                    improving.append(width)
        height /= 2
    return problem.basis.profile(unknowns)


def _perturb(
    problem: ToppProblem, unknowns: Floats, costs: Floats, width: int, row: int, height: float
) -> tuple[Floats, Floats]:
    """Try a row of bumps at once. They are far enough apart that no cell depends on two of them."""
    period = width + 2
    golden = (np.sqrt(5) - 1) / 2  # each row lies in the widest gap that the earlier ones have left
    bumps, places = np.divmod(np.arange(len(unknowns)) + int(row * golden % 1 * period), period)
    rise = np.sin(np.pi * np.maximum(places - 1, 0) / (width + 1)) ** 2
    trial = unknowns * (1 + height * rise * problem.basis.free)
    tried = problem.costs(problem.basis.profile(trial))
    bump_of_cell = bumps[:-2]  # a cell's three unknowns can be raised only by the bump of the first
    gains = np.bincount(bump_of_cell, costs - tried, minlength=bumps[-1] + 1) > 0
    return np.where(gains[bumps], trial, unknowns), np.where(gains[bump_of_cell], tried, costs)
