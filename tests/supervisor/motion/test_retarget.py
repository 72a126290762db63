"""Replacing waypoints and tracking a target, on a virtual clock. `Rig` has the arm's record checked."""

import numpy as np
import pytest

from armpace import InputError, Limits, Waypoint
from armpace.supervisor.commands import Pause, Replace
from tests.supervisor.commanding import LATENCY, ONE, RESUME, ROBOTS, THREE, follow, move_to, now, tour
from tests.supervisor.judging import MOVING, rests_after, torque_use
from tests.supervisor.rig import Rig


def test_replacing_turns_the_arm_without_a_stop_and_numbers_the_new_waypoints():
    rig, new = Rig(THREE, [0, 0, 0]), [[2.0, 2.0, 0], [2.5, 2.5, 1]]
    record = rig.obey([*now([[0.3, 0, 0], [2.9, 0, 0], [0, 0, 0]]), (0.7, Replace(new))]).record
    assert record.waypoint_positions == pytest.approx(np.array([[0.3, 0, 0], *new]), abs=1e-6)
    assert np.abs(rig.at(record, np.arange(0.5, 1.8, 0.01)).velocity).max(axis=1).min() > 1
    assert [event.waypoint for event in rig.reported("reached")] == [1, 4, 5]


def test_replacing_with_nothing_stops_the_arm_and_the_run_goes_on():
    rig = Rig(ONE, [0.0])
    record, summary, *_ = rig.obey([(0, [8.0]), (2, Replace([])), (4, [-1.0])])
    assert rests_after(rig, record, 2) <= 0.6 + LATENCY
    assert (summary.outcome, record.waypoint_positions.tolist()) == ("finished", [[pytest.approx(-1)]])


def test_an_arm_that_is_replaced_in_a_pause_does_not_go_on_towards_the_old_waypoint():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (2, Pause()), (3, Replace([[0.0]])), (4, RESUME)]).record
    assert rig.at(record, np.arange(3, 8, 0.01)).velocity.max() < MOVING
    assert record.waypoint_positions == pytest.approx(0.0, abs=1e-6)


def test_a_replacement_does_not_wait_for_a_long_change_of_speed():
    soft = Limits([1.0], [0.5], [5.0])  # it takes two seconds to resume
    rig = Rig(soft, [0.0])
    record = rig.obey([(0, [9.0]), (3, Pause()), (6, RESUME), (6.5, Replace([[0.0]]))]).record
    assert rig.at(record, np.arange(6, 12, 0.01)).velocity.max() < 0.5 * (0.5 + 2 * LATENCY)


def test_a_payload_is_still_carried_after_its_waypoints_are_replaced():
    robot, start = ROBOTS["weak"], np.array([0, -1.0, 0.8, 0, 0, 0])
    turned = [start + np.array([angle, 0, 0, 0, 0, 0]) for angle in (3.0, -2.0)]
    rows = [Waypoint(start, payload=4.0), turned[0]]
    record = Rig(robot, start).obey([*now(rows), (0.6, Replace(turned[1:]))]).record
    assert 0.9 < torque_use(record.trajectory, robot.with_payload(4.0)) <= 1.0001


def test_a_bad_waypoint_among_the_replacements_leaves_the_arm_on_the_one_before():
    rig = Rig(THREE, [0, 0, 0])
    result = rig.obey([(0, [2, 0, 0]), (0.4, Replace([[1, 1, 0], [9, 0, 0], [0, 0, 0]]))], expect=InputError)
    assert result.record.waypoint_positions == pytest.approx(np.array([[1, 1, 0]]), abs=1e-6)
    assert [event.message for event in rig.reported("fault")] == [str(result.error)]


@pytest.mark.parametrize("capacity", [32, 4096])
@pytest.mark.parametrize("command", [lambda goal: Replace([goal]), follow, move_to])
def test_on_a_slow_line_the_arm_turns_sooner_than_the_exact_move_could_be_sent(command, capacity):
    robot = ROBOTS["panda"]
    start, first, goal = tour(robot, np.random.default_rng(0), 3)

    def arrival(**link):
        rig = Rig(robot, start, **link)
        record = rig.obey([(0, first), (0.5, command(goal))]).record
        assert record.trajectory.sample(np.inf).position == pytest.approx(goal, abs=1e-5)
        return record.start_time + record.motion_time - rig.began

    assert arrival(capacity=capacity) < arrival(setpoints=True) + LATENCY


def circle(times):
    angle = np.asarray(times)[..., None] * 1.2 + np.array([0, np.pi / 2, 1])
    return 0.5 * np.sin(angle), 0.6 * np.cos(angle)


# Without its velocity, the arm stays far enough behind to stop on the target: twice speed over acceleration.
@pytest.mark.parametrize(
    ("hertz", "with_velocity", "lag"), [(30, False, LATENCY + 2 * 0.6 / 8), (100, True, 0.02)]
)
def test_a_moving_target_is_followed_without_stopping_over_a_slow_line(hertz, with_velocity, lag):
    rig, times = Rig(THREE, [-1.5, 0, 0]), np.arange(0, 2.6, 1 / hertz)
    updates = [
        follow(position, velocity if with_velocity else None)
        for position, velocity in zip(*circle(times), strict=True)
    ]
    record, summary, *_ = rig.follow(updates, times)
    judged = np.arange(1.8, 2.5, 0.005)
    arm = rig.at(record, judged)
    assert np.abs(arm.position - circle(judged)[0]).max() <= 0.6 * lag
    assert np.linalg.norm(arm.velocity[:, :2], axis=1).min() > 0.4  # the target's is 0.6
    assert record.trajectory.sample(np.inf).position == pytest.approx(circle(times[-1])[0], abs=1e-6)
    assert (summary.waypoints_reached, summary.deadline_misses) == (0, 0)


def test_when_updates_cease_the_arm_returns_to_the_last_and_later_takes_waypoints():
    rig = Rig(ONE, [0.0])
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 2, 41)]
    record = rig.obey([*updates, (5, [0.0])]).record
    assert rig.at(record, 4.9).position == pytest.approx(1.0, abs=1e-6)
    assert [(event.waypoint, event.position) for event in rig.reported("reached")] == [(1, (0.0,))]


def test_a_target_that_heads_out_of_range_too_fast_is_followed_only_to_the_bound():
    updates = [(time, follow([min(3 * time, 3.0), 0, 0], [3, 0, 0])) for time in np.arange(0, 2, 0.05)]
    record = Rig(THREE, [0, 0, 0]).obey(updates).record
    assert record.trajectory.sample(np.inf).position == pytest.approx([3, 0, 0], abs=1e-6)


def test_a_waypoint_ends_tracking_without_the_arm_turning_back():
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 1, 31)]
    rig = Rig(ONE, [0.0])
    record = rig.obey([*updates, (1.01, [3.0])]).record
    assert rig.at(record, np.arange(0.8, 2.5, 0.01)).velocity.min() > 0.3
