"""The lower bound on time, and the ranking of paths."""

import math

import numpy as np
import pytest

import armpace
from armpace import InputError, geodesic, rank_paths, retime, time_bound
from tests.cases.timed_paths import PACS_POINTS, pacs
from tests.kinematics.arms import arm, from_toml, positions
from tests.planner.routing.gantry import LEFT, RIGHT, gantry, one_way_gantry


def test_the_bound_for_pacs_is_that_of_the_theorem():
    assert time_bound(PACS_POINTS[0], PACS_POINTS[-1], pacs()) == pytest.approx(0.28, abs=0.002)


@pytest.mark.parametrize("friction", [0, 3])
def test_the_bound_is_exact_for_one_mass(tmp_path, friction):
    text = f"""
        version = 1
        limits = {{ velocity = 100, acceleration = 100, torque = 2 }}
        origins = {{ type = ["prismatic"], position = [[0, 0, 0]], axis = [[1, 0, 0]] }}
        links = {{ mass = [1.5], centre = [[0, 0, 0]] }}
        drives = {{ viscous_friction = {friction} }}"""
    mass = from_toml(tmp_path, text)
    assert time_bound([0], [4], mass) == pytest.approx(retime([[0], [4]], mass, grid=2000).duration, rel=1e-3)


def test_the_bound_for_bare_limits_is_the_slowest_joints_time():
    assert time_bound([0, 0], [3, 0.1], armpace.Limits([1, 1], 2)) == pytest.approx(3 / 1 + 1 / 2)


def test_no_planned_motion_beats_the_bound():
    robot = arm("ur5")
    for start, goal in positions(robot, 4).reshape(2, 2, 6) / 2:
        duration = armpace.plan([start, goal], robot).duration
        assert 0.9 * duration < time_bound(start, goal, robot) <= duration * (1 + 1e-9)


def test_ranking_orders_mckays_paths_as_their_times_do():
    paths = [PACS_POINTS[[0, -1]], geodesic(PACS_POINTS[0], PACS_POINTS[-1], pacs()), PACS_POINTS]
    assert [path.index for path in rank_paths(paths, pacs())] == [1, 2, 0]


def test_a_score_is_the_time_at_the_speed_limit():
    angles = np.linspace(0, math.pi / 2, 60)
    arc, line = np.column_stack((np.cos(angles), np.sin(angles))), [[1, 0], [0, 1]]
    scores = {path.index: path.score for path in rank_paths([arc, line], armpace.Limits([10, 10], [2, 2]))}
    # On the unit circle, μ² ≤ 2 (sin λ + cos λ).
    assert scores[0] == pytest.approx(np.trapezoid((2 * arc.sum(axis=1)) ** -0.5, angles), rel=1e-3)
    assert scores[1] == pytest.approx(0.1)


def test_paths_that_cannot_be_followed_rank_last(tmp_path):
    overshoot = [LEFT, [0, 1], [0.3, 0.99], RIGHT]
    beyond, unreachable = [LEFT, [2, 0]], [LEFT, armpace.Pose([0, 0, 1])]
    ranked = rank_paths([overshoot, beyond, unreachable, [LEFT, RIGHT]], gantry(tmp_path))
    assert [path.index for path in ranked] == [3, 0, 1, 2]
    assert [path.score for path in ranked] == pytest.approx([1.6, math.inf, math.inf, math.inf])
    assert rank_paths([[LEFT, RIGHT]], gantry(tmp_path, gravity=(0, -9.81, 0), torque=5))[0].score == math.inf
    with pytest.raises(InputError, match="path 2: "):
        rank_paths([[LEFT, RIGHT], [[0, 0, 0]]], gantry(tmp_path))


@pytest.mark.parametrize(
    ("goal", "seconds"), [(3, 3 / 1 + 1 / 4 + 1 / 16), (-9, 9 / 4 + 4 / 4 + 4 / 16), (0.2, 0.5)]
)
def test_the_bound_takes_the_speed_in_the_direction_of_the_goal_and_both_accelerations(goal, seconds):
    limits = armpace.Limits(1, 2, velocity_min=-4, acceleration_min=-8)
    assert time_bound([0], [goal], limits) == pytest.approx(seconds)
    assert seconds <= retime([[0], [goal]], limits).duration < 1.003 * seconds


def test_a_forward_only_joint_takes_for_ever_to_go_back(tmp_path):
    robot, up, down = one_way_gantry(tmp_path), [[0, -1], [0, 1]], [[0, 1], [0, -1]]
    assert time_bound(RIGHT, LEFT, robot) == math.inf
    assert time_bound(*up, robot) == pytest.approx(2 / 1 + 1 / 4 + 1 / 2)
    scores = {path.index: path.score for path in rank_paths([[RIGHT, LEFT], up, down], robot)}
    assert scores == pytest.approx({0: math.inf, 1: 2, 2: 1})
