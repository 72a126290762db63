import numpy as np
import pytest

from armpace import LimitError, Limits, plan
from tests.planner.oracle import assert_valid, reached, ruckig_time, sampled_deviation


@pytest.mark.parametrize("smooth", [True, False])
def test_a_move_from_rest_to_rest_takes_ruckigs_least_time(smooth):
    rng = np.random.default_rng(0)
    for _ in range(150):
        joints = rng.integers(1, 8)
        limits = Limits(*10 ** rng.uniform(-1, 2, (2 + smooth, joints)))
        points = rng.normal(size=(2, joints)) * 10 ** rng.uniform(-3, 1)
        trajectory = plan(points, limits)
        assert_valid(trajectory, limits, points)
        assert trajectory.duration == pytest.approx(ruckig_time(*points, limits), rel=1e-6)
        np.testing.assert_allclose(reached(trajectory.to_ppoly()), np.sort(points, axis=0), atol=1e-12)


def test_it_keeps_to_the_straight_line_when_that_costs_nothing():
    points = np.array([[0.0, 0, 0], [1, -2, 0.5]])
    assert sampled_deviation(plan(points, Limits([1, 1, 1], 2, 9)), points) < 1e-12


@pytest.mark.parametrize("search", ["none", "newton"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_start_that_only_the_hardest_braking_saves_is_accepted_and_the_next_is_refused(search, sign):
    # From 1 rad/s, at full jerk for 0.5 s and then at full deceleration for 0.75 s, the joint covers:
    least = (0.5 - 2 * 0.5**3 / 6) + 0.75**2 / 2
    points, moving = [[0.0], [-sign]], {"start_velocity": [sign]}

    def limits(room):
        return Limits(1, 1, 2, *sorted((sign * room, -sign * 5)))

    assert_valid(plan(points, limits(least), search=search, **moving), limits(least), points, **moving)
    with pytest.raises(LimitError, match=r"joint 1 cannot start .* position limit") as caught:
        plan(points, limits(least * (1 - 1e-6)), search=search, **moving)
    assert caught.value.value == pytest.approx(sign * least)


def test_an_end_that_needs_a_run_up_from_outside_the_range_is_refused():
    with pytest.raises(LimitError, match=r"joint 2 cannot end with velocity 1 .* position limit of 0"):
        plan([[1, 1], [1, 0.1]], Limits([1, 1], 1, None, 0, 5), end_velocity=[0, 1])


def test_an_end_that_can_only_be_reached_from_beyond_the_velocity_limit_is_refused():
    with pytest.raises(LimitError, match=r"joint 1 cannot end .* reach 1.15, past its velocity limit"):
        plan([[0], [1]], Limits(1, 2, 2), end_velocity=[0.9], end_acceleration=[-1])


def test_optimisation_carries_on_from_a_start_that_leaves_it_no_room():
    # Joint 1 must shed its acceleration at full jerk. Braking to rest first would take half as long again.
    limits, points = Limits([1, 1], 10, 100), [[0, 0], [0.4, 0.3]]
    moving = {"start_velocity": [0.68, 0.5], "start_acceleration": [8, 0]}
    trajectory = plan(points, limits, **moving)
    assert_valid(trajectory, limits, points, **moving)
    assert trajectory.duration <= 1.02 * ruckig_time(*points, limits, **moving)
