"""Each form of path in joint space: splines through points, blended lines and SciPy's splines."""

import numpy as np
import pytest
from scipy.interpolate import BPoly, CubicSpline, PchipInterpolator, make_interp_spline

from armpace import Waypoint, plan, retime
from tests.planner.topp.dense import assert_within, distance_from, samples
from tests.planner.topp.paths import POINTS, SMOOTH, S, both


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
@pytest.mark.parametrize(("blend", "most"), [(0, 1.005), (1e-4, 1.005), (0.05, 0.8), (10, 0.73)])
def test_blends_cut_corners_by_their_size_and_save_time(limits, blend, most):
    """`most` is a fraction of the time with a stop at each corner. A blend takes at most half of a line."""
    trajectory, lines = retime(POINTS, limits, blend=blend), np.diff(POINTS, axis=0)
    lengths = np.linalg.norm(lines, axis=1)
    turns = np.linalg.norm(np.diff(lines / lengths[:, None], axis=0), axis=1)
    cuts = np.minimum(blend, turns * np.minimum(lengths[:-1], lengths[1:]) / 12)
    misses = np.linalg.norm(trajectory.sample(trajectory.waypoint_times).position - POINTS, axis=1)
    assert misses == pytest.approx(np.pad(cuts, 1), abs=1e-12)
    assert trajectory.deviation <= cuts.max() + 1e-6
    assert trajectory.duration < most * plan(POINTS, limits, max_deviation=0).duration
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
    by_rows = CubicSpline(S + 100, POINTS) if spline.axis else spline
    assert distance_from(by_rows, samples(trajectory).position).max() < 1e-5
    assert trajectory.duration < 1.01 * retime(spline, limits, grid=2000).duration
    assert_within(trajectory, limits)
