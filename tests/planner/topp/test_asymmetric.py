"""Limits that differ by direction, and joints that may only go forward."""

import dataclasses

import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline, PchipInterpolator

from armpace import LimitError, Limits, Pose, load_robot, retime
from armpace.limits import changed
from tests.cases.timed_paths import random_spline
from tests.planner.topp.dense import assert_within, distance_from, samples
from tests.planner.topp.paths import POINTS, SMOOTH, STEPPED, S, both

STAIRS = np.array([[0, 0], [0, 1], [0.5, 0.4], [0.5, -0.3], [0.5, -0.8], [1.5, 1], [1.5, 0]])


def uneven(limits, seed=0):
    """With each minimum up to ten times wider or narrower."""
    velocity, acceleration = 10 ** np.random.default_rng(seed).uniform(-1, 1, (2, limits.joints))
    return changed(
        limits, velocity_min=-velocity * limits.velocity, acceleration_min=-acceleration * limits.acceleration
    )


def forward_only(limits):
    return changed(limits, velocity_min=[0, *limits.velocity_min[1:]])


@pytest.mark.parametrize(
    ("method", "jerk", "excess"),
    [
        ("phase-plane", np.inf, 0.003),
        ("convex", np.inf, 0.003),
        ("dynamic", np.inf, 0.003),
        ("perturbation", np.inf, 0.003),
        ("smooth", 40, 0.003),
        ("perturbation", 40, 0.003),
        ("flexible-tolerance", 40, 0.25),
    ],
)
@pytest.mark.parametrize(("distance", "speed"), [(4, 1), (-4, 2)])
def test_a_line_takes_the_closed_form_time_in_each_direction(method, jerk, excess, distance, speed):
    limits = Limits(1, 1.5, jerk, velocity_min=-2, acceleration_min=-6)
    least = 4 / speed + sum(speed / acceleration + acceleration / jerk for acceleration in (1.5, 6)) / 2
    trajectory = retime([[0], [distance]], limits, method=method)
    assert 1 - 1e-9 <= trajectory.duration / least < 1 + excess
    assert_within(trajectory, limits)


@pytest.mark.parametrize("ramp", [None, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_mirrored_problem_takes_as_long(seed, ramp):
    path, limits = random_spline(seed, ramp)
    limits = uneven(limits, seed)
    minima = {"velocity_min": -limits.velocity, "acceleration_min": -limits.acceleration}
    mirrored = Limits(-limits.velocity_min, -limits.acceleration_min, limits.jerk, **minima)
    trajectory = retime(path, limits)
    assert_within(trajectory, limits)
    assert retime(CubicSpline(path.x, -path(path.x)), mirrored).duration == pytest.approx(trajectory.duration)


@pytest.mark.parametrize("seed", range(3))
def test_the_duration_is_toppras(seed):
    toppra = pytest.importorskip("toppra")
    path, limits = random_spline(seed)
    limits = uneven(limits, seed)
    constraints = [
        toppra.constraint.JointVelocityConstraint(np.c_[limits.velocity_min, limits.velocity]),
        toppra.constraint.JointAccelerationConstraint(np.c_[limits.acceleration_min, limits.acceleration]),
    ]
    spline, grid = toppra.SplineInterpolator(path.x, path(path.x)), np.linspace(0, 1, 3001)
    solver = toppra.algorithm.TOPPRA(
        constraints, spline, gridpoints=grid, parametrizer="ParametrizeConstAccel"
    )
    assert retime(path, limits).duration == pytest.approx(solver.compute_trajectory(0, 0).duration, rel=0.003)


@both
@pytest.mark.parametrize(
    ("end", "speed", "quantity", "bound"),
    [(-5, 0.8, "velocity", -0.5), (5, 1.2, "velocity", 1), (0.1, 0.9, "acceleration", -1)],
)
def test_an_impossible_start_speed_names_the_side_at_fault(limits, end, speed, quantity, bound):
    limits = changed(limits, velocity_min=-0.5, acceleration_min=-1)
    with pytest.raises(LimitError, match=rf"{quantity} limit of joint 1 \({bound}\)") as caught:
        retime([[0, 0], [end, 0]], limits, start_speed=speed)
    assert caught.value.value / caught.value.bound > 1


@both
def test_a_path_that_takes_a_forward_only_joint_back_is_refused_where_it_turns(limits):
    with pytest.raises(LimitError, match=r"rows 3 and 4.*back by up to 0.9 .*joint 1 \(0\)") as caught:
        retime(POINTS, forward_only(limits), blend=0)
    assert (caught.value.joint, caught.value.quantity, caught.value.bound) == (0, "velocity", 0)


@both
@pytest.mark.parametrize("path", [[[1, 0], [1 - 1e-7, 0]], [[1, 0], [1 - 1e-7, 1]], STAIRS])
def test_so_is_a_tiny_step_back_and_a_spline_that_overshoots_a_standstill(limits, path):
    with pytest.raises(LimitError, match=r"velocity limit of joint 1 \(0\)"):
        retime(path, forward_only(limits))


@both
@pytest.mark.parametrize(
    "path",
    [
        PchipInterpolator(np.arange(7), STAIRS),
        BSpline(np.pad(np.arange(5.0), 3, "edge"), STAIRS, 3),
        BSpline(np.pad(np.arange(3.0), 5, "edge"), STAIRS[[0, 1, 1, 0, 1, 5, 6, 5]], 5),
        CubicSpline(S, np.c_[(S - 1.3) ** 3, POINTS[:, 1]]),
        CubicSpline(S, np.c_[np.ones(5), POINTS[:, 1]]),
    ],
    ids=["pchip", "cubic", "quintic", "for an instant", "throughout"],
)
def test_a_forward_only_joint_may_stand_still_at_no_cost(limits, path):
    trajectory = retime(path, forward_only(limits))
    assert_within(trajectory, forward_only(limits))
    assert distance_from(path, samples(trajectory, 3).position).max() < 1e-5
    assert trajectory.duration == pytest.approx(retime(path, limits).duration, rel=1e-3)


@pytest.mark.parametrize(
    ("limits", "method"),
    [
        *((STEPPED, method) for method in ("phase-plane", "convex", "dynamic", "perturbation")),
        *((SMOOTH, method) for method in ("smooth", "perturbation", "flexible-tolerance")),
    ],
)
def test_every_method_times_blends_into_a_standstill_on_a_position_limit(limits, method):
    limits = changed(forward_only(uneven(limits)), position_min=[0, -9], position_max=[1.5, 9])
    assert_within(retime(STAIRS, limits, blend=0.1, method=method, grid=60), limits)


@pytest.mark.parametrize("jerk", [None, 500])
def test_the_error_of_inverse_kinematics_is_no_step_back(jerk):
    robot, start = load_robot("ur5"), np.array([0, -1.2, 1.5, -1, -1.2, 0])
    robot = dataclasses.replace(robot, limits=changed(forward_only(uneven(robot.limits)), jerk=jerk))
    first = robot.pose(start)
    above = Pose(np.add(first.position, [0, 0, 0.1]), quaternion=first.quaternion)  # the base does not turn
    poses = [start, above, robot.pose(np.add(start, [0.3, 0, 0.1, 0, 0, 0]))]
    assert_within(retime(poses, robot, blend=0.02), robot)
