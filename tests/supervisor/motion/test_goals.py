"""Moves to a state and jogs, on a virtual clock. `Rig` has the arm's record checked."""

import numpy as np
import pytest

import armpace
from armpace import InputError, LimitError, Limits
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Override, Pause, Replace
from armpace.supervisor.playing import validate_trajectory
from tests.supervisor.commanding import LATENCY, ONE, RESUME, ROBOTS, THREE, follow, jog, move_to
from tests.supervisor.judging import MOVING, dense, rests_after
from tests.supervisor.rig import Rig

LATER = (30.0, Replace([]))  # keeps the input open
HOME = np.array([0, -1.0, 0.8, 0, 0, 0])


def notices(rig):
    return [news for news in rig.events if isinstance(news, str)]


def end_of(record):
    return record.trajectory.sample(np.inf).position


def test_a_move_passes_its_state_exactly_and_is_reported():
    rig, state = Rig(THREE, [0, 0, 0]), [[1.0, -0.5, 0.2], [0.5, -1.0, 0.0], [1.0, 0.0, -2.0]]
    record = rig.obey([(0, [-2, 2, 0]), (0.5, move_to(*state))]).record
    passed = record.trajectory.sample(record.waypoint_times.item() - record.start_time)
    for found, wanted, resolution in zip(passed[1:4], state, (2e-6, 4e-5, 2e-3), strict=True):
        assert found == pytest.approx(wanted, abs=resolution)
    assert [(event.waypoint, list(event.position)) for event in rig.reported("reached")] == [(2, state[0])]
    assert notices(rig) == []


def test_a_move_to_where_the_arm_stands_is_reported():
    rig = Rig(ONE, [0.0])
    rig.obey([(0, move_to([0.0]))])
    assert [event.waypoint for event in rig.reported("reached")] == [1]


@pytest.mark.parametrize(("least", "duration"), [(0.0, 1.6), (1.0, 1.6), (3.0, 3.0)])
def test_a_move_takes_the_least_time_that_it_may(least, duration):
    record = Rig(ONE, [0.0]).obey([(0, move_to([1.0], min_duration=least))]).record
    assert record.motion_time == pytest.approx(duration, abs=1e-3)


def test_optimisation_does_not_take_a_move_that_torque_slows_below_its_least_duration():
    def duration(least):
        return Rig(ROBOTS["weak"], HOME).obey([(0, move_to(HOME + 1, min_duration=least))]).record.motion_time

    least = duration(0.0) + 0.005
    assert duration(least) >= least - 1e-6


def test_a_move_that_has_to_stop_first_says_so():
    rig, play = Rig(ONE, [0.0]), validate_trajectory(armpace.plan([[0], [5]], ONE), MotionSpec.of(ONE))
    record = rig.obey([(0, play), (1, move_to([3.0]))]).record
    assert notices(rig) == ["The arm stops on its way to waypoint 2, since it has to keep to its path."]
    assert rig.at(record, np.arange(1, 2, 0.001)).velocity.min() < MOVING
    assert end_of(record) == pytest.approx(3)


def test_a_move_that_no_queue_so_small_can_hold_stops_the_arm_and_fails_the_run():
    rig, far = Rig(THREE, [0, 0, 0], capacity=10), move_to([-1, 0.5, 1], [0.3, -0.8, 1.1], [1, 2, -1])
    result = rig.obey([(0, [3, 0, 0]), (0.5, far)], expect=InputError)
    assert "queue of 10 pieces" in str(result.error)
    assert end_of(result.record)[0] < 1.5


def test_a_jog_goes_on_steadily_until_its_timeout():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, jog([0.5], 7.0))]).record
    assert rig.at(record, np.arange(0.5, 7, 0.01)).velocity == pytest.approx(0.5, abs=MOVING)
    assert end_of(record) == pytest.approx(3.5, abs=0.5 * LATENCY)


def test_a_jog_that_is_shorter_than_the_time_to_send_it_still_moves_the_arm():
    assert end_of(Rig(ONE, [0.0]).obey([(0, jog([0.001], 0.02))]).record) == pytest.approx(2e-5, abs=2e-6)


def test_jogs_that_keep_coming_move_the_arm_steadily_and_it_stops_when_they_cease():
    rig = Rig(THREE, [0, 0, 0])
    record = rig.obey([*((time, jog([1, -0.5, 0.2], 0.2)) for time in np.arange(0, 2, 0.05)), LATER]).record
    assert np.abs(rig.at(record, np.arange(0.4, 2.1, 0.01)).velocity - [1, -0.5, 0.2]).max() < MOVING
    assert rests_after(rig, record, 1.95) < 0.2 + LATENCY + 1 / 8 + 8 / 200


@pytest.mark.parametrize("ending", [[0.0], Replace([]), jog([0.0]), None])
def test_a_jog_with_no_timeout_ends_for_a_waypoint_a_command_or_the_end_of_the_input(ending):
    rig = Rig(ONE, [0.0])
    schedule = [(5, jog([0.5]))] if ending is None else [(5, ending), LATER]
    record = rig.obey([(0, jog([0.5])), *schedule]).record
    assert dense(record.trajectory).position.max() == pytest.approx(2.5, abs=0.5 * LATENCY)
    assert record.waypoints_reached == isinstance(ending, list)


def test_a_waypoint_waits_for_a_jog_that_has_a_timeout():
    record = Rig(ONE, [0.0]).obey([(0, jog([0.5], 3.0)), (0.1, [0.0])]).record
    assert dense(record.trajectory).position.max() == pytest.approx(1.5, abs=0.5 * LATENCY)
    assert end_of(record) == pytest.approx(0, abs=1e-6)


def test_each_joint_of_a_jog_rests_on_its_position_limit_and_then_the_jog_is_over():
    rig = Rig(THREE, [0, 0, 0])
    record = rig.obey([(0, jog([2, -0.5, 0], 1000.0))]).record
    assert rig.at(record, 4.0).velocity == pytest.approx([0, -0.5, 0], abs=MOVING)
    assert end_of(record) == pytest.approx([3, -3, 0], abs=2e-6)
    assert rig.clock.now() - rig.began < 7


@pytest.mark.parametrize("timeout", [1.5, 4.0])
@pytest.mark.parametrize(("before", "after"), [(1.0, 0.1), (0.2, 1.0)])
def test_an_override_scales_a_jog_and_not_its_timeout(before, after, timeout):
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, Override(before)), (0, jog([0.2], timeout)), (0.8, Override(after))]).record
    assert rig.at(record, np.arange(1.3, timeout, 0.01)).velocity == pytest.approx(0.2 * after, rel=0.03)
    assert rests_after(rig, record, timeout) < 0.2 + 2 * LATENCY


@pytest.mark.parametrize(("timeout", "goes_on"), [(1.5, False), (2.5, False), (6.0, True), (np.inf, True)])
def test_a_jog_goes_on_after_a_pause_only_if_it_has_not_timed_out(timeout, goes_on):
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, jog([0.5], timeout)), (0.5, Pause()), (3, RESUME), (8, Replace([]))]).record
    assert np.abs(rig.at(record, np.arange(1.5, 3, 0.01)).velocity).max() < MOVING
    assert end_of(record) > 1 if goes_on else end_of(record) == rig.at(record, 2.0).position


def test_a_jog_that_the_host_stops_renewing_ends_at_rest():
    rig = Rig(ONE, [0.0])
    rig.hear = lambda news: rig.supervisor.abandon() if rig.clock.now() > rig.began + 2.5 else None
    record = rig.obey([(0, jog([0.5])), LATER]).record
    assert 4.5 < record.motion_time < 5.5


def test_a_jog_that_tool_speed_slows_says_so_once():
    rig, velocity = Rig(ROBOTS["ur5"], HOME, max_tool_speed=0.25), [1.0, 0, 0, 0, 0, 0]
    record, summary, *_ = rig.obey([(0, jog(velocity, 3.0))])
    cruising = rig.at(record, np.arange(0.5, 3, 0.1)).velocity[:, 0]
    assert cruising == pytest.approx(summary.slowest_pace, rel=0.05)
    assert 0.25 < summary.slowest_pace < 0.5
    assert [notice.startswith("The jog is held to") for notice in notices(rig)] == [True]
    assert rests_after(rig, record, 3.0) < 0.3


def test_a_jog_that_torque_never_lets_reach_its_velocity_says_so():
    rig = Rig(armpace.load_robot("ur5", torque=[150, 35, 150, 28, 28, 28]), [0, -1.16, 0, 0, 0, 0])
    record, summary, *_ = rig.obey(
        [(0, jog([0, 0.2, 0, 0, 0, 0], 2.0))]
    )  # towards a pose that it cannot hold
    assert dense(record.trajectory).velocity.max() / 0.2 == pytest.approx(summary.slowest_pace, abs=0.01)
    assert (summary.slowest_pace < 1, len(notices(rig))) == (True, 1)


def test_a_still_jog_sends_nothing_to_an_arm_at_rest():
    assert Rig(ONE, [0.0]).obey([(0, jog([0.0], 5.0))]).replans == []


FORWARD = Limits([1.0] * 2, 2, 20, velocity_min=[0, -1])


@pytest.mark.parametrize("request_", [[0, 1], Replace([[0, 1]]), move_to([0, 1]), follow([0.0, 1.0])])
def test_a_forward_only_joint_that_is_found_just_past_the_start_stays_there(request_):
    rig = Rig(FORWARD, [1e-4, 0.0])
    rig.supervisor.machine.begin(rig.supervisor.machine.manager.last_target._replace(position=np.zeros(2)))
    assert end_of(rig.obey([(0, request_)]).record) == pytest.approx([1e-4, 1], abs=1e-6)


def test_a_move_that_would_take_a_forward_only_joint_back_stops_the_arm_and_fails_the_run():
    result = Rig(FORWARD, [0, 0]).obey([(0, [5, 0]), (1, move_to([0.2, 0]))], expect=LimitError)
    assert "joint 1" in str(result.error)
    assert end_of(result.record)[0] < 1.2
