"""Coming to rest from any state, inside the position limits if that can be done."""

import math

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, LOWER, UPPER, VELOCITY, LimitTable
from armpace.core.cubic import advance, position_range
from armpace.numerics.arrays import Floats, Floats2D
from armpace.numerics.jit import kernel, leaf
from armpace.planner.fallback.profile import merge, set_piece

BISECTIONS = 60  # narrows a speed to the last bit


@leaf
def _change_velocity(rows: Floats, q: float, v: float, a: float, target: float, limits: Floats) -> float:
    """Write the three pieces that reach a steady velocity soonest, and return the position there."""
    most, jerk = limits[ACCELERATION], limits[JERK]
    if jerk == np.inf:
        a = 0.0
    coasting = v + a * abs(a) / (2 * jerk)  # where the velocity settles if acceleration is shed at once
    sign = math.copysign(1.0, target - coasting)
    gap = sign * (target - v) + a * a / (2 * jerk)
    peak = most if jerk == np.inf else min(most, math.sqrt(max(gap * jerk, 0.0)))
    peak = max(peak, sign * a)
    hold = max(gap / peak - peak / jerk, 0.0) if peak >= most else 0.0
    j = sign * jerk if jerk < np.inf else 0.0
    pieces = (((peak - sign * a) / jerk, a, j), (hold, sign * peak, 0.0), (peak / jerk, sign * peak, -j))
    for row, (duration, acceleration, slope) in enumerate(pieces):
        set_piece(rows, row, duration, q, v, acceleration, slope)
        q, v, _ = advance(q, v, acceleration, slope, duration)
    return q


@leaf
def _stop_by_way_of(profile: Floats, state: Floats, rebound: float, limits: Floats) -> tuple[float, float]:
    """Write a stop that first reaches the velocity `rebound`, and return the range that it covers."""
    q = _change_velocity(profile, state[0], state[1], state[2], rebound, limits)
    q = _change_velocity(profile[3:], q, rebound, 0.0, 0.0, limits)
    set_piece(profile, 6, 0.0, q, 0.0, 0.0, 0.0)
    low = high = q
    for piece in profile:
        least, greatest = position_range(piece[1], piece[2], piece[3], piece[4], piece[0])
        low, high = min(low, least), max(high, greatest)
    return low, high


@leaf
def _stop(profile: Floats, state: Floats, limits: Floats) -> None:
    low, high = _stop_by_way_of(profile, state, 0.0, limits)
    if limits[LOWER] <= low and high <= limits[UPPER]:
        return
    # The quickest stop eases off as it nears rest. Braking on, into a rebound, turns back sooner:
    # find the gentlest rebound that clears the bound.
    upper = high > limits[UPPER]
    gentle, hard = 0.0, -limits[VELOCITY] if upper else limits[VELOCITY]
    for _ in range(BISECTIONS):
        middle = (gentle + hard) / 2
        low, high = _stop_by_way_of(profile, state, middle, limits)
        if high <= limits[UPPER] if upper else low >= limits[LOWER]:
            hard = middle
        else:
            gentle = middle
    _stop_by_way_of(profile, state, hard, limits)


@kernel
def brake(state: Floats2D, limits: LimitTable) -> tuple[Floats, Floats]:
    """Durations and states that bring every joint to rest from a state of shape (3, joints).

    If the result breaks a limit, then the state is beyond saving; the caller checks.
    """
    joints = state.shape[1]
    profiles = np.empty((joints, 7, 5))
    for joint in range(joints):
        _stop(profiles[joint], state[:, joint], limits[:, joint])
    return merge(profiles)
