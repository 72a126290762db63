"""Replacing waypoints on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

from armpace import InputError, Limits, Waypoint
from armpace.supervisor.commands import Pause, Replace
from tests.supervisor.commanding import LATENCY, ONE, RESUME, ROBOTS, THREE, now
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
