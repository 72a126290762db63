"""Each factorisation against SciPy, and what it makes of a small pivot."""

import numba
import numpy as np
import pytest
from scipy import linalg

from armpace.numerics import factorisations as f
from armpace.numerics.simd import WIDTH, lanes

pytestmark = pytest.mark.slow  # each is compiled here

SIZE, WIDE = 45, 13


def positive_definite(bandwidth, size=SIZE, seed=0):
    """A matrix and a right side."""
    rng = np.random.default_rng(seed)
    root = np.triu(np.tril(rng.normal(size=(size, size)), bandwidth)) + 5 * np.eye(size)
    return root.T @ root, rng.normal(size=size)


def as_band(matrix, bandwidth):
    return np.column_stack([np.pad(np.diag(matrix, k), (0, k)) for k in range(bandwidth + 1)])


def scipys_without(unknowns, matrix, side):
    """The solution in which some unknowns are held at zero."""
    free, solution = ~np.isin(np.arange(len(side)), unknowns), np.zeros(len(side))
    solution[free] = linalg.solve(matrix[free][:, free], side[free], assume_a="pos")
    return solution


@numba.njit
def _lane_band(band, free, vector):
    f.factor_lane_band(lanes(band), lanes(free), lanes(np.empty_like(free)))
    f.solve_lane_band(lanes(band), lanes(vector), 0)


def lane_bands(matrices, sides, pinned=()):
    padded = SIZE + f.BANDWIDTH
    band, free, vector = np.zeros((padded, f.BANDWIDTH + 1, WIDTH)), *np.zeros((2, padded, WIDTH))
    for lane, (matrix, side) in enumerate(zip(matrices, sides, strict=True)):
        band[:SIZE, :, lane], vector[:SIZE, lane] = as_band(matrix, f.BANDWIDTH), side
        free[:SIZE, lane] = ~np.isin(np.arange(SIZE), pinned)
    _lane_band(band, free, vector)
    return vector[:SIZE].T


def lane_band(matrix, side, pinned=()):
    return lane_bands([matrix], [side], pinned)[0]


@numba.njit
def _wide_band(matrix, last, inverse, side):
    f.factor_wide_band(matrix, last, inverse)
    f.forward_wide_band(matrix, last, inverse, side)
    product = f.inner_product(side, inverse, side)
    f.backward_wide_band(matrix, last, inverse, side)
    return product


def wide_band(matrix, side, pinned=(), stored=None):
    last = np.minimum(np.arange(SIZE) + WIDE, SIZE - 1)
    if stored is None:
        stored = np.zeros((SIZE, 4 * WIDTH))
        for u in range(SIZE):
            stored[u, f.column(u, u) : f.column(u, last[u]) + 1] = matrix[u, u : last[u] + 1]
    inverse, vector = np.zeros((2, 6 * WIDTH))
    inverse[:SIZE], vector[:SIZE] = ~np.isin(np.arange(SIZE), pinned), side
    assert _wide_band(stored, last, inverse, vector) == pytest.approx(side @ vector[:SIZE])
    return vector[:SIZE]


@numba.njit
def _dense_descent(system, step):
    f.solve_dense_descent(system, step)


def dense_descent(matrix, side):
    _dense_descent(np.vstack((np.tril(matrix), -side)), step := np.empty(len(side)))
    return step


@numba.njit
def _pentadiagonal(band, values):
    f.factor_pentadiagonal(band)
    f.solve_pentadiagonal(band, values)


def pentadiagonal(matrix, side):
    _pentadiagonal(as_band(matrix, 2), values := side.copy())
    return values


@numba.njit(error_model="numpy")
def _augmented(system, solution):
    least = f.eliminate(system)
    f.substitute(system, solution)
    return least


def augmented(matrix, side):
    _augmented(np.column_stack((np.triu(matrix), side)), solution := np.empty(len(side)))
    return solution


BANDWIDTHS = {lane_band: f.BANDWIDTH, wide_band: WIDE, dense_descent: SIZE, pentadiagonal: 2, augmented: SIZE}


@pytest.mark.parametrize("solve", BANDWIDTHS)
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_solves_as_scipy_does_at_any_scale(solve, scale):
    matrix, side = positive_definite(BANDWIDTHS[solve])
    np.testing.assert_allclose(
        solve(scale * matrix, scale * side), scipys_without([], matrix, side), atol=1e-11
    )


def test_each_lane_solves_its_own_system():
    matrices, sides = zip(*(positive_definite(f.BANDWIDTH, seed=seed) for seed in range(WIDTH)), strict=True)
    expected = [linalg.solve(*system) for system in zip(matrices, sides, strict=True)]
    np.testing.assert_allclose(lane_bands(matrices, sides), expected, atol=1e-11)


@pytest.mark.parametrize("solve", [lane_band, wide_band])
def test_pinned_unknowns_are_left_at_zero(solve):
    (matrix, side), pinned = positive_definite(BANDWIDTHS[solve]), [0, 7, 8, SIZE - 1]
    np.testing.assert_allclose(solve(matrix, side, pinned), scipys_without(pinned, matrix, side), atol=1e-11)


def with_pivot(fraction, bandwidth):
    """A system whose second pivot is this fraction of its diagonal entry."""
    matrix, side = positive_definite(bandwidth)
    matrix[:2], matrix[:, :2] = 0.0, 0.0
    matrix[:2, :2] = [[1.0, 1.0], [1.0, 1.0 + fraction]]
    return matrix, side


@pytest.mark.parametrize("solve", [lane_band, wide_band, dense_descent, pentadiagonal])
@pytest.mark.parametrize("fraction", [0.0, -0.5])
def test_a_pivot_that_is_not_positive_leaves_its_unknown_at_zero(solve, fraction):
    matrix, side = with_pivot(fraction, BANDWIDTHS[solve])
    np.testing.assert_allclose(solve(matrix, side), scipys_without([1], matrix, side), atol=1e-11)


def test_a_pivot_of_rounding_error_is_dropped_faded_or_used_as_each_says():
    pivot = 2.0**-50  # about a tenth of SMALL_PIVOT

    def second_unknown(solve):
        matrix, side = with_pivot(pivot, BANDWIDTHS[solve])
        return solve(matrix, side)[1] * pivot / (side[1] - side[0])  # as a fraction of the exact one

    assert second_unknown(wide_band) == second_unknown(dense_descent) == 0
    assert 0 < second_unknown(lane_band) < 0.01
    assert (second_unknown(pentadiagonal), second_unknown(augmented)) == pytest.approx((1, 1))


@pytest.mark.parametrize("shift", [0.0, 1.5])
def test_the_least_pivot_says_whether_an_augmented_system_is_positive_definite(shift):
    matrix, side = positive_definite(6, size=6)
    matrix -= shift * linalg.eigvalsh(matrix)[0] * np.eye(6)
    assert (_augmented(np.column_stack((matrix, side)), np.empty(6)) > 0) == (shift < 1)


def test_a_wide_band_may_be_summed_from_outer_products():
    add = numba.njit(lambda *arguments: f.add_outer_product(*arguments))
    rng, stored, matrix = np.random.default_rng(0), np.zeros((SIZE, 4 * WIDTH)), np.zeros((SIZE, SIZE))
    for begin in np.repeat(np.arange(SIZE), 3):
        row, end = np.zeros(6 * WIDTH), min(begin + WIDE, SIZE)
        row[begin:end] = rng.normal(size=end - begin)
        add(stored, row, begin, end, 2.0)
        matrix += 2 * np.outer(row[:SIZE], row[:SIZE])
    side = rng.normal(size=SIZE)
    np.testing.assert_allclose(wide_band(matrix, side, stored=stored), linalg.solve(matrix, side), atol=1e-10)
