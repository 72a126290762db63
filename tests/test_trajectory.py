import numpy as np
import pytest
from numpy.polynomial import Polynomial

from armpace import InputError, Trajectory

CUBIC = Polynomial([1, -2, 0.5, 0.25])


def cut(*times, indices=None):
    """CUBIC from the first time to the last, as one joint with a breakpoint at each time."""
    states = [[[CUBIC.deriv(order)(time)] for order in range(4)] for time in times[:-1]]
    return Trajectory(np.diff(times), states, indices or [0, len(times) - 1])


def test_samples_and_ppoly_match_the_closed_form():
    trajectory, times = cut(0, 0.3, 0.3, 1.1, 2), np.linspace(0, 2, 41)
    for order, values in enumerate(trajectory.sample(times)[1:]):
        expected = CUBIC.deriv(order)(times)[:, None]
        np.testing.assert_allclose(values, expected, atol=1e-13)
        np.testing.assert_allclose(trajectory.to_ppoly()(times, order), expected, atol=1e-13)


def test_samples_take_the_shape_of_the_times():
    assert cut(0, 1).sample(0.5).position.shape == (1,)
    assert cut(0, 1).sample(np.zeros((3, 2))).jerk.shape == (3, 2, 1)


def test_times_outside_give_the_nearer_end():
    assert cut(0, 1, 2).sample([-np.inf, -1, 3, np.inf]).position[:, 0].tolist() == [1, 1, CUBIC(2), CUBIC(2)]


@pytest.mark.parametrize(
    ("end", "times"), [(0, [0]), (0.25, [0, 0.1, 0.2, 0.25]), (0.1 + 0.2, [0, 0.1, 0.2, 0.3])]
)
def test_sampling_at_a_rate_ends_once_on_the_end(end, times):
    np.testing.assert_allclose(cut(0, end).sample_at_rate(10).time, times, atol=1e-15)


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf, 1e9])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(InputError, match="samples"):
        cut(0, 1).sample_at_rate(rate)


def test_a_short_piece_late_in_a_long_motion_is_not_squeezed():
    durations = [1e6, *np.random.default_rng(0).uniform(1e-9, 1e-8, 100)]
    trajectory = Trajectory(durations, np.zeros((101, 4, 1)), [0, 101])
    assert (np.diff(trajectory.breakpoints) >= durations).all()
    assert trajectory.duration == pytest.approx(sum(durations), rel=1e-13)


def test_joining_keeps_every_waypoint_and_drops_empty_pieces():
    joined = Trajectory.join([cut(0, 0), cut(0, 0.5, 1), cut(1, 1), cut(1, 2, 3, indices=[0, 1, 2])])
    assert joined.durations.tolist() == [0.5, 0.5, 1, 1]
    assert joined.waypoint_times.tolist() == [0, 0, 1, 1, 2, 3]
    np.testing.assert_allclose(joined.waypoints[:, 0], CUBIC(joined.waypoint_times))


def test_joining_motions_of_no_duration_leaves_one_piece():
    joined = Trajectory.join([cut(1, 1), cut(1, 1)])
    assert (joined.durations.tolist(), joined.waypoint_times.tolist()) == ([0], [0, 0, 0])
    assert joined.to_ppoly()(0.0) == CUBIC(1)


@pytest.mark.parametrize("field", ["durations", "states", "waypoints", "breakpoints"])
def test_a_trajectory_is_read_only(field):
    with pytest.raises(ValueError, match="read-only"):
        getattr(cut(0, 1), field)[0] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"durations": [1]}, "shapes"),
        ({"durations": [1, -1]}, "piece 2"),
        ({"durations": [1e308, 1e308]}, "too long"),
        ({"states": np.full((2, 4, 1), np.inf)}, "piece 1"),
        ({"waypoint_indices": [1, 2]}, "rise from 0"),
        ({"waypoint_indices": [0, 2, 1]}, "rise from 0"),
        ({"waypoint_indices": [0, 1.5]}, "whole numbers"),
        ({"waypoints": [[0]]}, r"shape \(2, 1\)"),
    ],
)
def test_malformed_pieces_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Trajectory(
            **{"durations": [1, 1], "states": np.zeros((2, 4, 1)), "waypoint_indices": [0, 2]} | change
        )


def test_parts_may_come_from_an_iterator():
    assert Trajectory.join(cut(time, time + 1) for time in range(3)).duration == 3


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ([cut(0, 1), cut(0, 1)], "part 2 .* the position of joint 1 would jump by 1.25"),
        ([cut(0, 1), Trajectory([1], [[[CUBIC(1)], [0], [0], [0]]], [0, 1])], "the velocity of joint 1"),
        ([[cut(0, 1)]], "part 1 to join is no Trajectory"),
        (cut(0, 1), "no trajectories to join"),
    ],
)
def test_only_parts_that_meet_are_joined(parts, complaint):
    with pytest.raises(InputError, match=complaint):
        Trajectory.join(parts)
