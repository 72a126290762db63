"""The primal-dual iterate: the shared variables, and each group of joints' splines, slacks and duals."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, JERK, VELOCITY, VELOCITY_MIN
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.factorisations import BANDWIDTH
from armpace.numerics.jit import copy_into, inner, kernel, leaf, leaf_kernel
from armpace.numerics.simd import WIDTH
from armpace.planner.lookahead.interior_point import transcription
from armpace.planner.lookahead.interior_point.transcription import Layout, Transcription, order_of, rows_of
from armpace.planner.window import SOLVER_FLAGS, Window

TOUCHING = 1e-7  # distance from a bound, as a fraction of the room in a segment, that leaves none to move in
WIDENING = 1e-13  # fraction of the room added to each side, so that rounding never puts a waypoint outside it
STANDING = 1e-7  # fraction of what a forward-only joint could cover in a segment, below which it stands still
ROUNDING = 1e-12  # fraction of its limit within which a velocity is as good as zero


class SharedVariables(NamedTuple):
    """What the joints have in common: durations, and where deviation is bounded, projections on the line."""

    values: Floats1D  # in the order of the layout
    step: Floats1D
    times: Floats1D  # (segments,) s
    best_times: Floats1D  # of the best feasible iterate; infinite until there is one
    last_steps: Floats1D  # (segments,) of the logarithm of each duration
    damping: Floats1D  # (segments,) s; extra weight on a duration that oscillates
    duration_barriers: Floats1D  # (segments,) s; keeps a segment between cut corners from vanishing


class Progress(NamedTuple):
    """Where the iteration stands."""

    iteration: int
    left: int  # iterations allowed, this one included
    barrier: float  # s
    proximal_weight: float  # holds the durations back
    step_length: float  # fraction of the last step that is taken
    converged: bool  # the barrier is at its last, and the last step changed little


# A group is up to eight joints side by side. The shapes below leave out a last axis of lanes.


class Splines(NamedTuple):
    """Where the joints go."""

    junctions: Floats3D  # (segments + 1, 3) position, velocity and acceleration at each waypoint
    controls: Floats2D  # (pieces + 3 segments,)


class Rows(NamedTuple):
    """The constraints. Each row's value, `scale` times its stencil less `centre`, must lie in -1 to 1."""

    scale: Floats2D  # 0 switches the row off
    centre: Floats2D
    slack: Floats2D  # strictly inside -1 to 1: a `_typical_value` at first, and the value at convergence
    lower_dual: Floats2D
    upper_dual: Floats2D
    residual: Floats2D  # value less slack
    slope: Floats2D  # of the value, against the logarithm of the segment's duration
    step: Floats2D  # of the slack


class NewtonSystem(NamedTuple):
    """The Newton equations."""

    free: Floats2D  # (unknowns,) 1, or 0 where a control point is pinned
    band: Floats3D  # (unknowns, BANDWIDTH + 1) own unknowns against themselves
    gradient: Floats2D  # (unknowns,)
    coupling: Floats3D  # (shared, longest segment) each shared variable against its segment's own unknowns
    direct: Floats3D  # (shared, 3) each shared variable's two second derivatives and its first; see `kkt.py`
    step: Floats2D  # (unknowns,)


class JointGroup(NamedTuple):
    """All that some joints keep between iterations."""

    begin: int  # its first joint
    end: int  # and the one after its last
    distances: Floats2D  # (segments,) from each waypoint to the next
    by_log_duration: Floats2D  # each control point's derivative by the logarithm of its segment's duration
    junction_step: Floats3D  # (segments + 1, 3)
    splines: Splines
    best: Splines
    rows: Rows
    system: NewtonSystem


@kernel
def new_group(problem: Transcription, begin: int, end: int) -> JointGroup:
    """The group for joints `begin` to `end` - 1."""
    layout = problem.layout
    segments, controls, shared = len(problem.times), len(problem.controls), layout.first_shared[-1]
    unknowns, longest = len(layout.fractions) + 3 + BANDWIDTH, 0
    for s in range(segments):
        longest = max(longest, layout.first[s + 1] - layout.first[s] + 3)
    r = np.zeros((8, layout.first_row[-1], WIDTH))
    group = JointGroup(
        begin,
        end,
        _vector(segments),
        _vector(controls),
        _table(segments + 1, 3),
        Splines(_table(segments + 1, 3), _vector(controls)),
        Splines(_table(segments + 1, 3), _vector(controls)),
        Rows(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]),
        NewtonSystem(
            _vector(unknowns),
            _table(unknowns, BANDWIDTH + 1),
            _vector(unknowns),
            _table(shared, longest),
            _table(shared, 3),
            _vector(unknowns),
        ),
    )
    for joint in range(begin, end):
        _load_splines(problem, joint, group, joint - begin)
        _choose_unknowns(problem, joint, group, joint - begin)
        if problem.limits[VELOCITY_MIN, joint] == 0:
            _pin_standstills(problem, joint, group, joint - begin)
        _load_bounds(problem, joint, group, joint - begin)
    return group


@inner
def new_groups(problem: Transcription) -> list[JointGroup]:
    """The groups for all joints."""
    joints = problem.points.shape[1]
    return [new_group(problem, begin, min(begin + WIDTH, joints)) for begin in range(0, joints, WIDTH)]


@inner
def _vector(size: int) -> Floats:
    return np.zeros((size, WIDTH))


@inner
def _table(rows: int, columns: int) -> Floats:
    return np.zeros((rows, columns, WIDTH))


@leaf
def _load_splines(problem: Transcription, joint: int, group: JointGroup, lane: int) -> None:
    for k in range(len(problem.controls)):
        group.splines.controls[k, lane] = problem.controls[k, joint]
    for s in range(len(problem.points)):
        for order in range(3):
            group.splines.junctions[s, order, lane] = problem.junctions[s, order, joint]
    for s in range(len(problem.times)):
        group.distances[s, lane] = problem.points[s + 1, joint] - problem.points[s, joint]


@leaf
def _room(problem: Transcription, joint: int, s: int) -> tuple[float, float, bool]:
    ends = problem.points[s, joint], problem.points[s + 1, joint]
    return transcription.room(ends, problem.times[s], problem.limits[:, joint], problem.tubes[s])


@leaf
def _parked(problem: Transcription, joint: int, s: int) -> bool:
    """Whether a joint rests on point s, and has nowhere to go on either side of it."""
    here, last = problem.points[s, joint], len(problem.times)
    same = problem.points[max(s - 1, 0), joint] == here == problem.points[min(s + 1, last), joint]
    state = problem.junctions[s]
    return bool(same and state[0, joint] == state[1, joint] == state[2, joint] == 0)


@leaf
def _must_turn(problem: Transcription, joint: int, s: int) -> bool:
    """Whether bounds block both directions at the inner point s, so that velocity there can only be zero."""
    here = problem.points[s, joint]
    low, high, _ = _room(problem, joint, s - 1)
    next_low, next_high, _ = _room(problem, joint, s)
    near = TOUCHING * min(high - low, next_high - next_low)
    return bool(min(here - low, next_high - here) <= near and min(high - here, here - next_low) <= near)


@leaf
def _choose_unknowns(problem: Transcription, joint: int, group: JointGroup, lane: int) -> None:
    """Free what the solver may move. A junction's unknowns stand for position, velocity, acceleration."""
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
                group.splines.junctions[s, 1, lane] = 0.0
        if s < last:
            still = _parked(problem, joint, s) and _parked(problem, joint, s + 1)
            for inner_point in range(k + 3, first[s + 1]):
                free[inner_point, lane] = not still
                group.splines.controls[inner_point + 3 * s, lane] *= not still


# A forward-only joint that has nowhere to go in a segment lies on its velocity limit throughout. That leaves
# a barrier no interior, so the joint is pinned there and the segment's velocity rows are switched off.


@leaf
def _travel(problem: Transcription, joint: int, s: int) -> float:
    """The furthest that a forward-only joint can go in segment s, given the points before it and after."""
    least, greatest = -np.inf, np.inf
    for point in range(s, -1, -1):
        least = max(least, _passing_range(problem, joint, point)[0])
        if problem.corners[point] == 0:
            break
    for point in range(s + 1, len(problem.points)):
        greatest = min(greatest, _passing_range(problem, joint, point)[1])
        if problem.corners[point] == 0:
            break
    return greatest - least


@leaf
def _passing_range(problem: Transcription, joint: int, s: int) -> tuple[float, float]:
    """The least and the greatest position at which the solver may have a joint pass point s."""
    here, corner = problem.points[s, joint], problem.corners[s]
    if corner > 0 and not _parked(problem, joint, s):
        return here - corner, here + corner
    return here + problem.junctions[s, 0, joint], here + problem.junctions[s, 0, joint]


@leaf
def _stands_still(problem: Transcription, joint: int, s: int) -> bool:
    """Whether a joint may only go forward, and has next to nowhere to go in segment s."""
    if problem.limits[VELOCITY_MIN, joint] < 0 or not 0 <= s < len(problem.times):
        return False
    limits, time = problem.limits[:, joint], problem.times[s]
    for end in (s, s + 1):
        given = end in (0, len(problem.times))  # and so cannot be brought to rest
        if given and abs(problem.junctions[end, VELOCITY, joint]) > ROUNDING * limits[VELOCITY]:
            return False
    acceleration = min(limits[ACCELERATION], -limits[ACCELERATION_MIN], limits[JERK] * time)
    return bool(_travel(problem, joint, s) <= STANDING * time * min(limits[VELOCITY], acceleration * time))


@leaf
def _pin_standstills(problem: Transcription, joint: int, group: JointGroup, lane: int) -> None:
    """Pin a joint from rest to rest wherever it stands still, with even steps over what little it moves."""
    first, free, junctions = problem.layout.first, group.system.free, group.splines.junctions
    for s in range(len(problem.times)):
        if _stands_still(problem, joint, s):
            for end in (s, s + 1):
                if 0 < end < len(problem.times):
                    junctions[end, VELOCITY, lane] = junctions[end, ACCELERATION, lane] = 0.0
                elif problem.limits[JERK, joint] == np.inf:
                    junctions[end, ACCELERATION, lane] = 0.0
            start, count = junctions[s, 0, lane], first[s + 1] - first[s]
            step = (group.distances[s, lane] + junctions[s + 1, 0, lane] - start) / (count - 2)
            for k in range(count + 3):
                free[first[s] + k, lane] = 0.0
            for k in range(3, count):
                group.splines.controls[first[s] + 3 * s + k, lane] = start + (k - 2) * step


# The rows' bounds.


@leaf
def _is_fixed(
    layout: Layout, group: JointGroup, lane: int, s: int, k: int, order: int, middle: float
) -> bool:
    """Whether a row hangs only on a pinned end state, and the duration cannot push it outward.

    Such a row may sit exactly on its bound, where a barrier would be infinite. `middle` is halfway between
    its bounds.
    """
    start, count = layout.first[s], layout.first[s + 1] - layout.first[s]
    depth, junction, unknown = k + order, s, start
    if depth > 2:
        depth, junction, unknown = count + 2 - k, s + 1, start + count
    if depth > 2 or group.system.free[unknown + depth, lane]:
        return False
    v, a = group.splines.junctions[junction, 1, lane], group.splines.junctions[junction, 2, lane]
    if depth == order:
        return True
    if order == VELOCITY:
        return bool(a * (v - middle) * (1 if junction == s else -1) <= 0)
    return bool(v == 0 and (depth == 1 or a == 0))


@leaf
def _load_bounds(problem: Transcription, joint: int, group: JointGroup, lane: int) -> None:
    layout, rows = problem.layout, group.rows
    for s in range(len(problem.times)):
        for kind in range(transcription.KINDS):
            start, count = rows_of(layout, s, kind)
            if count == 0 or (kind == VELOCITY and _stands_still(problem, joint, s)):
                continue
            scale, centre = _scale_and_centre(problem, joint, s, kind)
            middle = typical = 0.0
            if centre != 0 and order_of(kind) > 0:
                middle, typical = centre / scale, _typical_value(problem, joint, s, kind, scale, centre)
            for k in range(count):
                movable = not _is_fixed(layout, group, lane, s, k, order_of(kind), middle)
                # A joint that is pinned by a standstill beside this segment must still bound the projection.
                beside = s - 1 if k < 3 else s + 1
                if movable or (kind == transcription.TUBE and _stands_still(problem, joint, beside)):
                    rows.scale[start + k, lane], rows.centre[start + k, lane] = scale, centre
                    rows.slack[start + k, lane] = typical


@leaf
def _typical_value(
    problem: Transcription, joint: int, s: int, order: int, scale: float, centre: float
) -> float:
    """Where asymmetric rows have room: at the mean rate, held between rest and the middle of the range.

    A joint that moves little stays close to its narrower limit, and would need many steps from the middle.
    """
    distance = 0.0
    if order == VELOCITY and problem.limits[VELOCITY_MIN, joint] == 0:
        distance = max(_travel(problem, joint, s), 0.0)
    elif order == VELOCITY:
        distance = problem.points[s + 1, joint] - problem.points[s, joint]
    value = distance / problem.times[s] * scale - centre
    return float(min(max(value, min(-centre, 0.0)), max(-centre, 0.0)))


@leaf
def _scale_and_centre(problem: Transcription, joint: int, s: int, kind: int) -> tuple[float, float]:
    if kind == transcription.RANGE:
        low, high, binding = _room(problem, joint, s)
        scale = 2 * (1 - WIDENING) / (high - low) if binding and high > low else 0.0
        return scale, ((low + high) / 2 - problem.points[s, joint]) * scale
    if kind == transcription.TUBE:
        return 1 / problem.tubes[s], 0.0
    if kind == transcription.CORNER:
        return 1 / problem.corners[s], 0.0
    limits = problem.limits[:, joint]
    if kind == JERK:
        return 1 / limits[JERK], 0.0
    greatest, speed = limits[kind], problem.speeds[s] if kind == VELOCITY else 1.0
    # Rest stays strictly inside, even for a forward-only joint.
    least = min(limits[VELOCITY_MIN if kind == VELOCITY else ACCELERATION_MIN], -ROUNDING * greatest)
    return 2 / ((greatest - least) * speed), (greatest + least) / (greatest - least)


# From the best iterate back to pieces.


@kernel
def blank_solution(window: Window, layout: Layout, times: Floats1D) -> Window:
    """The window with its new durations, and states for `extract_states` to fill."""
    flags, first = np.empty(len(window.flags), SOLVER_FLAGS), np.zeros(len(window.first), np.int64)
    durations = np.zeros(len(layout.fractions))
    copy_into(flags, window.flags)
    s = 0
    for segment in range(len(flags)):
        flags[segment]["optimised"] = 1
        s += window.first[segment + 1] > window.first[segment]
        first[segment + 1] = layout.first[s]
    for s in range(len(times)):
        for piece in range(layout.first[s], layout.first[s + 1]):
            durations[piece] = layout.fractions[piece] * times[s]
    states = np.zeros((len(durations) + 1, 4, window.points.shape[1]))
    return Window(window.points, window.constraints, flags, first, durations, states)


@leaf_kernel
def extract_states(window: Window, problem: Transcription, group: JointGroup, found: Window) -> None:
    """Fill in a group's part of a `blank_solution` from its best splines."""
    first, best, durations, states = problem.layout.first, group.best, found.durations, found.states
    for joint in range(group.begin, group.end):
        lane = joint - group.begin
        for s in range(len(first)):
            for order in range(3):
                states[first[s], order, joint] = best.junctions[s, order, lane]
            states[first[s], 0, joint] += problem.points[s, joint]
        for s in range(len(first) - 1):
            own, controls = durations[first[s] : first[s + 1]], best.controls[first[s] + 3 * s :, lane]
            _write_segment(own, controls, problem.points[s, joint], states[first[s] :, :, joint])
        states[0, 0, joint] = window.states[0, 0, joint]  # to the last bit, which a sum may have lost
        if problem.limits[JERK, joint] == np.inf:
            states[-1, 2, joint] = window.states[-1, 2, joint]


@leaf
def _write_segment(durations: Floats, controls: Floats, origin: float, states: Floats) -> None:
    """The states inside a segment, each from its own three control points so that no error builds up."""
    for k in range(1, len(durations)):
        before, after = durations[k - 1], durations[k]
        entering = 3 * (controls[k + 1] - controls[k]) / transcription.span(durations, k - 2, k + 1)
        leaving = 3 * (controls[k + 2] - controls[k + 1]) / transcription.span(durations, k - 1, k + 2)
        a = 2 * (leaving - entering) / (before + after)
        v = entering + a * before / 2
        states[k, 0] = origin + (controls[k + 1] - v * (after - before) / 3 + a * before * after / 6)
        states[k, 1], states[k, 2] = v, a
    for k in range(len(durations)):
        states[k, 3] = (states[k + 1, 2] - states[k, 2]) / durations[k]
