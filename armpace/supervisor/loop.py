"""The control unit: take waypoints as there is room for them, obey commands, and keep the arm supplied."""

import dataclasses
from collections import deque

import numpy as np

from armpace.core.clock import Clock
from armpace.core.constraints import Target
from armpace.errors import InputError, LinkError
from armpace.links.link import RESOLUTION, Link
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.search import Method
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import take_move, take_waypoint
from armpace.supervisor.commands import (
    Command,
    Failure,
    Follow,
    Item,
    Override,
    Pause,
    Play,
    Replace,
    Row,
    Stop,
)
from armpace.supervisor.events import Listener, Summary
from armpace.supervisor.inbox import Source
from armpace.supervisor.planning.pilot import Pilot
from armpace.supervisor.reporter import Reporter
from armpace.supervisor.slowdown import Slowdown

TICK = 0.01  # s of waiting at a time; well inside the 50 ms after which a link must be called
MOST_COMMANDS = 8  # between rounds: more than one of each kind, and a flood of them must not starve planning
GATHER = 0.002  # s to wait for one more waypoint, so that a burst is planned once and not once for each


@dataclasses.dataclass(frozen=True, slots=True)
class Settings:
    """How to plan."""

    spec: MotionSpec
    method: Method
    lookahead: int | None = None
    slow_at: float | None = None  # rad of following error


class Supervisor:
    """Drives one arm, from where it stands, as one source says.

    It has no other input but the clock and the link, and no threads: given the same three, it does the same.

    Args:
        link: The arm, at rest, just connected.
        position: Where it stands, within its joints' ranges.
        settings: How to plan.
        budget: Knows what search costs. It is timed by `clock`.
        clock: The host's.
        listener: Is told of each notice, replan and event.
        witness: Is told the same, even after the listener has failed. It must not raise.
    """

    def __init__(
        self,
        link: Link,
        position: Floats,
        settings: Settings,
        budget: Budget,
        clock: Clock,
        listener: Listener,
        witness: Listener | None = None,
    ) -> None:
        self._link, self._clock, self._spec = link, clock, settings.spec
        self._reporter = Reporter(link.status(), listener, witness)
        self._pilot = Pilot(
            link, position, settings.spec, settings.method, settings.lookahead, budget, self._reporter
        )
        self._slowdown = None if settings.slow_at is None else Slowdown(settings.slow_at)
        self._waiting: deque[Item] = deque()  # taken from the source, and next in turn
        self._start: Target | None = None  # the first row, until a move leaves it, if the arm is only near it
        self._override, self._paused = 1.0, False
        self._stopped = self._abandoned = False
        self._fault: BaseException | None = None

    @property
    def summary(self) -> Summary:
        """The run so far, by the arm's last report."""
        summary = self._reporter.summary
        slowest = min(summary.slowest_pace, self._pilot.throttle.slowest_cap)
        return dataclasses.replace(
            summary, slowest_pace=slowest, outcome="stopped" if self._stopped else "finished"
        )

    def abandon(self) -> None:
        """Let `follow` return now, and leave the arm to the motion that it holds. Safe from any thread."""
        self._abandoned = True

    def begin(self, start: Target, way: Target | None) -> None:
        """Take the first row, and the way there if the arm is elsewhere."""
        if way is None:
            self.begin_at(start)
        else:
            self.approach(way)

    def begin_at(self, start: Target) -> None:
        """Take where the arm stands, which is close to it, for the start, and wait there if it says so."""
        if np.abs(start.position - self._pilot.itinerary.newest.target.position).max() > RESOLUTION[0]:
            self._start = start
        self._pilot.begin_at(start)

    def approach(self, start: Target) -> None:
        """Go to the start first. It is not counted as a waypoint reached."""
        self._reporter.notify("The arm is not at the first waypoint. Moving it there.")
        self._reporter.uncounted = 1
        self._pilot.itinerary.add(start, 0)
        self._pilot.extend([start], held_back=False)

    def follow(self, source: Source) -> None:
        """Do all that the source says, and return when it has ended and the arm rests.

        A fault is raised here, once the arm rests.
        """
        try:
            self._serve(source)
        except LinkError as error:
            self._reporter.fault(error)
            raise
        except Exception as error:  # the arm can still be stopped
            self._obey(Stop(error), source)
            self._serve(source)
        finally:
            source.close()
        if fault := self._fault or self._reporter.error:
            raise fault

    def _serve(self, source: Source) -> None:
        """Take in, plan and send, round after round, until the arm rests for good."""
        busy, pilot = False, self._pilot
        while True:
            abandoned = self._abandoned  # a stop that came before that still has to be sent
            self._take_in(source, 0.0 if busy else TICK)
            if abandoned:
                break
            if self._reporter.error is not None and not self._stopped:
                self._obey(Stop(self._reporter.error), source)
            last = (source.ended or self._stopped) and not self._waiting
            busy = pilot.work(self._clock.now(), last)
            if not busy and self._refresh():
                if (last and pilot.done) or (self._fault is not None and pilot.throttle.goal == 0):
                    break
                if not self._waiting or pilot.throttle.goal == 0:
                    source.settled()
        self._reporter.conclude()

    def _refresh(self) -> bool:
        """Take in the arm's latest report, and say whether it will stand still until it is told more."""
        status, held = self._link.status(), self._pilot.throttle.held
        self._reporter.observe(status, self._pilot.advance(status), held.sent)
        if self._slowdown is not None and status.following_error is not None:
            self._slowdown.observe(status.time, status.following_error, held.steady_from)
            self._reporter.note_slowdown(self._slowdown.share)
        slowdown = 1.0 if self._slowdown is None else self._slowdown.share
        self._pilot.throttle.want(0.0 if self._paused else self._override * slowdown)
        return status.at_rest and (self._pilot.done or self._pilot.paused)

    def _take_in(self, source: Source, patience: float) -> None:
        """Obey the commands and add the floor for the waypoints that have come, waiting only so long."""
        self._refresh()
        arrived: list[Target] = []
        commands = 0
        while commands < MOST_COMMANDS and (taken := self._next(source, patience)) is not None:
            if isinstance(taken, Command | Play):
                self._extend(arrived, source)
            if isinstance(taken, Command):
                self._obey(taken, source)
                commands += 1
            else:
                try:
                    self._admit(taken, arrived)
                except InputError as error:
                    self._note_fault(error)
            patience = GATHER if arrived and self._pilot.has_room and not source.ended else 0.0
        self._extend(arrived, source)
        if self._fault is not None:
            source.close()

    def _next(self, source: Source, patience: float) -> Command | Item | None:
        """A command, or else the next item if the pilot can take it. Every input passes through here."""
        pilot, waiting = self._pilot, self._waiting
        if waiting and (pilot.can_play if isinstance(waiting[0], Play) else pilot.has_room):
            return source.take(0.0, room=False) or waiting.popleft()
        return source.take(patience, room=pilot.has_room and not waiting and self._fault is None)

    def _admit(self, item: Item, arrived: list[Target]) -> None:
        """Begin a trajectory, or solve a waypoint and add its targets to those that have `arrived`."""
        pilot = self._pilot
        if self._fault is not None:
            return None
        if isinstance(item, Failure):
            return self._note_fault(item.error)
        pilot.chase.end()
        if isinstance(item, Play):
            self._start = None
            if not (pilot.can_play and pilot.play(item)):
                self._waiting.appendleft(item)
            return None
        previous, number = pilot.itinerary.newest
        previous, start, self._start = self._start or previous, self._start, None
        if isinstance(item, Row):
            move, number = take_move(item.given, previous, self._spec, item.what), item.number
        else:
            move, number = [item], number + (previous.counts_as_waypoint)
        if start is not None and not move[0].counts_as_waypoint:  # a line begins exactly on the first row
            move.insert(0, start._replace(stop=True, dwell=0.0, counts_as_waypoint=False))
        for target in move:
            arrived.append(target)
            pilot.itinerary.add(target, number)

    def _extend(self, arrived: list[Target], source: Source) -> None:
        """Hand the targets that have arrived to the pilot, and empty the list."""
        # A cap on speed helps only if the source is ahead of the arm, and the arm is not to stop anyway.
        flowing = bool(arrived) and not any(target.stop for target in arrived)
        held_back = flowing and not (source.ended and not self._waiting) and not self._pilot.has_room
        try:
            self._pilot.extend(arrived, held_back)
        except InputError as error:
            self._note_fault(error)
        arrived.clear()

    def _obey(self, command: Command, source: Source) -> None:
        match command:
            case Override(share):
                self._override = share
            case Pause(paused):
                self._paused = paused
            case Stop(error):
                self._stopped = True
                self._waiting.clear()
                self._pilot.stop()
                source.close()
                if error is not None:
                    self._note_fault(error)
            case Replace(rows) if not self._stopped and self._fault is None:
                self._start, self._waiting = None, deque(rows[self._pilot.divert(rows) :])
            case Follow() if not self._stopped and self._fault is None:
                self._start = None
                self._waiting.clear()
                self._aim(command, source)
        self._refresh()

    def _aim(self, follow: Follow, source: Source) -> None:
        try:
            target = take_waypoint(follow.given, self._pilot.origin(), self._spec, follow.what)
        except InputError as error:  # there is no last good waypoint to rest on
            return self._obey(Stop(error), source)
        self._pilot.chase.update(target._replace(counts_as_waypoint=False), follow)

    def _note_fault(self, error: BaseException) -> None:
        self._waiting.clear()
        if self._fault is None:
            self._fault = error
            self._reporter.fault(error)
            if not self._stopped:
                self._reporter.notify(
                    "A waypoint was bad or could not be read. The arm will rest on the last good one."
                )
