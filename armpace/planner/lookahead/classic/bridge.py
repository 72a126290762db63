"""Contraction and the quadratic: cubics cut down to ramps at full jerk, and bridged at constant acceleration.

Of all motions that join a leg's two velocities and accelerations in a given time, one such bridge ends
furthest forward and its mirror image furthest back. The limits are convex, so a blend of the two reaches any
position in between, and nothing reaches one outside.
"""

import math
from typing import NamedTuple

from armpace.core.cubic import advance
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf
from armpace.planner.fallback.profile import set_piece
from armpace.planner.lookahead.classic.leg import Leg

FORWARD, BACK = 1.0, -1.0
PIECES = 7
ROUNDING = RATE_TOLERANCE / 10  # share of the velocity limit by which a state cut from a motion may pass it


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
    bridge = _without_cruise(half, gain, leg.acceleration, ease)
    coasting = max(v0 + a0 * abs(a0) * ease / 2, v1 - a1 * abs(a1) * ease / 2)
    if not (bridge.push >= a0 and bridge.pull <= a1 and coasting <= leg.velocity * (1 + ROUNDING)):
        return Bridge(math.nan, 0.0, 0.0, 0.0, 0.0)
    rise, fall = leg.velocity - v0 + a0 * a0 * ease / 2, leg.velocity - v1 + a1 * a1 * ease / 2
    if not (bridge.pull < 0 < bridge.push and bridge.push * (bridge.push * ease + bridge.push_time) > rise):
        return bridge
    push, push_time = _pulse(rise, a0, leg.acceleration, ease)
    pull, pull_time = _pulse(fall, -a1, leg.acceleration, ease)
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
    return (
        Bridge(most, hold, 0.0, most - swing, 0.0)
        if gain > 0
        else Bridge(swing - most, 0.0, 0.0, -most, hold)
    )


@leaf
def _pulse(gain: float, least: float, most: float, ease: float) -> tuple[float, float]:
    """The height and the hold of the shortest pulse of acceleration that gains this much velocity."""
    if gain >= most * most * ease or ease == 0:
        return most, max(gain / most - most * ease, 0.0)
    return max(math.sqrt(max(gain, 0.0) / ease), least), 0.0


@leaf
def _pieces(leg: Leg, bridge: Bridge, sign: float) -> tuple[tuple[float, float, float], ...]:
    """The duration, first acceleration and jerk of each piece, in the bridge's own direction."""
    push, push_time, cruise_time, pull, pull_time = bridge
    a0, a1, ease = sign * leg.a0, sign * leg.a1, 1 / leg.jerk
    jerk, middle = leg.jerk if ease > 0 else 0.0, 0.0 if cruise_time > 0 else push
    return (
        ((push - a0) * ease, a0, jerk),
        (push_time, push, 0.0),
        ((push - middle) * ease, push, -jerk),
        (cruise_time, 0.0, 0.0),
        ((middle - pull) * ease, middle, -jerk),
        (pull_time, pull, 0.0),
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
