"""The form of nearly every profile: change velocity, cruise, and change velocity again, in seven pieces."""

import math
from typing import NamedTuple

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.joint import (
    NEGLIGIBLE,
    POSITION_ROUNDING,
    ROUNDING,
    JointLimits,
    JointState,
    advanced,
    coasting_velocity,
    reversed_state,
)
from armpace.planner.otg.profile import finish, put, state_in


class VelocityChange(NamedTuple):
    """Three pieces: acceleration ramps to a peak, holds it, and ramps on, usually to zero."""

    rise: float  # s
    hold: float  # s
    fall: float  # s
    rise_jerk: float
    peak: float  # rad/s²
    fall_jerk: float


NO_CHANGE = VelocityChange(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class ProfileShape(NamedTuple):
    """Each half is measured from its own end of the motion, so both ends are exact however long it lasts."""

    leave: VelocityChange
    cruise: float  # s; negative if the two changes take longer than there is
    velocity: float  # of the cruise
    arrive: VelocityChange  # from the end, in reversed time


@leaf
def duration_of(change: VelocityChange) -> float:
    return change.rise + change.hold + change.fall


@leaf
def fastest_change(state: JointState, velocity: float, limits: JointLimits) -> VelocityChange:
    """The quickest way to a steady velocity."""
    ramp, wanted = limits.ramp, velocity - coasting_velocity(state, limits)
    if abs(wanted) <= ROUNDING * max(abs(velocity), state.a * state.a * ramp):
        # The square root below would make pieces of 1e-8 s out of a rounding error.
        return VelocityChange(abs(state.a) * ramp, 0.0, 0.0, -math.copysign(limits.jerk, state.a), 0.0, 0.0)
    sign = math.copysign(1.0, wanted)
    a, most = sign * state.a, limits.a_max if wanted > 0 else -limits.a_min
    gain = abs(wanted) + max(a, 0.0) ** 2 * ramp  # of a change that began from no acceleration
    if gain >= most * most * ramp:
        peak, hold = most, max(gain / most - most * ramp, 0.0)
    else:
        peak, hold = math.sqrt(gain * limits.jerk), 0.0
    jerk = sign * limits.jerk
    return VelocityChange(max(peak - a, 0.0) * ramp, hold, peak * ramp, jerk, sign * peak, -jerk)


@leaf
def timed_change(state: JointState, velocity: float, duration: float, limits: JointLimits) -> VelocityChange:
    """The way to a steady velocity in a given time, with the lowest peak; or the fastest, if none is."""
    fastest = fastest_change(state, velocity, limits)
    if duration <= duration_of(fastest) * (1 + ROUNDING) or fastest.peak == 0:
        return fastest
    sign, ramp = math.copysign(1.0, fastest.peak), limits.ramp
    a, wanted, jerk = sign * state.a, sign * (velocity - coasting_velocity(state, limits)), sign * limits.jerk
    spare = duration - abs(a) * ramp
    if wanted < a * spare:  # it accelerates more than it needs to already
        peak = wanted / spare
        return VelocityChange((a - peak) * ramp, spare, peak * ramp, -jerk, sign * peak, -jerk)
    gain, whole = wanted + max(a, 0.0) ** 2 * ramp, duration + a * ramp
    peak = 2 * gain / (whole + math.sqrt(max(whole * whole - 4 * ramp * gain, 0.0)))
    rise, fall = max(peak - a, 0.0) * ramp, peak * ramp
    return VelocityChange(rise, max(duration - rise - fall, 0.0), fall, jerk, sign * peak, -jerk)


@leaf
def knots_of(state: JointState, change: VelocityChange) -> tuple[JointState, JointState, JointState]:
    """The states after each of a change's pieces."""
    q, v, _ = advanced(state, change.rise_jerk, change.rise)
    risen = JointState(q, v, change.peak)  # exactly, since it may be held for hours
    held = advanced(risen, 0.0, change.hold)
    return risen, held, advanced(held, change.fall_jerk, change.fall)


@leaf
def cruising_at(
    velocity: float, start: JointState, end: JointState, limits: JointLimits, duration: float
) -> ProfileShape:
    """The shape that cruises at a velocity for all the time that it can, wherever that takes it."""
    leave = fastest_change(start, velocity, limits)
    arrive = fastest_change(reversed_state(end), -velocity, limits)
    return ProfileShape(leave, duration - duration_of(leave) - duration_of(arrive), velocity, arrive)


@leaf
def overshoot(shape: ProfileShape, start: JointState, end: JointState) -> tuple[float, float]:
    """How far beyond the end a shape would take a joint, and how much of that is put down to rounding."""
    left, outward = _travel(start, shape.leave)
    arriving, inward = _travel(reversed_state(end), shape.arrive)
    return left + shape.cruise * shape.velocity - arriving, POSITION_ROUNDING * max(outward, inward)


@leaf
def _travel(state: JointState, change: VelocityChange) -> tuple[float, float]:
    """Where a change ends, and roughly the largest position on the way: a piece may go out and come back."""
    risen, held, end = knots_of(state, change)
    out = max(abs(state.v) * change.rise, abs(risen.v) * change.hold, abs(held.v) * change.fall) / 4
    return end.q, max(abs(state.q), abs(end.q), out)


@leaf
def scaled(shape: ProfileShape, size: float, slowness: float) -> ProfileShape:
    """The shape that goes `size` times as far, which may be negative, in `slowness` times as long."""
    leave, arrive = scaled_change(shape.leave, size, slowness), scaled_change(shape.arrive, size, slowness)
    return ProfileShape(leave, shape.cruise * slowness, shape.velocity * size / slowness, arrive)


@leaf
def scaled_change(change: VelocityChange, size: float, slowness: float) -> VelocityChange:
    rise, hold, fall, rise_jerk, peak, fall_jerk = change
    acceleration = size / slowness / slowness
    jerk = acceleration / slowness
    return VelocityChange(
        rise * slowness,
        hold * slowness,
        fall * slowness,
        rise_jerk * jerk,
        peak * acceleration,
        fall_jerk * jerk,
    )


@leaf
def change_fits(change: VelocityChange, limits: JointLimits) -> bool:
    """Whether another joint's change, scaled, keeps this one's limits on acceleration and jerk."""
    peak = change.peak / (1 + NEGLIGIBLE)
    return limits.a_min <= peak <= limits.a_max and abs(peak) * limits.ramp <= change.fall and peak != 0


@subroutine
def append_change(profile: Floats, row: int, change: VelocityChange, velocity: float) -> int:
    """Append a change that ends at a steady velocity."""
    state = state_in(profile, row)
    risen, held, end = knots_of(state, change)
    row = put(profile, row, change.rise, state, change.rise_jerk)
    row = put(profile, row, change.hold, risen, 0.0)
    row = put(profile, row, change.fall, held, change.fall_jerk)
    return finish(profile, row, JointState(end.q, velocity, 0.0))


@subroutine
def append_shape(profile: Floats, row: int, shape: ProfileShape, start: JointState, end: JointState) -> int:
    """Append a shape. Any overshoot is left as a jump in the middle."""
    finish(profile, row, start)
    row = append_change(profile, row, shape.leave, shape.velocity)
    row = put(profile, row, shape.cruise, state_in(profile, row), 0.0)
    arrive = shape.arrive
    risen, held, fallen = knots_of(reversed_state(end), arrive)
    row = put(profile, row, arrive.fall, JointState(fallen.q, shape.velocity, 0.0), -arrive.fall_jerk)
    row = put(profile, row, arrive.hold, reversed_state(held), 0.0)
    row = put(profile, row, arrive.rise, reversed_state(risen), -arrive.rise_jerk)
    return finish(profile, row, end)
