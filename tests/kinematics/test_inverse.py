import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import Pose, UnreachableError, load_robot
from tests.kinematics.arms import PACS, arm, from_toml, positions

ARMS = ["puma560", "ur5", "panda", "so101", "xarm7.urdf", "skewed.urdf"]
TWO_LINKS = """
version = 1
limits = { velocity = 1, acceleration = 1, position_min = [-1, -3], position_max = [1, 3] }
dh = { convention = "standard", a = [0.5, 0.3], d = 0, alpha = 0 }
"""


def assert_reaches(robot, q, pose):
    columns = slice(0 if pose.oriented else 3, 4)
    assert np.abs(robot.pose(q).matrix - pose.matrix)[:, columns].max() <= 1e-6
    robot.limits.require_in_range(q, "the answer")


def branch(name, q):
    """The sides of shoulder, elbow and wrist, from the factors of each arm's Jacobian determinant."""
    q2, q3, q23 = q[1], q[2], q[1] + q[2]
    if name == "ur5":
        shoulder = 0.425 * np.cos(q2) + 0.39225 * np.cos(q23) - 0.09465 * np.sin(q23 + q[3])
        return np.array([shoulder, np.sin(q3), np.sin(q[4])])
    shoulder = 0.4318 * np.cos(q2) - 0.0203 * np.cos(q23) + 0.4331 * np.sin(q23)
    return np.array([shoulder, 0.4331 * np.cos(q3) + 0.0203 * np.sin(q3), np.sin(q[4])])


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("oriented", [True, False])
def test_poses_near_the_seed_are_reached_by_a_small_move(name, oriented):
    robot, random = arm(name), np.random.default_rng(1)
    for q in positions(robot, 500):
        pose = robot.pose(q) if oriented else Pose(robot.pose(q).position)
        seed = np.clip(
            q + random.uniform(-0.3, 0.3, len(q)), robot.limits.position_min, robot.limits.position_max
        )
        answer = robot.solve(pose, seed)
        assert_reaches(robot, answer, pose)
        assert np.abs(answer - seed).max() < 0.75


@pytest.mark.parametrize("name", ARMS)
def test_poses_on_the_joint_limits_are_reached(name):
    robot, random = arm(name), np.random.default_rng(2)
    low, high = np.maximum(robot.limits.position_min, -7), np.minimum(robot.limits.position_max, 7)
    for q in positions(robot, 100):
        q = np.choose(random.integers(3, size=len(q)), [low, q, high])
        assert_reaches(
            robot, robot.solve(robot.pose(q), q + random.uniform(-0.2, 0.2, len(q))), robot.pose(q)
        )


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_far_poses_are_reached_on_the_present_branch(name):
    robot, tried = arm(name), 0
    for start, q in zip(positions(robot, 2000), positions(robot, 2000, seed=1), strict=True):
        if (branch(name, start) * branch(name, q) > 1e-3).all():
            answer = robot.solve(robot.pose(q), start)
            assert_reaches(robot, answer, robot.pose(q))
            assert (branch(name, start) * branch(name, answer) > 0).all()
            tried += 1
    assert tried > 100


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_a_far_pose_never_changes_the_branch_unasked(name):
    robot, refused = arm(name), 0
    for start, q in zip(positions(robot, 200), positions(robot, 200, seed=1), strict=True):
        try:
            answer = robot.solve(robot.pose(q), start)
        except UnreachableError as error:
            assert "only by flipping" in str(error)
            assert_reaches(robot, robot.solve(robot.pose(q), start, any_branch=True), robot.pose(q))
            refused += 1
        else:
            assert (
                (branch(name, start) * branch(name, answer) > 0) | (abs(branch(name, start)) < 2e-3)
            ).all()
    assert refused


@pytest.mark.parametrize("name", ["panda", "so101", "xarm7.urdf"])
def test_far_poses_are_reached_when_any_branch_will_do(name):
    robot = arm(name)
    for start, q in zip(positions(robot, 100), positions(robot, 100, seed=1), strict=True):
        assert_reaches(robot, robot.solve(robot.pose(q), start, any_branch=True), robot.pose(q))


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_a_path_through_the_wrist_singularity_is_followed_without_a_flip(name):
    robot = arm(name)
    path = np.linspace([0.2, -0.6, 0.8, 0.3, -0.2, 3.0], [0.4, -0.5, 0.9, 0.4, 0.2, 4.4], 41)
    q = path[0]
    for expected in path:
        q = robot.solve(robot.pose(expected), q)
        assert_reaches(robot, q, robot.pose(expected))
        assert_allclose(q, expected, atol=0.05)


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_a_singular_start_can_leave_to_either_side(name):
    robot = arm(name)
    for side in (-1, 1):
        q = np.array([0.1, -0.5, 0.7, 0.2, side * 0.9, 0.1])
        assert_reaches(robot, robot.solve(robot.pose(q), np.zeros(6)), robot.pose(q))


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_a_tolerance_spares_the_wrist_a_swing_beside_its_singularity(name):
    robot, start = arm(name), np.array([0.2, -0.6, 0.8, 0, 1e-4, 0])
    pose = Pose.from_matrix(robot.pose(start).matrix @ Pose([0, 0, 0], rpy=[2e-4, 0, 0]).matrix)
    assert np.abs(robot.solve(pose, start) - start).max() > 1
    assert np.abs(robot.solve(pose, start, tolerance=1e-3, angle_tolerance=1e-3) - start).max() < 0.1


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_angles_are_unwrapped_towards_the_start_and_into_the_limits(name):
    robot, q = arm(name), np.array([0.2, -0.6, 0.8, 0.3, 1.0, 0.0])
    last, limit = np.eye(6)[5], robot.limits.position_max[5]
    for start, goal, expected in (
        (3, 4.5, 4.5),
        (-3, 4.5, 4.5 - 2 * np.pi),
        (limit, limit + 0.2, limit + 0.2 - 2 * np.pi),
    ):
        assert_allclose(
            robot.solve(robot.pose(q + goal * last), q + start * last), q + expected * last, atol=1e-8
        )


def test_a_half_turn_of_the_tool_is_found():
    robot, q = arm("ur5"), np.array([0.2, -0.6, 0.8, 0.3, 1.0, 0.0])
    answer = robot.solve(robot.pose([*q[:5], np.pi]), q)
    assert_allclose([*answer[:5], abs(answer[5])], [*q[:5], np.pi], atol=1e-8)


def test_prismatic_joints_are_solved_and_never_wrapped(tmp_path):
    answer = from_toml(tmp_path, PACS).solve(Pose([-1, 1, 8]), [0, 0, 1])
    assert_allclose(answer, [8, np.pi / 4, np.sqrt(2)], atol=1e-8)


@pytest.mark.parametrize(
    ("point", "distance"),
    [
        ([1.5, 0, 0], 0.7),
        ([0.6, 0, 0.25], 0.25),
        ([0, 2, 0], np.hypot(0.5 * np.cos(1), 2 - 0.5 * np.sin(1)) - 0.3),
    ],
)
def test_an_unreachable_point_is_reported_with_its_distance(tmp_path, point, distance):
    robot = from_toml(tmp_path, TWO_LINKS)
    with pytest.raises(UnreachableError, match=f"out of reach.* {distance:.4g} m away") as caught:
        robot.solve(Pose(point), [0, 1])
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.distance == pytest.approx(distance, abs=1e-5)
    assert np.linalg.norm(robot.pose(error.closest).position - point) == pytest.approx(error.distance)
    robot.limits.require_in_range(error.closest, "the closest attempt")


def test_a_puma_reports_how_far_beyond_its_reach_a_pose_lies():
    robot = load_robot("puma560", tool=Pose([0, 0, -0.05625]))  # at the wrist
    reach = np.hypot(0.4318 + np.hypot(0.4331, 0.0203), 0.1501)
    with pytest.raises(UnreachableError) as caught:
        robot.solve(Pose([2, 0, 0], rpy=[0, np.pi / 2 + 0.5, 0]), [0, 0, 1, 0, 0.5, 0])
    assert caught.value.distance == pytest.approx(2 - reach, abs=1e-4)


def test_five_joints_reach_the_position_if_the_orientation_may_give():
    robot, q = arm("so101"), np.array([0.2, 0.3, -0.2, 0.4, 0.1])
    pose = Pose(robot.pose(q).position, rpy=robot.pose(q).rpy + np.array([0, 0, 0.1]))
    with pytest.raises(UnreachableError) as caught:
        robot.solve(pose, q)
    assert caught.value.angle > 1e-3
    answer = robot.solve(pose, q, tolerance=1e-4, angle_tolerance=0.2)
    assert np.linalg.norm(robot.pose(answer).position - pose.position) <= 1e-4


@pytest.mark.parametrize("name", ["puma560", "ur5"])
def test_absurdly_distant_poses_are_refused(name):
    for x in (1e3, 1e200):
        with pytest.raises(UnreachableError, match="out of reach"):
            arm(name).solve(Pose([x, 0, 0], rpy=[0, 0, 0]), np.zeros(6))
