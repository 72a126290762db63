"""The positions that a joint can reach in a given time, and so the least time to one of them.

In a given time, the motions between two velocities and accelerations form a convex set, so the positions
that they reach are an interval. Its upper end is the *furthest* shape, whose jerk runs up, down and up, with
holds at the limits. Its lower end is the mirror image. Position limits play no part here.
"""

import math

import numpy as np

from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.joint import (
    NEGLIGIBLE,
    ROUNDING,
    JointLimits,
    JointState,
    clamped,
    coasting_velocity,
    mirrored,
    mirrored_limits,
)
from armpace.planner.otg.shape import (
    ProfileShape,
    VelocityChange,
    cruising_at,
    knots_of,
    overshoot,
    scaled,
)

ITERATIONS = 200  # of Newton's method; it takes about 5, and halves its error at worst
ROUNDS = 12  # each end of the interval crosses the target at most three times, and there is one gap
CLOCK_ROUNDING = 1e-12  # s by which joints that were sampled from one long motion may be out of step
NEXT = 1 + 2**-52  # times a number, gives a greater one


@subroutine
def furthest(start: JointState, end: JointState, limits: JointLimits, duration: float) -> ProfileShape:
    """The shape that covers the most ground. There must be time enough for the change in velocity."""
    shape = cruising_at(limits.v_max, start, end, limits, duration)
    if shape.cruise >= 0:
        return shape
    ramp, top, bottom = limits.ramp, limits.a_max, limits.a_min
    rise, last_rise = max(top - start.a, 0.0) * ramp, max(end.a - bottom, 0.0) * ramp
    fall = (top - bottom) * ramp
    ramped = ((start.a + top) * rise + (top + bottom) * fall + (bottom + end.a) * last_rise) / 2
    holds, gain = duration - rise - fall - last_rise, end.v - start.v - ramped
    at_top, at_bottom = (gain - bottom * holds) / (top - bottom), (top * holds - gain) / (top - bottom)
    if (at_top >= 0 and at_bottom >= 0) or ramp == 0:
        at_top, at_bottom = clamped(at_top, 0.0, holds), clamped(at_bottom, 0.0, holds)
        return _up_down_up(rise, at_top, fall, at_bottom, last_rise, top, bottom, limits)
    slack = _velocity_slack(start, end, limits)
    if at_bottom < 0:
        rise, hold, fall, last_rise = _one_hold(start.a, end.a, end.v - start.v, top, duration, slack, limits)
        if hold >= 0:
            return _up_down_up(rise, hold, fall, 0.0, last_rise, top, top - limits.jerk * fall, limits)
    if at_top < 0:  # the same problem, mirrored and reversed
        last_rise, hold, fall, rise = _one_hold(
            -end.a, -start.a, start.v - end.v, -bottom, duration, slack, limits
        )
        if hold >= 0:
            return _up_down_up(rise, 0.0, fall, hold, last_rise, bottom + limits.jerk * fall, bottom, limits)
    rise, fall, last_rise = _no_hold(start, end, duration, ramp)
    first, second = start.a + limits.jerk * rise, end.a - limits.jerk * last_rise
    return _up_down_up(rise, 0.0, fall, 0.0, last_rise, first, second, limits)


@leaf
def nearest(start: JointState, end: JointState, limits: JointLimits, duration: float) -> ProfileShape:
    """The shape that covers the least ground."""
    return scaled(furthest(mirrored(start), mirrored(end), mirrored_limits(limits), duration), -1.0, 1.0)


@leaf
def _up_down_up(
    rise: float,
    hold: float,
    fall: float,
    last_hold: float,
    last_rise: float,
    peak: float,
    trough: float,
    limits: JointLimits,
) -> ProfileShape:
    leave = VelocityChange(rise, hold, fall, limits.jerk, peak, -limits.jerk)
    return ProfileShape(leave, 0.0, 0.0, VelocityChange(last_rise, last_hold, 0.0, -limits.jerk, trough, 0.0))


@leaf
def _one_hold(
    first: float, last: float, gain: float, top: float, duration: float, slack: float, limits: JointLimits
) -> tuple[float, float, float, float]:
    """Seconds of rise, hold, fall and rise, from the `first` acceleration by way of `top` to the `last`."""
    ramp = limits.ramp
    rise, least_fall = max(top - first, 0.0) * ramp, max(top - last, 0.0) * ramp
    # Velocity that rising, holding and falling would gain too much is lost in a dip below `last`.
    surplus = top * duration - ((top - first) * rise + (top - last) * least_fall) / 2 - gain
    fall = math.sqrt(surplus * ramp + least_fall * least_fall) if surplus > slack / 2 else least_fall
    fall = min(fall, (limits.a_max - limits.a_min) * ramp)
    last_rise = max(fall - least_fall, 0.0)
    return rise, duration - rise - fall - last_rise, fall, last_rise


@leaf
def _no_hold(start: JointState, end: JointState, duration: float, ramp: float) -> tuple[float, float, float]:
    """Seconds of rise, fall and rise. Accelerations fix the fall's length, and velocities its place."""
    fall = clamped((duration - (end.a - start.a) * ramp) / 2, 0.0, duration)
    if fall == 0:
        return duration, 0.0, 0.0
    surplus = (start.a * duration - (end.v - start.v)) * ramp + duration * duration / 2
    rise = clamped(duration - fall / 2 - surplus / (2 * fall), 0.0, duration - fall)
    return rise, fall, max(duration - fall - rise, 0.0)


@leaf
def _velocity_slack(start: JointState, end: JointState, limits: JointLimits) -> float:
    return ROUNDING * max(abs(start.v), abs(end.v), max(start.a * start.a, end.a * end.a) * limits.ramp)


@subroutine
def earliest(start: JointState, end: JointState, limits: JointLimits, duration: float) -> float:
    """The least time, from `duration` on, in which a joint can get from one state to another, or infinity.

    Not every longer time will do: a joint that moves may have time to go straight on, or to turn back and
    come round again, and for nothing between.
    """
    back = mirrored(start), mirrored(end), mirrored_limits(limits)
    turn = abs(end.a - start.a) - ROUNDING * max(abs(start.a), abs(end.a))
    duration, gap_begins, gap_ends = max(duration, turn * limits.ramp), np.inf, np.inf
    for begins, ends in (_too_little_gain(start, end, limits), _too_little_gain(*back)):
        if begins == -np.inf:
            duration = max(duration, ends)
        elif begins < np.inf:
            gap_begins, gap_ends = begins, ends
    for _ in range(ROUNDS):
        if duration > gap_begins:
            duration, gap_begins = max(duration, gap_ends), np.inf
        later = _far_enough(start, end, limits, duration, gap_begins)
        if later == duration:
            later = _far_enough(*back, duration, gap_begins)
        if later == duration or (later == np.inf and gap_begins == np.inf):
            return later
        duration = later if later < np.inf else gap_ends
    return np.inf


@leaf
def _too_little_gain(start: JointState, end: JointState, limits: JointLimits) -> tuple[float, float]:
    """The open interval of durations in which velocity cannot rise enough. Infinities if there is none."""
    ramp, highest, both = limits.ramp, max(start.a, end.a), start.a + end.a
    gain = end.v - start.v - _velocity_slack(start, end, limits) + (start.a**2 + end.a**2) * ramp / 2
    if gain <= max(highest, 0.0) ** 2 * ramp:
        return np.inf, np.inf
    if gain >= limits.a_max**2 * ramp:
        ends = gain / limits.a_max + (limits.a_max - both) * ramp
    else:
        ends = 2 * math.sqrt(gain * ramp) - both * ramp
    if highest >= 0 or highest**2 * ramp < gain:
        return -np.inf, ends
    # A brief motion loses little, braking as it is. On its last ramp a joint has only one such instant.
    grace = min(CLOCK_ROUNDING, NEGLIGIBLE * max(limits.v_max, -limits.v_min) / -both)
    return min(grace - 2 * math.sqrt(gain * ramp) - both * ramp, ends), ends


@subroutine
def _far_enough(
    start: JointState, end: JointState, limits: JointLimits, duration: float, until: float
) -> float:
    """The first time from `duration` to `until` at which the furthest shape gets to the end, or infinity.

    Its reach is concave in the duration and then convex. So Newton's method from below steps over no root
    while it is concave, and once it has passed one there is no other behind it.
    """
    early, late = duration, np.inf
    for iteration in range(ITERATIONS):
        shape = furthest(start, end, limits, duration)
        beyond, slack = overshoot(shape, start, end)
        # Aim a little short, so as not to miss another joint that has only this one instant.
        error = beyond + slack / 2
        if abs(error) <= slack / 4 or (iteration == 0 and beyond >= -slack):
            return duration
        slope = knots_of(start, shape.leave)[1].v + shape.leave.peak * shape.leave.fall / 2
        if error > 0:
            late = duration
        elif duration < until:
            early = duration
        else:
            break
        if late < np.inf:
            duration -= error / slope
            if not early < duration < late:
                duration = (early + late) / 2
            if not early < duration < late:
                break
        else:
            step = -error / slope if slope > 0 else np.inf
            if shape.cruise <= 0:  # from rest there is no slope to go by
                step = min(step, _time_to_cover(-error, limits))
            duration = min(max(duration + step, duration * NEXT), until)
            if not duration < np.inf:
                break
    return late


@leaf
def rough_time(start: JointState, end: JointState, limits: JointLimits) -> float:
    """A guess at the least time from one state to another: that with no jerk limit, and one ramp more."""
    a = min(limits.a_max, -limits.a_min)
    v0, v1 = coasting_velocity(start, limits), end.v
    beyond = end.q - start.q - (v0 + v1) * abs(v1 - v0) / (2 * a)  # of where a direct change would end
    sign, top = (1.0, limits.v_max) if beyond > 0 else (-1.0, -limits.v_min)
    squared = sign * a * (end.q - start.q) + (v0 * v0 + v1 * v1) / 2
    peak = min(math.sqrt(max(squared, 0.0)), top)
    cruise = (squared - peak * peak) / (a * peak) if peak > 0 else 0.0
    easing = min(a * limits.ramp, math.sqrt(4 * peak * limits.ramp))
    return (2 * peak - sign * (v0 + v1)) / a + cruise + easing


@leaf
def _time_to_cover(distance: float, limits: JointLimits) -> float:
    """Roughly, from rest to rest."""
    by_acceleration = math.sqrt(2 * distance * (1 / limits.a_max - 1 / limits.a_min))
    by_jerk = 32 * distance * limits.ramp
    return by_acceleration if by_acceleration**3 >= by_jerk else by_jerk ** (1 / 3)
