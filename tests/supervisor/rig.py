"""The real supervisor, link and simulated arm on a virtual clock, with arrival times and costs to order."""

import dataclasses
import math
from collections import deque
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from armpace import ClusterError
from armpace.cluster.executor import ClusterExecutor
from armpace.cluster.pool import LocalPool
from armpace.io.logs.motion import Plan, spliced
from armpace.links.setpoint.callback import Callback, CallbackDriver
from armpace.links.setpoint.host import HANDOVER, SetpointLink
from armpace.links.setpoint.timer import VirtualTimer
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.optimise import method_named, solve
from armpace.planner.spec import MotionSpec
from armpace.sim.record import Record
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from armpace.supervisor.commands import (
    Append,
    Command,
    Failure,
    Follow,
    Jog,
    MoveTo,
    Override,
    Pause,
    Play,
    Replace,
    Stop,
)
from armpace.supervisor.events import Event, Replan, Summary
from armpace.supervisor.inputs.inbox import Inbox
from armpace.supervisor.loop import Supervisor
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.warmup import measure_phases


class Timetable:
    """A source whose waypoints, trajectories, exceptions and commands come at set times."""

    def __init__(self, given, times, clock):
        self.inbox, self.clock, self.taken = Inbox(), clock, []
        self.inbox.skip_start()
        self.waiting, self.settled = deque(zip(times, given, strict=True)), self.inbox.settled
        self.number = 0  # of the last waypoint

    @property
    def ended(self):
        return self.inbox.ended

    def take(self, timeout, room):
        until = self.clock.now() + timeout
        while True:
            while self.waiting and self.waiting[0][0] <= self.clock.now():
                self.deliver(*self.waiting.popleft())
            if all(isinstance(given, Override | Pause | Stop) for _, given in self.waiting):
                self.inbox.finish()
            taken = self.inbox.take(0.0, room)
            if isinstance(taken, Append):
                self.taken.append(self.clock.now())
            due = self.waiting[0][0] if self.waiting else math.inf
            if taken is not None or due > until:
                self.clock.sleep(until - self.clock.now() if taken is None else 0.0)
                return taken
            self.clock.sleep(max(due - self.clock.now(), 1e-9))

    def deliver(self, time, given):
        if isinstance(given, Replace):
            self.inbox.post(Replace(tuple(self.row(row) for row in given.waypoints)))
        elif isinstance(given, MoveTo):
            self.number += 1
            self.inbox.post(dataclasses.replace(given, number=self.number))
        elif isinstance(given, Follow | Jog):
            self.inbox.post(dataclasses.replace(given, time=time))
        elif isinstance(given, Command):
            self.inbox.post(given)
        elif isinstance(given, Play):
            self.inbox.load([dataclasses.replace(given, number=self.number)])
            self.number += len(given.trajectory.waypoints) - 1
        else:
            self.inbox.load([Failure(given) if isinstance(given, Exception) else self.row(given)])

    def row(self, given):
        self.number += 1
        return Append(given, "waypoint", self.number)

    def close(self):
        self.waiting.clear()
        self.inbox.close()


def costing(clock, cost):
    """A solver whose iterations take `cost()` seconds each, unless torque couples the joints."""

    def slowed(window, spec, phase, iterations, margin):
        solution = solve(window, spec, phase, iterations, margin)
        clock.sleep(solution.iterations * cost() if margin is None else 0.0)
        return solution

    return slowed


class SetpointArm:
    """In place of a `VirtualArm`: the real setpoint link. Its record is of the plans that it accepted."""

    def __init__(self, start, clock):
        self.start, self.clock, self.plans, self.sent = start, clock, [], []

    def connect(self, limits):
        driver = CallbackDriver(Callback(self.sent.append, self.start), limits, rate=50)
        self.link = link = SetpointLink(driver, limits, self.clock)
        replace = link.replace

        def noted(*plan):
            self.plans.append(Plan(*plan, accepted := replace(*plan)))
            self.clock.sleep(HANDOVER / 10)
            return accepted

        link.replace = noted
        return link

    def finish(self):
        start, motion = spliced(self.plans)
        times, positions = zip(*((it.time - start, it.position) for it in self.sent), strict=True)
        assert np.abs(motion.sample(np.array(times)).position - positions).max() < 1e-6
        return Record(np.array(self.start, float), start, motion, start + motion.waypoint_times[1:], 0, ())


class Result(NamedTuple):
    record: Record
    summary: Summary
    replans: list[Replan]
    taken: list[float]  # when each waypoint was taken, on the arm's clock
    error: Exception | None


class Rig:
    """Everything but the waypoints. Their times count from the moment of connection."""

    def __init__(
        self,
        limits,
        start,
        *,
        lookahead=4,
        max_deviation=None,
        search="newton",
        cost=lambda: 1e-4,
        pool=None,
        max_tool_speed=None,
        setpoints=False,
        **arm,
    ):
        self.clock, self.events = VirtualTimer(), []
        self.spec = spec = MotionSpec.of(limits, max_deviation, max_tool_speed)
        self.limits, self.start = spec.limits, start
        method, solver = method_named(search), costing(self.clock, cost)
        self.pool = pool and pool(self.clock)
        executor = (
            ClusterExecutor(self.clock.now, self.pool, solver) if pool else Budget(self.clock.now, solver)
        )
        measure_phases(executor, spec, method)
        self.arm = (SetpointArm if setpoints else VirtualArm)(start, self.clock, **arm)
        self.link = self.arm.connect(self.limits)
        settings = Settings(spec, method, lookahead)
        self.supervisor = Supervisor(
            self.link, np.array(start, float), settings, executor, self.clock, lambda event: self.hear(event)
        )

    def hear(self, event):
        self.events.append(event)

    def follow(self, rows, times=None, expect=()):
        self.began = self.clock.now()
        times = self.began + np.array(np.zeros(len(rows)) if times is None else times)
        source, error = Timetable(rows, times, self.clock), None
        try:
            self.supervisor.follow(source)
        except expect as raised:
            error = raised
        record = self.arm.finish()
        assert check_record(record, self.limits) is None
        assert record.underruns == 0
        replans = [event for event in self.events if isinstance(event, Replan)]
        return Result(record, self.supervisor.summary, replans, source.taken, error)

    def obey(self, schedule, expect=()):
        """`follow` for pairs of a time and what comes then, in any order."""
        times, given = zip(*sorted(schedule, key=lambda pair: pair[0]), strict=True)
        return self.follow(given, times, expect)

    def at(self, record, times):
        """What the arm did, at times that count as those of the waypoints do."""
        return record.trajectory.sample(np.asarray(times) + self.began - record.start_time)

    def reported(self, kind):
        return [event for event in self.events if isinstance(event, Event) and event.kind == kind]


class SlowPool(LocalPool):
    """Real per-joint workers, whose rounds take `round_time` seconds of a virtual clock and may fail."""

    def __init__(self, clock, round_time=0.006):
        super().__init__()
        self.clock, self.round_time, self.dead, self.deadline = clock, round_time, False, math.inf

    @contextmanager
    def time_limit(self, seconds):
        self.deadline = self.clock.now() + seconds
        yield

    def call(self, method, *arguments):
        left = self.deadline - self.clock.now()
        self.clock.sleep(min(self.round_time, left))
        if self.dead or self.round_time > left:
            raise ClusterError("dead or late")
        return super().call(method, *arguments)
