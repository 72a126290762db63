"""Finished trajectories on a virtual clock."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import armpace
from armpace import InputError, Limits, LinkError
from armpace.planner.spec import MotionSpec
from armpace.supervisor.commands import Override, Pause, Replace, Stop
from armpace.supervisor.playing import validate_trajectory
from tests.links.motions import cut
from tests.supervisor.judging import along, dense, rests_after, torque_use
from tests.supervisor.rig import Rig

SMOOTH = Limits([2.0] * 6, [8.0] * 6, [200.0] * 6)
JUMPY = Limits([2.0] * 6, [8.0] * 6)
ROWS = np.cumsum(np.random.default_rng(0).uniform(-0.6, 1.2, (6, 6)), axis=0)


def finely(motion, per_second):
    """The same motion in short pieces, as a retimed path has."""
    return cut(motion, np.setdiff1d(np.arange(0, motion.duration, 1 / per_second), motion.breakpoints))


def played(limits, per_second, commands=(), expect=(), **arm):
    motion = finely(armpace.plan(ROWS, limits), per_second)
    rig = Rig(limits, ROWS[0], **arm)
    return rig, motion, rig.obey([(0, validate_trajectory(motion, rig.spec)), *commands], expect)


@pytest.mark.parametrize(
    ("limits", "per_second", "arm"),
    [(JUMPY, 10, {}), (SMOOTH, 300, {}), (JUMPY, 300, {"capacity": 256, "baud": 10**6})],
)
def test_a_trajectory_is_played_as_it_is_if_the_line_can_be_made_to_keep_up(limits, per_second, arm):
    rig, motion, (record, summary, *_) = played(limits, per_second, **arm)
    assert dense(record.trajectory).position == pytest.approx(dense(motion).position, abs=1e-5)
    assert record.trajectory.waypoint_times == pytest.approx(motion.waypoint_times, abs=1e-6)
    assert (summary.slowest_pace, [event.waypoint for event in rig.reported("reached")]) == (
        1,
        [*range(1, 6)],
    )


@pytest.mark.parametrize("arm", [{"baud": 38_400}, {"capacity": 96}])
def test_on_a_line_or_queue_too_small_it_is_evenly_slower_and_says_so(arm):
    rig, motion, (record, summary, *_) = played(SMOOTH, 300, **arm)
    assert record.motion_time == pytest.approx(motion.duration / summary.slowest_pace)
    assert dense(record.trajectory).position == pytest.approx(dense(motion).position, abs=1e-5)
    assert any(f"played at {summary.slowest_pace:.0%}" in str(news) for news in rig.events)


def test_a_queue_that_no_speed_suits_is_refused_before_moving():
    _, _, result = played(SMOOTH, 300, expect=LinkError, capacity=6)
    assert ("cannot be streamed" in str(result.error), result.record.motion_time) == (True, 0)


@pytest.mark.parametrize("limits", [SMOOTH, JUMPY])
def test_override_and_pause_keep_to_its_path(limits):
    commands = [(0.7, Override(0.4)), (1.4, Override(1.0)), (2, Pause()), (4, Pause(False))]
    rig, motion, (record, *_) = played(limits, 100, commands)
    distance, back = along(record.trajectory, motion)
    assert (distance <= 1e-3, back <= 1e-6, record.waypoints_reached) == (True, True, 5)
    assert rests_after(rig, record, 2) < 1.3


@pytest.mark.parametrize("command", [Stop(), Replace([])])
def test_a_stop_keeps_to_its_path(command):
    rig, motion, (record, *_) = played(SMOOTH, 100, [(1, command)])
    assert along(record.trajectory, motion)[0] <= 1e-3
    assert (rests_after(rig, record, 1) < 1.3, record.waypoints_reached < 5) == (True, True)


@pytest.mark.parametrize("transfers", [1, 3])
def test_an_arm_whose_host_is_lost_comes_to_rest_on_the_path(transfers):
    motion = finely(armpace.plan(ROWS, SMOOTH), 200)
    rig, left = Rig(SMOOTH, ROWS[0]), iter(range(transfers))
    replace = rig.link.replace

    def failing(*arguments):
        if next(left, None) is None:
            raise LinkError("cut")
        return replace(*arguments)

    rig.link.replace = failing
    record = rig.follow([validate_trajectory(motion, rig.spec)], expect=LinkError).record
    assert along(record.trajectory, motion)[0] <= 1e-3
    assert 0 < record.motion_time < motion.duration
    assert [event.message for event in rig.reported("fault")] == ["cut"]


def test_a_host_that_stalls_makes_it_pause_on_the_path_and_go_on():
    motion = finely(armpace.plan(ROWS, SMOOTH), 100)
    rig = Rig(SMOOTH, ROWS[0])
    rig.hear = lambda news: rig.clock.sleep(4.0 * (getattr(news, "waypoint", 0) == 1))
    record = rig.follow([validate_trajectory(motion, rig.spec)]).record
    assert along(record.trajectory, motion)[0] <= 1e-3
    assert (record.waypoints_reached, record.motion_time > motion.duration + 0.5) == (5, True)


def test_it_takes_its_turn_among_waypoints_and_must_begin_where_they_end():
    motion = armpace.plan(ROWS[1:3], SMOOTH)
    rig = Rig(SMOOTH, ROWS[0])
    play = validate_trajectory(motion, rig.spec)
    result = rig.follow([ROWS[1] + 0.005, play, ROWS[3], play], expect=InputError)
    assert result.record.waypoint_positions == pytest.approx(
        np.array([ROWS[1] + 0.005, *ROWS[2:4]]), abs=1e-6
    )
    assert "append a waypoint that takes it there" in str(result.error)


def test_what_does_not_suit_the_robot_is_named():
    motion, ur5 = armpace.plan(ROWS, SMOOTH), armpace.load_robot("ur5")
    cases = [
        (motion, Limits([1.0] * 6, 8.0), "velocity of joint"),
        (armpace.plan(ROWS, JUMPY), Limits([2.0] * 6, 8.0, 1e9), "at rest|jumps"),
        (motion, Limits([2.0] * 5, 8.0), "6 joints"),
        (armpace.plan(ROWS, SMOOTH, end_velocity=[0.1] * 6), SMOOTH, "must end at rest"),
        (
            armpace.plan([[0, -1.5, 0, 0, 0, 0], [0] * 6], Limits([3.0] * 6, 5.0)),
            ur5.with_payload(15.0),
            "torque",
        ),
        (CubicSpline([0, 1], ROWS[:2]), SMOOTH, "expected an armpace.Trajectory"),
    ]
    for given, robot, message in cases:
        with pytest.raises(InputError, match=message):
            validate_trajectory(given, MotionSpec.of(robot))


def test_a_payload_that_was_picked_up_before_counts():
    robot, rows = armpace.load_robot("ur5"), [[0, -1.5, 0, 0, 0, 0], [0.0] * 6]
    rig = Rig(robot, rows[0])
    play = validate_trajectory(armpace.plan(rows, robot), rig.spec)
    result = rig.follow([armpace.Waypoint(rows[0], payload=15.0), play], expect=InputError)
    assert ("limit on torque" in str(result.error), result.record.motion_time) == (True, 0)


@pytest.mark.slow
def test_a_retimed_path_is_played_and_paused_within_its_torque_limits():
    robot = armpace.load_robot("ur5")
    limits = robot.limits
    bends = np.sin(np.linspace(0, 4, 7)[:, None] * np.linspace(0.4, 1.3, limits.joints))
    motion = armpace.retime((limits.position_min + limits.position_max) / 2 + 0.8 * bends, robot)
    rig = Rig(robot, motion.waypoints[0], baud=10**6)
    record = rig.obey(
        [(0, validate_trajectory(motion, rig.spec)), (0.8, Pause()), (2.5, Pause(False))]
    ).record
    distance, back = along(record.trajectory, motion)
    assert (distance <= 1e-3, back <= 1e-6, record.waypoints_reached) == (True, True, 6)
    assert (rests_after(rig, record, 0.8) < 1.5, torque_use(record.trajectory, robot) <= 1.0001) == (
        True,
        True,
    )
