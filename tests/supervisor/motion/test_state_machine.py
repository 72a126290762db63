"""The state machine by `submit` and `step` alone, with an arm that exists only in memory."""

import functools
import json
import math
from base64 import b64encode

import numpy as np
import pytest

import armpace
from armpace import InputError, Trajectory
from armpace.core.limit_check import find_violation
from armpace.io.logs.motion import Plan, spliced
from armpace.links.link import ArmStatus
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoint
from armpace.supervisor.commands import (
    Append,
    Failure,
    Follow,
    Jog,
    Override,
    Pause,
    Replace,
    Request,
    Stop,
)
from armpace.supervisor.journal.requests import request_fields, request_in
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.motion.modes import TRANSITIONS, Condition, Mode
from armpace.supervisor.motion.port import ArmPort
from armpace.supervisor.motion.state_machine import MotionStateMachine
from armpace.supervisor.playing import validate_trajectory
from armpace.supervisor.warmup import measure_phases
from tests.supervisor.commanding import ONE, move_to

SPEC = MotionSpec.of(ONE)
PERIOD = 0.04  # s between steps
FAR, TARGET, GOAL = 3.0, 2.0, -0.5  # rad: of the first waypoint, a target after a stop, and each request
BRAKING = 0.3 + 0.1  # rad from full speed to rest, and what passes before that can begin


class MemoryPort(ArmPort):
    """An arm that plays exactly what it has accepted, on a clock that its user advances."""

    capacity, margin = 1000, PERIOD

    def __init__(self):
        self.time, self.refusing = 0.0, False
        self.plans = [Plan(-1.0, Trajectory([0.5], np.zeros((1, 4, 1)), [0]), 0, True)]

    def now(self):
        return self.time

    def send(self, start, motion, reached):
        if accepted := start >= self.time and not self.refusing:
            self.plans.append(Plan(start, motion, reached, True))
        return accepted

    def status(self):
        plan = next(plan for plan in reversed(self.plans) if plan.start <= self.time)
        motion, elapsed = plan.trajectory, self.time - plan.start
        at_rest = plan is self.plans[-1] and elapsed >= motion.duration
        reached = plan.reached + int((motion.waypoint_times[1:] <= elapsed).sum())
        return ArmStatus(
            self.time,
            motion.sample(elapsed).position,
            at_rest=at_rest,
            waypoints_reached=reached,
            motion_time=0.0,
        )


class Driven:
    """A machine on that port."""

    def __init__(self):
        self.port, self.news = MemoryPort(), []
        settings, executor = Settings(SPEC, method_named("newton"), lookahead=4), Budget(self.port.now)
        measure_phases(executor, SPEC, settings.method)
        self.machine = MotionStateMachine(self.port, np.zeros(1), settings, executor, self.news.append)

    @property
    def position(self):
        return self.port.status().position.item()

    @property
    def reached(self):
        return [news.position[0] for news in self.news if getattr(news, "kind", None) == "reached"]

    def run(self, seconds):
        """A step a period, for so long or until the arm has settled. Every limit must have held."""
        until = self.port.time + seconds
        while self.port.time < until and (self.machine.step(self.port.time) or not self.machine.settled):
            self.port.time += PERIOD
        assert find_violation(spliced(self.port.plans)[1], ONE.table) is None
        return self

    def finish(self):
        self.port.refusing = False
        assert self.run(30.0).machine.settled
        return self


def append(position, number=1):
    return Append([position], "the waypoint", number)


def follow(position, velocity=None, time=0.0):
    return Follow([position], "the target", velocity and np.array([velocity]), time)


def play(start, end):
    return validate_trajectory(armpace.plan([[start], [end]], ONE), SPEC)


def driven_into(mode):
    """Unless it is idle, the arm has been moving for a second. It refuses any stop that a mode waits for."""
    arm = Driven()
    submit = arm.machine.submit
    if mode is Mode.SERVOING:
        for _ in range(25):
            submit(follow(0.5 * arm.port.time, 0.5, arm.port.time))
            arm.run(PERIOD / 2)
    elif mode is not Mode.IDLE:
        submit(play(0.0, FAR) if mode is Mode.PLAYBACK else append(FAR))
        arm.run(1.0)
    arm.port.refusing = mode in (Mode.STOPPING, Mode.STOP_TO_SERVO, Mode.FINAL_STOP)
    if mode in (Mode.STOPPING, Mode.STOP_TO_SERVO):
        submit(Replace(()))
    if mode is Mode.STOP_TO_SERVO:
        submit(follow(TARGET))
    if mode in (Mode.FINAL_STOP, Mode.STOPPED):
        submit(Stop())
    assert arm.machine.mode is mode
    return arm


@functools.cache
def left_alone(mode):
    return driven_into(mode).finish()


# What an arm does after a request, beside a twin that has had none.


def then(arm, twin, was_at):
    """It reaches what it was going to, and then the goal."""
    assert (arm.position, arm.reached) == (pytest.approx(GOAL), pytest.approx([*twin.reached, GOAL]))


def instead(arm, twin, was_at):
    assert (arm.position, arm.reached) == (pytest.approx(GOAL), pytest.approx([GOAL]))


def tracks(arm, twin, was_at):
    assert (arm.position, arm.reached) == (pytest.approx(GOAL), [])


def passes(arm, twin, was_at):
    """It reaches the goal at its velocity, and stops beyond it."""
    assert (arm.position, arm.reached) == (pytest.approx(GOAL - 0.5 * 0.35 / 2), pytest.approx([GOAL]))


def jogs(arm, twin, was_at):
    """It takes up the velocity, and has stopped by itself."""
    motion = spliced(arm.port.plans)[1]
    velocity = motion.sample(np.linspace(0, motion.duration, 500)).velocity
    assert (velocity.min(), arm.reached) == (pytest.approx(-0.5), [])


def stops(arm, twin, was_at):
    assert (was_at <= arm.position <= was_at + BRAKING, arm.reached) == (True, [])


def same(arm, twin, was_at):
    assert (arm.position, arm.reached, arm.port.time) == (twin.position, twin.reached, twin.port.time)


def ends_there(arm, twin, was_at):
    assert (arm.position, arm.reached) == (pytest.approx(twin.position), twin.reached)


def slower(arm, twin, was_at):
    ends_there(arm, twin, was_at)
    assert arm.port.time > twin.port.time + 0.2


def pauses(arm, twin, was_at):
    stops(arm, twin, was_at)
    arm.machine.submit(Pause(False))
    ends_there(arm.finish(), twin, was_at)


REQUESTS = {
    "append": lambda rest: append(GOAL, 2),
    "target": lambda rest: parse_waypoint([GOAL], None, SPEC, "the waypoint"),
    "play": lambda rest: play(rest, GOAL),
    "failure": lambda rest: Failure(InputError("row 2")),
    "replace": lambda rest: Replace((append(GOAL, 2),)),
    "clear": lambda rest: Replace(()),
    "follow": lambda rest: follow(GOAL),
    "move_to": lambda rest: move_to([GOAL]),
    "pass": lambda rest: move_to([GOAL], -0.5, min_duration=1.0),
    "jog": lambda rest: Jog(np.array([-0.5]), 4.0, "the jog", 0.0),
    "override": lambda rest: Override(0.5),
    "pause": lambda rest: Pause(),
    "stop": lambda rest: Stop(),
}
# For each request and mode: the mode just after the request, and what the arm goes on to do.
EXPECTED = {
    Mode.IDLE: {
        "append target": (Mode.WAYPOINTS, then),
        "play": (Mode.PLAYBACK, then),
        "failure override pause clear": (Mode.IDLE, same),
        "replace": (Mode.WAYPOINTS, instead),
        "follow": (Mode.SERVOING, tracks),
        "move_to": (Mode.SERVOING, instead),
        "pass": (Mode.SERVOING, passes),
        "jog": (Mode.SERVOING, jogs),
        "stop": (Mode.STOPPED, same),
    },
    Mode.WAYPOINTS: {
        "append target play": (Mode.WAYPOINTS, then),
        "failure": (Mode.WAYPOINTS, same),
        "replace": (Mode.WAYPOINTS, instead),
        "clear": (Mode.WAYPOINTS, stops),
        "follow": (Mode.SERVOING, tracks),
        "move_to": (Mode.SERVOING, instead),
        "pass": (Mode.SERVOING, passes),
        "jog": (Mode.SERVOING, jogs),
        "override": (Mode.WAYPOINTS, slower),
        "pause": (Mode.WAYPOINTS, pauses),
        "stop": (Mode.STOPPED, stops),
    },
    Mode.SERVOING: {
        "append target play": (Mode.WAYPOINTS, then),
        "failure": (Mode.SERVOING, ends_there),
        "replace": (Mode.WAYPOINTS, instead),
        "clear": (Mode.WAYPOINTS, stops),
        "follow": (Mode.SERVOING, tracks),
        "move_to": (Mode.SERVOING, instead),
        "pass": (Mode.SERVOING, passes),
        "jog": (Mode.SERVOING, jogs),
        "override": (Mode.SERVOING, ends_there),  # it scales the limits, which this target is well within
        "pause": (Mode.SERVOING, pauses),
        "stop": (Mode.STOPPED, stops),
    },
    Mode.PLAYBACK: {
        "append target play": (Mode.PLAYBACK, then),
        "failure": (Mode.PLAYBACK, ends_there),
        "replace": (Mode.WAYPOINTS, instead),
        "clear": (Mode.WAYPOINTS, stops),
        "follow": (Mode.SERVOING, tracks),
        "move_to": (Mode.SERVOING, instead),
        "pass": (Mode.SERVOING, passes),
        "jog": (Mode.SERVOING, jogs),
        "override": (Mode.PLAYBACK, slower),
        "pause": (Mode.PLAYBACK, pauses),
        "stop": (Mode.STOPPED, stops),
    },
    Mode.STOPPING: {
        "append target play": (Mode.STOPPING, then),
        "failure override pause clear": (Mode.STOPPING, stops),
        "replace": (Mode.STOPPING, instead),
        "follow": (Mode.STOP_TO_SERVO, tracks),
        "move_to": (Mode.STOP_TO_SERVO, instead),
        "pass": (Mode.STOP_TO_SERVO, passes),
        "jog": (Mode.STOP_TO_SERVO, jogs),
        "stop": (Mode.FINAL_STOP, stops),
    },
    Mode.STOP_TO_SERVO: {
        "append target play": (Mode.STOP_TO_SERVO, then),
        "failure": (Mode.STOP_TO_SERVO, ends_there),
        "replace": (Mode.STOPPING, instead),
        "clear": (Mode.STOPPING, stops),
        "follow": (Mode.STOP_TO_SERVO, tracks),
        "move_to": (Mode.STOP_TO_SERVO, instead),
        "pass": (Mode.STOP_TO_SERVO, passes),
        "jog": (Mode.STOP_TO_SERVO, jogs),
        "override": (Mode.STOP_TO_SERVO, slower),
        "pause": (Mode.STOP_TO_SERVO, pauses),
        "stop": (Mode.FINAL_STOP, stops),
    },
    Mode.FINAL_STOP: {" ".join(REQUESTS): (Mode.FINAL_STOP, stops)},
    Mode.STOPPED: {" ".join(REQUESTS): (Mode.STOPPED, same)},
}


@pytest.mark.parametrize("name", REQUESTS)
@pytest.mark.parametrize("mode", Mode)
def test_every_request_in_every_mode(mode, name):
    ((next_mode, does),) = (outcome for names, outcome in EXPECTED[mode].items() if name in names.split())
    arm, twin = driven_into(mode), left_alone(mode)
    was_at, held = arm.position, arm.port.plans[-1].trajectory
    rest = held.sample(math.inf).position.item() if mode is Mode.SERVOING else twin.position
    arm.machine.submit(REQUESTS[name](rest))
    assert arm.machine.mode is next_mode
    ends_run = name == "stop" or mode in (Mode.FINAL_STOP, Mode.STOPPED)
    assert (arm.finish().machine.error is not None) == (name == "failure" and not ends_run)
    does(arm, twin, was_at)
    assert arm.machine.mode is (Mode.STOPPED if ends_run else Mode.IDLE)


@pytest.mark.parametrize("mode", Mode)
def test_an_item_is_taken_at_once_only_where_the_plan_can_be_extended(mode):
    at_once = mode in (Mode.IDLE, Mode.WAYPOINTS, Mode.SERVOING)
    appended, solved, failed = machines = [driven_into(mode).machine for _ in range(3)]
    assert appended.wants_item == at_once
    for machine, name in zip(machines, ("append", "target", "failure"), strict=True):
        machine.submit(REQUESTS[name](None))
    assert (appended.gathering, solved.gathering, failed.error is not None) == (at_once,) * 3


@pytest.mark.parametrize("mode", [mode for mode in Mode if mode not in (Mode.FINAL_STOP, Mode.STOPPED)])
def test_a_pause_and_an_override_outlast_the_mode_and_each_other(mode):
    arm = driven_into(mode)
    for request in (Pause(), Override(0.5), Replace((append(-3.0),))):
        arm.machine.submit(request)
    assert arm.finish().position >= 0
    arm.machine.submit(Pause(False))
    before = arm.run(2.0).position
    assert arm.run(1.0).position - before == pytest.approx(-0.5, abs=PERIOD)


@pytest.mark.parametrize("mode", [Mode.FINAL_STOP, Mode.STOPPED])
def test_a_fault_that_comes_after_a_stop_still_fails_the_run(mode):
    machine, error = driven_into(mode).machine, InputError("the disk is full")
    machine.submit(Stop(error))
    assert (machine.mode, machine.error) == (mode, error)


def test_the_table_has_every_trigger_and_one_way_on_for_each_and_every_request_is_tested():
    pairs = [(trigger, mode) for trigger, modes, _ in TRANSITIONS for mode in modes]
    assert len(pairs) == len(set(pairs))
    assert {trigger for trigger, _ in pairs} == {*Request.__args__, *Condition}
    assert {type(request(0.0)) for request in REQUESTS.values()} == set(Request.__args__)


def test_steps_alone_take_the_arm_through_more_waypoints_than_it_looks_ahead_in_near_the_least_time():
    arm, rows = Driven(), np.arange(1.0, 9.0)
    for number, row in enumerate(rows, 1):
        arm.machine.submit(append(row, number))
    assert not arm.machine.wants_item
    assert arm.finish().reached == pytest.approx(rows)
    assert spliced(arm.port.plans[1:])[1].duration <= 1.01 * (8.0 + 0.6)


def test_a_target_that_ends_a_trajectory_is_reached_by_way_of_a_stop_on_its_path():
    arm, modes = driven_into(Mode.PLAYBACK), []
    arm.machine.submit(follow(GOAL))
    arm.port.refusing = True
    modes.append(arm.run(PERIOD / 2).machine.mode)
    arm.port.refusing = False
    while not arm.machine.idle:
        modes.append(arm.run(PERIOD / 2).machine.mode)
    assert list(dict.fromkeys(modes)) == [Mode.STOP_TO_SERVO, Mode.SERVOING, Mode.WAYPOINTS, Mode.IDLE]


@pytest.mark.parametrize("request_", [append(GOAL), Replace((append(GOAL),)), follow(GOAL), move_to([GOAL])])
def test_after_a_fault_the_arm_rests_on_the_last_good_waypoint_whatever_else_is_asked(request_):
    arm = driven_into(Mode.WAYPOINTS)
    arm.machine.submit(append(math.nan))
    arm.machine.submit(request_)
    assert (arm.finish().reached, type(arm.machine.error)) == ([FAR], InputError)


def test_a_bad_target_is_a_final_stop():
    arm = driven_into(Mode.WAYPOINTS)
    was_at = arm.position
    arm.machine.submit(follow(math.nan))
    assert (arm.machine.mode, type(arm.machine.error)) == (Mode.STOPPED, InputError)
    stops(arm.finish(), None, was_at)


@pytest.mark.parametrize("name", REQUESTS)
def test_every_request_comes_back_from_its_log_line(name):
    def plain(value):
        return b64encode(value).decode() if isinstance(value, bytes) else value.tolist()

    def line(request):
        return json.dumps(request_fields(request, SPEC), default=plain)

    request = REQUESTS[name](0.0)
    again = request_in(json.loads(line(request)), SPEC)
    assert (type(again), line(again)) == (type(request), line(request))
