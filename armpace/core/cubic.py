"""The exact extremes of pieces of constant jerk, from position q, velocity v, acceleration a and jerk j."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core import piecewise
from armpace.numerics.arrays import Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import kernel, leaf

advance = leaf(piecewise.advance)


@leaf
def peak_speed(v: float, a: float, j: float, duration: float) -> float:
    """The greatest speed anywhere in the piece."""
    peak = max(abs(v), abs(v + duration * (a + duration * j / 2)))
    turn = -a / j
    return max(peak, abs(v + a * turn / 2)) if 0 < turn < duration else peak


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
    """Of each joint over each piece, shape (pieces, joints). The last three are magnitudes."""

    lowest: Floats2D
    highest: Floats2D
    velocity: Floats2D
    acceleration: Floats2D
    jerk: Floats2D


@kernel
def extrema(durations: Floats1D, states: Floats3D) -> Extrema:
    """The extremes of the pieces that begin in some states."""
    shape = (len(durations), states.shape[2])
    found = Extrema(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape))
    for piece, duration in enumerate(durations):
        for joint in range(states.shape[2]):
            state = states[piece, :, joint]
            q, v, a, j = state[0], state[1], state[2], state[3]
            found.lowest[piece, joint], found.highest[piece, joint] = position_range(q, v, a, j, duration)
            found.velocity[piece, joint] = peak_speed(v, a, j, duration)
            found.acceleration[piece, joint] = max(abs(a), abs(a + duration * j))
            found.jerk[piece, joint] = abs(j)
    return found
