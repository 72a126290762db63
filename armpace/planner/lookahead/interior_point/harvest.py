"""From control points back to pieces of constant jerk."""

import numpy as np

from armpace.core.constraints import JERK
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import copy_into, kernel, leaf, leaf_kernel
from armpace.planner.lookahead.interior_point.group import Curve
from armpace.planner.lookahead.interior_point.layout import Layout
from armpace.planner.lookahead.interior_point.problem import Problem
from armpace.planner.lookahead.interior_point.spline import span
from armpace.planner.window import SOLVER_FLAGS, Window


@kernel
def blank_candidate(window: Window, layout: Layout, times: Floats1D) -> Window:
    """The window with its new durations, and states for `write_states` to fill."""
    flags, first = np.empty(len(window.flags), SOLVER_FLAGS), np.zeros(len(window.first), np.int64)
    durations = np.zeros(len(layout.shares))
    copy_into(flags, window.flags)
    s = 0
    for segment in range(len(flags)):
        flags[segment]["optimised"] = 1
        s += window.first[segment + 1] > window.first[segment]
        first[segment + 1] = layout.first[s]
    for s in range(len(times)):
        for piece in range(layout.first[s], layout.first[s + 1]):
            durations[piece] = layout.shares[piece] * times[s]
    states = np.zeros((len(durations) + 1, 4, window.points.shape[1]))
    return Window(window.points, window.constraints, flags, first, durations, states)


@leaf_kernel
def write_states(
    window: Window, problem: Problem, best: Curve, begin: int, end: int, durations: Floats1D, states: Floats3D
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
