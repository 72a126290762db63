"""Closed-form profiles for kernels: the S-curve from rest to rest, and braking to rest from any state."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
    LimitTable,
)
from armpace.core.cubic import advance, position_range
from armpace.numerics.arrays import Floats, Floats2D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.planner.otg.merging import merge
from armpace.planner.otg.profile import COLUMNS, DURATION, A, J, Q, V, set_piece

# The fastest move from rest to rest: seven pieces a joint.

NEGLIGIBLE = 1e-10  # fraction of a duration or of a limit; a tenth of what the check puts down to rounding


class SCurve(NamedTuple):
    """The timing of a symmetric move, in seconds: ramp, hold, ramp, cruise, ramp, hold, ramp."""

    ramp: float  # constant jerk
    hold: float  # constant acceleration
    cruise: float  # constant velocity


@leaf
def duration_of(shape: SCurve) -> float:
    """Seconds from rest to rest."""
    return 4 * shape.ramp + 2 * shape.hold + shape.cruise


@leaf
def fastest_shape(to_cruise: float, to_accelerate: float, to_jerk: float) -> SCurve:
    """The fastest shape, given the distance divided by each limit: in s, s² and s³."""
    if to_cruise == 0:
        return SCurve(0.0, 0.0, 0.0)
    ramp = min(to_jerk / to_accelerate, math.sqrt(to_jerk / to_cruise))
    hold = to_accelerate / to_cruise - ramp if ramp * to_cruise < to_accelerate else 0.0
    if 2 * ramp + hold <= to_cruise:
        return SCurve(ramp, hold, to_cruise - 2 * ramp - hold)
    ramp = min(to_jerk / to_accelerate, (to_jerk / 2) ** (1 / 3))
    return SCurve(ramp, max(math.sqrt(ramp * ramp / 4 + to_accelerate) - 1.5 * ramp, 0.0), 0.0)


@leaf
def _distance_over_limits(distance: float, limits: Floats, speed: float) -> tuple[float, float, float]:
    length = abs(distance)
    top = -limits[VELOCITY_MIN] if distance < 0 else limits[VELOCITY]
    return (
        length / (speed * top),
        length / min(limits[ACCELERATION], -limits[ACCELERATION_MIN]),
        length / limits[JERK],
    )


@leaf
def cruising_time(start: Floats, end: Floats, limits: Floats) -> float:
    """Seconds for the straight line at full speed."""
    longest = 0.0
    for joint in range(len(start)):
        step = end[joint] - start[joint]
        longest = max(longest, step / limits[VELOCITY_MIN if step < 0 else VELOCITY, joint])
    return longest


@leaf
def line_shape(start: Floats, end: Floats, limits: Floats, speed: float) -> SCurve:
    """The fastest shape that all joints can share, which keeps them on the straight line."""
    to_cruise = to_accelerate = to_jerk = 0.0
    for joint in range(len(start)):
        cruise, accelerate, jerk = _distance_over_limits(end[joint] - start[joint], limits[:, joint], speed)
        to_cruise = max(to_cruise, cruise)
        to_accelerate = max(to_accelerate, accelerate)
        to_jerk = max(to_jerk, jerk)
    return fastest_shape(to_cruise, to_accelerate, to_jerk)


@leaf
def _fits(shape: SCurve, cruise: float, accelerate: float, jerk: float) -> bool:
    """Whether a joint with this distance over each of its limits can move in this shape."""
    to_cruise = (2 * shape.ramp + shape.hold + shape.cruise) * (1 + NEGLIGIBLE)
    to_accelerate = to_cruise * (shape.ramp + shape.hold)
    return cruise <= to_cruise and accelerate <= to_accelerate and jerk <= to_accelerate * shape.ramp


@leaf
def _write_profile(profile: Floats, start: float, end: float, shape: SCurve) -> None:
    ramp, hold, cruise = shape.ramp, shape.hold, shape.cruise
    if start == end:  # still, but on the same breakpoints as the others
        v = a = j = 0.0
    else:
        v = (end - start) / (2 * ramp + hold + cruise)
        a = v / (ramp + hold)
        j = a / ramp if ramp > 0 else 0.0
    gain = a * ramp / 2  # velocity gained in one ramp
    first = a * ramp * ramp / 6  # distances covered by the end of the first three pieces
    second = first + hold * (gain + a * hold / 2)
    third = v * (ramp + hold / 2)
    set_piece(profile, 0, ramp, start, 0.0, 0.0, j)
    set_piece(profile, 1, hold, start + first, gain, a, 0.0)
    set_piece(profile, 2, ramp, start + second, v - gain, a, -j)
    set_piece(profile, 3, cruise, start + third, v, 0.0, 0.0)
    set_piece(profile, 4, ramp, end - third, v, 0.0, -j)
    set_piece(profile, 5, hold, end - second, v - gain, -a, 0.0)
    set_piece(profile, 6, ramp, end - first, gain, -a, j)
    set_piece(profile, 7, 0.0, end, 0.0, 0.0, 0.0)


@inner
def rest_to_rest(
    start: Floats, end: Floats, limits: Floats, speed: float, straight: bool
) -> tuple[Floats, Floats]:
    """Durations and states of the fastest move, with `speed` a fraction of the velocity limits.

    It keeps to the straight line if that costs no time, or if `straight` requires it. No joint turns back.
    """
    joints = len(start)
    lead = SCurve(0.0, 0.0, 0.0)
    for joint in range(joints):
        own = fastest_shape(*_distance_over_limits(end[joint] - start[joint], limits[:, joint], speed))
        if duration_of(own) > duration_of(lead):
            lead = own
    line = line_shape(start, end, limits, speed)
    straight = straight or duration_of(line) <= duration_of(lead) * (1 + NEGLIGIBLE)

    profiles = np.empty((joints, 8, COLUMNS))
    for joint in range(joints):
        ratios = _distance_over_limits(end[joint] - start[joint], limits[:, joint], speed)
        shape = line if straight else lead
        if not (straight or _fits(lead, *ratios)):
            own = fastest_shape(*ratios)
            stretch = duration_of(lead) / duration_of(own)
            shape = SCurve(own.ramp * stretch, own.hold * stretch, own.cruise * stretch)
        _write_profile(profiles[joint], start[joint], end[joint], shape)
    return merge(profiles)


# Coming to rest from any state, inside the position limits if that can be done.

BISECTIONS = 60  # narrows a speed to the last bit


@leaf
def _change_velocity(rows: Floats, q: float, v: float, a: float, target: float, limits: Floats) -> float:
    """Write the three pieces that reach a steady velocity soonest, and return the position there."""
    most, jerk = min(limits[ACCELERATION], -limits[ACCELERATION_MIN]), limits[JERK]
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
        least, greatest = position_range(piece[Q], piece[V], piece[A], piece[J], piece[DURATION])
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
    gentle, hard = 0.0, limits[VELOCITY_MIN] if upper else limits[VELOCITY]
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

    If the result breaks a limit, then the state cannot be stopped within them; the caller checks.
    """
    joints = state.shape[1]
    profiles = np.empty((joints, 7, COLUMNS))
    for joint in range(joints):
        _stop(profiles[joint], state[:, joint], limits[:, joint])
    return merge(profiles)
