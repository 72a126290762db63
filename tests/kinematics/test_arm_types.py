import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import load_robot
from armpace.kinematics.arm_types import puma_geometry, ur_geometry
from armpace.kinematics.branches import solve_puma_branches, solve_ur_branches
from tests.kinematics.arms import arm, from_toml, positions
from tests.kinematics.industrial import CLOSED_FORM, RIGHT, TABLES, apart, from_table

FREE = load_robot("puma560", position_min=-np.inf, position_max=np.inf)


def crooked_puma(folder, right=RIGHT, wrist_twist=RIGHT, elbow_twist=0, wrist_offset=0):
    """An arm with a shoulder ahead of its base, crooked zeros and a crooked tool."""
    text = f"""
        version = 1
        limits = {{ velocity = 1, acceleration = 1 }}
        tool = {{ position = [0.03, 0.02, 0.1], rpy = [0.3, 0.2, 0.1] }}
        [dh]
        convention = "standard"
        a = [0.07, 0.36, 0.03, 0, {wrist_offset}, 0]
        d = [0.35, 0.02, 0.01, 0.38, 0, 0.065]
        alpha = [{-right}, {elbow_twist}, {-right}, {wrist_twist}, {-wrist_twist}, 0]
        theta = [0.2, -1, 0.4, 0.5, 0.6, 3]
    """
    return from_toml(folder, text)


@pytest.mark.parametrize("options", [None, {}, {"right": 1.2, "wrist_twist": 1.0, "elbow_twist": np.pi}])
def test_the_closed_form_is_exact_without_refinement(tmp_path, options):
    robot = FREE if options is None else crooked_puma(tmp_path, **options)
    geometry, solutions = puma_geometry(robot.model), np.empty((8, 6))
    for q in positions(robot, 100):
        solve_puma_branches(geometry, robot.pose(q).matrix, np.zeros(6), solutions)
        assert np.nanmin(apart(solutions, q)) < 1e-7


@pytest.mark.parametrize("name", ["UR5e", "crooked UR"])
def test_the_closed_form_of_a_ur_is_exact_without_refinement(name):
    robot, solutions = from_table(TABLES[name]), np.empty((8, 6))
    for q in positions(robot, 100):
        solve_ur_branches(ur_geometry(robot.model), robot.pose(q).matrix, np.zeros(6), solutions)
        assert np.nanmin(apart(solutions, q)) < 1e-7


@pytest.mark.parametrize("name", TABLES)
def test_each_arm_is_recognised_as_its_own_type_alone(name):
    model = from_table(TABLES[name]).model
    assert (ur_geometry(model) is not None) == (name in CLOSED_FORM and "UR" in name)
    assert (puma_geometry(model) is not None) == (name in CLOSED_FORM and "UR" not in name)


def test_a_puma_without_limits_has_eight_solutions_closest_first():
    for q in positions(FREE, 30):
        solutions = FREE.solve_all(FREE.pose(q), q)
        assert len(solutions) == 8
        assert_allclose(solutions[0], q, atol=1e-8)
        assert (apart(solutions[:, None], solutions) + np.eye(8)).min() > 1e-4
        for solution in solutions:
            assert_allclose(FREE.pose(solution).matrix, FREE.pose(q).matrix, atol=1e-10)


def test_solutions_outside_the_limits_are_left_out():
    robot = arm("puma560")
    low, high = robot.limits.position_min, robot.limits.position_max
    for q in positions(robot, 30):
        allowed = [
            s for s in FREE.solve_all(FREE.pose(q), q) if ((s - low) % (2 * np.pi) <= high - low).all()
        ]
        solutions = robot.solve_all(robot.pose(q), q)
        assert len(solutions) == len(allowed)
        assert ((low <= solutions) & (solutions <= high)).all()


def test_rounded_right_angles_are_recognised_and_refined(tmp_path):
    robot = crooked_puma(tmp_path, right=1.5708, wrist_twist=1.5708, elbow_twist=3.14159)
    for q in positions(robot, 30):
        assert_allclose(robot.solve_all(robot.pose(q), q)[0], q, atol=1e-6)


def test_other_arms_are_not_taken_for_pumas(tmp_path):
    others = [crooked_puma(tmp_path, wrist_offset=0.001), crooked_puma(tmp_path, elbow_twist=0.001)]
    for robot in *others, crooked_puma(tmp_path, wrist_twist=0), arm("ur5"), arm("panda"), arm("skewed.urdf"):
        assert puma_geometry(robot.model) is None
