"""Putting every joint's profile on common breakpoints, as a `Trajectory` has them."""

import numpy as np

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats3D, Ints
from armpace.numerics.jit import copy_into, kernel, leaf, total
from armpace.planner.otg.profile import DURATION, SLIVER, A, J, Q, V, append_reversed, final_row


@kernel
def merge(profiles: Floats3D) -> tuple[Floats, Floats]:
    """Durations and states on common breakpoints, from profiles of shape (joints, rows, COLUMNS).

    There is one more state than durations: the final one. A joint that finishes early waits in its own.
    """
    joints = len(profiles)
    most = 0
    for joint in range(joints):
        most += final_row(profiles[joint])
    durations, states = np.empty(most), np.empty((most + 1, 4, joints))
    count = _write_merged(profiles, np.zeros(joints, np.int64), np.zeros(joints), durations, states)
    return durations[:count], states[: count + 1]


@leaf
def _write_merged(profiles: Floats, row: Ints, elapsed: Floats, durations: Floats, states: Floats) -> int:
    """Fill in the pieces, and count them. `row` and `elapsed` say where each joint is in its profile.

    Its time runs from the start of its own piece, so that a short ramp keeps its full precision at the end of
    a long move.
    """
    (joints, rows), count = profiles.shape[:2], 0
    while True:
        step = np.inf
        for joint in range(joints):
            lengths = profiles[joint, :, DURATION]
            while row[joint] < rows - 1 and elapsed[joint] >= lengths[row[joint]] * (1 - SLIVER):
                row[joint] += 1
                elapsed[joint] = 0.0
            piece = profiles[joint, row[joint]]
            q, v, a = advance(piece[Q], piece[V], piece[A], piece[J], elapsed[joint])
            for order, value in enumerate((q, v, a, piece[J])):
                states[count, order, joint] = value
            if row[joint] < rows - 1:
                step = min(step, piece[DURATION] - elapsed[joint])
        if step == np.inf:
            return count
        durations[count] = step
        count += 1
        for joint in range(joints):
            elapsed[joint] += step


@kernel
def merge_to_moving_end(profiles: Floats3D) -> tuple[Floats, Floats]:
    """Like `merge`, for profiles of one duration in which no joint can wait for the others.

    Their durations differ by rounding, which after an hour's cruise is too much for a brief last piece. So
    what follows the longest piece is merged from the end backwards, and that piece takes up the difference.
    """
    durations, states = merge(profiles)
    if len(durations) == 0:
        return durations, states
    backwards = np.empty_like(profiles)
    for joint in range(len(profiles)):
        append_reversed(backwards[joint], 0, profiles[joint], final_row(profiles[joint]))
    later, later_states = merge(backwards)
    longest = np.argmax(durations)
    count, left = 0, total(durations[longest:]) - durations[longest] / 2  # s from its middle to the end
    while count < len(later) - 1 and later[count] < left:
        count, left = count + 1, left - later[count]

    last = longest + 1 + count
    whole, whole_states = np.empty(last), np.empty((last + 1, 4, len(profiles)))
    copy_into(whole, durations[: longest + 1])
    copy_into(whole_states, states[: longest + 1])
    for joint in range(len(profiles)):
        for order in range(4):
            whole_states[last, order, joint] = profiles[joint, final_row(profiles[joint]), Q + order]
    for piece in range(count):
        whole[last - 1 - piece] = later[piece]
        _reverse_piece(later_states[piece], later[piece], whole_states[last - 1 - piece])
    return whole, whole_states


@leaf
def _reverse_piece(state: Floats, duration: float, reversed_state: Floats) -> None:
    for joint in range(state.shape[1]):
        q, v, a = advance(state[0, joint], state[1, joint], state[2, joint], state[3, joint], duration)
        for order, value in enumerate((q, -v, a, -state[3, joint])):
            reversed_state[order, joint] = value
