import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from armpace import LimitError, Limits, retime
from armpace.planner.spec import MotionSpec
from armpace.planner.topp import perturbation, phase_plane
from armpace.planner.topp.ceiling import fastest
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.grid import lay_grid, stations_at
from armpace.planner.topp.intake import take_path
from armpace.planner.topp.leg import pose_problem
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


@pytest.mark.parametrize("seed", range(100))
def test_random_splines_are_followed_within_the_limits(seed):
    path, limits = random_spline(seed)
    trajectory = retime(path, limits)
    assert_within(trajectory, limits)
    if seed < 4:
        assert trajectory.duration == pytest.approx(toppra_duration(path, limits, 4000), rel=0.005)
        assert distance_from(path, samples(trajectory).position).max() < 1e-5


@pytest.mark.parametrize("solve", [phase_plane.solve, perturbation.solve])
def test_mckays_five_points_have_the_speeds_that_he_works_out(solve):
    spec = MotionSpec(Limits(100, 2))
    edges = np.arange(4.0)[:, None] + [0, 0.5, 1]
    stations = stations_at(take_path([[0], [4]], spec).path, np.array([0, 4]), edges)
    profile = solve(pose_problem(stations, Demands(spec)), None)
    assert np.sqrt(profile[:, 0]) == pytest.approx([0, 2, 8**0.5, 2], rel=1e-4)


def turning_speed(trajectory, angles):
    motion = samples(trajectory)
    return np.interp(angles, motion.position[:, 0], motion.velocity[:, 0])


def test_the_optimum_passes_above_an_island_that_it_can_clear():
    """Friction holds the slide back unless the arm turns so fast that centrifugal force makes up for it."""
    robot, angles = spiral_arm(torque=2), np.linspace(0, SPIRAL.x[-1], 20_001)
    trajectory = retime(SPIRAL, robot)
    floor, roof, top = spiral_bounds(angles)
    island = floor < roof
    assert island.sum() > 1000
    assert (turning_speed(trajectory, angles[island]) > roof[island]).all()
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
    floor, roof, _ = spiral_bounds(angles)
    island = roof - floor > 0.3
    assert (turning_speed(trajectory, angles[island]) < 1.02 * floor[island]).all()
    assert turning_speed(trajectory, angles[np.argmin(floor)]) > 0.98 * floor.min()
    assert_within(trajectory, robot)


@pytest.mark.parametrize(("speed", "below"), [(0.45, 0.45), (1.2, 0.5), (2.4, 2.4), (3.0, (5 + 41**0.5) / 4)])
def test_mckays_circle_admits_two_ranges_of_speed(speed, below):
    """Halfway round they are 0 to 0.5 and 2 to 2.851."""
    angles, spec = np.pi / 4 + np.linspace(0, 1e-4, 5), MotionSpec.of(gantry(2, [0, 10], 2**0.5))
    arc = take_path(CubicSpline(angles, QUARTER_CIRCLE(angles)), spec).path
    table = pose_problem(lay_grid(arc, np.ones(2), 20, None, (1.0, 1.0)), Demands(spec)).table
    speeds, _ = fastest(table, 0 * table.widths, 0 * table.widths, speed, np.inf)
    assert speeds[0] == pytest.approx(below, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"torque_rate": 20}, {"power": 3}])
def test_an_arm_that_can_barely_hold_itself_still_gets_a_timing(options):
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
