"""The coupled search: the fused loop, with one system for all joints in place of one for each."""

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.simd import WIDTH, lanes, spread
from armpace.planner.lookahead.coupled.rows import Arm, Strain, measure, open_strain
from armpace.planner.lookahead.coupled.stations import stations_of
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
from armpace.planner.lookahead.interior_point.assemble import rate_of
from armpace.planner.lookahead.interior_point.coordinator import Orders, Progress, agree, begin, propose
from armpace.planner.lookahead.interior_point.group import Group, open_group
from armpace.planner.lookahead.interior_point.harvest import blank_candidate, write_states
from armpace.planner.lookahead.interior_point.layout import Layout
from armpace.planner.lookahead.interior_point.problem import Problem, pose_problem
from armpace.planner.lookahead.interior_point.step import follow_step, rebuild, remember
from armpace.planner.window import SolverFlags, Window

NEAR = 0.9  # row value above which a segment is noted as strained: the next search comes straight here
RENEWING = 16  # iteration from which every other takes derivatives anew; most searches are over by then
PATIENCE = 40  # iterations


@kernel
def search_coupled(
    window: Window, limits: LimitTable, polish: bool, iterations: int, arm: Arm
) -> tuple[bool, int, Window]:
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
            _report_states(problem, group, number * WIDTH, orders.times, strain)
            for joint in range(number * WIDTH, min((number + 1) * WIDTH, joints)):
                add_joint(layout, group, joint % WIDTH, joint, joined, schur)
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

    found = blank_candidate(window, layout, orders.best_times)
    _note_strained(window, layout, strain, found.flags)
    for number, group in enumerate(groups):
        low = number * WIDTH
        write_states(
            window, problem, group.best, low, min(low + WIDTH, joints), found.durations, found.states
        )
    return progress.best < np.inf, progress.iteration + 1, found


@leaf
def _report_states(problem: Problem, group: Group, begin: int, times: Floats, strain: Strain) -> None:
    """Pass on the states at the stations of a group whose first joint is `begin`."""
    layout, controls, drift = problem.layout, lanes(group.curve.controls), lanes(group.drift)
    spare = group.system.step  # it has been taken, and the next is not yet known
    for s in range(len(times)):
        first, count = stations_of(layout, s)
        for n in range(count):
            station, at = first + n, layout.first[s] + 3 * s + n // 2
            for order in range(3):
                plain, bounding = strain.stencils[0, station, order], strain.stencils[1, station, order]
                state = moved = spread(0.0)
                for m in range(3 + n % 2):
                    state += plain[m] * controls[at + m]
                    moved += bounding[m] * (drift[at + m] - order * controls[at + m])
                rate = rate_of(times[s], order)
                lanes(spare)[0], lanes(spare)[1] = rate * state, rate * moved
                for joint in range(begin, min(begin + WIDTH, problem.points.shape[1])):
                    origin = problem.points[s, joint] if order == 0 else 0.0
                    strain.states[station, order, joint] = origin + spare[0, joint - begin]
                    strain.drifts[station, order, joint] = spare[1, joint - begin]


@leaf
def _update_strain(problem: Problem, arm: Arm, strain: Strain, orders: Orders, progress: Progress) -> float:
    """Take the slacks' step, measure every segment, and return the greatest squared value."""
    renew = (arm.careful or progress.iteration >= RENEWING) and progress.iteration % 2 == 0
    for station in range(len(strain.slack)):
        strain.known[station] &= not renew
        for channel in range(strain.slack.shape[1]):
            strain.slack[station, channel] += progress.length * strain.step[station, channel]
    worst = 0.0
    for s in range(len(orders.times)):
        worst = max(worst, measure(problem, arm, strain, s))
    return worst


@leaf
def _hand_back(joined: Joined, joints: int, begin: int, group: Group) -> None:
    for i in range(len(joined.last) // joints):
        for joint in range(begin, min(begin + WIDTH, joints)):
            group.system.step[i, joint - begin] = joined.step[i * joints + joint]


@leaf
def _note_strained(window: Window, layout: Layout, strain: Strain, flags: SolverFlags) -> None:
    s = 0
    for segment in range(len(flags)):
        flags[segment]["dynamics_active"] = False
        if window.first[segment + 1] > window.first[segment]:
            first, count = stations_of(layout, s)
            for value in strain.value[first : first + count].flat:
                flags[segment]["dynamics_active"] |= abs(value) > NEAR
            s += 1
