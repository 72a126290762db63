"""A profile: one joint's own pieces of constant jerk, before they are put on breakpoints common to all.

It has one row a piece: its duration, then its state at the start and its jerk. Pieces may have no length. The
*final row* holds the state in which they end. It is the first that lasts for ever, or else the last.

A function that appends takes the final row, writes from there on, and returns the new final row.
"""

import numpy as np

from armpace.core.cubic import advance, position_range
from armpace.core.limit_check import NO_FAULT, POSITION_TOLERANCE, jump_fault, rate_fault
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import brief_kernel, leaf, subroutine
from armpace.planner.otg.joint import NEGLIGIBLE, JointLimits, JointState, advanced, reversed_state

DURATION, Q, V, A, J = range(5)
COLUMNS = 5
ROWS = 128  # most profiles need 10; a recovery, many turns at position limits and a stop come to about 100
FAILED = -1  # in place of a final row

SLIVER = 2e-13  # fraction of a piece below which what is left of it is rounding error
RANGE_TOLERANCE = POSITION_TOLERANCE / 5  # fraction of a position by which it may pass a limit


@leaf
def set_piece(profile: Floats, row: int, duration: float, q: float, v: float, a: float, j: float) -> None:
    """Fill one row."""
    profile[row, DURATION], profile[row, J] = duration, j
    profile[row, Q], profile[row, V], profile[row, A] = q, v, a


@leaf
def state_in(profile: Floats, row: int) -> JointState:
    return JointState(profile[row, Q], profile[row, V], profile[row, A])


@leaf
def finish(profile: Floats, row: int, state: JointState) -> int:
    """Make a row the final one."""
    set_piece(profile, row, np.inf, state.q, state.v, state.a, 0.0)
    return row


@leaf
def put(profile: Floats, row: int, duration: float, state: JointState, jerk: float) -> int:
    """Write a piece, if it has any length, and give the next row. One that has no room fails the check."""
    set_piece(profile, row, duration, state.q, state.v, state.a, jerk)
    return row + (duration != 0 and row < len(profile) - 2)


@leaf
def mark(profile: Floats, row: int, state: JointState) -> int:
    """Append a piece of no length, which keeps a state for the check and for each try at what follows."""
    set_piece(profile, row, 0.0, state.q, state.v, state.a, 0.0)
    return finish(profile, min(row + 1, len(profile) - 2), state)


@leaf
def final_row(profile: Floats) -> int:
    row = 0
    while row < len(profile) - 1 and profile[row, DURATION] != np.inf:
        row += 1
    return row


@leaf
def time_at(profile: Floats, row: int) -> float:
    """Seconds from the start to a row."""
    time = 0.0
    for earlier in range(row):
        time += profile[earlier, DURATION]
    return time


@leaf
def locate(profile: Floats, time: float) -> tuple[int, float]:
    """The row that a time falls in, and the seconds since that began."""
    row = 0
    while time >= profile[row, DURATION] and profile[row, DURATION] < np.inf:
        time -= profile[row, DURATION]
        row += 1
    return row, time


@leaf
def state_at(profile: Floats, time: float) -> JointState:
    row, elapsed = locate(profile, time)
    return advanced(state_in(profile, row), profile[row, J], elapsed)


@leaf
def cut(profile: Floats, row: int, elapsed: float) -> int:
    """End the profile so many seconds into a row, and give its final row."""
    state, jerk = state_in(profile, row), profile[row, J]
    return finish(profile, put(profile, row, elapsed, state, jerk), advanced(state, jerk, elapsed))


@subroutine
def append_reversed(profile: Floats, row: int, other: Floats, last: int) -> int:
    """Append another profile, with its final row `last`, backwards in time."""
    for piece in range(last - 1, -1, -1):
        duration, jerk = other[piece, DURATION], other[piece, J]
        end = advanced(state_in(other, piece), jerk, duration)
        row = put(profile, row, duration, reversed_state(end), -jerk)
    return finish(profile, row, reversed_state(state_in(other, 0)))


@leaf
def _before_end(profile: Floats, row: int, q: float, v: float, time: float) -> JointState:
    """The state so many seconds before a piece ends at a position and a velocity."""
    first, jerk, following = profile[row, A], profile[row, J], profile[row + 1, A]
    change = jerk * profile[row, DURATION]
    # The next row has the acceleration more exactly, unless that jumps, as it may with no jerk limit.
    jumps = jerk == 0 or abs(following - first - change) > NEGLIGIBLE * (abs(first) + abs(change))
    a = first + change if jumps else following
    return advanced(JointState(q, v, a), jerk, -time)


@subroutine
def anchor_at_end(profile: Floats, first: int, limits: JointLimits) -> None:
    """Make the pieces from a row on lead exactly to the end, so that any jump from rounding comes first.

    Near a moving end there is often just one way on. A state sampled with that error still ahead of it could
    miss the way when it is solved again, and go all the way round.
    """
    last = final_row(profile)
    q, v, _ = state_in(profile, last)
    slack = RANGE_TOLERANCE / 2 * largest_position(profile, first, last)
    v_slack = NEGLIGIBLE * max(limits.v_max, -limits.v_min)
    a_slack = NEGLIGIBLE * max(limits.a_max, -limits.a_min)
    for row in range(last - 1, first - 1, -1):
        q, v, a = _before_end(profile, row, q, v, profile[row, DURATION])
        own = state_in(profile, row)
        if not (abs(q - own.q) <= slack and abs(v - own.v) <= v_slack and abs(a - own.a) <= a_slack):
            break  # errors have added up, as over a long piece, to more than one jump may be
        profile[row, Q], profile[row, V], profile[row, A] = q, v, a


@subroutine
def append_blend(profile: Floats, row: int, one: Floats, other: Floats, weight: float) -> int:
    """Append the weighted mean of two profiles of one duration. `weight` is the other's, from 0 to 1.

    Limits on position and its derivatives are convex, so it keeps any that both keep.
    """
    i = k = 0
    into_one = into_other = 0.0
    while one[i, DURATION] < np.inf and other[k, DURATION] < np.inf:
        step = min(one[i, DURATION] - into_one, other[k, DURATION] - into_other)
        state = _mean(
            advanced(state_in(one, i), one[i, J], into_one),
            advanced(state_in(other, k), other[k, J], into_other),
            weight,
        )
        row = put(profile, row, step, state, one[i, J] + weight * (other[k, J] - one[i, J]))
        i, into_one = _onwards(one, i, into_one + step)
        k, into_other = _onwards(other, k, into_other + step)
    return finish(profile, row, state_in(one, final_row(one)))


@leaf
def _mean(one: JointState, other: JointState, weight: float) -> JointState:
    q, v, a = one
    return JointState(q + weight * (other.q - q), v + weight * (other.v - v), a + weight * (other.a - a))


@leaf
def _onwards(profile: Floats, row: int, elapsed: float) -> tuple[int, float]:
    """The same place, or the start of the next row if this one is over."""
    return (row, elapsed) if elapsed < profile[row, DURATION] * (1 - SLIVER) else (row + 1, 0.0)


# Checks, of the rows from `first` up to the final row `last`.


@leaf
def _range_of(profile: Floats, row: int) -> tuple[float, float]:
    q, v, a = state_in(profile, row)
    return position_range(q, v, a, profile[row, J], profile[row, DURATION])


@subroutine
def extent(profile: Floats, first: int, last: int) -> tuple[float, float]:
    """The least and the greatest position."""
    low = high = profile[last, Q]
    for row in range(first, last):
        least, greatest = _range_of(profile, row)
        low, high = min(low, least), max(high, greatest)
    return low, high


@subroutine
def passes_range(profile: Floats, first: int, last: int, limits: JointLimits) -> tuple[bool, bool]:
    """Whether it passes the lower position limit, and the upper. A piece may begin outside, and come back."""
    below = above = False
    if limits.lower > -np.inf or limits.upper < np.inf:
        slack = RANGE_TOLERANCE * largest_position(profile, first, last)
        for row in range(first, last):
            low, high = _range_of(profile, row)
            below |= low < min(limits.lower, profile[row, Q]) - slack
            above |= high > max(limits.upper, profile[row, Q]) + slack
    return below, above


@leaf
def keeps_range(profile: Floats, first: int, last: int, limits: JointLimits) -> bool:
    below, above = passes_range(profile, first, last, limits)
    return not (below or above)


@leaf
def largest_position(profile: Floats, first: int, last: int) -> float:
    """As `limit_check.position_slack` takes it."""
    size: float = abs(profile[last, Q])
    for row in range(first, last):
        halfway = advanced(state_in(profile, row), profile[row, J], profile[row, DURATION] / 2)
        size = max(size, abs(profile[row, Q]), abs(halfway.q))
    return size


@subroutine
def keeps_rates(profile: Floats, first: int, last: int, table: Floats, joint: int) -> bool:
    """Whether it keeps a joint's other limits. And all of the profile, from row 0, must be continuous."""
    slack = POSITION_TOLERANCE * largest_position(profile, 0, last)
    for row in range(last):
        duration, jerk = profile[row, DURATION], profile[row, J]
        state = profile[row, Q], profile[row, V], profile[row, A]
        following = profile[row + 1, Q], profile[row + 1, V], profile[row + 1, A]
        if row >= first and rate_fault(duration, state, jerk, table, joint)[0] != NO_FAULT:
            return False
        if jump_fault(advance(*state, jerk, duration), following, table, joint, slack)[0] != NO_FAULT:
            return False
    return True


@brief_kernel
def sample(profiles: Floats3D, time: float, state: Floats2D, copy: Floats2D) -> bool:
    """Write the state at a time, shape (3, joints), in two places. Says whether any joint has more to do."""
    moving = False
    for joint in range(len(profiles)):
        profile = profiles[joint]
        row, elapsed = locate(profile, time)
        left = profile[row, DURATION] - elapsed
        moving |= left < np.inf
        if elapsed <= left:  # from the nearer end of the piece, whose rounding errors are of its own size
            found = advanced(state_in(profile, row), profile[row, J], elapsed)
        else:
            found = _before_end(profile, row, profile[row + 1, Q], profile[row + 1, V], left)
        for order, value in enumerate(found):
            state[order, joint] = copy[order, joint] = value
    return moving
