"""The fastest move from rest to rest, in closed form. No joint turns back, so position limits cannot bind."""

import math

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.joint import (
    NEGLIGIBLE,
    JointLimits,
    at_rest,
    limits_of,
    mirrored_limits,
    with_velocities,
)
from armpace.planner.otg.profile import cut, mark
from armpace.planner.otg.shape import (
    ProfileShape,
    append_shape,
    change_fits,
    duration_of,
    fastest_change,
    scaled,
)

REST_TO_REST_ROWS = 11  # are enough for a profile


@subroutine
def write_rest_to_rest(
    profiles: Floats, start: Floats, end: Floats, table: Floats, speed: float, least: float, straight: bool
) -> float:
    """Write every joint's profile, and return their duration: `least` or more, and infinite if there is none.

    `speed` is a fraction of the velocity limits. The slowest joint leads, and each other that can takes the
    same shape, and so the same breakpoints. If all can, the move is a straight line at no cost in time. If it
    has to be `straight`, the lead waits for them.
    """
    lead, duration, shape = 0, 0.0, _fastest(0.0, limits_of(table, 0))
    for joint in range(len(start)):
        own = _fastest(
            abs(end[joint] - start[joint]), _forwards(table, joint, end[joint] - start[joint], speed)
        )
        if not _duration(own) <= duration:
            lead, duration, shape = joint, _duration(own), own
    distance = abs(end[lead] - start[lead])
    if straight and duration > 0:
        shape = _fastest(distance, _limits_on_line(start, end, table, speed, distance))
        duration = _duration(shape)
    if not duration < np.inf:
        return np.inf
    if 0 < duration < least:
        shape = scaled(shape, 1.0, least / duration)
    duration = max(duration, least)

    for joint in range(len(start)):
        profile, step = profiles[joint], end[joint] - start[joint]
        row, limits = mark(profile, 0, at_rest(start[joint])), _forwards(table, joint, step, speed)
        if step == 0:
            cut(profile, row, duration if joint == lead else 0.0)  # if none moves, the lead marks the time
            continue
        if straight or _fits(scaled(shape, abs(step) / distance, 1.0), limits):
            own = scaled(shape, step / distance, 1.0)
        else:
            own = _fastest(abs(step), limits)
            own = scaled(own, math.copysign(1.0, step), duration / _duration(own))
        append_shape(profile, row, own, at_rest(start[joint]), at_rest(end[joint]))
    return duration


@leaf
def cruising_time(start: Floats, end: Floats, table: Floats) -> float:
    """Seconds for the straight line at full speed."""
    longest = 0.0
    for joint in range(len(start)):
        step = end[joint] - start[joint]
        longest = max(longest, abs(step) / _forwards(table, joint, step, 1.0).v_max)
    return longest


@leaf
def _forwards(table: Floats, joint: int, step: float, speed: float) -> JointLimits:
    """A joint's limits at a fraction of its speed, mirrored if its step is negative."""
    limits = limits_of(table, joint)
    limits = with_velocities(limits, speed * limits.v_min, speed * limits.v_max)
    return mirrored_limits(limits) if step < 0 else limits


@leaf
def _limits_on_line(start: Floats, end: Floats, table: Floats, speed: float, distance: float) -> JointLimits:
    """For a joint that goes so far forwards, the limits with which all joints keep theirs on the line."""
    v_max = a_max = braking = np.inf
    ramp = 0.0
    for joint in range(len(start)):
        step = end[joint] - start[joint]
        if step != 0:
            own, ratio = _forwards(table, joint, step, speed), distance / abs(step)
            v_max, ramp = min(v_max, own.v_max * ratio), max(ramp, own.ramp / ratio)
            a_max, braking = min(a_max, own.a_max * ratio), min(braking, -own.a_min * ratio)
    return JointLimits(-np.inf, np.inf, 0.0, v_max, -braking, a_max, 1 / ramp if ramp else 0.0, ramp)


@subroutine
def _fastest(distance: float, limits: JointLimits) -> ProfileShape:
    """The fastest shape over a distance forwards."""
    peak = _peak_velocity(distance, limits) if distance else 0.0
    velocity = min(peak, limits.v_max)
    leave = fastest_change(at_rest(0.0), velocity, limits)
    arrive = fastest_change(at_rest(0.0), -velocity, limits)
    changing = (duration_of(leave) + duration_of(arrive)) / 2
    return ProfileShape(
        leave, max(distance / velocity - changing, 0.0) if velocity < peak else 0.0, velocity, arrive
    )


@leaf
def _peak_velocity(distance: float, limits: JointLimits) -> float:
    """With no cruise: as it reaches both limits on acceleration, or only the narrower, or neither."""
    narrow, wide = min(limits.a_max, -limits.a_min), max(limits.a_max, -limits.a_min)
    ramps, inertia = (narrow + wide) * limits.ramp / 2, (1 / narrow + 1 / wide) / 2
    velocity = 2 * distance / (ramps + math.sqrt(ramps * ramps + 4 * inertia * distance))
    if velocity >= wide * wide * limits.ramp:
        return velocity
    reach, eased = math.sqrt(2 * narrow * distance), narrow * math.sqrt(limits.ramp)
    velocity = (2 * reach / (eased + math.sqrt(eased * eased + 4 * reach))) ** 2
    if velocity >= eased * eased:
        return velocity
    return float(np.cbrt(distance / (2 * math.sqrt(limits.ramp))) ** 2)


@leaf
def _duration(shape: ProfileShape) -> float:
    return duration_of(shape.leave) + shape.cruise + duration_of(shape.arrive)


@leaf
def _fits(shape: ProfileShape, limits: JointLimits) -> bool:
    """Whether a shape that goes forwards keeps a joint's limits."""
    within_speed = shape.velocity <= limits.v_max * (1 + NEGLIGIBLE)
    return within_speed and change_fits(shape.leave, limits) and change_fits(shape.arrive, limits)
