"""The map between plan time and arm time."""

import numpy as np
import pytest

import armpace
from armpace.core.constraints import Target, constraints_of
from armpace.planner.override.playback import NEVER, Reference

MOTION = armpace.plan([[0.0], [1.0]], armpace.Limits([1.0], [2.0], [20.0]))  # 1.6 s
CONSTRAINTS = constraints_of(Target(np.ones(1))).repeat(len(MOTION.durations) + 1)
HALF_SPEED = Reference.of(MOTION, 10.0, CONSTRAINTS).played_at(0.5, 100.0)


def test_at_half_speed_plan_time_passes_half_as_fast():
    assert (HALF_SPEED.plan_time_at(101.0), HALF_SPEED.arm_time_of(10.5)) == pytest.approx((10.5, 101.0))
    assert (HALF_SPEED.end, HALF_SPEED.plan_end) == pytest.approx((103.2, 11.6))
    assert HALF_SPEED.state_at(101.0)[1] == pytest.approx(MOTION.sample(0.5).velocity / 2)


def test_plan_time_follows_a_cut_and_a_split():
    assert HALF_SPEED.since(100.5).plan_time[0] == pytest.approx([10.25, 0.5, 0, 0])
    finer = HALF_SPEED.split(np.array([100.5, 101.7]))
    assert finer.pieces == HALF_SPEED.pieces + 2
    assert finer.plan_time[:, 0] == pytest.approx(10 + (finer.knots - 100) / 2)


def test_plan_time_stands_still_in_a_pause_and_runs_on_when_idle():
    paused, idle = (HALF_SPEED.then_standing(idle) for idle in (False, True))
    assert (paused.plan_time_at(105.2), idle.plan_time_at(105.2)) == pytest.approx((11.6, 13.6))
    assert (paused.arm_time_of(13.6), idle.arm_time_of(13.6)) == (NEVER, pytest.approx(105.2))


def test_a_waypoint_between_knots_gets_one_of_its_own():
    trajectory = HALF_SPEED.trajectory(np.array([10.25, HALF_SPEED.plan_end]))
    assert trajectory.waypoint_times == pytest.approx([0, 0.5, 3.2])
    assert trajectory.waypoints[1] == pytest.approx(MOTION.sample(0.25).position)
