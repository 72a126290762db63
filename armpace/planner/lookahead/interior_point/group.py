"""Up to eight joints, side by side in lanes: their curves, their bounds and their working memory."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import JERK, VELOCITY
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import inner, kernel, leaf
from armpace.numerics.simd import WIDTH
from armpace.planner.lookahead.interior_point.banded import REACH
from armpace.planner.lookahead.interior_point.layout import CORNER, KINDS, RANGE, TUBE, order_of, rows_of
from armpace.planner.lookahead.interior_point.problem import Problem, room

TOUCHING = 1e-7  # distance from a bound, as a share of the room in a segment, that leaves none to move in
WIDENING = 1e-13  # share of the room added to each side, so that rounding never puts a waypoint outside it

# Every array in this module has a last axis of lanes, which the shapes leave out.


class Curve(NamedTuple):
    """Where the joints go."""

    junctions: Floats3D  # (segments + 1, 3) position, velocity and acceleration at each waypoint
    controls: Floats2D  # (pieces + 3 segments,)


class Rows(NamedTuple):
    """The constraints. Each row's value, `scale` times its stencil less `centre`, must lie in -1 to 1."""

    scale: Floats2D  # 0 switches the row off
    centre: Floats2D
    slack: Floats2D  # strictly inside -1 to 1, and equal to the value once the search has converged
    lower_dual: Floats2D
    upper_dual: Floats2D
    residual: Floats2D  # value less slack
    slope: Floats2D  # of the value, against the logarithm of the segment's duration
    step: Floats2D  # of the slack


class System(NamedTuple):
    """The Newton equations."""

    free: Floats2D  # (unknowns,) 1, or 0 where a control point is pinned
    band: Floats3D  # (unknowns, REACH + 1) own unknowns against themselves
    gradient: Floats2D  # (unknowns,)
    coupling: Floats3D  # (shared, longest segment) each shared unknown against its segment's own unknowns
    direct: Floats3D  # (shared, 3) each shared unknown against itself, against its duration, and its gradient
    step: Floats2D  # (unknowns,)


class Group(NamedTuple):
    """All that some joints keep between the rounds of a search."""

    distances: Floats2D  # (segments,) from each waypoint to the next
    drift: Floats2D  # of each control point, against the logarithm of its segment's duration
    junction_step: Floats3D  # (segments + 1, 3)
    curve: Curve
    best: Curve
    rows: Rows
    system: System


@kernel
def open_group(problem: Problem, begin: int, end: int) -> Group:
    """The group for joints `begin` to `end` - 1."""
    layout = problem.layout
    segments, controls, shared = len(problem.times), len(problem.controls), layout.first_shared[-1]
    unknowns, longest = len(layout.shares) + 3 + REACH, 0
    for s in range(segments):
        longest = max(longest, layout.first[s + 1] - layout.first[s] + 3)
    r = np.zeros((8, layout.first_row[-1], WIDTH))
    group = Group(
        _vector(segments),
        _vector(controls),
        _table(segments + 1, 3),
        Curve(_table(segments + 1, 3), _vector(controls)),
        Curve(_table(segments + 1, 3), _vector(controls)),
        Rows(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]),
        System(
            _vector(unknowns),
            _table(unknowns, REACH + 1),
            _vector(unknowns),
            _table(shared, longest),
            _table(shared, 3),
            _vector(unknowns),
        ),
    )
    for joint in range(begin, end):
        _load_curve(problem, joint, group, joint - begin)
        _choose_unknowns(problem, joint, group, joint - begin)
        _load_bounds(problem, joint, group, joint - begin)
    return group


@inner
def _vector(size: int) -> Floats:
    return np.zeros((size, WIDTH))


@inner
def _table(rows: int, columns: int) -> Floats:
    return np.zeros((rows, columns, WIDTH))


@leaf
def _load_curve(problem: Problem, joint: int, group: Group, lane: int) -> None:
    for k in range(len(problem.controls)):
        group.curve.controls[k, lane] = problem.controls[k, joint]
    for s in range(len(problem.points)):
        for order in range(3):
            group.curve.junctions[s, order, lane] = problem.junctions[s, order, joint]
    for s in range(len(problem.times)):
        group.distances[s, lane] = problem.points[s + 1, joint] - problem.points[s, joint]


@leaf
def _room(problem: Problem, joint: int, s: int) -> tuple[float, float, bool]:
    ends = problem.points[s, joint], problem.points[s + 1, joint]
    return room(ends, problem.times[s], problem.limits[:, joint], problem.tubes[s])


@leaf
def _parked(problem: Problem, joint: int, s: int) -> bool:
    """Whether a joint rests on point s, and has nowhere to go on either side of it."""
    here, last = problem.points[s, joint], len(problem.times)
    same = problem.points[max(s - 1, 0), joint] == here == problem.points[min(s + 1, last), joint]
    state = problem.junctions[s]
    return bool(same and state[0, joint] == state[1, joint] == state[2, joint] == 0)


@leaf
def _must_turn(problem: Problem, joint: int, s: int) -> bool:
    """Whether bounds block both directions at the inner point s, so that velocity there can only be zero."""
    here = problem.points[s, joint]
    low, high, _ = _room(problem, joint, s - 1)
    next_low, next_high, _ = _room(problem, joint, s)
    near = TOUCHING * min(high - low, next_high - next_low)
    return bool(min(here - low, next_high - here) <= near and min(high - here, here - next_low) <= near)


@leaf
def _choose_unknowns(problem: Problem, joint: int, group: Group, lane: int) -> None:
    """Free what the search may move. A junction's unknowns stand for position, velocity, acceleration."""
    first, free, last = problem.layout.first, group.system.free, len(problem.times)
    for s in range(last + 1):
        k = first[s]
        if not _parked(problem, joint, s):
            inside = 0 < s < last
            turning = inside and problem.corners[s] == 0 and _must_turn(problem, joint, s)
            free[k, lane] = problem.corners[s] > 0
            free[k + 1, lane] = inside and not turning
            free[k + 2, lane] = inside or problem.limits[JERK, joint] == np.inf
            if turning:
                group.curve.junctions[s, 1, lane] = 0.0
        if s < last:
            still = _parked(problem, joint, s) and _parked(problem, joint, s + 1)
            for inner_point in range(k + 3, first[s + 1]):
                free[inner_point, lane] = not still
                group.curve.controls[inner_point + 3 * s, lane] *= not still


@leaf
def _is_settled(group: Group, lane: int, s: int, start: int, count: int, k: int, order: int) -> bool:
    """Whether a row hangs only on a pinned end state, and the duration cannot push it outward.

    Such a row may sit exactly on its bound, where a barrier would be infinite.
    """
    depth, junction, unknown = k + order, s, start
    if depth > 2:
        depth, junction, unknown = count + 2 - k, s + 1, start + count
    if depth > 2 or group.system.free[unknown + depth, lane]:
        return False
    v, a = group.curve.junctions[junction, 1, lane], group.curve.junctions[junction, 2, lane]
    if depth == order:
        return True
    if order == VELOCITY:
        return bool(a * v * (1 if junction == s else -1) <= 0)
    return bool(v == 0 and (depth == 1 or a == 0))


@leaf
def _load_bounds(problem: Problem, joint: int, group: Group, lane: int) -> None:
    first = problem.layout.first
    for s in range(len(problem.times)):
        for kind in range(KINDS):
            start, count = rows_of(problem.layout, s, kind)
            scale, centre = _scale_and_centre(problem, joint, s, kind) if count else (0.0, 0.0)
            for k in range(count):
                if not _is_settled(group, lane, s, first[s], first[s + 1] - first[s], k, order_of(kind)):
                    group.rows.scale[start + k, lane], group.rows.centre[start + k, lane] = scale, centre


@leaf
def _scale_and_centre(problem: Problem, joint: int, s: int, kind: int) -> tuple[float, float]:
    if kind == RANGE:
        low, high, binding = _room(problem, joint, s)
        scale = 2 * (1 - WIDENING) / (high - low) if binding and high > low else 0.0
        return scale, ((low + high) / 2 - problem.points[s, joint]) * scale
    if kind == TUBE:
        return 1 / problem.tubes[s], 0.0
    if kind == CORNER:
        return 1 / problem.corners[s], 0.0
    return 1 / (problem.limits[kind, joint] * (problem.speeds[s] if kind == VELOCITY else 1.0)), 0.0
