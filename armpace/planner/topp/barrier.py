"""The kernels of the interior-point method: linearisation, and one primal-dual predictor-corrector step.

The problem is to minimise the cost subject to -1 ≤ utilisation ≤ 1 for each constraint of each cell. A cell
depends on three neighbouring unknowns, so the Newton system is a symmetric band: `band[i, k]` is its entry
(i, i + k), for k up to 2. Each operation on lanes is for eight of a cell's constraints at once.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Floats4D
from armpace.numerics.factorisations import factor_pentadiagonal, solve_pentadiagonal
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.simd import LaneArray, Lanes, add_lanes, lanes, larger, max_lanes, spread
from armpace.planner.topp import coefficients
from armpace.planner.topp.coefficients import INERTIAL, LINEAR, QUADRATIC, STATIC, PathCoefficients
from armpace.planner.topp.grid import END, MIDDLE, START
from armpace.planner.topp.profile import CONSTANT, U_END, U_START, X_END, X_START, duration

TO_BOUNDARY = 0.99  # fraction of the way to a bound that one step may go
MAX_FALL, MAX_RISE = 0.7, 3.0  # fractions of itself by which an unknown may change within one linearisation

# A constraint's variables. Each takes two places: for the upper bound, then for the lower one.
SLACK, DUAL, TARGET, SLACK_STEP, DUAL_STEP = range(0, 10, 2)
VARIABLES = 10
VALUE, D0, D1, D2 = range(4)  # a `Jet` in an array


class Jet(NamedTuple):
    """A value, and its derivatives by a cell's three unknowns."""

    value: float
    d0: float
    d1: float
    d2: float


class _PathState(NamedTuple):
    """At one end of a cell."""

    u: Jet
    x: Jet
    speed: Jet


class _Crossing(NamedTuple):
    """How a profile crosses one cell."""

    start: _PathState
    finish: _PathState
    seconds: float
    rate: Jet  # 1 / seconds, over its value


def constraint_count(table: PathCoefficients) -> int:
    """How many constraints `linearise` gives for each cell."""
    return int(2 + 2 * table.second_order.shape[3] + table.third_order.shape[3] + 2 * len(table.power_bounds))


@kernel
def linearise(
    table: PathCoefficients,
    weights: Floats3D,
    unknowns: Floats1D,
    jets: Floats3D,
    gradient: Floats1D,
    band: Floats2D,
) -> float:
    """The cost of the profile. It also fills in three arrays.

    Args:
        jets: (cells, 4, constraints) each constraint's utilisation.
        gradient: (unknowns,) the cost's gradient.
        band: (unknowns, 3) its Gauss-Newton Hessian.
    """
    total = 0.0
    for i in range(len(unknowns)):
        gradient[i] = band[i, 0] = band[i, 1] = band[i, 2] = 0.0
    for cell in range(len(weights)):
        start = _state(weights, unknowns, cell, X_START, U_START)
        finish = _state(weights, unknowns, cell, X_END, U_END)
        seconds = duration(table.widths[cell], (start.x.value, start.u.value, finish.x.value, finish.u.value))
        speeds = _combine(1.0, start.speed, 1.0, finish.speed)
        rate = _combine(1 / speeds.value, speeds, 0.0, Jet(0.0, 0.0, 0.0, 0.0))
        crossing = _Crossing(start, finish, seconds, rate)
        _fill_jets(table, cell, crossing, jets[cell])
        total += _add_cost(table, cell, crossing, gradient, band)
    return total


@leaf
def _combine(a: float, left: Jet, b: float, right: Jet) -> Jet:
    """a · left + b · right."""
    return Jet(
        a * left.value + b * right.value,
        a * left.d0 + b * right.d0,
        a * left.d1 + b * right.d1,
        a * left.d2 + b * right.d2,
    )


@leaf
def _column_jet(weights: Floats, unknowns: Floats, cell: int, column: int) -> Jet:
    a, b, c = weights[cell, column, 0], weights[cell, column, 1], weights[cell, column, 2]
    value = a * unknowns[cell] + b * unknowns[cell + 1] + c * unknowns[cell + 2]
    return Jet(value + weights[cell, column, CONSTANT], a, b, c)


@leaf
def _state(weights: Floats, unknowns: Floats, cell: int, x_column: int, u_column: int) -> _PathState:
    x, u = _column_jet(weights, unknowns, cell, x_column), _column_jet(weights, unknowns, cell, u_column)
    speed = math.sqrt(x.value)
    scale = 0.5 / speed if speed > 0 else 0.0
    return _PathState(u, x, Jet(speed, scale * x.d0, scale * x.d1, scale * x.d2))


@leaf
def _row_jet(rows: Floats, cell: int, end: int, row: int, state: _PathState) -> Jet:
    moving = _combine(rows[cell, end, INERTIAL, row], state.u, rows[cell, end, QUADRATIC, row], state.x)
    jet = _combine(1.0, moving, rows[cell, end, LINEAR, row], state.speed)
    return Jet(jet.value + rows[cell, end, STATIC, row], jet.d0, jet.d1, jet.d2)


@leaf
def _store(jets: Floats, constraint: int, scale: float, jet: Jet) -> int:
    """Store a jet, and count it. What no unknown can change is left to the feasibility check."""
    fixed = jet.d0 == 0 and jet.d1 == 0 and jet.d2 == 0
    jets[VALUE, constraint] = 0.0 if fixed else scale * jet.value
    jets[D0, constraint] = scale * jet.d0
    jets[D1, constraint] = scale * jet.d1
    jets[D2, constraint] = scale * jet.d2
    return constraint + 1


@leaf
def _fill_jets(table: PathCoefficients, cell: int, crossing: _Crossing, jets: Floats) -> None:
    start, finish, seconds, rate = crossing
    # An edge lies between two cells, and one bound serves for both. The very last is given, or has none.
    max_x = min(table.max_x[cell, START], table.max_x[cell - 1, END]) if cell else table.max_x[0, START]
    constraint = _store(jets, 0, 1 / max_x, start.x)
    middle = _combine(1.0, start.x, table.widths[cell], start.u)
    constraint = _store(jets, constraint, 1 / table.max_x[cell, MIDDLE], middle)
    for end in range(2):
        state = finish if end else start
        for row in range(table.second_order.shape[3]):
            constraint = _store(jets, constraint, 1.0, _row_jet(table.second_order, cell, end, row, state))
        for limit in range(len(table.power_bounds)):
            constraint = _store(jets, constraint, 1.0, _power_jet(table, cell, end, limit, state))
    for row in range(table.third_order.shape[3]):
        before = _row_jet(table.third_order, cell, 0, row, start)
        change = _combine(1.0, _row_jet(table.third_order, cell, 1, row, finish), -1.0, before)
        product = _combine(1.0, change, change.value, Jet(0.0, rate.d0, rate.d1, rate.d2))  # change · rate
        constraint = _store(jets, constraint, 1 / seconds, product)


@leaf
def _power_jet(table: PathCoefficients, cell: int, end: int, limit: int, state: _PathState) -> Jet:
    count, speed = table.power.shape[3] // len(table.power_bounds), state.speed.value
    work = _row_jet(table.power, cell, end, limit * count, state)
    jet = _combine(speed, work, work.value, state.speed)
    for row in range(limit * count + 1, (limit + 1) * count):
        root = _row_jet(table.power, cell, end, row, state)
        jet = _combine(1.0, jet, 2 * root.value, root)
    utilisation, scale = coefficients.power_utilisation(table, cell, end, limit, speed, state.u.value)
    return Jet(utilisation, scale * jet.d0, scale * jet.d1, scale * jet.d2)


@leaf
def _add_cost(
    table: PathCoefficients, cell: int, crossing: _Crossing, gradient: Floats, band: Floats
) -> float:
    """Each term is a square over the sum of the two speeds, which is convex if the row is linear in x."""
    start, finish, seconds, rate = crossing
    cost = seconds
    _add_square(band, cell, 2 * seconds, rate)
    for end in range(2):
        for row in range(table.losses.shape[3]):
            root = _row_jet(table.losses, cell, end, row, finish if end else start)
            cost += seconds * root.value**2 / 2
            _add_gradient(gradient, cell, seconds * root.value, root)
            _add_square(band, cell, seconds, _combine(1.0, root, -root.value, rate))
    _add_gradient(gradient, cell, -cost, rate)
    for speed in (start.speed, finish.speed):
        if speed.value > 0:
            _add_square(band, cell, cost / (speed.value * (start.speed.value + finish.speed.value)), speed)
    return cost


@leaf
def _add_gradient(gradient: Floats, cell: int, weight: float, jet: Jet) -> None:
    gradient[cell] += weight * jet.d0
    gradient[cell + 1] += weight * jet.d1
    gradient[cell + 2] += weight * jet.d2


@leaf
def _add_square(band: Floats, cell: int, weight: float, jet: Jet) -> None:
    """Add the weighted outer product of a jet's derivatives."""
    _, a, b, c = jet
    upper = weight * a * a, weight * a * b, weight * a * c, weight * b * b, weight * b * c, weight * c * c
    _add_block(band, cell, upper)


@leaf
def _add_block(band: Floats, cell: int, upper: tuple[float, float, float, float, float, float]) -> None:
    """Add a symmetric 3x3 matrix, given by the rows of its upper triangle, at a cell's unknowns."""
    band[cell, 0] += upper[0]
    band[cell, 1] += upper[1]
    band[cell, 2] += upper[2]
    band[cell + 1, 0] += upper[3]
    band[cell + 1, 1] += upper[4]
    band[cell + 2, 0] += upper[5]


@kernel
def newton_step(
    unknowns: Floats1D,
    constraint_jets: Floats4D,
    gradient: Floats1D,
    band: Floats2D,
    variables: Floats4D,
    min_gap: float,
) -> tuple[float, float, float]:
    """Move the unknowns, slacks and duals. The duality gap is aimed no lower than `min_gap`.

    Args:
        constraint_jets: (cells, 4, groups, WIDTH) as from `linearise`, like `gradient` and `band`.
        variables: (cells, groups, VARIABLES, WIDTH).

    Returns:
        The gap and the greatest residual before the step; and the greatest relative change in an unknown.
    """
    jets, state = lanes(constraint_jets), lanes(variables)
    gap, residual = _assemble(jets, band, state)
    factor_pentadiagonal(band)
    step, primal, dual = np.empty(len(unknowns)), 0.0, 0.0
    for corrector in (False, True):
        if corrector:
            wanted = min(_gap_after(state, primal, dual) / gap, 1.0) ** 2 * gap  # Mehrotra's rule
            target = max(wanted, min_gap, _descent(gradient, step))
            _set_targets(state, target * 2 / constraint_jets.size, primal * dual)
        _right_side(jets, gradient, state, step)
        solve_pentadiagonal(band, step)
        primal, dual = _slack_and_dual_steps(jets, state, step)
    primal, size = primal * TO_BOUNDARY, 0.0
    for i in range(len(unknowns)):
        change = step[i] / unknowns[i]
        primal = min(primal, (MAX_RISE if change > 0 else MAX_FALL) / abs(change))
        size = max(size, abs(change))
    for i in range(len(unknowns)):
        unknowns[i] += primal * step[i]
    _move(state, primal, dual * TO_BOUNDARY)
    return gap, residual, size * primal


@leaf
def _assemble(jets: LaneArray, band: Floats, state: LaneArray) -> tuple[float, float]:
    """Add the barrier's Hessian to the band. Gives the duality gap and the greatest primal residual."""
    gap = worst = zero = spread(0.0)
    for cell in range(len(jets)):
        aa = ab = ac = bb = bc = cc = zero
        for group in range(jets.shape[2]):
            weight, own = zero, state[cell, group]
            for side in range(2):
                own[TARGET + side], residual = zero, _residual(jets[cell, VALUE, group], own, side)
                weight += own[DUAL + side] / own[SLACK + side]
                gap += own[DUAL + side] * own[SLACK + side]
                worst = larger(worst, larger(residual, zero - residual))
            a, b, c = jets[cell, D0, group], jets[cell, D1, group], jets[cell, D2, group]
            aa, ab, ac = aa + weight * a * a, ab + weight * a * b, ac + weight * a * c
            bb, bc, cc = bb + weight * b * b, bc + weight * b * c, cc + weight * c * c
        _add_block(band, cell, (_sum(aa), _sum(ab), _sum(ac), _sum(bb), _sum(bc), _sum(cc)))
    return _sum(gap), max_lanes(0.0, worst)


@leaf
def _sum(values: Lanes) -> float:
    return float(add_lanes(0.0, values))


@leaf
def _residual(utilisation: Lanes, own: LaneArray, side: int) -> Lanes:
    return (1 - 2 * side) * utilisation + own[SLACK + side] - 1


@leaf
def _right_side(jets: LaneArray, gradient: Floats, state: LaneArray, right: Floats) -> None:
    for i in range(len(right)):
        right[i] = -gradient[i]
    for cell in range(len(jets)):
        a = b = c = spread(0.0)
        for group in range(jets.shape[2]):
            force, own = spread(0.0), state[cell, group]
            for side in range(2):
                residual = _residual(jets[cell, VALUE, group], own, side)
                wanted = own[DUAL + side] * residual + own[TARGET + side]
                force += (1 - 2 * side) * wanted / own[SLACK + side]
            a += force * jets[cell, D0, group]
            b += force * jets[cell, D1, group]
            c += force * jets[cell, D2, group]
        right[cell] -= _sum(a)
        right[cell + 1] -= _sum(b)
        right[cell + 2] -= _sum(c)


@leaf
def _slack_and_dual_steps(jets: LaneArray, state: LaneArray, step: Floats) -> tuple[float, float]:
    """Find their steps from that of the unknowns, and the step lengths that keep each kind positive."""
    slack_fall = dual_fall = spread(1.0)  # as fractions of themselves
    for cell in range(len(jets)):
        a, b, c = step[cell], step[cell + 1], step[cell + 2]
        for group in range(jets.shape[2]):
            own = state[cell, group]
            change = a * jets[cell, D0, group] + b * jets[cell, D1, group] + c * jets[cell, D2, group]
            for side in range(2):
                slack, dual = own[SLACK + side], own[DUAL + side]
                fall, inverse = _residual(jets[cell, VALUE, group] + change, own, side), 1 / (slack * dual)
                rise = (own[TARGET + side] + dual * fall) * inverse - 1
                own[SLACK_STEP + side], own[DUAL_STEP + side] = 0 - fall, rise * dual
                slack_fall, dual_fall = larger(slack_fall, fall * dual * inverse), larger(dual_fall, 0 - rise)
    return 1 / max_lanes(1.0, slack_fall), 1 / max_lanes(1.0, dual_fall)


@leaf
def _descent(gradient: Floats, step: Floats) -> float:
    """What the cost would fall by.

    Aiming the gap below that presses the profile against linearised constraints, where steps are short.
    """
    descent = 0.0
    for i in range(len(step)):
        descent -= gradient[i] * step[i]
    return descent


@leaf
def _gap_after(state: LaneArray, primal: float, dual: float) -> float:
    gap = spread(0.0)
    for cell in range(len(state)):
        for own in state[cell]:
            for side in range(2):
                slack = own[SLACK + side] + primal * own[SLACK_STEP + side]
                gap += slack * (own[DUAL + side] + dual * own[DUAL_STEP + side])
    return _sum(gap)


@leaf
def _set_targets(state: LaneArray, product: float, trust: float) -> None:
    """Aim each product at a value, less what the predictor's linearisation left out."""
    for cell in range(len(state)):
        for own in state[cell]:
            for side in range(2):
                own[TARGET + side] = product - trust * own[SLACK_STEP + side] * own[DUAL_STEP + side]


@leaf
def _move(state: LaneArray, primal: float, dual: float) -> None:
    for cell in range(len(state)):
        for own in state[cell]:
            for side in range(2):
                own[SLACK + side] += primal * own[SLACK_STEP + side]
                own[DUAL + side] += dual * own[DUAL_STEP + side]
