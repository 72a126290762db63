"""One joint's state and limits, as kernels pass them by value.

Two symmetries halve the solver. In a *mirrored* problem every sign is changed, so what is written for the
upper limits serves for the lower. In a *reversed* one time runs backwards, so what is written for a start
serves for an end.
"""

from typing import NamedTuple

import numpy as np

from armpace.core import constraints
from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf

# The fraction by which two velocities or accelerations may differ and count as the same: 50 rounding errors.
ROUNDING = 1e-14
# The same for positions. It covers what such a velocity adds up to, and is far inside what the check allows.
POSITION_ROUNDING = 3e-13
NEGLIGIBLE = 1e-10  # fraction of a limit; a tenth of what the check puts down to rounding


class JointState(NamedTuple):
    q: float  # rad
    v: float  # rad/s
    a: float  # rad/s²


class JointLimits(NamedTuple):
    lower: float
    upper: float
    v_min: float
    v_max: float
    a_min: float
    a_max: float
    jerk: float  # 0 if it has no limit: its ramps then have no length, and infinity times that is NaN
    ramp: float  # s to change acceleration by 1 rad/s²: the inverse of the jerk limit


@leaf
def limits_of(table: Floats, joint: int) -> JointLimits:
    """One column of a `LimitTable`."""
    jerk = table[constraints.JERK, joint]
    return JointLimits(
        table[constraints.LOWER, joint],
        table[constraints.UPPER, joint],
        table[constraints.VELOCITY_MIN, joint],
        table[constraints.VELOCITY, joint],
        table[constraints.ACCELERATION_MIN, joint],
        table[constraints.ACCELERATION, joint],
        jerk if jerk < np.inf else 0.0,
        1 / jerk,
    )


@leaf
def state_of(states: Floats, joint: int, limits: JointLimits) -> JointState:
    """One column of a state of shape (3, joints). An acceleration that may jump is no part of a state."""
    return JointState(states[0, joint], states[1, joint], states[2, joint] if limits.ramp else 0.0)


@leaf
def at_rest(position: float) -> JointState:
    return JointState(position, 0.0, 0.0)


@leaf
def advanced(state: JointState, jerk: float, duration: float) -> JointState:
    q, v, a = advance(state.q, state.v, state.a, jerk, duration)
    return JointState(q, v, a)


@leaf
def in_range(state: JointState, limits: JointLimits) -> bool:
    return limits.lower <= state.q <= limits.upper


@leaf
def coasting_velocity(state: JointState, limits: JointLimits) -> float:
    """The velocity at which a joint settles if it sheds its acceleration at once."""
    return state.v + state.a * abs(state.a) * limits.ramp / 2


@leaf
def mirrored(state: JointState) -> JointState:
    return JointState(-state.q, -state.v, -state.a)


@leaf
def mirrored_limits(limits: JointLimits) -> JointLimits:
    lower, upper, v_min, v_max, a_min, a_max, jerk, ramp = limits
    return JointLimits(-upper, -lower, -v_max, -v_min, -a_max, -a_min, jerk, ramp)


@leaf
def reversed_state(state: JointState) -> JointState:
    return JointState(state.q, -state.v, state.a)


@leaf
def reversed_limits(limits: JointLimits) -> JointLimits:
    lower, upper, v_min, v_max, a_min, a_max, jerk, ramp = limits
    return JointLimits(lower, upper, -v_max, -v_min, a_min, a_max, jerk, ramp)


@leaf
def with_velocities(limits: JointLimits, v_min: float, v_max: float) -> JointLimits:
    lower, upper, _, _, a_min, a_max, jerk, ramp = limits
    return JointLimits(lower, upper, v_min, v_max, a_min, a_max, jerk, ramp)


@leaf
def clamped(value: float, least: float, greatest: float) -> float:
    return min(max(value, least), greatest)
