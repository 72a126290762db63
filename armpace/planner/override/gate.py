"""The gate: the check that every plan passes, for pieces that lead to no waypoint."""

import numpy as np

from armpace.core.constraints import SegmentConstraints
from armpace.numerics.arrays import Floats
from armpace.planner.feasibility import is_valid
from armpace.planner.spec import MotionSpec
from armpace.planner.strain import keeps_strain
from armpace.planner.window import Window

HELD = 1e-3  # s of standing at the end that are checked too, since gravity alone may be too much there


def is_sound(durations: Floats, states: Floats, constraints: SegmentConstraints, spec: MotionSpec) -> bool:
    """Whether pieces keep the limits, and the payload and speed caps given, at every instant.

    There is one more state than durations, in which they must end. Constraints are for all, or for each.
    """
    if not states[-1, 1:].any():
        durations, states = np.append(durations, HELD), np.concatenate((states, states[-1:]))
        constraints = (
            constraints if len(constraints) == 1 else np.concatenate((constraints, constraints[-1:]))
        )
    return is_valid(_window(durations, states, constraints), spec)


def is_bearable(durations: Floats, states: Floats, constraints: SegmentConstraints, spec: MotionSpec) -> bool:
    """The same, for torque and tool speed alone."""
    return keeps_strain(_window(durations, states, constraints), spec)


def _window(durations: Floats, states: Floats, constraints: SegmentConstraints) -> Window:
    """One segment for each run of pieces with the same notes."""
    rows = np.broadcast_to(constraints, len(durations))
    first = np.concatenate(([0], np.flatnonzero(rows[1:] != rows[:-1]) + 1, [len(rows)]))
    free = rows[first[:-1]].copy()
    free["tolerance"] = free["deviation"] = np.inf
    return Window.of(states[first, 0], free, first, np.array(durations), np.array(states, order="C"))
