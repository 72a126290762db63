"""Each form of path, and the inputs that trip timing codes."""

import dataclasses

import numpy as np
import pytest
from scipy.interpolate import (
    BPoly,
    CubicHermiteSpline,
    CubicSpline,
    PchipInterpolator,
    PPoly,
    make_interp_spline,
)

from armpace import InputError, LimitError, Limits, Pose, UnreachableError, Waypoint, plan, retime
from tests.cases.timed_paths import random_spline
from tests.kinematics.arms import arm
from tests.planner.topp.dense import assert_within, distance_from, samples

STEPPED, SMOOTH = Limits([1, 2], [4, 3]), Limits([1, 2], [4, 3], [30, 50])
both = pytest.mark.parametrize("limits", [STEPPED, SMOOTH], ids=["stepped", "smooth"])
POINTS = np.array([[0, 0], [1, 0.2], [1.3, 1.1], [0.4, 1.5], [0.5, 2.5]])
S = np.linspace(0, 3, len(POINTS))


@both
@pytest.mark.parametrize("size", [1e-9, 1e-4, 1, 1e3])
def test_a_line_of_any_length_takes_the_closed_form_time(limits, size):
    line = 1 + size * np.array([[0, 0], [1, -0.7]])
    trajectory = retime(line, limits)
    assert 1 - 1e-6 <= trajectory.duration / plan(line, limits, max_deviation=0).duration < 1.005
    assert_within(trajectory, limits)


@both
def test_points_are_joined_by_the_spline_over_chord_length(limits):
    trajectory = retime(POINTS, limits)
    spline = CubicSpline(np.append(0, np.cumsum(np.linalg.norm(np.diff(POINTS, axis=0), axis=1))), POINTS)
    assert distance_from(spline, samples(trajectory).position).max() < 1e-6
    assert trajectory.sample(trajectory.waypoint_times).position == pytest.approx(POINTS, abs=1e-12)
    assert_within(trajectory, limits)


@both
@pytest.mark.parametrize("blend", [None, 0.05])
def test_repeats_change_nothing_and_each_has_a_time(limits, blend):
    plain, repeats = retime(POINTS, limits, blend=blend), [2, 1, 3, 1, 2]
    repeated = retime(np.repeat(POINTS, repeats, axis=0), limits, blend=blend)
    assert repeated.waypoint_times == pytest.approx(np.repeat(plain.waypoint_times, repeats))


@both
@pytest.mark.parametrize("rows", [1, 3])
def test_a_path_that_goes_nowhere_takes_no_time(limits, rows):
    trajectory = retime([[0.3, 0.4]] * rows, limits)
    assert trajectory.waypoint_times.tolist() == [0] * rows
    assert trajectory.sample(0).position.tolist() == [0.3, 0.4]


def test_a_spline_that_moves_only_by_rounding_takes_no_time():
    assert retime(make_interp_spline(S, [[0.1, 0.7]] * len(S)), SMOOTH).duration == 0


@both
@pytest.mark.parametrize("blend", [None, 0, 1e-3])
def test_a_reversal_is_no_slower_than_stopping_there(limits, blend):
    there_and_back = [[0, 0], [1, 0.5], [0, 0]]
    trajectory = retime(there_and_back, limits, blend=blend)
    assert 0.9 < trajectory.duration / plan(there_and_back, limits, max_deviation=0).duration < 1.01
    assert_within(trajectory, limits)


@both
@pytest.mark.parametrize("blend", [0, 1e-4, 0.05, 10])
def test_blends_keep_near_the_lines_and_corners(limits, blend):
    trajectory = retime(POINTS, limits, blend=blend)
    misses = np.linalg.norm(trajectory.sample(trajectory.waypoint_times).position - POINTS, axis=1)
    assert misses.max() <= blend + 1e-12
    assert trajectory.deviation <= blend + 1e-6
    assert trajectory.duration < 1.005 * plan(POINTS, limits, max_deviation=0).duration or 0 < blend < 0.1
    assert_within(trajectory, limits)


@both
@pytest.mark.parametrize("blend", [None, 0.1])
def test_the_arm_rests_where_a_row_asks_it_to(limits, blend):
    trajectory = retime([Waypoint(row, stop=i == 2) for i, row in enumerate(POINTS)], limits, blend=blend)
    passing = trajectory.sample(trajectory.waypoint_times)
    assert (np.abs(passing.velocity).max(axis=1) < 1e-9).tolist() == [True, False, True, False, True]
    assert passing.position[2] == pytest.approx(POINTS[2], abs=1e-12)


@both
@pytest.mark.parametrize(
    "spline",
    [
        CubicSpline(S, POINTS, bc_type="clamped"),
        CubicSpline(S + 100, POINTS.T, axis=1),
        PchipInterpolator(S, POINTS[[0, 1, 1, 2, 3]]),
        make_interp_spline(S, POINTS, k=1),
        make_interp_spline(S, POINTS, k=5, bc_type=([(1, [0, 0]), (2, [0, 0])],) * 2),
        BPoly(np.vstack((POINTS, POINTS[:3] + 1))[:, None], [0, 1e-3]),
    ],
    ids=["clamped", "by columns", "pchip with a flat", "polyline", "quintic from rest", "degree 7"],
)
def test_any_scipy_spline_is_followed(limits, spline):
    trajectory = retime(spline, limits)
    upright = CubicSpline(S + 100, POINTS) if spline.axis else spline
    assert distance_from(upright, samples(trajectory).position).max() < 1e-5
    assert trajectory.duration < 1.01 * retime(spline, limits, grid=2000).duration
    assert_within(trajectory, limits)


@pytest.mark.parametrize("ramp", [1, 0.1, 0.002])
@pytest.mark.parametrize("seed", range(5))
def test_jerk_limits_hold_on_random_splines(seed, ramp):
    path, limits = random_spline(seed, ramp)
    trajectory = retime(path, limits)
    assert trajectory.duration > 0.998 * retime(*random_spline(seed)).duration
    assert distance_from(path, samples(trajectory).position).max() < 1e-5
    assert_within(trajectory, limits)


@pytest.mark.parametrize(
    ("limits", "method"),
    [(STEPPED, "phase-plane"), (STEPPED, "convex"), (STEPPED, "dynamic"), (SMOOTH, "smooth")],
)
@pytest.mark.parametrize("speeds", [(0.6, 0), (0, 0.6), (0.3, 0.8)])
def test_end_speeds_are_met_exactly(limits, method, speeds):
    trajectory = retime(POINTS, limits, start_speed=speeds[0], end_speed=speeds[1], method=method, grid=150)
    ends = trajectory.sample([0, trajectory.duration])
    assert np.linalg.norm(ends.velocity, axis=1) == pytest.approx(speeds, abs=1e-9)
    assert trajectory.duration < retime(POINTS, limits).duration
    assert_within(trajectory, limits, rests=False)


@pytest.mark.parametrize("ramp", [3, 0.01])
@pytest.mark.parametrize("shares", [(0.95, 0.95), (0.01, 0.9), (1e-4, 1e-3)])
def test_end_speeds_that_a_longer_motion_passes_through_are_found_again(ramp, shares):
    path, limits = random_spline(1, ramp)
    motion = retime(path, limits).sample_at_rate(200)
    speed, s = np.linalg.norm(motion.velocity, axis=1), np.linspace(0, 1, 20_001)
    peaks = (np.flatnonzero((speed[1:-1] > speed[:-2]) & (speed[1:-1] > speed[2:])) + 1)[[0, -1]]
    first, last = (s[np.linalg.norm(path(s) - motion.position[peak], axis=1).argmin()] for peak in peaks)
    knots = np.concatenate(([first], path.x[(path.x > first) & (path.x < last)], [last]))
    part = CubicHermiteSpline(knots, path(knots), path(knots, 1))
    start, end = shares * speed[peaks]
    assert_within(retime(part, limits, start_speed=start, end_speed=end), limits, rests=False)


@both
@pytest.mark.parametrize("speed", [1e-4, 1e-8])
def test_a_tiny_end_speed_is_met(limits, speed):
    trajectory = retime(POINTS, limits, start_speed=speed, end_speed=speed)
    ends = trajectory.sample([0, trajectory.duration])
    assert np.linalg.norm(ends.velocity, axis=1) == pytest.approx([speed, speed], abs=1e-11)
    assert_within(trajectory, limits, rests=False)


def test_an_end_speed_that_is_only_rounding_is_a_rest():
    rest = retime(path_points=POINTS, robot_or_limits=SMOOTH)
    assert retime(POINTS, SMOOTH, start_speed=1e-16).duration == rest.duration


@both
def test_a_line_can_be_crossed_at_the_velocity_limit_from_end_to_end(limits):
    assert retime([[0, 0], [2, 0]], limits, start_speed=1, end_speed=1).duration == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        (
            STEPPED,
            {"start_speed": 1.1, "end_speed": 1},
            "0.0% .* at most 1; it is the velocity limit of joint 1",
        ),
        (
            STEPPED,
            {"start_speed": 1},
            "start speed is 1 and can be at most 0.894.*acceleration limit of joint 1",
        ),
        (STEPPED, {"end_speed": 1}, "end speed is 1 and can be at most 0.894.*acceleration limit of joint 1"),
        (SMOOTH, {"start_speed": 0.85}, "end speeds, .*; it is the (jerk|acceleration) limit of joint 1"),
    ],
)
def test_an_impossible_end_speed_names_the_joint(limits, options, message):
    with pytest.raises(LimitError, match=message) as caught:
        retime([[0, 0], [0.1, 0]], limits, **options)
    assert caught.value.joint == 0


def test_a_spline_that_swings_out_of_range_is_refused_and_lines_are_not():
    limits = Limits([1, 2], [4, 3], position_min=[0, 0], position_max=[1.3, 2.5])
    with pytest.raises(
        LimitError, match=r"between rows 2 and 3.*out of range, to 1.3\d+.*position limit of joint 1"
    ):
        retime(POINTS, limits)
    assert_within(retime(POINTS, limits, blend=0), limits)


@pytest.mark.parametrize("jerk", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_torque_with_coulomb_friction_binds_and_holds(seed, jerk):
    puma = arm("puma560")
    limits = Limits(3, 100, 2000 if jerk else None, torque=puma.limits.torque)
    robot = dataclasses.replace(puma, limits=limits)
    trajectory = retime(np.random.default_rng(seed).uniform(-1, 1, (4, 6)), robot)
    assert np.abs(robot.torque(*samples(trajectory)[1:4]) / limits.torque).max() > 0.99
    assert_within(trajectory, robot)


def square(robot, start, oriented=True):
    tool = robot.pose(start)
    corners = tool.position + np.array([(0.1, 0, 0), (0.1, 0.1, 0), (0, 0.1, 0.05)])
    turns = [np.add(tool.rpy, (0, 0, 0.2 * i)) for i in (1, 2, 3)]
    return [
        start,
        *(Pose(place, rpy=turn if oriented else None) for place, turn in zip(corners, turns, strict=True)),
    ]


@pytest.mark.parametrize(
    ("name", "start", "oriented"),
    [
        ("ur5", [0, -1.2, 1.5, -1.87, -1.57, 0], True),
        ("panda", [0, -0.4, 0, -2.2, 0, 1.9, 0.8], True),
        ("so101", [0, -0.8, 0.8, 0.5, 0], False),
    ],
)
@pytest.mark.parametrize("blend", [0, 0.002])
def test_the_tool_keeps_to_lines_between_poses(name, start, oriented, blend):
    robot = arm(name)
    rows = square(robot, start, oriented)
    trajectory = retime(rows, robot, blend=blend, max_tool_speed=0.2)
    motion = samples(trajectory, 3)
    tool = np.array([robot.pose(q).position for q in motion.position])
    corners = np.array([robot.pose(start).position, *(row.position for row in rows[1:])])
    lines, offsets = np.diff(corners, axis=0), tool[:, None] - corners[:-1]
    shares = np.clip((offsets * lines).sum(axis=2) / (lines**2).sum(axis=1), 0, 1)
    misses = np.linalg.norm(offsets - shares[..., None] * lines, axis=2).min(axis=1)
    away = np.linalg.norm(tool[:, None] - corners, axis=2).min(axis=1) > 6 * blend
    speeds = [np.linalg.norm(robot.jacobian(q)[:3] @ v) for q, v in zip(*motion[1:3], strict=True)]
    assert misses[away].max() < 1e-5
    assert misses.max() < blend + 1e-5
    assert 0.198 < max(speeds) <= 0.2
    if oriented:
        assert robot.pose(motion.position[-1]).matrix == pytest.approx(rows[-1].matrix, abs=1e-6)
    assert_within(trajectory, robot)


def test_a_path_of_poses_that_leaves_the_workspace_says_where():
    robot, start = arm("ur5"), [0, -1.2, 1.5, -1.87, -1.57, 0]
    with pytest.raises(UnreachableError, match=r"\d% of the way along, between rows 4 and 5"):
        retime([*square(robot, start), Pose([2, 0, 0], rpy=robot.pose(start).rpy)], robot, blend=0)


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ([], {}, "no points"),
        ("path.csv", {}, "a path is rows"),
        ([[0, 0], [1, np.nan]], {}, "row 2 of the path: joint 2 is nan"),
        ([[0, 0], [1e300, 1]], {}, "reaches 1e.300 from zero"),
        ([[0, 0], [1, 1, 1]], {}, "row 2 of the path needs one value for each of 2 joints"),
        ([[0, 0], Waypoint([1, 1], dwell=1)], {}, "row 2 of the path asks for dwell"),
        ([[0, 0], Waypoint([1, 1], tolerance=0.1)], {}, "row 2 of the path asks for tolerance"),
        ([[0, 0], Waypoint([1, 1], stop=True)], {"end_speed": 0.1}, "row 2 .* asks to stop, but end_speed"),
        ({(0, 0), (1, 1)}, {}, "a path is rows"),
        (PPoly(np.ones((2, 1, 2)), [0, 0]), {}, "breakpoints must be finite, and must rise"),
        (POINTS, {"near": [1, 2, 3]}, "near needs one value for each of 2 joints"),
        (POINTS, {"start_speed": 1e200}, "start_speed must be"),
        ([[0, 0], Pose([1, 1, 1])], {}, "poses needs the arm's geometry"),
        ([[0, 0]], {"start_speed": 1}, "no length"),
        (CubicSpline(S, POINTS[:, 0]), {}, "each of 2 joints"),
        (CubicSpline(S, POINTS), {"blend": 0.1}, "blend is for a path of points"),
        (CubicSpline(S, POINTS, bc_type="clamped"), {"end_speed": 0.1}, "no direction"),
        (PPoly(np.ones((2, 2, 2)), [0, 1, 2]), {}, "jumps by 1 in joint 1 at 1"),
        (POINTS, {"blend": -1}, "blend must be"),
        (POINTS, {"end_speed": np.nan}, "end_speed must be"),
        (POINTS, {"grid": 3}, "grid must be"),
        (POINTS, {"method": "topp"}, "choose from phase-plane, smooth"),
        (POINTS, {"method": "phase-plane"}, "cannot handle limits on jerk.*choose from smooth, perturbation"),
        (POINTS, {"method": "flexible-tolerance", "end_speed": 0.1}, "from rest to rest"),
        (POINTS, {"free_ends": True}, "jerk limits forbid"),
        (POINTS, {"power": 100}, "power needs the arm's geometry"),
        (POINTS, {"allowed": 3}, "allowed must be a function"),
        (POINTS, {"allowed": lambda q, v, a: True}, "True or False for each"),
    ],
)
def test_bad_input_is_named(path, options, message):
    with pytest.raises(InputError, match=message):
        retime(path, SMOOTH, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"torque_rate": [1, 2]}, "one for each of 6 joints"),
        ({"free_ends": True}, "lifts torque_rate"),
        ({"power": (10, 20)}, "a least below"),
        ({"electrical_power": 100}, "needs every motor"),
        ({"energy": 1}, "no motors or viscous friction"),
        ({"payload_error": np.triu(np.ones((4, 4)))}, "symmetric"),
    ],
)
def test_a_bad_dynamic_limit_is_named(options, message):
    with pytest.raises(InputError, match=message):
        retime(np.eye(6)[:2], arm("ur5"), **options)


@pytest.mark.parametrize("seed", range(6))
def test_a_blended_path_may_run_along_a_position_limit(seed):
    points = np.random.default_rng(seed).uniform(-2, 2, (6, 2)).clip(-1, 1)
    bounded = Limits([1, 2], [4, 3], [30, 50], -1 if seed % 2 else None, 1)
    trajectory = retime(points, bounded, blend=0.1)
    position = samples(trajectory).position
    assert np.abs(position if seed % 2 else position.clip(0)).max() <= 1 + 1e-11
    assert trajectory.duration == pytest.approx(retime(points, SMOOTH, blend=0.1).duration, rel=1e-3)


@pytest.mark.parametrize(("speed", "order"), [("end_speed", 1), ("start_speed", -1)])
def test_a_stop_on_a_repeat_of_a_moving_end_is_refused(speed, order):
    with pytest.raises(InputError, match=f"row 2 of the path asks to stop, but {speed}"):
        retime([[0, 0], Waypoint([1, 1], stop=True), [1, 1]][::order], STEPPED, **{speed: 0.5})
