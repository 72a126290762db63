"""Poses and straight lines in `plan` and `Planner`, checked against Pinocchio."""

import numpy as np
import pytest

from armpace import (
    InputError,
    LimitError,
    Limits,
    Planner,
    Pose,
    Trajectory,
    UnreachableError,
    Waypoint,
    plan,
)
from armpace.core.limit_check import find_violation
from armpace.planner.cartesian import cut_line
from tests.kinematics.arms import PACS, from_toml
from tests.kinematics.lines import HOMES, frames, moved, off_line, path, robot_named

PUMA, HOME = robot_named("puma560"), HOMES["puma560"]
SIX_OR_MORE = ["puma560", "ur5_robot.urdf", "panda.urdf"]
SQUARE = [moved("puma560", by) for by in ([-0.1, 0, 0], [-0.1, 0.1, 0], [0, 0.1, 0.05], [0, 0, 0])]


def at_waypoints(name, motion):
    return frames(name, motion.sample(motion.waypoint_times).position)


def assert_straight(name, motion, waypoint, end, distance, angle=0.01):
    start = frames(name, motion.waypoints[[waypoint - 1]])[0]
    found = off_line(path(name, motion, waypoint), start, end.matrix, distance)
    assert found[0] <= distance
    assert found[1] <= angle or not end.oriented


@pytest.mark.parametrize("name", SIX_OR_MORE)
def test_every_kind_of_row_may_be_mixed(name):
    first, second = moved(name, [0, 0.1, 0], [0, 0, 0.3]), moved(name, [0.05, 0, -0.1], [0.2, 0, 0])
    rows = [
        HOMES[name],
        first,
        second.matrix.tolist(),
        Pose(first.position),
        Waypoint(second.matrix),
        HOMES[name],
    ]
    found = at_waypoints(name, plan(rows, robot_named(name)))
    assert found[[1, 2, 4]] == pytest.approx(np.array([first.matrix, second.matrix, second.matrix]), abs=2e-6)
    assert found[3, :3, 3] == pytest.approx(first.position, abs=2e-6)


def test_a_start_that_is_a_pose_is_never_guessed_and_follows_near():
    rows = np.array([SQUARE[3].matrix, SQUARE[0].matrix])
    for refused in (lambda: plan(rows, PUMA), lambda: Planner(PUMA, rows[0])):
        with pytest.raises(InputError, match=r"is a pose.*near="):
            refused()
    branches = PUMA.solve_all(SQUARE[3], HOME)
    assert len(branches) > 1
    for branch in branches:
        assert plan(rows[:1], PUMA, near=branch.round(1)).waypoints[0] == pytest.approx(branch, abs=1e-5)
    planner = Planner(PUMA, rows[0], 1, near=np.round(HOME))
    assert planner.push(rows[1])[0].waypoints[0] == pytest.approx(HOME, abs=1e-5)


def test_an_unreachable_pose_is_reported_with_its_row_and_distance():
    with pytest.raises(UnreachableError, match=r"row 3 .*out of reach.* m away") as caught:
        plan([HOME, SQUARE[0], Pose([2, 0, 0])], PUMA)
    reach = np.hypot(0.4318 + np.hypot(0.4331, 0.0203), 0.1501) + 0.05625
    assert caught.value.distance == pytest.approx(2 - reach, abs=1e-3)


@pytest.mark.parametrize("angle", [None, 0.004])
def test_the_tolerance_of_a_pose_is_a_distance_of_the_tool(angle):
    def through(tolerance):
        return plan([HOME, *(Waypoint(p, tolerance=tolerance, angle_tolerance=angle) for p in SQUARE)], PUMA)

    motion = through(0.01)
    misses = at_waypoints("puma560", motion)[1:] - [pose.matrix for pose in SQUARE]
    assert 1e-4 < np.linalg.norm(misses[:, :3, 3], axis=1).max() <= 0.01
    turned = np.linalg.norm(misses[:, :3, :3], 2, axis=(1, 2)).max()
    assert (turned <= 0.004) == (angle is not None)  # so it is the angle tolerance that holds it
    assert motion.duration < through(0.0).duration


def test_an_arm_with_five_joints_takes_an_angle_tolerance():
    name = "so101.urdf"
    end = moved(name, [0, 0.04, 0.02])
    with pytest.raises(UnreachableError, match="angle_tolerance"):
        plan([HOMES[name], end], robot_named(name))
    motion = plan([HOMES[name], Waypoint(end, line=1e-3, angle_tolerance=0.2)], robot_named(name))
    assert_straight(name, motion, 1, end, 1e-3, 0.2)


@pytest.mark.parametrize("name", SIX_OR_MORE)
@pytest.mark.parametrize(("distance", "angle"), [(5e-3, 0.05), (1e-3, 1e-3), (5e-5, 0.01)])
def test_a_line_holds_position_and_orientation_throughout(name, distance, angle):
    random, robot = np.random.default_rng(0), robot_named(name)
    ends = [moved(name, random.uniform(-0.1, 0.1, 3), random.uniform(-0.3, 0.3, 3)) for _ in range(2)]
    motion = plan(
        [HOMES[name], *(Waypoint(end, line=distance, angle_tolerance=angle) for end in ends)], robot
    )
    assert len(motion.waypoint_times) == 3
    assert find_violation(motion, robot.limits.table) is None
    for waypoint, end in enumerate(ends, 1):
        assert_straight(name, motion, waypoint, end, distance, angle)
    assert motion.duration < 1.3 * plan([HOMES[name], *ends], robot, search="none").duration


def test_without_a_line_the_same_move_strays():
    end = moved("puma560", [-0.2, 0.2, 0])
    with pytest.raises(AssertionError):
        assert_straight("puma560", plan([HOME, end], PUMA), 1, end, 5e-3)


@pytest.mark.parametrize("name", SIX_OR_MORE)
def test_the_very_edge_of_every_tube_is_within_tolerance(name):
    robot, start, end = robot_named(name), np.array(HOMES[name]), moved(name, [0, 0.2, -0.1], [0.3, 0, 0.5])
    edges = []
    for chord in cut_line(robot, start, end, 1e-3, 0.004):
        for q in np.linspace(start, chord.end, 6):
            for rows in np.split(robot.jacobian(q), 2):  # the directions that move and turn the tool most
                edges += [q + sign * chord.radius * np.linalg.svd(rows)[2][0] for sign in (1, -1)]
        start = chord.end
    distance, angle = off_line(frames(name, edges), frames(name, [HOMES[name]])[0], end.matrix, 1e-3)
    assert distance <= 1e-3
    assert angle <= 0.004


@pytest.mark.parametrize("name", SIX_OR_MORE)
def test_a_line_may_only_turn_or_have_no_orientation_or_end_on_joint_positions(name):
    turned, place = moved(name, [0, 0, 0], [0.2, 0, 0.6]), Pose(moved(name, [0, 0.15, 0]).position)
    home = np.add(HOMES[name], 0.1)
    rows = [HOMES[name], *(Waypoint(end, line=1e-3) for end in (turned, place, home))]
    motion = plan(rows, robot_named(name))
    for waypoint, end in enumerate((turned, place, Pose.from_matrix(frames(name, [home])[0])), 1):
        assert_straight(name, motion, waypoint, end, 1e-3)
    assert motion.sample(motion.duration).position == pytest.approx(home)


def test_an_arm_with_prismatic_joints_keeps_to_a_line(tmp_path):
    robot = from_toml(tmp_path, PACS)
    motion = plan([[0.1, -0.5, 0.6], Waypoint(Pose([-0.3, 0.4, 0.3]), line=1e-3)], robot)
    z, theta, r = motion.sample(np.linspace(0, motion.duration, 2000)).position.T
    places = np.column_stack((-r * np.sin(theta), r * np.cos(theta), z))
    along = [-0.3, 0.4, 0.3] - places[0]
    assert np.linalg.norm(np.cross(places - places[0], along), axis=1).max() <= 1e-3 * np.linalg.norm(along)
    assert places[-1] == pytest.approx([-0.3, 0.4, 0.3], abs=1e-6)


@pytest.mark.parametrize("lookahead", [1, 2, 4])
def test_the_planner_gives_one_segment_a_waypoint_just_as_plan_does(lookahead):
    lines = [Waypoint(pose, line=1e-3) for pose in SQUARE]
    rows = [lines[0], lines[0], SQUARE[1], lines[2], lines[3]]
    planner = Planner(PUMA, HOME, lookahead)
    given = [planner.push(row) for row in rows]
    assert [len(segments) for segments in given] == [0] * (lookahead - 1) + [1] * (6 - lookahead)
    segments = [segment for some in (*given, planner.finish()) for segment in some]
    assert [len(segment.waypoints) for segment in segments] == [2] * 5
    motion = Trajectory.join(segments)
    assert np.array_equal(motion.states, plan([HOME, *rows], PUMA, lookahead).states)
    assert motion.waypoint_times[1] == motion.waypoint_times[2]
    assert motion.duration < 1.1 * plan([HOME, *SQUARE], PUMA, search="none").duration
    for waypoint, end in ((1, 0), (4, 2), (5, 3)):
        assert_straight("puma560", motion, waypoint, SQUARE[end], 1e-3)


def test_a_long_list_of_lines_is_planned_in_stretches():
    ends = SQUARE * 5
    motion = plan([HOME, *(Waypoint(end, line=2e-3) for end in ends)], PUMA)
    assert at_waypoints("puma560", motion)[1:] == pytest.approx(np.array([e.matrix for e in ends]), abs=2e-6)
    assert motion.duration < 1.1 * plan([HOME, *ends], PUMA, search="none").duration
    assert_straight("puma560", motion, 11, ends[10], 2e-3)


def test_options_hold_along_a_line_and_take_effect_only_at_its_end():
    end = moved("puma560", [0, 0.3, 0])
    motion = plan([HOME, Waypoint(end, line=1e-3, tool_speed=0.05, dwell=1.0)], PUMA)
    places, arrival = path("puma560", motion, 1)[:, :3, 3], motion.waypoint_times[1]
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() <= 0.05 * arrival / (len(places) - 1)
    assert 6.0 < arrival < 7.0
    assert motion.duration == pytest.approx(arrival + 1.0)
    with pytest.raises(LimitError, match="row 2 of the waypoints: joint"):
        plan([HOME, Waypoint(end, line=1e-3, payload=100)], PUMA)


def test_a_line_may_start_and_end_on_the_move():
    end = moved("puma560", [0, 0.2, 0])
    speeds = [np.linalg.solve(PUMA.jacobian(q), [0, 0.05, 0, 0, 0, 0]) for q in (HOME, PUMA.solve(end, HOME))]
    motion = plan([HOME, Waypoint(end, line=1e-3)], PUMA, start_velocity=speeds[0], end_velocity=speeds[1])
    assert_straight("puma560", motion, 1, end, 1e-3)
    with pytest.raises(InputError, match="every line"):
        plan([HOME, Waypoint(end, line=1e-3)], PUMA, start_velocity=-3 * speeds[0])


def test_a_line_may_pass_through_a_singularity_that_the_joints_can_follow():
    start, end = [0, -0.9, 3.0, 0, 0.3, 0], PUMA.pose([0, -0.9, 3.0, 0, -0.3, 0])
    motion = plan([start, Waypoint(end, line=1e-3)], PUMA)
    assert motion.waypoints[1, 4] == pytest.approx(-0.3)
    assert_straight("puma560", motion, 1, end, 1e-3)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (HOME, Pose([2, 0, 0]), r"the pose at \(2, 0, 0\) is out of reach"),
        (HOME, PUMA.pose([2.7, *HOME[1:]]), "cannot be followed past"),  # through the column
        (HOME, [*HOME[:3], 3.14 - 0.3, -1.04, 3.14 - 0.3], "another branch"),
        ([*HOME[:5], 4.5], PUMA.pose([*HOME[:5], 5.0]), "past (2.|30)%.*joint 6 would have to jump by 6.28"),
        ([*HOME[:4], 0, 0], PUMA.pose([*HOME[:3], 1.2, 0.3, -1.2]), r"past \d%.*singularity"),
        (HOME, PUMA.pose([*HOME[:5], np.pi]), "half a turn"),
    ],
)
def test_a_line_that_cannot_be_followed_is_refused_and_changes_nothing(start, end, message):
    planner = Planner(PUMA, start)
    with pytest.raises(InputError, match=message):
        planner.push(Waypoint(end, line=1e-3))
    assert planner.finish() == []


@pytest.mark.parametrize(
    ("row", "arm", "options", "message"),
    [
        (SQUARE[0], Limits([1] * 6, 1), {}, "row 2 .*a pose needs the arm's geometry"),
        (Waypoint(HOME, line=1e-3), Limits([1] * 6, 1), {}, "row 2 .*a line needs the arm's geometry"),
        (Waypoint(SQUARE[0], line=1e-3), PUMA, {"max_deviation": 0}, "max_deviation=0"),
        (2 * np.eye(4), PUMA, {}, "row 2 .*must end in the row 0 0 0 1"),
        (np.eye(3), PUMA, {}, r"row 2 .*a 4x4 matrix; got shape \(3, 3\)"),
        (HOME, PUMA, {"near": [0]}, "near needs one value for each"),
    ],
)
def test_a_mistake_is_named(row, arm, options, message):
    with pytest.raises(InputError, match=message):
        plan([HOME, row], arm, **options)
