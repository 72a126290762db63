"""From a window to the optimisation's variables and constraint rows."""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
    LimitTable,
)
from armpace.core.cubic import advance
from armpace.numerics.arrays import Flags, Floats, Floats1D, Floats2D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.numerics.simd import LaneArray, Lanes
from armpace.planner.lookahead.interior_point.mesh import choose_mesh
from armpace.planner.window import Window

# One segment as a clamped cubic B-spline in its own time, which runs from 0 to 1.
#
# With K pieces it has K + 3 control points. The first three follow from the position, velocity and
# acceleration at its start and the last three from those at its end, so every choice of the rest is a smooth
# curve through the waypoints. Control points of each derivative bound that derivative everywhere.


class SplineEnd(NamedTuple):
    """How the state at one end of a segment sets the second and third control points from that end."""

    second_by_velocity: float  # s
    third_by_velocity: float  # s
    third_by_acceleration: float  # s²


class Junction(NamedTuple):
    """How the last three control points of a segment follow the first three of the next."""

    second_by_second: float
    third_by_second: float
    third_by_third: float


@leaf
def _end_of(outer: float, following: float) -> SplineEnd:
    """The end with pieces of these lengths, in s from the end inward; negative at a segment's finish."""
    return SplineEnd(outer / 3, (2 * outer + following) / 3, outer * (outer + following) / 6)


@leaf
def unfold_vector(junction: Junction, vector: LaneArray, at: int) -> None:
    """Turn the next segment's first three control points into this one's last three, in place."""
    first, rise, third = vector[at], vector[at + 1] - vector[at], vector[at + 2]
    vector[at] = first + junction.third_by_second * rise + junction.third_by_third * (third - first)
    vector[at + 1], vector[at + 2] = first + junction.second_by_second * rise, first


@leaf
def _fold(junction: Junction, third: Lanes, second: Lanes, last: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The transpose of unfolding: weights on the last three control points, moved to the next three."""
    on_second = junction.third_by_second * third + junction.second_by_second * second
    on_third = junction.third_by_third * third
    return third + second + last - on_second - on_third, on_second, on_third


@leaf
def fold_vector(junction: Junction, vector: LaneArray, at: int) -> None:
    """Fold three entries in place."""
    vector[at], vector[at + 1], vector[at + 2] = _fold(junction, vector[at], vector[at + 1], vector[at + 2])


@leaf
def fold_band(junction: Junction, band: LaneArray, at: int) -> None:
    """Fold three rows of a symmetric band in place, and their columns."""
    for back in range(1, 4):
        fold_vector(junction, band[at - back], back)
    top = _fold(junction, band[at, 0], band[at, 1], band[at, 2])
    middle = _fold(junction, band[at, 1], band[at + 1, 0], band[at + 1, 1])
    bottom = _fold(junction, band[at, 2], band[at + 1, 1], band[at + 2, 0])
    band[at, 0], band[at, 1], band[at, 2] = _fold(junction, top[0], middle[0], bottom[0])
    _, band[at + 1, 0], band[at + 1, 1] = _fold(junction, top[1], middle[1], bottom[1])
    band[at + 2, 0] = _fold(junction, top[2], middle[2], bottom[2])[2]


@leaf
def span(fractions: Floats, low: int, high: int) -> float:
    """The summed length of pieces low to high - 1, of those that exist."""
    total = 0.0
    for piece in range(max(low, 0), min(high, len(fractions))):
        total += fractions[piece]
    return total


@leaf
def _write_stencils(fractions: Floats, stencils: Floats, at: int) -> None:
    """Weights on control points k to k + order that give each derivative's k-th, stored from `at` on."""
    for k in range(len(fractions) + 3):
        stencils[0, at + k, 0] = 1.0
    for order in range(1, 4):
        for k in range(len(fractions) + 3 - order):
            gain = (4 - order) / span(fractions, k + order - 3, k + 1)
            for m in range(order):
                stencils[order, at + k, m] -= gain * stencils[order - 1, at + k, m]
                stencils[order, at + k, m + 1] += gain * stencils[order - 1, at + k + 1, m]


# The structure that all joints share: pieces, constraint rows and shared variables.
#
# A row bounds one control point of position or of a derivative. That is a stencil over up to four
# neighbouring control points of one segment, which keeps each joint's equations banded.

# Kinds of row, besides VELOCITY, ACCELERATION and JERK (1 to 3).
RANGE = 0  # the joint's position limits
TUBE = 4  # the distance from a point on the straight line, its projection, which is a shared variable
CORNER = 5  # the distance from a waypoint that has a tolerance
KINDS = 6


class Layout(NamedTuple):
    """Each `first…` array has one entry a segment, and a last one that is the total.

    Segment s has control points first[s] + 3 s onward. Its last three follow from the next segment's first
    three, so its unknowns start at first[s]. Its shared variables are the logarithm of its duration, then, if
    deviation is bounded, each control point's projection: how far along the line it lies.
    """

    first: Ints1D
    first_shared: Ints1D
    first_row: Ints1D  # KINDS entries a segment
    fractions: Floats1D  # (pieces,) length of each piece as a fraction of its segment
    stencils: Floats3D  # (4, control points, 4) by order and first control point


@inner
def _lay_out(first: Ints, fractions: Floats, wanted: Flags) -> Layout:
    """The layout with the kinds of row that `wanted`, shape (segments, KINDS), asks for."""
    segments = len(first) - 1
    first_shared, first_row = np.zeros(segments + 1, np.int64), np.zeros(segments * KINDS + 1, np.int64)
    stencils = np.zeros((4, len(fractions) + 3 * segments, 4))
    for s in range(segments):
        own = fractions[first[s] : first[s + 1]]
        _write_stencils(own, stencils, first[s] + 3 * s)
        first_shared[s + 1] = first_shared[s] + 1 + (len(own) + 3) * wanted[s, TUBE]
        for kind in range(KINDS):
            count = 1 if kind == CORNER else len(own) + 3 - order_of(kind)
            first_row[s * KINDS + kind + 1] = first_row[s * KINDS + kind] + count * wanted[s, kind]
    return Layout(first, first_shared, first_row, fractions, stencils)


@leaf
def order_of(kind: int) -> int:
    """The derivative that a kind of row bounds."""
    return kind if kind <= JERK else 0


@leaf
def rows_of(layout: Layout, s: int, kind: int) -> tuple[int, int]:
    """The first row of a kind in segment s, and how many there are."""
    start = layout.first_row[s * KINDS + kind]
    return start, layout.first_row[s * KINDS + kind + 1] - start


@leaf
def has_rows(layout: Layout, s: int, kind: int) -> bool:
    """Whether segment s has any row of a kind."""
    return rows_of(layout, s, kind)[1] != 0


@leaf
def leaving(layout: Layout, times: Floats, s: int) -> SplineEnd:
    """The start of segment s. Past the last segment it is that one's mirror image."""
    if s == len(times):
        return _end_of(layout.fractions[-1] * times[-1], layout.fractions[-2] * times[-1])
    first = layout.first[s]
    return _end_of(layout.fractions[first] * times[s], layout.fractions[first + 1] * times[s])


@leaf
def arriving(layout: Layout, times: Floats, s: int) -> SplineEnd:
    """The finish of segment s."""
    last = layout.first[s + 1] - 1
    return _end_of(-layout.fractions[last] * times[s], -layout.fractions[last - 1] * times[s])


@leaf
def junction_after(layout: Layout, times: Floats, s: int) -> Junction:
    """The link from segment s to the next, which keeps position, velocity and acceleration continuous."""
    before, after = arriving(layout, times, s), leaving(layout, times, s + 1)
    by_third = before.third_by_acceleration / after.third_by_acceleration
    by_second = (before.third_by_velocity - by_third * after.third_by_velocity) / after.second_by_velocity
    return Junction(before.second_by_velocity / after.second_by_velocity, by_second, by_third)


# The problem, with the incumbent as its first guess.

GROWTH = 1.5  # how many times longer a segment may become, in judging which bounds it could reach


class Transcription(NamedTuple):
    """The window's segments less the repeats. Positions are measured from each segment's own first point."""

    layout: Layout
    limits: LimitTable
    points: Floats2D  # (segments + 1, joints) rad, absolute
    junctions: Floats3D  # (segments + 1, 3, joints) position, velocity and acceleration at each point
    controls: Floats2D  # (pieces + 3 segments, joints); only the inner ones are set
    times: Floats1D  # (segments,) s
    speeds: Floats1D  # (segments,) fraction of the velocity limits
    corners: Floats1D  # (segments + 1,) rad by which each joint may miss each point
    tubes: Floats1D  # (segments,) rad by which each joint may stray from the line


@kernel
def transcribe(window: Window, limits: LimitTable, fine: bool) -> Transcription:
    """The problem for a window with at least one piece. `fine` asks for the finest mesh."""
    moves = _moves(window)
    segments, joints = len(moves), window.points.shape[1]
    first, fractions, times = choose_mesh(window, moves, limits, fine)
    points, junctions = np.zeros((segments + 1, joints)), np.zeros((segments + 1, 3, joints))
    controls = np.zeros((len(fractions) + 3 * segments, joints))
    corners, speeds, tubes = np.zeros(segments + 1), np.zeros(segments), np.zeros(segments)
    wanted = np.zeros((segments, KINDS), np.bool_)
    _read_junction(window, len(window.constraints), points[-1], junctions[-1])
    for s, move in enumerate(moves):
        _read_junction(window, move, points[s], junctions[s])
        own = fractions[first[s] : first[s + 1]]
        _fit_controls(window, move, own, times[s], controls[first[s] + 3 * s :])
        # The cube inside the Euclidean bound keeps joints independent.
        tube = tubes[s] = window.constraints[move]["deviation"] / math.sqrt(joints)
        speeds[s] = window.constraints[move]["speed"]
        corners[s] = window.constraints[moves[s - 1]]["tolerance"] if s > 0 and tube > 0 else 0.0
        wanted[s, VELOCITY] = wanted[s, ACCELERATION] = wanted[s, JERK] = True
        wanted[s, CORNER], wanted[s, TUBE] = corners[s] > 0, tube < np.inf and joints > 1
        for joint in range(joints):
            ends = window.points[move, joint], window.points[move + 1, joint]
            _, _, binding = room(ends, times[s], limits[:, joint], tube)
            wanted[s, RANGE] |= binding
    layout = _lay_out(first, fractions, wanted)
    return Transcription(layout, limits, points, junctions, controls, times, speeds, corners, tubes)


@leaf
def room(ends: tuple[float, float], time: float, limits: Floats, tube: float) -> tuple[float, float, bool]:
    """The least and greatest position of a joint in a segment, and whether either needs enforcing.

    A bound that lies out of reach is drawn in, which keeps its row well scaled.
    """
    longest = GROWTH * time
    velocity = max(limits[VELOCITY], -limits[VELOCITY_MIN])
    acceleration = max(limits[ACCELERATION], -limits[ACCELERATION_MIN])
    reach = min(velocity * longest / 2, acceleration * longest**2 / 8)
    least, greatest = min(ends) - min(reach, tube), max(ends) + min(reach, tube)
    reverses = limits[VELOCITY_MIN] < 0  # or else it stays between the window's two ends
    binding = tube < reach or (reverses and (limits[LOWER] > least or limits[UPPER] < greatest))
    return max(least, limits[LOWER]), min(greatest, limits[UPPER]), binding


@inner
def _moves(window: Window) -> Ints:
    moves, count = np.zeros(len(window.constraints), np.int64), 0
    for s in range(len(moves)):
        if window.first[s + 1] > window.first[s]:
            moves[count] = s
            count += 1
    return moves[:count]


@leaf
def _read_junction(window: Window, s: int, point: Floats, junction: Floats) -> None:
    for joint in range(len(point)):
        point[joint] = window.points[s, joint]
        for order in range(3):
            junction[order, joint] = window.states[window.first[s], order, joint]
        junction[0, joint] -= point[joint]


@leaf
def _fit_controls(window: Window, s: int, fractions: Floats, duration: float, controls: Floats) -> None:
    """Inner control points that follow the incumbent; exactly, if the mesh contains its breakpoints."""
    piece, elapsed = window.first[s], fractions[0] * duration
    for k in range(3, len(fractions)):
        before, after = fractions[k - 2] * duration, fractions[k - 1] * duration
        elapsed += before
        while elapsed > window.durations[piece] and piece + 1 < window.first[s + 1]:
            elapsed -= window.durations[piece]
            piece += 1
        state = window.states[piece]
        for joint in range(controls.shape[1]):
            offset = state[0, joint] - window.points[s, joint]
            q, v, a = advance(offset, state[1, joint], state[2, joint], state[3, joint], elapsed)
            controls[k, joint] = q + v * (after - before) / 3 - a * before * after / 6
