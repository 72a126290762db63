"""Each joint's Newton equations, from its rows.

A row with slack x enters in the form `stencil · controls = x · limit · duration^order`, whose slope stays
small even far from feasibility.
"""

from armpace.core.constraints import VELOCITY
from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf
from armpace.numerics.simd import LaneArray, Lanes, lanes, larger, max_lanes, smaller, spread
from armpace.planner.lookahead.interior_point.barrier import barrier_terms, open_row
from armpace.planner.lookahead.interior_point.coordinator import Orders, Progress
from armpace.planner.lookahead.interior_point.group import Group, System
from armpace.planner.lookahead.interior_point.layout import (
    KINDS,
    TUBE,
    Layout,
    arriving,
    junction_after,
    leaving,
    order_of,
    rows_of,
)
from armpace.planner.lookahead.interior_point.spline import End, Junction, fold

# Joints with time to spare are drawn towards a steady speed along their own line, the harder the less far
# they have to go. The pull has the weight of the barrier, so in the end it costs no time.
PULL = (0.0, 1.0, 0.02, 0.0002)  # by order, against the barrier, for a value of distance / duration^order
IDLING = 0.2  # share of a joint's briskest pace that stands in for the distance where it has next to none
TINY = 1e-6  # squared share of a limit below which a motion is not worth calming further


@leaf
def apply_stencil(stencil: Floats, order: int, values: LaneArray, at: int) -> Lanes:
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
def place_ends(layout: Layout, group: Group, times: Floats) -> None:
    """Set the three control points at each end of every segment from the junctions' states."""
    controls, drift, state = lanes(group.curve.controls), lanes(group.drift), lanes(group.curve.junctions)
    for s in range(len(times)):
        start, finish = layout.first[s] + 3 * s, layout.first[s + 1] + 3 * s + 2
        _place_end(controls, drift, start, 1, leaving(layout, times, s), state[s], spread(0.0))
        _place_end(
            controls, drift, finish, -1, arriving(layout, times, s), state[s + 1], lanes(group.distances)[s]
        )


@leaf
def _place_end(
    controls: LaneArray, drift: LaneArray, at: int, inward: int, end: End, state: LaneArray, origin: Lanes
) -> None:
    q = origin + state[0]
    second, third = state[1] * end.second_by_velocity, state[1] * end.third_by_velocity
    bend = state[2] * end.third_by_acceleration
    controls[at], controls[at + inward], controls[at + 2 * inward] = q, q + second, q + (third + bend)
    drift[at + inward], drift[at + 2 * inward] = second, third + 2 * bend


@leaf
def assemble(layout: Layout, group: Group, orders: Orders, progress: Progress) -> float:
    """Build the equations, and return the greatest squared value of any row: up to 1 means feasible."""
    system = group.system
    band, gradient, coupling = lanes(system.band), lanes(system.gradient), lanes(system.coupling)
    clear(gradient)
    for i in range(len(band)):
        clear(band[i])
    worst, pace = spread(0.0), _briskest_pace(group, orders.times)
    for s in range(len(orders.times)):
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            clear(coupling[column])
            clear(lanes(system.direct)[column])
        for kind in range(KINDS):
            if rows_of(layout, s, kind)[1]:
                worst = larger(worst, _add_rows(layout, group, s, kind, orders, progress, pace))
        junction, tail = junction_after(layout, orders.times, s), layout.first[s + 1]
        _fold_band(junction, band, tail)
        _fold_vector(junction, gradient, tail)
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            _fold_vector(junction, coupling[column], tail - layout.first[s])
    return float(max_lanes(0.0, worst))


@leaf
def _add_rows(
    layout: Layout, group: Group, s: int, kind: int, orders: Orders, progress: Progress, pace: Lanes
) -> Lanes:
    """Add a segment's rows of one kind, on its own control points; the caller folds the last three."""
    rows, system, barrier, order = group.rows, group.system, progress.barrier, order_of(kind)
    scale, slack = lanes(rows.scale), lanes(rows.slack)
    lower, upper = lanes(rows.lower_dual), lanes(rows.upper_dual)
    coupling, direct, distance = lanes(system.coupling), lanes(system.direct), lanes(group.distances)[s]
    first_row, count = rows_of(layout, s, kind)
    start, timing, per_second = layout.first[s], layout.first_shared[s], rate_of(orders.times[s], order)
    pull, steady = _calm(
        distance, IDLING * pace * orders.times[s], scale[first_row + count // 2] * per_second, order
    )
    pull *= barrier
    worst = spread(0.0)
    for k in range(count):
        row, at, slider = first_row + k, start + 3 * s + k, timing + 1 + k
        stencil, gain = layout.stencils[order, at], scale[row] * per_second
        centre = distance * gain * orders.shared[slider] if kind == TUBE else lanes(rows.centre)[row]
        value = apply_stencil(stencil, order, lanes(group.curve.controls), at) * gain - centre
        worst = larger(worst, value * value)
        if progress.iteration == 0:
            slack[row], lower[row], upper[row] = open_row(value, barrier)
        x = slack[row]
        slope = apply_stencil(stencil, order, lanes(group.drift), at) * gain - order * x
        lanes(rows.residual)[row], lanes(rows.slope)[row] = value - x, slope

        curvature, gradient = barrier_terms(x, lower[row], upper[row], barrier)
        weight = curvature + pull
        push = gradient + pull * (x - steady) + weight * (value - x)
        _add_own(stencil, order, weight * gain * gain, push * gain, system, start + k)
        _add_shared(stencil, order, weight * gain, weight, push, slope, coupling[timing], direct[timing], k)
        if kind == TUBE:
            slide = 0 - distance * gain
            _add_shared(
                stencil, order, weight * gain, weight, push, slide, coupling[slider], direct[slider], k
            )
            direct[slider, 1] = weight * slide * slope
    return worst


@leaf
def _briskest_pace(group: Group, times: Floats) -> Lanes:
    """Each joint's greatest mean speed over a segment, or its speed at the start or the end."""
    state = lanes(group.curve.junctions)
    high, low = larger(state[0, 1], state[-1, 1]), smaller(state[0, 1], state[-1, 1])
    for s in range(len(times)):
        mean = lanes(group.distances)[s] / times[s]
        high, low = larger(high, mean), smaller(low, mean)
    return larger(high, 0 - low)


@leaf
def _calm(distance: Lanes, least: Lanes, gain: Lanes, order: int) -> tuple[Lanes, Lanes]:
    """The strength of the pull on a segment's rows of one order, and the value that it pulls towards."""
    squared = (distance * distance + least * least) * gain * gain + TINY
    return PULL[order] / squared, distance * gain if order == VELOCITY else spread(0.0)


@leaf
def _add_own(stencil: Floats, order: int, stiffness: Lanes, push: Lanes, system: System, at: int) -> None:
    band, gradient = lanes(system.band), lanes(system.gradient)
    for m in range(order + 1):
        gradient[at + m] += push * stencil[m]
        part = stiffness * stencil[m]
        for n in range(m, order + 1):
            band[at + m, n - m] += part * stencil[n]


@leaf
def _add_shared(
    stencil: Floats,
    order: int,
    cross: Lanes,
    weight: Lanes,
    push: Lanes,
    slope: Lanes,
    coupling: LaneArray,
    direct: LaneArray,
    at: int,
) -> None:
    """Add a row's terms for a shared unknown, against which its value has this slope."""
    direct[0] += weight * slope * slope
    direct[2] += push * slope
    for m in range(order + 1):
        coupling[at + m] += cross * slope * stencil[m]


@leaf
def _fold_vector(junction: Junction, vector: LaneArray, at: int) -> None:
    vector[at], vector[at + 1], vector[at + 2] = fold(junction, vector[at], vector[at + 1], vector[at + 2])


@leaf
def _fold_band(junction: Junction, band: LaneArray, at: int) -> None:
    for back in range(1, 4):
        _fold_vector(junction, band[at - back], back)
    top = fold(junction, band[at, 0], band[at, 1], band[at, 2])
    middle = fold(junction, band[at, 1], band[at + 1, 0], band[at + 1, 1])
    bottom = fold(junction, band[at, 2], band[at + 1, 1], band[at + 2, 0])
    band[at, 0], band[at, 1], band[at, 2] = fold(junction, top[0], middle[0], bottom[0])
    _, band[at + 1, 0], band[at + 1, 1] = fold(junction, top[1], middle[1], bottom[1])
    band[at + 2, 0] = fold(junction, top[2], middle[2], bottom[2])[2]
