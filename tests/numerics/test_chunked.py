import numba
import numpy as np
import pytest
from armpace.numerics.chunked import backward, factor, forward

from armpace.numerics.factorisations import add_outer_product
from armpace.numerics.simd import WIDTH

SIZE, BAND = 45, 13


def _solve(rows, begins, last, inverse, side):
    matrix = np.zeros((len(last), 4 * WIDTH))
    for k in range(len(rows)):
        add_outer_product(matrix, rows[k], begins[k], min(begins[k] + BAND, SIZE), 2.0)
    factor(matrix, last, inverse)
    forward(matrix, last, inverse, side)
    backward(matrix, last, inverse, side)


solve = numba.njit(_solve)


@pytest.mark.parametrize("pinned", [[], [0, 7, 8, 44]])
def test_solves_as_numpy_does_with_pinned_unknowns_left_at_zero(pinned):
    rng = np.random.default_rng(0)
    begins = np.repeat(np.arange(SIZE), 3)
    columns = np.arange(6 * WIDTH)
    inside = (columns >= begins[:, None]) & (columns < np.minimum(begins + BAND, SIZE)[:, None])
    rows = rng.normal(size=inside.shape) * inside
    free = (columns < SIZE) & ~np.isin(columns, pinned)
    side = rng.normal(size=len(columns)) * (columns < SIZE)
    expected = np.zeros_like(side)
    expected[free] = np.linalg.solve(2 * rows[:, free].T @ rows[:, free], side[free])

    solve(rows, begins, np.minimum(np.arange(SIZE) + BAND, SIZE) - 1, free.astype(float), side)

    np.testing.assert_allclose(side, expected, atol=1e-10)
