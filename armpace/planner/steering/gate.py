"""The gate: the check that every plan passes, for pieces that lead to no waypoint."""

import numpy as np

from armpace.arrays import Floats
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.strain import keeps_strain
from armpace.planner.lookahead.verify import is_valid
from armpace.planner.lookahead.window import DEVIATION, NOTES, TOLERANCE, Window

HELD = 1e-3  # s of standing at the end that are checked too, since gravity alone may be too much there


def is_sound(durations: Floats, states: Floats, notes: Floats, rules: Rules) -> bool:
    """Whether pieces keep the limits, and the load and caps of their notes, at every instant.

    There is one more state than durations, in which they must end. `notes` has one row, or one for each.
    """
    if not states[-1, 1:].any():
        durations, states = np.append(durations, HELD), np.concatenate((states, states[-1:]))
        notes = notes if notes.ndim == 1 else np.concatenate((notes, notes[-1:]))
    return is_valid(_window(durations, states, notes), rules)


def is_bearable(durations: Floats, states: Floats, notes: Floats, rules: Rules) -> bool:
    """The same, for torque and tool speed alone."""
    return keeps_strain(_window(durations, states, notes), rules)


def _window(durations: Floats, states: Floats, notes: Floats) -> Window:
    """One segment for each run of pieces with the same notes."""
    rows = np.broadcast_to(notes, (len(durations), NOTES))
    first = np.concatenate(([0], np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1, [len(rows)]))
    free = rows[first[:-1]].copy()
    free[:, [TOLERANCE, DEVIATION]] = np.inf
    return Window(states[first, 0], free, first, np.array(durations), np.array(states, order="C"))
