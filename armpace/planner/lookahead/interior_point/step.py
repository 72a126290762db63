"""The per-joint step: the two rounds of an iteration, as one group of joints sees them.

In `report` each joint eliminates its own unknowns, and says what the shared ones would cost it. In `respond`
it learns how they will move, works out its own move, and says how far it can go.
"""

from armpace.numerics.arrays import Floats, Floats2D
from armpace.numerics.jit import copy_into, leaf, leaf_kernel
from armpace.numerics.simd import LaneArray, Lanes, add_lanes, lanes, larger, max_lanes, spread
from armpace.planner.lookahead.interior_point.assemble import (
    apply_stencil,
    assemble,
    clear,
    place_ends,
    rate_of,
)
from armpace.planner.lookahead.interior_point.banded import factor, solve
from armpace.planner.lookahead.interior_point.barrier import step_duals
from armpace.planner.lookahead.interior_point.coordinator import Orders, Progress
from armpace.planner.lookahead.interior_point.group import Group
from armpace.planner.lookahead.interior_point.layout import (
    KINDS,
    TUBE,
    Layout,
    junction_after,
    leaving,
    order_of,
    rows_of,
)
from armpace.planner.lookahead.interior_point.spline import unfold


@leaf_kernel
def report(layout: Layout, group: Group, orders: Orders, progress: Progress, schur: Floats2D) -> float:
    """`rebuild`, then add these joints' share of the equations for the shared unknowns to `schur`."""
    worst = rebuild(layout, group, orders, progress)
    factor(lanes(group.system.band), lanes(group.system.free), lanes(group.system.step))
    _condense(layout, group, schur)
    return worst


@leaf_kernel
def rebuild(layout: Layout, group: Group, orders: Orders, progress: Progress) -> float:
    """Take the step agreed last, build the equations there, and return the worst squared row value."""
    _advance(layout, group, progress.length)
    place_ends(layout, group, orders.times)
    return assemble(layout, group, orders, progress)


@leaf_kernel
def respond(layout: Layout, group: Group, orders: Orders, progress: Progress) -> float:
    """Find the step that goes with `orders.move`, and `follow_step`."""
    remember(group, progress)
    step = lanes(group.system.step)
    for i in range(len(step)):
        step[i] = 0 - lanes(group.system.gradient)[i]
    for s in range(len(orders.times)):
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            _scatter(layout, s, lanes(group.system.coupling)[column], -orders.move[column], step)
    solve(lanes(group.system.band), step, 0)
    return follow_step(layout, group, orders, progress)


@leaf_kernel
def follow_step(layout: Layout, group: Group, orders: Orders, progress: Progress) -> float:
    """Carry the unknowns' step over to the rows; return the greatest share of any row's room used."""
    step = lanes(group.system.step)
    _find_junction_steps(layout, group, orders.times)
    crowding = spread(0.0)
    for s in range(len(orders.times)):
        tail = layout.first[s + 1]
        own = step[tail], step[tail + 1], step[tail + 2]  # the next segment's, which needs them back
        step[tail], step[tail + 1], step[tail + 2] = unfold(junction_after(layout, orders.times, s), *own)
        for kind in range(KINDS):
            if rows_of(layout, s, kind)[1]:
                crowding = larger(crowding, _find_row_steps(layout, group, s, kind, orders, progress.barrier))
        step[tail], step[tail + 1], step[tail + 2] = own
    return float(max_lanes(0.0, crowding))


@leaf_kernel
def remember(group: Group, progress: Progress) -> None:
    """Keep the present curve if it is the best so far."""
    if progress.improved:
        copy_into(group.best.junctions, group.curve.junctions)
        copy_into(group.best.controls, group.curve.controls)


@leaf
def _advance(layout: Layout, group: Group, length: float) -> None:
    slack = lanes(group.rows.slack)
    controls, state = lanes(group.curve.controls), lanes(group.curve.junctions)
    for row in range(len(slack)):
        slack[row] += length * lanes(group.rows.step)[row]
    for s in range(len(state)):
        for order in range(3):
            state[s, order] += length * lanes(group.junction_step)[s, order]
    for s in range(len(state) - 1):
        for k in range(layout.first[s] + 3, layout.first[s + 1]):
            controls[k + 3 * s] += length * lanes(group.system.step)[k]


@leaf
def _condense(layout: Layout, group: Group, schur: Floats) -> None:
    """Add the Schur complement's lower triangle to `schur`, and the reduced gradient to its last row."""
    system, first_shared = group.system, layout.first_shared
    band, coupling, direct = lanes(system.band), lanes(system.coupling), lanes(system.direct)
    work = lanes(system.step)
    segments = len(first_shared) - 1
    for i in range(len(work)):
        work[i] = lanes(system.gradient)[i]
    solve(band, work, 0)
    for s in range(segments):
        for p in range(first_shared[s], first_shared[s + 1]):
            schur[-1, p] = add_lanes(schur[-1, p], direct[p, 2] - _gather(layout, s, p, coupling[p], work))
    for s in range(segments):
        for q in range(first_shared[s], first_shared[s + 1]):
            clear(work[layout.first[s] :])
            _scatter(layout, s, coupling[q], 1.0, work)
            solve(band, work, layout.first[s])
            for later in range(s, segments):
                for p in range(max(q, first_shared[later]), first_shared[later + 1]):
                    entry = 0 - _gather(layout, later, p, coupling[p], work)
                    if p == q or (later == s and q == first_shared[s]):
                        entry += direct[p, int(p != q)]
                    schur[p, q] = add_lanes(schur[p, q], entry)


@leaf
def _gather(layout: Layout, s: int, p: int, column: LaneArray, vector: LaneArray) -> Lanes:
    """Shared unknown p's column times a vector. A slider has one control point, or the folded last three."""
    count, slider = layout.first[s + 1] - layout.first[s], p - layout.first_shared[s] - 1
    total = spread(0.0)
    for k in range(min(max(slider, 0), count), slider + 1 if 0 <= slider < count else count + 3):
        total += column[k] * vector[layout.first[s] + k]
    return total


@leaf
def _scatter(layout: Layout, s: int, column: LaneArray, amount: float, vector: LaneArray) -> None:
    for k in range(layout.first[s + 1] - layout.first[s] + 3):
        vector[layout.first[s] + k] += column[k] * amount


@leaf
def _find_junction_steps(layout: Layout, group: Group, times: Floats) -> None:
    step, change, free = lanes(group.system.step), lanes(group.junction_step), lanes(group.system.free)
    for s in range(len(change)):
        k, end = layout.first[s], leaving(layout, times, s)
        velocity = (step[k + 1] - step[k]) / end.second_by_velocity
        acceleration = (step[k + 2] - step[k] - velocity * end.third_by_velocity) / end.third_by_acceleration
        change[s, 0], change[s, 1], change[s, 2] = step[k], velocity, acceleration * free[k + 2]


@leaf
def _find_row_steps(layout: Layout, group: Group, s: int, kind: int, orders: Orders, barrier: float) -> Lanes:
    """Find the slacks' steps and take the duals'; return the greatest share of any row's room used."""
    rows, step, distance = group.rows, lanes(group.system.step), lanes(group.distances)[s]
    lower, upper = lanes(rows.lower_dual), lanes(rows.upper_dual)
    first_row, count = rows_of(layout, s, kind)
    order, start, timing = order_of(kind), layout.first[s], layout.first_shared[s]
    per_second, crowding = rate_of(orders.times[s], order), spread(0.0)
    for k in range(count):
        row = first_row + k
        change = apply_stencil(layout.stencils[order, start + 3 * s + k], order, step, start + k)
        if kind == TUBE:
            change -= distance * orders.move[timing + 1 + k]
        change *= lanes(rows.scale)[row] * per_second
        change += lanes(rows.residual)[row] + lanes(rows.slope)[row] * orders.move[timing]
        lanes(rows.step)[row] = change
        x = lanes(rows.slack)[row]
        lower[row], upper[row], used = step_duals(x, lower[row], upper[row], change, barrier)
        crowding = larger(crowding, used)
    return crowding
