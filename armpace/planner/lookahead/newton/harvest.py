"""From control points back to pieces of constant jerk."""

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.jit import copy_into, kernel, leaf, leaf_kernel
from armpace.limits import JERK
from armpace.planner.lookahead.newton.group import Curve
from armpace.planner.lookahead.newton.layout import Layout
from armpace.planner.lookahead.newton.problem import Problem
from armpace.planner.lookahead.newton.spline import span
from armpace.planner.lookahead.window import SEARCHED, Window


@kernel
def blank_candidate(window: Window, layout: Layout, times: Floats) -> tuple[Floats, Ints, Floats, Floats]:
    """Notes, first pieces and durations for a searched window, and states for `write_states` to fill."""
    notes, first = np.empty(window.notes.shape), np.zeros(len(window.first), np.int64)
    durations = np.zeros(len(layout.shares))
    copy_into(notes, window.notes)
    s = 0
    for segment in range(len(notes)):
        notes[segment, SEARCHED] = 1.0
        s += window.first[segment + 1] > window.first[segment]
        first[segment + 1] = layout.first[s]
    for s in range(len(times)):
        for piece in range(layout.first[s], layout.first[s + 1]):
            durations[piece] = layout.shares[piece] * times[s]
    return notes, first, durations, np.zeros((len(durations) + 1, 4, window.points.shape[1]))


@leaf_kernel
def write_states(
    window: Window, problem: Problem, best: Curve, begin: int, end: int, durations: Floats, states: Floats
) -> None:
    """Fill in the states of joints `begin` to `end` - 1 from their group's best curve."""
    first = problem.layout.first
    for joint in range(begin, end):
        lane = joint - begin
        for s in range(len(first)):
            for order in range(3):
                states[first[s], order, joint] = best.junctions[s, order, lane]
            states[first[s], 0, joint] += problem.points[s, joint]
        for s in range(len(first) - 1):
            own, controls = durations[first[s] : first[s + 1]], best.controls[first[s] + 3 * s :, lane]
            _write_segment(own, controls, problem.points[s, joint], states[first[s] :, :, joint])
        states[0, 0, joint] = window.states[0, 0, joint]  # to the last bit, which a sum may have lost
        if problem.limits[JERK, joint] == np.inf:
            states[-1, 2, joint] = window.states[-1, 2, joint]


@leaf
def _write_segment(durations: Floats, controls: Floats, origin: float, states: Floats) -> None:
    """The states inside a segment, each from its own three control points so that no error builds up."""
    for k in range(1, len(durations)):
        before, after = durations[k - 1], durations[k]
        entering = 3 * (controls[k + 1] - controls[k]) / span(durations, k - 2, k + 1)
        leaving = 3 * (controls[k + 2] - controls[k + 1]) / span(durations, k - 1, k + 2)
        a = 2 * (leaving - entering) / (before + after)
        v = entering + a * before / 2
        states[k, 0] = origin + (controls[k + 1] - v * (after - before) / 3 + a * before * after / 6)
        states[k, 1], states[k, 2] = v, a
    for k in range(len(durations)):
        states[k, 3] = (states[k + 1, 2] - states[k, 2]) / durations[k]
