"""The path coefficients, and the utilisation and cost of a profile that they give.

Along a path, a joint's acceleration, torque or voltage is (McKay 1985, 4.1, who writes M, Q, R and S)

    inertial·s̈ + quadratic·ṡ² + linear·ṡ + static

with four coefficients that depend on s alone. Every constraint is stated in such rows. Utilisation is a
quantity as a fraction of its limit, so that a profile is feasible where it is at most 1.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats4D, Ints1D
from armpace.numerics.jit import kernel, leaf
from armpace.planner.topp.grid import END, MIDDLE, START
from armpace.planner.topp.profile import U_END, U_START, X_END, X_START, CellProfile, duration

# For torque τ = M(q) q̈ + C(q, q̇) q̇ + B q̇ + g(q), where ' is d/ds:
INERTIAL = 0  # M q'
QUADRATIC = 1  # M q" + C(q, q') q'
LINEAR = 2  # B q', which is viscous friction; or back-EMF
STATIC = 3  # g(q), and Coulomb friction


class PathCoefficients(NamedTuple):
    """The constraints on each cell of a grid.

    The last four hold rows at both ends of each cell, shape (cells, 2, 4 coefficients, rows). Constraints are
    numbered in the order of the fields: `max_x` is 0, then the rows of each order, then the power limits.
    """

    widths: Floats1D  # (cells,) of s
    max_x: Floats2D  # (cells, 3) from velocity and tool speed. The middle one bounds x + u·width.
    power_bounds: Floats2D  # (power limits, 2) the least and the greatest, W
    second_order: Floats4D  # |row| ≤ 1: acceleration, torque and voltage
    third_order: Floats4D  # |d(row)/dt| ≤ 1: jerk and torque rate
    power: Floats4D  # equally many for each limit: power = ṡ·first + the sum of the others' squares
    losses: Floats4D  # a second costs 1 + the sum of their squares


@leaf
def _row_value(rows: Floats, cell: int, end: int, row: int, speed: float, u: float) -> float:
    """A row at one end of a cell."""
    quadratic, linear = rows[cell, end, QUADRATIC, row], rows[cell, end, LINEAR, row]
    rest = (quadratic * speed + linear) * speed + rows[cell, end, STATIC, row]
    return float(rows[cell, end, INERTIAL, row] * u + rest)


@leaf
def power_utilisation(
    table: PathCoefficients, cell: int, end: int, limit: int, speed: float, u: float
) -> tuple[float, float]:
    """The signed utilisation of a power limit at one end of a cell, and that for each watt."""
    count = table.power.shape[3] // len(table.power_bounds)
    watts = speed * _row_value(table.power, cell, end, limit * count, speed, u)
    for row in range(limit * count + 1, (limit + 1) * count):
        watts += _row_value(table.power, cell, end, row, speed, u) ** 2
    per_watt = 1 / abs(table.power_bounds[limit, int(watts > 0)])
    return watts * per_watt, per_watt


@leaf
def _utilisation(
    table: PathCoefficients, cell: int, across: CellProfile, seconds: float
) -> tuple[float, int]:
    """The greatest utilisation in a cell, and the number of the constraint that has it."""
    x0, u0, x1, u1 = across
    speed0, speed1, max_x = math.sqrt(x0), math.sqrt(x1), table.max_x[cell]
    middle = x0 + u0 * table.widths[cell]
    worst, first = (math.sqrt(max(x0 / max_x[START], middle / max_x[MIDDLE], x1 / max_x[END])), 0), 1
    for row in range(table.second_order.shape[3]):
        left = _row_value(table.second_order, cell, 0, row, speed0, u0)
        right = _row_value(table.second_order, cell, 1, row, speed1, u1)
        worst = _worse(worst, left, right, first + row)
    first += table.second_order.shape[3]
    for row in range(table.third_order.shape[3]):
        left = _row_value(table.third_order, cell, 0, row, speed0, u0)
        right = _row_value(table.third_order, cell, 1, row, speed1, u1)
        worst = _worse(worst, (right - left) / seconds, 0.0, first + row)
    first += table.third_order.shape[3]
    for row in range(len(table.power_bounds)):
        left, _ = power_utilisation(table, cell, 0, row, speed0, u0)
        right, _ = power_utilisation(table, cell, 1, row, speed1, u1)
        worst = _worse(worst, left, right, first + row)
    return worst


@leaf
def _worse(worst: tuple[float, int], left: float, right: float, row: int) -> tuple[float, int]:
    size = max(abs(left), abs(right))
    return (size, row) if size > worst[0] else worst


@leaf
def _cost(table: PathCoefficients, cell: int, across: CellProfile, seconds: float) -> float:
    """The seconds in a cell, plus its weighted losses."""
    x0, u0, x1, u1 = across
    rate = 1.0
    for row in range(table.losses.shape[3]):
        rate += _row_value(table.losses, cell, 0, row, math.sqrt(x0), u0) ** 2 / 2
        rate += _row_value(table.losses, cell, 1, row, math.sqrt(x1), u1) ** 2 / 2
    return rate * seconds


class CellValues(NamedTuple):
    """For each row of a profile. One that never ends, or is not a number, has infinite utilisation."""

    utilisation: Floats1D  # the greatest of any constraint
    constraint: Ints1D  # the number of that constraint
    cost: Floats1D  # s


@kernel
def evaluate_cells(table: PathCoefficients, cells: Ints1D, rows: Floats2D) -> CellValues:
    """Evaluate some rows of profiles, each in its own cell."""
    utilisation, constraint, cost = np.empty(len(cells)), np.empty(len(cells), np.int64), np.empty(len(cells))
    for i in range(len(cells)):
        across = rows[i, X_START], rows[i, U_START], rows[i, X_END], rows[i, U_END]
        seconds = duration(table.widths[cells[i]], across)
        utilisation[i], constraint[i] = _utilisation(table, cells[i], across, seconds)
        cost[i] = _cost(table, cells[i], across, seconds)
        if not cost[i] < np.inf:
            utilisation[i] = cost[i] = np.inf
    return CellValues(utilisation, constraint, cost)
