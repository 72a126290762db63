import subprocess
import sys

import numpy as np
import pytest

from armpace import Limits, Waypoint, load_robot, plan
from armpace.core.constraints import Target
from armpace.core.limit_check import find_violation
from armpace.planner.fallback.extend import extend
from armpace.planner.feasibility import is_feasible
from armpace.planner.lookahead.optimise import CLASSIC, optimise, run_in_full, solve
from armpace.planner.spec import MotionSpec
from tests.paths import PUMA_TABLE
from tests.planner.lookahead.windows import fallback_through

ROBOT = load_robot("puma560")
PUMA = Limits(*ROBOT.limits.table[1:4], ROBOT.limits.position_min, ROBOT.limits.position_max)
POINTS = np.radians(np.loadtxt(PUMA_TABLE, delimiter=",", skiprows=2))
PHASES = CLASSIC.each_waypoint + CLASSIC.polish


def test_the_published_times_are_below_what_the_published_limits_allow():
    # Joint 4 is at rest wherever it turns, and between two rests it can at best speed up and then brake.
    path = POINTS[:, 3]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(path)))) + 1
    legs = np.abs(np.diff(path[[0, *turns, -1]]))
    assert np.degrees(legs) == pytest.approx([105, 90, 40, 160, 70])
    bound = np.sum(2 * np.sqrt(legs / PUMA.acceleration[3]))
    assert bound == pytest.approx(11.25, abs=0.005)
    assert 8.811 < bound < plan(POINTS, PUMA, search="classic").duration
    # From rest, joint 3 covers at most jerk t³ / 6. The paper gives the first segment 1.227 s.
    assert np.cbrt(6 * (POINTS[1, 2] - POINTS[0, 2]) / PUMA.jerk[2]) == pytest.approx(2.45, abs=0.005)


@pytest.mark.parametrize("lookahead", [4, None])
def test_the_papers_case_is_within_three_percent_of_the_best_known(lookahead):
    trajectory = plan(POINTS, PUMA, lookahead, search="classic")
    assert trajectory.duration < 1.03 * 16.04
    assert find_violation(trajectory, PUMA.table) is None
    np.testing.assert_allclose(trajectory.to_ppoly()(trajectory.waypoint_times), POINTS, atol=1e-12)


@pytest.mark.parametrize(("size", "slowness"), [(2.0**-20, 1), (2.0**20, 1), (1, 2.0**-10), (1, 2.0**10)])
def test_the_result_does_not_depend_on_the_units(size, slowness):
    def duration(size, slowness):
        limits = Limits(*(PUMA.table[order] * size / slowness**order for order in (1, 2, 3)))
        return plan(POINTS * size, limits, search="classic").duration / slowness

    assert duration(size, slowness) == pytest.approx(duration(1, 1), rel=1e-3)


def test_a_straight_run_nears_the_time_of_a_single_move():
    limits = Limits(1.0, 2.0, 8.0)
    assert plan([[0], [0.7], [2], [3]], limits, search="classic").duration == pytest.approx(3.75, rel=2e-3)


@pytest.mark.parametrize("sweeps", [1, 2, 3])
def test_a_trimmed_phase_keeps_to_its_sweeps_and_still_gains(sweeps):
    window = fallback_through(POINTS, MotionSpec(PUMA))
    better, used = optimise(window, MotionSpec(PUMA), PHASES[0], sweeps)
    assert used == sweeps
    assert better.duration < 0.9 * window.duration


def test_finer_phases_run_only_while_the_one_before_gains():
    def sweeps(points, spec):
        window, counts = fallback_through(np.array(points), spec), []
        for phase in PHASES:
            window, used = optimise(window, spec, phase, phase.max_iterations)
            counts.append(used)
        return [count > 0 for count in counts]

    assert sweeps(POINTS, MotionSpec(PUMA)) == [True] * 4
    # With no jerk limit, stopping at a reversal is already the fastest.
    assert sweeps([[0.0], [1.0], [0.0]], MotionSpec(Limits(1, 1))) == [True, True, False, False]


def test_speed_caps_hold_and_an_idle_joint_stays_still():
    points = POINTS.copy()
    points[:, 1] = 0.3
    trajectory = plan([Waypoint(point, speed=0.3) for point in points], PUMA, 4, search="classic")
    stopping = plan([Waypoint(point, speed=0.3) for point in points], PUMA, search="none")
    assert trajectory.duration < 0.9 * stopping.duration
    assert find_violation(trajectory, Limits(0.3 * PUMA.velocity, PUMA.acceleration, PUMA.jerk).table) is None
    assert (trajectory.states[:, :, 1] == [0.3, 0, 0, 0]).all()


@pytest.mark.parametrize("fraction", np.linspace(0.02, 0.6, 8))
def test_a_window_cut_anywhere_can_be_optimised_again_from_its_moving_start(fraction):
    spec = MotionSpec(PUMA)
    window = run_in_full(fallback_through(POINTS[:4], spec), spec, PHASES)
    _, rest = window.cut(fraction * window.duration)
    longer = extend(rest, Target(POINTS[4]), spec)
    better = run_in_full(longer, spec, CLASSIC.each_waypoint)
    assert better.duration < 0.95 * longer.duration
    np.testing.assert_array_equal(better.states[0, :3], rest.states[0, :3])


def test_a_segment_that_cannot_be_refitted_is_kept_and_the_rest_is_optimised():
    # Only braking at the limit, at once, keeps the joint in range.
    limits, points = Limits(1.0, 2.0, position_max=0.25), [[0.0], [-1.0], [-2.0], [-3.0]]
    optimised, stopping = (plan(points, limits, start_velocity=[1], search=s) for s in ("classic", "none"))
    assert optimised.duration < stopping.duration - 0.49  # each stop that is spared gains 0.5 s
    assert find_violation(optimised, limits.table) is None


@pytest.mark.parametrize("seed", range(40))
def test_proposals_are_feasible_before_the_check_sees_them(seed):
    random = np.random.default_rng(seed)
    joints, size, time = random.integers(1, 10), 10 ** random.uniform(-6, 4), 10 ** random.uniform(-2, 2)
    points = size * np.cumsum(random.normal(size=(5, joints)) * 10 ** random.uniform(-3, 0, (5, 1)), axis=0)
    points = np.repeat(points, random.integers(1, 3, 5), axis=0)
    velocity = size / time * random.uniform(0.3, 3, joints)
    acceleration = velocity / time * 10 ** random.uniform(-1, 1.5)
    jerk = np.where(random.random(joints) < 0.3, np.inf, acceleration / time * 10 ** random.uniform(-1, 4))
    bounds = (points.min(axis=0), points.max(axis=0)) if seed % 2 else ()
    spec = MotionSpec(Limits(velocity, acceleration, jerk, *bounds))
    window = fallback_through(points, spec, speed=random.choice([0.2, 1.0]))
    for phase in PHASES:
        proposal, _ = solve(window, spec, phase, phase.max_iterations, None)
        assert is_feasible(proposal, spec)
        assert proposal.duration <= window.duration
        window = proposal


@pytest.mark.slow
def test_it_is_imported_only_when_asked_for():
    code = """
import sys
import armpace
for name in ("newton", "classic"):
    armpace.plan([[0], [1], [2]], armpace.Limits(1, 1), search=name)
    print("armpace.planner.lookahead.classic" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["False", "True"]
