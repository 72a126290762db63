"""Planning where a least velocity or acceleration is not minus the greatest, and with forward-only joints."""

import dataclasses

import numpy as np
import pytest

from armpace import LimitError, Limits, Waypoint, plan
from armpace.limits import changed
from armpace.planner.feasibility import is_feasible
from armpace.planner.lookahead.optimise import NEWTON, solve
from armpace.planner.spec import MotionSpec
from tests.cases import scattered, weak_arms, winding
from tests.planner.lookahead.windows import fallback_through
from tests.planner.oracle import assert_valid, reached, ruckig_time, sampled_deviation
from tests.planner.otg.moves import random_state, rates

JERKS = [10.0, 2000.0, None]
SEARCHES = ["newton", "classic"]


def asymmetric(seed, jerk, joints=3):
    """Limits of which either side may be up to ten times the other."""
    skew = 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5, (2, joints))
    return Limits(2 * skew[0], 6 * skew[1], jerk, velocity_min=-2 / skew[0], acceleration_min=-6 / skew[1])


def symmetric(limits, side):
    """The same limits with the `np.minimum` or the `np.maximum` of the two sides on both."""
    velocity = side(limits.velocity, -limits.velocity_min)
    acceleration = side(limits.acceleration, -limits.acceleration_min)
    return Limits(velocity, acceleration, limits.jerk, limits.position_min, limits.position_max)


def forward_only(jerk, **position_limits):
    return Limits([2.0] * 3, 6.0, jerk, velocity_min=[0, -2, -2], acceleration_min=-3.0, **position_limits)


def advancing(steps, seed=0):
    """Waypoints along which the first joint takes these steps."""
    points = winding(len(steps) + 1, 3, seed)
    points[:, 0] = np.cumsum([0.0, *steps])
    return points


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("jerk", JERKS)
def test_waypoints_on_the_way_cost_a_joint_next_to_nothing_over_ruckigs_single_move(jerk, search):
    for seed in range(8):
        limits = asymmetric(seed, jerk, joints=1)
        points = np.array([[0.0], [0.3], [0.8], [1.0]]) * (0.5, -0.5, 4, -4)[seed % 4]
        trajectory = plan(points, limits, search=search)
        assert_valid(trajectory, limits, points)
        assert 1 - 1e-9 <= trajectory.duration / ruckig_time(points[0], points[-1], limits) <= 1.012, seed


@pytest.mark.parametrize("jerk", JERKS)
def test_a_plan_lies_between_those_for_the_narrower_side_and_the_wider_and_equals_its_mirror_image(jerk):
    gains = []
    for seed in range(10):
        limits, points = asymmetric(seed, jerk), (scattered, winding)[seed % 2](7, 3, seed)
        trajectory = plan(points, limits)
        assert_valid(trajectory, limits, points)
        slow, fast = (plan(points, symmetric(limits, side)).duration for side in (np.minimum, np.maximum))
        assert 0.995 * fast <= trajectory.duration <= 1.005 * slow
        gains.append(slow / trajectory.duration)

        minima = {"velocity_min": -limits.velocity, "acceleration_min": -limits.acceleration}
        mirrored = Limits(-limits.velocity_min, -limits.acceleration_min, jerk, **minima)
        # Rounding decides whether some pieces are halved.
        assert plan(-points, mirrored).duration == pytest.approx(trajectory.duration, rel=1e-3)
    assert np.median(gains) > 1.1


def test_a_speed_cap_scales_both_sides():
    limits = Limits(2.0, 8.0, 100.0, velocity_min=-0.5)
    trajectory = plan([[0.0], *(Waypoint([q], speed=0.5) for q in (1, 2, 1, 0))], limits)
    low, high = reached(trajectory.to_ppoly().derivative())
    assert -0.25 <= low[0] < -0.249 and 0.995 < high[0] <= 1


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("jerk", [60.0, 2000.0, None])
@pytest.mark.parametrize("creep", [0.0, 1e-13, 1e-9])
def test_a_forward_only_joint_waits_while_another_passes_at_full_speed(creep, jerk, search):
    limits = Limits([2.0, 0.5], 6.0, jerk, velocity_min=[0.0, -0.5], acceleration_min=-3.0)
    points = np.array([[0, 0], [1, 0.2], [1 + creep, 0.7], [2, 0.9]])
    trajectory = plan(points, limits, search=search)
    assert_valid(trajectory, limits, points)
    shortest = 2 * ruckig_time([0, 0], [1, 0], changed(limits, velocity_min=-2.0)) + 0.5 / 0.5
    assert 0.999 <= trajectory.duration / shortest <= 1.015
    assert plan(points, limits, search="none").duration > 1.03 * shortest


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("jerk", JERKS)
@pytest.mark.parametrize("step", [0.0, 0.4])
def test_a_joint_that_has_no_need_to_go_back_loses_nothing_by_being_forward_only(step, jerk, search):
    limits, points = forward_only(jerk), advancing([step] * 5)
    trajectory = plan(points, limits, search=search)
    assert_valid(trajectory, limits, points)
    assert (
        trajectory.duration <= 1.01 * plan(points, changed(limits, velocity_min=-2.0), search=search).duration
    )


STEPS = [0.0, 0.3, 0.0, 0.0, 0.5, 1e-5, 0.2, 0.0]


@pytest.mark.parametrize("jerk", JERKS)
@pytest.mark.parametrize(
    "options",
    [{}, {"tolerance": 0.02}, {"speed": 0.5}, {"deviation": 0.05}, {"deviation": 0.05, "tolerance": 0.02}],
    ids=str,
)
def test_the_solver_itself_finds_a_feasible_motion_through_standstills(jerk, options):
    for seed in range(4):
        points = advancing(STEPS, seed)[seed:]
        spec = MotionSpec(
            forward_only(jerk, position_min=points.min(axis=0), position_max=points.max(axis=0))
        )
        fallback = fallback_through(points, spec, **options)
        found, iterations = solve(fallback, spec, NEWTON.polish[0], 400, None)
        assert is_feasible(found, spec) and iterations <= 40
        assert found.duration < 0.95 * fallback.duration


@pytest.mark.parametrize("jerk", JERKS)
@pytest.mark.parametrize("lookahead", [2, 4, None])
def test_a_receding_horizon_passes_standstills_within_its_tubes(jerk, lookahead):
    limits, points = forward_only(jerk), advancing(STEPS)
    trajectory = plan(points, limits, lookahead, max_deviation=0.05)
    assert_valid(trajectory, limits, points)
    assert sampled_deviation(trajectory, points) <= 0.05
    speeds = np.abs(trajectory.to_ppoly()(trajectory.waypoint_times[1:-1], 1)).max(axis=1)
    assert speeds.min() > 0.05


def test_a_tolerance_lets_a_forward_only_joint_creep_through_a_standstill():
    limits, points = forward_only(10.0), advancing([1.0, 0.0, 1.0])
    trajectory = plan([points[0], *(Waypoint(point, tolerance=0.05) for point in points[1:])], limits)
    assert_valid(trajectory, limits, points, tolerance=0.05)
    before, after = trajectory.to_ppoly()(trajectory.waypoint_times[1:3])[:, 0]
    assert after - before > 0.09


@pytest.mark.parametrize("seed", range(3))
def test_torque_limits_bind_together_with_asymmetric_ones(seed):
    points, arm = weak_arms.waypoints("ur5", seed, count=6), weak_arms.robot("ur5")
    points[:, 0] = np.cumsum([-1.0, 0.6, 0.0, 0.5, 0.7, 0.0])
    narrow = changed(arm.limits, velocity_min=[0, *[-1.5] * 5], acceleration_min=-15.0)
    robot = dataclasses.replace(arm, limits=narrow)
    trajectory = plan(points, robot)
    assert_valid(trajectory, narrow, points)
    torques = weak_arms.Peer("ur5").torques(trajectory.sample_at_rate(2000))
    assert 0.98 < (np.abs(torques) / narrow.torque).max() <= 1
    assert trajectory.duration < 0.9 * plan(points, robot, search="none").duration


@pytest.mark.parametrize("jerk", JERKS)
def test_a_straight_line_uses_the_side_on_which_each_joint_travels(jerk):
    limits = Limits([2.0, 0.1], [6.0, 2.0], jerk, velocity_min=[0.0, -3.0], acceleration_min=[-9.0, -12.0])
    points = np.outer([0, 0.3, 0.8, 1], [2.0, -4.0])
    trajectory = plan(points, limits, max_deviation=0)
    assert_valid(trajectory, limits, points)
    second = Limits(0.1, 2.0, jerk, velocity_min=-3.0, acceleration_min=-12.0)  # it alone sets the pace
    assert 1 <= trajectory.duration / ruckig_time([0.0], [-4.0], second) <= 1.012


@pytest.mark.parametrize("jerk", JERKS)
@pytest.mark.parametrize("count", [2, 5])
def test_moving_starts_and_ends_keep_both_sides(jerk, count):
    rng = np.random.default_rng(0)
    for seed in range(8):
        limits, points = asymmetric(seed, jerk), scattered(count, 3, seed)
        moving = rates(random_state(rng, limits), random_state(rng, limits))
        trajectory = plan(points, limits, **moving)
        assert_valid(trajectory, limits, points, **moving)
        if count == 2:
            assert trajectory.duration == pytest.approx(ruckig_time(*points, limits, **moving), rel=1e-9)


def test_a_waypoint_behind_a_forward_only_joint_is_refused_by_its_row():
    with pytest.raises(
        LimitError, match=r"row 4 .* joint 1 may only go forward.* from 0\.5 to 0\.4$"
    ) as caught:
        plan(advancing([0.2, 0.3, -0.1, 1]), forward_only(10.0))
    assert (caught.value.joint, caught.value.value, caught.value.bound) == (0, 0.4, 0.5)


def test_a_forward_only_joint_that_cannot_stop_in_time_is_told_where_it_can():
    with pytest.raises(LimitError, match=r"joint 1 may only go forward.* to 0\.1: .* can reach is 0\.375"):
        plan(advancing([0.1]), forward_only(None), start_velocity=[1.5, 0, 0])


@pytest.mark.parametrize(("side", "acceleration"), [("start", -2.0), ("end", 2.0)])
def test_a_refusal_gives_the_sign_of_a_velocity_whose_two_limits_differ(side, acceleration):
    with pytest.raises(LimitError, match=r"velocity would reach -0\.2, past its velocity limit of 0\b"):
        plan(advancing([1.0]), forward_only(10.0), **{f"{side}_acceleration": [acceleration, 0, 0]})


def test_the_short_way_round_for_a_forward_only_joint_is_onwards_and_never_a_whole_turn():
    limits = Limits(2.0, 6.0, velocity_min=0.0)
    for angle in np.linspace(-3, 0.9, 40):
        rows = [[1.0], [angle], [angle], [angle + 1], [angle + 1 - np.pi * 2]]
        found = plan(rows, limits, search="none", shortest_turn=True).waypoints[1:, 0]
        assert found == pytest.approx(angle + 2 * np.pi + np.array([0, 0, 1, 1]))
