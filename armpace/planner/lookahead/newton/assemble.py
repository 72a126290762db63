"""Each joint's Newton equations, from its rows.

A row with slack x has the barrier -μ log(1 - x²). Its value enters in the form
`stencil · controls = x · limit · duration^order`, whose slope stays small even far from feasibility.
"""

from armpace.arrays import Floats
from armpace.jit import leaf
from armpace.limits import VELOCITY
from armpace.planner.lanes import LaneArray, Lanes, lanes, larger, max_lanes, smaller, spread
from armpace.planner.lookahead.newton.group import Group
from armpace.planner.lookahead.newton.layout import TUBE, Layout, arriving, junction_after, leaving, order_of
from armpace.planner.lookahead.newton.spline import End, Junction, fold

INSIDE = 0.7  # slacks start no further out than this, which leaves the first steps room

# Joints with time to spare are drawn towards a steady speed along their own line. The pull has the weight of
# the barrier, so it costs no time in the end, and it fades for a joint that has to do otherwise.
CALM = (0.0, 1.0, 4.0, 40.0)  # departure at which it fades, by order, in units of distance / duration^order
CALM_AT_REST = 0.01  # the same as a share of the limit, for a joint with no distance to cover
PULL = (0.0, 4.0, 1.0, 1.0)  # strength by order, against the barrier's


@leaf
def apply_stencil(stencils: Floats, row: int, values: LaneArray, at: int) -> Lanes:
    """A row's stencil applied to four values from index `at`."""
    near = stencils[row, 0] * values[at] + stencils[row, 1] * values[at + 1]
    return near + (stencils[row, 2] * values[at + 2] + stencils[row, 3] * values[at + 3])


@leaf
def powers_of(duration: float) -> tuple[float, float, float, float]:
    """What turns each derivative in a segment's own time into one in seconds."""
    rate = 1 / duration
    return 1.0, rate, rate * rate, rate * rate * rate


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
def assemble(
    layout: Layout, group: Group, times: Floats, shared: Floats, barrier: float, starting: bool
) -> float:
    """Build the equations, and return the greatest squared value of any row: up to 1 means feasible."""
    system = group.system
    band, gradient = lanes(system.band), lanes(system.gradient)
    clear(gradient)
    for i in range(len(band)):
        clear(band[i])
    worst = 0.0
    for s in range(len(times)):
        worst = max_lanes(worst, _add_segment(layout, group, s, times[s], shared, barrier, starting))
        junction, tail = junction_after(layout, times, s), layout.first[s + 1]
        _fold_band(junction, band, tail)
        _fold_vector(junction, gradient, tail)
        for column in range(layout.first_shared[s], layout.first_shared[s + 1]):
            _fold_vector(junction, lanes(system.coupling)[column], tail - layout.first[s])
    return worst


@leaf
def _add_segment(
    layout: Layout, group: Group, s: int, time: float, shared: Floats, barrier: float, starting: bool
) -> Lanes:
    """Add one segment's rows in terms of its own control points; the caller folds the last three."""
    rows, system, stencils = group.rows, group.system, layout.stencils
    controls, drift, distance = lanes(group.curve.controls), lanes(group.drift), lanes(group.distances)[s]
    slack, lower, upper = lanes(rows.slack), lanes(rows.lower_dual), lanes(rows.upper_dual)
    band, gradient, coupling, direct = (
        lanes(system.band),
        lanes(system.gradient),
        lanes(system.coupling),
        lanes(system.direct),
    )
    powers, start, timing = powers_of(time), layout.first[s], layout.first_shared[s]
    for column in range(timing, layout.first_shared[s + 1]):
        clear(coupling[column])
    worst = curvature = force = spread(0.0)
    for row in range(layout.first_row[s], layout.first_row[s + 1]):
        kind, order = layout.kinds[row], order_of(layout.kinds[row])
        k = min(layout.indices[row], layout.first[s + 1] - start - 1)
        slider = timing + 1 + layout.indices[row]
        gain = lanes(rows.scale)[row] * powers[order]
        centre = distance * gain * shared[slider] if kind == TUBE else lanes(rows.centre)[row]
        value = apply_stencil(stencils, row, controls, start + 3 * s + k) * gain - centre
        worst = larger(worst, value * value)
        if starting:
            slack[row] = larger(smaller(value, INSIDE), -INSIDE)
            lower[row], upper[row] = barrier / (1 + slack[row]), barrier / (1 - slack[row])
        x = slack[row]
        slope = apply_stencil(stencils, row, drift, start + 3 * s + k) * gain - order * x
        weight, push = _row_terms(x, lower[row], upper[row], barrier, order, distance * gain)
        push += weight * (value - x)
        lanes(rows.residual)[row], lanes(rows.slope)[row] = value - x, slope

        curvature += weight * slope * slope
        force += push * slope
        _add_stencil(stencils, row, push * gain, gradient, start + k)
        _add_stencil(stencils, row, weight * gain * slope, coupling[timing], k)
        _add_outer_product(stencils, row, weight * gain * gain, band, start + k)
        if kind == TUBE:
            slide = 0 - distance * gain
            _add_stencil(stencils, row, weight * gain * slide, coupling[slider], k)
            direct[slider, 0], direct[slider, 1] = weight * slide * slide, weight * slide * slope
            direct[slider, 2] = push * slide
    direct[timing, 0], direct[timing, 2] = curvature, force
    return worst


@leaf
def _row_terms(
    x: Lanes, lower: Lanes, upper: Lanes, barrier: float, order: int, unit: Lanes
) -> tuple[Lanes, Lanes]:
    """Curvature and gradient of a row's cost at slack x. `unit` is the row's value for distance / duration^order."""
    departure = x - unit if order == VELOCITY else x
    fading = departure * departure + unit * unit * CALM[order] ** 2 + CALM_AT_REST**2
    room = (1 - x) * (1 + x)
    both = 1 / (room * fading)  # one division serves two
    inverse_room, pull = both * fading, both * room * (PULL[order] * barrier)
    return (
        lower * (1 - x) + upper * (1 + x)
    ) * inverse_room + pull, 2 * barrier * x * inverse_room + pull * departure


@leaf
def _add_stencil(stencils: Floats, row: int, amount: Lanes, vector: LaneArray, at: int) -> None:
    for m in range(4):
        vector[at + m] += amount * stencils[row, m]


@leaf
def _add_outer_product(stencils: Floats, row: int, amount: Lanes, band: LaneArray, at: int) -> None:
    weights = stencils[row, 0], stencils[row, 1], stencils[row, 2], stencils[row, 3]
    for m in range(4):
        part = amount * weights[m]
        for n in range(m, 4):
            band[at + m, n - m] += part * weights[n]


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
