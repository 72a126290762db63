"""The check of joint limits: at the exact extremes of every piece, and continuity between pieces."""

import math
from typing import NamedTuple, Protocol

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
        slack = position_slack(states, joint)
        for piece in range(first[1]):
            fault, value = _limit_fault(durations[piece], states[piece], limits, joint, slack)
            if fault == NO_FAULT and piece + 1 < len(states):
                fault, value = jump_fault(
                    durations[piece], states[piece], states[piece + 1], limits, joint, slack
                )
            if fault != NO_FAULT:
                first = (fault, piece, joint, value)
                break
    return first


@leaf
def position_slack(states: Floats, joint: int) -> float:
    """The error in a joint's position, rad, that is put down to rounding."""
    size = 0.0
    for piece in range(len(states)):
        size = max(size, abs(states[piece, POSITION, joint]))
    return POSITION_TOLERANCE * size


@leaf
def rate_slack(limits: Floats, order: int, joint: int) -> float:
    """The error in a joint's velocity or acceleration that is put down to rounding."""
    least = limits[VELOCITY_MIN if order == VELOCITY else ACCELERATION_MIN, joint]
    return float(RATE_TOLERANCE * max(limits[order, joint], -least))


@leaf
def _limit_fault(
    duration: float, state: Floats, limits: Floats, joint: int, slack: float
) -> tuple[int, float]:
    # Every test is written so that NaN fails it.
    q, v, a, j = state[0, joint], state[1, joint], state[2, joint], state[3, joint]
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
    low, high = position_range(q, v, a, j, duration)
    slack = max(slack, POSITION_TOLERANCE * max(-low, high))  # the largest may not be at a piece's start
    if not slack < np.inf:
        return POSITION, np.nan
    if not low >= limits[LOWER, joint] - slack:
        return POSITION, low
    if not high <= limits[UPPER, joint] + slack:
        return POSITION, high
    return NO_FAULT, 0.0


@leaf
def jump_fault(
    duration: float, state: Floats, following: Floats, limits: Floats, joint: int, slack: float
) -> tuple[int, float]:
    """Whether a piece fails to end in the following state, and by how much."""
    q, v, a = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], duration)
    if not abs(following[0, joint] - q) <= slack + POSITION_TOLERANCE * abs(q):
        return JUMP + POSITION, following[0, joint] - q
    if not abs(following[1, joint] - v) <= rate_slack(limits, VELOCITY, joint):
        return JUMP + VELOCITY, following[1, joint] - v
    smooth = limits[JERK, joint] < np.inf
    if smooth and not abs(following[2, joint] - a) <= rate_slack(limits, ACCELERATION, joint):
        return JUMP + ACCELERATION, following[2, joint] - a
    return NO_FAULT, 0.0
