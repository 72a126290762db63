"""One joint over a piece of constant jerk, from position q, velocity v, acceleration a and jerk j."""

import math

from armpace.jit import leaf


@leaf
def advance(q: float, v: float, a: float, j: float, t: float) -> tuple[float, float, float]:
    """Position, velocity and acceleration t seconds into the piece."""
    return q + t * (v + t * (a / 2 + t * j / 6)), v + t * (a + t * j / 2), a + t * j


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
