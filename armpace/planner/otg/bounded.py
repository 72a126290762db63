"""A profile that takes a given time within a joint's position limits.

The usual profile seldom passes one. If it does, it is bent away as far as it must be, or else it begins or
ends with turns at the limits. Only then does the motion take longer.
"""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf, subroutine
from armpace.planner.otg.braking import BISECTIONS, MOST_TURNS, append_turn
from armpace.planner.otg.joint import (
    JointLimits,
    JointState,
    reversed_limits,
    reversed_state,
)
from armpace.planner.otg.profile import (
    FAILED,
    append_blend,
    append_reversed,
    cut,
    finish,
    keeps_range,
    locate,
    passes_range,
    state_at,
    state_in,
    time_at,
)
from armpace.planner.otg.reach import NEXT, earliest, furthest, nearest
from armpace.planner.otg.shape import ProfileShape, append_shape, overshoot
from armpace.planner.otg.synchronise import append_timed

SCRATCH = 5  # profiles: two to bend, the turns before the end, and two for `append_timed`
WEIGHT_BISECTIONS = 16  # the result is valid after any number, and bent a little less with each
FIRST_DELAY = 1e-3  # fraction of the duration to add, when nothing shows how much is needed
DELAYS = 40  # each twice the last
ROUNDS = 40  # of taking longer, for one joint alone


@subroutine
def append_bounded(
    profile: Floats,
    row: int,
    start: JointState,
    end: JointState,
    limits: JointLimits,
    duration: float,
    scratch: Floats,
) -> tuple[int, float]:
    """Append a motion that takes a given time. If none is found: `FAILED`, and the next duration to try.

    That is infinite if there is none.
    """
    later = earliest(start, end, limits, duration)
    if later > duration:
        return FAILED, later
    last, later = append_with_turns(profile, row, start, end, limits, duration, scratch)
    if last != FAILED:
        return last, duration
    for delay in range(DELAYS):
        longer = duration * (1 + FIRST_DELAY * 2.0**delay)
        if longer >= later:
            break
        last, needed = append_with_turns(profile, row, start, end, limits, longer, scratch)
        later = min(later, longer if last != FAILED else needed)
    return FAILED, later


@subroutine
def append_quickest(profile: Floats, row: int, end: JointState, limits: JointLimits, scratch: Floats) -> int:
    """Append a joint's own quickest way to a state, or return `FAILED`."""
    start, duration = state_in(profile, row), 0.0
    for _ in range(ROUNDS):
        last, duration = append_bounded(profile, row, start, end, limits, duration, scratch)
        if last != FAILED or duration == np.inf:
            return last
    return FAILED


@subroutine
def append_with_turns(
    profile: Floats,
    row: int,
    start: JointState,
    end: JointState,
    limits: JointLimits,
    duration: float,
    scratch: Floats,
) -> tuple[int, float]:
    """Try no turns, and then more at either end. Failing that, give the least duration that one calls for."""
    later, first, tail = np.inf, row, scratch[2]
    for _ in range(MOST_TURNS + 1):
        tail_row = finish(tail, 0, reversed_state(end))
        for _ in range(MOST_TURNS + 1):
            turning = time_at(profile[first:], row - first) + time_at(tail, tail_row)
            arrival, left = reversed_state(state_in(tail, tail_row)), duration - turning
            needed = earliest(start, arrival, limits, max(left, 0.0))
            if needed > left:
                later = min(later, max(needed + turning, duration * NEXT))
            else:
                last = _append_bent(profile, row, start, arrival, limits, left, scratch)
                if last != FAILED:
                    return append_reversed(profile, last, tail, tail_row), duration
            turned, passes = append_turn(tail, tail_row, reversed_limits(limits))
            if passes or turned == tail_row:
                break
            tail_row = turned
        turned, passes = append_turn(profile, finish(profile, row, start), limits)
        if passes or turned == row:
            break
        row, start = turned, state_in(profile, turned)
    return FAILED, later


@subroutine
def _append_bent(
    profile: Floats,
    row: int,
    start: JointState,
    end: JointState,
    limits: JointLimits,
    duration: float,
    scratch: Floats,
) -> int:
    """Append the usual profile, blended if need be with the lowest or the highest there is."""
    last = append_timed(profile, row, start, end, limits, duration, scratch)
    below, above = passes_range(profile, row, last, limits)
    if below == above:
        return FAILED if below else last
    usual, outermost = scratch[0], scratch[1]
    append_timed(usual, 0, start, end, limits, duration, scratch[3:])
    _write_outermost(outermost, start, end, limits, duration, above)
    light, heavy = 0.0, 1.0
    for _ in range(WEIGHT_BISECTIONS):
        weight = (light + heavy) / 2
        passes = passes_range(profile, row, append_blend(profile, row, usual, outermost, weight), limits)
        light, heavy = (weight, heavy) if passes[int(above)] else (light, weight)
    last = append_blend(profile, row, usual, outermost, heavy)
    return last if keeps_range(profile, row, last, limits) else FAILED


@subroutine
def _write_outermost(
    profile: Floats, start: JointState, end: JointState, limits: JointLimits, duration: float, lowest: bool
) -> None:
    """Write the motion that is the lowest at every instant, or the highest.

    It falls behind for as long as it can, and then catches up as hard as it can.
    """
    behind = _extreme(start, end, limits, duration, not lowest)
    shortfall = overshoot(behind, start, end)[0]
    append_shape(profile, 0, behind, start, JointState(end.q + shortfall, end.v, end.a))
    early, late = 0.0, duration
    for _ in range(BISECTIONS):
        switch = (early + late) / 2
        state = state_at(profile, switch)
        beyond = overshoot(_extreme(state, end, limits, duration - switch, lowest), state, end)[0]
        early, late = (switch, late) if (beyond > 0) == lowest else (early, switch)
    row = cut(profile, *locate(profile, early))
    state = state_in(profile, row)
    append_shape(profile, row, _extreme(state, end, limits, duration - early, lowest), state, end)


@leaf
def _extreme(
    start: JointState, end: JointState, limits: JointLimits, duration: float, far: bool
) -> ProfileShape:
    return furthest(start, end, limits, duration) if far else nearest(start, end, limits, duration)
