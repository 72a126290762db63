"""`plan` from a start that is beyond a limit or bound to pass one, and what it says when it may not."""

import numpy as np
import pytest

from armpace import InputError, LimitError, Limits, Pose, Trajectory, Waypoint, load_robot, plan
from armpace.limits import changed
from tests.cases import weak_arms
from tests.planner.oracle import assert_valid, reached, sampled_deviation

LIMITS = Limits([1, 1], 2, 8, -1, 1, velocity_min=[-1, -0.5])
FORWARD = changed(LIMITS, velocity_min=[-1, 0])
AHEAD = [[0.2, 0.3], [-0.4, 0.5], [-0.6, -0.2], [0.1, -0.5]]
STARTS = {  # the second joint's position, velocity and acceleration
    "outside the range": (1.02, 0, 0),
    "outside and leaving": (-1.02, -0.3, 0),
    "too fast": (0, -0.7, 0),
    "over-accelerated": (0, 0, 2.5),
    "bound to be too fast": (0, 0.9, 1.9),
    "bound to leave the range": (0.9, 0.9, 0),
}
FLAG = "`recover=True`"


def planned(state, ahead, limits=LIMITS, **options):
    q, v, a = state
    return plan([[0, q], *ahead], limits, start_velocity=[0, v], start_acceleration=[0, a], **options)


def recovered_part(trajectory, limits, within):
    """From the first breakpoint after which every limit holds, which must come within so many seconds."""
    count = len(trajectory.durations)
    for first in np.flatnonzero(trajectory.breakpoints[:-1] <= within)[1:]:
        indices = np.maximum(trajectory.waypoint_indices - first, 0)
        part = Trajectory(trajectory.durations[first:], trajectory.states[first:], indices)
        bounds = (limits.table[[0, 4]], limits.table[[5, 1]], limits.table[[6, 2]])
        found = (reached(part.to_ppoly().derivative(order)) for order in range(3))
        if all(
            (lo > b[0] - 1e-9).all() and (hi < b[1] + 1e-9).all()
            for (lo, hi), b in zip(found, bounds, strict=True)
        ):
            return part
    raise AssertionError(f"none of {count} pieces begins a motion within the limits in time")


def assert_recovers(trajectory, state, ahead, **end_states):
    np.testing.assert_array_equal(trajectory.states[0, :3], np.column_stack(((0, 0, 0), state)))
    wide = Limits([9, 9], 9, LIMITS.jerk)  # which leaves jerk, continuity and the waypoints
    given = {"start_velocity": [0, state[1]], "start_acceleration": [0, state[2]]}
    assert_valid(trajectory, wide, [[0, state[0]], *ahead], **given, **end_states)
    if ahead[-1][1] != 1:  # the way to the limit itself may be all recovery
        recovered_part(trajectory, LIMITS, within=2.0)


@pytest.mark.parametrize("start", STARTS)
def test_the_refusal_names_the_joint_and_the_keyword(start):
    with pytest.raises(LimitError, match=f"joint 2.*{FLAG}") as caught:
        planned(STARTS[start], AHEAD)
    assert caught.value.joint == 1


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lookahead": 1},
        {"search": "none"},
        {"search": "classic"},
        {"max_deviation": 0.05},
        {"max_deviation": 0},
    ],
    ids=str,
)
def test_it_gets_back_and_passes_the_waypoints(start, count, options):
    trajectory = planned(STARTS[start], AHEAD[:count], recover=True, **options)
    assert_recovers(trajectory, STARTS[start], AHEAD[:count])


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("ahead", [AHEAD[:1], AHEAD[:2], [[0, 1]], [[0, 1], [0, 1]]], ids=str)
def test_it_may_end_on_the_move_or_on_the_limit(start, ahead):
    ending = {"end_velocity": [0.3, 0.0]}
    for options in ({}, ending):
        assert_recovers(
            planned(STARTS[start], ahead, recover=True, **options), STARTS[start], ahead, **options
        )


def test_a_start_within_the_limits_is_planned_as_it_would_be_anyway():
    for state, ahead, options in [
        ((1, 0, 0), AHEAD, {}),
        ((0.5, 0.9, 0), AHEAD, {}),
        ((0.9, 0.9, 0), [[0, 0.95]], {"end_velocity": [0, 0.9]}),  # it ends before it would leave the range
    ]:
        either = (planned(state, ahead, recover=recover, **options).states for recover in (False, True))
        np.testing.assert_array_equal(*either)


def test_a_lone_start_goes_to_the_nearest_position_in_range_after_its_dwell():
    trajectory = plan([Waypoint([0, 1.002], dwell=0.5)], LIMITS, recover=True)
    assert trajectory.duration == pytest.approx(0.5 + (32 * 0.002 / 8) ** (1 / 3))
    assert trajectory.sample([0.5, 9]).position[:, 1] == pytest.approx([1.002, 1])
    with pytest.raises(InputError, match="needs two waypoints"):
        planned(STARTS["too fast"], [], recover=True)


def test_a_bound_on_deviation_holds_from_where_the_arm_is_back_and_a_notice_says_so(caplog):
    trajectory = planned(STARTS["outside the range"], AHEAD, recover=True, max_deviation=0.001)
    back = recovered_part(trajectory, LIMITS, within=2.0)
    assert sampled_deviation(back, np.array([[0, 1], *AHEAD])) <= 0.001
    assert caplog.messages == ["the arm first recovers to [0.0, 1.0], and its line begins there"]


def test_a_line_of_the_tool_begins_where_the_arm_is_back():
    arm = load_robot("puma560")
    inside = np.array([arm.limits.position_max[0], -1, 3, 0, 1, 0])
    goal = inside - [0.2, 0.1, 0.1, 0, 0, 0]
    rows = [inside + np.eye(6)[0] * 0.01, Waypoint(Pose.from_matrix(arm.pose(goal).matrix), line=1e-3)]
    back = recovered_part(plan(rows, arm, recover=True), arm.limits, within=1.0)
    origin, end = arm.pose(inside).position, arm.pose(goal).position
    tool = np.array([arm.pose(q).position for q in back.sample_at_rate(50).position]) - origin
    assert np.linalg.norm(np.cross(tool, end - origin), axis=1).max() <= 1e-3 * np.linalg.norm(end - origin)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("too_fast", [False, True])
def test_torque_limits_hold_during_the_recovery(count, too_fast):
    arm, points = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 1, count)
    velocity = np.eye(6)[0] * 1.1 * arm.limits.velocity * too_fast
    points[0, 2] = points[0, 2] if too_fast else arm.limits.position_max[2] + 0.05
    trajectory = plan(points, arm, start_velocity=velocity, recover=True)
    recovered_part(trajectory, arm.limits, within=2.0)
    assert (np.abs(weak_arms.Peer("ur5").torques(trajectory.sample_at_rate(2000))) <= arm.limits.torque).all()


def test_a_start_that_is_beyond_its_torque_is_refused_even_so():
    arm, points = weak_arms.robot("ur5"), weak_arms.waypoints("ur5", 1, 2)
    with pytest.raises(LimitError, match=r"no way back .* torque"):
        plan(points, arm, start_acceleration=np.full(6, 50.0), recover=True)


@pytest.mark.parametrize("recover", [False, True])
@pytest.mark.parametrize(
    ("limits", "state", "ahead", "options"),
    [
        (LIMITS, (0, 0, 0), [[0, 1.02]], {}),
        (LIMITS, (0, 0.2, 0), AHEAD[:1], {"end_velocity": [0, -0.7]}),
        (LIMITS, (0, -0.7, 0), AHEAD[:1], {"end_velocity": [0, -0.7]}),
        (FORWARD, (1.02, 0, 0), [[0, 1]], {}),
        (FORWARD, (0.9, 0.9, 0), [[0, 1]], {}),
        (FORWARD, (0, 1.2, 0), [[0, 0.1]], {}),
    ],
    ids=["later row", "end", "start and end", "past its range", "bound to be", "too fast to stop in time"],
)
def test_the_keyword_is_not_offered_where_it_would_not_help(limits, state, ahead, options, recover):
    with pytest.raises(LimitError, match="joint 2") as caught:
        planned(state, ahead, limits, recover=recover, **options)
    assert FLAG not in str(caught.value)


@pytest.mark.parametrize("state", [(-1.02, 0, 0), (0, -0.01, 0), (0, 0.01, -1)], ids=str)
def test_a_forward_only_joint_recovers_from_below_its_range_and_from_going_back(state):
    with pytest.raises(LimitError, match=FLAG):
        planned(state, AHEAD[:2], FORWARD)
    recovered_part(planned(state, AHEAD[:2], FORWARD, recover=True), FORWARD, within=1.0)
