"""All joints' Newton equations as one system. Unknown i of joint j is number i · joints + j."""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.chunked import (
    add_outer_product,
    backward,
    chunk,
    column,
    factor,
    forward,
    inner_product,
)
from armpace.numerics.jit import inner, leaf
from armpace.numerics.simd import WIDTH, chunks_of, spread
from armpace.planner.lookahead.coupled.rows import Strain, any_awake
from armpace.planner.lookahead.coupled.stations import stations_of
from armpace.planner.lookahead.interior_point.assemble import clear
from armpace.planner.lookahead.interior_point.banded import REACH
from armpace.planner.lookahead.interior_point.barrier import barrier_terms, open_row, step_duals
from armpace.planner.lookahead.interior_point.coordinator import Orders, Progress
from armpace.planner.lookahead.interior_point.group import Group
from armpace.planner.lookahead.interior_point.layout import Layout, junction_after
from armpace.planner.lookahead.interior_point.spline import fold

SPAN = REACH + 1  # the most unknowns of one joint that a row reaches

# The rows' second derivatives are not computed. These stand in for them, as shares of a limit.
BENDING = 1.0  # for each rad² of position
WHIRLING = 0.5  # for each (rad/s)² of velocity, as a multiple of the inertia that the row feels
VEERING = 1.0  # the same for tool speed, as a multiple of its squared derivative


class Joined(NamedTuple):
    """The system, stored as `armpace.numerics.chunked` describes."""

    matrix: Floats
    last: Ints
    inverse: Floats
    sides: Floats  # the coupling to each shared unknown, then the gradient
    step: Floats
    row: Floats  # zero, but for the row that is being added
    spans: Floats  # (stations, 3, SPAN) each station's stencil on the unknowns, in seconds
    state_step: Floats  # (3, joints) room to work in


@inner
def open_joined(layout: Layout, joints: int) -> Joined:
    """An empty system."""
    unknowns, segments = len(layout.shares) + 3, len(layout.first) - 1
    last, size = np.zeros(unknowns * joints, np.int64), (chunk(unknowns * joints) + 1) * WIDTH
    s = 0
    for i in range(unknowns):
        s += s + 1 < segments and i == layout.first[s + 1]
        reached = i + 3 if i + 3 < layout.first[s + 1] else layout.first[s + 1] + 2
        for joint in range(joints):
            last[i * joints + joint] = (reached + 1) * joints - 1
    return Joined(
        np.zeros((len(last), (chunk(SPAN * joints) + 3) * WIDTH)),
        last,
        np.zeros(size),
        np.zeros((layout.first_shared[-1] + 1, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros((2 * len(layout.shares) + segments, 3, SPAN)),
        np.zeros((3, joints)),
    )


@leaf
def reset(joined: Joined) -> None:
    """Empty the system."""
    for u in range(len(joined.last)):
        clear(chunks_of(joined.matrix[u])[: chunk(joined.last[u]) - chunk(u) + 1])
    for p in range(len(joined.sides)):
        clear(chunks_of(joined.sides[p]))


@leaf
def add_joint(layout: Layout, group: Group, lane: int, joint: int, joined: Joined, schur: Floats) -> None:
    """Add one joint's own equations."""
    system, joints = group.system, len(joined.last) // (len(layout.shares) + 3)
    for i in range(len(layout.shares) + 3):
        u = i * joints + joint
        joined.inverse[u] = system.free[i, lane]
        joined.sides[-1, u] = system.gradient[i, lane]
        for k in range(SPAN):
            if u + k * joints > joined.last[u]:
                break
            joined.matrix[u, column(u, u + k * joints)] = system.band[i, k, lane]
    for s in range(len(layout.first) - 1):
        timing = layout.first_shared[s]
        for p in range(timing, layout.first_shared[s + 1]):
            schur[p, p] += system.direct[p, 0, lane]
            schur[p, timing] += system.direct[p, 1, lane]
            schur[-1, p] += system.direct[p, 2, lane]
            for k in range(layout.first[s + 1] - layout.first[s] + 3):
                u = (layout.first[s] + k) * joints + joint
                joined.sides[p, u] = system.coupling[p, k, lane]


@leaf
def add_strain(
    layout: Layout, strain: Strain, orders: Orders, progress: Progress, joined: Joined, schur: Floats
) -> None:
    """Add the rows that are awake."""
    joints = strain.states.shape[2]
    for s in range(len(orders.times)):
        first, count = stations_of(layout, s)
        for n in range(count):
            station, begin = first + n, (layout.first[s] + n // 2) * joints
            if any_awake(strain, station):
                reach = _write_span(
                    layout, orders.times, s, n, strain.stencils[1, station], joined.spans[station]
                )
                for channel in range(strain.awake.shape[1]):
                    if strain.awake[station, channel]:
                        _write_row(strain, station, channel, joined, begin, reach)
                        terms = _row_terms(strain, station, channel, progress.barrier)
                        _add_row(joined, begin, begin + reach * joints, terms, layout.first_shared[s], schur)
                _add_damping(strain, station, joined, begin, reach, progress.proximity)


@leaf
def _add_row(
    joined: Joined, begin: int, end: int, terms: tuple[float, float, float], timing: int, schur: Floats
) -> None:
    """Add the row that has been written out, and wipe it."""
    (weight, push, slope), row = terms, chunks_of(joined.row)
    add_outer_product(joined.matrix, joined.row, begin, end, weight)
    for k in range(chunk(begin), chunk(end - 1) + 1):
        chunks_of(joined.sides[timing])[k] += weight * slope * row[k]
        chunks_of(joined.sides[-1])[k] += push * row[k]
        row[k] = spread(0.0)
    schur[timing, timing] += weight * slope * slope
    schur[-1, timing] += push * slope


@leaf
def _add_damping(
    strain: Strain, station: int, joined: Joined, begin: int, reach: int, proximity: float
) -> None:
    """Hold back a station's position and velocity. Without this the path would wander, and never settle."""
    span, joints = joined.spans[station], strain.states.shape[2]
    on_position = on_velocity = 0.0
    for channel in range(strain.awake.shape[1]):
        force = proximity * abs(strain.upper_dual[station, channel] - strain.lower_dual[station, channel])
        on_position += BENDING * force
        for joint in range(joints):
            on_velocity += WHIRLING * force * abs(strain.derivatives[station, channel, 2, joint])
            if channel == strain.awake.shape[1] - 1:
                on_velocity += VEERING * force * strain.derivatives[station, channel, 1, joint] ** 2
    for m in range(reach):
        for n in range(m, reach):
            entry = on_position * span[0, m] * span[0, n] + on_velocity * span[1, m] * span[1, n]
            for u in range(begin + m * joints, begin + (m + 1) * joints):
                joined.matrix[u, column(u, u + (n - m) * joints)] += entry


@leaf
def _write_span(layout: Layout, times: Floats, s: int, n: int, stencil: Floats, span: Floats) -> int:
    """The stencil of a segment's station n in terms of the unknowns, and how many of them it reaches."""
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
def _write_row(strain: Strain, station: int, channel: int, joined: Joined, begin: int, reach: int) -> None:
    derivatives, gain = strain.derivatives[station, channel], strain.gain[station, channel]
    span = joined.spans[station]
    joints = derivatives.shape[1]
    for m in range(reach):
        for joint in range(joints):
            u = begin + m * joints + joint
            entry = derivatives[0, joint] * span[0, m] + derivatives[1, joint] * span[1, m]
            joined.row[u] = gain * (entry + derivatives[2, joint] * span[2, m])


@leaf
def _row_terms(strain: Strain, station: int, channel: int, barrier: float) -> tuple[float, float, float]:
    """A row's curvature, gradient and slope. One that has just woken gets its slack and duals here."""
    at = station, channel
    if strain.lower_dual[at] == 0:
        strain.slack[at], strain.lower_dual[at], strain.upper_dual[at] = open_row(strain.value[at], barrier)
    x = strain.slack[at]
    residual = strain.value[at] - x
    # The slope is taken at the slack, as in the joints' own rows; these too fall with the duration squared.
    strain.slope[at] = _change(strain, station, channel, strain.drifts[station]) + 2 * residual
    weight, gradient = barrier_terms(x, strain.lower_dual[at], strain.upper_dual[at], barrier)
    return weight, gradient + weight * residual, strain.slope[at]


@leaf
def _change(strain: Strain, station: int, channel: int, states: Floats) -> float:
    """What a change of a station's state, shape (3, joints), does to a row's value."""
    change = 0.0
    for order in range(3):
        for joint in range(states.shape[1]):
            change += strain.derivatives[station, channel, order, joint] * states[order, joint]
    return float(change * strain.gain[station, channel])


@leaf
def condense(joined: Joined, schur: Floats) -> None:
    """Eliminate the joints' unknowns, and take what that leaves from `schur`."""
    factor(joined.matrix, joined.last, joined.inverse)
    for p in range(len(joined.sides)):
        forward(joined.matrix, joined.last, joined.inverse, joined.sides[p])
        for q in range(min(p + 1, schur.shape[1])):
            schur[p, q] -= inner_product(joined.sides[p], joined.inverse, joined.sides[q])


@leaf
def find_step(joined: Joined, move: Floats) -> None:
    """The step of the joints' unknowns that goes with a move of the shared ones."""
    for u in range(len(joined.step)):
        joined.step[u] = -joined.sides[-1, u]
    for p in range(len(move)):
        for u in range(len(joined.step)):
            joined.step[u] -= move[p] * joined.sides[p, u]
    backward(joined.matrix, joined.last, joined.inverse, joined.step)


@leaf
def find_strain_steps(
    layout: Layout, strain: Strain, orders: Orders, barrier: float, joined: Joined
) -> float:
    """Find the slacks' steps and take the duals'; return the greatest share of any row's room used."""
    joints, crowding = strain.states.shape[2], 0.0
    for s in range(len(orders.times)):
        (first, count), move = stations_of(layout, s), orders.move[layout.first_shared[s]]
        for station in range(first, first + count):
            if any_awake(strain, station):
                steps = joined.step[(layout.first[s] + (station - first) // 2) * joints :]
                _find_state_step(joined.spans[station], steps, joined.state_step)
                for channel in range(strain.awake.shape[1]):
                    if strain.awake[station, channel]:
                        change = _change(strain, station, channel, joined.state_step)
                        crowding = max(crowding, _step_row(strain, station, channel, change, move, barrier))
    return crowding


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
    strain: Strain, station: int, channel: int, change: float, move: float, barrier: float
) -> float:
    at = station, channel
    x, lower, upper = strain.slack[at], strain.lower_dual[at], strain.upper_dual[at]
    change += strain.value[at] - x + strain.slope[at] * move
    strain.lower_dual[at], strain.upper_dual[at], used = step_duals(x, lower, upper, change, barrier)
    strain.step[at] = change
    return float(used)
