"""The exact extremes of pieces of constant jerk, from position q, velocity v, acceleration a and jerk j."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core import piecewise
from armpace.numerics.arrays import Floats1D, Floats3D
from armpace.numerics.jit import kernel, leaf

advance = leaf(piecewise.advance)


@leaf
def velocity_range(v: float, a: float, j: float, duration: float) -> tuple[float, float]:
    """The least and greatest velocity anywhere in the piece."""
    end, turn = v + duration * (a + duration * j / 2), -a / j
    there = v + a * turn / 2 if 0 < turn < duration else v
    return min(v, end, there), max(v, end, there)


@leaf
def peak_speed(v: float, a: float, j: float, duration: float) -> float:
    """The greatest speed anywhere in the piece."""
    low, high = velocity_range(v, a, j, duration)
    return max(-low, high)


@leaf
def position_range(q: float, v: float, a: float, j: float, duration: float) -> tuple[float, float]:
    """The least and greatest position anywhere in the piece."""
    end = advance(q, v, a, j, duration)[0]
    low, high = min(q, end), max(q, end)
    discriminant = a * a - 2 * j * v
    if discriminant >= 0:
        # This form of the velocity's two roots loses no digits, and covers zero jerk.
        pivot = -(a + math.copysign(math.sqrt(discriminant), a))
        for turn in (pivot / j, 2 * v / pivot):
            if 0 < turn < duration:
                there = advance(q, v, a, j, turn)[0]
                low, high = min(low, there), max(high, there)
    return low, high


class Extrema(NamedTuple):
    """Of position, velocity, acceleration and jerk, shape (4, pieces, joints)."""

    lowest: Floats3D
    highest: Floats3D


@kernel
def extrema(durations: Floats1D, states: Floats3D) -> Extrema:
    """The extremes of the pieces that begin in some states."""
    shape = (4, len(durations), states.shape[2])
    found = Extrema(np.empty(shape), np.empty(shape))
    for piece, duration in enumerate(durations):
        for joint in range(states.shape[2]):
            state = states[piece, :, joint]
            q, v, a, j = state[0], state[1], state[2], state[3]
            accelerations = min(a, a + duration * j), max(a, a + duration * j)
            ranges = (
                position_range(q, v, a, j, duration),
                velocity_range(v, a, j, duration),
                accelerations,
                (j, j),
            )
            for order, (low, high) in enumerate(ranges):
                found.lowest[order, piece, joint], found.highest[order, piece, joint] = low, high
    return found
