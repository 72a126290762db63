"""The interior-point iteration with one KKT system for all joints, in place of one for each.

Unknown i of joint j is number i · joints + j, so the system is a wide band.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import ACCELERATION, VELOCITY, LimitTable
from armpace.numerics import factorisations
from armpace.numerics.arrays import (
    Floats,
    Floats1D,
    Floats2D,
    Floats3D,
    Ints1D,
)
from armpace.numerics.factorisations import BANDWIDTH, chunk, column
from armpace.numerics.jit import inlined, inner, kernel, leaf, leaf_kernel
from armpace.numerics.simd import WIDTH, chunks_of, lanes, spread
from armpace.planner.lookahead.coupled import collocation
from armpace.planner.lookahead.coupled.collocation import DynamicLimits, DynamicRows, any_active, points_of
from armpace.planner.lookahead.interior_point import iterate, kkt, transcription
from armpace.planner.lookahead.interior_point.iterate import JointGroup, Progress, SharedVariables
from armpace.planner.lookahead.interior_point.solver import (
    conclude,
    initialise,
    solve_shared_step,
    take_step,
)
from armpace.planner.lookahead.interior_point.transcription import Layout, Transcription, transcribe
from armpace.planner.window import SolverFlags, Window

NEAR = 0.9  # row value above which a segment is flagged "dynamics_active", and so comes straight here
RENEWING = 16  # iteration from which every other takes derivatives anew; most runs are over by then
ITERATION_LIMIT = 40
SPAN = BANDWIDTH + 1  # the most unknowns of one joint that a row reaches

# The rows' second derivatives are not computed. These stand in for them, as fractions of a limit.
POSITION_HESSIAN = 1.0  # for each rad² of position
TORQUE_HESSIAN = 0.5  # for each (rad/s)² of velocity, as a multiple of the inertia that the row feels
TOOL_SPEED_HESSIAN = 1.0  # the same for tool speed, as a multiple of its squared derivative

Terms: TypeAlias = tuple[float, float, float]  # a row's curvature, gradient and slope


class CoupledSystem(NamedTuple):
    """The system, stored as a wide band of `armpace.numerics.factorisations`."""

    matrix: Floats2D
    last: Ints1D
    inverse: Floats1D
    sides: Floats2D  # the coupling to each shared variable, then the gradient
    step: Floats1D
    row: Floats1D  # zero, but for the row that is being added
    spans: Floats3D  # (points, 3, SPAN) each point's stencil on the unknowns, in seconds
    state_step: Floats2D  # (3, joints) room to work in


class Coupling(NamedTuple):
    """All that this solver keeps between iterations, beyond what the separable one does."""

    dynamics: DynamicLimits
    rows: DynamicRows
    system: CoupledSystem


@kernel
def solve_coupled(
    window: Window, limits: LimitTable, fine: bool, iterations: int, dynamics: DynamicLimits
) -> tuple[bool, int, Window]:
    """As `solve_separable`, within the arm's limits on torque and tool speed."""
    problem = transcribe(window, limits, fine)
    groups, coupling, done = iterate.new_groups(problem), new_coupling(problem, dynamics), False
    shared, progress = initialise(problem, min(iterations, ITERATION_LIMIT))
    while not done:
        progress, done = iterate_coupled(problem, groups, coupling, shared, progress)
    feasible, used, found = conclude(window, problem, groups, shared, progress)
    flag_active_segments(window, problem.layout, coupling, found.flags)
    return feasible, used, found


@kernel
def new_coupling(problem: Transcription, dynamics: DynamicLimits) -> Coupling:
    """The state before the first iteration."""
    rows = collocation.new_rows(problem, dynamics)
    return Coupling(dynamics, rows, _new_system(problem.layout, problem.points.shape[1]))


@inlined
def iterate_coupled(
    problem: Transcription,
    groups: list[JointGroup],
    coupling: Coupling,
    shared: SharedVariables,
    progress: Progress,
) -> tuple[Progress, bool]:
    """One iteration. Returns the progress after it, and whether it was the last."""
    layout, system = problem.layout, coupling.system
    schur, worst = np.zeros((len(shared.step) + 1, len(shared.step))), 0.0
    for group in groups:
        worst = max(worst, kkt.linearise(layout, group, shared, progress))
        _add_group(problem, group, coupling, shared.times, schur)
    worst = max(worst, _condense(problem, coupling, shared.times, progress, schur))
    improved, done = solve_shared_step(layout, shared, progress, schur, worst)
    for group in groups:
        kkt.keep_if_best(group, improved)
    if done:
        return progress, done
    inverse_step = _find_steps(layout, coupling, shared, progress.barrier)
    for group in groups:
        _distribute_step(system, group.begin, group.end, group.system.step)
        inverse_step = max(inverse_step, kkt.step_rows(layout, group, shared, progress.barrier))
    return take_step(layout, shared, progress, inverse_step), done


@leaf_kernel
def _add_group(
    problem: Transcription, group: JointGroup, coupling: Coupling, times: Floats1D, schur: Floats2D
) -> None:
    """Add a group's own equations to the system, which the first group begins anew."""
    if group.begin == 0:
        _reset(coupling.system)
    _write_point_states(problem, group, times, coupling.rows)
    for joint in range(group.begin, group.end):
        _add_joint(problem.layout, group, joint, coupling.system, schur)


@leaf_kernel
def _condense(
    problem: Transcription, coupling: Coupling, times: Floats1D, progress: Progress, schur: Floats2D
) -> float:
    """Add the dynamic rows, and complete the Schur complement. Returns their worst squared value."""
    rows, worst = coupling.rows, 0.0
    _advance_rows(rows, progress, coupling.dynamics.careful)
    for s in range(len(times)):
        worst = max(worst, collocation.evaluate_rows(problem, coupling.dynamics, rows, s))
    _add_dynamic_rows(problem.layout, rows, times, progress, coupling.system, schur)
    _condense_system(coupling.system, schur)
    return worst


@leaf_kernel
def _find_steps(layout: Layout, coupling: Coupling, shared: SharedVariables, barrier: float) -> float:
    """The steps of the joints' unknowns and of the dynamic rows. Returns the inverse of the longest."""
    _back_substitute(coupling.system, shared.step)
    return _step_dynamic_rows(layout, coupling.rows, shared, barrier, coupling.system)


@leaf
def renews_derivatives(iteration: int, careful: bool) -> bool:
    """Whether an iteration takes the rows' derivatives anew."""
    return (careful or iteration >= RENEWING) and iteration % 2 == 0


@leaf
def _write_point_states(problem: Transcription, group: JointGroup, times: Floats, rows: DynamicRows) -> None:
    """Pass on a group's states at the collocation points."""
    layout = problem.layout
    controls, by_log_duration = lanes(group.splines.controls), lanes(group.by_log_duration)
    spare = group.system.step  # it has been taken, and the next is not yet known
    for s in range(len(times)):
        first, count = points_of(layout, s)
        for n in range(count):
            point, at = first + n, layout.first[s] + 3 * s + n // 2
            for order in range(3):
                plain, bounding = rows.plain[point, order], rows.bounding[point, order]
                state = moved = spread(0.0)
                for m in range(3 + n % 2):
                    state += plain[m] * controls[at + m]
                    moved += bounding[m] * (by_log_duration[at + m] - order * controls[at + m])
                rate = kkt.rate_of(times[s], order)
                lanes(spare)[0], lanes(spare)[1] = rate * state, rate * moved
                for lane, joint in enumerate(range(group.begin, group.end)):
                    origin = problem.points[s, joint] if order == 0 else 0.0
                    rows.states[point, order, joint] = origin + spare[0, lane]
                    rows.by_log_duration[point, order, joint] = spare[1, lane]


@leaf
def _advance_rows(rows: DynamicRows, progress: Progress, careful: bool) -> None:
    """Take the slacks' step, and forget the derivatives if they are due to be renewed."""
    renew = renews_derivatives(progress.iteration, careful)
    for point in range(len(rows.slack)):
        rows.known[point] &= not renew
        for constraint in range(rows.slack.shape[1]):
            rows.slack[point, constraint] += progress.step_length * rows.step[point, constraint]


@leaf_kernel
def _distribute_step(system: CoupledSystem, begin: int, end: int, group_step: Floats2D) -> None:
    joints = system.state_step.shape[1]
    for i in range(len(system.last) // joints):
        for joint in range(begin, end):
            group_step[i, joint - begin] = system.step[i * joints + joint]


@leaf_kernel
def flag_active_segments(window: Window, layout: Layout, coupling: Coupling, flags: SolverFlags) -> None:
    """Set "dynamics_active" for the segments that have a row near its bound."""
    rows, s = coupling.rows, 0
    for segment in range(len(flags)):
        flags[segment]["dynamics_active"] = False
        if window.first[segment + 1] > window.first[segment]:
            first, count = points_of(layout, s)
            for value in rows.value[first : first + count].flat:
                flags[segment]["dynamics_active"] |= abs(value) > NEAR
            s += 1


@inner
def _new_system(layout: Layout, joints: int) -> CoupledSystem:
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
    for u in range(len(system.last)):
        kkt.clear(chunks_of(system.matrix[u])[: chunk(system.last[u]) - chunk(u) + 1])
    for p in range(len(system.sides)):
        kkt.clear(chunks_of(system.sides[p]))


@leaf
def _add_joint(layout: Layout, group: JointGroup, joint: int, system: CoupledSystem, schur: Floats) -> None:
    """Add one joint's own equations."""
    own, lane = group.system, joint - group.begin
    joints = len(system.last) // (len(layout.fractions) + 3)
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
            schur[p, p] += own.direct[p, kkt.BY_ITSELF, lane]
            schur[p, time_index] += own.direct[p, kkt.BY_DURATION, lane]
            schur[-1, p] += own.direct[p, kkt.GRADIENT, lane]
            for k in range(layout.first[s + 1] - layout.first[s] + 3):
                u = (layout.first[s] + k) * joints + joint
                system.sides[p, u] = own.coupling[p, k, lane]


@leaf
def _add_dynamic_rows(
    layout: Layout, rows: DynamicRows, times: Floats, progress: Progress, system: CoupledSystem, schur: Floats
) -> None:
    joints = rows.states.shape[2]
    for s in range(len(times)):
        first, count = points_of(layout, s)
        for n in range(count):
            point, begin = first + n, (layout.first[s] + n // 2) * joints
            if any_active(rows, point):
                reach = _write_span(layout, times, s, n, rows.bounding[point], system.spans[point])
                for constraint in range(rows.active.shape[1]):
                    if rows.active[point, constraint]:
                        _write_row(rows, point, constraint, system, begin, reach)
                        terms = _row_terms(rows, point, constraint, progress.barrier)
                        _add_row(system, begin, begin + reach * joints, terms, layout.first_shared[s], schur)
                _add_hessian(rows, point, system, begin, reach, progress.proximal_weight)


@leaf
def _add_row(
    system: CoupledSystem, begin: int, end: int, terms: Terms, time_index: int, schur: Floats
) -> None:
    """Add the row that has been written out, and wipe it."""
    (weight, gradient, slope), row = terms, chunks_of(system.row)
    factorisations.add_outer_product(system.matrix, system.row, begin, end, weight)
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
        derivatives = rows.derivatives[point, constraint]
        for joint in range(joints):
            on_velocity += TORQUE_HESSIAN * force * abs(derivatives[ACCELERATION, joint])
            if constraint == rows.active.shape[1] - 1:  # the tool's speed
                on_velocity += TOOL_SPEED_HESSIAN * force * derivatives[VELOCITY, joint] ** 2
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
            transcription.fold_vector(transcription.junction_after(layout, times, s), weights, tail)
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
def _row_terms(rows: DynamicRows, point: int, constraint: int, barrier: float) -> Terms:
    """A row that is newly active gets its slack and duals here."""
    at = point, constraint
    if rows.lower_dual[at] == 0:
        rows.slack[at], rows.lower_dual[at], rows.upper_dual[at] = kkt.initial_row(rows.value[at], barrier)
    x = rows.slack[at]
    residual = rows.value[at] - x
    # The slope is taken at the slack, as in the joints' own rows; these too fall with the duration squared.
    rows.slope[at] = _change(rows, point, constraint, rows.by_log_duration[point]) + 2 * residual
    weight, gradient = kkt.barrier_terms(x, rows.lower_dual[at], rows.upper_dual[at], barrier)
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
    factorisations.factor_wide_band(system.matrix, system.last, system.inverse)
    for p in range(len(system.sides)):
        factorisations.forward_wide_band(system.matrix, system.last, system.inverse, system.sides[p])
        for q in range(min(p + 1, schur.shape[1])):
            schur[p, q] -= factorisations.inner_product(system.sides[p], system.inverse, system.sides[q])


@leaf
def _back_substitute(system: CoupledSystem, shared_step: Floats) -> None:
    """The step of the joints' unknowns that goes with that of the shared variables."""
    for u in range(len(system.step)):
        system.step[u] = -system.sides[-1, u]
    for p in range(len(shared_step)):
        for u in range(len(system.step)):
            system.step[u] -= shared_step[p] * system.sides[p, u]
    factorisations.backward_wide_band(system.matrix, system.last, system.inverse, system.step)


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
                        used = _step_row(rows, (point, constraint), change, shared_step, barrier)
                        inverse_step = max(inverse_step, used)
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
    rows: DynamicRows, at: tuple[int, int], change: float, log_step: float, barrier: float
) -> float:
    x, lower, upper = rows.slack[at], rows.lower_dual[at], rows.upper_dual[at]
    change += rows.value[at] - x + rows.slope[at] * log_step
    rows.lower_dual[at], rows.upper_dual[at], used = kkt.step_duals(x, lower, upper, change, barrier)
    rows.step[at] = change
    return float(used)
