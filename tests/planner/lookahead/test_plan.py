import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from armpace import ArmpaceError, InputError, LimitError, Limits, Waypoint, plan
from tests.cases import ARMS, HARD_INPUTS, MOVING_ENDS, VIA_POINTS, dense, end_states, scattered, winding
from tests.planner.oracle import assert_valid, reached, ruckig_time, stopping_time

MEDIUM = ARMS["medium"]


def plan_case(case, lookahead=None):
    limits = Limits(**case["limits"])
    trajectory = plan(case["waypoints"], limits, lookahead, **end_states(case))
    assert_valid(trajectory, limits, case["waypoints"], **end_states(case))
    return trajectory


@pytest.mark.parametrize("case", VIA_POINTS.values(), ids=VIA_POINTS)
def test_comes_within_two_percent_of_the_best_known_on_line_and_one_percent_off_line(case):
    assert plan_case(case, case["lookahead"]).duration <= 1.02 * case["best_known"]
    assert plan_case(case).duration <= 1.01 * case["best_known"]


def test_beats_ruckig_pros_published_example():
    assert plan_case(MOVING_ENDS).duration <= 7.78


@pytest.mark.parametrize("name", [name for name, case in HARD_INPUTS.items() if "refused_for" not in case])
@pytest.mark.parametrize("lookahead", [None, 1, 3])
def test_solves_the_hard_inputs(name, lookahead):
    case = HARD_INPUTS[name]
    trajectory = plan_case(case, lookahead)
    if lookahead is None and "shortest" in case:
        assert trajectory.duration == pytest.approx(case["shortest"], rel=0.02)


@pytest.mark.parametrize("name", [name for name, case in HARD_INPUTS.items() if "refused_for" in case])
def test_refuses_the_impossible_inputs_and_names_the_joint(name):
    with pytest.raises(ArmpaceError, match=HARD_INPUTS[name]["refused_for"]):
        plan_case(HARD_INPUTS[name])


@pytest.mark.parametrize(("length", "time"), [(1e-7, 1), (1e7, 1), (1, 1e-4), (1, 1e4), (1e-6, 1e3)])
def test_the_units_of_length_and_time_change_nothing(length, time):
    points = winding(7, 6)
    rates = (MEDIUM.table[order] * length / time**order for order in (1, 2, 3))
    scaled = plan(points * length, Limits(*rates), lookahead=3)
    np.testing.assert_allclose(
        scaled.waypoint_times / time, plan(points, MEDIUM, 3).waypoint_times, rtol=1e-4
    )


@pytest.mark.parametrize("joints", [1, 2, 8, 9, 20])
def test_takes_any_number_of_joints(joints):
    limits, points = Limits(np.linspace(1, 2, joints), 4, 30), np.cumsum(scattered(6, joints) + 0.8, axis=0)
    trajectory = plan(points, limits)
    assert_valid(trajectory, limits, points)
    assert trajectory.duration < 0.9 * stopping_time(points, limits)


def test_jerk_may_be_limited_for_some_joints_only():
    limits, points = Limits(1, 2, [np.inf, 5, np.inf]), winding(6, 3)
    trajectory = plan(points, limits)
    assert_valid(trajectory, limits, points)
    assert trajectory.duration < 0.8 * plan(points, limits, search="none").duration


@pytest.mark.parametrize("lookahead", [None, 1, 2, 4])
def test_repeats_are_passed_at_the_same_instant_and_cost_nothing_off_line(lookahead):
    points = winding(5, 6)
    repeated = points[[0, 0, 1, 2, 2, 2, 3, 4, 4]]
    trajectory = plan(repeated, MEDIUM, lookahead)
    assert_valid(trajectory, MEDIUM, repeated)
    np.testing.assert_array_equal(
        np.diff(trajectory.waypoint_times) == 0, ~np.diff(repeated, axis=0).any(axis=1)
    )
    if lookahead is None:
        assert trajectory.duration == pytest.approx(plan(points, MEDIUM).duration)


def test_a_lone_start_takes_no_time():
    trajectory = plan([[1.0, 2.0]], Limits([1, 1], 1))
    assert trajectory.duration == 0 and trajectory.sample(0.0).position.tolist() == [1.0, 2.0]


@pytest.mark.parametrize("lookahead", [None, 3])
@pytest.mark.parametrize("tolerance", [0.0, 0.05])
def test_a_joint_with_nowhere_to_go_stays_exactly_still(lookahead, tolerance):
    points = winding(10, 6)
    points[:, 2] = 0.3
    points[:, 4] = [0.1] * 5 + [0.5] * 5
    limits = Limits(*MEDIUM.table[1:4], position_min=[-9, -9, 0.29, -9, -9, -9], position_max=9)
    trajectory = plan([Waypoint(point, tolerance=tolerance) for point in points], limits, lookahead)
    samples, times = trajectory.sample_at_rate(500), trajectory.waypoint_times
    assert (samples.position[:, 2] == 0.3).all()
    assert (samples.position[samples.time <= times[3], 4] == 0.1).all()
    assert (samples.position[samples.time >= times[6], 4] == 0.5).all()


@pytest.mark.parametrize("size", [1.0, 1e-2])
def test_a_joint_with_time_to_spare_swings_under_half_as_far_as_a_cubic_spline(size):
    limits, climb = Limits(*ARMS["stiff"].table[1:4, :2]), size * np.array([0, 1, 11, 12, 22, 23]) / 200
    trajectory = plan(np.column_stack(([0, 2, 2.3, 4.5, 4.8, 7], climb)), limits)
    times = np.linspace(0, trajectory.duration, 2000)
    spline = CubicSpline(trajectory.waypoint_times, climb, bc_type="clamped")
    ours, splines = (
        np.abs(np.diff(q)).sum() for q in (trajectory.sample(times).position[:, 1], spline(times))
    )
    assert ours - climb[-1] < (splines - climb[-1]) / 2  # travel beyond the climb itself


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("room", [0.0, 1e-9, 1e-3])
def test_waypoints_on_or_by_a_position_bound_are_passed_without_leaving_the_range(arm, room):
    free, points = ARMS[arm], winding(9, ARMS[arm].joints, seed=3)
    limits = Limits(*free.table[1:4], points.min(axis=0) - room, points.max(axis=0) + room)
    low, high = reached(plan(points, free, 4).to_ppoly())
    assert (low < limits.position_min).any() or (high > limits.position_max).any()
    trajectory = plan(points, limits, 4)
    assert_valid(trajectory, limits, points)
    assert trajectory.duration < 0.75 * stopping_time(points, free)


@pytest.mark.parametrize("arm", ARMS)
def test_a_long_list_planned_in_stretches_is_as_fast_as_a_long_look_ahead(arm):
    limits, points = ARMS[arm], dense(150, ARMS[arm].joints)
    trajectory = plan(points, limits)
    assert_valid(trajectory, limits, points)
    assert trajectory.duration <= 1.002 * plan(points, limits, 48).duration


def test_hundreds_of_points_within_a_braking_distance_are_passed_at_speed():
    points = np.linspace(0, 1, 400)[:, None] * np.linspace(1, 3, 6)
    assert plan(points, MEDIUM).duration <= 1.01 * ruckig_time(points[0], points[-1], MEDIUM)


def test_a_moving_start_may_be_repeated_and_may_loop_back_to_itself():
    limits, moving = Limits([1, 1], 2, 10), {"start_velocity": [0.5, -0.2]}
    direct = plan([[0, 0], [1, 1]], limits, **moving)
    assert plan([[0, 0], [0, 0], [1, 1]], limits, **moving).duration == pytest.approx(direct.duration)
    for lookahead in (None, 1):
        loop = plan(np.zeros((3, 2)), limits, lookahead, **moving)
        assert_valid(loop, limits, np.zeros((3, 2)), **moving)
    assert plan(np.zeros((2, 2)), limits, **moving).duration <= 1.02 * ruckig_time(
        [0, 0], [0, 0], limits, **moving
    )


def test_a_moving_end_may_be_repeated():
    limits, moving, points = Limits([1, 1], 2, 10), {"end_velocity": [0.5, 0.2]}, [[0, 0], [1, 1], [1, 1]]
    trajectory = plan(points, limits, **moving)
    assert_valid(trajectory, limits, points, **moving)
    assert trajectory.waypoint_times[1] == trajectory.duration


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waypoints": []}, "no waypoints"),
        ({"waypoints": 3.0}, "rows of joint positions"),
        ({"waypoints": "points.csv"}, "rows of joint positions"),
        ({"waypoints": [[0, 0], [1]]}, "row 2 .* each of 2 joints"),
        ({"waypoints": [[0, 0], [1, np.nan]]}, "row 2 .* joint 2 is nan"),
        ({"waypoints": [[0, 0], ["1", "2"]]}, "row 2 .* only numbers"),
        ({"waypoints": [[0, 0], [1, 7]]}, "row 2 .* joint 2 is at 7, outside its range -5 to 5"),
        ({"waypoints": [[0, 0]], "start_velocity": [1, 0]}, "needs two waypoints"),
        ({"waypoints": [[0, 0], Waypoint([1, 1], stop=True)], "end_velocity": [1, 0]}, "asks for a stop"),
        ({"waypoints": [[0, 0], Waypoint([1, 1], payload=1.0)]}, "row 2 .* needs the arm's geometry"),
        ({"robot_or_limits": "ur5"}, "load_robot"),
        ({"lookahead": 0}, "lookahead"),
        ({"lookahead": 2.5}, "lookahead"),
        ({"start_velocity": [1]}, "start_velocity"),
        ({"end_acceleration": [0, np.inf]}, "end_acceleration: joint 2"),
        ({"max_deviation": -1}, "max_deviation"),
        ({"max_deviation": np.nan}, "max_deviation"),
        ({"max_tool_speed": 1.0}, "needs the arm's geometry"),
        ({"search": "fast"}, "choose from .*newton"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    usual = {"waypoints": [[0, 0], [1, 1]], "robot_or_limits": Limits([1, 1], 1, 5, -5, 5)}
    with pytest.raises(InputError, match=message):
        plan(**usual | arguments)


def test_torque_limits_without_a_robot_are_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="torque is not kept to"):
        plan([[0], [1]], Limits(1, 1, torque=5))


def test_a_move_beyond_floating_point_is_refused_and_not_mangled():
    with pytest.raises(InputError, match="orders of magnitude"):
        plan([[-1e308], [1e308]], Limits(1, 1, 1))


def test_a_limit_error_carries_the_facts():
    with pytest.raises(LimitError) as caught:
        plan([[0, 0], [1, 1]], Limits([1, 1], 1), end_velocity=[0, -1.5])
    error = caught.value
    assert (error.joint, error.quantity, error.value, error.bound) == (1, "velocity", -1.5, 1)
