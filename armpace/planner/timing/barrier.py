"""One predictor-corrector step of a primal-dual interior point method, for uses that must stay within ±1."""

import numpy as np

from armpace.arrays import Floats
from armpace.jit import kernel, leaf
from armpace.planner.timing.linearise import add_block

# Planes of the working array, each of shape (cells, limits). The upper bound's come first, then the lower's.
SLACK, DUAL, TARGET, SLACK_STEP, DUAL_STEP, INVERSE = range(0, 12, 2)
PLANES = 12

TO_BOUNDARY = 0.99  # share of the way to a bound that one step may go
FALL, RISE = 0.7, 3.0  # shares of itself by which an unknown may change, for the linearisation to hold


@kernel
def advance(
    unknowns: Floats, uses: Floats, slope: Floats, band: Floats, work: Floats, least: float
) -> tuple[float, float, float]:
    """Move the unknowns, slacks and duals. The gap, their products' sum, is aimed no lower than `least`.

    Returns:
        The gap and the greatest residual before the step; and the greatest share of change in an unknown.
    """
    gap, residual = _assemble(uses, band, work)
    _factor(band)
    step, primal, dual = np.empty(len(unknowns)), 0.0, 0.0
    for corrector in (False, True):
        if corrector:
            _aim(work, gap, primal, dual, max(least, _descent(slope, step)))
        _right_side(uses, slope, work, step)
        _solve(band, step)
        primal, dual = _follow(uses, work, step)
    primal, size = primal * TO_BOUNDARY, 0.0
    for i in range(len(unknowns)):
        change = step[i] / unknowns[i]
        primal, size = min(primal, (RISE if change > 0 else FALL) / abs(change)), max(size, abs(change))
    for i in range(len(unknowns)):
        unknowns[i] += primal * step[i]
    flat = work.reshape(PLANES // 2, -1)
    for i in range(flat.shape[1]):
        flat[SLACK // 2, i] += primal * flat[SLACK_STEP // 2, i]
        flat[DUAL // 2, i] += dual * TO_BOUNDARY * flat[DUAL_STEP // 2, i]
    return gap, residual, size * primal


@leaf
def _assemble(uses: Floats, band: Floats, work: Floats) -> tuple[float, float]:
    gap = residual = 0.0
    for cell in range(len(uses)):
        aa = ab = ac = bb = bc = cc = 0.0
        for limit in range(uses.shape[2]):
            weight = 0.0
            for side in range(2):
                slack, dual = work[SLACK + side, cell, limit], work[DUAL + side, cell, limit]
                work[INVERSE + side, cell, limit], work[TARGET + side, cell, limit] = 1 / slack, 0.0
                weight += dual * work[INVERSE + side, cell, limit]
                gap += slack * dual
                residual = max(residual, abs(_residual(uses, work, side, cell, limit)))
            a, b, c = uses[cell, 1, limit], uses[cell, 2, limit], uses[cell, 3, limit]
            aa, ab, ac = aa + weight * a * a, ab + weight * a * b, ac + weight * a * c
            bb, bc, cc = bb + weight * b * b, bc + weight * b * c, cc + weight * c * c
        add_block(band, cell, (aa, ab, ac, bb, bc, cc))
    return gap, residual


@leaf
def _residual(uses: Floats, work: Floats, side: int, cell: int, limit: int) -> float:
    return float((1 - 2 * side) * uses[cell, 0, limit] + work[SLACK + side, cell, limit] - 1)


@leaf
def _right_side(uses: Floats, slope: Floats, work: Floats, right: Floats) -> None:
    for i in range(len(right)):
        right[i] = -slope[i]
    for cell in range(len(uses)):
        a = b = c = 0.0
        for limit in range(uses.shape[2]):
            push = 0.0
            for side in range(2):
                wanted = work[DUAL + side, cell, limit] * _residual(uses, work, side, cell, limit)
                wanted += work[TARGET + side, cell, limit]
                push += (1 - 2 * side) * wanted * work[INVERSE + side, cell, limit]
            a, b, c = (
                a + push * uses[cell, 1, limit],
                b + push * uses[cell, 2, limit],
                c + push * uses[cell, 3, limit],
            )
        right[cell] -= a
        right[cell + 1] -= b
        right[cell + 2] -= c


@leaf
def _follow(uses: Floats, work: Floats, step: Floats) -> tuple[float, float]:
    """Find how slacks and duals follow a step, and how much of it keeps each kind positive."""
    primal = dual = 1.0
    for cell in range(len(uses)):
        a, b, c = step[cell], step[cell + 1], step[cell + 2]
        for limit in range(uses.shape[2]):
            change = a * uses[cell, 1, limit] + b * uses[cell, 2, limit] + c * uses[cell, 3, limit]
            for side in range(2):
                inverse, z = work[INVERSE + side, cell, limit], work[DUAL + side, cell, limit]
                ds = -_residual(uses, work, side, cell, limit) - (1 - 2 * side) * change
                dz = (work[TARGET + side, cell, limit] - z * ds) * inverse - z
                work[SLACK_STEP + side, cell, limit], work[DUAL_STEP + side, cell, limit] = ds, dz
                if primal * ds * inverse < -1:
                    primal = -1 / (ds * inverse)
                if z + dual * dz < 0:
                    dual = -z / dz
    return primal, dual


@leaf
def _descent(slope: Floats, step: Floats) -> float:
    """What the cost would fall by. Aiming the gap below that presses the profile against limits that are only
    linearised, where it then crawls.
    """
    descent = 0.0
    for i in range(len(step)):
        descent -= slope[i] * step[i]
    return descent


@leaf
def _aim(work: Floats, gap: float, primal: float, dual: float, least: float) -> None:
    """Mehrotra's targets for the products: the further the predictor got, the lower."""
    predicted, flat = 0.0, work.reshape(PLANES // 2, -1)
    for i in range(flat.shape[1]):
        slack = flat[SLACK // 2, i] + primal * flat[SLACK_STEP // 2, i]
        predicted += slack * (flat[DUAL // 2, i] + dual * flat[DUAL_STEP // 2, i])
    target = max(min(predicted / gap, 1.0) ** 2 * gap, least) / flat.shape[1]
    for i in range(flat.shape[1]):
        flat[TARGET // 2, i] = target - primal * dual * flat[SLACK_STEP // 2, i] * flat[DUAL_STEP // 2, i]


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
