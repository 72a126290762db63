"""Override, pause, resume and stop on a virtual clock. `Rig` has the arm's record checked in every test."""

import numpy as np
import pytest

import armpace
from armpace import Limits, Waypoint, plan
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Override, Pause, Replace, Stop
from armpace.supervisor.motion import speed
from armpace.supervisor.playing import validate_trajectory
from tests.supervisor.commanding import LATENCY, ONE, RESUME, ROBOTS, SOFT, THREE, WEAK, follow, now, tour
from tests.supervisor.judging import MOVING, along, dense, rests_after, speeds_at_waypoints, torque_use
from tests.supervisor.rig import Rig


def test_an_override_scales_the_speed_and_is_lifted_again():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Override(0.25)), (4, Override(1.0))]).record
    assert rig.at(record, [0.9, 2.0, 3.9, 5.0]).velocity.ravel() == pytest.approx(
        [1, 0.25, 0.25, 1], abs=MOVING
    )
    assert record.waypoint_positions == pytest.approx(8.0, abs=1e-6)


def test_an_override_given_at_rest_stretches_the_motion_but_not_a_dwell():
    rows = [Waypoint([1.0], dwell=1.0), [2.0]]
    record = Rig(ONE, [0.0]).obey([(0, Override(0.5)), *now(rows)]).record
    assert record.motion_time == pytest.approx(2 * 1.6 / 0.5 + 1.0, abs=0.01)


@pytest.mark.parametrize(("hold", "release"), [(Pause(), RESUME), (Override(0.0), Override(1.0))])
def test_a_pause_is_nearly_as_quick_as_the_closed_form_and_holds(hold, release):
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (2, hold), (5, release)]).record
    assert 0.6 <= rests_after(rig, record, 2) <= 0.6 + 0.2
    assert np.ptp(rig.at(record, [2.9, 5.0]).position) < 1e-6
    assert [event.waypoint for event in rig.reported("rest")] == [0, 1]


DWELLING = Waypoint([1.0], dwell=0.5)
# What comes before the override is raised at 2 s, and the most seconds that this then leaves on the way to 1.
# The move from 0 takes 1.6 s.
STATES = {
    "moving": ([(0.1, DWELLING)], 1.6 + 0.5),
    "dwelling": ([(1.8, Waypoint([0.0], dwell=0.5)), (1.8, [1.0])], 0.5 + 1.6),
    "at rest": ([(2.0, DWELLING)], 1.6 + 0.5),
    "paused": ([(0.1, DWELLING), (1.5, Pause()), (2.0, RESUME)], 1.6 + 0.5),
    "stopping": ([(0.1, DWELLING), (1.99, Replace([])), (2.0, [1.0])], 1.6),
    "following": ([(time, follow([1.0])) for time in np.arange(0.1, 2.3, 0.05)], 1.6),
    "playing": ([(0.1, validate_trajectory(plan([[0.0], DWELLING], ONE), MotionSpec.of(ONE)))], 1.6 + 0.5),
}


@pytest.mark.parametrize("setpoints", [False, True])
@pytest.mark.parametrize("state", STATES)
@pytest.mark.slow
def test_a_raised_override_takes_effect_at_once(state, setpoints):
    before, left = STATES[state]
    for low in (0.001, 0.005):
        rig = Rig(ONE, [0.0], setpoints=setpoints)
        record = rig.obey([(0, Override(low)), *before, (2.0, Override(1.0)), (2.5, [2.0])]).record
        ramp = 0.6  # s, as long as a stop from full speed
        assert record.waypoint_times[-1] - rig.began <= 2.0 + ramp + left + 1.6


def test_a_waypoint_that_comes_before_there_is_a_ramp_does_not_put_off_the_rise(monkeypatch):
    rig, find_ramp = Rig(ONE, [0.0]), speed.find_ramp
    monkeypatch.setattr(speed, "find_ramp", lambda *it: find_ramp(*it) if rig.clock.now() > 3 else None)
    record = rig.obey([(0, Override(0.005)), (0.1, DWELLING), (2, Override(1.0)), (2.5, [2.0])]).record
    assert record.waypoint_times[-1] <= 3.0 + 0.6 + 1.6 + 0.5 + 1.6


def test_a_rise_in_parts_sends_each_part_once():
    robot = ROBOTS["weak"]
    for seed in range(6):
        rows = tour(robot, np.random.default_rng(seed), 2)
        rig = Rig(robot, rows[0], setpoints=True)
        record = rig.obey([(0, Override(0.001)), (0, rows[1]), (0.5, Override(1.0))]).record
        assert len(rig.arm.plans) <= 5
        assert record.waypoint_times[-1] - rig.began <= 0.5 + 0.3 + plan(rows, robot).duration


def test_a_target_that_is_followed_at_a_crawl_is_not_aimed_beyond_by_more_than_a_stop():
    rig = Rig(Limits([1.0], [2.0], [20.0], -9.0, 9.0), [0.0])
    updates = [(time, follow([5 + 0.1 * time], [0.1])) for time in np.arange(0.1, 0.5, 0.05)]
    record = rig.obey([(0, Override(0.001)), *updates, (0.5, [0.0]), (1, Override(1.0))]).record
    assert dense(record.trajectory).position.max() <= 5.06 + 0.4


def test_a_pause_that_ends_on_a_waypoint_counts_it_whatever_the_rounding():
    for distance in np.linspace(0.9, 1.1, 12):
        rig, stop = Rig(SOFT, [0.0] * 3), Waypoint([distance, 0.3, -0.2], stop=True)
        arrival = plan([[0.0] * 3, stop], SOFT).duration
        commands = [(arrival - 0.3, Pause()), (2, Replace([[0.0] * 3])), (2.5, RESUME)]
        record = rig.obey([(0, stop), (0.2, [2.0] * 3), *commands]).record
        assert [event.waypoint for event in rig.reported("reached")] == [1, 3]
        assert record.waypoints_reached == 2


def test_resuming_keeps_the_override():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Pause()), (2, Override(0.5)), (3, RESUME)]).record
    assert rig.at(record, [2.9, 4.0]).velocity.ravel() == pytest.approx([0, 0.5], abs=MOVING)


def test_waypoints_that_come_in_a_pause_wait_for_it_and_are_passed_without_a_stop():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [2.0]), (1, Pause()), (2, [3.0]), (2.5, [4.0]), (4, RESUME)]).record
    assert np.ptp(rig.at(record, [2.0, 4.0]).position) < 1e-6
    assert speeds_at_waypoints(record) == pytest.approx([1, 1, 0], abs=0.01)


def test_an_arm_that_is_paused_before_its_first_waypoint_stays_put():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, Pause()), (0.1, [0.0]), (0.1, [1.0]), (3, RESUME)]).record
    assert (record.start_time > rig.began + 3, record.waypoints_reached) == (True, 2)


@pytest.mark.parametrize("name", ROBOTS)
def test_speed_changes_keep_to_the_planned_path_and_never_turn_back(name):
    robot, rng = ROBOTS[name], np.random.default_rng(0)
    rows = tour(robot, rng)
    planned = Rig(robot, rows[0]).follow(rows[1:]).record.trajectory
    times = 0.4 + np.sort(rng.uniform(0, 1.5, 7)) * planned.duration
    choices = [Pause(), RESUME, RESUME, Override(1.0), Override(0.6), Override(0.2)]
    changes = [(time, choices[rng.integers(6)]) for time in times]
    ending = [(times[-1] + 0.1, RESUME), (times[-1] + 0.1, Override(1.0))]
    record = Rig(robot, rows[0]).obey([*now(rows[1:]), (0.39, Override(0.5)), *changes, *ending]).record
    distance, back = along(record.trajectory, planned)
    assert (distance <= 1e-3, back <= 1e-6) == (True, True)
    assert np.linalg.norm(record.waypoint_positions - rows[1:], axis=1).max() <= 1e-3
    assert torque_use(record.trajectory, robot) <= 1.0001
    assert record.motion_time > 1.02 * planned.duration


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
