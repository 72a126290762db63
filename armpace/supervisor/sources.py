"""Where waypoints come from. A source may block at any time, and the supervisor must not."""

import io
import os
import queue
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TextIO, TypeAlias, cast

import numpy as np

from armpace.io.waypoints import load_waypoints, stream_waypoints
from armpace.planner.lookahead.intake import WaypointLike, take_waypoints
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


def open_source(waypoints: Waypoints, rules: Rules) -> Source:
    """A source for anything that `run` accepts. A file or a list is checked whole, before the arm moves."""
    if isinstance(waypoints, str | os.PathLike):
        path = Path(waypoints)
        if path.is_fifo() or path.is_char_device():
            return Stream(take_waypoints(stream_waypoints(path, rules.limits), rules))
        return Listed(take_waypoints(load_waypoints(path, rules.limits), rules))
    if isinstance(waypoints, io.TextIOBase):
        return Stream(take_waypoints(stream_waypoints(cast(TextIO, waypoints), rules.limits), rules))
    checked = take_waypoints(waypoints, rules)
    return Listed(checked) if isinstance(waypoints, Sequence | np.ndarray) else Stream(checked)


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


class Stream:
    """An iterator, advanced in a thread of its own and only on request, so that each waypoint is fresh."""

    def __init__(self, waypoints: Iterator[Target]) -> None:
        self.ended = False
        self._asked = False
        self._requests: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Target | BaseException | None] = queue.SimpleQueue()
        # A daemon, since nothing can interrupt an iterator that blocks for ever.
        threading.Thread(target=self._serve, args=(waypoints,), name="armpace source", daemon=True).start()

    def take(self, patience: float | None) -> Target | None:
        if self.ended:
            return None
        if not self._asked:
            self._asked = True
            self._requests.put(True)
        try:
            answer = self._answers.get(timeout=patience)
        except queue.Empty:
            return None
        self._asked, self.ended = False, not isinstance(answer, Target)
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def close(self) -> None:
        self.ended = True
        self._requests.put(False)

    def _serve(self, waypoints: Iterator[Target]) -> None:
        while self._requests.get():
            try:
                self._answers.put(next(waypoints, None))
            except BaseException as error:  # raised again by `take`, in the thread that can act on it
                self._answers.put(error)
