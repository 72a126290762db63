"""Fitting a motion of a given duration to a leg: one joint's part of a segment, between two given states."""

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
)
from armpace.core.cubic import advance, position_range, velocity_range
from armpace.core.limit_check import POSITION_TOLERANCE, RATE_TOLERANCE
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.planner.otg.merging import merge
from armpace.planner.otg.profile import COLUMNS, DURATION, A, J, Q, V, set_piece


class JointPath(NamedTuple):
    """One joint's way through a window, repeats left out."""

    states: Floats2D  # (segments + 1, 3) position, velocity and acceleration at each waypoint
    speeds: Floats1D  # (segments,) fraction of the velocity limits
    limits: Floats1D  # its column of `Limits.table`


class Interval(NamedTuple):
    """The limits on one quantity."""

    least: float
    greatest: float


class Leg(NamedTuple):
    """The position, velocity and acceleration at both ends, and the limits in between."""

    q0: float
    v0: float
    a0: float
    q1: float
    v1: float
    a1: float
    position: Interval
    velocity: Interval  # with the segment's speed cap
    acceleration: Interval
    jerk: float


@leaf
def leg_of(joint: JointPath, s: int) -> Leg:
    """The joint's leg in segment s."""
    start, end, limits, speed = joint.states[s], joint.states[s + 1], joint.limits, joint.speeds[s]
    position = Interval(limits[LOWER], limits[UPPER])
    velocity = Interval(speed * limits[VELOCITY_MIN], speed * limits[VELOCITY])
    acceleration = Interval(limits[ACCELERATION_MIN], limits[ACCELERATION])
    at_ends = acceleration if limits[JERK] < math.inf else Interval(0.0, 0.0)  # or else it plays no part
    q0, v0, a0 = start[0], start[1], _clamp(start[2], at_ends)
    q1, v1, a1 = end[0], end[1], _clamp(end[2], at_ends)
    return Leg(q0, v0, a0, q1, v1, a1, position, velocity, acceleration, limits[JERK])


@leaf
def pass_with(joint: JointPath, point: int, v: float, a: float) -> None:
    """Set a waypoint's velocity and acceleration, with room to shed the latter within the velocity limits."""
    limits, speed = joint.limits, min(joint.speeds[point - 1], joint.speeds[point])
    least, greatest, jerk = speed * limits[VELOCITY_MIN], speed * limits[VELOCITY], limits[JERK]
    most = math.sqrt((greatest - least) * jerk) if jerk < math.inf else 0.0
    a = _clamp(a, Interval(max(limits[ACCELERATION_MIN], -most), min(limits[ACCELERATION], most)))
    shed = a * a / (2 * jerk)
    joint.states[point, 1], joint.states[point, 2] = _clamp(v, Interval(least + shed, greatest - shed)), a


@leaf
def _clamp(value: float, limits: Interval) -> float:
    return min(max(value, limits.least), limits.greatest)


@leaf
def _towards(limits: Interval, sign: float) -> float:
    """The size of the limit on this side of zero."""
    return limits.greatest if sign >= 0 else abs(limits.least)


@leaf
def _wider(limits: Interval) -> float:
    return max(limits.greatest, -limits.least)


@leaf
def _used(value: float, limits: Interval) -> float:
    """The fraction of the limit on its side that a value takes."""
    return abs(value) / _towards(limits, value)


# The spline fit: three equal cubics through four points, with acceleration given at both ends.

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
        v, a, j = profile[row, V], profile[row, A], profile[row, J]
        low, high = velocity_range(v, a, j, profile[row, DURATION])
        velocity = max(velocity, _used(low, leg.velocity), _used(high, leg.velocity))
        acceleration, jerk = max(acceleration, _used(a, leg.acceleration)), max(jerk, abs(j))
    return max(velocity, math.sqrt(acceleration), math.pow(jerk / leg.jerk, 1 / 3))


@leaf
def effort(leg: Leg, duration: float) -> float:
    """A smooth stand-in for K: the spline's mean square acceleration and jerk, relative to their limits."""
    knots, squares = _knot_accelerations(leg, duration), 0.0
    narrower = min(leg.acceleration.greatest, -leg.acceleration.least)  # one scale keeps it quadratic
    for k in range(CUBICS):
        first, last = knots[k] / narrower, knots[k + 1] / narrower
        jerk = (knots[k + 1] - knots[k]) * CUBICS / (duration * leg.jerk)
        squares += (first * first + first * last + last * last) / 3 + jerk * jerk
    return squares / CUBICS


# Contraction and the quadratic: cubics cut down to ramps at full jerk, and bridged at constant acceleration.
#
# Of all motions that join a leg's two velocities and accelerations in a given time, one such bridge ends
# furthest forward and its mirror image furthest back. The limits are convex, so a blend of the two reaches
# any position in between, and nothing reaches one outside.

FORWARD, BACK = 1.0, -1.0
PIECES = 7
ROUNDING = RATE_TOLERANCE / 10  # fraction by which a state cut from a motion may pass a velocity limit


class Bridge(NamedTuple):
    """Ramp to `push`, hold it, ramp down (by way of a cruise, if any) to `pull`, hold that, and ramp up."""

    push: float  # rad/s², in the bridge's own direction; NaN if the leg has no bridge of that duration
    push_time: float
    cruise_time: float
    pull: float
    pull_time: float


@leaf
def furthest(leg: Leg, duration: float, sign: float) -> Bridge:
    """The bridge that ends furthest FORWARD or BACK."""
    v0, a0, v1, a1 = sign * leg.v0, sign * leg.a0, sign * leg.v1, sign * leg.a1
    ease = 1 / leg.jerk  # s for each rad/s²; zero where acceleration may jump
    half, gain = (duration + (a0 - a1) * ease) / 2, v1 - v0 + (a0 * a0 - a1 * a1) * ease / 2
    top = _towards(leg.velocity, sign)
    most_push, most_pull = _towards(leg.acceleration, sign), _towards(leg.acceleration, -sign)
    # Measured from halfway between them, the limits on acceleration are symmetric.
    middle, most = (most_push - most_pull) / 2, (most_push + most_pull) / 2
    level = _without_cruise(half, gain - 2 * half * middle, most, ease)
    push = most_push if level.push == most else level.push + middle  # exactly, to compare with an end's
    pull = -most_pull if level.pull == -most else level.pull + middle
    bridge = Bridge(push, level.push_time, 0.0, pull, level.pull_time)
    coasting = max(v0 + a0 * abs(a0) * ease / 2, v1 - a1 * abs(a1) * ease / 2)
    if not (push >= a0 and pull <= a1 and coasting <= top + ROUNDING * _wider(leg.velocity)):
        return Bridge(math.nan, 0.0, 0.0, 0.0, 0.0)
    rise, fall = top - v0 + a0 * a0 * ease / 2, top - v1 + a1 * a1 * ease / 2
    if not (pull < 0 < push and push * (push * ease + bridge.push_time) > rise):
        return bridge
    push, push_time = _pulse(rise, a0, most_push, ease)
    pull, pull_time = _pulse(fall, -a1, most_pull, ease)
    cruise_time = 2 * (half - (push + pull) * ease) - push_time - pull_time
    return Bridge(push, push_time, max(cruise_time, 0.0), -pull, pull_time)


@leaf
def _without_cruise(half: float, gain: float, most: float, ease: float) -> Bridge:
    """Solve half = (push - pull) ease + mean hold, and gain = (push² - pull²) ease + the holds' gain."""
    hold, lead = half - 2 * most * ease, gain / (2 * most)
    if hold >= abs(lead):
        return Bridge(most, hold + lead, 0.0, -most, hold - lead)
    if not half * most * 2 > abs(gain):
        return Bridge(math.nan, 0.0, 0.0, 0.0, 0.0)
    middle, swing = gain / (2 * half), half / ease
    if abs(middle) + swing / 2 <= most:
        return Bridge(middle + swing / 2, 0.0, 0.0, middle - swing / 2, 0.0)
    swing = math.sqrt((half * most * 2 - abs(gain)) / ease)
    hold = max(2 * (half - swing * ease), 0.0)
    if gain > 0:
        return Bridge(most, hold, 0.0, most - swing, 0.0)
    return Bridge(swing - most, 0.0, 0.0, -most, hold)


@leaf
def _pulse(gain: float, least: float, most: float, ease: float) -> tuple[float, float]:
    """The height and the hold of the shortest pulse of acceleration that gains this much velocity."""
    if gain >= most * most * ease or ease == 0:
        return most, max(gain / most - most * ease, 0.0)
    return max(math.sqrt(max(gain, 0.0) / ease), least), 0.0


@leaf
def _pieces(leg: Leg, bridge: Bridge, sign: float) -> tuple[tuple[float, float, float], ...]:
    """The duration, first acceleration and jerk of each piece, in the bridge's own direction."""
    push, pull = bridge.push, bridge.pull
    a0, a1, ease = sign * leg.a0, sign * leg.a1, 1 / leg.jerk
    jerk, middle = leg.jerk if ease > 0 else 0.0, 0.0 if bridge.cruise_time > 0 else push
    return (
        ((push - a0) * ease, a0, jerk),
        (bridge.push_time, push, 0.0),
        ((push - middle) * ease, push, -jerk),
        (bridge.cruise_time, 0.0, 0.0),
        ((middle - pull) * ease, middle, -jerk),
        (bridge.pull_time, pull, 0.0),
        ((a1 - pull) * ease, pull, jerk),
    )


@leaf
def surplus(leg: Leg, duration: float, sign: float) -> float:
    """How far beyond the leg's end the furthest bridge gets, rad. NaN if there is none."""
    q, v = sign * (leg.q0 - leg.q1), sign * leg.v0
    for time, a, j in _pieces(leg, furthest(leg, duration, sign), sign):
        q, v, _ = advance(q, v, a, j, time)
    return q


@leaf
def write_bridge(profile: Floats, leg: Leg, duration: float, sign: float) -> None:
    """Write the furthest bridge as a profile of PIECES + 1 rows, with positions measured from the start."""
    q, v, row = 0.0, leg.v0, 0
    for time, a, j in _pieces(leg, furthest(leg, duration, sign), sign):
        set_piece(profile, row, time, q, v, sign * a, sign * j)
        q, v, _ = advance(q, v, sign * a, sign * j, time)
        row += 1
    set_piece(profile, row, 0.0, q, v, leg.a1, 0.0)


# A leg's motion in a given time: the paper's cubic spline if it keeps the limits, and bridges if not.
#
# Functions that kernels and their helpers both call are kernels too, or numba would compile them twice.

ROWS = 2 * PIECES + 1  # of a profile that can hold any leg

FIRST_CUT = 1e-3  # fraction of a leg's time; between close waypoints there is little more to spare
LONGEST_CUT = 0.06  # the same; a longer one could leap a gap of durations that do not fit
BISECTIONS = 14  # leaves under 4e-6 of the time, less than the finest shift changes it


@kernel
def fits(leg: Leg, duration: float) -> bool:
    """Whether the leg can be made in exactly this time. With a moving end, a longer time may fail."""
    # A forward-only joint that stands still is as far back as it can be.
    if not (surplus(leg, duration, FORWARD) > 0 and surplus(leg, duration, BACK) >= 0):
        return False
    overshoot = min(_wider(leg.velocity) * duration / 2, _wider(leg.acceleration) * duration * duration / 8)
    lower, upper = leg.position
    if lower <= min(leg.q0, leg.q1) - overshoot and max(leg.q0, leg.q1) + overshoot <= upper:
        return True
    return write_leg(np.empty((ROWS, COLUMNS)), leg, duration)


@kernel
def shortest_time(leg: Leg, duration: float, enough: float) -> float:
    """Time scaling: how far a duration that fits can shrink before the leg meets a limit.

    The leg is fitted afresh for each try, since scaling its clock would change the states at its ends.
    The answer is not sought below the fraction `enough` of the duration.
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


@inner
def _write_blend(profile: Floats, leg: Leg, duration: float) -> int:
    """Write the blend of the two furthest bridges that ends on the waypoint, and count its pieces."""
    bridges = np.empty((2, PIECES + 1, COLUMNS))
    write_bridge(bridges[0], leg, duration, FORWARD)
    write_bridge(bridges[1], leg, duration, BACK)
    fraction = (leg.q1 - leg.q0 - bridges[1, -1, Q]) / (bridges[0, -1, Q] - bridges[1, -1, Q])
    durations, states = merge(bridges)
    for row in range(len(durations)):
        profile[row, DURATION] = durations[row]
        for order in range(4):
            forward, back = states[row, order, 0], states[row, order, 1]
            profile[row, Q + order] = fraction * forward + (1 - fraction) * back
        profile[row, Q] += leg.q0
    _close(profile, len(durations), leg)
    return len(durations)


@leaf
def _close(profile: Floats, pieces: int, leg: Leg) -> None:
    for row in range(pieces, ROWS):
        set_piece(profile, row, 0.0, leg.q1, leg.v1, leg.a1, 0.0)


@leaf
def _in_range(profile: Floats, pieces: int, leg: Leg) -> bool:
    slack = POSITION_TOLERANCE / 10 * max(abs(leg.q0), abs(leg.q1))  # a waypoint may lie on a bound
    for piece in profile[:pieces]:
        low, high = position_range(piece[Q], piece[V], piece[A], piece[J], piece[DURATION])
        if not (leg.position.least - slack <= low and high <= leg.position.greatest + slack):
            return False
    return True
