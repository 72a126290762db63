"""All the solutions of six-joint arms, against Pinocchio, and the choice among them."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from armpace import InputError, Pose, UnreachableError
from armpace.io.scene import load_scene
from armpace.planner.routing.free_space import FreeSpace
from armpace.planner.routing.query import free_solution
from tests.kinematics.arms import Reference, arm, positions
from tests.kinematics.industrial import RIGHT, TABLES, UR5E, Oracle, apart, dh, from_table, industrial, opw

ONE_OF_EACH = ["ABB IRB 2400", "UR5e", "FANUC CRX-10iA/L"]
EVERY_ARM = [name if name in ONE_OF_EACH else pytest.param(name, marks=pytest.mark.slow) for name in TABLES]


def angles(count, seed=0):
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, (count, 6))


def checked_solutions(name, q, near):
    """All solutions for the pose that Pinocchio gives at q, once it has confirmed each."""
    oracle = Oracle(TABLES[name])
    solutions = industrial(name).solve_all(Pose.from_matrix(oracle.matrix(q)), near)
    assert len(solutions)
    for solution in solutions:
        assert np.abs(oracle.matrix(solution) - oracle.matrix(q)).max() <= 1e-6
    assert np.abs(solutions - near).max() <= np.pi + 1e-4  # each angle is on its closest turn
    assert (np.diff(np.linalg.norm(solutions - near, axis=1)) >= 0).all()
    assert (apart(solutions[:, None], solutions) + np.eye(len(solutions))).min() > 1e-5
    return solutions


def ur5e_sides(q):
    """The factors of the Jacobian's determinant, for shoulder, elbow and wrist."""
    shoulder = 0.425 * np.cos(q[1]) + 0.3922 * np.cos(q[1] + q[2]) - 0.0997 * np.sin(q[1:4].sum())
    return np.array([shoulder, np.sin(q[2]), np.sin(q[4])])


@pytest.mark.parametrize("name", EVERY_ARM)
def test_the_position_that_gave_a_pose_is_among_its_solutions(name):
    for q, near in zip(angles(100), angles(100, seed=1), strict=True):
        assert apart(checked_solutions(name, q, near), q).min() < 1e-6


@pytest.mark.parametrize("name", EVERY_ARM)
def test_the_solutions_are_those_of_newtons_method_from_many_starts(name):
    oracle = Oracle(TABLES[name])
    for q in angles(2, seed=2):
        ours, theirs = checked_solutions(name, q, np.zeros(6)), oracle.solutions(oracle.matrix(q))
        assert len(ours) == len(theirs)
        assert apart(ours[:, None], theirs).min(axis=0).max() < 1e-6


@pytest.mark.slow
def test_an_offset_wrist_can_have_sixteen_solutions():
    assert max(len(checked_solutions("xArm6", q, q)) for q in angles(300)) == 16


@pytest.mark.parametrize("name", EVERY_ARM)
def test_singular_poses_are_solved_and_the_present_position_comes_first(name):
    straight = angles(30)
    straight[:, 4] = np.resize([0, 1e-7, -1e-5], 30) - TABLES[name][3, 4]
    square = RIGHT * np.random.default_rng(0).integers(-1, 3, (30, 6))
    for q, near in zip([np.zeros(6), *straight, *square], angles(61, seed=1), strict=True):
        checked_solutions(name, q, near)
        assert_allclose(checked_solutions(name, q, q)[0], q, atol=1e-9)


def test_a_straight_ur_wrist_takes_the_closest_pitch_that_the_elbow_can_reach():
    q, near = np.array([0.3, -0.5, 0.2, -1, 0, 0.4]), np.array([0.3, -0.5, 0.2, 1, 0, 0.4])
    solutions = checked_solutions("UR5e", q, near)
    (stretched,) = solutions[apart(solutions[:, [0, 4]], q[[0, 4]]) < 1e-6]
    assert stretched[2] == pytest.approx(0, abs=1e-6)
    assert q[1:4].sum() < stretched[1:4].sum() < near[1:4].sum()


def test_a_wrist_whose_axes_just_miss_each_other_is_solved_at_singular_poses():
    table = opw(0, 0, 0.035, 0.15, 0.62, 0.56, 0.12)
    table[1, 4] = 2.4e-5  # what 1.571 for a right angle does over 0.12 m
    robot = from_table(table)
    for q in RIGHT * np.random.default_rng(0).integers(-1, 3, (100, 6)):
        assert len(robot.solve_all(robot.pose(q), np.ones(6)))


@pytest.mark.parametrize("name", ["ur5_robot.urdf", "ur10_robot.urdf"])
def test_the_solutions_of_a_urdf_reach_pinocchios_pose(name):
    robot = arm(name)
    reference = Reference(name, robot)
    for q in positions(robot, 50):
        solutions = robot.solve_all(Pose.from_matrix(reference.matrix(q)), np.zeros(6))
        assert apart(solutions, q).min() < 1e-6
        for solution in solutions:
            assert_allclose(reference.matrix(solution), reference.matrix(q), atol=1e-9)


@pytest.mark.parametrize("name", [*ONE_OF_EACH, "ABB IRB 2400, rounded", "UR5e, rounded"])
def test_solutions_on_the_limits_are_kept_and_those_beyond_are_not(name):
    robot, random = from_table(TABLES[name], position_min=-2, position_max=2.5), np.random.default_rng(0)
    for q in positions(robot, 40):
        q[random.integers(6)] = random.choice([-2, 2.5])
        free = checked_solutions(name, q, np.zeros(6))
        solutions = robot.solve_all(robot.pose(q), np.zeros(6))
        assert len(solutions) == ((free + 2 + 1e-7) % (2 * np.pi) <= 4.5 + 2e-7).all(axis=1).sum()
        assert ((solutions >= -2) & (solutions <= 2.5)).all()
        assert np.abs(solutions - q).max(axis=1).min() < 1e-6


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_pose_out_of_reach_has_no_solutions(name):
    for x in (2.2, 1e3, 1e200):
        assert industrial(name).solve_all(Pose([x, 0, 0], rpy=[0, 0, 0]), np.zeros(6)).shape == (0, 6)


def test_arms_without_separate_branches_are_refused():
    four_parallel = UR5E.copy()
    four_parallel[[0, 2], 3] = 0.1, 0
    for robot in arm("panda"), arm("so101"), arm("skewed.urdf"), from_table(four_parallel):
        q = positions(robot, 1)[0]
        with pytest.raises(InputError, match="only for an arm with six revolute joints"):
            robot.solve_all(robot.pose(q), q)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_any_branch_takes_the_closest_solution(name):
    robot, oracle = industrial(name), Oracle(TABLES[name])
    pose = robot.pose(angles(1)[0])
    solutions = oracle.solutions(pose.matrix)
    for near in angles(30, seed=1):
        least = np.linalg.norm((solutions - near + np.pi) % (2 * np.pi) - np.pi, axis=1).min()
        assert np.linalg.norm(robot.solve(pose, near, any_branch=True) - near) == pytest.approx(least)


@pytest.mark.slow
def test_a_distant_pose_with_the_wrist_straight_is_reached_without_a_flip():
    robot, tried = industrial("UR5e"), 0
    for start, q in zip(angles(300), angles(300, seed=1), strict=True):
        q[4] = 0
        if (ur5e_sides(start)[:2] * ur5e_sides(q)[:2] > 1e-2).all():
            answer = robot.solve(robot.pose(q), start)
            assert_allclose(robot.pose(answer).matrix, robot.pose(q).matrix, atol=1e-6)
            assert (ur5e_sides(start) * ur5e_sides(answer) > -2e-3).all()
            tried += 1
    assert tried > 30


@pytest.mark.slow
@pytest.mark.parametrize("error", [5e-6, 1e-3])  # with a closed form, and without
def test_least_squares_does_not_slip_through_a_singularity(error):
    table = UR5E + np.random.default_rng(0).normal(0, error, UR5E.shape)
    robot, oracle, tried = from_table(table), Oracle(table), 0
    for start, q in zip(angles(400), angles(400, seed=1), strict=True):
        try:
            answer = robot.solve(robot.pose(q), start)
        except UnreachableError as error:
            assert "only by flipping" in str(error)
            continue
        jacobians = np.array([oracle.jacobian(start), oracle.jacobian(answer)])
        if np.linalg.svdvals(jacobians).min() > 0.01 and np.abs(answer - start).max() > 0.5:
            assert np.linalg.det(jacobians).prod() > 0
            tried += 1
    assert tried > 200


@pytest.mark.slow
def test_a_route_ends_in_the_closest_free_solution_if_its_own_branch_has_none(monkeypatch):
    monkeypatch.setattr("armpace.planner.routing.query.POSTURES", 0)  # so that luck plays no part
    robot, tried = arm("ur5"), 0
    space = FreeSpace(
        robot, load_scene({"version": 1, "box": [{"size": [3, 3, 0.1], "position": [0, 0, -0.06]}]}, robot)
    )
    oracle = Oracle(
        dh([0, -0.425, -0.39225, 0, 0, 0], [0.089159, 0, 0, 0.10915, 0.09465, 0.0823], UR5E[2] / RIGHT)
    )
    start = np.array([0, -1.2, -1.5, -1, 1.5, 0])
    for q in angles(60):
        if space.fault(q) is None:
            turned = start + (oracle.solutions(oracle.matrix(q), 60) - start + np.pi) % (2 * np.pi) - np.pi
            turned[:, 2] = (turned[:, 2] + np.pi) % (2 * np.pi) - np.pi  # the elbow has only one turn
            free = [position for position in turned if space.fault(position) is None]
            if not any((ur5e_sides(start) * ur5e_sides(position) > 0).all() for position in free):
                closest = min(free, key=lambda position: np.linalg.norm(position - start))
                assert_allclose(free_solution(robot.pose(q), start, space), closest, atol=1e-6)
                tried += 1
    assert tried > 2


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_threads_and_copies_give_the_same_solutions(name):
    robot, poses = industrial(name), [industrial(name).pose(q) for q in angles(20)]
    expected = [robot.solve_all(pose, np.zeros(6)) for pose in poses]
    copy = pickle.loads(pickle.dumps(robot))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pose: copy.solve_all(pose, np.zeros(6)), poses))
    assert_array_equal(np.vstack(found), np.vstack(expected))


LOADED_BY_A_REFUSAL = """
import contextlib, pickle, sys
import numpy as np
from numba.core.event import install_recorder
from armpace import Pose, UnreachableError

def solve(*arguments, **options):
    with contextlib.suppress(UnreachableError):
        robot.solve(*arguments, **options)

robot = pickle.load(sys.stdin.buffer)
solve(Pose([100, 0, 0], rpy=[0, 0, 0]), np.ones(6))
random, modules = np.random.default_rng(0), set(sys.modules)
with install_recorder("numba:compiler_lock") as recorder:  # loading from the cache takes this lock too
    for q, near in random.uniform(-3, 3, (10, 2, 6)):
        robot.solve_all(robot.pose(q), near)
        solve(robot.pose(q), near)
        solve(robot.pose(q), near, any_branch=True)
assert not recorder.buffer and set(sys.modules) == modules
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_nothing_is_compiled_or_imported_after_the_warm_ups_refusal(name):
    subprocess.run(
        [sys.executable, "-c", LOADED_BY_A_REFUSAL], input=pickle.dumps(industrial(name)), check=True
    )
