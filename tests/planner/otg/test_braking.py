"""Jogs, stops and recovery, against Ruckig and closed forms."""

import numpy as np
import pytest
import ruckig

from armpace import Limits
from armpace.planner.otg import motions
from tests.planner.oracle import assert_valid, reached, ruckig_move
from tests.planner.otg.moves import (
    as_trajectory,
    off_line,
    random_limits,
    random_state,
    rates,
    ruckigs_duration,
    states,
)

RANGED = Limits(1.0, 2.0, 8.0, -1.0, 1.0)


def valid_jog(start, velocity, limits, lasting):
    pieces, rising = motions.jog(start, np.array(velocity, float), limits.table, lasting)
    trajectory = as_trajectory(pieces)
    assert_valid(trajectory, limits, trajectory.waypoints, **rates(start, 0 * start))
    return trajectory, rising


@pytest.mark.parametrize("smooth", [True, False])
def test_a_jog_takes_up_its_velocity_as_soon_as_ruckigs_velocity_interface(smooth):
    rng = np.random.default_rng(4)
    for _ in range(80):
        limits = random_limits(rng, rng.integers(1, 8), asymmetric=True, smooth=smooth)
        start, end = random_state(rng, limits), random_state(rng, limits) * [[0], [1], [0]]
        trajectory, rising = valid_jog(start, end[1], limits, 100.0)
        expected = ruckigs_duration(start, end, limits, control_interface=ruckig.ControlInterface.Velocity)
        assert rising == pytest.approx(expected, rel=1e-9)
        np.testing.assert_allclose(trajectory.sample([rising, 100]).velocity, [end[1]] * 2, atol=1e-9)


@pytest.mark.parametrize("along", [(0, 0, 0), (0, -0.5, 1), (0, 0.9, -2)], ids=str)
@pytest.mark.parametrize("lasting", [0.05, 2.0])
def test_a_jog_and_its_stop_keep_to_a_straight_line(along, lasting):
    direction = np.array([0.3, -1, 0, 0.8])
    trajectory, _ = valid_jog(states(along) * direction, 0.7 * direction, Limits([1.0] * 4, 2, 8), lasting)
    assert off_line(trajectory, direction) < 1e-12


def test_a_jog_slows_in_time_to_rest_on_its_limit_while_the_other_joints_go_on():
    limits = Limits([1, 1], 2, 8, -9, [1, 9])
    trajectory, _ = valid_jog(np.zeros((3, 2)), [1, 0.5], limits, 5.0)
    before, there = trajectory.sample(1.74), trajectory.sample(1 / 1 + 1 / 2 + 2 / 8)
    assert before.position[0] < 1 and there.position[0] == pytest.approx(1, abs=1e-12)
    assert trajectory.sample(4.0).velocity == pytest.approx([0, 0.5])


def test_a_jog_turns_at_one_limit_faster_than_its_own_velocity_if_it_must():
    limits = Limits(9.0, 43.0, 11.86, 1.0483, 2.268)
    trajectory, _ = valid_jog(states((1.1143, -0.98, 7.615)), [1.07], limits, 50.0)
    assert trajectory.sample(50.0).position == pytest.approx([2.268])


def test_a_stop_brakes_on_past_rest_where_easing_off_would_pass_a_limit():
    start = states((0, 1, 0))  # the quickest stop covers 0.375, and the hardest braking 0.36979
    trajectory, _ = valid_jog(start, [0], Limits(1, 2, 8, -1, 0.37), 0.0)
    assert reached(trajectory.to_ppoly())[1] == pytest.approx([0.37])
    assert not motions.is_viable(start, Limits(1, 2, 8, -1, 0.3697).table)


@pytest.mark.parametrize("order", [1, 2], ids=["too fast", "over-accelerated"])
def test_a_recovery_is_back_within_the_limits_and_at_its_target_as_soon_as_ruckigs(order):
    rng = np.random.default_rng(5)
    for _ in range(100):
        limits = random_limits(rng, 1, asymmetric=True)
        start, end = random_state(rng, limits), random_state(rng, limits)
        start[order] = rng.uniform(1.01, 2) * limits.table[order + rng.choice([0, 4])]
        pieces = motions.move(start, end, limits.table, recover=True)
        ours, theirs = as_trajectory(pieces), ruckig_move(start[0], end[0], limits, **rates(start, end))
        assert np.abs(pieces.states[:, 3]).max() <= limits.jerk[0]
        assert ours.duration <= 1.001 * theirs.duration
        times = np.linspace(0, ours.duration, 200)
        sampled = ours.sample(times)
        their_states = np.array([theirs.at_time(time) for time in times])
        back = last_beyond(sampled.velocity, sampled.acceleration, limits)
        assert 0 <= back <= last_beyond(their_states[:, 1], their_states[:, 2], limits)


def last_beyond(v, a, limits):
    """The index of the last sample that is beyond a limit."""
    excess = (
        v - limits.velocity,
        limits.velocity_min - v,
        a - limits.acceleration,
        limits.acceleration_min - a,
    )
    return np.flatnonzero(np.max(excess, axis=0) > 1e-9).max(initial=-1)


def test_a_start_that_is_bound_to_pass_its_range_does_so_by_the_least_and_comes_back():
    least = (0.25 - 8 * 0.25**3 / 6) + 0.75**2 / 4  # at full jerk for 0.25 s, and then at full deceleration
    start = states((0.9, 1, 0))
    for pieces in (
        motions.stop(start, RANGED.table),
        motions.move(start, 0 * start, RANGED.table, recover=True),
    ):
        assert reached(as_trajectory(pieces).to_ppoly())[1] == pytest.approx([0.9 + least])
        assert pieces.states[-1, 0, 0] <= 1


def test_a_start_outside_its_range_comes_back_at_once_though_the_move_is_long():
    limits = Limits([1, 1], 2, 8, -1, [1, 20])
    pieces = motions.move(
        states((1.01, 0, 0), (0, 0, 0)), states((0, 0, 0), (20, 0, 0)), limits.table, 0.0, True
    )
    assert as_trajectory(pieces).sample((6 * 0.01 / 8) ** (1 / 3)).position[0] == pytest.approx(1)


def test_a_start_outside_its_range_that_creeps_further_out_recovers():
    for speed in np.logspace(-8, -6, 400):  # which take it about as far as is put down to rounding
        start = states((3, speed, 0))
        assert motions.move(start, 0 * start, RANGED.table, recover=True) is not None
        assert motions.stop(start, RANGED.table).states[-1, 0] == 1
