import functools
import math
import pickle

import numpy as np
import pytest

import armpace
from armpace import InputError, Pose, RouteError, route
from armpace.core.limit_check import find_violation
from tests.kinematics.arms import PACS, arm, from_toml
from tests.planner.routing.gantry import LEFT, POST, RADIUS, RIGHT, gantry, scene, write_boxes
from tests.planner.routing.judge import HALF_TURN, LOWER_BAY, SHELF, UPPER_BAY, along, judge, ur5

PATIENT = {"timeout": 300}  # so that no result depends on the machine's load


@functools.cache
def between_bays():
    return route(LOWER_BAY, UPPER_BAY, ur5(), SHELF, seed=1, **PATIENT)


def densely(trajectory, rate=250):
    return trajectory.sample_at_rate(rate).position


@pytest.fixture
def slides(tmp_path):
    return gantry(tmp_path)


def test_the_motion_avoids_a_shelf_that_the_straight_move_hits():
    motion = between_bays().trajectory
    assert judge().any_collides(along([LOWER_BAY, UPPER_BAY]))
    assert not judge().any_collides(densely(motion))
    ends = motion.sample([0, motion.duration])
    np.testing.assert_allclose(ends.position, [LOWER_BAY, UPPER_BAY], atol=1e-9)
    np.testing.assert_allclose(ends.velocity, 0, atol=1e-9)
    assert find_violation(motion, ur5().limits.table) is None


def test_the_clearance_keeps_the_look_ahead_planner_free():
    found = between_bays()
    assert found.clearance > 0.004
    planned = armpace.plan(found.waypoints, ur5(), max_deviation=found.clearance)
    assert planned.deviation > 0
    assert not judge().any_collides(densely(planned))
    centres = along(found.waypoints)
    ways = np.random.default_rng(0).normal(size=centres.shape) * (1, 1, 0.5, 0.2, 0.1, 0.05)
    assert not judge().any_collides(centres + found.clearance * ways / np.linalg.norm(ways, axis=1)[:, None])


def test_the_built_in_arm_carries_a_glass_upright_to_a_pose():
    pose = Pose([0.6, 0.1, 0.55], rpy=[math.pi / 2, 0, math.pi / 2])
    found = route(LOWER_BAY + HALF_TURN, pose, arm("ur5"), SHELF, max_tilt=0.1, upright=(0, 2, 0), **PATIENT)
    positions = densely(found.trajectory) - HALF_TURN
    assert not judge().any_collides(positions)
    assert judge().tilts([*positions, *along(found.waypoints - HALF_TURN)], (0, 1, 0)).max() < 0.1
    np.testing.assert_allclose(arm("ur5").pose(found.waypoints[-1]).matrix, pose.matrix, atol=1e-5)
    assert judge().tilts(densely(between_bays().trajectory), (0, 1, 0)).max() > 0.1


def test_the_arm_goes_round_itself():
    start, goal = np.array([[0, -1.5, 2.6, wrist, -1.57, 0] for wrist in (-2, 1)])
    tool = {"cylinder": [{"on": "tool", "radius": 0.04, "length": 0.1, "position": [0, 0, 0.05]}]}
    found = route(start, goal, ur5(), tool, **PATIENT)
    assert judge(alone=True).any_collides(along([start, goal]))
    assert not judge(alone=True).any_collides(densely(found.trajectory))


@pytest.mark.parametrize("trees", [1, 2])
def test_a_seed_gives_one_short_route_that_keeps_the_margin(slides, trees):
    first, again, other = (
        route(LEFT, RIGHT, slides, scene(**POST, margin=0.1), trees=trees, seed=seed, **PATIENT)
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


def test_the_best_of_several_tries_is_kept(slides):
    costs = [route(LEFT, RIGHT, slides, scene(**POST), seed=seed, **PATIENT).cost for seed in (5, 6, 7)]
    best = route(LEFT, RIGHT, slides, scene(**POST), seed=5, tries=3, **PATIENT)
    assert (best.cost, best.seed) == (min(costs), 5 + np.argmin(costs))
    assert pickle.loads(pickle.dumps(best)).cost == best.trajectory.duration


def test_tries_on_a_cluster_give_the_same_route(slides, cluster):
    here, there = (
        route(LEFT, RIGHT, slides, scene(**POST), tries=2, cluster=where, **PATIENT)
        for where in (None, cluster)
    )
    np.testing.assert_array_equal(here.trajectory.states, there.trajectory.states)


def test_a_slot_with_less_room_than_is_first_sought_is_passed(slides):
    walls = [{"size": [0.02, 1, 1], "position": [0, side * (0.52 + RADIUS), 0]} for side in (-1, 1)]
    x, y = densely(route(LEFT, RIGHT, slides, scene(box=walls), **PATIENT).trajectory, 2000).T
    assert np.abs(y[np.abs(x) < 0.01]).max() < 0.02


@pytest.mark.parametrize("options", [{}, {"jerk": 20}], ids=["plain", "jerk"])
def test_optimising_nears_the_least_time_that_any_path_has(tmp_path, options):
    slides = gantry(tmp_path, **options)
    plain, best = (
        route(LEFT, RIGHT, slides, scene(**POST), optimise=flag, **PATIENT) for flag in (False, True)
    )
    assert best.cost < plain.cost
    assert best.cost < 1.03 * armpace.plan([LEFT, RIGHT], slides).duration  # y has time to dodge for nothing
    assert np.linalg.norm(densely(best.trajectory), axis=1).min() > 0.3 + RADIUS
    assert find_violation(best.trajectory, slides.limits.table) is None


def test_optimising_lowers_a_cost_that_counts_effort(slides):
    plain, best = (
        route(LEFT, RIGHT, slides, scene(**POST), effort=0.5, optimise=flag, **PATIENT)
        for flag in (False, True)
    )
    times, _, _, acceleration, _ = best.trajectory.sample_at_rate(2000)
    effort = np.trapezoid(((acceleration * (2, 1)) ** 2).sum(axis=1), times)
    assert best.cost == pytest.approx(best.trajectory.duration + 0.5 * effort, rel=1e-3)
    assert best.cost < 0.97 * plain.cost


def test_in_the_open_the_pacs_arm_takes_its_geodesic_and_optimising_beats_that(tmp_path):
    start, goal = [0.1, -math.pi / 4, 0.7 * math.sqrt(2)], [0.4, -3 * math.pi / 4, 0.4 * math.sqrt(2)]
    pacs, bare = from_toml(tmp_path, PACS), {"omit": ["base", "z", "theta", "r"]}
    assert route(start, goal, pacs, bare, **PATIENT).cost == pytest.approx(1.588, abs=0.004)
    assert route(start, goal, pacs, bare, optimise=True, **PATIENT).cost < 1.58


def test_a_goal_at_the_start_takes_no_time(slides):
    found = route(LEFT, LEFT, slides, scene(**POST), optimise=True, **PATIENT)
    assert found.trajectory.duration == 0
    assert 0.25 < found.clearance <= 0.45


def test_a_route_leaves_a_mesh_by_its_opening(slides, tmp_path):
    walls = (
        ((-0.4, -0.3, -1), (-0.3, 0.3, 1)),
        ((0.3, -0.3, -1), (0.4, 0.3, 1)),
        ((-0.4, -0.4, -1), (0.4, -0.3, 1)),
    )
    bin_ = scene(mesh=[{"file": write_boxes(tmp_path / "bin.obj", *walls)}])
    positions = densely(route([0, 0], RIGHT, slides, bin_, **PATIENT).trajectory)
    for low, high in walls:
        assert np.linalg.norm(positions - positions.clip(low[:2], high[:2]), axis=1).min() > RADIUS


def test_a_sheet_too_thin_for_samples_blocks_the_way(slides):
    with pytest.raises(RouteError, match=r"no route was found in 0\.2 s"):
        route(LEFT, RIGHT, slides, scene(box=[{"size": [1e-6, 3, 1]}]), timeout=0.2)


def test_an_arm_inside_a_mesh_is_in_collision_unless_that_is_empty(slides, tmp_path):
    file = write_boxes(tmp_path / "two.obj", ((-2, -2, -2), (2, 2, 2)), ((3, 3, 3), (4, 4, 4)))
    with pytest.raises(InputError, match="the start is in collision: ball is inside room"):
        route(LEFT, RIGHT, slides, scene(mesh=[{"name": "room", "file": file}]))
    assert route(LEFT, RIGHT, slides, scene(mesh=[{"file": file, "inside": "empty"}]), **PATIENT).cost > 0


def test_an_obstacle_inside_a_link_is_a_collision(tmp_path):
    flat = np.zeros(6)
    with pytest.raises(InputError, match="pea is inside upper_arm_link"):
        route(
            flat,
            UPPER_BAY,
            ur5(),
            {"sphere": [{"name": "pea", "radius": 0.005, "position": [0.2, 0.136, 0.089]}]},
        )
    crumbs = ((0, 0, 3), (0.01, 0.01, 3.01)), ((0.2, 0.13, 0.08), (0.21, 0.14, 0.09))
    with pytest.raises(InputError, match="mesh 1 is inside upper_arm_link"):
        route(flat, UPPER_BAY, ur5(), {"mesh": [{"file": write_boxes(tmp_path / "crumbs.obj", *crumbs)}]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": [0.1, 0]}, "the start is in collision: ball touches post"),
        (
            {"goal": [0.37, 0]},
            "the goal is in collision: ball is 20.00 mm from post, and the margin is 30 mm",
        ),
        (
            {"goal": Pose([0.1, 0, 0])},
            "no free posture was found for the goal's pose; the nearest is in collision",
        ),
        ({"goal": np.eye(4)}, "no free posture was found for the goal's pose"),
        ({"goal": armpace.Waypoint(Pose([0.8, 0, 0]), dwell=1)}, "the goal must hold only numbers"),
        ({"goal": [2, 0]}, "the goal: .* 2"),
        ({"start": [0]}, "the start needs one value for each of 2 joints"),
        ({"max_tilt": 0.5, "upright": (1, 0, 1)}, "the start tilts the tool by 0.7854 rad"),
        ({"max_tilt": 30}, "max_tilt, in rad, must be .* at most 3.14"),
        ({"max_tilt": 0.5, "upright": (0, 0, 0)}, "upright must be a direction"),
        ({"upright": (0, 0, 1)}, "give that too"),
        ({"trees": 3}, "trees must be a whole number, from 1 to 2"),
        ({"tries": 0}, "tries must be a whole number, from 1 to 10,000"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"timeout": math.nan}, "timeout must be a finite number"),
        ({"effort": -1}, "effort must be a finite number"),
        ({"robot": "ur5"}, "expected a robot from load_robot"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(slides, given, message):
    with pytest.raises(InputError, match=message):
        route(**{"start": LEFT, "goal": RIGHT, "robot": slides, "scene": scene(**POST, margin=0.03), **given})


def test_an_end_that_the_arm_cannot_hold_is_refused():
    with pytest.raises(armpace.LimitError, match=r"the start: .*cannot hold the arm"):
        route(LOWER_BAY, UPPER_BAY, ur5(torque=10), SHELF)
