"""The motion that the arm holds, as a playback of the plan, and which waypoints lie along it."""

import math
from dataclasses import replace

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.override.chunk import Chunk
from armpace.planner.override.curve import as_motion, plan_time, standing, time_of
from armpace.planner.override.track import Track
from armpace.supervisor.sending.sender import Sender

REMEMBERED = 1.0  # s of the past; the arm's reports are never as old


class HeldMotion:
    """Changes only once the arm has accepted the change. Times are on its clock unless they are plan times.

    Attributes:
        playback: All that it has been sent. It ends at rest.
        rate: At which that plays from `steady_from` to `steady_until`. Before, it may be changing speed.
            After, it pauses for want of more.
        sent: How many motions it has accepted.
    """

    def __init__(self, sender: Sender, position: Floats) -> None:
        now = sender.link.now()
        self.playback = standing(position, now, now, idle=True)
        self.rate, self.steady_from, self.steady_until = 1.0, now, math.inf
        self.sent = 0
        self._sender = sender
        self._marks = np.zeros(0)  # the plan time of each waypoint, sent or not
        self._behind = 0  # waypoints before those
        self._promised = 0  # waypoints that the arm will have reached at the end

    @property
    def end(self) -> float:
        return self.playback.end

    @property
    def fixed_until(self) -> float:
        """When the last change of speed is over, be it a pause for want of more."""
        return self.steady_from if self.steady_until == math.inf else self.end

    @property
    def plan_end(self) -> float:
        """The plan time at the end."""
        return self.playback.states.item(-1, 0, -1)

    def reaches(self, end: float) -> bool:
        """Whether it goes as far as a plan time, and through every waypoint."""
        return self.plan_end >= end and self._promised == self._behind + len(self._marks)

    def plan_time(self, time: float) -> float:
        return plan_time(self.playback, time)

    def time_of(self, wanted: float) -> float:
        """When the arm gets to a plan time that is not behind it. Infinite if it pauses before."""
        found = time_of(self.playback, wanted)
        return max(found, self.steady_from) if wanted >= self.plan_time(self.steady_from) else found

    def reached_by(self, time: float) -> int:
        """Waypoints that lie behind at a plan time."""
        return self._behind + int(self._marks.searchsorted(time, "right"))

    def keeps(self, rate: float, time: float) -> float | None:
        """Until when it plays at a rate above zero, if it does so at a time or is about to."""
        playback = self.playback
        piece = playback.piece_at(max(time, self.steady_from) if rate == self.rate else time)
        same = playback.tags[piece:] == rate
        return playback.knots.item(piece + int(np.argmin(same))) if rate > 0 and same[0] else None

    def send_new(self, chunk: Chunk, marks: Floats, reached: int, rate: float, end: float) -> float | None:
        """Send the first chunk of a new part of the plan, which ends at the plan time `end`.

        Gives the seconds to spare, or None if it was late.
        """
        if (slack := self._send(chunk, marks, reached, end)) is not None:
            self._mark(marks, reached, chunk.playback.states.item(0, 0, -1))
            self.steady_from = self.steady_from if rate == self.rate else chunk.playback.start
            self.rate = rate
        return slack

    def keep_back(self, marks: Floats, reached: int, start: float) -> float:
        """Note a new part of the plan that begins after the end. Gives the plan time to spare."""
        now = max(self._sender.link.now(), self.end)
        here = min(self.plan_time(now), start)
        self.playback = self.playback.splice(standing(self.playback.states[-1, 0, :-1], here, now))
        self.steady_until = min(self.steady_until, now)
        self._mark(marks, reached, start)
        return start - here

    def send_on(self, chunk: Chunk, steady_from: float, rate: float, end: float) -> bool:
        """Send another way along the same plan, unless it is too late for that."""
        playback = chunk.playback
        reached = self.reached_by(playback.states.item(0, 0, -1))
        if playback.pieces or playback.start < self.end or reached > self._promised:
            if not self._sender.in_time(playback.start, playback.pieces):
                return False
            if self._send(chunk, self._marks[reached - self._behind :], reached, end) is None:
                return False
        self.rate, self.steady_from, self.steady_until = rate, min(steady_from, self.end), chunk.steady_until
        return True

    def give_up(self, rate: float) -> None:
        """The plan now ends where the arm will rest. A new one is to be played at a rate."""
        self._mark(np.zeros(0), self._promised, math.inf)
        self.playback = _ending(self.playback, idle=True)
        self.rate, self.steady_from, self.steady_until = rate, self.end, math.inf

    def _send(self, chunk: Chunk, marks: Floats, reached: int, end: float) -> float | None:
        playback, last = chunk.playback, chunk.playback.states.item(-1, 0, -1)
        marks = marks[: marks.searchsorted(last, "right")]
        if (slack := self._sender.send(playback.start, as_motion(playback, marks), reached)) is not None:
            past = self.playback.piece_at(self._sender.link.now() - REMEMBERED)
            kept = self.playback.slice(past, self.playback.pieces)
            kept = replace(kept, tags=np.append(kept.tags[:-1], max(playback.tags[0], 0.0)))  # for any wait
            self.playback = _ending(kept.splice(playback), idle=last >= end)
            self.steady_until, self._promised = chunk.steady_until, reached + len(marks)
            self.sent += 1
        return slack

    def _mark(self, marks: Floats, reached: int, start: float) -> None:
        """Note the waypoints of a part of the plan that begins at a plan time, with so many behind it.

        Rounding must not put one of those after the start: a pause there would pass it, and not count it.
        """
        old = int(self._marks.searchsorted(self.playback.states.item(0, 0, -1)))
        old = min(old, reached - self._behind)
        self._marks = np.concatenate((self._marks[old : reached - self._behind].clip(max=start), marks))
        self._behind += old


def _ending(playback: Track, idle: bool) -> Track:
    final = playback.states[-1, 0]
    return playback.splice(standing(final[:-1], final[-1], playback.end, idle))
