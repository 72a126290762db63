"""A leg: one joint's part of one segment, between two given states."""

import math
from typing import NamedTuple

from armpace.core.constraints import ACCELERATION, JERK, LOWER, UPPER, VELOCITY
from armpace.numerics.arrays import Floats1D, Floats2D
from armpace.numerics.jit import leaf


class Joint(NamedTuple):
    """One joint's way through a window, repeats left out."""

    states: Floats2D  # (segments + 1, 3) position, velocity and acceleration at each waypoint
    speeds: Floats1D  # (segments,) share of the velocity limit
    limits: Floats1D  # its column of `Limits.table`


class Leg(NamedTuple):
    """The position, velocity and acceleration at both ends, and the limits in between."""

    q0: float
    v0: float
    a0: float
    q1: float
    v1: float
    a1: float
    velocity: float  # with the segment's speed cap
    acceleration: float
    jerk: float
    lower: float
    upper: float


@leaf
def leg_of(joint: Joint, s: int) -> Leg:
    """The joint's leg in segment s."""
    states, speeds, limits = joint
    most = limits[ACCELERATION] if limits[JERK] < math.inf else 0.0  # with no jerk limit it plays no part
    return Leg(
        states[s, 0],
        states[s, 1],
        _clamp(states[s, 2], most),
        states[s + 1, 0],
        states[s + 1, 1],
        _clamp(states[s + 1, 2], most),
        speeds[s] * limits[VELOCITY],
        limits[ACCELERATION],
        limits[JERK],
        limits[LOWER],
        limits[UPPER],
    )


@leaf
def pass_with(joint: Joint, point: int, v: float, a: float) -> None:
    """Set a waypoint's velocity and acceleration, with room to shed the latter within the velocity limit."""
    fastest = joint.limits[VELOCITY] * min(joint.speeds[point - 1], joint.speeds[point])
    jerk = joint.limits[JERK]
    a = _clamp(a, min(joint.limits[ACCELERATION], math.sqrt(2 * fastest * jerk))) if jerk < math.inf else 0.0
    joint.states[point, 1], joint.states[point, 2] = _clamp(v, fastest - a * a / (2 * jerk)), a


@leaf
def _clamp(value: float, bound: float) -> float:
    """The nearest value within ±bound."""
    return min(max(value, -bound), bound)
