"""A plan at full speed, and how the arm really goes along it.

There are two clocks. A `Reference` is a plan in *plan time*, which is all that planning sees. A `Playback` is
a motion in *arm time*, the arm's own clock, and says what plan time it has got to at each instant. The
derivative of plan time is the *rate*: 1 at full speed, less under a speed override, and 0 in a pause.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, NewType, Self, TypeVar

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY, VELOCITY_MIN, SegmentConstraints
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.core.piecewise import PiecewiseCubic, advance, rest_state
from armpace.limits import Limits
from armpace.numerics.arrays import Flags, Floats
from armpace.trajectory import Trajectory

PlanTime = NewType("PlanTime", float)  # s
ArmTime = NewType("ArmTime", float)  # s
NEVER, LONG_AGO = ArmTime(np.inf), ArmTime(-np.inf)

RAMPING = -1.0  # in place of a piece's rate, where that changes
BISECTIONS = 24  # narrows a time within a piece of a ramp to a few nanoseconds

Time = TypeVar("Time", PlanTime, ArmTime)


class _OnClock(PiecewiseCubic, Generic[Time]):
    """A piecewise cubic that tells the type checker which clock its times are on."""

    if TYPE_CHECKING:

        @property
        def start(self) -> Time: ...
        @property
        def end(self) -> Time: ...
        def piece_at(self, time: Time) -> int: ...  # type: ignore[override]
        def state_at(self, time: Time) -> Floats: ...  # type: ignore[override]
        def since(self, time: Time) -> Self: ...  # type: ignore[override]

    @property
    def end_position(self) -> Floats:
        position: Floats = self.states[-1, 0]
        return position


@dataclass(frozen=True, eq=False)
class Reference(_OnClock[PlanTime]):
    """A planned motion at full speed, which ends at rest."""

    constraints: SegmentConstraints  # (pieces + 1,) on each piece, and on the rest after them

    @staticmethod
    def of(motion: Trajectory, start: PlanTime, constraints: SegmentConstraints) -> Reference:
        """A trajectory that begins at `start`."""
        placed = motion._placed(start)
        return Reference(placed.knots, placed.states, constraints)

    @staticmethod
    def standing(position: Floats, time: PlanTime, constraints: SegmentConstraints) -> Reference:
        """One that has ended."""
        return Reference(np.array([time]), rest_state(position), constraints)

    @property
    def confines(self) -> bool:
        """Whether the arm has to keep to this path: deviation is bounded, or the payload changes along it."""
        deviations, payloads = self.constraints["deviation"], self.constraints["payload"]
        return bool((deviations < np.inf).any() or (payloads != payloads[0]).any())

    def constraints_at(self, time: PlanTime) -> SegmentConstraints:
        """Those of the piece that a time falls in, shape (1,)."""
        return self.constraints[[self.piece_at(time)]]

    def next_rest(self, time: PlanTime, limits: Limits) -> PlanTime:
        """The first time, from this one on, at which it is at rest."""
        piece = self.piece_at(time)
        if time >= self.end or not self.states[piece, 1:].any():
            return time
        piece += time > self.knots[piece]
        return PlanTime(self.knots.item(piece + int(np.argmax(at_rest(self.states[piece:], limits)))))

    def played_at(self, rate: float, start: ArmTime) -> Playback:
        """At one rate above zero, exactly. A dwell takes as long at any rate."""
        if rate == 1:
            rates, knots = np.ones(len(self.knots)), start + (self.knots - self.start)
        else:
            rates = np.where(self.states[:, 1:].any(axis=(1, 2)), rate, 1.0)
            knots = start + np.concatenate(([0.0], np.cumsum(self.durations / rates[:-1])))
        plan_time = np.zeros((len(knots), 4))
        plan_time[:, 0], plan_time[:, VELOCITY] = self.knots, rates
        states = self.states * rate ** np.arange(4)[:, None]
        return Playback(knots, states, plan_time, np.full(len(knots), rate))


@dataclass(frozen=True, eq=False)
class Playback(_OnClock[ArmTime]):
    """The motion that an arm is commanded, and how far along its reference that is."""

    plan_time: Floats  # (pieces + 1, 4) s at each knot, and its three derivatives: a cubic, like each joint
    rate: Floats  # (pieces + 1,) the steady rate at which each piece is played, or `RAMPING`

    @staticmethod
    def standing(position: Floats, plan_time: PlanTime, time: ArmTime, idle: bool = False) -> Playback:
        """One that has ended. Plan time stands still in a pause, and runs on if the arm is `idle`."""
        progress = np.array([[plan_time, idle, 0.0, 0.0]])
        return Playback(np.array([time]), rest_state(position), progress, np.zeros(1))

    @property
    def plan_start(self) -> PlanTime:
        return PlanTime(self.plan_time.item(0, 0))

    @property
    def plan_end(self) -> PlanTime:
        return PlanTime(self.plan_time.item(-1, 0))

    @property
    def final_rate(self) -> float:
        return self.plan_time.item(-1, VELOCITY)

    def plan_time_at(self, time: ArmTime) -> PlanTime:
        """How far along its reference it is. After the end, that goes on at the final rate."""
        piece = self.piece_at(time)
        elapsed = max(time - self.knots.item(piece), 0.0)
        passed, rate, slope, ease = self.plan_time[piece].tolist()
        return PlanTime(advance(passed, rate, slope, ease, elapsed)[0])

    def arm_time_of(self, wanted: PlanTime) -> ArmTime:
        """When it first gets to a plan time. `NEVER` if it pauses before that."""
        passed = self.plan_time[:, 0]
        piece = int(passed.searchsorted(wanted))
        if piece == 0 or (piece < len(passed) and passed[piece] == wanted):
            return ArmTime(self.knots.item(piece))
        before, rate = self.plan_time[piece - 1, :2].tolist()
        low = ArmTime(self.knots.item(piece - 1))
        high = ArmTime(self.knots.item(piece)) if piece < len(passed) else NEVER
        if self.rate[piece - 1] != RAMPING:
            return min(ArmTime(low + (wanted - before) / rate), high) if rate else high
        for _ in range(BISECTIONS):
            middle = ArmTime((low + high) / 2)
            low, high = (middle, high) if self.plan_time_at(middle) < wanted else (low, middle)
        return high

    def progress_at(self, time: ArmTime) -> Floats:
        """The plan time and its three derivatives, shape (4,)."""
        return self._with_plan_time().state_at(time)[:, -1]

    def rate_at(self, time: ArmTime) -> float:
        return self.progress_at(time).item(VELOCITY)

    def sample_progress(self, times: Floats) -> Floats:
        """`progress_at` for many times, shape (times, 4)."""
        return self._with_plan_time().sample(times)[:, :, -1]

    def since(self, time: ArmTime) -> Self:  # type: ignore[override]
        rest = super().since(time)
        return replace(rest, plan_time=np.vstack((self.progress_at(rest.start), rest.plan_time[1:])))

    def split(self, times: Floats) -> Self:
        finer = super().split(times)
        return replace(finer, plan_time=self.sample_progress(finer.knots))

    def then_standing(self, idle: bool) -> Playback:
        """The same, with a pause or else an `idle` arm after it."""
        return self.splice(Playback.standing(self.end_position, self.plan_end, self.end, idle))

    def trajectory(self, waypoint_times: Floats) -> Trajectory:
        """As the arm takes it, with a waypoint at each of some plan times within it."""
        playback, times = self, np.array([self.arm_time_of(time) for time in waypoint_times.tolist()])
        indices = self.knots.searchsorted(times)
        if (self.knots[indices] != times).any():
            playback = self.split(times)
            indices = playback.knots.searchsorted(times)
        durations = playback.durations if playback.pieces else np.zeros(1)
        states, indices = playback.states, np.concatenate(([0], indices))
        return Trajectory._trusted(durations, states[: len(durations)].copy(), indices, states[indices, 0])

    def _with_plan_time(self) -> PiecewiseCubic:
        """For evaluation, in which the plan time is one more channel after the joints."""
        return PiecewiseCubic(self.knots, np.dstack((self.states, self.plan_time)))


def at_rest(states: Floats, limits: Limits) -> Flags:
    """Which states of shape (..., 4, joints) are rest, to within rounding. Any rate can follow those."""
    speed, acceleration = np.maximum(limits.table[VELOCITY:JERK], -limits.table[VELOCITY_MIN:])
    easing = np.where(limits.jerk < np.inf, RATE_TOLERANCE * acceleration, np.inf)
    slow = np.abs(states[..., VELOCITY, :]) <= RATE_TOLERANCE * speed
    return np.asarray((slow & (np.abs(states[..., ACCELERATION, :]) <= easing)).all(axis=-1))
