"""`TrajectoryGenerator` as its users call it. `Loop` checks each setpoint against the limits and the last."""

import gc
import inspect
import sys
import tracemalloc

import numpy as np
import pytest
import ruckig

import armpace
from armpace import (
    InputError,
    LimitError,
    Limits,
    Pose,
    Session,
    TrajectoryGenerator,
    UnreachableError,
    Waypoint,
)
from armpace.limits import changed
from armpace.supervisor.generator import executor
from tests.cases import dense, scattered, winding
from tests.supervisor.commanding import ROBOTS
from tests.supervisor.generator.driving import THREE, Loop

FAR = [1.0, -1.5, 0.5]
PANDA, WEAK = ROBOTS["panda"], ROBOTS["weak"]
HOME = np.array([0.0, -0.6, 0.0, -2.0, 0.0, 1.6, 0.8])
UPRIGHT = np.array([0.0, -1.4, 1.0, -1.0, 0.5, 0.0])


def ruckigs(limits, start, end, **more):
    given, motion = ruckig.InputParameter(limits.joints), ruckig.Trajectory(limits.joints)
    # On a limit, Ruckig's own rounding can make it go a longer way.
    given.max_velocity, given.max_acceleration, given.max_jerk = (limits.table[1:4] * (1 + 1e-10)).tolist()
    given.current_position, given.current_velocity, given.current_acceleration = start
    given.target_position, given.target_velocity, given.target_acceleration = end
    for name, value in more.items():
        setattr(given, name, value)
    assert ruckig.Ruckig(limits.joints).calculate(given, motion) == ruckig.Result.Working
    return motion.duration


def torque_use(loop, robot):
    return np.abs(robot.torque(*np.transpose(loop.states, (1, 0, 2))) / robot.limits.torque).max()


def distance_from(path, other):
    """The furthest that a point of one path is from the polygon through another's."""
    starts, steps = other[:-1], np.diff(other, axis=0)
    offsets = path[:, None] - starts
    along = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps * steps).sum(axis=1), 1e-30), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * steps, axis=2).min(axis=1).max()


def moving(**options):
    loop = Loop(**options)
    loop.move_to(FAR)
    return loop.run(0.3)


# One target.


def test_with_no_command_it_stands_and_counts_the_time():
    arm = TrajectoryGenerator(THREE, FAR, 0.01)
    setpoints = [arm.step() for _ in range(3)]
    assert [setpoint.time for setpoint in setpoints] == pytest.approx([0.01, 0.02, 0.03])
    assert (setpoints[-1].position.tolist(), arm.status, arm.remaining, arm.reached) == (FAR, "idle", 0.0, 0)
    assert isinstance(setpoints[0], armpace.Setpoint)


def test_a_setpoint_is_the_callers_to_keep_and_to_change_and_so_is_a_target():
    loop, twin, target = moving(), moving(), np.array([0.2, 0.2, 0.2])
    kept = loop.arm.step()
    position = kept.position.copy()
    loop.arm.step().position[:] = 9.0
    twin.run(2 * twin.period)
    for arm in (loop.arm, twin.arm):
        arm.move_to(target)
    target[:] = 0.0
    assert np.array_equal(kept.position, position)
    assert np.array_equal(loop.arm.step().position, twin.arm.step().position)


def test_a_new_target_in_every_cycle_takes_as_long_as_ruckig_says():
    rng, limits = np.random.default_rng(0), changed(THREE, position_min=None, position_max=None)
    loop = Loop(limits)
    for _ in range(200):
        end = rng.uniform(-1, 1, (3, 3)) * [[1.5], [0.5], [1.0]]
        loop.move_to(*end)
        assert loop.remaining == pytest.approx(ruckigs(limits, loop.states[-1], end), rel=1e-8)
        loop.run(loop.period * rng.choice([1, 1, 30]))


def test_it_passes_a_moving_target_in_its_state_and_then_stops():
    end = np.array([FAR, [0.5, -1.0, 0.0], [1.0, 0.0, -2.0]])
    loop = Loop(period=0.01)
    number = loop.move_to(*end, min_duration=2.0)
    assert loop.remaining == pytest.approx(2.0)
    assert loop.run(1.99).reached == 0
    assert loop.run(0.01).states[-1] == pytest.approx(end, abs=1e-9)
    assert (loop.run(0.01).remaining, loop.reached, loop.status) == (0.0, number, "moving")
    loop.finish()


@pytest.mark.parametrize("robot", [THREE, ROBOTS["puma560"]])
def test_the_same_command_in_every_cycle_changes_nothing(robot):
    once, again = Loop(robot), Loop(robot)
    target = np.full(once.limits.joints, 0.3)
    number = once.move_to(target, min_duration=3.0)
    for _ in range(700):
        assert again.move_to(target, min_duration=3.0) == number
        again.step()
    assert np.array_equal(again.states, once.run(700 * once.period).states)


def test_so_it_is_under_an_override_and_the_newest_number_is_reached():
    once, again = moving(), moving()
    for loop in (once, again):
        loop.override(0.5)
        loop.run(0.5).move_to([0.0] * 3, [0.5, 0.5, 0.0], min_duration=1.5)
    while again.remaining:
        number = again.move_to([0.0] * 3, [0.5, 0.5, 0.0], min_duration=1.5)
        again.step()
        assert again.time < 4
    assert (again.reached, np.array_equal(again.states, once.run(again.time - once.time).states)) == (
        number,
        True,
    )


def test_from_rest_it_goes_in_a_straight_line_if_that_is_free():
    loop = Loop()
    loop.move_to([1.0, -0.5, 0.25])
    loop.finish()
    assert np.abs(loop.path - loop.path[:, :1] * [1.0, -0.5, 0.25]).max() < 1e-12


@pytest.mark.parametrize(
    "given",
    [
        [1, -1, 0],
        (1.0, -1.0, 0.0),
        np.array([1, -1, 0], ">f8"),
        np.float32([1, -1, 0]),
        np.array([1.0, 9, -1, 9, 0])[::2],
    ],
)
def test_any_kind_of_numbers_will_do(given):
    loop = Loop()
    loop.move_to(given, min_duration=2)
    assert (loop.finish(), loop.position.tolist()) == (pytest.approx(2, abs=0.005), [1, -1, 0])


REFUSED = {
    "needs one value for each of 3 joints": lambda arm: arm.move_to([1.0, 1.0]),
    "got shape \\(\\)": lambda arm: arm.move_to(1.0),
    "joint 2 is nan": lambda arm: arm.move_to(np.array([0.0, np.nan, 0.0])),
    "joint 3 is at 2.5, outside its range": lambda arm: arm.move_to([0.0, 0.0, 2.5]),
    "velocity of joint 1 is 1.5, beyond its limit of 1": lambda arm: arm.move_to(FAR, [1.5, 0.0, 0.0]),
    "acceleration of joint 2 is -7": lambda arm: arm.move_to(FAR, None, [0.0, -7.0, 0.0]),
    "joint 1 cannot stop .* past its position limit of 2": lambda arm: arm.move_to(
        [1.99, 0.0, 0.0], [1.0, 0.0, 0.0]
    ),
    "joint 1 cannot end .* past its position limit of -2": lambda arm: arm.move_to(
        [-1.99, 0.0, 0.0], [1.0, 0.0, 0.0]
    ),
    "min_duration must be a finite number": lambda arm: arm.move_to(FAR, min_duration=-1.0),
    "must hold only numbers": lambda arm: arm.move_to(None, [0.0, 0.0, 0.0]),
    "a pose needs the arm's geometry": lambda arm: arm.move_to(Pose([0.3, 0.0, 0.3])),
    "velocity of joint 3 is -4": lambda arm: arm.jog([0.0, 0.0, -4.0]),
    "the timeout must be": lambda arm: arm.jog([0.0, 0.0, 1.0], timeout=0.0),
    "joint 1 is inf": lambda arm: arm.follow(FAR, [np.inf, 0.0, 0.0]),
    "the waypoint: joint 1 is at 3": lambda arm: arm.append([3.0, 0.0, 0.0]),
    "waypoint 2: joint 1 is at 3": lambda arm: arm.replace([FAR, [3.0, 0.0, 0.0]]),
    "the trajectory begins with": lambda arm: arm.play(armpace.plan([[0.0] * 3, FAR], THREE)),
    "0 to 1": lambda arm: arm.override(1.5),
    "these limits have 2": lambda arm: arm.set_limits(Limits([1.0, 1.0], 1.0)),
    "joint 2 is at -1.5, outside its range": lambda arm: arm.set_limits(changed(THREE, position_min=-1.0)),
    "the velocity: joint 1 is nan": lambda arm: arm.reset([0.0, 0.0, 0.0], [np.nan, 0.0, 0.0]),
}


@pytest.mark.parametrize("supervised", [False, True])
@pytest.mark.parametrize("message", REFUSED)
def test_a_refused_command_says_why_and_leaves_the_motion_as_it_was(message, supervised):
    loop, twin = moving(), moving()
    for arm in (loop, twin) if supervised else ():
        arm.append([0.5, 0.5, 0.5])
    with pytest.raises(InputError, match=message):
        REFUSED[message](loop.arm)
    assert (loop.finish(), loop.reached) == (twin.finish(), twin.reached)
    assert np.array(loop.states) == pytest.approx(np.array(twin.states), abs=1e-10)


@pytest.mark.parametrize(
    "arguments", [{"period": 0.0}, {"budget": -1.0}, {"velocity": [1.0]}, {"lookahead": 0}]
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        TrajectoryGenerator(THREE, FAR, **{"period": 0.001} | arguments)


def test_a_joint_that_may_only_go_forward_never_goes_back():
    loop = Loop(changed(THREE, velocity_min=[0.0, -2.0, -3.0]))
    loop.move_to(FAR)
    with pytest.raises(LimitError, match="joint 1 may only go forward"):
        loop.run(0.5).move_to([0.1, 0.0, 0.0])
    loop.follow([0.1, 0.0, 0.0])
    loop.finish()
    assert loop.position[1:] == pytest.approx([0, 0])


# Jogging.


def test_a_jog_takes_as_long_as_ruckig_says_and_goes_on_for_hours():
    limits, velocity = changed(THREE, position_min=None, position_max=None), [0.5, -2.0, 1.0]
    loop = Loop(limits, period=100.0, velocity=[-0.5, 0.0, 1.0])
    loop.jog(velocity)
    interface = {"control_interface": ruckig.ControlInterface.Velocity}
    assert loop.remaining == pytest.approx(
        ruckigs(limits, loop.states[-1], [[0] * 3, velocity, [0] * 3], **interface)
    )
    assert (loop.run(36_000).velocity.tolist(), loop.remaining, loop.status) == (velocity, 0.0, "moving")


@pytest.mark.parametrize("override", [1.0, 0.8])
def test_each_joint_of_a_jog_comes_to_rest_on_its_position_limit(override):
    loop = Loop()
    loop.override(override)
    loop.jog([0.5, -2.0, 0.0])
    assert loop.run(2.5).velocity == pytest.approx([0.5 * override, 0.0, 0.0])
    loop.finish()
    assert loop.position == pytest.approx([2.0, -2.0, 0.0], abs=1e-9)


@pytest.mark.parametrize("robot", [THREE, PANDA])
def test_a_jog_goes_on_while_it_is_renewed_and_then_times_out(robot):
    loop = Loop(robot, HOME if robot is PANDA else None)
    velocity = np.full(loop.limits.joints, 0.2)
    for _ in range(30):
        loop.jog(velocity, timeout=0.1)
        loop.run(0.08)
    assert loop.run(0.016).velocity == pytest.approx(velocity)
    assert (loop.run(0.012).velocity < velocity).all()
    assert loop.run(0.2).status == "idle"


def test_a_jog_that_tool_speed_forbids_is_slowed_and_says_so():
    loop = Loop(PANDA, HOME, max_tool_speed=0.1)
    loop.jog([1.0, 0, 0, 0, 0, 0, 0])
    tool = np.array([PANDA.pose(position).position for position in loop.run(3.0).path])
    speeds = np.linalg.norm(np.diff(tool, axis=0), axis=1) / loop.period
    assert (loop.status, 0.08 < speeds[-1] <= speeds.max() <= 0.1) == ("slowed", True)


def test_a_jog_that_torque_slows_still_stops_as_hard_as_it_may_at_its_timeout():
    loop, twin = Loop(WEAK, UPRIGHT), Loop(WEAK, UPRIGHT)
    for arm, timeout in ((loop, 0.8), (twin, 0.8 + 1e-9)):
        arm.jog([2.0, 1.5, -1.0, 0.0, 0.0, 0.0], timeout)
        arm.run(0.8)
    twin.stop()
    for arm in (loop, twin):
        arm.finish()
    assert loop.time - 0.8 <= 1.15 * (twin.time - 0.8) + loop.period
    assert 0.9 < torque_use(loop, WEAK) <= 1


def test_a_jog_keeps_short_of_a_pose_that_cannot_be_held():
    robot = armpace.load_robot("ur5", torque=[150, 40, 150, 28, 28, 28])
    loop = Loop(robot, [0.0, -np.pi / 2, 0.0, 0.0, 0.0, 0.0])
    loop.jog([0.0, 0.5, 0.0, 0.0, 0.0, 0.0])
    assert (loop.run(6.0).status, loop.error) == ("slowed", None)
    assert 0.9 < torque_use(loop, robot) <= 1


# Recovery, and changes to the arm.


def test_a_start_that_is_too_fast_recovers_as_soon_as_ruckig_does():
    start = np.array([[0.0] * 3, [1.5, 0.0, -1.0], [5.0, 0.0, 0.0]])
    loop = Loop(velocity=start[1], acceleration=start[2])
    loop.move_to(FAR)
    assert loop.remaining == pytest.approx(ruckigs(THREE, start, [FAR, [0] * 3, [0] * 3]))
    # Jerk takes 0.225 s from 5 to -4 rad/s², and leaves 0.6125 rad/s too much.
    assert loop.recover() == pytest.approx(0.225 + 0.6125 / 4, abs=loop.period)
    loop.finish()


@pytest.mark.parametrize("command", ["none", "move_to", "jog", "append", "replace", "follow", "pause"])
def test_whatever_is_commanded_a_start_outside_the_range_comes_back_first(command):
    loop = Loop(start=[2.01, 0.0, 0.0], velocity=[0.3, 0.0, 0.0])
    arguments = {"jog": ([0.0, 0.1, 0.0], 1.0), "replace": ([FAR, [0.0] * 3],), "pause": ()}.get(
        command, (FAR,)
    )
    getattr(loop, command, lambda _: None)(*arguments)
    assert 0 < loop.recover() < 0.45
    assert loop.path[:, 0].max() < 2.036  # hard braking takes 0.024 rad
    loop.resume()
    loop.finish()


@pytest.mark.parametrize("override", [1.0, 0.5])
@pytest.mark.parametrize("command", ["move_to", "append", "jog"])
def test_lower_limits_take_effect_in_motion_and_what_was_pending_is_still_done(command, override):
    loop, slower = Loop(), changed(THREE, velocity=0.3, velocity_min=-0.3)
    loop.override(override)
    getattr(loop, command)(*(([1.0, -1.5, 0.5], 8.0) if command == "jog" else (FAR,)))
    loop.run(0.5).set_limits(slower)
    assert 0 < loop.recover() < 0.7
    assert np.abs(loop.run(0.8).velocity).max() == pytest.approx(0.3 * override)
    loop.finish()
    assert command == "jog" or loop.position == pytest.approx(FAR)


def test_a_start_that_is_too_fast_for_the_tool_is_reported_until_it_is_not():
    loop = Loop(PANDA, HOME, velocity=[1.0, 0, 0, 0, 0, 0, 0], max_tool_speed=0.1)
    assert loop.recover() > 0
    radius = np.linalg.norm(PANDA.pose(HOME).position[:2])
    assert 0.07 < loop.velocity[0] * radius <= 0.1


def test_a_loop_that_is_closed_on_a_lagging_arm_arrives():
    loop = Loop()
    loop.move_to(FAR)
    while loop.remaining > 0.05:
        loop.step()
        position, velocity, acceleration = loop.states[-1]
        loop.reset(position - 0.2 * loop.period * velocity, velocity, acceleration)
        assert loop.time < 2.5
    loop.finish()
    assert loop.position == pytest.approx(FAR)


def test_a_reset_keeps_only_the_waypoints_that_are_not_reached():
    loop, points = Loop(), [[0.5, 0.0, 0.0], [0.5, 1.0, 0.0], [0.0, 1.0, 1.0]]
    loop.replace(points)
    while loop.reached < 1:
        loop.step()
    loop.reset([0.6, 0.5, 0.0], [0.0, 1.0, 0.0], [0.0] * 3)
    since = len(loop.states)
    loop.finish()
    assert (loop.path[since:, 1].min() > 0.5, loop.reached) == (True, 3)
    assert distance_from(np.array(points[1:]), loop.path[since:]) < 1e-4


@pytest.mark.parametrize("command", ["move_to", "append", "follow"])
def test_a_reset_when_all_is_done_does_not_send_the_arm_back(command):
    loop = Loop()
    getattr(loop, command)(FAR)
    loop.finish()
    loop.reset([0.0] * 3, [0.0] * 3, [0.0] * 3)
    assert (loop.run(0.5).position.tolist(), loop.status) == ([0.0] * 3, "idle")


def test_a_reset_is_refused_while_a_trajectory_plays():
    loop = Loop()
    loop.play(armpace.plan([[0.0] * 3, FAR], THREE))
    with pytest.raises(InputError, match="call stop"):
        loop.run(0.2).reset(*loop.states[-1])


# The verbs that a Session has too.


def test_it_has_a_sessions_verbs_with_their_arguments():
    for verb in (
        "move_to",
        "jog",
        "follow",
        "append",
        "replace",
        "override",
        "pause",
        "resume",
        "stop",
        "play",
    ):
        ours, theirs = (
            list(inspect.signature(getattr(kind, verb)).parameters) for kind in (TrajectoryGenerator, Session)
        )
        assert ours == [name for name in theirs if name != "timeout" or verb == "jog"]


@pytest.mark.parametrize(
    "points", [scattered(12, 3), winding(20, 3) * 0.3, dense(150, 3)], ids=["far", "winding", "dense"]
)
@pytest.mark.parametrize("period", [0.001, 0.012])
def test_waypoints_take_little_longer_than_a_plan_that_knows_them_all(points, period):
    loop = Loop(start=points[0], period=period)
    numbers = [loop.append(point) for point in points[1:]]
    assert loop.remaining > 0 and numbers == list(range(1, len(points)))
    assert loop.finish() <= 1.03 * armpace.plan(points, THREE).duration + 0.05
    assert distance_from(points, loop.path) < 9 * period**2


def test_no_cycle_is_given_more_than_its_budget_and_one_iteration(monkeypatch):
    costs, slices = {}, executor.optimise_in_slices

    def counted(*arguments):
        running = slices(*arguments)
        try:
            while True:
                cost = next(running)
                costs[loop.time] = costs.get(loop.time, 0.0) + cost
                yield cost
        except StopIteration as end:
            return end.value

    monkeypatch.setattr(executor, "optimise_in_slices", counted)
    loop, points = Loop(WEAK, UPRIGHT, period=0.001, budget=400e-6), UPRIGHT + 0.5 * scattered(6, 6)
    loop.replace(points)
    assert loop.finish() < 1.15 * armpace.plan([UPRIGHT, *points], WEAK).duration
    assert max(costs.values()) < 600e-6 < sum(costs.values()) / 5
    assert torque_use(loop, WEAK) <= 1


def test_a_move_that_torque_slows_is_optimised_as_it_goes():
    loop, target = Loop(WEAK, UPRIGHT), np.add(UPRIGHT, [2.0, 0.8, -1.0, 1.0, 0.0, 1.0])
    loop.move_to(target)
    at_first, best = loop.remaining, armpace.plan([UPRIGHT, target], WEAK).duration
    assert loop.finish() < min(1.1 * best, 0.97 * at_first)
    assert 0.9 < torque_use(loop, WEAK) <= 1


def test_torque_holds_with_a_new_target_in_every_cycle_and_in_a_stop():
    loop = Loop(WEAK, UPRIGHT)
    for cycle in range(250):
        loop.move_to(UPRIGHT + np.sin(cycle / 25 + np.arange(6)))
        loop.step()
    loop.stop()
    loop.finish()
    assert 0.9 < torque_use(loop, WEAK) <= 1


def test_poses_and_lines_are_solved_in_the_call_that_gives_them():
    loop, first = Loop(PANDA, HOME), PANDA.pose(HOME + 0.2)
    second = Pose(np.add(first.position, [0.0, -0.2, 0.0]), quaternion=first.quaternion)
    loop.move_to(first)
    loop.append(Waypoint(second, line=0.001))
    with pytest.raises(UnreachableError):
        loop.append(Pose([3.0, 0.0, 0.0]))
    while loop.reached < 1:
        loop.step()
    since = len(loop.states)
    loop.finish()
    tool = np.array([PANDA.pose(position).position for position in loop.path[since:]])
    assert distance_from(tool, np.array([first.position, second.position])) <= 0.001
    assert tool[-1] == pytest.approx(second.position, abs=1e-6)


def test_a_payload_that_was_picked_up_counts_in_the_moves_that_follow():
    loop = Loop(PANDA, HOME)
    loop.append(Waypoint(HOME + 0.1, stop=True, payload=3.0))
    loop.finish()
    del loop.states[:-1]
    for target in (np.add(HOME, [1.0, 1.0, 0, 1.0, 0, 0, 0]), HOME - 0.5):
        loop.move_to(target)
        loop.run(0.5)
    assert 0.9 < torque_use(loop, armpace.load_robot("panda", payload=3.0)) <= 1


@pytest.mark.parametrize("told", [False, True])
def test_it_follows_a_target_and_rests_where_that_was_last_seen(told):
    loop, errors = Loop(), []
    for _ in range(150):
        target, velocity = (
            0.5 * np.sin(loop.time) + np.array([0.3, -0.5, 0.0]),
            np.full(3, 0.5 * np.cos(loop.time)),
        )
        errors.append(np.abs(loop.position - target).max())
        loop.follow(target, velocity if told else None)
        loop.run(0.02)
    assert max(errors[75:]) < (2e-3 if told else 0.15)
    loop.finish()
    assert loop.position == pytest.approx(target)


def test_without_a_jerk_limit_it_follows_within_the_others():
    loop = Loop(Limits([1.0, 2.0], [4.0, 3.0]))
    loop.follow([0.001, -0.001], [0.05, -0.03])
    loop.finish()
    assert loop.position == pytest.approx([0.001, -0.001])


def test_a_pause_and_an_override_keep_to_the_path_of_a_move():
    loop, twin = moving(), moving()
    for arm in (loop, twin):
        arm.move_to([-1.0, 1.0, 1.5])
    loop.run(0.3).pause()
    left = loop.run(1.0).remaining
    assert (loop.status, loop.run(0.5).remaining) == ("paused", left)
    loop.override(0.5)
    loop.resume()
    assert loop.remaining == pytest.approx(2 * left) == pytest.approx(loop.finish(), abs=0.2)
    twin.finish()
    assert distance_from(loop.path, twin.path) <= 1e-3


def test_a_stop_is_as_quick_as_can_be_and_other_commands_may_follow_it():
    loop = Loop(velocity=[1.0, 0.0, 0.0])
    loop.replace([FAR, [0.0] * 3])
    loop.stop()
    assert loop.finish() == pytest.approx(1 / 4 + 4 / 40, abs=loop.period)
    loop.move_to(FAR)
    loop.finish()
    assert loop.position == pytest.approx(FAR)


def test_a_trajectory_is_played_exactly_and_a_stop_keeps_to_its_path():
    loop, motion = Loop(), armpace.plan([[0.0] * 3, [0.5, 1.0, 0.0], FAR], THREE)
    assert loop.play(motion) == 2
    assert loop.run(0.6).path == pytest.approx(motion.sample(np.arange(151) * loop.period).position)
    loop.stop()
    loop.finish()
    assert distance_from(loop.path, motion.sample_at_rate(250).position) <= 1e-3


def test_after_a_month_the_motion_is_as_exact_as_at_first():
    loop, twin = Loop(), Loop()
    loop.append([0.0] * 3)
    loop.finish()
    loop.arm._motion._cycle += round(30 * 86_400 / loop.period)
    for arm in (loop, twin):
        arm.step()
        del arm.states[:-1]
        arm.replace(scattered(4, 3))
        arm.run(1.0).override(0.5)
        arm.finish()
    assert np.array_equal(loop.states, twin.states)


def test_a_fault_in_a_step_stops_the_arm_and_is_not_raised_there(monkeypatch):
    monkeypatch.setattr(executor, "optimise_in_slices", lambda *_: 1 / 0)
    loop = moving()
    loop.replace([[0.0, 1.0, 0.0], FAR])
    assert (loop.run(1.5).status, loop.velocity.any()) == ("fault", False)
    with pytest.raises(armpace.ArmpaceError, match="ZeroDivisionError"):
        loop.append(FAR)
    loop.move_to(FAR)
    loop.finish()
    assert (loop.error, loop.position) == (None, pytest.approx(FAR))


@pytest.mark.slow
def test_memory_does_not_grow():
    arm, points = TrajectoryGenerator(THREE, [0.0] * 3, 0.05), scattered(50, 3)

    def held_after(rounds):
        for row in range(rounds):
            arm.append(points[row % 50])
            while arm.remaining > 1:
                arm.step()
        gc.collect()
        sys._clear_type_cache()  # it keeps up to 4,096 names that C code has looked up
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        growth = -held_after(250) + held_after(250)
    finally:
        tracemalloc.stop()
    assert growth < 20_000  # bytes; less than one small array a waypoint
