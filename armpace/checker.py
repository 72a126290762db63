"""The one checker: limits at the exact extremes of every piece, and continuity between pieces."""

import math
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.cubic import advance, peak_speed, position_range
from armpace.errors import InputError
from armpace.jit import kernel, leaf
from armpace.limits import ACCELERATION, JERK, LOWER, QUANTITIES, UPPER, VELOCITY, Limits
from armpace.trajectory import Trajectory

RATE_TOLERANCE = 1e-9  # share of a velocity, acceleration or jerk limit that is put down to rounding
POSITION_TOLERANCE = 1e-11  # the same for positions, as a share of the joint's largest

POSITION = 0  # with VELOCITY, ACCELERATION and JERK, the order of the derivative at fault
JUMP = 4  # added to that order where the fault is a discontinuity
SOUND = -1  # no fault


class Violation(NamedTuple):
    """The first way in which a trajectory breaks its limits."""

    joint: int  # index from 0
    quantity: str  # "position", "velocity", "acceleration" or "jerk"
    jump: bool  # whether the quantity jumps by `value`, rather than passes `bound`
    time: float  # s, start of the piece at fault
    value: float
    bound: float


def find_violation(trajectory: Trajectory, limits: Limits) -> Violation | None:
    """The earliest piece that passes a limit or does not lead into the next one, if there is any."""
    if trajectory.joints != limits.joints:
        raise InputError(f"the trajectory has {trajectory.joints} joints and the limits have {limits.joints}")
    fault, piece, joint, value = first_fault(
        trajectory.durations.copy(), trajectory.states.copy(), limits.table
    )
    if fault == SOUND:
        return None
    order, jump = fault % JUMP, fault >= JUMP
    row = UPPER if fault == POSITION and value > limits.position_max[joint] else order
    bound = 0.0 if jump else float(limits.table[row, joint])
    return Violation(joint, QUANTITIES[order], jump, float(trajectory.breakpoints[piece]), value, bound)


@kernel
def first_fault(durations: Floats, states: Floats, limits: Floats) -> tuple[int, int, int, float]:
    """The earliest fault (or SOUND), with its piece, its joint and the offending value.

    If there is one more state than durations, the last piece must end in it.
    """
    first = (SOUND, len(durations), 0, 0.0)
    for joint in range(states.shape[2]):
        slack = position_slack(states, joint)
        for piece in range(first[1]):
            fault, value = _limit_fault(durations[piece], states[piece], limits, joint, slack)
            if fault == SOUND and piece + 1 < len(states):
                fault, value = jump_fault(
                    durations[piece], states[piece], states[piece + 1], limits, joint, slack
                )
            if fault != SOUND:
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
def _limit_fault(
    duration: float, state: Floats, limits: Floats, joint: int, slack: float
) -> tuple[int, float]:
    # Every test is written so that NaN fails it.
    q, v, a, j = state[0, joint], state[1, joint], state[2, joint], state[3, joint]
    if not (duration >= 0 and math.isfinite(duration + q + v + a + j)):
        return POSITION, np.nan
    peaks = (peak_speed(v, a, j, duration), max(abs(a), abs(a + duration * j)), abs(j))
    for order in (VELOCITY, ACCELERATION, JERK):
        if not peaks[order - 1] <= limits[order, joint] * (1 + RATE_TOLERANCE):
            return order, peaks[order - 1]
    low, high = position_range(q, v, a, j, duration)
    slack = max(slack, POSITION_TOLERANCE * max(-low, high))  # the largest may not be at a piece's start
    if not slack < np.inf:
        return POSITION, np.nan
    if not low >= limits[LOWER, joint] - slack:
        return POSITION, low
    if not high <= limits[UPPER, joint] + slack:
        return POSITION, high
    return SOUND, 0.0


@leaf
def jump_fault(
    duration: float, state: Floats, following: Floats, limits: Floats, joint: int, slack: float
) -> tuple[int, float]:
    """Whether a piece fails to end in the following state, and by how much."""
    q, v, a = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], duration)
    if not abs(following[0, joint] - q) <= slack + POSITION_TOLERANCE * abs(q):
        return JUMP + POSITION, following[0, joint] - q
    if not abs(following[1, joint] - v) <= RATE_TOLERANCE * limits[VELOCITY, joint]:
        return JUMP + VELOCITY, following[1, joint] - v
    smooth = limits[JERK, joint] < np.inf
    if smooth and not abs(following[2, joint] - a) <= RATE_TOLERANCE * limits[ACCELERATION, joint]:
        return JUMP + ACCELERATION, following[2, joint] - a
    return SOUND, 0.0
