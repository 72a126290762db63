"""Symmetric positive definite band matrices, one for each lane.

`band[i, k]` is the entry in row i and column i + k. Matrices and vectors have REACH rows of padding at the
end, so that no loop needs an edge case.
"""

from armpace.numerics.jit import leaf
from armpace.numerics.simd import LaneArray, larger, spread

REACH = 5  # entries to the right of the diagonal
PIVOT_FLOOR = 1e-14  # share of a diagonal entry below which a pivot is rounding error


@leaf
def factor(band: LaneArray, free: LaneArray, scratch: LaneArray) -> None:
    """Factor in place as L D Lᵀ, leaving 1/D on the diagonal. Where `free` is 0, solutions will be 0."""
    size = len(band) - REACH
    for i in range(size):
        scratch[i] = band[i, 0] * PIVOT_FLOOR + 1e-150
    for i in range(size):
        # This is 1 / pivot, but fades to 0 for a pivot lost in rounding: that unknown then stays put.
        pivot = larger(band[i, 0], 0.0)
        inverse = free[i] * pivot / (pivot * pivot + scratch[i] * scratch[i])
        band[i, 0] = inverse
        for k in range(1, REACH + 1):
            multiplier = band[i, k] * inverse
            for m in range(k, REACH + 1):
                band[i + k, m - k] -= multiplier * band[i, m]
            band[i, k] = multiplier


@leaf
def solve(band: LaneArray, vector: LaneArray, start: int) -> None:
    """Solve in place, for a right side that is zero before `start`. Entries before it are not computed."""
    size = len(band) - REACH
    # The five entries in play stay in registers.
    a, b, c, d, e = vector[start], vector[start + 1], vector[start + 2], vector[start + 3], vector[start + 4]
    for i in range(start, size):
        vector[i] = a * band[i, 0]
        a, b, c, d, e = (
            b - a * band[i, 1],
            c - a * band[i, 2],
            d - a * band[i, 3],
            e - a * band[i, 4],
            vector[i + 5] - a * band[i, 5],
        )
    a = b = c = d = e = spread(0.0)
    for i in range(size - 1, start - 1, -1):
        older = vector[i] - band[i, 5] * e - band[i, 4] * d - band[i, 3] * c - band[i, 2] * b
        a, b, c, d, e = older - band[i, 1] * a, a, b, c, d
        vector[i] = a
