"""The state machine on an arm in memory, stepped within a budget for each cycle."""

import math
from collections import deque
from dataclasses import replace
from typing import TypeAlias

from armpace.core.constraints import Target
from armpace.errors import LOG, ArmpaceError
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.extend import extend_all
from armpace.planner.override.redirect import Redirection
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_move
from armpace.planner.window import Window
from armpace.supervisor.commands import (
    Append,
    Command,
    Follow,
    GoalCommand,
    Jog,
    MotionCommand,
    MoveTo,
    Play,
    Replace,
    SpeedOverride,
    Stop,
)
from armpace.supervisor.events import Event, News
from armpace.supervisor.generator.executor import SlicedExecutor
from armpace.supervisor.generator.port import InMemoryPort, sample_curve
from armpace.supervisor.motion.manager import Settings
from armpace.supervisor.motion.modes import Mode
from armpace.supervisor.motion.state_machine import MotionStateMachine

Unfinished: TypeAlias = Append | Play | GoalCommand

MACHINE_STEP = 150e-6  # s that the machine nominally takes for a waypoint, or to begin a round
TICK = 0.005  # s between its steps while it has nothing to do
LIFETIME = 100.0  # s; its times are then rounded to 1e-14 s
URGENT_STEPS = 3  # after a command: to change speed, to stop, and to plan from there


def all_solved(
    items: list[Append], previous: Target, spec: MotionSpec
) -> tuple[list[Append], tuple[float, ...]]:
    """Waypoints with their moves worked out, and the seconds that each takes from rest to rest.

    Raises:
        InputError: The arm cannot get to one of them from the one before.
    """
    solved, seconds = [], []
    for item in items:
        move = parse_move(item.given, previous, spec, item.what)
        window = extend_all(Window.at_rest(previous.position), move, spec)
        solved.append(replace(item, solved=(previous, *move)))
        seconds.append(window.duration + move[-1].dwell)
        previous = move[-1]
    return solved, tuple(seconds)


class SteppedMachine:
    """A `MotionStateMachine`, and what a generator has to know of it. Call `take_over` first.

    Args:
        settings: How to plan.
        executor: For those settings.
        period: Seconds of a cycle.
        speed: The override and pause in force, which the machine keeps up to date.
        carrying: Has the arm's payload.
        began: The cycle at which the motion that it takes over began. The arm's clock runs from there, so
            its times keep their digits however long the generator has run.
    """

    def __init__(
        self,
        settings: Settings,
        executor: SlicedExecutor,
        period: float,
        speed: SpeedOverride,
        carrying: Target,
        began: int,
    ) -> None:
        self._executor, self._speed, self._carrying = executor, speed, carrying
        self._port = InMemoryPort(carrying.position, period)
        self._began = began
        self._machine = MotionStateMachine(self._port, carrying.position, settings, executor, self._hear)
        self._unfinished: deque[Unfinished] = deque()
        self._reached: int | None = None
        self._waiting: deque[float] = deque()  # s that each item is expected to take, of those that may wait
        self._waiting_time, self._next_step = 0.0, 0.0

    def take_over(self, plan: Redirection, move: MoveTo | None, rate: float, cycle: int) -> None:
        """Go on from a cycle with a plan that is played at a rate, and is for a move if there is one."""
        self._unfinished += [move] if move else []
        self._machine.begin_moving(self._carrying, plan, move, self._speed, rate)
        assert self._port.curve.pieces or not plan.window.duration  # or else the arm would jump to rest
        self._port.time = (cycle - self._began) * self._port.period
        self._machine.observe()

    @property
    def error(self) -> BaseException | None:
        return self._machine.error

    @property
    def reached(self) -> int | None:
        """The number of the last waypoint that the arm has reached under this machine, if any."""
        self._count_waypoints()
        return self._reached

    @property
    def unfinished(self) -> list[Unfinished]:
        """The commands and items that have not been carried out, oldest first."""
        self._count_waypoints()
        return list(self._unfinished)

    @property
    def confined(self) -> bool:
        """Whether the arm has to stop on its path before it may turn away."""
        return self._machine.manager.confined

    @property
    def moving(self) -> bool:
        return self._port.time < self._port.curve.end

    @property
    def spent(self) -> bool:
        """Whether it has nothing left to do, and is old enough to be replaced for the sake of its clock."""
        return self._port.time > LIFETIME and self.error is None and not (self.moving or self.remaining)

    @property
    def slowed(self) -> bool:
        return self._machine.manager.speed_cap < 1

    @property
    def remaining(self) -> float:
        """Seconds until all is carried out, going by the present plan, and as if there were no pause."""
        self._forget_planned()
        seconds = self._machine.manager.remaining + self._waiting_time
        return seconds / (self._speed.fraction or 1.0) or self._port.period * self._has_more_to_do()

    def _has_more_to_do(self) -> bool:
        """Beyond its plan: a goal is yet to be planned, a target moves, or rounding has left a waypoint."""
        self._count_waypoints()
        newest = self._unfinished[-1] if self._unfinished and self.error is None else None
        if isinstance(newest, Follow):
            return self._machine.mode in (Mode.SERVOING, Mode.STOP_TO_SERVO)
        return self._machine.goal_pending or isinstance(newest, Append | MoveTo | Play)

    def origin(self) -> Target:
        """Where the arm is, and what it carries."""
        return self._machine.manager.origin()

    def last_target(self) -> Target:
        """Where the arm will rest when all is done, as far as that is known."""
        for item in reversed(self._unfinished):
            if isinstance(item, Append):
                return item.solved[-1]
            if isinstance(item, Play):
                payload = item.constraints["payload"][-1]
                return self.origin()._replace(position=item.trajectory.waypoints[-1], next_payload=payload)
            if isinstance(item, Jog):
                return self.origin()
        return self._machine.manager.last_target

    def add(self, item: Append | Play, seconds: float) -> None:
        """Queue an item that is expected to take so long. Later cycles plan for it."""
        self._forget_planned()
        self._note(item, seconds)
        self._machine.submit(item)

    def command(self, command: Command, seconds: tuple[float, ...] = (), at_once: bool = True) -> None:
        """Obey a command, `at_once` or in the next cycle. `seconds` are for each waypoint of a `Replace`."""
        if isinstance(command, MotionCommand):
            self._unfinished.clear()
            self._waiting.clear()
            self._waiting_time = 0.0
        if isinstance(command, Replace):
            for item, expected in zip(command.waypoints, seconds, strict=True):
                self._note(item, expected)
        elif isinstance(command, MotionCommand):
            self._unfinished.append(command)
        self._next_step, self._executor.spent = self._port.time, math.inf
        self._machine.submit(command)
        for _ in range(URGENT_STEPS if at_once and not isinstance(command, Replace) else 0):
            if not (self._step() and self._machine.goal_pending):
                break

    def work(self) -> None:
        """Do a cycle's planning, if any is due."""
        port, executor, busy = self._port, self._executor, True
        if port.time < self._next_step:
            return
        executor.spent = 0.0
        while busy and executor.has_room(MACHINE_STEP):
            busy = self._step()
            executor.spent += MACHINE_STEP
        if not busy:
            self._next_step = math.inf if self._machine.settled else min(port.time + TICK, port.curve.end)

    def advance(self, cycle: int, state: Floats, copy: Floats) -> None:
        """Move on to a cycle, and write the state there in two places."""
        port = self._port
        port.time = time = (cycle - self._began) * port.period
        sample_curve(port.curve.knots, port.curve.states, time, state, copy)

    def _count_waypoints(self) -> None:
        if self._port.has_news:
            self._machine.observe()

    def _step(self) -> bool:
        try:
            return self._machine.step(self._began * self._port.period + self._port.time)
        except (ArmpaceError, ArithmeticError) as error:  # the arm still holds a motion that ends at rest
            self._machine.submit(Stop(error))
            return True

    def _note(self, item: Append | Play, seconds: float) -> None:
        self._unfinished.append(item)
        self._waiting.append(seconds)
        self._waiting_time += seconds
        self._next_step = self._port.time

    def _forget_planned(self) -> None:
        while len(self._waiting) > self._machine.waiting:
            self._waiting_time -= self._waiting.popleft()
        if not self._waiting:
            self._waiting_time = 0.0

    def _hear(self, news: News) -> None:
        if isinstance(news, str):
            LOG.warning("%s", news)
        elif isinstance(news, Event) and news.kind == "reached":
            self._reached, unfinished = news.waypoint, self._unfinished
            while unfinished and _last_number(unfinished) <= news.waypoint:
                unfinished.popleft()


def _last_number(unfinished: deque[Unfinished]) -> float:
    """The waypoint with which the oldest is carried out. A jog or a moving target has none, and gives way."""
    match oldest := unfinished[0]:
        case Append() | MoveTo():
            return oldest.number
        case Play():
            return oldest.number + len(oldest.trajectory.waypoints) - 1
    return -1 if len(unfinished) > 1 else math.inf
