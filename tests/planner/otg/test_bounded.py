"""Moves within position limits, which Ruckig lacks, against a linear programme."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from armpace import Limits
from armpace.planner.otg import motions
from tests.planner.oracle import reached
from tests.planner.otg.moves import states, valid_move

PIECES = 48
MARGIN = 1e-5  # fraction of each limit that the programme keeps back, which covers its own tolerance


def extreme_ends(limits, duration, weights):
    """The start and the end that maximise a weighted sum, of all motions of one joint that take this long.

    The unknowns are each piece's position, velocity, acceleration and jerk. Bounds on its Bézier control
    points hold all along it, so what the programme finds is a true motion.
    """
    h, each = duration / PIECES, sparse.eye(PIECES, PIECES + 1)
    step = np.array([[1, h, h**2 / 2, h**3 / 6], [0, 1, h, h**2 / 2], [0, 0, 1, h]])
    dynamics = sparse.kron(each, step) - sparse.kron(sparse.eye(PIECES, PIECES + 1, 1), np.eye(3, 4))
    control = sparse.kron(each, [[1, h / 3, 0, 0], [1, 2 * h / 3, h**2 / 6, 0], [0, 1, h / 2, 0]])
    least = np.ravel([limits.position_min, limits.velocity_min, limits.acceleration_min, -limits.jerk])
    greatest = np.ravel([limits.position_max, limits.velocity, limits.acceleration, limits.jerk])
    least, greatest = least * (1 - MARGIN), greatest * (1 - MARGIN)
    cost = np.zeros((PIECES + 1, 4))
    cost[[0, -1], :3] = -weights / greatest[:3]
    found = linprog(
        cost.ravel(),
        sparse.vstack((control, -control)),
        np.concatenate((np.tile(greatest[[0, 0, 1]], PIECES), -np.tile(least[[0, 0, 1]], PIECES))),
        dynamics,
        np.zeros(3 * PIECES),
        np.tile(np.column_stack((least, greatest)), (PIECES + 1, 1)),
    )
    first, *_, last = found.x.reshape(-1, 4)[:, :3]
    return states(first), states(last)


def hard_move(seed):
    """Limits with a low jerk and a narrow range, and a motion's ends and duration that press against them."""
    rng = np.random.default_rng(seed)
    v, a = 10 ** rng.uniform(-0.2, 0.8, 2), 10 ** rng.uniform(-0.1, 0.9, 2)
    limits = Limits(v[0], a[0], 10 ** rng.uniform(0, 1), -1, 1, velocity_min=-v[1], acceleration_min=-a[1])
    duration = 10 ** rng.uniform(-0.3, 1) / limits.jerk[0] ** (1 / 3)
    return limits, *extreme_ends(limits, duration, rng.normal(size=(2, 3))), duration


def test_where_the_programme_finds_a_motion_there_is_one_as_fast():
    bound = unleavable = 0
    for seed in range(150):
        limits, start, end, duration = hard_move(seed)
        trajectory = valid_move(start, end, limits)
        assert trajectory.duration <= 1.02 * duration, seed
        bound += np.abs(reached(trajectory.to_ppoly())).max() > 0.999
        unleavable += not motions.is_viable(end, limits.table)
    assert bound > 100 and unleavable > 50


def test_and_one_that_takes_just_as_long_as_the_programmes():
    for seed in range(150, 300):
        limits, start, end, duration = hard_move(seed)
        assert valid_move(start, end, limits, duration).duration <= 1.02 * duration, seed


def test_a_joint_with_time_to_spare_keeps_its_range_at_no_cost_to_the_others():
    start, end = states((0, 0, 0), (0.7, 0.7, 0)), states((5, 0, 0), (0.7, -0.7, 0))
    free = valid_move(start, end, Limits([1, 1], 2, 8))
    bounded = valid_move(start, end, Limits([1, 1], 2, 8, [-9, 0.6], [9, 0.908]))
    assert reached(free.to_ppoly())[1][1] > 0.908
    assert bounded.duration == pytest.approx(free.duration)
