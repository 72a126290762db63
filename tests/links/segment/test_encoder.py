"""What the arm executes, against what was planned."""

import numpy as np
import pytest

from armpace.core.clock import VirtualClock
from armpace.limits import Limits
from armpace.links.segment.encoder import encode
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from armpace.trajectory import Trajectory
from tests.links.motions import (
    STATED,
    STIFF,
    braked,
    cut,
    distance,
    end_of,
    s_curve,
    spline,
    touched_limits,
    window,
)

pytestmark = pytest.mark.usefixtures("new_device")  # the simulator and the C firmware

DIRECTION = [1.0, -1.0, 0.37, -1e-3, 1e-6, 0.0]
HOME = np.array([0.1, -2.0, 3.0, 0.0, 1e-3, 0.7])


def execute(motion, limits, cuts=(), switched_on=0.0):
    """Send the motion, and then again from each of the times `cuts`. Returns the record and the start."""
    clock = VirtualClock(switched_on)
    arm = VirtualArm(motion.states[0, 0], clock, baud=10**9)
    link = arm.connect(limits)
    start = link.now() + np.pi
    assert link.replace(start, motion, 0)
    for time in cuts:
        assert link.replace(start + time, *window(motion, time))
    return arm.finish(), start


@pytest.mark.parametrize("cruise", [0.0, 3e-10, 2e-7, 0.1234567891, 600.0, 3 * 3600.0])
def test_a_move_that_touches_every_limit_is_executed_within_them(cruise):
    motion = s_curve(HOME, DIRECTION, cruise, velocity=1.9, acceleration=19.87654321)
    ends = np.array([HOME, end_of(motion)])
    limits = Limits(1.9, 19.87654321, 10_000.0, ends.min(axis=0), ends.max(axis=0))
    record, start = execute(motion, limits, cuts=[0.0012345678, 0.05, motion.duration - 0.0007])
    assert check_record(record, limits) is None
    assert (distance(record, motion, start) < STATED).all()
    assert np.abs(record.trajectory.states[:, 3]).max() <= 10_000.0
    assert record.underruns == 0


def test_a_joint_with_nowhere_to_go_stays_still():
    record, _ = execute(s_curve(HOME, DIRECTION), STIFF, cuts=[0.03, 0.2])
    assert not record.trajectory.states[:, 1:, 5].any()
    assert np.ptp(record.trajectory.states[:, 0, 5]) == 0


@pytest.mark.parametrize("jerk", [1e7, 1e11, np.inf])
def test_ramps_down_to_no_length_at_all_are_executed_within_the_limits(jerk):
    motion, limits = s_curve(HOME, DIRECTION, jerk=jerk), Limits([2.0] * 6, 20.0, jerk)
    record, start = execute(motion, limits, cuts=[0.05, 0.1, 0.25])
    assert check_record(record, limits) is None
    assert (distance(record, motion, start)[:2] < STATED[:2]).all()


@pytest.mark.parametrize("seed", range(25))
def test_random_splines_with_slivers_are_executed_to_the_stated_resolution(seed):
    rng = np.random.default_rng(seed)
    typical = 10 ** rng.uniform(-2, 1.5)
    smooth = spline(rng, typical * 10 ** rng.uniform(-1, 1, 30), joints=rng.integers(1, 9))
    motion = cut(smooth, smooth.breakpoints[1:-1] + 10 ** rng.uniform(-12, -4, 29))
    limits = touched_limits(motion)
    record, start = execute(motion, limits, cuts=np.sort(rng.uniform(0, motion.duration, 4)))
    assert check_record(record, limits) is None
    assert (distance(record, motion, start) < STATED + 1e-8 * limits.table[1:4].max(axis=1)).all()
    np.testing.assert_allclose(record.waypoint_times, start + motion.waypoint_times[1:], rtol=0, atol=1e-8)


def test_rounding_does_not_accumulate_over_two_hours_on_an_arm_that_has_been_on_for_a_month():
    rng = np.random.default_rng(0)
    motion = spline(rng, rng.uniform(0.01, 4.0, 4000))
    record, start = execute(motion, touched_limits(motion), switched_on=30 * 86400.0)
    assert motion.duration > 7200
    assert (distance(record, motion, start) < STATED).all()


def test_sixty_four_joints_are_executed_to_the_stated_resolution():
    motion = spline(np.random.default_rng(0), [0.1] * 12, joints=64)
    record, start = execute(motion, touched_limits(motion), cuts=[0.55])
    assert (distance(record, motion, start) < STATED).all()


def test_repeated_waypoints_are_each_counted():
    move = s_curve(HOME, DIRECTION, cruise=0.0)
    motion = Trajectory(move.durations, move.states, [0, 0, 0, 3, 4, 7, 7])
    record, start = execute(motion, STIFF)
    up = 2 / 20 + 20 / 10_000  # s to full speed
    np.testing.assert_allclose(record.waypoint_times - start, [0, 0, up, up, 2 * up, 2 * up], atol=1e-8)


@pytest.mark.parametrize(("piece_time", "documented"), [(0.003, 24), (0.015, 24), (0.06, 28), (0.3, 31)])
def test_a_piece_of_six_joints_takes_the_documented_bytes(piece_time, documented):
    rng = np.random.default_rng(0)
    whole = spline(rng, piece_time * rng.uniform(0.7, 1.3, 300), size=min(10 * piece_time, 1.0))
    motion = braked(window(whole, 10.5 * piece_time, 200)[0])
    size = len(encode(100.0, motion, 0, np.full(6, np.inf)))
    assert round(size / len(motion.durations)) == documented
