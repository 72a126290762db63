"""Stopping on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

import armpace
from armpace.supervisor.commands import Stop
from tests.supervisor.commanding import LATENCY, ONE, ROBOTS, THREE, WEAK, now
from tests.supervisor.judging import along, rests_after, torque_use
from tests.supervisor.rig import Rig


def test_a_stop_takes_the_closed_form_time_and_ends_the_run():
    rig = Rig(ONE, [0.0])
    record, summary, *_ = rig.obey([(0, [8.0]), (0, [9.0]), (2, Stop()), (3, [1.0])])
    assert 0.6 <= rests_after(rig, record, 2) + 0.002 <= 0.6 + LATENCY
    assert (summary.outcome, summary.waypoints_reached, record.waypoints_reached) == ("stopped", 0, 0)


def test_a_stop_does_not_wait_behind_waypoints_for_which_there_is_no_room():
    rig = Rig(ONE, [0.0], lookahead=2)
    record = rig.obey([*now([[3.0 * step] for step in range(1, 200)]), (2, Stop())]).record
    assert rests_after(rig, record, 2) <= 0.6 + LATENCY


@pytest.mark.parametrize("time", [0.2, 0.45])
def test_a_stop_keeps_torque_limits_that_full_braking_would_break(time):
    robot, start = ROBOTS["weak"], np.array([0, -0.4, 0.3, 0, 0, 0])
    rig = Rig(robot, start)
    record = rig.obey([(0, start + np.array([4, 0, 0, 0, 0, 0])), (time, Stop())]).record
    assert np.abs(robot.torque(start, 0.0, [-40, 0, 0, 0, 0, 0]))[0] > 2 * WEAK["torque"][0]
    assert 0.85 < torque_use(record.trajectory, robot) <= 1.0001
    assert record.waypoints_reached == 0


def test_a_stop_stays_within_max_deviation():
    rows = np.array([[0, 0, 0], [2.5, 1.0, -0.5]])
    record = Rig(THREE, rows[0], max_deviation=0).obey([(0, rows[1]), (0.6, Stop())]).record
    assert along(record.trajectory, armpace.plan(rows, THREE, max_deviation=0))[0] <= 1e-3
    assert record.waypoints_reached == 0


def test_a_listener_that_raises_stops_the_arm():
    rig = Rig(ONE, [0.0])
    rig.hear = lambda news: 1 / (getattr(news, "kind", "") != "reached")
    result = rig.follow([[1.0], [9.0]], expect=ZeroDivisionError)
    assert result.error is not None
    assert result.record.trajectory.sample(np.inf).position < 1.5


def test_a_stop_keeps_the_cap_on_the_speed_of_the_tool():
    robot, start = ROBOTS["ur5"], np.array([0, -1.2, 2.0, -0.8, 0, 0])
    rig = Rig(robot, start, max_tool_speed=0.3)
    record = rig.obey([(0, start + np.array([0, 0.9, -1.7, 0.8, 0, 0])), (0.7, Stop())]).record
    arm = rig.at(record, np.arange(0, 2, 0.004))
    speeds = [
        np.linalg.norm(robot.jacobian(q)[:3] @ v) for q, v in zip(arm.position, arm.velocity, strict=True)
    ]
    assert (0.25 < max(speeds) <= 0.3001, record.waypoints_reached) == (True, 0)
