"""Profiles: one joint's own pieces, before they are put on breakpoints common to all joints.

A profile has one row a piece: its duration, then position, velocity, acceleration and jerk at its start.
Pieces may have no length. The last row has none, and holds the final state.
"""

import numpy as np

from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import inner, leaf

SLIVER = 1e-12  # share of a piece below which what is left of it is rounding error


@leaf
def set_piece(profile: Floats, row: int, duration: float, q: float, v: float, a: float, j: float) -> None:
    """Fill one row."""
    for column, value in enumerate((duration, q, v, a, j)):
        profile[row, column] = value


@inner
def merge(profiles: Floats) -> tuple[Floats, Floats]:
    """Durations and states on common breakpoints, from profiles of shape (joints, rows, 5).

    There is one more state than durations: the final one. A joint that finishes early waits in its own.
    """
    joints, rows = profiles.shape[:2]
    durations, states = np.empty(joints * rows), np.empty((joints * rows + 1, 4, joints))
    # Each joint's time runs from the start of its own piece, so that a short ramp keeps its full precision
    # at the end of a long move.
    row, elapsed = np.zeros(joints, np.int64), np.zeros(joints)
    count = 0
    while True:
        step = np.inf
        for joint in range(joints):
            lengths = profiles[joint, :, 0]
            while row[joint] < rows - 1 and not elapsed[joint] < lengths[row[joint]] * (1 - SLIVER):
                row[joint] += 1
                elapsed[joint] = 0.0
            piece = profiles[joint, row[joint]]
            q, v, a = advance(piece[1], piece[2], piece[3], piece[4], elapsed[joint])
            for order, value in enumerate((q, v, a, piece[4])):
                states[count, order, joint] = value
            if row[joint] < rows - 1:
                step = min(step, piece[0] - elapsed[joint])
        if step == np.inf:
            return durations[:count], states[: count + 1]
        durations[count] = step
        count += 1
        for joint in range(joints):
            elapsed[joint] += step
