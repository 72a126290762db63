"""Torque and tool speed while planning, checked against Pinocchio and toppra."""

import numpy as np
import pytest

from armpace import Body, InputError, LimitError, Planner, Waypoint, load_robot, plan
from tests.cases import weak_arms
from tests.kinematics.arms import PACS, from_toml
from tests.planner.oracle import assert_valid, sampled_deviation

RATE = 10_000  # Hz


def peak_utilisation(name, trajectory, rate=RATE):
    return (
        np.abs(weak_arms.Peer(name).torques(trajectory.sample_at_rate(rate))).max(axis=0)
        / weak_arms.robot(name).limits.torque
    )


@pytest.mark.parametrize("name", weak_arms.TORQUES)
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 200), marks=pytest.mark.slow)], ids=str)
def test_pinocchios_torque_never_passes_limits_that_bind(name, seeds):
    robot, peaks = weak_arms.robot(name), []
    for seed in seeds:
        points = weak_arms.waypoints(name, seed, count=3 + seed % 3)
        trajectory = plan(
            points, robot, [None, 2, 4][seed % 3], search="none" if seed % 10 == 9 else "newton"
        )
        peaks.append(peak_utilisation(name, trajectory).max())
        if seed < 20:
            assert_valid(trajectory, robot.limits, points)
    assert max(peaks) <= 1 and np.median(peaks) > 0.99


@pytest.mark.parametrize("name", weak_arms.TORQUES)
@pytest.mark.parametrize("lookahead", [None, 4])
def test_it_is_within_five_percent_of_toppra_on_the_same_path(name, lookahead):
    for seed in range(2):
        trajectory = plan(weak_arms.waypoints(name, seed), weak_arms.robot(name), lookahead)
        assert 0.995 <= trajectory.duration / weak_arms.toppra_time(name, trajectory) <= 1.05


def test_toppra_would_notice_a_motion_that_is_too_slow():
    fallback = plan(weak_arms.waypoints("ur5", 0, count=2), weak_arms.robot("ur5"), search="none")
    assert fallback.duration / weak_arms.toppra_time("ur5", fallback) > 1.1


@pytest.mark.parametrize("name", weak_arms.TORQUES)
def test_it_beats_uniform_scaling(name):
    points = weak_arms.waypoints(name, 0)
    assert plan(points, weak_arms.robot(name)).duration < 0.9 * weak_arms.uniformly_scaled_time(name, points)


def test_torque_limits_that_do_not_bind_change_nothing():
    puma = load_robot("puma560")
    points = np.radians([[10, -20, 45, 5, 10, 6], [60, -45, 120, 20, 30, 40], [75, -10, 150, 60, -40, 80]])
    free = load_robot("puma560", torque=np.inf)
    np.testing.assert_array_equal(plan(points, puma).states, plan(points, free).states)


@pytest.mark.parametrize("options", [{"search": "classic"}, {"max_deviation": 0.01}, {"lookahead": 1}])
def test_other_ways_to_plan_keep_the_limits_too(options):
    robot, points = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 1, count=4)
    trajectory = plan(points, robot, **options)
    assert 0.98 < peak_utilisation("ur5", trajectory).max() <= 1
    assert trajectory.duration <= plan(points, robot, **options | {"search": "none"}).duration


def test_a_straight_line_through_several_points_is_timed_as_a_whole():
    robot, ends = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 0, count=2)
    points = np.linspace(*ends, 5)
    trajectory = plan(points, robot, max_deviation=0)
    assert sampled_deviation(trajectory, points) < 1e-11 and peak_utilisation("ur5", trajectory).max() <= 1
    assert trajectory.duration <= 1.05 * weak_arms.toppra_time("ur5", trajectory)


def test_moving_ends_keep_the_limits_or_are_refused():
    robot, points = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 2, count=3)
    moving = {"start_velocity": [1, -1, 1, 0, 0, 0], "end_velocity": [-1, 0.5, 0, 1, 0, 0]}
    trajectory = plan(points, robot, **moving)
    assert_valid(trajectory, robot.limits, points, **moving)
    assert peak_utilisation("ur5", trajectory).max() <= 1
    with pytest.raises(InputError, match="torque"):
        plan(points, robot, start_acceleration=[0, 39, 0, 0, 0, 0])


@pytest.mark.parametrize("stop", [True, False])
def test_a_payload_counts_from_its_waypoint_until_another_replaces_it(stop):
    robot, points = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 3, count=6)
    part = Body(1.5, centre=[0, 0, 0.05])
    payloads = [None, part, None, 0.0, None, None]
    waypoints = [
        Waypoint(p, payload=m, stop=stop and m is not None) for p, m in zip(points, payloads, strict=True)
    ]
    trajectory = plan(waypoints, robot)
    samples, times = trajectory.sample_at_rate(2000), trajectory.waypoint_times
    carrying = (times[1] <= samples.time) & (samples.time < times[3])
    bare, loaded = (
        np.abs(weak_arms.Peer("ur5", payload).torques(samples)) / robot.limits.torque
        for payload in (None, part)
    )
    assert 0.98 < loaded[carrying].max() <= 1 and 0.98 < bare[~carrying].max() <= 1
    assert loaded[~carrying].max() > 1.05


def test_a_pose_that_cannot_be_held_is_refused_with_its_row_and_joint():
    robot, upright = load_robot("ur5", torque=[150, 30, 150, 28, 28, 28]), [0, -np.pi / 2, 0, 0, 0, 0]
    with pytest.raises(LimitError, match=r"row 2 .* joint 2 \(shoulder_lift_joint\) cannot hold") as caught:
        plan([upright, np.zeros(6)], robot)
    assert caught.value.value == pytest.approx(abs(robot.torque(np.zeros(6))[1])) and caught.value.bound == 30
    with pytest.raises(LimitError, match=r"row 2 .* cannot hold"):
        plan([upright, Waypoint([0, -1.2, 0, 0, 0, 0], payload=10.0)], robot)


def test_a_move_through_a_pose_that_cannot_be_held_is_refused_and_the_planner_carries_on():
    robot = load_robot("ur5", torque=[150, 30, 150, 28, 28, 28])
    planner = Planner(robot, [0, -np.pi / 2, 0, 0, 0, 0])
    with pytest.raises(LimitError, match=r"joint 2 .* cannot carry the arm against gravity"):
        planner.push([0, np.pi / 2, 0, 0, 0, 0])
    assert planner.push([1, -np.pi / 2, 0, 0, 0, 0]) == [] and len(planner.finish()) == 1


@pytest.mark.parametrize("seed", range(4))
def test_friction_and_motor_voltage_are_kept_to(seed, tmp_path):
    pacs = from_toml(tmp_path, PACS, jerk=1e4)
    rubbing = from_toml(
        tmp_path, PACS.replace("[drives]", "[drives]\ncoulomb_friction = [30, 20, 3]"), jerk=1e4
    )
    points, durations = np.random.default_rng(seed).uniform([0, -2, 0.2], [1, 2, 1], (5, 3)), []
    for robot in (pacs, rubbing):
        trajectory = plan(points, robot, 3)
        _, q, v, a, _ = trajectory.sample_at_rate(RATE)
        (low, high), torque = robot.torque_bounds(v), robot.torque(q, v, a)
        assert (low <= torque).all() and (torque <= high).all()
        assert trajectory.duration < 0.9 * plan(points, robot, search="none").duration
        durations.append(trajectory.duration)
    assert durations[0] < durations[1]


@pytest.mark.parametrize("lookahead", [None, 3])
def test_the_tool_keeps_to_its_speed_caps_and_mostly_runs_at_them(lookahead):
    peer, points = weak_arms.Peer("ur5"), weak_arms.waypoints("ur5", 0, count=5)
    waypoints = [Waypoint(point, tool_speed=0.2 if row == 2 else None) for row, point in enumerate(points)]
    trajectory = plan(waypoints, weak_arms.robot("ur5"), lookahead, max_tool_speed=0.5)
    samples, times = trajectory.sample_at_rate(500), trajectory.waypoint_times
    utilisation = peer.tool_speeds(samples) / np.where(
        (times[1] <= samples.time) & (samples.time <= times[2]), 0.2, 0.5
    )
    assert utilisation.max() <= 1 and np.median(utilisation) > 0.9
