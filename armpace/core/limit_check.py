"""The check of joint limits: at the exact extremes of every piece, and continuity between pieces."""

import math
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from armpace.core.bounds import rate_bounds
from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    QUANTITIES,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
    LimitTable,
)
from armpace.core.cubic import advance, position_range, velocity_range
from armpace.errors import InputError
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel

# The fraction of a velocity, acceleration or jerk limit that is put down to rounding. Where the two sides
# differ it is of the wider, since that sets the size of the numbers, and the other may be zero.
RATE_TOLERANCE = 1e-9
POSITION_TOLERANCE = 1e-11  # the same for positions, as a fraction of the joint's largest

POSITION = 0  # with VELOCITY, ACCELERATION and JERK, the order of the derivative at fault
JUMP = 4  # added to that order where the fault is a discontinuity
NO_FAULT = -1

_State: TypeAlias = tuple[float, float, float]  # one joint's position, velocity and acceleration


class Violation(NamedTuple):
    """The first way in which a trajectory breaks its limits."""

    joint: int  # index from 0
    quantity: str  # "position", "velocity", "acceleration" or "jerk"
    jump: bool  # whether the quantity jumps by `value`, rather than passes `bound`
    time: float  # s, start of the piece at fault
    value: float  # this and the bound are sizes, for a rate whose limit is the same both ways
    bound: float


class _Motion(Protocol):
    """Such as a `Trajectory`."""

    @property
    def durations(self) -> Floats: ...

    @property
    def states(self) -> Floats: ...


def find_violation(motion: _Motion, limits: LimitTable) -> Violation | None:
    """The earliest piece that passes a limit or does not lead into the next one, if there is any."""
    if (joints := motion.states.shape[2]) != limits.shape[1]:
        raise InputError(f"the trajectory has {joints} joints and the limits have {limits.shape[1]}")
    fault, piece, joint, value = first_fault(motion.durations, motion.states, limits)
    if fault == NO_FAULT:
        return None
    order, jump = fault % JUMP, fault >= JUMP
    least, greatest = (float(side[order, joint]) for side in rate_bounds(limits))
    if order != POSITION and least == -greatest and not jump:
        value = abs(value)
    bound = 0.0 if jump else greatest if value > greatest else least
    return Violation(joint, QUANTITIES[order], jump, float(motion.durations[:piece].sum()), value, bound)


@leaf_kernel
def first_fault(durations: Floats1D, states: Floats3D, limits: LimitTable) -> tuple[int, int, int, float]:
    """The earliest fault (or NO_FAULT), with its piece, its joint and the offending value.

    If there is one more state than durations, the last piece must end in it.
    """
    first = (NO_FAULT, len(durations), 0, 0.0)
    for joint in range(states.shape[2]):
        slack = position_slack(durations, states, joint)
        for piece in range(first[1]):
            state = states[piece, 0, joint], states[piece, 1, joint], states[piece, 2, joint]
            duration, jerk = durations[piece], states[piece, JERK, joint]
            fault, value = rate_fault(duration, state, jerk, limits, joint)
            if fault == NO_FAULT:
                fault, value = _position_fault(duration, state, jerk, limits, joint, slack)
            if fault == NO_FAULT and piece + 1 < len(states):
                following = (
                    states[piece + 1, 0, joint],
                    states[piece + 1, 1, joint],
                    states[piece + 1, 2, joint],
                )
                fault, value = jump_fault(advance(*state, jerk, duration), following, limits, joint, slack)
            if fault != NO_FAULT:
                first = (fault, piece, joint, value)
                break
    return first


@leaf
def position_slack(durations: Floats, states: Floats, joint: int) -> float:
    """The error in a joint's position, rad, that is put down to rounding."""
    size = 0.0
    for piece in range(len(states)):
        q, v, a, j = (
            states[piece, 0, joint],
            states[piece, 1, joint],
            states[piece, 2, joint],
            states[piece, 3, joint],
        )
        halfway = advance(q, v, a, j, durations[piece] / 2)[0] if piece < len(durations) else q
        size = max(size, abs(q), abs(halfway))  # a piece may go far out and come back
    return POSITION_TOLERANCE * size


@leaf
def rate_slack(limits: Floats, order: int, joint: int) -> float:
    """The error in a joint's velocity or acceleration that is put down to rounding."""
    least = limits[VELOCITY_MIN if order == VELOCITY else ACCELERATION_MIN, joint]
    return float(RATE_TOLERANCE * max(limits[order, joint], -least))


@leaf
def rate_fault(duration: float, state: _State, j: float, limits: Floats, joint: int) -> tuple[int, float]:
    """Whether a piece passes a limit on velocity, acceleration or jerk, and with what value."""
    q, v, a = state  # every test is written so that NaN fails it
    if not (duration >= 0 and math.isfinite(duration + q + v + a + j)):
        return POSITION, np.nan
    ranges = velocity_range(v, a, j, duration), (min(a, a + duration * j), max(a, a + duration * j))
    for order in (VELOCITY, ACCELERATION):
        (low, high), room = ranges[order - 1], rate_slack(limits, order, joint)
        over, under = high - limits[order, joint], limits[order + VELOCITY_MIN - VELOCITY, joint] - low
        if not (over <= room and under <= room):
            return order, low if under > over else high
    if not abs(j) <= limits[JERK, joint] * (1 + RATE_TOLERANCE):
        return JERK, j
    return NO_FAULT, 0.0


@leaf
def _position_fault(
    duration: float, state: _State, j: float, limits: Floats, joint: int, slack: float
) -> tuple[int, float]:
    low, high = position_range(*state, j, duration)
    slack = max(slack, POSITION_TOLERANCE * max(-low, high))  # the largest may not be at a piece's start
    if not slack < np.inf:
        return POSITION, np.nan
    if not low >= limits[LOWER, joint] - slack:
        return POSITION, low
    if not high <= limits[UPPER, joint] + slack:
        return POSITION, high
    return NO_FAULT, 0.0


@leaf
def jump_fault(end: _State, following: _State, limits: Floats, joint: int, slack: float) -> tuple[int, float]:
    """Whether a piece's end is not the following state, and by how much."""
    q, v, a = following[0] - end[0], following[1] - end[1], following[2] - end[2]
    if not abs(q) <= slack + POSITION_TOLERANCE * abs(end[0]):
        return JUMP + POSITION, q
    if not abs(v) <= rate_slack(limits, VELOCITY, joint):
        return JUMP + VELOCITY, v
    if limits[JERK, joint] < np.inf and not abs(a) <= rate_slack(limits, ACCELERATION, joint):
        return JUMP + ACCELERATION, a
    return NO_FAULT, 0.0
