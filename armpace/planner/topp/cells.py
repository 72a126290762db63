"""The table of path coefficients, and what a motion across one cell uses and costs.

With path speed μ = ds/dt and path acceleration u = d²s/dt², an acceleration, a torque or a voltage is

    M u + Q μ² + R μ + S

where the four coefficients depend on s alone (McKay 1985, 4.1). Every constraint is stated in such rows.
A profile gives x = μ² and u at both ends of each cell, and u is linear in s between them.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats4D, Ints, Ints1D
from armpace.numerics.jit import kernel, leaf

M, Q, R, S = range(4)  # the terms of a row
X0, U0, X1, U1 = range(4)  # the columns of a profile
Crossing: TypeAlias = tuple[float, float, float, float]  # one row of a profile


class Table(NamedTuple):
    """Rows at both ends of each cell, shape (cells, 2, 4, rows), scaled so that their limits are ±1."""

    widths: Floats1D  # (cells,) of s
    caps: (
        Floats2D  # (cells, 3) on x from velocity and tool speed: at the start, on x + u·width, and at the end
    )
    supplies: Floats2D  # (supplies, 2) least and greatest power, W
    rows: Floats4D  # whose values are limited
    rates: Floats4D  # whose change in a second is limited
    draws: Floats4D  # for each supply, rows whose first times μ, plus the squares of the others, is its power
    losses: Floats4D  # whose squares add to the cost of a second, which is otherwise 1


@leaf
def value(rows: Floats, cell: int, end: int, row: int, speed: float, u: float) -> float:
    """A row at one end of a cell."""
    rest = (rows[cell, end, Q, row] * speed + rows[cell, end, R, row]) * speed + rows[cell, end, S, row]
    return float(rows[cell, end, M, row] * u + rest)


@leaf
def duration(width: float, crossing: Crossing) -> float:
    """Seconds to cross a cell. From or to a rest with no acceleration, s goes as a power of time."""
    x0, u0, x1, u1 = crossing
    speeds = math.sqrt(x0) + math.sqrt(x1)
    if (x0 == 0 and u0 == 0) or (x1 == 0 and u1 == 0):
        return width * speeds / (x0 + x1 - (u1 - u0) * width)
    z = (u1 - u0) * width / speeds**2
    if abs(z) < 1e-3:  # the series of what follows, exact to rounding
        return 2 * width / speeds * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z / 9))))
    root = math.sqrt(abs(z))
    return 2 * width / speeds * (math.atan(root) if z < 0 else math.atanh(root) if z < 1 else np.inf) / root


@leaf
def power_use(table: Table, cell: int, end: int, supply: int, speed: float, u: float) -> tuple[float, float]:
    """The power drawn from a supply as a signed share of its bound, and the share for each watt."""
    count = table.draws.shape[3] // len(table.supplies)
    watts = speed * value(table.draws, cell, end, supply * count, speed, u)
    for row in range(supply * count + 1, (supply + 1) * count):
        watts += value(table.draws, cell, end, row, speed, u) ** 2
    share = 1 / abs(table.supplies[supply, int(watts > 0)])
    return watts * share, share


@leaf
def use(table: Table, cell: int, crossing: Crossing, seconds: float) -> tuple[float, int]:
    """The greatest share of any limit that a crossing uses, and which: the cap, a row, a rate or a supply."""
    x0, u0, x1, u1 = crossing
    speed0, speed1, caps = math.sqrt(x0), math.sqrt(x1), table.caps[cell]
    middle = x0 + u0 * table.widths[cell]
    worst, passed = (math.sqrt(max(x0 / caps[0], middle / caps[1], x1 / caps[2])), 0), 1
    for row in range(table.rows.shape[3]):
        left, right = value(table.rows, cell, 0, row, speed0, u0), value(table.rows, cell, 1, row, speed1, u1)
        worst = _worse(worst, left, right, passed + row)
    passed += table.rows.shape[3]
    for row in range(table.rates.shape[3]):
        change = value(table.rates, cell, 1, row, speed1, u1) - value(table.rates, cell, 0, row, speed0, u0)
        worst = _worse(worst, change / seconds, 0.0, passed + row)
    passed += table.rates.shape[3]
    for row in range(len(table.supplies)):
        left, right = (
            power_use(table, cell, 0, row, speed0, u0)[0],
            power_use(table, cell, 1, row, speed1, u1)[0],
        )
        worst = _worse(worst, left, right, passed + row)
    return worst


@leaf
def _worse(worst: tuple[float, int], left: float, right: float, row: int) -> tuple[float, int]:
    size = max(abs(left), abs(right))
    return (size, row) if size > worst[0] else worst


@leaf
def cost(table: Table, cell: int, crossing: Crossing, seconds: float) -> float:
    """The time of a crossing, plus its weighted losses."""
    x0, u0, x1, u1 = crossing
    rate = 1.0
    for row in range(table.losses.shape[3]):
        rate += value(table.losses, cell, 0, row, math.sqrt(x0), u0) ** 2 / 2
        rate += value(table.losses, cell, 1, row, math.sqrt(x1), u1) ** 2 / 2
    return rate * seconds


@kernel
def durations(widths: Floats1D, profile: Floats2D) -> Floats:
    """Seconds for each cell."""
    seconds = np.empty(len(widths))
    for cell in range(len(widths)):
        x0, u0, x1, u1 = profile[cell]
        seconds[cell] = duration(widths[cell], (x0, u0, x1, u1))
    return seconds


@kernel
def appraise(table: Table, cells: Ints1D, crossings: Floats2D) -> tuple[Floats, Ints, Floats]:
    """For each of some crossings of some cells: its `use`, the limit that sets that, and its `cost`.

    A crossing that never ends, or is not a number, has infinite use.
    """
    uses, limits, costs = np.empty(len(cells)), np.empty(len(cells), np.int64), np.empty(len(cells))
    for i in range(len(cells)):
        crossing = crossings[i, X0], crossings[i, U0], crossings[i, X1], crossings[i, U1]
        seconds = duration(table.widths[cells[i]], crossing)
        uses[i], limits[i] = use(table, cells[i], crossing, seconds)
        costs[i] = cost(table, cells[i], crossing, seconds)
        if not costs[i] < np.inf:
            uses[i] = costs[i] = np.inf
    return uses, limits, costs
