import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import armpace
from armpace import InputError, geodesic, rank_paths, retime, time_bound
from armpace.planner.paths.geodesic import inertia_length
from tests.kinematics.arms import PACS, Reference, arm, from_toml, positions
from tests.planner.paths.gantry import LEFT, RIGHT, gantry

HAND = np.linspace([0.7, 0.7, 0.1], [0.4, -0.4, 0.4], 30).T  # McKay's straight line
LINE = np.column_stack((HAND[2], np.arctan2(-HAND[0], HAND[1]), np.hypot(HAND[0], HAND[1])))


@pytest.fixture
def pacs(tmp_path):
    return from_toml(tmp_path, PACS)


def test_the_pacs_geodesic_beats_the_straight_line_as_published(pacs):
    path = geodesic(LINE[0], LINE[-1], pacs)
    np.testing.assert_allclose(path(0, 1), [0.3, -1.219418, -1.063454], atol=1e-4)
    assert inertia_length(path, pacs) == pytest.approx(6.58655, abs=1e-5)
    assert retime(path, pacs, grid=2000).duration == pytest.approx(1.588, abs=5e-4)
    assert retime(LINE, pacs, grid=2000).duration == pytest.approx(1.780, abs=1e-3)


def test_an_arm_that_coasts_in_pinocchio_follows_the_geodesic():
    robot = arm("ur5_robot.urdf")
    reference, start = Reference("ur5_robot.urdf", robot), np.array([0, -1.2, 1.4, -1.8, -1.57, 0])
    path = geodesic(start, start + np.array([1.2, 0.5, -0.8, 0.6, 0.5, 1]), robot)

    def coast(_, state):
        q, v = state[:6], state[6:]
        swing = reference.torque(q, v, 0 * v) - reference.torque(q, 0 * v, 0 * v)
        return np.append(v, -np.linalg.solve(reference.mass_matrix(q), swing))

    coasted = solve_ivp(coast, (0, 1), np.append(start, path(0, 1)), rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(coasted.y[:6].T, path(coasted.t), atol=1e-3)
    assert np.abs(path(0.5) - (path(0) + path(1)) / 2).max() > 0.1


def test_a_geodesic_to_the_start_stays_there(pacs):
    assert retime(geodesic(LINE[0], LINE[0], pacs), pacs).duration == time_bound(LINE[0], LINE[0], pacs) == 0


def test_a_geodesic_needs_inertia_in_every_joint(tmp_path):
    light = from_toml(tmp_path, PACS.replace("[30, 0, 10]", "[30, 0, 0]"))
    with pytest.raises(InputError, match=r"r.* can move with no inertia"):
        geodesic(LINE[0], LINE[-1], light)


def test_the_bound_for_pacs_is_that_of_the_theorem(pacs):
    assert time_bound(LINE[0], LINE[-1], pacs) == pytest.approx(0.28, abs=0.002)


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


def test_ranking_orders_mckays_paths_as_their_times_do(pacs):
    paths = [LINE[[0, -1]], geodesic(LINE[0], LINE[-1], pacs), LINE]
    assert [path.index for path in rank_paths(paths, pacs)] == [1, 2, 0]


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
