"""The one way in to a supervisor, from any number of threads, and the checks that come before it."""

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol, get_args

from numpy.typing import ArrayLike

from armpace.core.clock import Clock
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, require_rows
from armpace.supervisor.commands import (
    Append,
    Command,
    Failure,
    Item,
    MotionCommand,
    MoveTo,
    Play,
    Replace,
    Request,
    SpeedCommand,
    SpeedOverride,
    Stop,
    UrgentCommand,
)
from armpace.supervisor.validation import checked_waypoint, parse_follow, parse_jog, parse_move_to

BACKLOG = 64  # items that may wait for a place in the look-ahead, which holds as many at its longest


class InboxObserver(Protocol):
    """Is told of all that passes through an inbox, under its lock. So it must never wait."""

    def arrived(self, request: Request | None) -> int:
        """Gives a ticket for a request. None is the end of the items."""

    def taken(self, ticket: int) -> None:
        """The supervisor has taken that request."""


class Inbox:
    """A `Source` of bounded size. Items wait in order. Of each kind of command, only the newest is kept."""

    def __init__(self) -> None:
        self._change = threading.Condition()  # its lock is re-entrant, so a signal's handler may post
        self._items: deque[tuple[Item, int]] = deque()  # each with its ticket
        self._commands: dict[type, tuple[Command, int]] = {}
        self._observer: InboxObserver | None = None
        self._start: Item | None = None
        self._awaiting_start = True
        self._numbered = -1  # the start is 0
        self._clearings = 0  # times that the items have been thrown away
        self._speed = SpeedOverride()  # as posted, whether or not it has been taken
        self._finished = False  # no more items will come
        self.closed = False  # and those waiting were thrown away: the run was stopped, has failed or is over
        self._commanded = False  # the supervisor last took a command
        self._wanting = False  # the supervisor has asked for an item in vain
        self._quiet = False  # nothing has come since it last asked
        self._settled = False  # and the arm has come to rest since

    @property
    def ended(self) -> bool:
        with self._change:
            return self._finished and not (self._items or self._commands)

    @property
    def open(self) -> bool:
        """Whether it still takes items and motion commands."""
        return not self._finished

    @property
    def started(self) -> bool:
        """Whether the start has come."""
        return self._numbered >= 0

    @property
    def full(self) -> bool:
        """Whether `append` would have to wait."""
        return len(self._items) >= BACKLOG

    @property
    def urgent(self) -> bool:
        """Whether a command is waiting that no optimisation should hold up."""
        return any(kind in self._commands for kind in get_args(UrgentCommand))

    @property
    def held(self) -> bool:
        """Whether the last word was a pause or an override of 0."""
        return self._speed.rate == 0

    @property
    def _flooded(self) -> bool:
        """Whether it is an item's turn. Otherwise a speed set in a tight loop would keep all items out."""
        only_speed = all(issubclass(kind, SpeedCommand) for kind in self._commands)
        return self._commanded and only_speed and not self.held

    def attach(self, observer: InboxObserver) -> None:
        """Have an observer from now on. Call this before any item comes; a stop may have come already."""
        with self._change:
            self._observer = observer
            self._commands = {kind: (it, self._ticket(it)) for kind, (it, _) in self._commands.items()}

    def take(self, timeout: float, room: bool) -> Request | None:
        with self._change:
            self._wanting = room and not self._items
            self._change.notify_all()
            self._quiet = not self._change.wait_for(lambda: self._commands or (room and self._items), timeout)
            if self._quiet:
                return None
            self._change.notify_all()
            taken: Request
            self._commanded = bool(self._commands) and not (room and self._items and self._flooded)
            if self._commanded:
                kind = Stop if Stop in self._commands else next(iter(self._commands))
                taken, ticket = self._commands.pop(kind)
            else:
                self._wanting, (taken, ticket) = False, self._items.popleft()
            if self._observer is not None:
                self._observer.taken(ticket)
            return taken

    def settled(self) -> None:
        with self._change:
            self._settled = self._quiet and (self.held or not self._items)
            self._change.notify_all()

    def close(self) -> None:
        with self._change:
            self._finished = self.closed = True
            self._clear()

    def wait_for_start(self) -> Item | None:
        """Wait for the first item. None if there will be none."""
        with self._change:
            self._wanting = self._awaiting_start
            self._change.notify_all()
            self._change.wait_for(lambda: not self._awaiting_start or self._finished)
            stop, _ = self._commands.get(Stop, (None, 0))
            return Failure(stop.error) if isinstance(stop, Stop) and stop.error else self._start

    def skip_start(self) -> None:
        """The start is known already, so the first item is waypoint 1."""
        self._awaiting_start, self._numbered = False, 0

    def append(self, given: WaypointLike | Play, what: str, timeout: float | None = None) -> int | None:
        """Queue a waypoint or a trajectory once there is room, and give the number of its last waypoint.

        None if there was no room in time, or if a command has meanwhile thrown away all that was pending.
        """
        with self._change:
            clearings = self._clearings
            self._change.wait_for(lambda: not self.full, timeout)
            if self.full or self._finished or self._clearings != clearings:
                return None
            if isinstance(given, Play):
                self._add([replace(given, number=self._numbered)])
                self._numbered += len(given.trajectory.waypoints) - 1
            else:
                self._numbered += 1
                self._add([Append(given, what, self._numbered)])
            return self._numbered

    def load(self, items: Iterable[Item]) -> None:
        """Queue items that are in memory already, however many."""
        with self._change:
            if not self.closed:
                self._add(items)

    def replace(self, waypoints: Sequence[tuple[WaypointLike, str]]) -> range:
        """Post a `Replace` with these waypoints and their names, and give their numbers."""
        with self._change:
            numbers = range(self._numbered + 1, self._numbered + 1 + len(waypoints))
            self._numbered += len(waypoints)
            self.post(Replace(tuple(Append(*row, n) for row, n in zip(waypoints, numbers, strict=True))))
            return numbers

    def move_to(self, command: MoveTo) -> int:
        """Post it with the next number, and give that."""
        with self._change:
            self._numbered += 1
            self.post(replace(command, number=self._numbered))
            return self._numbered

    def post(self, command: Command) -> None:
        """Hand over a command. This never waits."""
        with self._change:
            if isinstance(command, MotionCommand):
                if self._finished:
                    return
                self._clear()
            elif isinstance(command, Stop):
                self.close()
            else:
                self._speed.apply(command)
            ticket = self._ticket(command)
            if not (isinstance(command, Stop) and Stop in self._commands):  # the first reason stands
                self._commands[type(command)] = command, ticket
            self._notify()

    def finish(self) -> None:
        """No more items or motion commands will come."""
        with self._change:
            if not self._finished:
                self._ticket(None)
            self._finished = True
            self._change.notify_all()

    def wait_until_wanted(self) -> bool:
        """Wait until the supervisor wants an item that is not here. False if it never will."""
        with self._change:
            self._change.wait_for(lambda: self._wanting or self._finished)
            return not self._finished

    def wait_until_settled(self, timeout: float | None) -> bool:
        """Wait until the arm rests and can do no more of what came before, or the inbox is closed."""
        with self._change:
            return bool(self._change.wait_for(lambda: self._settled or self.closed, timeout))

    def _ticket(self, request: Request | None) -> int:
        return 0 if self._observer is None else self._observer.arrived(request)

    def _add(self, items: Iterable[Item]) -> None:
        self._items += [(item, self._ticket(item)) for item in items]
        if self._items and self._awaiting_start:  # kept apart, where no command can throw it away
            self._start, self._awaiting_start = self._items.popleft()[0], False
        self._wanting = False
        self._notify()

    def _clear(self) -> None:
        self._items.clear()
        for kind in get_args(MotionCommand):
            self._commands.pop(kind, None)
        self._clearings += 1
        self._notify()

    def _notify(self) -> None:
        self._quiet = self._settled = False
        self._change.notify_all()


class RequestValidator:
    """Checks a user's requests on their way to the inbox, in the thread that makes them.

    That is all that does not depend on where the arm will be. What is refused here changes nothing.
    """

    def __init__(self, inbox: Inbox, spec: MotionSpec, clock: Clock) -> None:
        self.inbox, self.spec, self._clock = inbox, spec, clock

    def append(self, waypoint: WaypointLike, what: str, timeout: float | None = None) -> int | None:
        return self.inbox.append(checked_waypoint(waypoint, what, self.spec), what, timeout)

    def replace(self, waypoints: Iterable[WaypointLike], what: str) -> range:
        require_rows(waypoints)
        named = ((given, f"{what}, waypoint {row}") for row, given in enumerate(waypoints, 1))
        return self.inbox.replace([(checked_waypoint(given, name, self.spec), name) for given, name in named])

    def follow(self, target: WaypointLike, velocity: ArrayLike | None, what: str) -> None:
        self.inbox.post(parse_follow(target, velocity, what, self.spec, self._clock.now()))

    def move_to(
        self,
        position: WaypointLike,
        velocity: ArrayLike | None,
        acceleration: ArrayLike | None,
        min_duration: float | None,
        what: str,
    ) -> int:
        return self.inbox.move_to(
            parse_move_to(position, velocity, acceleration, min_duration, what, self.spec)
        )

    def jog(self, velocity: ArrayLike, timeout: float | None, what: str) -> None:
        self.inbox.post(parse_jog(velocity, timeout, what, self.spec, self._clock.now()))
