"""A motion of all joints, as pieces of constant jerk."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_number
from armpace.core.piecewise import PiecewiseCubic, evaluate, rest_state
from armpace.errors import InputError
from armpace.numerics.arrays import Floats, Ints, read_only

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

MAX_SAMPLES = 20_000_000  # over five hours at 1 kHz; more is a mistyped rate that would fill the memory
MEETING = 1e-6  # rad and rad/s, or that fraction of greater values, by which parts to join may fail to meet


class Samples(NamedTuple):
    """A motion at some times. Each field after `time` has its shape plus a last axis of joints."""

    time: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    jerk: Floats


class Trajectory:
    """A motion from time 0: cubic pieces, quadratic where jerk is zero, whose breakpoints all joints share.

    Planners make these; it is read-only. A motion of no duration has one piece of no length.

    Args:
        durations: Length of each piece in seconds, shape (pieces,).
        states: Position, velocity, acceleration and jerk where each piece begins, shape (pieces, 4, joints).
        waypoint_indices: The breakpoint at which each waypoint is passed. The first, 0, is the start.
        waypoints: The positions that were asked for, shape (waypoints, joints). The default is the
            positions passed, which differ only where a waypoint has a tolerance.
    """

    def __init__(
        self,
        durations: ArrayLike,
        states: ArrayLike,
        waypoint_indices: ArrayLike,
        waypoints: ArrayLike | None = None,
    ) -> None:
        lengths, starts = as_floats(durations, "durations"), as_floats(states, "states")
        indices = as_floats(waypoint_indices, "waypoint_indices")
        _require_pieces(lengths, starts)
        _require_indices(indices, len(lengths))
        self._hold(lengths, starts, indices.astype(np.int64), np.empty(0))
        points = self.sample(self.waypoint_times).position
        if waypoints is not None:
            shape, points = points.shape, as_floats(waypoints, "waypoints")
            if points.shape != shape or not np.isfinite(points).all():
                raise InputError(f"waypoints must be finite, with shape {shape}; got shape {points.shape}")
        self._waypoints = points

    @classmethod
    def _trusted(cls, durations: Floats, states: Floats, indices: Ints, waypoints: Floats) -> Trajectory:
        """For planners: wrap arrays that are known to be valid, with no copy and no validation."""
        trajectory = cls.__new__(cls)
        trajectory._hold(durations, states, indices, waypoints)
        return trajectory

    def _hold(self, durations: Floats, states: Floats, indices: Ints, waypoints: Floats) -> None:
        self._durations = durations
        self._states = states
        self._indices = indices
        self._waypoints = waypoints

    @classmethod
    def join(cls, parts: Iterable[Trajectory]) -> Trajectory:
        """The parts one after another, such as a `Planner`'s segments.

        Raises:
            InputError: A part does not begin at the position and velocity with which the one before it ends.
        """
        if not isinstance(parts, Iterable) or not (parts := list(parts)):
            raise InputError(f"there are no trajectories to join; got {reprlib.repr(parts)}")
        for number, part in enumerate(parts, 1):
            if not isinstance(part, Trajectory):
                raise InputError(f"part {number} to join is no Trajectory; got {reprlib.repr(part)}")
        for number, (before, after) in enumerate(pairwise(parts), 2):
            _require_meeting(before, after, number)
        return cls._joined(parts)

    @classmethod
    def _joined(cls, parts: Sequence[Trajectory]) -> Trajectory:
        """For planners: `join` with no validation."""
        durations = np.concatenate([part._durations for part in parts])
        states = np.concatenate([part._states for part in parts])
        indices, offset = [parts[0]._indices[:1]], 0
        for part in parts:
            indices.append(part._indices[1:] + offset)
            offset += len(part._durations)
        waypoints = np.concatenate([parts[0]._waypoints[:1], *(part._waypoints[1:] for part in parts)])
        kept = durations > 0
        kept[0] |= not kept.any()
        renumbered = np.concatenate(([0], np.cumsum(kept)))[np.concatenate(indices)]
        return cls._trusted(durations[kept], states[kept], renumbered, waypoints)

    @property
    def joints(self) -> int:
        """Number of joints."""
        return int(self._states.shape[2])

    @property
    def durations(self) -> Floats:
        """Length of each piece in seconds, shape (pieces,)."""
        return read_only(self._durations)

    @property
    def states(self) -> Floats:
        """Position, velocity, acceleration and jerk where each piece begins, shape (pieces, 4, joints)."""
        return read_only(self._states)

    @property
    def waypoint_indices(self) -> Ints:
        """The breakpoint at which each waypoint is passed, the start included."""
        return self._indices.copy()

    @property
    def waypoints(self) -> Floats:
        """The positions that were asked for, the start included, shape (waypoints, joints)."""
        return read_only(self._waypoints)

    @cached_property
    def breakpoints(self) -> Floats:
        """The times at which pieces meet, from 0 to `duration`, shape (pieces + 1,)."""
        # Each piece is rounded up to a whole number of the last time's rounding steps. The sums are then
        # exact, and a short piece late in a long motion is never squeezed, which would raise its jerk.
        step = math.ulp(2.0 * float(self._durations.sum()))
        return read_only(np.concatenate(([0.0], np.cumsum(np.ceil(self._durations / step) * step))))

    @property
    def duration(self) -> float:
        """Length of the motion in seconds."""
        return float(self.breakpoints[-1])

    @property
    def waypoint_times(self) -> Floats:
        """The time at which each waypoint is reached, the start and repeats included."""
        return self.breakpoints[self._indices]

    @cached_property
    def deviation(self) -> float:
        """How far the motion strays from the straight lines between waypoints: Euclidean distance, rad."""
        from armpace.core.deviation import greatest_deviation

        return greatest_deviation(self._waypoints, self._indices, self._durations, self._states, 0.0)

    def sample(self, times: ArrayLike) -> Samples:
        """The motion at any times, in seconds. Times outside it give the state at the nearer end."""
        time = as_floats(times, "times")
        if np.isnan(time).any():
            raise InputError("times must not be NaN")
        piece = np.searchsorted(self.breakpoints[1:-1], time, side="right")
        elapsed = np.clip(time - self.breakpoints[piece], 0.0, self._durations[piece])
        return Samples(time, *evaluate(self._states, piece, elapsed))

    def _placed(self, start: float) -> PiecewiseCubic:
        """A motion that ends at rest, begun at a time."""
        final = rest_state(evaluate(self._states, np.array(-1), np.array(self._durations[-1]))[0])
        return PiecewiseCubic(start + self.breakpoints, np.concatenate((self._states, final)))

    def sample_at_rate(self, rate: float) -> Samples:
        """The motion every 1/rate seconds from 0. The last sample is the end, so its step may be shorter."""
        rate = as_number(rate, "the rate, in samples a second,")
        steps = self.duration * rate
        if steps > MAX_SAMPLES:
            raise InputError(
                f"{self.duration:g} s at {rate:g} Hz is {steps:.3g} samples; the most is {MAX_SAMPLES:,}"
            )
        count = math.ceil(steps * (1 - 1e-12))  # no extra sample a rounding error before the end
        return self.sample(np.append(np.arange(count) / rate, self.duration))

    def to_ppoly(self) -> PPoly:
        """Position as a SciPy piecewise polynomial from time 0, with values of shape (joints,)."""
        from scipy.interpolate import PPoly

        q, v, a, j = self._states.transpose(1, 0, 2)
        widths = np.diff(self.breakpoints)
        eased = np.divide(self._durations, widths, out=np.ones_like(widths), where=widths > 0)
        return PPoly(np.array([j * eased[:, None] / 6, a / 2, v, q]), self.breakpoints.copy())

    def __repr__(self) -> str:
        return f"<Trajectory: {self.duration:.6g} s, {self.joints} joints, {len(self._indices)} waypoints>"


def _require_meeting(before: Trajectory, after: Trajectory, number: int) -> None:
    if before.joints != after.joints:
        raise InputError("trajectories with different numbers of joints cannot be joined")
    end = before.sample(math.inf)
    for order, (name, ending) in enumerate((("position", end.position), ("velocity", end.velocity))):
        jumps = np.abs(after.states[0, order] - ending)
        apart = jumps > MEETING * np.maximum(np.abs(before.states[:, order]).max(axis=0), 1.0)
        if apart.any():
            joint = int(np.argmax(apart))
            raise InputError(
                f"part {number} does not begin where the one before it ends: "
                f"the {name} of joint {joint + 1} would jump by {jumps[joint]:.6g}"
            )


def _require_pieces(durations: Floats, states: Floats) -> None:
    if durations.ndim != 1 or states.ndim != 3 or states.shape[:2] != (len(durations), 4) or not states.size:
        raise InputError(
            "durations and states must have shapes (pieces,) and (pieces, 4, joints); "
            f"got {durations.shape} and {states.shape}"
        )
    valid = np.isfinite(states).all(axis=(1, 2)) & np.isfinite(durations) & (durations >= 0)
    if not valid.all():
        raise InputError(
            f"piece {np.argmin(valid) + 1} has a negative duration or a value that is not finite"
        )
    if not math.isfinite(2 * sum(durations.tolist())):  # as `breakpoints` needs
        raise InputError("the motion is too long for its duration to be a finite number")


def _require_indices(indices: Floats, pieces: int) -> None:
    whole = indices.ndim == 1 and indices.size > 0 and (indices == np.round(indices)).all()
    if not (whole and indices[0] == 0 and indices[-1] <= pieces and (np.diff(indices) >= 0).all()):
        raise InputError(f"waypoint_indices must be whole numbers that rise from 0 to at most {pieces}")
