"""Motion as the arm holds it: pieces of constant jerk on its own clock, and how closely they must join."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import JERK, VELOCITY
from armpace.limits import Limits
from armpace.numerics.arrays import Floats

# A tick is so short that rounding to it changes acceleration by 1e-5 rad/s² on a ramp of 10,000 rad/s³.
TICKS_PER_SECOND = 1_000_000_000

# How far the arm may be from the plan in position, velocity and acceleration: rad, rad/s and rad/s².
RESOLUTION: Floats = np.array([1e-6, 2e-5, 1e-3])
# Seconds by which it may be out in time. Two plans that meet have each had a start and a breakpoint rounded.
TIME_RESOLUTION = 1e-8


class Piece(NamedTuple):
    """Constant jerk from tick `start` to tick `end`."""

    start: int
    end: int
    state: Floats  # position, velocity, acceleration and jerk at `start`, shape (4, joints)

    def state_at(self, tick: int) -> Floats:
        """Position, velocity and acceleration, shape (3, joints)."""
        return advance(self.state, to_seconds(tick - self.start))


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


def to_ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


def to_seconds(ticks: int) -> float:
    return ticks / TICKS_PER_SECOND


def advance(state: Floats, t: float) -> Floats:
    """Position, velocity and acceleration t seconds on from those and jerk, shape (4, joints)."""
    square, cube = t * t / 2, t * t * t / 6
    taylor: Floats = np.array([[1.0, t, square, cube], [0.0, 1.0, t, square], [0.0, 0.0, 1.0, t]])
    return taylor @ state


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


def rate_limits(limits: Limits) -> Floats:
    """Velocity, acceleration and jerk limits, shape (3, joints)."""
    return limits.table[VELOCITY : JERK + 1]


def allowed_steps(rates: Floats) -> Floats:
    """The most that position, velocity and acceleration may step where pieces meet, given `rate_limits`.

    An infinite jerk limit frees acceleration to jump.
    """
    return TIME_RESOLUTION * rates + RESOLUTION[:, None]
