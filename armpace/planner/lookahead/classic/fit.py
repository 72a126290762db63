"""A leg's motion in a given time: the paper's cubic spline if it keeps the limits, and bridges if not.

Functions that kernels and their helpers both call are kernels too, or numba would compile them twice.
"""

import numpy as np

from armpace.core.cubic import position_range
from armpace.core.limit_check import POSITION_TOLERANCE
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.planner.fallback.profile import merge, set_piece
from armpace.planner.lookahead.classic.bridge import BACK, FORWARD, PIECES, surplus, write_bridge
from armpace.planner.lookahead.classic.leg import Leg
from armpace.planner.lookahead.classic.spline import CUBICS, scaling_factor, write_spline

ROWS = 2 * PIECES + 1  # of a profile that can hold any leg

FIRST_CUT = 1e-3  # share of a leg's time; between close waypoints there is little more to spare
LONGEST_CUT = 0.06  # the same; a longer one could leap a gap of durations that do not fit
BISECTIONS = 14  # leaves under 4e-6 of the time, less than the finest shift changes it


@kernel
def fits(leg: Leg, duration: float) -> bool:
    """Whether the leg can be made in exactly this time. With a moving end, a longer time may fail."""
    if not (surplus(leg, duration, FORWARD) > 0 and surplus(leg, duration, BACK) > 0):
        return False
    overshoot = min(leg.velocity * duration / 2, leg.acceleration * duration * duration / 8)
    if leg.lower <= min(leg.q0, leg.q1) - overshoot and max(leg.q0, leg.q1) + overshoot <= leg.upper:
        return True
    return write_leg(np.empty((ROWS, 5)), leg, duration)


@kernel
def shortest_time(leg: Leg, duration: float, enough: float) -> float:
    """Time scaling: how far a duration that fits can shrink before the leg meets a limit.

    The leg is fitted afresh for each try, since scaling its clock would change the states at its ends.
    The answer is not pursued below the share `enough` of the duration.
    """
    good, cut = duration, FIRST_CUT * duration
    while fits(leg, good - cut):
        good, cut = good - cut, min(4 * cut, LONGEST_CUT * duration)
        if good < enough * duration:
            return good
    for _ in range(BISECTIONS):
        cut /= 2
        if fits(leg, good - cut):
            good -= cut
    return good


@kernel
def write_leg(profile: Floats2D, leg: Leg, duration: float) -> bool:
    """Write the profile of a leg that its bridges can reach, and return whether it stays in range."""
    write_spline(profile, leg, duration)
    _close(profile, CUBICS, leg)
    if scaling_factor(profile, leg) <= 1 and _in_range(profile, CUBICS, leg):
        return True
    return _in_range(profile, _write_blend(profile, leg, duration), leg)


@kernel
def merge_profiles(profiles: Floats3D) -> tuple[Floats, Floats]:
    """`merge`, for Python to call too."""
    return merge(profiles)


@inner
def _write_blend(profile: Floats, leg: Leg, duration: float) -> int:
    """Write the blend of the two furthest bridges that ends on the waypoint, and count its pieces."""
    bridges = np.empty((2, PIECES + 1, 5))
    write_bridge(bridges[0], leg, duration, FORWARD)
    write_bridge(bridges[1], leg, duration, BACK)
    share = (leg.q1 - leg.q0 - bridges[1, -1, 1]) / (bridges[0, -1, 1] - bridges[1, -1, 1])
    durations, states = merge_profiles(bridges)
    for row in range(len(durations)):
        profile[row, 0] = durations[row]
        for order in range(4):
            profile[row, 1 + order] = share * states[row, order, 0] + (1 - share) * states[row, order, 1]
        profile[row, 1] += leg.q0
    _close(profile, len(durations), leg)
    return len(durations)


@leaf
def _close(profile: Floats, pieces: int, leg: Leg) -> None:
    for row in range(pieces, ROWS):
        set_piece(profile, row, 0.0, leg.q1, leg.v1, leg.a1, 0.0)


@leaf
def _in_range(profile: Floats, pieces: int, leg: Leg) -> bool:
    slack = POSITION_TOLERANCE / 10 * max(abs(leg.q0), abs(leg.q1))  # a waypoint may lie on a bound
    for row in range(pieces):
        low, high = position_range(
            profile[row, 1], profile[row, 2], profile[row, 3], profile[row, 4], profile[row, 0]
        )
        if not (leg.lower - slack <= low and high <= leg.upper + slack):
            return False
    return True
