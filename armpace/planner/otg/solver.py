"""All joints together: to a state in the least time, to a velocity, or to rest.

Each kernel writes `profiles` of shape (joints, ROWS, COLUMNS), and checks them. It returns seconds, which are
infinite if it has found no motion. States have shape (3, joints).
"""

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints
from armpace.numerics.jit import brief_kernel, inner, leaf, subroutine
from armpace.planner.otg.bounded import SCRATCH, append_bounded, append_quickest, append_with_turns
from armpace.planner.otg.braking import append_recovery, append_return, append_turns
from armpace.planner.otg.joint import (
    POSITION_ROUNDING,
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
    RANGE_TOLERANCE,
    ROWS,
    J,
    Q,
    anchor_at_end,
    cut,
    final_row,
    finish,
    keeps_range,
    keeps_rates,
    largest_position,
    locate,
    mark,
    put,
    state_in,
    time_at,
)
from armpace.planner.otg.reach import NEXT, rough_time
from armpace.planner.otg.rest_to_rest import write_rest_to_rest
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
from armpace.planner.otg.synchronise import append_cruising

ROUNDS = 20  # for each joint, in which it or another finds that the motion has to take longer
COLLINEAR = 1e-11  # fraction by which two joints' states may be out of proportion, for one to copy the other


def new_profiles(joints: int) -> Floats:
    return np.empty((joints, ROWS, COLUMNS))


@brief_kernel
def write_move(
    profiles: Floats3D,
    start: Floats2D,
    end: Floats2D,
    table: LimitTable,
    least: float,
    recover: bool,
    stop: bool,
) -> float:
    """The fastest motion between two states that takes `least` seconds or more, the joints arriving together.

    It is a straight line if the states lie on one, and that costs no time. If it may `recover`, then a joint
    that is beyond a limit, or bound to pass one, first gets back. If it is to `stop`, it goes on from a
    moving end to rest, which is not counted in the seconds.
    """
    joints, resting, ends_moving = len(profiles), True, False
    for joint in range(joints):
        limits = limits_of(table, joint)
        first, last = state_of(start, joint, limits), state_of(end, joint, limits)
        if not (
            in_range(last, limits) and abs(first.q + first.v + first.a + last.q + last.v + last.a) < np.inf
        ):
            return np.inf
        resting &= first.v == first.a == 0 and in_range(first, limits)
        ends_moving |= not last.v == last.a == 0
    rows = np.ones(joints, np.int64)  # at which each joint has recovered
    if resting and not ends_moving:
        duration = write_rest_to_rest(profiles, start[0], end[0], table, 1.0, least, False)
    else:
        for joint in range(joints):
            profile, limits = profiles[joint], limits_of(table, joint)
            rows[joint] = mark(profile, 0, state_of(start, joint, limits))
            if recover:
                rows[joint] = _recover(profile, rows[joint], limits)
        duration = _synchronise(profiles, rows, end, table, least, np.empty((SCRATCH, ROWS, COLUMNS)))
    if duration == np.inf:
        return duration
    for joint in range(joints):
        if ends_moving:
            anchor_at_end(profiles[joint], rows[joint], limits_of(table, joint))
        if not keeps_rates(profiles[joint], rows[joint], final_row(profiles[joint]), table, joint):
            return np.inf
    if stop and ends_moving and _append_jogs(profiles, np.zeros(joints), table, 0.0, True, False) == np.inf:
        return np.inf
    return duration


@leaf
def _recover(profile: Floats, row: int, limits: JointLimits) -> int:
    """Append any recovery. The row before the one returned holds the state after it."""
    last = append_recovery(profile, row, limits)
    return row if last == row else mark(profile, last, state_in(profile, last))


@subroutine
def _synchronise(
    profiles: Floats, rows: Ints, end: Floats, table: Floats, least: float, scratch: Floats
) -> float:
    """Find the least duration that suits every joint, and append each one's motion from its row."""
    joints, lead, duration = len(profiles), _likely_slowest(profiles, rows, end, table), least
    for joint in range(joints):
        duration = max(duration, time_at(profiles[joint], rows[joint]))
    agreed = 0  # joints in a row, from the lead on, that have a motion of this duration
    for _ in range(ROUNDS * joints):
        if agreed == joints or duration == np.inf:
            return duration
        joint = (lead + agreed) % joints
        profile, row, limits = profiles[joint], rows[joint], limits_of(table, joint)
        target = state_of(end, joint, limits)
        usual = agreed > 0 and row == 1 and in_range(state_in(profile, 0), limits)  # no lead, and no recovery
        done = usual and rows[lead] == 1 and _copy(profile, profiles[lead], target, duration, table, joint)
        done = done or (usual and _cruises(profile, target, limits, duration))
        later = duration if done else _append_move(profile, row, target, limits, duration, scratch)
        if later > duration:
            duration, lead, agreed = later, joint, 0
        else:
            agreed += 1
    return np.inf


@leaf
def _likely_slowest(profiles: Floats, rows: Ints, end: Floats, table: Floats) -> int:
    """The joint to begin with. The result is the same if it is not the slowest, but that takes longer."""
    slowest, longest = 0, 0.0
    for joint in range(len(profiles)):
        limits = limits_of(table, joint)
        seconds = rough_time(state_in(profiles[joint], rows[joint] - 1), state_of(end, joint, limits), limits)
        if seconds > longest:
            slowest, longest = joint, seconds
    return slowest


@leaf
def _cruises(profile: Floats, end: JointState, limits: JointLimits, duration: float) -> bool:
    """Try what nearly every joint but the lead does. If it works, there is no need to ask whether it can."""
    last = append_cruising(profile, 1, state_in(profile, 0), end, limits, duration)[0]
    return last != FAILED and keeps_range(profile, 1, last, limits)


@subroutine
def _append_move(
    profile: Floats, row: int, end: JointState, limits: JointLimits, duration: float, scratch: Floats
) -> float:
    """Append a motion that ends `duration` after the profile's start. If there is none, give a longer one."""
    start = state_in(profile, row - 1)
    if not in_range(start, limits):  # back into range in the least time, if it has that to spare
        back = append_return(profile, finish(profile, row, start), limits)
        left = duration - time_at(profile, back)
        possible, state = left >= 0 and keeps_range(profile, row, back, limits), state_in(profile, back)
        if possible and append_with_turns(profile, back, state, end, limits, left, scratch)[0] != FAILED:
            return duration
    spent = time_at(profile, row)
    last, needed = append_bounded(profile, row, start, end, limits, max(duration - spent, 0.0), scratch)
    return duration if last != FAILED else max(spent + needed, duration * NEXT)


@subroutine
def _copy(profile: Floats, lead: Floats, end: JointState, duration: float, table: Floats, joint: int) -> bool:
    """Give a joint the lead's motion, scaled, if its states are in proportion and that keeps its limits."""
    start, origin, last = state_in(profile, 0), state_in(lead, 0), final_row(lead)
    own, theirs = _as_lengths(start, end, duration), _as_lengths(origin, state_in(lead, last), duration)
    largest = 0
    for i in range(len(theirs)):
        largest = i if abs(theirs[i]) > abs(theirs[largest]) else largest
    ratio = own[largest] / theirs[largest]
    slack = COLLINEAR * abs(own[largest]) + POSITION_ROUNDING * (abs(start.q) + abs(ratio * origin.q))
    for i in range(len(own)):
        if not abs(own[i] - ratio * theirs[i]) <= slack:
            return False
    row = 1
    for piece in range(1, last):
        q, v, a = state_in(lead, piece)
        state = JointState(start.q + ratio * (q - origin.q), ratio * v, ratio * a)
        row = put(profile, row, lead[piece, DURATION], state, ratio * lead[piece, J])
    finish(profile, row, end)
    if abs(own[0] - ratio * theirs[0]) > RANGE_TOLERANCE * largest_position(profile, 1, row):
        return False  # a motion that goes out and comes back is smaller than its velocities make it seem
    limits = limits_of(table, joint)
    anchor_at_end(profile, 1, limits)  # before the check, which the jump at its start may only just pass
    return keeps_rates(profile, 1, row, table, joint) and keeps_range(profile, 1, row, limits)


@leaf
def _as_lengths(start: JointState, end: JointState, t: float) -> tuple[float, float, float, float, float]:
    return end.q - start.q, start.v * t, end.v * t, start.a * t * t, end.a * t * t


# To a velocity.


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
    duration = _append_jogs(profiles, velocity, table, lasting, together, True)
    if duration == np.inf or not moves:
        return duration
    for joint in range(len(profiles)):
        row, elapsed = locate(profiles[joint], lasting)
        if profiles[joint, row, DURATION] < np.inf:
            cut(profiles[joint], row, elapsed)
    stopping = _append_jogs(profiles, np.zeros(len(profiles)), table, 0.0, together, True)
    return min(duration, lasting) if stopping < np.inf else np.inf


@inner
def _append_jogs(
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
