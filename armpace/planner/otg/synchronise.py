"""A profile that takes a given time, for a joint that could be quicker. Position limits play no part here."""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.joint import JointLimits, JointState, clamped, coasting_velocity, reversed_state
from armpace.planner.otg.profile import FAILED, append_blend, finish
from armpace.planner.otg.reach import furthest, nearest
from armpace.planner.otg.shape import ProfileShape, append_shape, cruising_at, overshoot

ITERATIONS = 60  # of Newton's method; it takes about 4


@subroutine
def append_timed(
    profile: Floats,
    row: int,
    start: JointState,
    end: JointState,
    limits: JointLimits,
    duration: float,
    scratch: Floats,
) -> int:
    """Append a motion that takes a duration which `earliest` allows. It needs two profiles as `scratch`.

    It cruises if it can. If not, it blends a shape that falls short of the end with one that passes it.
    """
    long = furthest(start, end, limits, duration)
    beyond, slack = overshoot(long, start, end)
    if beyond <= slack:
        return append_shape(profile, row, long, start, end)
    short = nearest(start, end, limits, duration)
    before, slack = overshoot(short, start, end)
    if before >= -slack:
        return append_shape(profile, row, short, start, end)
    last, slow, fast = append_cruising(profile, row, start, end, limits, duration)
    if last != FAILED:
        return last
    short = cruising_at(slow, start, end, limits, duration) if slow > -np.inf else short
    long = cruising_at(fast, start, end, limits, duration) if fast < np.inf else long
    return _append_between(profile, row, short, long, start, end, scratch)


@subroutine
def append_cruising(
    profile: Floats, row: int, start: JointState, end: JointState, limits: JointLimits, duration: float
) -> tuple[int, float, float]:
    """Append the shape that cruises at the velocity which brings it to the end, and so wanders least.

    It has `FAILED` if the changes to and from that velocity would not fit, or there is none. The closest
    velocities that were found to be too slow and too fast are returned too, or else infinities.
    """
    slow, fast, aim, best = -np.inf, np.inf, np.nan, np.inf
    for iteration in range(ITERATIONS):
        # The changes take least time at the two velocities to which the ends coast, so those come first.
        velocity = _coasting(start, end, limits, iteration == 0) if iteration < 2 else aim
        velocity = clamped(velocity, limits.v_min, limits.v_max)
        shape = cruising_at(velocity, start, end, limits, duration)
        if shape.cruise >= 0 and slow < velocity < fast:
            error, slack = overshoot(shape, start, end)
            if abs(error) <= slack:
                return append_shape(profile, row, shape, start, end), slow, fast
            slow, fast = (velocity, fast) if error < 0 else (slow, velocity)
            if abs(error) < best or iteration >= 2:
                aim, best = velocity - error / _slope(shape), abs(error)
        elif iteration >= 2 or (iteration == 1 and best == np.inf):
            break
        if iteration >= 1 and not slow < aim < fast:
            aim = (slow + fast) / 2
    return FAILED, slow, fast


@leaf
def _coasting(start: JointState, end: JointState, limits: JointLimits, of_start: bool) -> float:
    return coasting_velocity(start, limits) if of_start else -coasting_velocity(reversed_state(end), limits)


@leaf
def _slope(shape: ProfileShape) -> float:
    """Of the distance covered, against the cruising velocity."""
    return shape.cruise + (shape.leave.fall + shape.arrive.fall) / 2


@leaf
def _append_between(
    profile: Floats,
    row: int,
    short: ProfileShape,
    long: ProfileShape,
    start: JointState,
    end: JointState,
    scratch: Floats,
) -> int:
    """Append the blend of two shapes in which their overshoots cancel."""
    before, beyond = overshoot(short, start, end)[0], overshoot(long, start, end)[0]
    append_shape(scratch[0], 0, short, start, JointState(end.q + before, end.v, end.a))
    append_shape(scratch[1], 0, long, start, JointState(end.q + beyond, end.v, end.a))
    last = append_blend(profile, row, scratch[0], scratch[1], before / (before - beyond))
    return finish(profile, last, end)
