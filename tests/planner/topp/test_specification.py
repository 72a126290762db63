"""The constraints that `retime` adds to the arm's: the user's own test `allowed`, and bad ones."""

import numpy as np
import pytest

from armpace import InputError, LimitError, Limits, retime
from tests.kinematics.arms import arm
from tests.planner.topp.dense import assert_within, samples

LINE = [[0, 0], [3, 4]]


def gentle(q, v, a):
    return np.linalg.norm(a, axis=1) <= 2


def careful_zone(q, v, a):
    return (np.abs(q[:, 0] - 1.5) > 0.3) | (np.linalg.norm(v, axis=1) <= 0.5)


@pytest.mark.parametrize("method", ["dynamic", "perturbation"])
def test_a_bound_on_the_size_of_acceleration_gives_the_closed_form(method):
    trajectory = retime(LINE, Limits([10, 10], 10), allowed=gentle, method=method, grid=100)
    assert 1 <= trajectory.duration / (2 * (5 / 2) ** 0.5) < 1.005
    assert gentle(*samples(trajectory)[1:4]).all()


@pytest.mark.parametrize("jerk", [None, pytest.param(50, marks=pytest.mark.slow)])
def test_a_slow_zone_is_kept_to_from_its_very_edge(jerk):
    limits = Limits([6, 8], [3, 4], jerk)
    trajectory = retime(LINE, limits, allowed=careful_zone, grid=150 if jerk is None else 50)
    peak = (5 * 2 + 0.5**2 / 2) ** 0.5  # over the 2 rad on each side, at 5 rad/s²
    assert 1 <= trajectory.duration / (2 * (2 * peak - 0.5) / 5 + 1 / 0.5) < (1.03 if jerk is None else 1.15)
    assert careful_zone(*samples(trajectory, 50)[1:4]).all()
    assert_within(trajectory, limits)


def test_a_place_that_is_never_allowed_is_named():
    with pytest.raises(LimitError, match=r"(49|50).\d% of the way along.*`allowed` refuses"):
        retime(LINE, Limits([1, 1], 1), allowed=lambda q, v, a: q[:, 0] < 1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"torque_rate": [1, 2]}, "one for each of 6 joints"),
        ({"free_ends": True}, "lifts torque_rate"),
        ({"power": (10, 20)}, "a least below"),
        ({"electrical_power": 100}, "needs every motor"),
        ({"energy": 1}, "no motors or viscous friction"),
        ({"payload_error": np.triu(np.ones((4, 4)))}, "symmetric"),
    ],
)
def test_a_bad_dynamic_limit_is_named(options, message):
    with pytest.raises(InputError, match=message):
        retime(np.eye(6)[:2], arm("ur5"), **options)
