"""Phase-plane analysis (McKay 1985, 4.2): the greatest speeds under first- and second-order constraints.

The faster of two feasible profiles at each place is itself feasible, so the optimum is the greatest feasible
profile. McKay finds it by searching a graph of extreme arcs. Here the maximum velocity curve is lowered:
pass backward braking and forward accelerating, and wherever the speed is not admissible drop to the next one
below that is. A profile that runs into an island of inadmissible speed thus falls under it, and one that
clears the island stays above.
"""

import math

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import kernel, leaf
from armpace.planner.topp.coefficients import INERTIAL, LINEAR, QUADRATIC, STATIC, PathCoefficients
from armpace.planner.topp.grid import START

INSIDE = 1 - 1e-11  # times a speed on the edge of what is admissible, so that rounding leaves it inside
MIN_INERTIAL = 1e-12  # against a row's other coefficients. The row then bounds only the speed.

# A row as bounds on u, for the speed ṡ into a cell:  LOW ≤ u - PER_SPEED·ṡ - PER_SQUARE·ṡ² ≤ HIGH
LOW, HIGH, PER_SPEED, PER_SQUARE = range(4)


@kernel
def max_speeds(
    table: PathCoefficients, slopes: Floats1D, seconds: Floats1D, start: float, end: float
) -> tuple[Floats, int]:
    """The greatest speeds at the cells' edges that begin and end at no more than these.

    Args:
        slopes: How much u rises across each cell.
        seconds: Roughly the time in each cell, over which friction changes.

    Returns:
        The speeds, and a cell that cannot be crossed at all, or -1.
    """
    speeds, bounds = _speed_limits(table, slopes), np.empty((2 * table.second_order.shape[3] + 1, 4))
    speeds[0], speeds[-1] = min(speeds[0], start), min(speeds[-1], end)
    cells, dropped = len(slopes), True
    # From the backward pass: the speed into each cell, and the greatest u at that speed.
    entered, max_u = np.empty(cells), np.empty(cells)
    while dropped:
        for cell in range(cells - 1, -1, -1):
            _fill_bounds(bounds, table, cell, slopes[cell], seconds[cell], speeds[cell + 1])
            entered[cell], max_u[cell] = _admissible(bounds, speeds[cell])
            speeds[cell] = entered[cell]
            if speeds[cell] < 0:
                return speeds, cell
        dropped = False
        for cell in range(cells):
            speed, most = entered[cell], max_u[cell]
            if speeds[cell] < speed * INSIDE:
                _fill_bounds(bounds, table, cell, slopes[cell], seconds[cell], speeds[cell + 1])
                speed, most = _admissible(bounds, speeds[cell])
            following = math.sqrt(max(speed * speed + 2 * table.widths[cell] * most, 0.0))
            if speed < 0 or speed + following == 0:
                return speeds, cell
            dropped |= speed < speeds[cell] * (1 - 1e-9)
            speeds[cell], speeds[cell + 1] = speed, min(following, speeds[cell + 1])
    return speeds, -1


@leaf
def _fill_bounds(
    bounds: Floats, table: PathCoefficients, cell: int, slope: float, seconds: float, exit_speed: float
) -> None:
    """The bounds on u from the rows at both ends of a cell, and last from leaving at `exit_speed` or less."""
    rows, width, count = table.second_order[cell], table.widths[cell], table.second_order.shape[3]
    for end in range(2):
        for row in range(count):
            inertial, quadratic = rows[end, INERTIAL, row], rows[end, QUADRATIC, row]
            linear, static = rows[end, LINEAR, row], rows[end, STATIC, row]
            static += inertial * slope * (end - 0.5)
            # At the far end, ṡ² is greater by 2·width·u and ṡ by seconds·u.
            inertial += end * (2 * width * quadratic + seconds * linear)
            least = MIN_INERTIAL * (width * abs(quadratic) + seconds * abs(linear))
            scale = -1 / math.copysign(max(abs(inertial), least, 1e-100), inertial)
            bound, half = end * count + row, abs(scale)
            bounds[bound, LOW], bounds[bound, HIGH] = static * scale - half, static * scale + half
            bounds[bound, PER_SPEED], bounds[bound, PER_SQUARE] = linear * scale, quadratic * scale
    bounds[-1, LOW], bounds[-1, HIGH] = 0.0, exit_speed * exit_speed / (2 * width)
    bounds[-1, PER_SPEED], bounds[-1, PER_SQUARE] = 0.0, -1 / (2 * width)


@leaf
def _admissible(bounds: Floats, speed: float) -> tuple[float, float]:
    """The greatest speed up to this at which some u is within all bounds, or -1; and the greatest u there.

    Two bounds that conflict do so down to the next root of their gap, so no speed is skipped in error.
    """
    while speed >= 0:
        least, most, lower, upper = -np.inf, np.inf, 0, 0
        for bound in range(len(bounds)):
            shift = (bounds[bound, PER_SQUARE] * speed + bounds[bound, PER_SPEED]) * speed
            if bounds[bound, LOW] + shift > least:
                least, lower = bounds[bound, LOW] + shift, bound
            if bounds[bound, HIGH] + shift < most:
                most, upper = bounds[bound, HIGH] + shift, bound
        if least <= most:
            return speed, most
        a = bounds[lower, PER_SQUARE] - bounds[upper, PER_SQUARE]
        b = bounds[lower, PER_SPEED] - bounds[upper, PER_SPEED]
        root = _root_below(a, b, bounds[lower, LOW] - bounds[upper, HIGH], speed / INSIDE)
        speed = min(root, speed) * INSIDE if speed > 0 else -1.0
    return -1.0, 0.0


@leaf
def _root_below(a: float, b: float, c: float, bound: float) -> float:
    """The greatest root of a ṡ² + b ṡ + c from 0 to the bound, or -1."""
    discriminant, best = b * b - 4 * a * c, -1.0
    if discriminant >= 0:
        pivot = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
        for root in (pivot / a, c / pivot):
            if best < root <= bound and root >= 0:
                best = root
    return best


@kernel
def _speed_limits(table: PathCoefficients, slopes: Floats1D) -> Floats:
    """The limit on speed at each edge. Those at the two ends, whose speeds are given, are the table's own."""
    cells = len(slopes)
    speeds = np.empty(cells + 1)
    speeds[0] = math.sqrt(table.max_x[0, START])
    for cell in range(cells):
        left, middle, right = table.max_x[cell]
        # The bounds on x are curved, so x would pass them in mid-cell if it were on them at both ends.
        ratio = min((middle + slopes[cell] * table.widths[cell] / 2) / ((left + right) / 2), 1.0)
        factor = math.sqrt(max(ratio, min(middle / max(left, right), 1.0)))
        steady = _singular_speed(table, cell, slopes[cell])
        speeds[cell + 1] = min(math.sqrt(right) * factor, steady) if cell + 1 < cells else math.sqrt(right)
        if cell > 0:
            speeds[cell] = min(speeds[cell], math.sqrt(left) * factor, steady)
    return speeds


@leaf
def _singular_speed(table: PathCoefficients, cell: int, slope: float) -> float:
    """The speed limit at a dynamic singularity, where a row's INERTIAL is near zero.

    There, more speed into a cell leaves less out of it, and no profile is greatest. The optimum crosses such
    a cell at the speed that it could hold, so both edges are limited to that.
    """
    rows, cap = table.second_order[cell], np.inf
    for end in range(2):
        for row in range(table.second_order.shape[3]):
            inertial, quadratic = rows[end, INERTIAL, row] * (1 - 2 * end), rows[end, QUADRATIC, row]
            if inertial * quadratic >= 0 and abs(inertial) < 2 * table.widths[cell] * abs(quadratic):
                static = rows[end, STATIC, row] + rows[end, INERTIAL, row] * slope * (end - 0.5)
                linear = rows[end, LINEAR, row]
                held = _root_below(quadratic, linear, static - math.copysign(1.0, quadratic), np.inf)
                cap = min(cap, held * INSIDE) if held > 0 else cap
    return cap
