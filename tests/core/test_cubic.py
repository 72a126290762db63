import numpy as np
import pytest
from numpy.polynomial import Polynomial

from armpace.core.cubic import extrema


@pytest.mark.parametrize(
    ("piece", "expected"),
    [
        ((0.0, 2.0, -2.0, 2.0), (0, 1)),  # 2t - t², with its top inside
        ((0.0, -2.0, 2.0, 3.0), (-1, 3)),  # t² - 2t
        ((0.0, 2.0, -2.0, 0.5), (0, 0.75)),  # the top lies beyond the end
        ((1.0, 2.0, 2.0, 1.0), (1, 4)),  # the bottom lies before the start
        ((1.0, -2.0, 0.0, 1.0), (-1, 1)),
        ((-3.0, 0.0, 0.0, 1.0), (-3, -3)),
    ],
)
def test_the_range_of_velocity_is_as_in_closed_form(piece, expected):
    *rates, duration = piece
    found = extrema(np.array([duration]), np.array([0.0, *rates]).reshape(1, 4, 1))
    assert (found.lowest[1].item(), found.highest[1].item()) == expected


def test_signed_extremes_agree_with_dense_sampling():
    states = np.random.default_rng(0).normal(size=(50, 4, 1)) * np.array([[1], [1], [4], [12]])
    found, time = extrema(np.ones(50), states), np.linspace(0, 1, 2001)
    for piece, order in np.ndindex(50, 4):
        values = Polynomial(states[piece, :, 0] / [1, 1, 2, 6]).deriv(order)(time)
        ends = found.lowest[order, piece, 0], found.highest[order, piece, 0]
        assert ends == pytest.approx((values.min(), values.max()), abs=1e-5)
