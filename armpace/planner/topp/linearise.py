"""The limits and the cost of a profile, with their derivatives by each cell's three unknowns.

A jet is a value followed by its three derivatives.
"""

import math

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import kernel, leaf
from armpace.planner.topp.basis import FIXED
from armpace.planner.topp.cells import M, Q, R, S, Table, duration, power_use

Jet = tuple[float, float, float, float]
State = tuple[Jet, Jet, Jet]  # u, x and μ at one end of a cell
ZERO = (0.0, 0.0, 0.0, 0.0)


def limit_count(table: Table) -> int:
    """How many limits `linearise` gives for each cell."""
    return int(2 + 2 * table.rows.shape[3] + table.rates.shape[3] + 2 * len(table.supplies))


@kernel
def linearise(
    table: Table, weights: Floats3D, unknowns: Floats1D, uses: Floats3D, slope: Floats1D, band: Floats2D
) -> float:
    """The cost of the profile. It also fills in three arrays.

    Args:
        uses: (cells, 4, limits) the jet of each limit's use, which is to stay within ±1.
        slope: (unknowns,) the cost's gradient.
        band: (unknowns, 3) its Gauss-Newton Hessian: the diagonal and the two above it.
    """
    total = 0.0
    for i in range(len(unknowns)):
        slope[i] = band[i, 0] = band[i, 1] = band[i, 2] = 0.0
    for cell in range(len(weights)):
        near, far = _state(weights, unknowns, cell, 0), _state(weights, unknowns, cell, 1)
        seconds = duration(table.widths[cell], (near[1][0], near[0][0], far[1][0], far[0][0]))
        speeds = _sum(1.0, near[2], 1.0, far[2])
        haste = _sum(1 / speeds[0], speeds, 0.0, ZERO)  # the jet of 1 / seconds, as a share of its value
        _fill_uses(table, cell, near, far, seconds, haste, uses[cell])
        total += _add_cost(table, cell, near, far, seconds, haste, slope, band)
    return total


@leaf
def _sum(a: float, left: Jet, b: float, right: Jet) -> Jet:
    return (
        a * left[0] + b * right[0],
        a * left[1] + b * right[1],
        a * left[2] + b * right[2],
        a * left[3] + b * right[3],
    )


@leaf
def _column(weights: Floats, unknowns: Floats, cell: int, column: int) -> Jet:
    a, b, c = weights[cell, column, 0], weights[cell, column, 1], weights[cell, column, 2]
    return (
        a * unknowns[cell] + b * unknowns[cell + 1] + c * unknowns[cell + 2] + weights[cell, column, FIXED],
        a,
        b,
        c,
    )


@leaf
def _state(weights: Floats, unknowns: Floats, cell: int, end: int) -> State:
    x, u = _column(weights, unknowns, cell, 2 * end), _column(weights, unknowns, cell, 2 * end + 1)
    speed = math.sqrt(x[0])
    share = 0.5 / speed if speed > 0 else 0.0
    return u, x, (speed, share * x[1], share * x[2], share * x[3])


@leaf
def _row(rows: Floats, cell: int, end: int, row: int, state: State) -> Jet:
    moving = _sum(rows[cell, end, M, row], state[0], rows[cell, end, Q, row], state[1])
    jet = _sum(1.0, moving, rows[cell, end, R, row], state[2])
    return jet[0] + rows[cell, end, S, row], jet[1], jet[2], jet[3]


@leaf
def _put(uses: Floats, limit: int, share: float, jet: Jet) -> int:
    """Store a jet, and count it. What no unknown can change is left for the final check to judge."""
    fixed = jet[1] == 0 and jet[2] == 0 and jet[3] == 0
    uses[0, limit] = 0.0 if fixed else share * jet[0]
    uses[1, limit], uses[2, limit], uses[3, limit] = share * jet[1], share * jet[2], share * jet[3]
    return limit + 1


@leaf
def _fill_uses(
    table: Table, cell: int, near: State, far: State, seconds: float, haste: Jet, uses: Floats
) -> None:
    # An edge lies between two cells, and one limit serves for both. The very last is given, or has no cap.
    cap = min(table.caps[cell, 0], table.caps[cell - 1, 2]) if cell else table.caps[0, 0]
    limit = _put(uses, 0, 1 / cap, near[1])
    limit = _put(uses, limit, 1 / table.caps[cell, 1], _sum(1.0, near[1], table.widths[cell], near[0]))
    for end in range(2):
        state = far if end else near
        for row in range(table.rows.shape[3]):
            limit = _put(uses, limit, 1.0, _row(table.rows, cell, end, row, state))
        for supply in range(len(table.supplies)):
            limit = _put(uses, limit, 1.0, _power(table, cell, end, supply, state))
    for row in range(table.rates.shape[3]):
        change = _sum(1.0, _row(table.rates, cell, 1, row, far), -1.0, _row(table.rates, cell, 0, row, near))
        limit = _put(
            uses, limit, 1 / seconds, _sum(1.0, change, change[0], (0.0, haste[1], haste[2], haste[3]))
        )


@leaf
def _power(table: Table, cell: int, end: int, supply: int, state: State) -> Jet:
    count = table.draws.shape[3] // len(table.supplies)
    work = _row(table.draws, cell, end, supply * count, state)
    jet = _sum(state[2][0], work, work[0], state[2])
    for row in range(supply * count + 1, (supply + 1) * count):
        root = _row(table.draws, cell, end, row, state)
        jet = _sum(1.0, jet, 2 * root[0], root)
    use, share = power_use(table, cell, end, supply, state[2][0], state[0][0])
    return use, share * jet[1], share * jet[2], share * jet[3]


@leaf
def _add_cost(
    table: Table, cell: int, near: State, far: State, seconds: float, haste: Jet, slope: Floats, band: Floats
) -> float:
    """Each term is a square over the sum of the two speeds, which is convex if the row is linear in x."""
    cost = seconds
    _add_square(band, cell, 2 * seconds, haste)
    for end in range(2):
        for row in range(table.losses.shape[3]):
            root = _row(table.losses, cell, end, row, far if end else near)
            cost += seconds * root[0] ** 2 / 2
            _add_slope(slope, cell, seconds * root[0], root)
            _add_square(band, cell, seconds, _sum(1.0, root, -root[0], haste))
    _add_slope(slope, cell, -cost, haste)
    for speed in (near[2], far[2]):
        if speed[0] > 0:
            _add_square(band, cell, cost / (speed[0] * (near[2][0] + far[2][0])), speed)
    return cost


@leaf
def _add_slope(slope: Floats, cell: int, weight: float, jet: Jet) -> None:
    slope[cell] += weight * jet[1]
    slope[cell + 1] += weight * jet[2]
    slope[cell + 2] += weight * jet[3]


@leaf
def _add_square(band: Floats, cell: int, weight: float, jet: Jet) -> None:
    _, a, b, c = jet
    add_block(
        band,
        cell,
        (weight * a * a, weight * a * b, weight * a * c, weight * b * b, weight * b * c, weight * c * c),
    )


@leaf
def add_block(band: Floats, cell: int, upper: tuple[float, float, float, float, float, float]) -> None:
    """Add a symmetric 3x3 matrix, given by the rows of its upper triangle, at a cell's unknowns."""
    band[cell, 0] += upper[0]
    band[cell, 1] += upper[1]
    band[cell, 2] += upper[2]
    band[cell + 1, 0] += upper[3]
    band[cell + 1, 1] += upper[4]
    band[cell + 2, 0] += upper[5]
