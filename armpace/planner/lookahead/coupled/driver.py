"""The coupled search: the fused loop, with one system for all joints in place of one for each."""

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.jit import kernel, leaf
from armpace.planner.lanes import WIDTH
from armpace.planner.lookahead.coupled.rows import Arm, Strain, measure, open_strain
from armpace.planner.lookahead.coupled.system import (
    Joined,
    add_joint,
    add_strain,
    condense,
    find_step,
    find_strain_steps,
    open_joined,
    reset,
)
from armpace.planner.lookahead.newton.coordinator import Orders, Progress, agree, begin, propose
from armpace.planner.lookahead.newton.group import Group, open_group
from armpace.planner.lookahead.newton.harvest import blank_candidate, write_states
from armpace.planner.lookahead.newton.layout import Layout
from armpace.planner.lookahead.newton.problem import Problem, pose_problem
from armpace.planner.lookahead.newton.step import follow_step, rebuild, remember
from armpace.planner.lookahead.window import STRAINED, Window

NEAR = 0.9  # row value above which a segment is noted as strained: the next search comes straight here
PATIENCE = 40  # iterations


@kernel
def search_coupled(
    window: Window, limits: Floats, polish: bool, iterations: int, arm: Arm
) -> tuple[bool, int, tuple[Floats, Ints, Floats, Floats]]:
    """As `search_fused`, within the arm's limits on torque and tool speed."""
    problem = pose_problem(window, limits, polish)
    layout, joints = problem.layout, limits.shape[1]
    orders, progress = begin(problem, min(iterations, PATIENCE))
    groups = [open_group(problem, low, min(low + WIDTH, joints)) for low in range(0, joints, WIDTH)]
    strain, joined = open_strain(problem, arm), open_joined(layout, joints)
    while True:
        schur, worst, crowding = np.zeros((len(orders.move) + 1, len(orders.move))), 0.0, 0.0
        reset(joined)
        for number, group in enumerate(groups):
            worst = max(worst, rebuild(layout, group, orders, progress))
            _report(problem, group, number * WIDTH, orders, strain, joined, schur)
        worst = max(worst, _update_strain(problem, arm, strain, orders, progress))
        add_strain(layout, strain, orders, progress, joined, schur)
        condense(joined, schur)
        progress = propose(layout, orders, progress, schur, worst)
        for group in groups:
            remember(group, progress)
        if progress.done:
            break
        find_step(joined, orders.move)
        for number, group in enumerate(groups):
            _hand_back(joined, joints, number * WIDTH, group)
            crowding = max(crowding, follow_step(layout, group, orders, progress))
        crowding = max(crowding, find_strain_steps(layout, strain, orders, progress.barrier, joined))
        progress = agree(layout, orders, progress, crowding)

    notes, first, durations, states = blank_candidate(window, layout, orders.best_times)
    _note_strained(window, layout, strain, notes)
    for number, group in enumerate(groups):
        low = number * WIDTH
        write_states(window, problem, group.best, low, min(low + WIDTH, joints), durations, states)
    return progress.best < np.inf, progress.iteration + 1, (notes, first, durations, states)


@leaf
def _report(
    problem: Problem, group: Group, begin: int, orders: Orders, strain: Strain, joined: Joined, schur: Floats
) -> None:
    """Pass on the equations of a group whose first joint is `begin`, and its states at the knots."""
    layout = problem.layout
    for joint in range(begin, min(begin + WIDTH, problem.points.shape[1])):
        add_joint(layout, group, joint - begin, joint, joined, schur)
        controls, drift = group.curve.controls[:, joint - begin], group.drift[:, joint - begin]
        for s in range(len(orders.times)):
            for knot in range(layout.first[s] + s, layout.first[s + 1] + s + 1):
                at, rate = knot + 2 * s, 1.0
                for order in range(3):
                    w = strain.stencils[knot, order]
                    state = rate * (w[0] * controls[at] + w[1] * controls[at + 1] + w[2] * controls[at + 2])
                    moved = rate * (w[0] * drift[at] + w[1] * drift[at + 1] + w[2] * drift[at + 2])
                    strain.states[knot, order, joint], strain.drifts[knot, order, joint] = (
                        state,
                        moved - order * state,
                    )
                    rate /= orders.times[s]
                strain.states[knot, 0, joint] += problem.points[s, joint]


@leaf
def _update_strain(problem: Problem, arm: Arm, strain: Strain, orders: Orders, progress: Progress) -> float:
    """Take the slacks' step, measure every segment, and return the greatest squared value."""
    for knot in range(len(strain.slack)):
        for channel in range(strain.slack.shape[1]):
            strain.slack[knot, channel] += progress.length * strain.step[knot, channel]
    worst = 0.0
    for s in range(len(orders.times)):
        worst = max(worst, measure(problem, arm, strain, s, orders.times[s]))
    return worst


@leaf
def _hand_back(joined: Joined, joints: int, begin: int, group: Group) -> None:
    for i in range(len(joined.last) // joints):
        for joint in range(begin, min(begin + WIDTH, joints)):
            group.system.step[i, joint - begin] = joined.step[i * joints + joint]


@leaf
def _note_strained(window: Window, layout: Layout, strain: Strain, notes: Floats) -> None:
    s = 0
    for segment in range(len(notes)):
        notes[segment, STRAINED] = 0.0
        if window.first[segment + 1] > window.first[segment]:
            for value in strain.value[layout.first[s] + s : layout.first[s + 1] + s + 1].flat:
                notes[segment, STRAINED] = max(notes[segment, STRAINED], abs(value) > NEAR)
            s += 1
