"""One predictor-corrector step of a primal-dual interior point method, for uses that must stay within ±1.

Each operation on lanes is for eight of a cell's limits at once.
"""

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats4D
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.simd import LaneArray, Lanes, add_lanes, lanes, larger, max_lanes, spread
from armpace.planner.topp.linearise import add_block

# What is kept for each limit: for its upper bound, then for its lower one.
SLACK, DUAL, TARGET, SLACK_STEP, DUAL_STEP = range(0, 10, 2)
KEPT = 10

TO_BOUNDARY = 0.99  # share of the way to a bound that one step may go
FALL, RISE = 0.7, 3.0  # shares of itself by which an unknown may change, for the linearisation to hold


@kernel
def advance(
    unknowns: Floats1D, jets: Floats4D, slope: Floats1D, band: Floats2D, kept: Floats4D, least: float
) -> tuple[float, float, float]:
    """Move the unknowns, slacks and duals. The gap, their products' sum, is aimed no lower than `least`.

    Args:
        jets: (cells, 4, groups, WIDTH) the uses, as from `linearise`, like `slope` and `band`.
        kept: (cells, groups, KEPT, WIDTH).

    Returns:
        The gap and the greatest residual before the step; and the greatest share of change in an unknown.
    """
    uses, work = lanes(jets), lanes(kept)
    gap, residual = _assemble(uses, band, work)
    _factor(band)
    step, primal, dual = np.empty(len(unknowns)), 0.0, 0.0
    for corrector in (False, True):
        if corrector:
            wanted = min(_gap_after(work, primal, dual) / gap, 1.0) ** 2 * gap  # Mehrotra's rule
            _aim(work, max(wanted, least, _descent(slope, step)) * 2 / jets.size, primal * dual)
        _right_side(uses, slope, work, step)
        _solve(band, step)
        primal, dual = _follow(uses, work, step)
    primal, size = primal * TO_BOUNDARY, 0.0
    for i in range(len(unknowns)):
        change = step[i] / unknowns[i]
        primal, size = min(primal, (RISE if change > 0 else FALL) / abs(change)), max(size, abs(change))
    for i in range(len(unknowns)):
        unknowns[i] += primal * step[i]
    _move(work, primal, dual * TO_BOUNDARY)
    return gap, residual, size * primal


@leaf
def _assemble(uses: LaneArray, band: Floats, work: LaneArray) -> tuple[float, float]:
    gap = worst = zero = spread(0.0)
    for cell in range(len(uses)):
        aa = ab = ac = bb = bc = cc = zero
        for group in range(uses.shape[2]):
            weight, own = zero, work[cell, group]
            for side in range(2):
                own[TARGET + side], residual = zero, _residual(uses[cell, 0, group], own, side)
                weight += own[DUAL + side] / own[SLACK + side]
                gap += own[DUAL + side] * own[SLACK + side]
                worst = larger(worst, larger(residual, zero - residual))
            a, b, c = uses[cell, 1, group], uses[cell, 2, group], uses[cell, 3, group]
            aa, ab, ac = aa + weight * a * a, ab + weight * a * b, ac + weight * a * c
            bb, bc, cc = bb + weight * b * b, bc + weight * b * c, cc + weight * c * c
        add_block(band, cell, (_sum(aa), _sum(ab), _sum(ac), _sum(bb), _sum(bc), _sum(cc)))
    return _sum(gap), max_lanes(0.0, worst)


@leaf
def _sum(values: Lanes) -> float:
    return float(add_lanes(0.0, values))


@leaf
def _residual(use: Lanes, own: LaneArray, side: int) -> Lanes:
    return (1 - 2 * side) * use + own[SLACK + side] - 1


@leaf
def _right_side(uses: LaneArray, slope: Floats, work: LaneArray, right: Floats) -> None:
    for i in range(len(right)):
        right[i] = -slope[i]
    for cell in range(len(uses)):
        a = b = c = spread(0.0)
        for group in range(uses.shape[2]):
            push, own = spread(0.0), work[cell, group]
            for side in range(2):
                wanted = own[DUAL + side] * _residual(uses[cell, 0, group], own, side) + own[TARGET + side]
                push += (1 - 2 * side) * wanted / own[SLACK + side]
            a += push * uses[cell, 1, group]
            b += push * uses[cell, 2, group]
            c += push * uses[cell, 3, group]
        right[cell] -= _sum(a)
        right[cell + 1] -= _sum(b)
        right[cell + 2] -= _sum(c)


@leaf
def _follow(uses: LaneArray, work: LaneArray, step: Floats) -> tuple[float, float]:
    """Find how slacks and duals follow a step, and how much of it keeps each kind positive."""
    slack_fall = dual_fall = spread(1.0)  # as shares of themselves
    for cell in range(len(uses)):
        a, b, c = step[cell], step[cell + 1], step[cell + 2]
        for group in range(uses.shape[2]):
            own = work[cell, group]
            change = a * uses[cell, 1, group] + b * uses[cell, 2, group] + c * uses[cell, 3, group]
            for side in range(2):
                slack, dual = own[SLACK + side], own[DUAL + side]
                fall, inverse = _residual(uses[cell, 0, group] + change, own, side), 1 / (slack * dual)
                rise = (own[TARGET + side] + dual * fall) * inverse - 1
                own[SLACK_STEP + side], own[DUAL_STEP + side] = 0 - fall, rise * dual
                slack_fall, dual_fall = larger(slack_fall, fall * dual * inverse), larger(dual_fall, 0 - rise)
    return 1 / max_lanes(1.0, slack_fall), 1 / max_lanes(1.0, dual_fall)


@leaf
def _descent(slope: Floats, step: Floats) -> float:
    """What the cost would fall by.

    Aiming the gap below that presses the profile against limits that are only linearised, where it crawls.
    """
    descent = 0.0
    for i in range(len(step)):
        descent -= slope[i] * step[i]
    return descent


@leaf
def _gap_after(work: LaneArray, primal: float, dual: float) -> float:
    gap = spread(0.0)
    for cell in range(len(work)):
        for own in work[cell]:
            for side in range(2):
                slack = own[SLACK + side] + primal * own[SLACK_STEP + side]
                gap += slack * (own[DUAL + side] + dual * own[DUAL_STEP + side])
    return _sum(gap)


@leaf
def _aim(work: LaneArray, product: float, trust: float) -> None:
    """Aim each product at a value, less what the predictor's linearisation left out."""
    for cell in range(len(work)):
        for own in work[cell]:
            for side in range(2):
                own[TARGET + side] = product - trust * own[SLACK_STEP + side] * own[DUAL_STEP + side]


@leaf
def _move(work: LaneArray, primal: float, dual: float) -> None:
    for cell in range(len(work)):
        for own in work[cell]:
            for side in range(2):
                own[SLACK + side] += primal * own[SLACK_STEP + side]
                own[DUAL + side] += dual * own[DUAL_STEP + side]


@leaf
def _factor(band: Floats) -> None:
    """LDLᵀ in place, with the inverse of D. A pivot that is not positive holds its unknown still."""
    for i in range(len(band)):
        pivot, first, second = band[i, 0], band[i, 1], band[i, 2]
        band[i, 0] = inverse = 1 / pivot if pivot > 0 else 0.0
        band[i, 1], band[i, 2] = first * inverse, second * inverse
        if i + 1 < len(band):
            band[i + 1, 0] -= first * first * inverse
            band[i + 1, 1] -= first * second * inverse
        if i + 2 < len(band):
            band[i + 2, 0] -= second * second * inverse


@leaf
def _solve(band: Floats, values: Floats) -> None:
    size = len(values)
    for i in range(size):
        for apart in range(1, min(3, size - i)):
            values[i + apart] -= band[i, apart] * values[i]
    for i in range(size - 1, -1, -1):
        values[i] *= band[i, 0]
        for apart in range(1, min(3, size - i)):
            values[i] -= band[i, apart] * values[i + apart]
