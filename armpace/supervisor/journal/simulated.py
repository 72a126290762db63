"""A logged run's arrivals and run times, for a supervisor on a virtual clock."""

import dataclasses
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable

from armpace.core.clock import Clock
from armpace.io.logs.reader import Log
from armpace.planner.lookahead.optimise import Phase, Solution, Solver, solve
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.supervisor.commands import Command, Follow, Jog, Request, Stop
from armpace.supervisor.inputs.inbox import Inbox

LEAST_WAIT = 1e-9  # s; a wait too short to change the clock's value would be repeated for ever


class Timetable:
    """A `Source` whose requests come at set times. None is the end of the items.

    After the last, nobody could resume the arm, so one that is paused is stopped.
    """

    def __init__(self, requests: Iterable[tuple[float, Request | None]], clock: Clock) -> None:
        self._coming, self._clock, self._inbox = deque(requests), clock, Inbox()
        self._inbox.skip_start()

    @property
    def ended(self) -> bool:
        return self._inbox.ended

    def take(self, timeout: float, room: bool) -> Request | None:
        until = self._clock.now() + timeout
        while True:
            due = self._deliver()
            if (taken := self._inbox.take(0.0, room)) is not None:
                return taken
            if due > until:
                self._clock.sleep(until - self._clock.now())
                return None
            self._clock.sleep(max(due - self._clock.now(), LEAST_WAIT))

    def settled(self) -> None:
        if not self._coming and self._inbox.held and not self._inbox.closed:
            self._inbox.post(Stop())

    def close(self) -> None:
        self._inbox.close()

    def _deliver(self) -> float:
        """Post all that is due, and say when more is."""
        while self._coming and self._coming[0][0] <= self._clock.now():
            time, request = self._coming.popleft()
            if request is None:
                self._inbox.finish()
            elif isinstance(request, Follow | Jog):
                self._inbox.post(dataclasses.replace(request, time=time))
            elif isinstance(request, Command):
                self._inbox.post(request)
            else:
                self._inbox.load([request])
        if not self._coming:
            self._inbox.finish()  # a log that was cut short has no end
        return self._coming[0][0] if self._coming else math.inf


def at_logged_cost(log: Log, clock: Clock) -> Solver:
    """`solve`, with an iteration taking as long on the clock as in the log's next round with that phase."""
    costs: dict[str, list[tuple[float, float]]] = {}
    for line in log.of("round"):
        for run in line["phases"]:
            if run["candidates"] > 0:
                costs.setdefault(run["name"], []).append((line["time"], run["seconds"] / run["candidates"]))

    def slowed(
        window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
    ) -> Solution:
        solution = solve(window, spec, phase, iterations, margin)
        if runs := costs.get(phase.name):
            _, each = runs[min(bisect_left(runs, (clock.now(), 0.0)), len(runs) - 1)]
            clock.sleep(solution.iterations * each)
        return solution

    return slowed
