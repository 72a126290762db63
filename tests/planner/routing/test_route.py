"""Routes, checked by Pinocchio or against closed forms."""

import dataclasses
import functools
import math

import numpy as np
import pytest

import armpace
from armpace import Pose, route
from armpace.core.limit_check import find_violation
from armpace.limits import changed
from tests.kinematics.arms import arm
from tests.planner.routing.gantry import (
    LEFT,
    NO_TIMEOUT,
    POST,
    RADIUS,
    RIGHT,
    densely,
    gantry,
    one_way_gantry,
    scene,
    write_boxes,
)
from tests.planner.routing.oracle import HALF_TURN, LOWER_BAY, SHELF, UPPER_BAY, along, oracle, ur5
from tests.planner.topp.dense import assert_within


@functools.cache
def between_bays():
    return route(LOWER_BAY, UPPER_BAY, ur5(), SHELF, seed=1, **NO_TIMEOUT)


def test_the_motion_avoids_a_shelf_that_the_straight_move_hits():
    motion = between_bays().trajectory
    assert oracle().any_collides(along([LOWER_BAY, UPPER_BAY]))
    assert not oracle().any_collides(densely(motion))
    ends = motion.sample([0, motion.duration])
    np.testing.assert_allclose(ends.position, [LOWER_BAY, UPPER_BAY], atol=1e-9)
    np.testing.assert_allclose(ends.velocity, 0, atol=1e-9)
    assert find_violation(motion, ur5().limits.table) is None


def test_the_clearance_keeps_the_look_ahead_planner_free():
    found = between_bays()
    assert found.clearance > 0.004
    planned = armpace.plan(found.waypoints, ur5(), max_deviation=found.clearance)
    assert planned.deviation > 0
    assert not oracle().any_collides(densely(planned))
    centres = along(found.waypoints)
    directions = np.random.default_rng(0).normal(size=centres.shape) * (1, 1, 0.5, 0.2, 0.1, 0.05)
    assert not oracle().any_collides(
        centres + found.clearance * directions / np.linalg.norm(directions, axis=1)[:, None]
    )


def test_the_built_in_arm_carries_a_glass_upright_to_a_pose():
    pose = Pose([0.6, 0.1, 0.55], rpy=[math.pi / 2, 0, math.pi / 2])
    found = route(
        LOWER_BAY + HALF_TURN, pose, arm("ur5"), SHELF, max_tilt=0.1, upright=(0, 2, 0), **NO_TIMEOUT
    )
    positions = densely(found.trajectory) - HALF_TURN
    assert not oracle().any_collides(positions)
    assert oracle().tilts([*positions, *along(found.waypoints - HALF_TURN)], (0, 1, 0)).max() < 0.1
    np.testing.assert_allclose(arm("ur5").pose(found.waypoints[-1]).matrix, pose.matrix, atol=1e-5)
    assert oracle().tilts(densely(between_bays().trajectory), (0, 1, 0)).max() > 0.1


def test_the_arm_goes_round_itself():
    start, goal = np.array([[0, -1.5, 2.6, wrist, -1.57, 0] for wrist in (-2, 1)])
    tool = {"cylinder": [{"on": "tool", "radius": 0.04, "length": 0.1, "position": [0, 0, 0.05]}]}
    found = route(start, goal, ur5(), tool, **NO_TIMEOUT)
    assert oracle(alone=True).any_collides(along([start, goal]))
    assert not oracle(alone=True).any_collides(densely(found.trajectory))


@pytest.mark.parametrize("trees", [1, 2])
def test_a_seed_gives_one_short_route_that_keeps_the_margin(tmp_path, trees):
    slides = gantry(tmp_path)
    first, again, other = (
        route(LEFT, RIGHT, slides, scene(**POST, margin=0.1), trees=trees, seed=seed, **NO_TIMEOUT)
        for seed in (3, 3, 4)
    )
    np.testing.assert_array_equal(first.trajectory.states, again.trajectory.states)
    assert not np.array_equal(first.waypoints, other.waypoints)
    keep = 0.3 + RADIUS + 0.1
    assert np.linalg.norm(densely(first.trajectory), axis=1).min() > keep
    true_clearance = np.linalg.norm(along(first.waypoints, 1e-4), axis=1).min() - keep
    assert 0.6 * true_clearance < first.clearance <= true_clearance
    shortest = 2 * math.sqrt(0.8**2 - keep**2) + 2 * keep * math.asin(keep / 0.8)
    assert np.linalg.norm(np.diff(first.waypoints, axis=0), axis=1).sum() < 1.1 * shortest
    assert len(first.waypoints) < 10


def test_a_slot_with_less_clearance_than_is_first_sought_is_passed(tmp_path):
    slides = gantry(tmp_path)
    walls = [{"size": [0.02, 1, 1], "position": [0, side * (0.52 + RADIUS), 0]} for side in (-1, 1)]
    x, y = densely(route(LEFT, RIGHT, slides, scene(box=walls), **NO_TIMEOUT).trajectory, 2000).T
    assert np.abs(y[np.abs(x) < 0.01]).max() < 0.02


def test_a_goal_at_the_start_takes_no_time(tmp_path):
    slides = gantry(tmp_path)
    found = route(LEFT, LEFT, slides, scene(**POST), optimise=True, **NO_TIMEOUT)
    assert found.trajectory.duration == 0
    assert 0.25 < found.clearance <= 0.45


def test_a_route_leaves_a_mesh_by_its_opening(tmp_path):
    slides = gantry(tmp_path)
    walls = (
        ((-0.4, -0.3, -1), (-0.3, 0.3, 1)),
        ((0.3, -0.3, -1), (0.4, 0.3, 1)),
        ((-0.4, -0.4, -1), (0.4, -0.3, 1)),
    )
    bin_ = scene(mesh=[{"file": write_boxes(tmp_path / "bin.obj", *walls)}])
    positions = densely(route([0, 0], RIGHT, slides, bin_, **NO_TIMEOUT).trajectory)
    for low, high in walls:
        assert np.linalg.norm(positions - positions.clip(low[:2], high[:2]), axis=1).min() > RADIUS


@pytest.mark.parametrize("trees", [1, 2])
def test_a_forward_only_joint_never_goes_back_on_a_slalom(tmp_path, trees):
    robot, centres = one_way_gantry(tmp_path), np.array([[-0.35, 0.2], [0.35, -0.2]])
    posts = scene(sphere=[{"radius": 0.3, "position": [*centre, 0]} for centre in centres.tolist()])
    first, better = (
        route(LEFT, RIGHT, robot, posts, trees=trees, optimise=it, **NO_TIMEOUT) for it in (False, True)
    )
    assert np.diff(first.waypoints[:, 0]).min() >= 0
    assert better.cost < first.cost
    for motion in (first.trajectory, better.trajectory):
        assert_within(motion, robot)
        assert np.linalg.norm(densely(motion)[:, None] - centres, axis=2).min() > 0.3 + RADIUS


def test_a_forward_only_joint_that_would_have_to_go_back_is_named(tmp_path):
    robot = one_way_gantry(tmp_path)
    for goal in (LEFT, Pose([*LEFT, 0])):
        with pytest.raises(armpace.LimitError, match=r"joint 1 \(x\) may only go forward.* 0.8 back to -0.8"):
            route(RIGHT, goal, robot, scene())
    with pytest.raises(armpace.RouteError, match=r"no route that never takes joint 1 \(x\) backwards"):
        route([0, -0.8], [0, 0.8], robot, scene(**POST), timeout=0.1)


def test_a_pose_is_reached_on_a_branch_that_lies_ahead_of_a_forward_only_joint():
    robot, start = arm("ur5"), np.array([0, -1.5, 1.5, -1.5, -1.5, 0])
    limits = changed(robot.limits, velocity_min=robot.limits.velocity_min * [1, 1, 1, 1, 1, 0])
    robot, pose = dataclasses.replace(robot, limits=limits), robot.pose(start - np.eye(6)[5] * 0.3)
    found = route(start, pose, robot, **NO_TIMEOUT)
    assert_within(found.trajectory, robot)
    np.testing.assert_allclose(robot.pose(found.waypoints[-1]).matrix, pose.matrix, atol=1e-5)
