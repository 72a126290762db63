"""Factorisations of symmetric positive definite matrices, for kernels. LAPACK's overhead would be too much.

Each suits one structure, and none pivots or raises. They differ in what they make of a small pivot:

    lane band       under SMALL_PIVOT of its diagonal entry, its inverse fades smoothly to 0, with no branch
    wide band       at or under SMALL_PIVOT of its diagonal entry, its inverse is 0
    dense descent   the same
    pentadiagonal   if it is not positive, its inverse is 0
    augmented       it is used as it is; the least is returned, for the caller to judge

Where the inverse is 0, that unknown is 0 in the solution, and the others solve the system without it.
"""

from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.jit import leaf
from armpace.numerics.simd import WIDTH, LaneArray, add_lanes, chunks_of, larger, spread

SMALL_PIVOT = 1e-14  # fraction of a diagonal entry below which a pivot is rounding error
BANDWIDTH = 5  # entries to the right of a lane band's diagonal

_BITS = WIDTH.bit_length() - 1


# Lane band: a narrow band matrix for each lane. `band[i, k]` is the entry in row i and column i + k.
# Matrices and vectors have BANDWIDTH rows of padding at the end, so that no loop needs an edge case.


@leaf
def factor_lane_band(band: LaneArray, free: LaneArray, scratch: LaneArray) -> None:
    """Factor in place as L D Lᵀ, leaving 1/D on the diagonal. Where `free` is 0, solutions will be 0."""
    size = len(band) - BANDWIDTH
    for i in range(size):
        scratch[i] = band[i, 0] * SMALL_PIVOT + 1e-150
    for i in range(size):
        # This is 1 / pivot, but fades to 0 for a pivot lost in rounding: that unknown then stays put.
        pivot = larger(band[i, 0], 0.0)
        inverse = free[i] * pivot / (pivot * pivot + scratch[i] * scratch[i])
        band[i, 0] = inverse
        for k in range(1, BANDWIDTH + 1):
            multiplier = band[i, k] * inverse
            for m in range(k, BANDWIDTH + 1):
                band[i + k, m - k] -= multiplier * band[i, m]
            band[i, k] = multiplier


@leaf
def solve_lane_band(band: LaneArray, vector: LaneArray, start: int) -> None:
    """Solve in place, for a right side that is zero before `start`. Entries before it are not computed."""
    size = len(band) - BANDWIDTH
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


# Wide band: one matrix, too wide for scalar loops, worked on in chunks of lanes. Row u holds the columns from
# the start of the chunk that contains its diagonal, up to `last[u]`, which must never fall. Rows and vectors
# are whole chunks long, and each row has a spare chunk of zeros at its end.


@leaf
def chunk(index: int) -> int:
    """The chunk that holds an entry. A shift, since floor division pays for negative numbers."""
    return index >> _BITS


@leaf
def column(u: int, w: int) -> int:
    """Where row u keeps column w, which must not lie left of the diagonal."""
    return w - (u & -WIDTH)


@leaf
def add_outer_product(matrix: Floats, vector: Floats, begin: int, end: int, weight: float) -> None:
    """Add the weighted outer product of a vector that is zero outside entries `begin` to `end` - 1."""
    for u in range(begin, end):
        if vector[u]:
            _add_multiple(matrix[u], weight * vector[u], vector[u & -WIDTH :], chunk(end - 1) - chunk(u) + 1)


@leaf
def _add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    into, out_of, k = chunks_of(target), chunks_of(source), 0
    while True:  # the count is at least 1 and seldom over 4: no room for what a compiler does to `for` loops
        into[k] += factor * out_of[k]
        k += 1
        if k == count:
            return


@leaf
def factor_wide_band(matrix: Floats, last: Ints, inverse: Floats) -> None:
    """Eliminate in place. `inverse` comes as 1, or 0 for a pinned unknown, and leaves as 1 / pivot."""
    oldest = 0  # the first row that reaches the present one
    for w in range(len(last)):
        while last[oldest] < w:
            oldest += 1
        row, diagonal = matrix[w], column(w, w)
        least = inverse[w] * (SMALL_PIVOT * row[diagonal] + 1e-150)
        if least:
            _subtract_earlier_rows(matrix, last, inverse, oldest, w)
        inverse[w] = 1 / row[diagonal] if row[diagonal] > least > 0 else 0.0
        for left in range(diagonal + 1):
            row[left] = 0.0


@leaf
def _subtract_earlier_rows(matrix: Floats, last: Ints, inverse: Floats, oldest: int, w: int) -> None:
    """Two chunks of row w at a time gather their sums in registers, and are stored once."""
    target, home = chunks_of(matrix[w]), chunk(w)
    for k in range(0, chunk(last[w]) - home + 1, 2):
        while oldest < w and chunk(last[oldest]) < home + k:
            oldest += 1
        near, far = target[k], target[k + 1]
        for u in range(oldest, w):
            source, at = chunks_of(matrix[u]), home - chunk(u) + k
            multiplier = matrix[u, column(u, w)] * inverse[u]
            near -= multiplier * source[at]
            far -= multiplier * source[at + 1]
        target[k], target[k + 1] = near, far


@leaf
def forward_wide_band(matrix: Floats, last: Ints, inverse: Floats, vector: Floats) -> None:
    """Apply the elimination to a right side."""
    for u in range(len(last)):
        multiplier = vector[u] * inverse[u]
        if multiplier:
            _add_multiple(vector[u & -WIDTH :], -multiplier, matrix[u], chunk(last[u]) - chunk(u) + 1)


@leaf
def backward_wide_band(matrix: Floats, last: Ints, inverse: Floats, vector: Floats) -> None:
    """Turn an eliminated right side into the solution."""
    for u in range(len(last) - 1, -1, -1):
        known = spread(0.0)
        if inverse[u]:
            for k in range(chunk(last[u]) - chunk(u) + 1):
                known += chunks_of(matrix[u])[k] * chunks_of(vector)[chunk(u) + k]
        vector[u] = (vector[u] - add_lanes(0.0, known)) * inverse[u]


@leaf
def inner_product(left: Floats, inverse: Floats, right: Floats) -> float:
    """For two eliminated right sides, the first times the matrix's inverse times the second."""
    total = spread(0.0)
    for k in range(chunk(len(left))):
        total += chunks_of(left)[k] * chunks_of(inverse)[k] * chunks_of(right)[k]
    return float(add_lanes(0.0, total))


# Dense descent: a Newton step in tens or hundreds of unknowns.


@leaf
def solve_dense_descent(system: Floats, step: Floats) -> None:
    """Fill in the step -H⁻¹g. `system` holds the lower triangle of H and then a row g, and is overwritten."""
    size = len(step)
    for i in range(size):
        step[i] = SMALL_PIVOT * system[i, i]
    for i in range(size + 1):
        row = system[i]
        for k in range(min(i, size)):
            row[k] -= _dot(row, system[k], k)
        for k in range(min(i, size)):
            multiplier = row[k] * system[k, k]
            if i < size:
                row[i] -= multiplier * row[k]
            row[k] = multiplier
        if i < size:
            row[i] = 1 / row[i] if row[i] > abs(step[i]) else 0.0
    for i in range(size):
        step[i] = -system[size, i]
    for i in range(size - 1, 0, -1):
        for k in range(i):
            step[k] -= system[i, k] * step[i]


@leaf
def _dot(left: Floats, right: Floats, count: int) -> float:
    sums, whole = spread(0.0), count // WIDTH
    for k in range(whole):
        sums += chunks_of(left)[k] * chunks_of(right)[k]
    result = add_lanes(0.0, sums) if whole else 0.0
    for k in range(whole * WIDTH, count):
        result += left[k] * right[k]
    return float(result)


# Pentadiagonal: `band[i, k]` is the entry in row i and column i + k, for k up to 2.


@leaf
def factor_pentadiagonal(band: Floats) -> None:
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
def solve_pentadiagonal(band: Floats, values: Floats) -> None:
    """Solve in place."""
    size = len(values)
    for i in range(size):
        for apart in range(1, min(3, size - i)):
            values[i + apart] -= band[i, apart] * values[i]
    for i in range(size - 1, -1, -1):
        values[i] *= band[i, 0]
        for apart in range(1, min(3, size - i)):
            values[i] -= band[i, apart] * values[i + apart]


# Augmented: a few unknowns. A system has shape (size, size + 1): the upper triangle, and then the right side.


@leaf
def eliminate(system: Floats) -> float:
    """Make a system triangular. Returns the least pivot, which is above 0 if it is positive definite."""
    size, least = len(system), system[0, 0]
    for stage in range(size):
        least = min(least, system[stage, stage])
        for row in range(stage + 1, size):
            factor = system[stage, row] / system[stage, stage]
            for column in range(row, size + 1):
                system[row, column] -= factor * system[stage, column]
    return float(least)


@leaf
def substitute(system: Floats, solution: Floats) -> None:
    """Fill in the solution of a triangular system."""
    size = len(system)
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]
