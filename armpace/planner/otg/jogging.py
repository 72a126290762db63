"""All joints together, to a velocity or to rest. Profiles, states and results are as in `solver.py`."""

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import brief_kernel, inner, leaf, subroutine
from armpace.planner.otg.bounded import SCRATCH, append_quickest
from armpace.planner.otg.braking import append_recovery, append_turns
from armpace.planner.otg.joint import (
    JointLimits,
    JointState,
    at_rest,
    clamped,
    coasting_velocity,
    in_range,
    limits_of,
    state_of,
    with_velocities,
)
from armpace.planner.otg.profile import (
    COLUMNS,
    DURATION,
    FAILED,
    ROWS,
    Q,
    cut,
    final_row,
    finish,
    keeps_range,
    keeps_rates,
    locate,
    mark,
    state_in,
    time_at,
)
from armpace.planner.otg.shape import (
    NO_CHANGE,
    VelocityChange,
    append_change,
    change_fits,
    duration_of,
    fastest_change,
    scaled_change,
    timed_change,
)

COLLINEAR = 1e-11  # fraction by which two joints' states may be out of proportion, for one to copy the other


@brief_kernel
def write_jog(
    profiles: Floats3D, start: Floats2D, velocity: Floats1D, table: LimitTable, lasting: float, together: bool
) -> float:
    """Take up a velocity, and stop `lasting` seconds after the start. Gives the time to take it up.

    With no velocity this is the quickest stop. Unless the joints are to do it `together`, each is as quick as
    it can be. One that is beyond a limit, or bound to pass one, first gets back.
    """
    moves = False
    for joint in range(len(profiles)):
        limits = limits_of(table, joint)
        if not limits.v_min <= velocity[joint] <= limits.v_max:
            return np.inf
        mark(profiles[joint], 0, state_of(start, joint, limits))
        moves |= velocity[joint] != 0
    duration = append_jogs(profiles, velocity, table, lasting, together, True)
    if duration == np.inf or not moves:
        return duration
    for joint in range(len(profiles)):
        row, elapsed = locate(profiles[joint], lasting)
        if profiles[joint, row, DURATION] < np.inf:
            cut(profiles[joint], row, elapsed)
    stopping = append_jogs(profiles, np.zeros(len(profiles)), table, 0.0, together, True)
    return min(duration, lasting) if stopping < np.inf else np.inf


@inner
def append_jogs(
    profiles: Floats, velocity: Floats, table: Floats, lasting: float, together: bool, recover: bool
) -> float:
    """Take up a velocity, keep it for `lasting` seconds, and stop. Gives the time to take it up.

    A joint slows in time to rest on its position limit, and the others go on.
    """
    joints, scratch = len(profiles), np.empty((SCRATCH, ROWS, COLUMNS))
    rows, spent, duration = np.empty(joints, np.int64), np.zeros(joints), 0.0
    lead, lead_state = NO_CHANGE, at_rest(0.0)  # the longest change, and its start less its final velocity
    for joint in range(joints):
        profile, limits = profiles[joint], limits_of(table, joint)
        rows[joint] = first = final_row(profile)
        if recover:
            rows[joint] = _append_way_back(profile, first, limits, scratch)
            spent[joint] = time_at(profile[first:], rows[joint] - first)
        state = state_in(profile, rows[joint])
        change = fastest_change(state, velocity[joint], limits)
        if spent[joint] + duration_of(change) > duration:
            duration, lead = spent[joint] + duration_of(change), change
            lead_state = JointState(0.0, state.v - velocity[joint], state.a)
    for joint in range(joints):
        profile, row, limits = profiles[joint], rows[joint], limits_of(table, joint)
        state, left = state_in(profile, row), duration - spent[joint] if together else 0.0
        change = timed_change(state, velocity[joint], left, limits)
        if left == duration_of(lead) > 0:
            change = _like_lead(
                change, JointState(0.0, state.v - velocity[joint], state.a), lead, lead_state, limits
            )
        last = _append_jog(profile, row, change, velocity[joint], lasting, limits, scratch)
        if last == FAILED or not keeps_rates(profile, row, last, table, joint):
            return np.inf
    return duration


@leaf
def _like_lead(
    own: VelocityChange, state: JointState, lead: VelocityChange, lead_state: JointState, limits: JointLimits
) -> VelocityChange:
    """The lead's change, scaled, if the states are in proportion and it keeps the limits; or else its own."""
    ratio = state.v / lead_state.v
    change = scaled_change(lead, ratio, 1.0)
    in_proportion = abs(state.a - ratio * lead_state.a) <= COLLINEAR * abs(change.peak)
    return change if in_proportion and change_fits(change, limits) else own


@subroutine
def _append_way_back(profile: Floats, row: int, limits: JointLimits, scratch: Floats) -> int:
    """Append any recovery, and then the way to the nearest position in range, if it may go that way."""
    row = append_recovery(profile, row, limits)
    state = state_in(profile, row)
    if in_range(state, limits):
        return row
    last = append_quickest(
        profile, row, at_rest(clamped(state.q, limits.lower, limits.upper)), limits, scratch
    )
    return finish(profile, row, state) if last == FAILED else last


@subroutine
def _append_jog(
    profile: Floats,
    row: int,
    change: VelocityChange,
    velocity: float,
    lasting: float,
    limits: JointLimits,
    scratch: Floats,
) -> int:
    """One joint's jog. Near a position limit it hurries, or turns there, or only goes to rest on it."""
    start = state_in(profile, row)
    last = _append_cruise(profile, row, change, velocity, lasting, limits)
    if last != FAILED:
        return last
    turned, keeps = append_turns(profile, finish(profile, row, start), limits)
    change = fastest_change(state_in(profile, turned), velocity, limits)
    last = _append_cruise(profile, turned, change, velocity, lasting, limits) if keeps else FAILED
    if last != FAILED or velocity == 0:
        return last
    last = _append_to_limit(profile, finish(profile, row, start), velocity, limits, scratch)
    if last != FAILED:
        return last
    # A turn may have to rebound faster than the jog.
    turned, keeps = append_turns(profile, finish(profile, row, start), limits)
    return _append_to_limit(profile, turned, velocity, limits, scratch) if keeps else FAILED


@subroutine
def _append_to_limit(profile: Floats, row: int, velocity: float, limits: JointLimits, scratch: Floats) -> int:
    """Go to rest on the position limit that a velocity leads to, no faster than that or than it must."""
    start = state_in(profile, row)
    coasting = coasting_velocity(start, limits)
    if velocity > 0:
        bound, slower = limits.upper, with_velocities(limits, limits.v_min, max(velocity, start.v, coasting))
    else:
        bound, slower = limits.lower, with_velocities(limits, min(velocity, start.v, coasting), limits.v_max)
    return append_quickest(profile, row, at_rest(bound), slower, scratch)


@subroutine
def _append_cruise(
    profile: Floats, row: int, change: VelocityChange, velocity: float, lasting: float, limits: JointLimits
) -> int:
    """Make a change of velocity, keep that while there is room, and stop. `FAILED` if there is none."""
    last = append_change(profile, row, change, velocity)
    if velocity != 0:
        state, bound = state_in(profile, last), limits.upper if velocity > 0 else limits.lower
        stop = fastest_change(state, 0.0, limits)
        room = (bound - state.q) / velocity - duration_of(stop) / 2  # s
        if room < 0:
            return FAILED
        last = append_change(profile, cut(profile, last, min(room, lasting)), stop, 0.0)
        if room <= lasting:
            profile[last, Q] = bound
    return last if keeps_range(profile, row, last, limits) else FAILED
