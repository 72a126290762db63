"""The one way in to a supervisor, from any number of threads."""

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from armpace.planner.targets import WaypointLike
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

BACKLOG = 64  # items that may wait for a place in the look-ahead, which holds as many at its longest


class Source(Protocol):
    """All that a supervisor is ever told, but for the time and what the arm says."""

    @property
    def ended(self) -> bool:
        """Whether nothing is waiting, and no more items will come. Commands still may."""

    def take(self, patience: float, room: bool) -> Command | Item | None:
        """A command, or else the next item if there is `room` for one, if either comes within so long."""

    def settled(self) -> None:
        """The arm is at rest, and will stay so until something more is taken."""

    def close(self) -> None:
        """No more items or targets will be taken."""


class Witness(Protocol):
    """Is told of all that passes through an inbox, under its lock. So it must never wait."""

    def arrived(self, request: Command | Item | None) -> int:
        """Gives a ticket for a request. None is the end of the items."""

    def taken(self, ticket: int) -> None:
        """The supervisor has taken that request."""


class Inbox:
    """A `Source` of bounded size. Items wait in order. Of each kind of command, only the newest is kept."""

    def __init__(self) -> None:
        self._change = threading.Condition()  # its lock is re-entrant, so a signal's handler may post
        self._items: deque[tuple[Item, int]] = deque()  # each with its ticket
        self._commands: dict[type, tuple[Command, int]] = {}
        self._witness: Witness | None = None
        self._start: Item | None = None
        self._awaiting_start = True
        self._numbered = -1  # the start is 0
        self._clearings = 0  # times that the items have been thrown away
        self._paused = self._zeroed = False
        self._finished = self._closed = False
        self._commanded = False  # what it took last was a command
        self._hungry = False  # the supervisor has asked for an item in vain
        self._quiet = False  # nothing has come since it last asked
        self._settled = False  # and the arm has come to rest since

    @property
    def ended(self) -> bool:
        with self._change:
            return self._finished and not (self._items or self._commands)

    @property
    def open(self) -> bool:
        """Whether it still takes items and targets."""
        return not self._finished

    @property
    def closed(self) -> bool:
        """Whether the run has been stopped, has failed or is over."""
        return self._closed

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
        """Whether a command is waiting that no search should hold up."""
        return any(kind in self._commands for kind in (Stop, Pause, Replace))

    @property
    def held(self) -> bool:
        """Whether the last word was a pause or an override of 0."""
        return self._paused or self._zeroed

    @property
    def _flooded(self) -> bool:
        """Whether it is an item's turn. Otherwise a speed set in a tight loop would keep all items out."""
        return self._commanded and not self.held and self._commands.keys() <= {Override, Pause}

    def admit(self, witness: Witness) -> None:
        """Have a witness from now on. Call this before any item comes; a stop may have come already."""
        with self._change:
            self._witness = witness
            self._commands = {kind: (it, self._ticket(it)) for kind, (it, _) in self._commands.items()}

    def take(self, patience: float, room: bool) -> Command | Item | None:
        with self._change:
            self._hungry = room and not self._items
            self._change.notify_all()
            self._quiet = not self._change.wait_for(
                lambda: self._commands or (room and self._items), patience
            )
            if self._quiet:
                return None
            self._change.notify_all()
            taken: Command | Item
            self._commanded = bool(self._commands) and not (room and self._items and self._flooded)
            if self._commanded:
                taken, ticket = self._commands.pop(
                    Stop if Stop in self._commands else next(iter(self._commands))
                )
            else:
                self._hungry, (taken, ticket) = False, self._items.popleft()
            if self._witness is not None:
                self._witness.taken(ticket)
            return taken

    def settled(self) -> None:
        with self._change:
            self._settled = self._quiet and (self.held or not self._items)
            self._change.notify_all()

    def close(self) -> None:
        with self._change:
            self._finished = self._closed = True
            self._clear()

    def take_start(self) -> Item | None:
        """Wait for the first item. None if there will be none."""
        with self._change:
            self._hungry = self._awaiting_start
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
                self._add([Row(given, what, self._numbered)])
            return self._numbered

    def load(self, items: Iterable[Item]) -> None:
        """Queue items that are in memory already, however many."""
        with self._change:
            if not self._closed:
                self._add(items)

    def replace(self, waypoints: Sequence[tuple[WaypointLike, str]]) -> range:
        """Post a `Replace` with these waypoints and their names, and give their numbers."""
        with self._change:
            numbers = range(self._numbered + 1, self._numbered + 1 + len(waypoints))
            self._numbered += len(waypoints)
            self.post(Replace(tuple(Row(*row, n) for row, n in zip(waypoints, numbers, strict=True))))
            return numbers

    def post(self, command: Command) -> None:
        """Hand over a command. This never waits."""
        with self._change:
            if isinstance(command, Replace | Follow):
                if self._finished:
                    return
                self._clear()
            elif isinstance(command, Stop):
                self.close()
            self._paused = command.paused if isinstance(command, Pause) else self._paused
            self._zeroed = command.share == 0 if isinstance(command, Override) else self._zeroed
            ticket = self._ticket(command)
            if not (isinstance(command, Stop) and Stop in self._commands):  # the first reason stands
                self._commands[type(command)] = command, ticket
            self._stir()

    def finish(self) -> None:
        """No more items or targets will come."""
        with self._change:
            if not self._finished:
                self._ticket(None)
            self._finished = True
            self._change.notify_all()

    def wait_until_hungry(self) -> bool:
        """Wait until the supervisor wants an item that is not here. False if it never will."""
        with self._change:
            self._change.wait_for(lambda: self._hungry or self._finished)
            return not self._finished

    def wait_until_settled(self, timeout: float | None) -> bool:
        """Wait until the arm rests and can do no more of what came before, or the inbox is closed."""
        with self._change:
            return bool(self._change.wait_for(lambda: self._settled or self._closed, timeout))

    def _ticket(self, request: Command | Item | None) -> int:
        return 0 if self._witness is None else self._witness.arrived(request)

    def _add(self, items: Iterable[Item]) -> None:
        self._items += [(item, self._ticket(item)) for item in items]
        if self._items and self._awaiting_start:  # kept apart, where no command can throw it away
            self._start, self._awaiting_start = self._items.popleft()[0], False
        self._hungry = False
        self._stir()

    def _clear(self) -> None:
        self._items.clear()
        self._commands.pop(Replace, None)
        self._commands.pop(Follow, None)
        self._clearings += 1
        self._stir()

    def _stir(self) -> None:
        self._quiet = self._settled = False
        self._change.notify_all()
