"""Durations, end speeds and errors, on the inputs that trip path parameterisation."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from armpace import InputError, LimitError, Limits, Pose, Waypoint, plan, retime
from tests.cases.timed_paths import random_spline
from tests.planner.topp.dense import assert_within
from tests.planner.topp.paths import POINTS, SMOOTH, STEPPED, S, both


@both
@pytest.mark.parametrize("size", [1e-9, 1e-4, 1, 1e3])
def test_a_line_of_any_length_takes_the_closed_form_time(limits, size):
    line = 1 + size * np.array([[0, 0], [1, -0.7]])
    trajectory = retime(line, limits)
    assert 1 - 1e-6 <= trajectory.duration / plan(line, limits, max_deviation=0).duration < 1.005
    assert_within(trajectory, limits)


@both
@pytest.mark.parametrize("blend", [None, 0, 1e-3])
def test_a_reversal_is_no_slower_than_stopping_there(limits, blend):
    there_and_back = [[0, 0], [1, 0.5], [0, 0]]
    trajectory = retime(there_and_back, limits, blend=blend)
    assert 0.9 < trajectory.duration / plan(there_and_back, limits, max_deviation=0).duration < 1.01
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
@pytest.mark.parametrize("fractions", [(0.95, 0.95), (0.01, 0.9), (1e-4, 1e-3)])
def test_end_speeds_that_a_longer_motion_passes_through_are_found_again(ramp, fractions):
    path, limits = random_spline(1, ramp)
    motion = retime(path, limits).sample_at_rate(200)
    speed, s = np.linalg.norm(motion.velocity, axis=1), np.linspace(0, 1, 20_001)
    peaks = (np.flatnonzero((speed[1:-1] > speed[:-2]) & (speed[1:-1] > speed[2:])) + 1)[[0, -1]]
    first, last = (s[np.linalg.norm(path(s) - motion.position[peak], axis=1).argmin()] for peak in peaks)
    knots = np.concatenate(([first], path.x[(path.x > first) & (path.x < last)], [last]))
    part = CubicHermiteSpline(knots, path(knots), path(knots, 1))
    start, end = fractions * speed[peaks]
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
