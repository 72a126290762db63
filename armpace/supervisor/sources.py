"""Where waypoints come from. A source may block at any time, and the supervisor must not."""

import io
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol, TextIO, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Floats
from armpace.io.waypoints import load_waypoints, stream_waypoints
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.intake import Intake, WaypointLike
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Target

Waypoints: TypeAlias = str | os.PathLike[str] | TextIO | Iterable[WaypointLike]


class Source(Protocol):
    """Valid waypoints, one for each asking. Not being asked is its back-pressure."""

    @property
    def ended(self) -> bool:
        """Whether it is known that no more will come."""

    def take(self, patience: float | None) -> Target | None:
        """The next waypoint, if it is there within so many seconds. Raises whatever reading it raised."""

    def close(self) -> None:
        """Stop reading."""


def open_source(
    waypoints: Waypoints, rules: Rules, near: ArrayLike | None = None, placeable: bool = False
) -> "Checked | Stream":
    """A source for anything that `run` accepts. A file or a list is checked whole, before the arm moves.

    `placeable` says that there is an arm whose position can stand in for `near`.
    """
    rows, whole = _rows(waypoints, rules.robot or rules.limits)
    return (Checked if whole else Stream)(Intake(rows, rules, near), placeable)


def _rows(waypoints: Waypoints, arm: Robot | Limits) -> tuple[Iterable[WaypointLike], bool]:
    """The rows, and whether they are all there already."""
    if isinstance(waypoints, str | os.PathLike):
        path = Path(waypoints)
        if path.is_fifo() or path.is_char_device():
            return stream_waypoints(path, arm), False
        return load_waypoints(path, arm), True
    if isinstance(waypoints, io.TextIOBase):
        return stream_waypoints(cast(TextIO, waypoints), arm), False
    return waypoints, isinstance(waypoints, Sequence | np.ndarray)


class Listed:
    """Waypoints that are all there already."""

    def __init__(self, waypoints: Iterable[Target]) -> None:
        self._waiting = deque(waypoints)

    @property
    def ended(self) -> bool:
        return not self._waiting

    def take(self, patience: float | None) -> Target | None:
        return self._waiting.popleft() if self._waiting else None

    def close(self) -> None:
        self._waiting.clear()


class Checked(Listed):
    """A list that is checked whole: at once, unless its start needs the arm's position."""

    def __init__(self, intake: Intake, placeable: bool) -> None:
        self._intake, self._unplaced = intake, placeable and intake.needs_near()
        super().__init__(() if self._unplaced else chain.from_iterable(intake))

    def needs_position(self) -> bool:
        """Whether the start is a pose, and so `place` must come before `take`."""
        return self._unplaced

    def place(self, position: Floats, attend: Callable[[], object]) -> None:
        """Say where the arm stands. `attend` is called often, for as long as that keeps this busy."""
        self._intake.near, self._unplaced = position, False
        for move in self._intake:
            self._waiting += move
            attend()


class Stream:
    """An iterator, advanced in a thread of its own and only on request, so that each waypoint is fresh."""

    def __init__(self, intake: Intake, placeable: bool) -> None:
        self.ended = False
        self._intake, self._placeable = intake, placeable
        self._asked = False
        self._move: deque[Target] = deque()  # what is left of the last
        self._requests: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # A daemon, since nothing can interrupt an iterator that blocks for ever.
        threading.Thread(target=self._serve, name="armpace source", daemon=True).start()

    def needs_position(self) -> bool:
        """As for `Checked`. This waits for the first row."""
        return self._placeable and bool(self._ask(self._intake.needs_near, None))

    def place(self, position: Floats, attend: Callable[[], object]) -> None:
        """As for `Checked`."""
        self._intake.near = position

    def take(self, patience: float | None) -> Target | None:
        if not (self._move or self.ended):
            move = self._ask(partial(next, self._intake, ()), patience)
            self._move += move or ()
            self.ended = move == ()
        return self._move.popleft() if self._move else None

    def close(self) -> None:
        self.ended = True
        self._move.clear()
        self._requests.put(None)

    def _ask(self, request: Callable[[], object], patience: float | None) -> Any:
        """What the thread makes of a request. None if it is not done yet: ask again for the same answer."""
        if not self._asked:
            self._asked = True
            self._requests.put(request)
        try:
            answer = self._answers.get(timeout=patience)
        except queue.Empty:
            return None
        self._asked = False
        if isinstance(answer, BaseException):
            self.ended = True
            raise answer
        return answer

    def _serve(self) -> None:
        while request := self._requests.get():
            try:
                self._answers.put(request())
            except BaseException as error:  # raised again by `_ask`, in the thread that can act on it
                self._answers.put(error)
