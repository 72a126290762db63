"""All joints together, to a state in the least time.

The kernel writes `profiles` of shape (joints, ROWS, COLUMNS), and checks them. It returns seconds, which are
infinite if it has found no motion. States have shape (3, joints).
"""

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.arrays import Floats, Floats2D, Floats3D, Ints
from armpace.numerics.jit import brief_kernel, leaf, subroutine
from armpace.planner.otg.bounded import SCRATCH, append_bounded, append_with_turns
from armpace.planner.otg.braking import append_recovery, append_return
from armpace.planner.otg.jogging import COLLINEAR, append_jogs
from armpace.planner.otg.joint import (
    POSITION_ROUNDING,
    JointLimits,
    JointState,
    in_range,
    limits_of,
    state_of,
)
from armpace.planner.otg.profile import (
    COLUMNS,
    DURATION,
    FAILED,
    RANGE_TOLERANCE,
    ROWS,
    J,
    anchor_at_end,
    final_row,
    finish,
    keeps_range,
    keeps_rates,
    largest_position,
    mark,
    put,
    state_in,
    time_at,
)
from armpace.planner.otg.reach import NEXT, rough_time
from armpace.planner.otg.rest_to_rest import write_rest_to_rest
from armpace.planner.otg.synchronise import append_cruising

ROUNDS = 20  # for each joint, in which it or another finds that the motion has to take longer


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
    if stop and ends_moving and append_jogs(profiles, np.zeros(joints), table, 0.0, True, False) == np.inf:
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
