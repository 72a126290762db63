"""The arm's queue of motion, and playing it."""

from collections import deque

import numpy as np

from armpace.links.segment.pieces import RESOLUTION, Mark, Piece, Replacement, resting
from armpace.numerics.arrays import Floats


class Player:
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
        self._queue: deque[Piece] = deque()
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
        return not self._queue and not self._marks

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
        playing = bool(self._queue) and self._queue[0].start <= now
        if len(self.played) == self._earlier_pieces:
            return now - self._queue[0].start if playing else 0
        return (now if playing else self.played[-1].end) - self.played[self._earlier_pieces].start

    def pieces_before(self, tick: int) -> int:
        """How many queued pieces a replacement from this tick on would leave."""
        return next((n for n, piece in enumerate(self._queue) if piece.start >= tick), len(self._queue))

    def marked_until(self, tick: int) -> set[int]:
        """The ticks of the marks that a replacement from this tick on would leave."""
        return {mark.tick for mark in self._marks if mark.tick <= tick}

    def state_at(self, tick: int) -> Floats:
        """Position, velocity and acceleration with which it will arrive at a tick, shape (3, joints)."""
        earlier = self.pieces_before(tick)
        if not earlier:
            return resting(self._held)
        piece = self._queue[earlier - 1]
        return piece.state_at(tick) if tick <= piece.end else resting(piece.state_at(piece.end)[0])

    def replace(self, replacement: Replacement) -> None:
        """Cut the queue where the replacement starts, which must lie ahead, and append it."""
        self._cut(replacement.start)
        self._queue.extend(piece for piece in replacement.pieces if piece.end > piece.start)
        self._marks.extend(replacement.marks)

    def abandon(self, now: int) -> None:
        """Play until now, and drop the rest."""
        self._cut(now)
        self.play_until(now)

    def play_until(self, now: int) -> None:
        while self._queue and self._queue[0].end <= now:
            self._finish(self._queue.popleft())
        while self._marks and self._marks[0].tick <= now:
            mark = self._marks.popleft()
            if mark.reached > self.recent_waypoints:
                self._arrivals.append((mark.tick, mark.reached - self.recent_waypoints))
                self.recent_waypoints = mark.reached

    def _cut(self, tick: int) -> None:
        while self._queue and self._queue[-1].start >= tick:
            self._queue.pop()
        if self._queue and self._queue[-1].end > tick:
            self._queue[-1] = self._queue[-1]._replace(end=tick)
        while self._marks and self._marks[-1].tick > tick:
            self._marks.pop()

    def _finish(self, piece: Piece) -> None:
        self.played.append(piece._replace(state=piece.state.copy()))  # a view would keep all its replacement
        state = piece.state_at(piece.end)
        self._held = state[0]
        if not self._queue or self._queue[0].start > piece.end:
            self.underruns += bool((np.abs(state - resting(self._held)) > self._allowed_steps).any())
