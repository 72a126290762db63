import numpy as np
import pytest

from armpace import Limits
from armpace.core.bounds import cruising_times, limit_towards, rate_bounds
from armpace.core.constraints import ACCELERATION, VELOCITY

TABLE = Limits([1, 2], [3, 4], [5, np.inf], -6, 7, velocity_min=[-8, 0], acceleration_min=[-0.5, -9]).table


def test_bounds_are_in_the_order_of_the_derivatives():
    least, greatest = rate_bounds(TABLE)
    assert least.tolist() == [[-6, -6], [-8, 0], [-0.5, -9], [-5, -np.inf]]
    assert greatest.tolist() == [[7, 7], [1, 2], [3, 4], [5, np.inf]]


@pytest.mark.parametrize(
    ("order", "sizes"), [(VELOCITY, [[1, 0], [8, 2], [1, 2]]), (ACCELERATION, [[3, 9], [0.5, 4], [3, 4]])]
)
def test_each_direction_has_the_size_of_its_own_side(order, sizes):
    assert limit_towards(TABLE, order, np.array([[1.0, -1], [-1, 1], [0, 0]])).tolist() == sizes


def test_the_slowest_joint_sets_the_cruising_time():
    assert cruising_times(TABLE, np.array([[4.0, 2], [-4, 0], [-4, 2], [0, 0]])).tolist() == [4, 0.5, 1, 0]
