"""The greatest speeds that independent limits allow: McKay's phase plane (1985, 4.2), islands included.

The faster of two feasible profiles at each place is itself feasible, so the optimum is the greatest feasible
profile. McKay finds it by searching a graph of extreme arcs. Here it is found by lowering a ceiling: sweep
backward braking and forward accelerating, and wherever the speed is not admissible drop to the next one below
that is. A profile that runs into an island thus falls under it, and one that clears the island stays above.
"""

import math

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D
from armpace.numerics.jit import kernel, leaf
from armpace.planner.topp.cells import M, Q, R, S, Table

INSIDE = 1 - 1e-11  # times a speed on the edge of what is admissible, so that rounding leaves it inside
SLIGHTEST = 1e-12  # the least M, against the row's other terms. The row then bounds only the speed.

# Each band bounds u between its LOW or HIGH plus LINEAR·μ + SQUARE·μ², where μ is the speed into the cell.
LOW, HIGH, LINEAR, SQUARE = range(4)


@kernel
def fastest(table: Table, slopes: Floats1D, lags: Floats1D, start: float, end: float) -> tuple[Floats, int]:
    """The greatest speeds at the cells' edges that begin and end at no more than these.

    Args:
        slopes: How much u rises across each cell.
        lags: Roughly the seconds in each cell, over which friction changes.

    Returns:
        The speeds, and a cell that cannot be crossed at all, or -1.
    """
    speeds, bands = _capped(table, slopes), np.empty((2 * table.rows.shape[3] + 1, 4))
    speeds[0], speeds[-1] = min(speeds[0], start), min(speeds[-1], end)
    cells, dropped = len(slopes), True
    # From the backward sweep: the speed into each cell, and the greatest u at that speed.
    entered, pushes = np.empty(cells), np.empty(cells)
    while dropped:
        for cell in range(cells - 1, -1, -1):
            _fill(bands, table, cell, slopes[cell], lags[cell], speeds[cell + 1])
            entered[cell], pushes[cell] = _admissible(bands, speeds[cell])
            speeds[cell] = entered[cell]
            if speeds[cell] < 0:
                return speeds, cell
        dropped = False
        for cell in range(cells):
            speed, most = entered[cell], pushes[cell]
            if speeds[cell] < speed * INSIDE:
                _fill(bands, table, cell, slopes[cell], lags[cell], speeds[cell + 1])
                speed, most = _admissible(bands, speeds[cell])
            following = math.sqrt(max(speed * speed + 2 * table.widths[cell] * most, 0.0))
            if speed < 0 or speed + following == 0:
                return speeds, cell
            dropped |= speed < speeds[cell] * (1 - 1e-9)
            speeds[cell], speeds[cell + 1] = speed, min(following, speeds[cell + 1])
    return speeds, -1


@leaf
def _fill(bands: Floats, table: Table, cell: int, slope: float, lag: float, onward: float) -> None:
    """The bands of the rows at both ends of a cell, and a last one that leaves it at `onward` or less."""
    rows, width, count = table.rows[cell], table.widths[cell], table.rows.shape[3]
    for end in range(2):
        for row in range(count):
            m, q, r, s = rows[end, M, row], rows[end, Q, row], rows[end, R, row], rows[end, S, row]
            s += m * slope * (end - 0.5)
            m += end * (2 * width * q + lag * r)  # at the far end, μ² is more by 2·width·u and μ by lag·u
            share = -1 / math.copysign(max(abs(m), SLIGHTEST * (width * abs(q) + lag * abs(r)), 1e-100), m)
            band, half = end * count + row, abs(share)
            bands[band, LOW], bands[band, HIGH] = s * share - half, s * share + half
            bands[band, LINEAR], bands[band, SQUARE] = r * share, q * share
    bands[-1, LOW], bands[-1, HIGH] = 0.0, onward * onward / (2 * width)
    bands[-1, LINEAR], bands[-1, SQUARE] = 0.0, -1 / (2 * width)


@leaf
def _admissible(bands: Floats, speed: float) -> tuple[float, float]:
    """The greatest speed up to this at which the bands overlap, or -1; and the greatest u there.

    Two bands that are apart stay so down to the next root of their gap, so no speed is skipped in error.
    """
    while speed >= 0:
        least, most, lower, upper = -np.inf, np.inf, 0, 0
        for band in range(len(bands)):
            shift = (bands[band, SQUARE] * speed + bands[band, LINEAR]) * speed
            if bands[band, LOW] + shift > least:
                least, lower = bands[band, LOW] + shift, band
            if bands[band, HIGH] + shift < most:
                most, upper = bands[band, HIGH] + shift, band
        if least <= most:
            return speed, most
        a, b = bands[lower, SQUARE] - bands[upper, SQUARE], bands[lower, LINEAR] - bands[upper, LINEAR]
        root = _root_below(a, b, bands[lower, LOW] - bands[upper, HIGH], speed / INSIDE)
        speed = min(root, speed) * INSIDE if speed > 0 else -1.0
    return -1.0, 0.0


@leaf
def _root_below(a: float, b: float, c: float, bound: float) -> float:
    """The greatest root of a μ² + b μ + c from 0 to the bound, or -1."""
    discriminant, best = b * b - 4 * a * c, -1.0
    if discriminant >= 0:
        pivot = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
        for root in (pivot / a, c / pivot):
            if best < root <= bound and root >= 0:
                best = root
    return best


@kernel
def _capped(table: Table, slopes: Floats1D) -> Floats:
    """The caps on speed at each edge. Those at the two ends, whose speeds are given, are the table's own."""
    cells = len(slopes)
    speeds = np.empty(cells + 1)
    speeds[0] = math.sqrt(table.caps[0, 0])
    for cell in range(cells):
        left, middle, right = table.caps[cell]
        # The caps are curved, so x would pass them in mid-cell if it were on them at both ends.
        clear = min((middle + slopes[cell] * table.widths[cell] / 2) / ((left + right) / 2), 1.0)
        room = math.sqrt(max(clear, min(middle / max(left, right), 1.0)))
        steady = _singular_cap(table, cell, slopes[cell])
        speeds[cell + 1] = min(math.sqrt(right) * room, steady) if cell + 1 < cells else math.sqrt(right)
        if cell > 0:
            speeds[cell] = min(speeds[cell], math.sqrt(left) * room, steady)
    return speeds


@leaf
def _singular_cap(table: Table, cell: int, slope: float) -> float:
    """Where a row's M is near zero, more speed into a cell leaves less out of it, and no profile is greatest.

    The optimum crosses such a cell at the speed that it could hold, so both edges are capped at that.
    """
    rows, cap = table.rows[cell], np.inf
    for end in range(2):
        for row in range(table.rows.shape[3]):
            m, q = rows[end, M, row] * (1 - 2 * end), rows[end, Q, row]
            if m * q >= 0 and abs(m) < 2 * table.widths[cell] * abs(q):
                s = rows[end, S, row] + rows[end, M, row] * slope * (end - 0.5)
                held = _root_below(q, rows[end, R, row], s - math.copysign(1.0, q), np.inf)
                cap = min(cap, held * INSIDE) if held > 0 else cap
    return cap
