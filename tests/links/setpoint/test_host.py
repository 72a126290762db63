"""The setpoint link through a callback, on a virtual clock, against the closed forms that it was given."""

import gc
import sys
import threading
from functools import partial
from operator import attrgetter

import numpy as np
import pytest

from armpace import Callback, InputError, Limits, LinkError, Trajectory
from armpace.links.setpoint import callback, host
from armpace.links.setpoint.callback import CallbackDriver
from armpace.links.setpoint.host import SetpointLink
from armpace.links.setpoint.timer import ThreadTimer, VirtualTimer
from tests.links.motions import end_of, s_curve, wait_for_rest

LIMITS = Limits([2.0, 2.0], 10.0, 100.0)
MOVE = s_curve([0, 0], [1, -0.5], cruise=1.0, acceleration=10.0, jerk=100.0)
PERIOD = 0.005
STATE = attrgetter("time", "position", "velocity", "acceleration")


class Arm:
    """Follows its setpoints `lag` periods late, unless it is stuck."""

    def __init__(self, limits=LIMITS, lag=0, clock=None):
        self.log, self.lag, self.stuck, self.trouble, self.stops = [], lag, None, None, 0
        self.clock = clock or VirtualTimer()
        driver = CallbackDriver(Callback(self.send, self.position, stop=self.stop), limits)
        self.link = SetpointLink(driver, limits, self.clock)

    def send(self, setpoint):
        self.log.append(setpoint)
        if self.trouble:
            raise self.trouble

    def position(self):
        if self.stuck is not None:
            return self.stuck
        return self.log[max(len(self.log) - 1 - self.lag, 0)].position if self.log else np.zeros(2)

    def stop(self):
        self.stops += 1

    def columns(self):
        return [np.array(column) for column in zip(*map(STATE, self.log), strict=True)]

    def assert_smooth(self):
        """Differences of the positions alone, which cannot exceed the limits if the curve does not."""
        time, position, velocity, _ = self.columns()
        assert np.diff(time) == pytest.approx(PERIOD)
        for order, limit in enumerate((2.0, 10.0, 100.0), 1):
            assert np.abs(np.diff(position, order, axis=0)).max() <= limit * PERIOD**order * (1 + 1e-6)
        assert not velocity[-1].any()


def join_threads():
    for thread in threading.enumerate():
        if thread.name in ("armpace setpoints", "armpace stop"):
            thread.join()


def test_setpoints_are_the_motion_at_whole_periods():
    arm = Arm()
    assert arm.link.replace(0.0123, MOVE, 0)
    status = wait_for_rest(arm.link, arm.clock)
    time, *state = arm.columns()
    assert time == pytest.approx(PERIOD * np.arange(len(time)))
    for order, values in enumerate(state):
        assert values == pytest.approx(
            MOVE.to_ppoly()(np.clip(time - 0.0123, 0, MOVE.duration), order), abs=1e-9
        )
    assert (status.waypoints_reached, status.motion_time) == (1, pytest.approx(MOVE.duration))


def test_a_motion_that_is_called_off_before_it_begins_does_not_start_the_motion_time():
    arm = Arm()
    arm.link.replace(0.2, MOVE, 0)
    arm.link.replace(0.1, Trajectory([0.0], np.zeros((1, 4, 2)), [0]), 0)
    arm.clock.sleep(1.0)
    arm.link.replace(1.1, MOVE, 0)
    arm.clock.sleep(0.2)
    assert wait_for_rest(arm.link, arm.clock).motion_time == pytest.approx(MOVE.duration)


def test_closing_plays_out_the_motion_and_then_stops_the_driver_once():
    arm = Arm()
    arm.link.replace(0.1, MOVE, 0)
    arm.link.close()
    arm.link.close()
    assert (arm.log[-1].position, arm.stops) == (pytest.approx(end_of(MOVE)), 1)
    with pytest.raises(LinkError, match="closed"):
        arm.link.status()


def test_an_interrupt_brakes():
    arm = Arm()
    with pytest.raises(KeyboardInterrupt), arm.link as link:
        link.replace(0.1, MOVE, 0)
        arm.clock.sleep(0.5)
        raise KeyboardInterrupt
    arm.assert_smooth()
    assert arm.log[-1].position[0] < end_of(MOVE)[0] / 2


@pytest.mark.parametrize("when", np.linspace(0.0, 1.8, 13))
def test_a_fault_at_any_moment_brakes_within_the_limits(when):
    end = end_of(MOVE)
    arm = Arm(Limits([2.0, 2.0], 10.0, 100.0, [0, end[1]], [end[0], 0]))
    arm.link.replace(0.1, MOVE, 0)
    arm.clock.sleep(when)
    arm.trouble = OSError("protective stop")
    arm.clock.sleep(1.5 * PERIOD)
    with pytest.raises(LinkError, match=r"send raised OSError\('protective stop'\)") as caught:
        arm.link.status()
    assert caught.value.__cause__ is arm.trouble
    arm.assert_smooth()
    time, position, velocity, _ = arm.columns()
    assert position[:, 0].max() <= end[0] + 1e-9
    assert not velocity[time > when + 0.45].any()  # no state of this move takes longer to stop


def test_a_driver_that_exits_the_program_is_braked_first():
    arm = Arm()
    arm.link.replace(0.1, MOVE, 0)
    arm.clock.sleep(0.5)
    arm.trouble = SystemExit(1)
    with pytest.raises(LinkError, match="send raised SystemExit"):
        arm.link.close()
    arm.assert_smooth()


@pytest.mark.parametrize("name", ["send", "position"])
def test_a_call_that_never_returns_is_a_fault_even_if_stop_hangs_on_the_same_lock(monkeypatch, name):
    for module in (host, callback):
        monkeypatch.setattr(module, "HUNG", 0.1)
    calls, released = [], threading.Event()

    def called(function, *_):
        calls.append(function)
        if function == "stop" or (function == name and "send" in calls):
            released.wait()
        return [0.0, 0.0]

    send, position, stop = (partial(called, function) for function in ("send", "position", "stop"))
    driver = CallbackDriver(Callback(send, position, stop=stop), LIMITS)
    link = SetpointLink(driver, LIMITS, ThreadTimer())
    with pytest.raises(LinkError, match=f"no setpoint for 0.1 s.*the callback's {name} has not returned"):
        link.close()
    released.set()
    join_threads()
    assert (calls.count("send"), calls[-1]) == (1, "stop")


def test_a_host_that_is_held_up_during_a_call_does_not_blame_the_driver():
    arm = Arm()

    def held_up():
        arm.link.status()
        arm.clock.stall(60.0)
        return arm.link.status().position

    arm.link._driver._callback = Callback(arm.send, held_up)
    arm.clock.sleep(PERIOD)
    assert arm.link.status().underruns == 0


def test_an_async_driver_is_refused():
    async def send(setpoint):
        pass

    with pytest.raises(InputError, match="send cannot be an async function"):
        Callback(send, [0, 0])


def test_lag_alone_is_no_following_error():
    arm = Arm(lag=25)  # a quarter of a radian at full speed
    arm.link.replace(0.1, MOVE, 0)
    assert wait_for_rest(arm.link, arm.clock).waypoints_reached == 1


def test_one_wild_reading_is_no_following_error():
    arm = Arm()
    for reading in ([3.0, 0.0], None):
        arm.stuck = reading
        arm.clock.sleep(1.2 * PERIOD)
    assert arm.link.status().at_rest


def test_an_arm_that_stays_behind_is_not_said_to_have_arrived():
    arm, hop = Arm(), s_curve([0, 0], [2.0, 0], cruise=0.0, acceleration=40.0, jerk=2000.0)
    arm.stuck = np.zeros(2)
    arm.link.replace(0.1, hop, 0)  # 0.28 rad, over before the lag allowed has passed
    with pytest.raises(LinkError, match=r"joint 1 does not follow: it is at 0\.000 rad"):
        wait_for_rest(arm.link, arm.clock)


def test_a_reading_that_is_no_number_is_a_fault():
    arm = Arm()
    arm.stuck = [0.0, np.nan]
    arm.clock.sleep(0.1)
    with pytest.raises(LinkError, match="joint 2 is nan"):
        arm.link.close()
    assert arm.stops == 1


def test_a_wrong_joint_count_is_refused():
    with pytest.raises(LinkError, match=r"one value for each of 3 joints; got shape \(2,\); check the robot"):
        Arm(Limits([1] * 3, 1))


def test_a_long_stall_holds_the_clock_back_rather_than_leap():
    arm = Arm()
    arm.link.replace(0.1, MOVE, 0)
    arm.clock.sleep(0.5)
    arm.clock.stall(0.4)
    during = arm.link.now()
    arm.clock.sleep(0.0)
    assert during <= arm.link.now() + 1e-12 <= 0.561
    status = wait_for_rest(arm.link, arm.clock)
    assert np.abs(np.diff(arm.columns()[1], axis=0)).max() <= 2.0 * 0.0551
    assert (status.underruns, status.position) == (1, pytest.approx(end_of(MOVE)))


def test_a_short_stall_skips_setpoints_and_keeps_time():
    arm = Arm()
    arm.link.replace(0.1, MOVE, 0)
    arm.clock.sleep(0.5)
    arm.clock.stall(0.03)
    assert wait_for_rest(arm.link, arm.clock).underruns == 0
    assert arm.link.now() == pytest.approx(arm.clock.now())


def test_a_real_thread_plays_the_motion_and_leaves_the_interpreter_as_it_was():
    usual = sys.getswitchinterval(), gc.get_freeze_count() > 0
    arm, hop = Arm(clock=ThreadTimer()), s_curve([0, 0], [0.1, 0.1])
    while not arm.link.replace(start := arm.link.now() + 0.05, hop, 0):
        pass
    arm.link.close()
    join_threads()
    time, position, *_ = arm.columns()
    assert position == pytest.approx(hop.sample(time - start).position, abs=1e-9)
    assert (sys.getswitchinterval(), gc.get_freeze_count() > 0) == usual


@pytest.mark.parametrize("when", np.linspace(0.15, 1.5, 6))
def test_a_stop_keeps_the_least_velocity_and_acceleration(when):
    arm = Arm(Limits([2.0, 2.0], 10.0, 100.0, velocity_min=[0, -2], acceleration_min=[-2, -10]))
    arm.link.replace(0.1, s_curve([0, 0], [1, -0.5], cruise=1.0, acceleration=2.0, jerk=100.0), 0)
    arm.clock.sleep(when)
    arm.link.stop()
    arm.clock.sleep(2.0)
    arm.assert_smooth()
    *_, velocity, acceleration = arm.columns()
    assert (velocity[:, 0].min() > -1e-9, acceleration[:, 0].min()) == (True, pytest.approx(-2))
