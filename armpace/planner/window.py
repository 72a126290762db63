"""The window: a feasible motion through the waypoints that lie ahead, any part of which may still change."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from armpace.core.constraints import SEGMENT_CONSTRAINTS, SegmentConstraints
from armpace.core.cubic import advance
from armpace.core.piecewise import standing_at
from armpace.numerics.arrays import ArrayType, Floats, Floats1D, Floats2D, Floats3D, Ints, Ints1D
from armpace.trajectory import Trajectory

# What the optimiser has learnt of a segment, for its next run. It is no constraint, and no check reads it.
SOLVER_FLAGS = np.dtype(
    [
        ("optimised", np.int8),  # 0 while it is the fallback; the classic method counts its phases here
        ("dynamics_active", np.bool_),  # whether torque or tool speed has shaped it
        ("least_time", np.bool_),  # whether its fallback is the fastest motion between its two end states
    ]
)
SolverFlags: TypeAlias = Annotated[NDArray[np.void], ArrayType(SOLVER_FLAGS, 1)]

SNAP = 0.15  # fraction of a piece or a segment that is too short to be worth planning again


class Window(NamedTuple):
    """Segments from a known state to rest. Its arrays are never changed: each edit makes a new window.

    Segment s leads from points[s] to points[s + 1] over pieces first[s] to first[s + 1] - 1. A repeated
    waypoint has no pieces, and nor has a dwell until `trajectory` adds one.
    """

    points: Floats2D  # (segments + 1, joints) rad; the first may already lie behind the arm
    constraints: SegmentConstraints  # (segments,)
    flags: SolverFlags  # (segments,)
    first: Ints1D  # (segments + 1,)
    durations: Floats1D  # (pieces,) s
    states: Floats3D  # (pieces + 1, 4, joints) as in a Trajectory, then the final state

    @staticmethod
    def of(
        points: Floats, constraints: SegmentConstraints, first: Ints, durations: Floats, states: Floats
    ) -> Window:
        """A window that the optimiser has not seen."""
        return Window(points, constraints, np.zeros(len(constraints), SOLVER_FLAGS), first, durations, states)

    @staticmethod
    def at(state: Floats) -> Window:
        """No segments yet, at a position, velocity and acceleration of shape (3, joints)."""
        states = np.zeros((1, 4, state.shape[1]))
        states[0, :3] = state
        constraints = np.zeros(0, SEGMENT_CONSTRAINTS)
        return Window.of(state[:1].copy(), constraints, np.zeros(1, np.int64), np.zeros(0), states)

    @staticmethod
    def at_rest(position: Floats) -> Window:
        """No segments yet, and standing at a position."""
        return Window.at(standing_at(position))

    @staticmethod
    def join(parts: Sequence[Window]) -> Window:
        """Windows one after another. Each must begin in the state in which the one before it ends."""
        offsets = np.cumsum([0, *(len(part.durations) for part in parts)])
        firsts = [part.first[1:] + offset for part, offset in zip(parts, offsets, strict=False)]
        return Window(
            np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)]),
            np.concatenate([part.constraints for part in parts], dtype=SEGMENT_CONSTRAINTS),
            np.concatenate([part.flags for part in parts], dtype=SOLVER_FLAGS),
            np.concatenate([offsets[:1], *firsts]),
            np.concatenate([part.durations for part in parts]),
            np.concatenate([*(part.states[:-1] for part in parts), parts[-1].states[-1:]]),
        )

    @property
    def segments(self) -> int:
        """Number of points ahead, interpolation points included."""
        return len(self.constraints)

    @property
    def duration(self) -> float:
        """Seconds of motion, dwells left out."""
        return float(self.durations.sum())

    @property
    def dynamics_active(self) -> bool:
        """Whether torque or tool speed has shaped any segment."""
        return bool(np.count_nonzero(self.flags["dynamics_active"]))

    def part(self, begin: int, end: int | None = None) -> Window:
        """The segments from point `begin` to point `end`, or to the last."""
        end = len(self.constraints) if end is None else end
        low, high = self.first.item(begin), self.first.item(end)
        return Window(
            self.points[begin : end + 1],
            self.constraints[begin:end],
            self.flags[begin:end],
            self.first[begin : end + 1] - self.first[begin, ...],  # a 0-d array is quicker than an int
            self.durations[low:high],
            self.states[low : high + 1],
        )

    def segment(self, s: int) -> Trajectory:
        """One segment, and the dwell at its end. An interpolation point is not among its waypoints."""
        low, high, dwell = self.first.item(s), self.first.item(s + 1), self.constraints["dwell"].item(s)
        durations, states = self.durations[low:high], self.states[low:high]
        if dwell > 0 or low == high:
            durations, states = np.append(durations, dwell), self.states[low : high + 1].copy()
            if self.constraints[s]["stop"]:
                states[-1, 1:] = 0.0  # the next segment's first acceleration and jerk have to wait
        if not self.constraints["counts_as_waypoint"].item(s):
            return Trajectory._trusted(durations, states, np.zeros(1, np.int64), self.points[s : s + 1])
        return Trajectory._trusted(durations, states, np.array((0, high - low)), self.points[s : s + 2])

    def trajectory(self) -> Trajectory:
        """The whole motion, dwells included."""
        if not self.segments:
            return Trajectory._trusted(np.zeros(1), self.states, self.first, self.points)
        if self._is_plain():
            return Trajectory._trusted(self.durations, self.states[:-1], self.first, self.points)
        return Trajectory._joined([self.segment(s) for s in range(self.segments)])

    def _is_plain(self) -> bool:
        """Whether it has no dwell, interpolation point, repeated waypoint or piece of no length."""
        return bool(
            not self.constraints["dwell"].any()
            and self.constraints["counts_as_waypoint"].all()
            and (self.first[1:] > self.first[:-1]).all()
            and (self.durations > 0).all()
        )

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
            start += length + self.constraints[s]["dwell"]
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
        first = np.maximum(self.first - piece, 0)
        return time, self._replace(first=first, durations=durations, states=states)
