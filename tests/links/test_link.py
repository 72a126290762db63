"""The contract: all that `Link` and `ArmStatus` promise, held against every kind of link on virtual time."""

from functools import partial

import numpy as np
import pytest

from armpace import LinkError, Trajectory
from armpace.connect import CUSTOM, KINDS
from armpace.links.custom import CheckedLink
from armpace.sim import virtual
from tests.links.arms import CallbackArm, ExampleArm, SegmentArm, ServoArm
from tests.links.motions import STATED, braked, cut, end_of, s_curve, wait_for_rest, window

ARMS = {
    "segment": SegmentArm,
    "feetech": partial(ServoArm, "feetech"),
    "dynamixel": partial(ServoArm, "dynamixel"),
    "callback": CallbackArm,
    "custom": ExampleArm,
}
FIRMWARE = pytest.param("firmware", marks=pytest.mark.slow)  # the segment link again, to the C firmware
DIRECTION = np.array([1.0, -0.5, 0.25])
LEAD = 0.1  # s


@pytest.fixture(params=[*KINDS, FIRMWARE])
def arm(request, monkeypatch):
    """Each kind in the table, so that one with no entry in `ARMS` fails every test."""
    if request.param != "firmware":
        return ARMS[request.param]()
    monkeypatch.setattr(virtual, "Device", request.getfixturevalue("new_board"))
    return SegmentArm()


built_in = pytest.mark.parametrize("arm", [*(it for it in KINDS if it != CUSTOM), FIRMWARE], indirect=True)


def move_from(position, direction=DIRECTION):
    """One second long, and at full speed from 0.3 s to 0.7 s."""
    return s_curve(position, direction, cruise=0.4, velocity=1.0, acceleration=5.0, jerk=50.0)


def with_waypoints(motion, indices):
    return Trajectory(motion.durations, motion.states, indices)


def stop_at(move, time):
    """A tail for a move from `time` on, which brakes after that piece and passes no waypoint."""
    return braked(with_waypoints(window(move, time, pieces=1)[0], [0]), span=0.3)


def begin(arm, waypoints=(0, 7)):
    """Send a move. Gives its start, and the move."""
    move = with_waypoints(move_from(arm.link.status().position), waypoints)
    start = arm.link.now() + LEAD
    assert arm.link.replace(start, move, 0) is True
    return start, move


def reports(arm, seconds):
    found = []
    for _ in range(round(seconds / 0.02)):
        arm.clock.sleep(0.02)
        found.append(arm.link.status())
    return found


def assert_received(arm, *plans):
    """Close the link. The arm's side got each (start, motion) until the next one's start, and to the end."""
    arm.link.close()
    times, positions = arm.received()
    planned = plans[0][1].sample(times - plans[0][0]).position
    for start, motion in plans[1:]:
        planned[times >= start] = motion.sample(times[times >= start] - start).position
    assert np.abs(positions - planned).max() <= arm.resolution
    assert np.abs(positions[-1] - end_of(plans[-1][1])).max() <= arm.resolution


def test_every_kind_of_link_has_an_arm_here():
    assert ARMS.keys() == KINDS.keys()


def test_a_new_link_is_at_rest_where_the_arm_stands_and_has_counted_nothing(arm):
    for status in arm.link.status(), *reports(arm, 0.2):
        assert status.position == pytest.approx(arm.home, abs=arm.resolution)
        assert (status.at_rest, status.motion_time, status.waypoints_reached) == (True, 0.0, 0)
        assert (status.deadline_misses, status.underruns, status.line_faults) == (0, 0, 0)


def test_time_keeps_pace_and_never_runs_backwards_and_no_report_is_from_the_future(arm):
    begin(arm)
    began, readings = arm.clock.now(), []
    for pause in np.random.default_rng(0).choice([0.0, 0.001, 0.04], 100):
        arm.clock.sleep(pause)
        readings.append((arm.link.status().time, arm.link.now(), arm.clock.now() - began))
    reported, now, elapsed = np.array(readings).T
    assert reported.min() >= 0 and np.diff(reported).min() >= 0 and np.diff(now).min() >= 0
    assert (reported <= now + 1e-9).all() and (now - reported).max() < 0.1
    assert np.ptp(now - elapsed) < 0.002


def test_each_report_describes_the_motion_at_its_own_time(arm):
    start, move = begin(arm, waypoints=[0, 2, 4, 4, 7])
    seen = reports(arm, 1.6)
    for status in seen:
        into = status.time - start
        assert status.position == pytest.approx(move.sample(into).position, abs=1e-6)
        assert status.motion_time == pytest.approx(np.clip(into, 0.0, move.duration), abs=1e-8)
        passed = [np.count_nonzero(move.waypoint_times[1:] <= into + error) for error in (-1e-8, 1e-8)]
        assert status.waypoints_reached in passed
    assert {status.waypoints_reached for status in seen} == {0, 1, 3, 4}
    assert (seen[-1].at_rest, seen[-1].underruns) == (True, 0)
    assert_received(arm, (start, move))


def test_the_arm_is_not_at_rest_from_accepting_a_motion_until_its_end(arm):
    start, move = begin(arm)
    seen = [arm.link.status(), *reports(arm, 1.6)]
    assert not any(status.at_rest for status in seen if status.time < start + move.duration - 1e-8)
    assert seen[-1].at_rest


def test_a_replacement_takes_over_at_its_start_and_the_old_tail_and_its_waypoints_are_gone(arm):
    start, move = begin(arm, waypoints=[0, 2, 7])
    reports(arm, 0.2)
    tail = stop_at(move, 0.45)
    assert arm.link.replace(start + 0.45, tail, 1) is True
    status = wait_for_rest(arm.link, arm.clock)
    assert (status.waypoints_reached, status.motion_time) == (1, pytest.approx(0.45 + tail.duration))
    assert_received(arm, (start, move), (start + 0.45, tail))


def test_waypoints_that_are_sent_again_are_counted_once(arm):
    start, move = begin(arm, waypoints=[0, 1, 3, 5, 7])
    for time in 0.05, 0.25, 0.5:
        assert arm.link.replace(start + time, *window(move, time))
        reports(arm, 0.1)
    assert wait_for_rest(arm.link, arm.clock).waypoints_reached == 4
    assert_received(arm, (start, move))


def test_a_late_replacement_is_refused_and_counted_and_the_old_plan_stands(arm):
    start, move = begin(arm)
    reports(arm, 0.6)
    assert arm.link.replace(start + 0.45, stop_at(move, 0.45), 0) is False
    status = wait_for_rest(arm.link, arm.clock)
    assert (status.deadline_misses, status.waypoints_reached) == (1, 1)
    assert_received(arm, (start, move))


def test_the_arm_stands_still_until_a_motion_that_starts_after_its_queue_has_ended(arm):
    start, move = begin(arm)
    back = move_from(end_of(move), -DIRECTION)
    assert arm.link.replace(start + 1.5, back, 1)
    waiting = reports(arm, 1.5)[-1]
    assert (waiting.at_rest, waiting.waypoints_reached, waiting.motion_time) == (False, 1, pytest.approx(1.0))
    status = wait_for_rest(arm.link, arm.clock)
    assert (status.waypoints_reached, status.motion_time) == (2, pytest.approx(2.5))
    assert_received(arm, (start, move), (start + 1.5, back))


def test_a_motion_of_no_length_reaches_its_waypoints_without_moving(arm):
    still = Trajectory([0.0], [[arm.link.status().position, *np.zeros((3, 3))]], [0, 1, 1])
    start = arm.link.now() + LEAD
    assert arm.link.replace(start, still, 0)
    status = wait_for_rest(arm.link, arm.clock)
    assert (status.waypoints_reached, status.motion_time) == (2, 0.0)
    assert_received(arm, (start, still))


def test_a_motion_that_fills_the_capacity_is_accepted_when_sent_its_wire_time_ahead(arm):
    link, capacity = arm.link, arm.link.capacity
    move = move_from(link.status().position)
    full = cut(move, np.linspace(0.301, 0.699, capacity - len(move.durations)))
    assert 0 <= link.wire_time(1) <= link.wire_time(capacity)
    start = link.now() + link.wire_time(capacity)
    assert link.replace(start, full, 0)
    assert (len(full.durations), link.capacity) == (capacity, capacity)
    assert_received(arm, (start, move))


@pytest.mark.parametrize("after", [0.0, 0.5], ids=["before it begins", "in the middle"])
def test_the_arm_finishes_the_motion_that_it_holds_when_the_link_is_closed(arm, after):
    plan = begin(arm)
    reports(arm, after)
    assert_received(arm, plan)


def test_once_the_arm_is_lost_the_link_raises_and_goes_on_raising_and_can_be_closed(arm):
    start, move = begin(arm)
    reports(arm, 0.3)
    arm.lose()
    with pytest.raises(LinkError):
        reports(arm, 3.0)
    again = partial(arm.link.replace, start + 10.0, move_from(end_of(move)), 1)
    for call in [arm.link.now, again, arm.link.status] * 2:
        with pytest.raises(LinkError):
            call()
        arm.clock.sleep(0.05)
    arm.link.close()


@built_in
def test_a_built_in_link_passes_the_checks_on_a_users_own(arm):
    arm.link = CheckedLink(arm.link, 3)
    start, move = begin(arm, waypoints=[0, 2, 7])
    assert arm.link.replace(start + 0.45, stop_at(move, 0.45), 1)
    assert wait_for_rest(arm.link, arm.clock).waypoints_reached == 1


@built_in
@pytest.mark.parametrize("piece", [0, 2])
def test_a_built_in_link_refuses_all_of_a_motion_that_jumps(arm, piece):
    start, move = begin(arm)
    tail = stop_at(move, 0.45)
    for order, error in enumerate(3 * STATED):
        states = tail.states.copy()
        states[piece, order, 1] += error
        with pytest.raises(LinkError, match=r"joint 2 \(lift\) would jump"):
            arm.link.replace(start + 0.45, Trajectory(tail.durations, states, [0]), 0)
    assert_received(arm, (start, move))


@built_in
def test_a_built_in_link_refuses_all_of_a_motion_that_does_not_end_at_rest(arm):
    start, move = begin(arm)
    with pytest.raises(LinkError, match=r"joint 1 \(pan\) would not end at rest"):
        arm.link.replace(start + 0.1, window(move, 0.1, pieces=2)[0], 0)
    assert_received(arm, (start, move))
