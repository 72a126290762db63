"""The simulated arm's queue of motion, and playing it.

It evaluates its pieces by arithmetic of its own, not the host's, so that it can show up the host's mistakes.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from armpace.links.link import RESOLUTION
from armpace.links.segment.layout import to_seconds
from armpace.numerics.arrays import Floats


class Piece(NamedTuple):
    """Constant jerk from tick `start` to tick `end`."""

    start: int
    end: int
    state: Floats  # position, velocity, acceleration and jerk at `start`, shape (4, joints)

    def state_at(self, tick: int) -> Floats:
        """Position, velocity and acceleration, shape (3, joints)."""
        t = to_seconds(tick - self.start)
        square, cube = t * t / 2, t * t * t / 6
        taylor: Floats = np.array([[1.0, t, square, cube], [0.0, 1.0, t, square], [0.0, 0.0, 1.0, t]])
        return taylor @ self.state


class Mark(NamedTuple):
    """By this tick, this many waypoints lie behind the arm."""

    tick: int
    reached: int


class Replacement(NamedTuple):
    """A new tail for the queue. Both lists are in order of time, and neither is empty."""

    pieces: list[Piece]
    marks: list[Mark]

    @property
    def start(self) -> int:
        return self.pieces[0].start


def resting(position: Floats) -> Floats:
    """Position, velocity and acceleration at rest, shape (3, joints)."""
    state = np.zeros((3, len(position)))
    state[0] = position
    return state


def steps_between(before: Floats, durations: Floats, states: Floats) -> Floats:
    """The step from a state into each of some pieces, and then into rest; shape (pieces + 1, 3, joints)."""
    t, (q, v, a, j) = durations[:, None], states.transpose(1, 0, 2)
    ends = np.stack((q + t * (v + t * (a / 2 + t * j / 6)), v + t * (a + t * j / 2), a + t * j), axis=1)
    steps: Floats = np.concatenate((states[:, :3], [resting(ends[-1, 0])])) - np.concatenate(([before], ends))
    return steps


class MotionQueue:
    """Plays whatever it is given, and remembers it. Times are ticks, and never run backwards.

    Attributes:
        played: Every piece that it has finished.
        recent_waypoints: Waypoints reached since `restart_counts`.
        underruns: Times that the queue ran out while it was moving.
    """

    def __init__(self, position: Floats) -> None:
        self.played: list[Piece] = []
        self.underruns = 0
        self._arrivals: list[tuple[int, int]] = []  # a tick, and how many waypoints it reached then
        self._pieces: deque[Piece] = deque()
        self._marks: deque[Mark] = deque()
        self._held = position  # where it is whenever no piece is playing
        self.restart_counts(np.tile(RESOLUTION[:, None], len(position)))

    def restart_counts(self, allowed_steps: Floats) -> None:
        """Count from now on, for a session in which rest is anything within these steps of it."""
        self._allowed_steps = allowed_steps
        self._earlier_pieces = len(self.played)
        self.recent_waypoints = 0
        self._earlier_underruns = self.underruns

    @property
    def idle(self) -> bool:
        """Whether it has played everything that it was given."""
        return not self._pieces and not self._marks

    @property
    def waypoint_ticks(self) -> list[int]:
        """When it reached each waypoint."""
        return [tick for tick, count in self._arrivals for _ in range(count)]

    @property
    def recent_underruns(self) -> int:
        """Underruns since `restart_counts`."""
        return self.underruns - self._earlier_underruns

    def recent_motion_time(self, now: int) -> int:
        """Ticks from the first motion since `restart_counts` to the end of the last, or to now."""
        playing = bool(self._pieces) and self._pieces[0].start <= now
        if len(self.played) == self._earlier_pieces:
            return now - self._pieces[0].start if playing else 0
        return (now if playing else self.played[-1].end) - self.played[self._earlier_pieces].start

    def pieces_before(self, tick: int) -> int:
        """How many queued pieces a replacement from this tick on would leave."""
        return next((n for n, piece in enumerate(self._pieces) if piece.start >= tick), len(self._pieces))

    def marked_until(self, tick: int) -> set[int]:
        """The ticks of the marks that a replacement from this tick on would leave."""
        return {mark.tick for mark in self._marks if mark.tick <= tick}

    def state_at(self, tick: int) -> Floats:
        """Position, velocity and acceleration with which it will arrive at a tick, shape (3, joints)."""
        earlier = self.pieces_before(tick)
        if not earlier:
            return resting(self._held)
        piece = self._pieces[earlier - 1]
        return piece.state_at(tick) if tick <= piece.end else resting(piece.state_at(piece.end)[0])

    def replace(self, replacement: Replacement) -> None:
        """Cut the queue where the replacement starts, which must lie ahead, and append it."""
        self._cut(replacement.start)
        self._pieces.extend(piece for piece in replacement.pieces if piece.end > piece.start)
        self._marks.extend(replacement.marks)

    def play_until(self, now: int) -> None:
        while self._pieces and self._pieces[0].end <= now:
            self._finish(self._pieces.popleft())
        while self._marks and self._marks[0].tick <= now:
            mark = self._marks.popleft()
            if mark.reached > self.recent_waypoints:
                self._arrivals.append((mark.tick, mark.reached - self.recent_waypoints))
                self.recent_waypoints = mark.reached

    def _cut(self, tick: int) -> None:
        while self._pieces and self._pieces[-1].start >= tick:
            self._pieces.pop()
        if self._pieces and self._pieces[-1].end > tick:
            self._pieces[-1] = self._pieces[-1]._replace(end=tick)
        while self._marks and self._marks[-1].tick > tick:
            self._marks.pop()

    def _finish(self, piece: Piece) -> None:
        self.played.append(piece._replace(state=piece.state.copy()))  # a view would keep all its replacement
        state = piece.state_at(piece.end)
        self._held = state[0]
        if not self._pieces or self._pieces[0].start > piece.end:
            self.underruns += bool((np.abs(state - resting(self._held)) > self._allowed_steps).any())
