"""Gentler limits for the exact solver, which knows nothing of torque."""

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, LimitTable
from armpace.numerics.arrays import Floats, Floats2D
from armpace.numerics.jit import copy_into, kernel, leaf
from armpace.planner.otg.joint import (
    JointLimits,
    JointState,
    clamped,
    limits_of,
    reversed_state,
    state_of,
)
from armpace.planner.otg.reach import earliest
from armpace.planner.otg.shape import fastest_change, knots_of

GENTLEST = 0.02  # fraction of an acceleration limit; a joint that is nearly still has to be able to stop too
BISECTIONS = 7  # of the logarithm of a fraction from there to 1, which leaves it within 3 %


@kernel
def gentlest_limits(
    start: Floats2D, end: Floats2D, table: LimitTable, fraction: float, least: float
) -> Floats:
    """Limits for a move between two states in which no joint accelerates harder than it has to.

    The move is to take as long as it would with a `fraction` of each acceleration limit, or `least` seconds.
    A joint keeps more than that fraction if it could not otherwise stop within its range.
    """
    gentler, duration = np.empty(table.shape), least
    copy_into(gentler, table)
    for joint in range(table.shape[1]):
        duration = max(duration, _duration(start, end, limits_of(table, joint), joint, fraction, 0.0))
    for joint in range(table.shape[1]):
        limits, weak, enough = limits_of(table, joint), GENTLEST * fraction, 1.0
        for trial in range(BISECTIONS + 1):
            middle = np.sqrt(weak * enough) if trial else fraction
            in_time = _duration(start, end, limits, joint, middle, duration) <= duration
            if in_time and _has_room(start, end, _weaker(limits, middle), joint):
                enough = middle
            else:
                weak = middle
        gentler[ACCELERATION, joint] *= enough
        gentler[ACCELERATION_MIN, joint] *= enough
    return gentler


@leaf
def _weaker(limits: JointLimits, fraction: float) -> JointLimits:
    lower, upper, v_min, v_max, a_min, a_max, jerk, ramp = limits
    return JointLimits(lower, upper, v_min, v_max, fraction * a_min, fraction * a_max, jerk, ramp)


@leaf
def _duration(
    start: Floats, end: Floats, limits: JointLimits, joint: int, fraction: float, least: float
) -> float:
    """Roughly: it leaves out the time to shed any acceleration that is beyond the fraction."""
    weaker = _weaker(limits, fraction)
    return earliest(_within(start, joint, weaker), _within(end, joint, weaker), weaker, least)


@leaf
def _within(states: Floats, joint: int, limits: JointLimits) -> JointState:
    q, v, a = state_of(states, joint, limits)
    return JointState(q, clamped(v, limits.v_min, limits.v_max), clamped(a, limits.a_min, limits.a_max))


@leaf
def _has_room(start: Floats, end: Floats, limits: JointLimits, joint: int) -> bool:
    """Whether a stop from the start, and a run-up to the end, each stay within the joint's range."""
    for state in (_within(start, joint, limits), reversed_state(_within(end, joint, limits))):
        if not limits.lower <= knots_of(state, fastest_change(state, 0.0, limits))[2].q <= limits.upper:
            return False
    return True
