"""The interior-point iteration with one KKT system for all joints, in place of one for each.

Unknown i of joint j is number i · joints + j, so the system is a wide band.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, VELOCITY, LimitTable
from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.factorisations import (
    BANDWIDTH,
    add_outer_product,
    backward_wide_band,
    chunk,
    column,
    factor_wide_band,
    forward_wide_band,
    inner_product,
)
from armpace.numerics.jit import inner, kernel, leaf
from armpace.numerics.simd import WIDTH, chunks_of, lanes, spread
from armpace.planner.lookahead.coupled.collocation import (
    BOUNDING,
    STATE,
    DynamicLimits,
    DynamicRows,
    any_active,
    evaluate_rows,
    new_rows,
    points_of,
)
from armpace.planner.lookahead.interior_point.iterate import (
    BY_DURATION,
    BY_ITSELF,
    GRADIENT,
    JointGroup,
    Progress,
    SharedVariables,
    new_group,
)
from armpace.planner.lookahead.interior_point.kkt import (
    barrier_terms,
    clear,
    initial_row,
    keep_if_best,
    linearise,
    rate_of,
    step_duals,
    step_rows,
)
from armpace.planner.lookahead.interior_point.solver import initialise, solve_shared_step, take_step
from armpace.planner.lookahead.interior_point.transcription import (
    Layout,
    Transcription,
    blank_solution,
    extract_states,
    fold,
    junction_after,
    transcribe,
)
from armpace.planner.window import SolverFlags, Window

NEAR = 0.9  # row value above which a segment is flagged "dynamics_active", and so comes straight here
RENEWING = 16  # iteration from which every other takes derivatives anew; most runs are over by then
ITERATION_LIMIT = 40
SPAN = BANDWIDTH + 1  # the most unknowns of one joint that a row reaches

# The rows' second derivatives are not computed. These stand in for them, as fractions of a limit.
POSITION_HESSIAN = 1.0  # for each rad² of position
TORQUE_HESSIAN = 0.5  # for each (rad/s)² of velocity, as a multiple of the inertia that the row feels
TOOL_SPEED_HESSIAN = 1.0  # the same for tool speed, as a multiple of its squared derivative


class CoupledSystem(NamedTuple):
    """The system, stored as a wide band of `armpace.numerics.factorisations`."""

    matrix: Floats
    last: Ints
    inverse: Floats
    sides: Floats  # the coupling to each shared variable, then the gradient
    step: Floats
    row: Floats  # zero, but for the row that is being added
    spans: Floats  # (points, 3, SPAN) each point's stencil on the unknowns, in seconds
    state_step: Floats  # (3, joints) room to work in


@kernel
def solve_coupled(
    window: Window, limits: LimitTable, fine: bool, iterations: int, dynamics: DynamicLimits
) -> tuple[bool, int, Window]:
    """As `solve_separable`, within the arm's limits on torque and tool speed."""
    problem = transcribe(window, limits, fine)
    layout, joints = problem.layout, limits.shape[1]
    shared, progress = initialise(problem, min(iterations, ITERATION_LIMIT))
    groups = [new_group(problem, low, min(low + WIDTH, joints)) for low in range(0, joints, WIDTH)]
    rows, system = new_rows(problem, dynamics), _new_system(layout, joints)
    while True:
        schur, worst, inverse_step = np.zeros((len(shared.step) + 1, len(shared.step))), 0.0, 0.0
        _reset(system)
        for number, group in enumerate(groups):
            worst = max(worst, linearise(layout, group, shared, progress))
            _write_point_states(problem, group, number * WIDTH, shared.times, rows)
            for joint in range(number * WIDTH, min((number + 1) * WIDTH, joints)):
                _add_joint(layout, group, joint % WIDTH, joint, system, schur)
        worst = max(worst, _update_rows(problem, dynamics, rows, shared, progress))
        _add_dynamic_rows(layout, rows, shared, progress, system, schur)
        _condense_system(system, schur)
        progress = solve_shared_step(layout, shared, progress, schur, worst)
        for group in groups:
            keep_if_best(group, progress)
        if progress.done:
            break
        _back_substitute(system, shared.step)
        for number, group in enumerate(groups):
            _distribute_step(system, joints, number * WIDTH, group)
            inverse_step = max(inverse_step, step_rows(layout, group, shared, progress))
        inverse_step = max(inverse_step, _step_dynamic_rows(layout, rows, shared, progress.barrier, system))
        progress = take_step(layout, shared, progress, inverse_step)

    found = blank_solution(window, layout, shared.best_times)
    _flag_active_segments(window, layout, rows, found.flags)
    for number, group in enumerate(groups):
        low = number * WIDTH
        extract_states(
            window, problem, group.best, low, min(low + WIDTH, joints), found.durations, found.states
        )
    return progress.best < np.inf, progress.iteration + 1, found


@leaf
def _write_point_states(
    problem: Transcription, group: JointGroup, begin: int, times: Floats, rows: DynamicRows
) -> None:
    """Pass on the states at the collocation points, for a group whose first joint is `begin`."""
    layout = problem.layout
    controls, by_log_duration = lanes(group.splines.controls), lanes(group.by_log_duration)
    spare = group.system.step  # it has been taken, and the next is not yet known
    for s in range(len(times)):
        first, count = points_of(layout, s)
        for n in range(count):
            point, at = first + n, layout.first[s] + 3 * s + n // 2
            for order in range(3):
                plain, bounding = rows.stencils[STATE, point, order], rows.stencils[BOUNDING, point, order]
                state = moved = spread(0.0)
                for m in range(3 + n % 2):
                    state += plain[m] * controls[at + m]
                    moved += bounding[m] * (by_log_duration[at + m] - order * controls[at + m])
                rate = rate_of(times[s], order)
                lanes(spare)[0], lanes(spare)[1] = rate * state, rate * moved
                for joint in range(begin, min(begin + WIDTH, problem.points.shape[1])):
                    origin = problem.points[s, joint] if order == 0 else 0.0
                    rows.states[point, order, joint] = origin + spare[0, joint - begin]
                    rows.by_log_duration[point, order, joint] = spare[1, joint - begin]


@leaf
def _update_rows(
    problem: Transcription,
    dynamics: DynamicLimits,
    rows: DynamicRows,
    shared: SharedVariables,
    progress: Progress,
) -> float:
    """Take the slacks' step, evaluate every segment, and return the greatest squared value."""
    renew = (dynamics.careful or progress.iteration >= RENEWING) and progress.iteration % 2 == 0
    for point in range(len(rows.slack)):
        rows.known[point] &= not renew
        for constraint in range(rows.slack.shape[1]):
            rows.slack[point, constraint] += progress.step_length * rows.step[point, constraint]
    worst = 0.0
    for s in range(len(shared.times)):
        worst = max(worst, evaluate_rows(problem, dynamics, rows, s))
    return worst


@leaf
def _distribute_step(system: CoupledSystem, joints: int, begin: int, group: JointGroup) -> None:
    for i in range(len(system.last) // joints):
        for joint in range(begin, min(begin + WIDTH, joints)):
            group.system.step[i, joint - begin] = system.step[i * joints + joint]


@leaf
def _flag_active_segments(window: Window, layout: Layout, rows: DynamicRows, flags: SolverFlags) -> None:
    s = 0
    for segment in range(len(flags)):
        flags[segment]["dynamics_active"] = False
        if window.first[segment + 1] > window.first[segment]:
            first, count = points_of(layout, s)
            for value in rows.value[first : first + count].flat:
                flags[segment]["dynamics_active"] |= abs(value) > NEAR
            s += 1


@inner
def _new_system(layout: Layout, joints: int) -> CoupledSystem:
    """An empty system."""
    unknowns, segments = len(layout.fractions) + 3, len(layout.first) - 1
    last, size = np.zeros(unknowns * joints, np.int64), (chunk(unknowns * joints) + 1) * WIDTH
    s = 0
    for i in range(unknowns):
        s += s + 1 < segments and i == layout.first[s + 1]
        reached = i + 3 if i + 3 < layout.first[s + 1] else layout.first[s + 1] + 2
        for joint in range(joints):
            last[i * joints + joint] = (reached + 1) * joints - 1
    return CoupledSystem(
        np.zeros((len(last), (chunk(SPAN * joints) + 3) * WIDTH)),
        last,
        np.zeros(size),
        np.zeros((layout.first_shared[-1] + 1, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros((2 * len(layout.fractions) + segments, 3, SPAN)),
        np.zeros((3, joints)),
    )


@leaf
def _reset(system: CoupledSystem) -> None:
    """Empty the system."""
    for u in range(len(system.last)):
        clear(chunks_of(system.matrix[u])[: chunk(system.last[u]) - chunk(u) + 1])
    for p in range(len(system.sides)):
        clear(chunks_of(system.sides[p]))


@leaf
def _add_joint(
    layout: Layout, group: JointGroup, lane: int, joint: int, system: CoupledSystem, schur: Floats
) -> None:
    """Add one joint's own equations."""
    own, joints = group.system, len(system.last) // (len(layout.fractions) + 3)
    for i in range(len(layout.fractions) + 3):
        u = i * joints + joint
        system.inverse[u] = own.free[i, lane]
        system.sides[-1, u] = own.gradient[i, lane]
        for k in range(SPAN):
            if u + k * joints > system.last[u]:
                break
            system.matrix[u, column(u, u + k * joints)] = own.band[i, k, lane]
    for s in range(len(layout.first) - 1):
        time_index = layout.first_shared[s]
        for p in range(time_index, layout.first_shared[s + 1]):
            schur[p, p] += own.direct[p, BY_ITSELF, lane]
            schur[p, time_index] += own.direct[p, BY_DURATION, lane]
            schur[-1, p] += own.direct[p, GRADIENT, lane]
            for k in range(layout.first[s + 1] - layout.first[s] + 3):
                u = (layout.first[s] + k) * joints + joint
                system.sides[p, u] = own.coupling[p, k, lane]


@leaf
def _add_dynamic_rows(
    layout: Layout,
    rows: DynamicRows,
    shared: SharedVariables,
    progress: Progress,
    system: CoupledSystem,
    schur: Floats,
) -> None:
    """Add the active rows."""
    joints = rows.states.shape[2]
    for s in range(len(shared.times)):
        first, count = points_of(layout, s)
        for n in range(count):
            point, begin = first + n, (layout.first[s] + n // 2) * joints
            if any_active(rows, point):
                reach = _write_span(
                    layout, shared.times, s, n, rows.stencils[BOUNDING, point], system.spans[point]
                )
                for constraint in range(rows.active.shape[1]):
                    if rows.active[point, constraint]:
                        _write_row(rows, point, constraint, system, begin, reach)
                        terms = _row_terms(rows, point, constraint, progress.barrier)
                        _add_row(system, begin, begin + reach * joints, terms, layout.first_shared[s], schur)
                _add_hessian(rows, point, system, begin, reach, progress.proximal_weight)


@leaf
def _add_row(
    system: CoupledSystem,
    begin: int,
    end: int,
    terms: tuple[float, float, float],
    time_index: int,
    schur: Floats,
) -> None:
    """Add the row that has been written out, and wipe it."""
    (weight, gradient, slope), row = terms, chunks_of(system.row)
    add_outer_product(system.matrix, system.row, begin, end, weight)
    for k in range(chunk(begin), chunk(end - 1) + 1):
        chunks_of(system.sides[time_index])[k] += weight * slope * row[k]
        chunks_of(system.sides[-1])[k] += gradient * row[k]
        row[k] = spread(0.0)
    schur[time_index, time_index] += weight * slope * slope
    schur[-1, time_index] += gradient * slope


@leaf
def _add_hessian(
    rows: DynamicRows, point: int, system: CoupledSystem, begin: int, reach: int, proximal_weight: float
) -> None:
    """Approximate the Hessian of a point's rows. Without this the path would wander, and never converge."""
    span, joints = system.spans[point], rows.states.shape[2]
    on_position = on_velocity = 0.0
    for constraint in range(rows.active.shape[1]):
        force = proximal_weight * abs(rows.upper_dual[point, constraint] - rows.lower_dual[point, constraint])
        on_position += POSITION_HESSIAN * force
        for joint in range(joints):
            on_velocity += (
                TORQUE_HESSIAN * force * abs(rows.derivatives[point, constraint, ACCELERATION, joint])
            )
            if constraint == rows.active.shape[1] - 1:  # the tool's speed
                on_velocity += (
                    TOOL_SPEED_HESSIAN * force * rows.derivatives[point, constraint, VELOCITY, joint] ** 2
                )
    for m in range(reach):
        for n in range(m, reach):
            entry = on_position * span[0, m] * span[0, n] + on_velocity * span[1, m] * span[1, n]
            for u in range(begin + m * joints, begin + (m + 1) * joints):
                system.matrix[u, column(u, u + (n - m) * joints)] += entry


@leaf
def _write_span(layout: Layout, times: Floats, s: int, n: int, stencil: Floats, span: Floats) -> int:
    """The stencil of a segment's point n in terms of the unknowns, and how many of them it reaches."""
    tail = layout.first[s + 1] - layout.first[s] - n // 2  # the first that follows the next segment
    rate, reach = 1.0, 3 + n % 2
    for order in range(3):
        weights = span[order]
        for m in range(SPAN):
            weights[m] = stencil[order, m] * rate if m < reach else 0.0
        if tail < reach:
            folded = fold(
                junction_after(layout, times, s), weights[tail], weights[tail + 1], weights[tail + 2]
            )
            weights[tail], weights[tail + 1], weights[tail + 2] = folded
        rate /= times[s]
    return int(tail + 3 if tail < reach else reach)


@leaf
def _write_row(
    rows: DynamicRows, point: int, constraint: int, system: CoupledSystem, begin: int, reach: int
) -> None:
    derivatives, gain = rows.derivatives[point, constraint], rows.gain[point, constraint]
    span = system.spans[point]
    joints = derivatives.shape[1]
    for m in range(reach):
        for joint in range(joints):
            u = begin + m * joints + joint
            entry = derivatives[0, joint] * span[0, m] + derivatives[1, joint] * span[1, m]
            system.row[u] = gain * (entry + derivatives[2, joint] * span[2, m])


@leaf
def _row_terms(rows: DynamicRows, point: int, constraint: int, barrier: float) -> tuple[float, float, float]:
    """A row's curvature, gradient and slope. One that is newly active gets its slack and duals here."""
    at = point, constraint
    if rows.lower_dual[at] == 0:
        rows.slack[at], rows.lower_dual[at], rows.upper_dual[at] = initial_row(rows.value[at], barrier)
    x = rows.slack[at]
    residual = rows.value[at] - x
    # The slope is taken at the slack, as in the joints' own rows; these too fall with the duration squared.
    rows.slope[at] = _change(rows, point, constraint, rows.by_log_duration[point]) + 2 * residual
    weight, gradient = barrier_terms(x, rows.lower_dual[at], rows.upper_dual[at], barrier)
    return weight, gradient + weight * residual, rows.slope[at]


@leaf
def _change(rows: DynamicRows, point: int, constraint: int, states: Floats) -> float:
    """What a change of a point's state, shape (3, joints), does to a row's value."""
    change = 0.0
    for order in range(3):
        for joint in range(states.shape[1]):
            change += rows.derivatives[point, constraint, order, joint] * states[order, joint]
    return float(change * rows.gain[point, constraint])


@leaf
def _condense_system(system: CoupledSystem, schur: Floats) -> None:
    """Eliminate the joints' unknowns, and take what that leaves from `schur`."""
    factor_wide_band(system.matrix, system.last, system.inverse)
    for p in range(len(system.sides)):
        forward_wide_band(system.matrix, system.last, system.inverse, system.sides[p])
        for q in range(min(p + 1, schur.shape[1])):
            schur[p, q] -= inner_product(system.sides[p], system.inverse, system.sides[q])


@leaf
def _back_substitute(system: CoupledSystem, shared_step: Floats) -> None:
    """The step of the joints' unknowns that goes with that of the shared variables."""
    for u in range(len(system.step)):
        system.step[u] = -system.sides[-1, u]
    for p in range(len(shared_step)):
        for u in range(len(system.step)):
            system.step[u] -= shared_step[p] * system.sides[p, u]
    backward_wide_band(system.matrix, system.last, system.inverse, system.step)


@leaf
def _step_dynamic_rows(
    layout: Layout, rows: DynamicRows, shared: SharedVariables, barrier: float, system: CoupledSystem
) -> float:
    """Find the slacks' steps and take the duals'; return the inverse of the longest step."""
    joints, inverse_step = rows.states.shape[2], 0.0
    for s in range(len(shared.times)):
        (first, count), shared_step = points_of(layout, s), shared.step[layout.first_shared[s]]
        for point in range(first, first + count):
            if any_active(rows, point):
                steps = system.step[(layout.first[s] + (point - first) // 2) * joints :]
                _find_state_step(system.spans[point], steps, system.state_step)
                for constraint in range(rows.active.shape[1]):
                    if rows.active[point, constraint]:
                        change = _change(rows, point, constraint, system.state_step)
                        inverse_step = max(
                            inverse_step, _step_row(rows, point, constraint, change, shared_step, barrier)
                        )
    return inverse_step


@leaf
def _find_state_step(span: Floats, steps: Floats, state_step: Floats) -> None:
    joints = state_step.shape[1]
    for order in range(3):
        for joint in range(joints):
            change = 0.0
            for m in range(SPAN):
                change += span[order, m] * steps[m * joints + joint] if span[order, m] else 0.0
            state_step[order, joint] = change


@leaf
def _step_row(
    rows: DynamicRows, point: int, constraint: int, change: float, shared_step: float, barrier: float
) -> float:
    at = point, constraint
    x, lower, upper = rows.slack[at], rows.lower_dual[at], rows.upper_dual[at]
    change += rows.value[at] - x + rows.slope[at] * shared_step
    rows.lower_dual[at], rows.upper_dual[at], used = step_duals(x, lower, upper, change, barrier)
    rows.step[at] = change
    return float(used)
