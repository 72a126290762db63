"""The spline fit: three equal cubics through four points, with acceleration given at both ends."""

import math

from armpace.core.cubic import advance, peak_speed
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf
from armpace.planner.fallback.profile import set_piece
from armpace.planner.lookahead.classic.leg import Leg

CUBICS = 3


@leaf
def _knot_accelerations(leg: Leg, duration: float) -> tuple[float, float, float, float]:
    """The inner two are those that bring the spline to the leg's last velocity and position."""
    h = duration / CUBICS
    for_velocity = (leg.v1 - leg.v0) / h - (leg.a0 + leg.a1) / 2
    for_position = (leg.q1 - leg.q0 - leg.v0 * duration) / (h * h) - (8 * leg.a0 + leg.a1) / 6
    return leg.a0, for_position - for_velocity, 2 * for_velocity - for_position, leg.a1


@leaf
def write_spline(profile: Floats, leg: Leg, duration: float) -> None:
    """Write the first CUBICS rows of a profile."""
    knots, h = _knot_accelerations(leg, duration), duration / CUBICS
    q, v = 0.0, leg.v0
    for row in range(CUBICS):
        j = (knots[row + 1] - knots[row]) / h
        set_piece(profile, row, h, leg.q0 + q, v, knots[row], j)
        q, v, _ = advance(q, v, knots[row], j, h)


@leaf
def scaling_factor(profile: Floats, leg: Leg) -> float:
    """The paper's K: the stretch in time that would bring a spline's exact extremes to the limits."""
    velocity = acceleration = jerk = 0.0
    for row in range(CUBICS):
        v, a, j = profile[row, 2], profile[row, 3], profile[row, 4]
        velocity = max(velocity, peak_speed(v, a, j, profile[row, 0]))
        acceleration, jerk = max(acceleration, abs(a)), max(jerk, abs(j))
    return max(
        velocity / leg.velocity, math.sqrt(acceleration / leg.acceleration), math.pow(jerk / leg.jerk, 1 / 3)
    )


@leaf
def strain(leg: Leg, duration: float) -> float:
    """A smooth stand-in for K: the spline's mean square acceleration and jerk, as shares of their limits."""
    knots, squares = _knot_accelerations(leg, duration), 0.0
    for k in range(CUBICS):
        first, last = knots[k] / leg.acceleration, knots[k + 1] / leg.acceleration
        jerk = (knots[k + 1] - knots[k]) * CUBICS / (duration * leg.jerk)
        squares += (first * first + first * last + last * last) / 3 + jerk * jerk
    return squares / CUBICS
