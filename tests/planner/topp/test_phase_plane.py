import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from armpace import LimitError, Limits, retime
from armpace.planner.spec import MotionSpec
from armpace.planner.topp import perturbation
from armpace.planner.topp.grid import grid_at, make_grid
from armpace.planner.topp.path_parsing import parse_path
from armpace.planner.topp.phase_plane import max_speeds
from armpace.planner.topp.problem import build_problem, solve_phase_plane
from armpace.planner.topp.profile import X_START
from armpace.planner.topp.specification import ToppSpec
from benchmarks.peers import toppra_duration
from tests.cases.timed_paths import (
    QUARTER_CIRCLE,
    SPIRAL,
    gantry,
    pendulum,
    random_spline,
    spiral_arm,
    spiral_bounds,
)
from tests.planner.topp.dense import assert_within, distance_from, samples


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(n, marks=pytest.mark.slow) for n in range(10, 100))]
)
def test_random_splines_are_followed_within_the_limits(seed):
    path, limits = random_spline(seed)
    trajectory = retime(path, limits)
    assert_within(trajectory, limits)
    if seed < 4:
        assert trajectory.duration == pytest.approx(toppra_duration(path, limits, 4000), rel=0.005)
        assert distance_from(path, samples(trajectory).position).max() < 1e-5


@pytest.mark.parametrize("solve", [solve_phase_plane, perturbation.solve])
def test_mckays_five_points_have_the_speeds_that_he_works_out(solve):
    spec = MotionSpec(Limits(100, 2))
    edges = np.arange(4.0)[:, None] + [0, 0.5, 1]
    grid = grid_at(parse_path([[0], [4]], spec).path, np.array([0, 4]), edges)
    profile = solve(build_problem(grid, ToppSpec(spec)), None)
    assert np.sqrt(profile[:, X_START]) == pytest.approx([0, 2, 8**0.5, 2], rel=1e-4)


def first_joint_speed(trajectory, angles):
    motion = samples(trajectory)
    return np.interp(angles, motion.position[:, 0], motion.velocity[:, 0])


def test_the_optimum_passes_above_an_island_that_it_can_clear():
    """Friction holds the slide back unless the arm turns so fast that centrifugal force makes up for it."""
    robot, angles = spiral_arm(torque=2), np.linspace(0, SPIRAL.x[-1], 20_001)
    trajectory = retime(SPIRAL, robot)
    lower, upper, top = spiral_bounds(angles)
    island = lower < upper
    assert island.sum() > 1000
    assert (first_joint_speed(trajectory, angles[island]) > upper[island]).all()
    assert_within(trajectory, robot)
    from_rest = np.sqrt(2 * angles[1:-1] * 2 / (1 + SPIRAL(0)[1] ** 2))
    to_rest = np.sqrt(2 * angles[-2:0:-1] * 2 / (1 + SPIRAL(angles[-1])[1] ** 2))
    speed = np.pad(np.minimum.reduce((from_rest, top[1:-1], to_rest)), 1)
    assert trajectory.duration == pytest.approx(
        (2 * np.diff(angles) / (speed[:-1] + speed[1:])).sum(), rel=0.01
    )


def test_the_optimum_passes_under_an_island_if_the_arm_cannot_gain_the_speed():
    robot, angles = spiral_arm(torque=0.1), np.linspace(0, SPIRAL.x[-1], 2001)
    trajectory = retime(SPIRAL, robot)
    lower, upper, _ = spiral_bounds(angles)
    island = upper - lower > 0.3
    assert island.sum() > 100
    assert (first_joint_speed(trajectory, angles[island]) < 1.02 * lower[island]).all()
    assert first_joint_speed(trajectory, angles[np.argmin(lower)]) > 0.98 * lower.min()
    assert_within(trajectory, robot)


@pytest.mark.parametrize(("speed", "below"), [(0.45, 0.45), (1.2, 0.5), (2.4, 2.4), (3.0, (5 + 41**0.5) / 4)])
def test_mckays_circle_admits_two_ranges_of_speed(speed, below):
    """Halfway round they are 0 to 0.5 and 2 to 2.851."""
    angles, spec = np.pi / 4 + np.linspace(0, 1e-4, 5), MotionSpec.of(gantry(2, [0, 10], 2**0.5))
    arc = parse_path(CubicSpline(angles, QUARTER_CIRCLE(angles)), spec).path
    table = build_problem(make_grid(arc, np.ones(2), 20, None, (1.0, 1.0)), ToppSpec(spec)).table
    speeds, _ = max_speeds(table, 0 * table.widths, 0 * table.widths, speed, np.inf)
    assert speeds[0] == pytest.approx(below, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"torque_rate": 20}, {"power": 3}])
def test_an_arm_that_can_barely_hold_itself_still_follows_the_path(options):
    robot = pendulum(torque=9.82)
    assert_within(retime([[np.pi / 2], [2.0], [1.2]], robot, grid=100, **options), robot)


def test_a_pose_that_cannot_be_held_is_crossed_with_a_run_up():
    """A pendulum whose motor is too weak to hold it level."""
    robot = pendulum(torque=9)
    trajectory = retime([[0], [np.pi]], robot)
    assert_within(trajectory, robot)
    with pytest.raises(
        LimitError, match=r"of the way along.*against gravity at any speed.*joint 1"
    ) as caught:
        retime([[0], [np.pi]], pendulum(torque=6))
    assert (caught.value.joint, caught.value.quantity, caught.value.bound) == (0, "torque", 6)
    with pytest.raises(LimitError, match=r"(99.9|100.0)% of the way along.*cannot be held at rest"):
        retime([[0], [np.pi / 2]], robot)
