"""Limits that hold between the points of the grid."""

import dataclasses

import numpy as np
import pytest

from armpace import Limits, retime
from tests.cases.timed_paths import random_spline
from tests.kinematics.arms import arm
from tests.planner.topp.dense import assert_within, distance_from, samples
from tests.planner.topp.paths import SMOOTH


@pytest.mark.parametrize("ramp", [1, 0.1, 0.002])
@pytest.mark.parametrize("seed", range(5))
def test_jerk_limits_hold_on_random_splines(seed, ramp):
    path, limits = random_spline(seed, ramp)
    trajectory = retime(path, limits)
    assert trajectory.duration > 0.998 * retime(*random_spline(seed)).duration
    assert distance_from(path, samples(trajectory).position).max() < 1e-5
    assert_within(trajectory, limits)


@pytest.mark.parametrize("jerk", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_torque_with_coulomb_friction_binds_and_holds(seed, jerk):
    puma = arm("puma560")
    limits = Limits(3, 100, 2000 if jerk else None, torque=puma.limits.torque)
    robot = dataclasses.replace(puma, limits=limits)
    trajectory = retime(np.random.default_rng(seed).uniform(-1, 1, (4, 6)), robot)
    assert np.abs(robot.torque(*samples(trajectory)[1:4]) / limits.torque).max() > 0.99
    assert_within(trajectory, robot)


@pytest.mark.parametrize("seed", range(6))
def test_a_blended_path_may_run_along_a_position_limit(seed):
    points = np.random.default_rng(seed).uniform(-2, 2, (6, 2)).clip(-1, 1)
    bounded = Limits([1, 2], [4, 3], [30, 50], -1 if seed % 2 else None, 1)
    trajectory = retime(points, bounded, blend=0.1)
    position = samples(trajectory).position
    assert np.abs(position if seed % 2 else position.clip(0)).max() <= 1 + 1e-11
    assert trajectory.duration == pytest.approx(retime(points, SMOOTH, blend=0.1).duration, rel=1e-3)
