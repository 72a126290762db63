"""A profile: one joint's own pieces of constant jerk."""

import numpy as np

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats, Floats3D, Ints
from armpace.numerics.jit import kernel, leaf

# A profile is one joint's own pieces, before they are put on breakpoints common to all joints. It has one row
# a piece: its duration, then its state at the start. Pieces may have no length. The last row has none, and
# holds the final state.
DURATION, Q, V, A, J = range(5)
COLUMNS = 5

SLIVER = 1e-12  # fraction of a piece below which what is left of it is rounding error


@leaf
def set_piece(profile: Floats, row: int, duration: float, q: float, v: float, a: float, j: float) -> None:
    """Fill one row."""
    piece = profile[row]
    piece[DURATION], piece[Q], piece[V], piece[A], piece[J] = duration, q, v, a, j


@kernel
def merge(profiles: Floats3D) -> tuple[Floats, Floats]:
    """Durations and states on common breakpoints, from profiles of shape (joints, rows, COLUMNS).

    There is one more state than durations: the final one. A joint that finishes early waits in its own.
    """
    joints, rows = profiles.shape[:2]
    durations, states = np.empty(joints * rows), np.empty((joints * rows + 1, 4, joints))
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
            while row[joint] < rows - 1 and not elapsed[joint] < lengths[row[joint]] * (1 - SLIVER):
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
