"""The real supervisor, link and simulated arm on a virtual clock, with arrival times and costs to order."""

import dataclasses
import math
from collections import deque
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from armpace import ClusterError
from armpace.cluster.rehearsal import RecordingTeam
from armpace.io.clock import VirtualClock
from armpace.io.sim.judge import judge_record
from armpace.io.sim.record import Record
from armpace.io.sim.virtual import VirtualArm
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.intake import take_move, take_waypoint
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method
from armpace.supervisor.events import Replan, Summary
from armpace.supervisor.loop import Settings, Supervisor
from armpace.supervisor.warmup import measure_phases


class Timetable:
    """A source whose waypoints arrive at set times. An exception among them is raised in its turn."""

    def __init__(self, rows, times, clock, rules, start):
        self.rules, self.last = rules, take_waypoint(start, None, rules, "start")
        self.waiting, self.clock, self.taken = deque(zip(times, rows, strict=True)), clock, []
        self.move = deque()

    @property
    def ended(self):
        return not (self.waiting or self.move)

    def take(self, patience):
        if self.move:
            return self.move.popleft()
        if not self.waiting:
            return None
        due, row = self.waiting[0]
        if due > self.clock.now() + patience:
            return self.clock.sleep(patience)
        self.clock.sleep(due - self.clock.now())
        self.waiting.popleft()
        if isinstance(row, Exception):
            raise row
        self.taken.append(self.clock.now())
        self.move += take_move(row, self.last, self.rules, "waypoint")
        self.last = self.move[-1]
        return self.move.popleft()

    def close(self):
        self.waiting.clear()
        self.move.clear()


def costing(method, clock, cost):
    """The method, with each candidate taking `cost()` seconds in-process."""

    def slowed(phase):
        def search(window, rules, candidates, team):
            outcome = phase.search(window, rules, candidates, team)
            clock.sleep(outcome.candidates * cost() if team is None else 0.0)
            return outcome

        return dataclasses.replace(phase, search=search)

    return Method(*(tuple(map(slowed, phases)) for phases in method))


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
        team=None,
        **arm,
    ):
        self.clock, self.events = VirtualClock(), []
        self.rules = rules = Rules.of(limits, max_deviation)
        self.limits, self.start = rules.limits, start
        method = costing(method_named(search), self.clock, cost)
        self.team = team and team(self.clock)
        budget = Budget(self.clock.now, self.team)
        measure_phases(budget, rules, method)
        self.arm = VirtualArm(start, self.clock, **arm)
        self.link = self.arm.connect(self.limits)
        settings = Settings(rules, method, lookahead)
        self.supervisor = Supervisor(
            self.link, np.array(start, float), settings, budget, self.clock, lambda event: self.hear(event)
        )

    def hear(self, event):
        self.events.append(event)

    def follow(self, rows, times=None, expect=()):
        times = self.clock.now() + np.array(np.zeros(len(rows)) if times is None else times)
        source, error = Timetable(rows, times, self.clock, self.rules, self.start), None
        try:
            self.supervisor.follow(source)
        except expect as raised:
            error = raised
        record = self.arm.finish()
        assert judge_record(record, self.limits) is None
        assert record.underruns == 0
        replans = [event for event in self.events if isinstance(event, Replan)]
        return Result(record, self.supervisor.summary, replans, source.taken, error)


def speeds_at_waypoints(record):
    """The fastest joint's speed as the arm passed each waypoint."""
    motion = record.trajectory
    return np.abs(motion.sample(motion.waypoint_times[1:]).velocity).max(axis=1)


class SlowTeam(RecordingTeam):
    """Real per-joint workers, whose rounds take `round_time` seconds of a virtual clock and may fail."""

    ready = True

    def __init__(self, clock, round_time=0.006):
        super().__init__()
        self.clock, self.round_time, self.dead, self.deadline = clock, round_time, False, math.inf

    @contextmanager
    def time_limit(self, seconds):
        self.deadline = self.clock.now() + seconds
        yield

    def ask(self, method, *arguments):
        left = self.deadline - self.clock.now()
        self.clock.sleep(min(self.round_time, left))
        if self.dead or self.round_time > left:
            raise ClusterError("dead or late")
        return super().ask(method, *arguments)
