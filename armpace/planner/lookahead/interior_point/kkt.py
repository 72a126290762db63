"""Each joint's Newton (KKT) equations, for one group of joints: the two halves of an iteration.

In `condense` each joint eliminates its own unknowns, which leaves its part of the Schur complement on the
shared variables. In `back_substitute` it learns their step, finds its own, and says how far it can go.
"""

from typing import NamedTuple

from armpace.core.constraints import VELOCITY
from armpace.numerics.arrays import Floats, Floats2D
from armpace.numerics.factorisations import factor_lane_band, solve_lane_band
from armpace.numerics.jit import copy_into, leaf, leaf_kernel
from armpace.numerics.simd import LaneArray, Lanes, add_lanes, lanes, larger, max_lanes, smaller, spread
from armpace.planner.lookahead.interior_point import transcription
from armpace.planner.lookahead.interior_point.iterate import JointGroup, Progress, SharedVariables
from armpace.planner.lookahead.interior_point.transcription import KINDS, TUBE, Layout, order_of, rows_of

BY_ITSELF, BY_DURATION, GRADIENT = range(3)  # a shared variable's two second derivatives, and its first

# The barrier on one row, whose slack x stays strictly inside -1 to 1: -μ log(1 - x²), with a dual each side.
#
# Each function takes plain numbers, or lanes for eight joints at once.

INSIDE = 0.7  # fraction of the way to a bound within which slacks start, so that the first steps have room
LEAST_DUAL = 0.1  # fraction of itself below which a dual may not fall in one step


@leaf
def initial_row(value: Lanes, barrier: float, typical: Lanes = 0.0) -> tuple[Lanes, Lanes, Lanes]:
    """The first slack, lower dual and upper dual of a row with this value, drawn in towards `typical`."""
    x = larger(smaller(value, typical + INSIDE * (1 - typical)), typical - INSIDE * (1 + typical))
    return x, barrier / (1 + x), barrier / (1 - x)


@leaf
def barrier_terms(x: Lanes, lower: Lanes, upper: Lanes, barrier: float) -> tuple[Lanes, Lanes]:
    """The barrier's curvature, as the duals estimate it, and its gradient."""
    inverse_room = 1 / ((1 - x) * (1 + x))
    return (lower * (1 - x) + upper * (1 + x)) * inverse_room, 2 * barrier * x * inverse_room


@leaf
def step_duals(
    x: Lanes, lower: Lanes, upper: Lanes, change: Lanes, barrier: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The duals that go with a change of the slack, and the fraction of the row's room that it uses.

    The duals take their step in full at once, which spares a pass and an iteration.
    """
    inverse_room = 1 / ((1 - x) * (1 + x))
    per_lower, per_upper = (1 - x) * inverse_room, (1 + x) * inverse_room
    return (
        larger((barrier - lower * change) * per_lower, LEAST_DUAL * lower),
        larger((barrier + upper * change) * per_upper, LEAST_DUAL * upper),
        larger(change * per_upper, 0 - change * per_lower),
    )


# Each joint's Newton equations, from its rows.
#
# A row with slack x enters in the form `scale · stencil · controls = (x + centre) · duration^order`, whose
# slope stays small even far from feasibility.

# Joints with time to spare are drawn towards a steady speed along their own line, the harder the less far
# they have to go. The regulariser has the weight of the barrier, so in the end it costs no time.
# Weights are by order, against the barrier, for a value of distance / duration^order.
REGULARISATION = (0.0, 1.0, 0.02, 0.0002)
IDLING = 0.2  # fraction of a joint's peak speed that stands in for the distance where it has next to none
TINY = 1e-6  # squared fraction of a limit below which a motion is not worth regularising further


class RowTerms(NamedTuple):
    """A row whose value is `gain` times its stencil, and the derivatives of its cost by that value."""

    stencil: Floats
    order: int
    gain: Lanes
    weight: Lanes  # the second derivative
    gradient: Lanes


@leaf
def _apply_stencil(stencil: Floats, order: int, values: LaneArray, at: int) -> Lanes:
    """One control point of a derivative, from those of position that start at index `at`."""
    result = stencil[0] * values[at]
    for m in range(1, order + 1):
        result += stencil[m] * values[at + m]
    return result


@leaf
def rate_of(duration: float, order: int) -> float:
    """What turns a derivative in a segment's own time into one in seconds."""
    power = 1.0
    for _ in range(order):
        power *= duration
    return 1 / power


@leaf
def clear(values: LaneArray) -> None:
    """Set every entry to zero."""
    for i in range(len(values)):
        values[i] = spread(0.0)


@leaf
def _place_ends(layout: Layout, group: JointGroup, times: Floats) -> None:
    """Set the three control points at each end of every segment from the junctions' states."""
    state, distances = lanes(group.splines.junctions), lanes(group.distances)
    for s in range(len(times)):
        start, finish = layout.first[s] + 3 * s, layout.first[s + 1] + 3 * s + 2
        _place_end(group, start, 1, transcription.leaving(layout, times, s), state[s], spread(0.0))
        _place_end(group, finish, -1, transcription.arriving(layout, times, s), state[s + 1], distances[s])


@leaf
def _place_end(
    group: JointGroup, at: int, inward: int, end: transcription.SplineEnd, state: LaneArray, origin: Lanes
) -> None:
    controls, slopes = lanes(group.splines.controls), lanes(group.by_log_duration)
    q = origin + state[0]
    second, third = state[1] * end.second_by_velocity, state[1] * end.third_by_velocity
    bend = state[2] * end.third_by_acceleration
    controls[at], controls[at + inward], controls[at + 2 * inward] = q, q + second, q + (third + bend)
    slopes[at + inward], slopes[at + 2 * inward] = second, third + 2 * bend


@leaf
def _assemble(layout: Layout, group: JointGroup, shared: SharedVariables, progress: Progress) -> float:
    """Build the equations, and return the greatest squared value of any row: up to 1 means feasible."""
    system = group.system
    band, gradient, coupling = lanes(system.band), lanes(system.gradient), lanes(system.coupling)
    clear(gradient)
    for i in range(len(band)):
        clear(band[i])
    worst, peak_speed = spread(0.0), _peak_mean_speed(group, shared.times)
    for s in range(len(shared.times)):
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            clear(coupling[column])
            clear(lanes(system.direct)[column])
        for kind in range(KINDS):
            if transcription.has_rows(layout, s, kind):
                worst = larger(worst, _add_rows(layout, group, s, kind, shared, progress, peak_speed))
        junction, tail = transcription.junction_after(layout, shared.times, s), layout.first[s + 1]
        transcription.fold_band(junction, band, tail)
        transcription.fold_vector(junction, gradient, tail)
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            transcription.fold_vector(junction, coupling[column], tail - layout.first[s])
    return float(max_lanes(0.0, worst))


@leaf
def _add_rows(
    layout: Layout,
    group: JointGroup,
    s: int,
    kind: int,
    shared: SharedVariables,
    progress: Progress,
    peak_speed: Lanes,
) -> Lanes:
    """Add a segment's rows of one kind, on its own control points; the caller folds the last three."""
    rows, system, barrier, order = group.rows, group.system, progress.barrier, order_of(kind)
    scale, slack = lanes(rows.scale), lanes(rows.slack)
    lower, upper = lanes(rows.lower_dual), lanes(rows.upper_dual)
    coupling, direct, distance = lanes(system.coupling), lanes(system.direct), lanes(group.distances)[s]
    first_row, count = rows_of(layout, s, kind)
    start, time_index, per_second = layout.first[s], layout.first_shared[s], rate_of(shared.times[s], order)
    least, middle_gain = IDLING * peak_speed * shared.times[s], scale[first_row + count // 2] * per_second
    regularisation, steady = _regulariser(distance, least, middle_gain, order)
    regularisation *= barrier
    worst = spread(0.0)
    for k in range(count):
        row, at, projection = first_row + k, start + 3 * s + k, time_index + 1 + k
        stencil, gain = layout.stencils[order, at], scale[row] * per_second
        centre = distance * gain * shared.values[projection] if kind == TUBE else lanes(rows.centre)[row]
        value = _apply_stencil(stencil, order, lanes(group.splines.controls), at) * gain - centre
        worst = larger(worst, value * value)
        if progress.iteration == 0:
            slack[row], lower[row], upper[row] = initial_row(value, barrier, slack[row])
        x = slack[row]
        rate = x + centre  # measured from rest, which is all that the duration scales
        slope = _apply_stencil(stencil, order, lanes(group.by_log_duration), at) * gain - order * rate
        lanes(rows.residual)[row], lanes(rows.slope)[row] = value - x, slope

        curvature, barrier_gradient = barrier_terms(x, lower[row], upper[row], barrier)
        weight = curvature + regularisation
        gradient = barrier_gradient + regularisation * (rate - steady) + weight * (value - x)
        terms = RowTerms(stencil, order, gain, weight, gradient)
        _add_own(terms, lanes(system.band), lanes(system.gradient), start + k)
        _add_shared(terms, slope, coupling[time_index], direct[time_index], k)
        if kind == TUBE:
            by_projection = 0 - distance * gain
            _add_shared(terms, by_projection, coupling[projection], direct[projection], k)
            direct[projection, BY_DURATION] = weight * by_projection * slope
    return worst


@leaf
def _peak_mean_speed(group: JointGroup, times: Floats) -> Lanes:
    """Each joint's greatest mean speed over a segment, or its speed at the start or the end."""
    state = lanes(group.splines.junctions)
    high, low = larger(state[0, 1], state[-1, 1]), smaller(state[0, 1], state[-1, 1])
    for s in range(len(times)):
        mean = lanes(group.distances)[s] / times[s]
        high, low = larger(high, mean), smaller(low, mean)
    return larger(high, 0 - low)


@leaf
def _regulariser(distance: Lanes, least: Lanes, gain: Lanes, order: int) -> tuple[Lanes, Lanes]:
    """The regulariser's weight on a segment's rows of one order, and the value that it draws them to."""
    squared = (distance * distance + least * least) * gain * gain + TINY
    return REGULARISATION[order] / squared, distance * gain if order == VELOCITY else spread(0.0)


@leaf
def _add_own(row: RowTerms, band: LaneArray, gradient: LaneArray, at: int) -> None:
    for m in range(row.order + 1):
        gradient[at + m] += row.gradient * row.gain * row.stencil[m]
        part = row.weight * row.gain * row.gain * row.stencil[m]
        for n in range(m, row.order + 1):
            band[at + m, n - m] += part * row.stencil[n]


@leaf
def _add_shared(row: RowTerms, slope: Lanes, coupling: LaneArray, direct: LaneArray, at: int) -> None:
    """Add a row's terms for a shared variable, against which its value has this slope."""
    direct[BY_ITSELF] += row.weight * slope * slope
    direct[GRADIENT] += row.gradient * slope
    for m in range(row.order + 1):
        coupling[at + m] += row.weight * row.gain * slope * row.stencil[m]


# Condensing and back-substitution.


@leaf_kernel
def condense(
    layout: Layout, group: JointGroup, shared: SharedVariables, progress: Progress, schur: Floats2D
) -> float:
    """`linearise`, then add these joints' part of the Schur complement to `schur`."""
    worst = linearise(layout, group, shared, progress)
    factor_lane_band(lanes(group.system.band), lanes(group.system.free), lanes(group.system.step))
    _add_schur_complement(layout, group, schur)
    return worst


@leaf_kernel
def linearise(layout: Layout, group: JointGroup, shared: SharedVariables, progress: Progress) -> float:
    """Take the last step, build the equations there, and return the worst squared row value."""
    _advance(layout, group, progress.step_length)
    _place_ends(layout, group, shared.times)
    return _assemble(layout, group, shared, progress)


@leaf_kernel
def back_substitute(
    layout: Layout, group: JointGroup, shared: SharedVariables, progress: Progress, improved: bool
) -> float:
    """`keep_if_best`, find the step that goes with `shared.step`, and `step_rows`."""
    keep_if_best(group, improved)
    step = lanes(group.system.step)
    for i in range(len(step)):
        step[i] = 0 - lanes(group.system.gradient)[i]
    for s in range(len(shared.times)):
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            _scatter(layout, s, lanes(group.system.coupling)[column], -shared.step[column], step)
    solve_lane_band(lanes(group.system.band), step, 0)
    return step_rows(layout, group, shared, progress.barrier)


@leaf_kernel
def step_rows(layout: Layout, group: JointGroup, shared: SharedVariables, barrier: float) -> float:
    """Carry the step over to the rows. Returns the inverse of the longest step to the boundary."""
    step = lanes(group.system.step)
    _find_junction_steps(layout, group, shared.times)
    inverse_step = spread(0.0)
    for s in range(len(shared.times)):
        tail = layout.first[s + 1]
        own = step[tail], step[tail + 1], step[tail + 2]  # the next segment's, which needs them back
        transcription.unfold_vector(transcription.junction_after(layout, shared.times, s), step, tail)
        for kind in range(KINDS):
            if transcription.has_rows(layout, s, kind):
                inverse_step = larger(inverse_step, _find_row_steps(layout, group, s, kind, shared, barrier))
        step[tail], step[tail + 1], step[tail + 2] = own
    return float(max_lanes(0.0, inverse_step))


@leaf_kernel
def keep_if_best(group: JointGroup, improved: bool) -> None:
    """Keep the present splines if they are the best so far."""
    if improved:
        copy_into(group.best.junctions, group.splines.junctions)
        copy_into(group.best.controls, group.splines.controls)


@leaf
def _advance(layout: Layout, group: JointGroup, length: float) -> None:
    slack = lanes(group.rows.slack)
    controls, state = lanes(group.splines.controls), lanes(group.splines.junctions)
    for row in range(len(slack)):
        slack[row] += length * lanes(group.rows.step)[row]
    for s in range(len(state)):
        for order in range(3):
            state[s, order] += length * lanes(group.junction_step)[s, order]
    for s in range(len(state) - 1):
        for k in range(layout.first[s] + 3, layout.first[s + 1]):
            controls[k + 3 * s] += length * lanes(group.system.step)[k]


@leaf
def _add_schur_complement(layout: Layout, group: JointGroup, schur: Floats) -> None:
    """Add the Schur complement's lower triangle to `schur`, and the reduced gradient to its last row."""
    system, first_shared = group.system, layout.first_shared
    band, coupling, direct = lanes(system.band), lanes(system.coupling), lanes(system.direct)
    work = lanes(system.step)
    segments = len(first_shared) - 1
    for i in range(len(work)):
        work[i] = lanes(system.gradient)[i]
    solve_lane_band(band, work, 0)
    for s in range(segments):
        for p in range(first_shared[s], first_shared[s + 1]):
            reduced = direct[p, GRADIENT] - _gather(layout, s, p, coupling[p], work)
            schur[-1, p] = add_lanes(schur[-1, p], reduced)
    for s in range(segments):
        for q in range(first_shared[s], first_shared[s + 1]):
            clear(work[layout.first[s] :])
            _scatter(layout, s, coupling[q], 1.0, work)
            solve_lane_band(band, work, layout.first[s])
            for later in range(s, segments):
                for p in range(max(q, first_shared[later]), first_shared[later + 1]):
                    entry = 0 - _gather(layout, later, p, coupling[p], work)
                    if p == q or (later == s and q == first_shared[s]):
                        entry += direct[p, BY_ITSELF if p == q else BY_DURATION]
                    schur[p, q] = add_lanes(schur[p, q], entry)


@leaf
def _gather(layout: Layout, s: int, p: int, column: LaneArray, vector: LaneArray) -> Lanes:
    """Shared variable p's column times a vector. A projection has one entry, or the folded three."""
    count, projection = layout.first[s + 1] - layout.first[s], p - layout.first_shared[s] - 1
    total = spread(0.0)
    for k in range(min(max(projection, 0), count), projection + 1 if 0 <= projection < count else count + 3):
        total += column[k] * vector[layout.first[s] + k]
    return total


@leaf
def _scatter(layout: Layout, s: int, column: LaneArray, amount: float, vector: LaneArray) -> None:
    for k in range(layout.first[s + 1] - layout.first[s] + 3):
        vector[layout.first[s] + k] += column[k] * amount


@leaf
def _find_junction_steps(layout: Layout, group: JointGroup, times: Floats) -> None:
    step, change, free = lanes(group.system.step), lanes(group.junction_step), lanes(group.system.free)
    for s in range(len(change)):
        k, end = layout.first[s], transcription.leaving(layout, times, s)
        velocity = (step[k + 1] - step[k]) / end.second_by_velocity
        acceleration = (step[k + 2] - step[k] - velocity * end.third_by_velocity) / end.third_by_acceleration
        change[s, 0], change[s, 1], change[s, 2] = step[k], velocity, acceleration * free[k + 2]


@leaf
def _find_row_steps(
    layout: Layout, group: JointGroup, s: int, kind: int, shared: SharedVariables, barrier: float
) -> Lanes:
    """Find the slacks' steps and take the duals'; return the inverse of the longest step."""
    rows, step, distance = group.rows, lanes(group.system.step), lanes(group.distances)[s]
    lower, upper = lanes(rows.lower_dual), lanes(rows.upper_dual)
    first_row, count = rows_of(layout, s, kind)
    order, start, time_index = order_of(kind), layout.first[s], layout.first_shared[s]
    per_second, inverse_step = rate_of(shared.times[s], order), spread(0.0)
    for k in range(count):
        row = first_row + k
        change = _apply_stencil(layout.stencils[order, start + 3 * s + k], order, step, start + k)
        if kind == TUBE:
            change -= distance * shared.step[time_index + 1 + k]
        change *= lanes(rows.scale)[row] * per_second
        change += lanes(rows.residual)[row] + lanes(rows.slope)[row] * shared.step[time_index]
        lanes(rows.step)[row] = change
        x = lanes(rows.slack)[row]
        lower[row], upper[row], used = step_duals(x, lower[row], upper[row], change, barrier)
        inverse_step = larger(inverse_step, used)
    return inverse_step
