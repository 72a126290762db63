"""One symmetric positive definite band matrix, too wide for scalar loops, worked on in chunks of lanes.

Row u holds the columns from the start of the chunk that contains its diagonal, up to `last[u]`, which must
never fall. Rows and vectors are whole chunks long, and each row has a spare chunk of zeros at its end.
"""

from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.jit import leaf
from armpace.numerics.simd import WIDTH, add_lanes, chunks_of, spread

PIVOT_FLOOR = 1e-14  # share of a diagonal entry below which a pivot is rounding error
_BITS = WIDTH.bit_length() - 1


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
def factor(matrix: Floats, last: Ints, inverse: Floats) -> None:
    """Eliminate in place. `inverse` comes as 1, or 0 for a pinned unknown, and leaves as 1 / pivot."""
    oldest = 0  # the first row that reaches the present one
    for w in range(len(last)):
        while last[oldest] < w:
            oldest += 1
        row, diagonal = matrix[w], column(w, w)
        floor = inverse[w] * (PIVOT_FLOOR * row[diagonal] + 1e-150)
        if floor:
            _subtract_earlier_rows(matrix, last, inverse, oldest, w)
        inverse[w] = 1 / row[diagonal] if row[diagonal] > floor > 0 else 0.0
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
def forward(matrix: Floats, last: Ints, inverse: Floats, vector: Floats) -> None:
    """Apply the elimination to a right side."""
    for u in range(len(last)):
        multiplier = vector[u] * inverse[u]
        if multiplier:
            _add_multiple(vector[u & -WIDTH :], -multiplier, matrix[u], chunk(last[u]) - chunk(u) + 1)


@leaf
def backward(matrix: Floats, last: Ints, inverse: Floats, vector: Floats) -> None:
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
