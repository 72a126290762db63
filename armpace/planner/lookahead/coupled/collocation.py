"""Constraint rows for torque and tool speed, at collocation points."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import JERK, VELOCITY, VELOCITY_MIN
from armpace.dynamics import utilisation
from armpace.dynamics.utilisation import DynamicsWorkspace, compute_utilisation
from armpace.numerics.arrays import Flags1D, Flags2D, Floats, Floats1D, Floats2D, Floats3D, Floats4D
from armpace.numerics.jit import copy_into, inner, leaf, total
from armpace.planner.lookahead.interior_point.transcription import Layout, Transcription

# The collocation points are the breakpoints of a segment and the middles of its pieces, in turn.
#
# The state at point n is a weighted sum of four control points, from number n // 2 on. Segment s has points
# 2 first[s] + s onward, with its own at both ends, since the payload may differ on a waypoint's two sides.


@leaf
def points_of(layout: Layout, s: int) -> tuple[int, int]:
    """The first point of segment s, and how many it has."""
    return 2 * layout.first[s] + s, 2 * (layout.first[s + 1] - layout.first[s]) + 1


@inner
def _point_stencils(layout: Layout) -> tuple[Floats, Floats]:
    """Two sets of weights, shape (points, 3, 4) by order and control point, in each segment's own time.

    The plain set gives the states. The bounding set is the same at breakpoints; in a middle it is twice the
    state there less the mean of those beside it, which is a Bézier point and so bounds the piece.
    """
    segments = len(layout.first) - 1
    shape = (2 * len(layout.fractions) + segments, 3, 4)
    plain, bounding = np.zeros(shape), np.zeros(shape)
    for s in range(segments):
        (first, _), at = points_of(layout, s), layout.first[s] + 3 * s
        fractions = layout.fractions[layout.first[s] : layout.first[s + 1]]
        for k in range(len(fractions) + 1):
            before, after = fractions[k - 1] if k > 0 else 0.0, fractions[k] if k < len(fractions) else 0.0
            _write_breakpoint(layout.stencils, at + k, before, after, plain[first + 2 * k])
            copy_into(bounding[first + 2 * k], plain[first + 2 * k])
        for k in range(len(fractions)):
            _write_middle(plain, bounding, first + 2 * k + 1, fractions[k] / 2)
    return plain, bounding


@leaf
def _write_breakpoint(derivatives: Floats, at: int, before: float, after: float, own: Floats) -> None:
    for m in range(3):
        own[2, m] = derivatives[2, at, m]
        own[1, m] = derivatives[1, at, m] + own[2, m] * before / 2
        own[0, m] = (m == 1) - own[1, m] * (after - before) / 3 + own[2, m] * before * after / 6


@leaf
def _write_middle(plain: Floats, bounding: Floats, point: int, half: float) -> None:
    left, own, right = plain[point - 1], plain[point], plain[point + 1]
    for m in range(4):
        q, v, a = left[0, m], left[1, m], left[2, m]
        change = ((right[2, m - 1] if m > 0 else 0.0) - a) / 2
        own[0, m] = q + half * (v + half * (a / 2 + change / 6))
        own[1, m], own[2, m] = v + half * (a + change / 2), a + change
        for order in range(3):
            beside = left[order, m] + (right[order, m - 1] if m > 0 else 0.0)
            bounding[point, order, m] = 2 * own[order, m] - beside / 2


# There is a row for each dynamic constraint at each point.
#
# Their values are exact at every iteration. Their derivatives come from finite differences at the
# breakpoints, and for torque alone it is mostly enough to take them once. A row is inactive until it nears
# its bound.

ACTIVATION = 0.8  # value at which a row joins the equations
DIFFERENCE_STEP = 1e-6  # rad, rad/s or rad/s² for finite differences
REVERSING = 0.1  # fraction of the mean velocity limit over which Coulomb friction is taken to change sides
NARROWEST = 0.02  # fraction of a limit that a row keeps as its half-width, however much friction takes


class DynamicLimits(NamedTuple):
    """The arm that the solver's joints move, and what it must keep to."""

    model: Floats2D  # its own copy, in which each segment's payload is put in turn
    payloads: Floats2D  # (segments, 20) as in a `Target`
    tool_speeds: Floats1D  # (segments,) m/s
    origin: Floats1D  # (arm's joints,) with `direction`, the line that a single imaginary joint runs along
    direction: Floats1D  # empty if the solver's joints are the arm's own
    margin: float  # fraction of each limit that is kept back for what the rows cannot see
    careful: bool  # renew derivatives from the first iteration on, at twice the cost


class DynamicRows(NamedTuple):
    """The rows. Unless noted, shapes are (points, constraints)."""

    workspace: DynamicsWorkspace
    plain: Floats3D  # this and the next are the `_point_stencils`
    bounding: Floats3D
    states: Floats3D  # (points, 3, joints) position, velocity and acceleration
    by_log_duration: Floats3D  # of those, or of the Bézier points, by the logarithm of the segment's duration
    derivatives: Floats4D  # (points, constraints, 3, joints) of the utilisation
    known: Flags1D  # (points,) whether it has derivatives
    active: Flags2D
    value: Floats2D
    gain: Floats2D  # of the value, against the utilisation
    slack: Floats2D
    lower_dual: Floats2D
    upper_dual: Floats2D
    slope: Floats2D  # of the value, against the logarithm of the duration
    step: Floats2D  # of the slack


@inner
def new_rows(problem: Transcription, dynamics: DynamicLimits) -> DynamicRows:
    """Rows that are all inactive."""
    (plain, bounding), joints = _point_stencils(problem.layout), problem.points.shape[1]
    samples = 3 * joints + 1
    for s in range(len(problem.times)):
        _, count = points_of(problem.layout, s)
        samples = max(samples, count)
    workspace = utilisation.new_dynamics_workspace(dynamics.model, samples)
    points, constraints = len(plain), workspace.utilisation.shape[1]
    states, by_log_duration = np.zeros((points, 3, joints)), np.zeros((points, 3, joints))
    derivatives = np.zeros((points, constraints, 3, joints))
    known, active = np.zeros((1, points), np.bool_)[0], np.zeros((points, constraints), np.bool_)
    r = np.zeros((7, points, constraints))
    numbers = r[0], r[1], r[2], r[3], r[4], r[5], r[6]  # `value` to `step`
    return DynamicRows(
        workspace, plain, bounding, states, by_log_duration, derivatives, known, active, *numbers
    )


@leaf
def any_active(rows: DynamicRows, point: int) -> bool:
    """Whether a point has a row in the equations."""
    active = False
    for constraint in range(rows.active.shape[1]):
        active |= rows.active[point, constraint]
    return active


@leaf
def evaluate_rows(problem: Transcription, dynamics: DynamicLimits, rows: DynamicRows, s: int) -> float:
    """Bring segment s's rows up to date with its points' states; return their greatest squared value."""
    first, count = points_of(problem.layout, s)
    utilisation.set_payload_in_kernel(dynamics.model, dynamics.payloads[s])
    for n in range(count):
        _put_sample(dynamics, rows.states[first + n], rows.workspace.motion, n)
    compute_utilisation(dynamics.model, dynamics.tool_speeds[s], rows.workspace, count)

    worst, smooth = 0.0, total(problem.limits[JERK]) < np.inf
    for n in range(count):
        # The window's end states are given, unless acceleration may jump there.
        if not (smooth and first + n in (0, len(rows.states) - 1)):
            for constraint in range(rows.active.shape[1]):
                worst = max(worst, _evaluate_row(problem, dynamics, rows, s, n, constraint))
    for point in range(first, first + count):
        if not rows.known[point] and any_active(rows, point):
            _differentiate(dynamics, rows, s, point, (point - first) % 2 == 1)
    return worst


@leaf
def _put_sample(dynamics: DynamicLimits, state: Floats, motion: Floats, sample: int) -> None:
    for order in range(3):
        for joint in range(motion.shape[2]):
            if len(dynamics.direction):
                origin = dynamics.origin[joint] * (order == 0)
                motion[order, sample, joint] = origin + dynamics.direction[joint] * state[order, 0]
            else:
                motion[order, sample, joint] = state[order, joint]


@leaf
def _evaluate_row(
    problem: Transcription, dynamics: DynamicLimits, rows: DynamicRows, s: int, n: int, constraint: int
) -> float:
    """Set a row's value at segment s's point n, and activate it if need be. Returns the squared value."""
    first, count = points_of(problem.layout, s)
    samples, at = rows.workspace.utilisation[:, constraint], (first + n, constraint)
    bounding = 2 * samples[n] - (samples[n - 1] + samples[n + 1]) / 2 if n % 2 else samples[n]
    up, down = _friction(problem.limits, dynamics, rows.workspace, n, count, constraint)
    rows.gain[at] = 1 / max(1 - dynamics.margin - (up + down) / 2, NARROWEST)
    rows.value[at] = value = (bounding + (up - down) / 2) * rows.gain[at]
    rows.active[at] |= abs(value) > ACTIVATION
    return float(value * value)


@leaf
def _friction(
    limits: Floats, dynamics: DynamicLimits, workspace: DynamicsWorkspace, n: int, count: int, constraint: int
) -> tuple[float, float]:
    """No less than Coulomb friction adds near point n, upward and downward; but it changes gradually."""
    joint = utilisation.constraint_joint(dynamics.model, constraint)
    coulomb = utilisation.coulomb_utilisation(dynamics.model, workspace, constraint)
    if not coulomb:
        return 0.0, 0.0
    highest, lowest = -np.inf, np.inf
    for sample in range(max(n - 2 + n % 2, 0), min(n + 3 - n % 2, count)):
        highest = max(highest, workspace.motion[VELOCITY, sample, joint])
        lowest = min(lowest, workspace.motion[VELOCITY, sample, joint])
    own, scale = (0, abs(dynamics.direction[joint])) if len(dynamics.direction) else (joint, 1.0)
    band = REVERSING * (limits[VELOCITY, own] - limits[VELOCITY_MIN, own]) * scale / 4 + 1e-300
    return coulomb * min(max(2 + highest / band, -1.0), 1.0), coulomb * min(max(2 - lowest / band, -1.0), 1.0)


@leaf
def _differentiate(dynamics: DynamicLimits, rows: DynamicRows, s: int, point: int, middle: bool) -> None:
    """Find a point's derivatives. A middle takes the mean of those beside it."""
    for breakpoint_ in range(point - middle, point + 2, 2):
        if not rows.known[breakpoint_]:
            _take_differences(dynamics, rows, s, breakpoint_)
    if middle:
        own = rows.derivatives[point].flat
        left, right = rows.derivatives[point - 1].flat, rows.derivatives[point + 1].flat
        for i in range(rows.derivatives[point].size):
            own[i] = (left[i] + right[i]) / 2
        rows.known[point] = True


@leaf
def _take_differences(dynamics: DynamicLimits, rows: DynamicRows, s: int, point: int) -> None:
    state, workspace = rows.states[point], rows.workspace
    joints = state.shape[1]
    for order in range(3):
        for joint in range(joints):
            kept = state[order, joint]
            state[order, joint] += DIFFERENCE_STEP
            _put_sample(dynamics, state, workspace.motion, order * joints + joint)
            state[order, joint] = kept
    _put_sample(dynamics, state, workspace.motion, 3 * joints)
    compute_utilisation(dynamics.model, dynamics.tool_speeds[s], workspace, 3 * joints + 1)
    for constraint in range(workspace.utilisation.shape[1]):
        samples = workspace.utilisation[:, constraint]
        for order in range(3):
            for joint in range(joints):
                change = samples[order * joints + joint] - samples[3 * joints]
                rows.derivatives[point, constraint, order, joint] = change / DIFFERENCE_STEP
    rows.known[point] = True
