"""The window: a valid motion through the waypoints that lie ahead, any part of which may still change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.cubic import advance
from armpace.trajectory import Trajectory

# Columns of `Window.notes`: first the requests of the target that ends the segment, in its own order.
TOLERANCE, SPEED, STOP, DWELL, DEVIATION, TOOL_SPEED, VIA = range(7)
SEARCHED = 7  # 0 while the segment is still the floor
STRAINED = 8  # 1 if torque or tool speed has shaped it
LOAD = 9  # and the nineteen after it
NOTES = 29

NO_LOAD = np.zeros(NOTES - LOAD)  # for an arm whose masses are not known
SNAP = 0.15  # share of a piece or a segment that is too short to be worth planning again


class Target(NamedTuple):
    """A valid waypoint in joint space, with all that is asked of the segment that leads to it.

    A load is the ten inertial parameters of the last link together with its heaviest payload, and then the
    ten with its lightest. They are the same if the payload is known.
    """

    position: Floats
    load: Floats = NO_LOAD  # on the way there
    next_load: Floats = NO_LOAD  # from there on
    tolerance: float = 0.0
    speed: float = 1.0
    stop: float = 0.0  # 1 to come to rest
    dwell: float = 0.0
    deviation: float = math.inf
    tool_speed: float = math.inf
    via: float = 0.0  # 1 for a point inside a straight line of the tool, which does not count as a waypoint


class Window(NamedTuple):
    """Segments from a known state to rest. Its arrays are never changed: each edit makes a new window.

    Segment s leads from points[s] to points[s + 1] over pieces first[s] to first[s + 1] - 1. A repeated
    waypoint has no pieces, and nor has a dwell until `trajectory` adds one.
    """

    points: Floats  # (segments + 1, joints) rad; the first may already lie behind the arm
    notes: Floats  # (segments, NOTES)
    first: Ints  # (segments + 1,)
    durations: Floats  # (pieces,) s
    states: Floats  # (pieces + 1, 4, joints) as in a Trajectory, then the final state

    @staticmethod
    def at(state: Floats) -> Window:
        """No segments yet, at a position, velocity and acceleration of shape (3, joints)."""
        states = np.zeros((1, 4, state.shape[1]))
        states[0, :3] = state
        return Window(state[:1].copy(), np.zeros((0, NOTES)), np.zeros(1, np.int64), np.zeros(0), states)

    @staticmethod
    def at_rest(position: Floats) -> Window:
        """No segments yet, and standing at a position."""
        return Window.at(np.array((position, np.zeros_like(position), np.zeros_like(position))))

    @staticmethod
    def join(parts: Sequence[Window]) -> Window:
        """Windows one after another. Each must begin in the state in which the one before it ends."""
        offsets = np.cumsum([0, *(len(part.durations) for part in parts)])
        return Window(
            np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)]),
            np.concatenate([part.notes for part in parts]),
            np.concatenate(
                [offsets[:1], *(part.first[1:] + at for part, at in zip(parts, offsets, strict=False))]
            ),
            np.concatenate([part.durations for part in parts]),
            np.concatenate([*(part.states[:-1] for part in parts), parts[-1].states[-1:]]),
        )

    @property
    def segments(self) -> int:
        """Number of points ahead, vias included."""
        return len(self.notes)

    @property
    def duration(self) -> float:
        """Seconds of motion, dwells left out."""
        return float(self.durations.sum())

    def part(self, begin: int, end: int | None = None) -> Window:
        """The segments from point `begin` to point `end`, or to the last."""
        points, notes, first, durations, states = self
        end = len(notes) if end is None else end
        low, high = first.item(begin), first.item(end)
        pieces = first[begin : end + 1] - low
        return Window(
            points[begin : end + 1], notes[begin:end], pieces, durations[low:high], states[low : high + 1]
        )

    def segment(self, s: int) -> Trajectory:
        """One segment, and the dwell at its end. A via is not among its waypoints."""
        low, high, dwell = self.first.item(s), self.first.item(s + 1), self.notes.item(s, DWELL)
        durations, states = self.durations[low:high], self.states[low:high]
        if dwell > 0 or low == high:
            durations, states = np.append(durations, dwell), self.states[low : high + 1].copy()
            if self.notes[s, STOP]:
                states[-1, 1:] = 0.0  # the next segment's first acceleration and jerk have to wait
        if self.notes.item(s, VIA):
            return Trajectory._trusted(durations, states, np.zeros(1, np.int64), self.points[s : s + 1])
        return Trajectory._trusted(durations, states, np.array((0, high - low)), self.points[s : s + 2])

    def trajectory(self) -> Trajectory:
        """The whole motion, dwells included."""
        if not self.segments:
            return Trajectory._trusted(np.zeros(1), self.states, self.first, self.points)
        return Trajectory._joined([self.segment(s) for s in range(self.segments)])

    def cut(self, time: float) -> tuple[float, Window]:
        """A good place to plan again, at `time` seconds or soon after: its time, and what lies beyond it.

        A window that is over by then leaves one with no segments, which can start at any later time.
        """
        start = 0.0
        for s in range(self.segments):
            pieces = self.durations[self.first[s] : self.first[s + 1]]
            length = float(pieces.sum())
            if time <= start and length > 0:
                return start, self.part(s)
            # Braking to rest is worth planning again almost to its end: the arm could still carry on.
            passing = length == 0 or self.states[self.first[s + 1], 1].any()
            if start < time < start + length - SNAP * (length if passing else pieces[-1]):
                elapsed, rest = self.part(s)._cut_first_segment(time - start)
                return start + elapsed, rest
            start += length + self.notes[s, DWELL]
        return max(time, float(start)), self.part(self.segments)

    def _cut_first_segment(self, time: float) -> tuple[float, Window]:
        ends = np.cumsum(self.durations[: self.first[1]])
        piece = int(np.searchsorted(ends[:-1], time, side="right"))
        left = max(ends[piece] - time, 0.0)
        if left < SNAP * self.durations[piece] and piece + 1 < len(ends):
            time, piece, left = float(ends[piece]), piece + 1, self.durations[piece + 1]
        durations, states = self.durations[piece:].copy(), self.states[piece:].copy()
        q, v, a, j = self.states[piece]
        states[0, :3] = advance(q, v, a, j, durations[0] - left)
        durations[0] = left
        return time, Window(self.points, self.notes, np.maximum(self.first - piece, 0), durations, states)
