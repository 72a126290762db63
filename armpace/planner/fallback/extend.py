"""The fallback: keep the incumbent, and append the fastest move from rest to rest.

Where torque or tool speed forbid that move, it is slowed uniformly. A segment that starts or ends on the move
goes straight from the one state to the other, or where its constraints forbid that, by way of rest.
"""

from collections.abc import Iterable
from operator import is_

import numpy as np

from armpace.core.constraints import (
    ACCELERATION,
    JERK,
    SEGMENT_CONSTRAINTS,
    VELOCITY,
    VELOCITY_MIN,
    LimitTable,
    SegmentConstraints,
    Target,
    constraints_of,
    segment_values,
)
from armpace.core.piecewise import Pieces, standing_at
from armpace.dynamics import utilisation
from armpace.errors import LimitError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints1D
from armpace.numerics.jit import copy_into, kernel, leaf
from armpace.planner import feasibility
from armpace.planner.fallback.direct import as_segment, direct_move
from armpace.planner.fallback.refusals import no_move, require_leavable, require_reachable, reversed_problem
from armpace.planner.otg import motions
from armpace.planner.otg.merging import merge
from armpace.planner.otg.profile import COLUMNS
from armpace.planner.otg.rest_to_rest import REST_TO_REST_ROWS, cruising_time, write_rest_to_rest
from armpace.planner.spec import MotionSpec
from armpace.planner.window import SOLVER_FLAGS, SolverFlags, Window

STRAIGHT_ON = 1e-10  # change of direction, as a fraction of a velocity limit, that is put down to rounding
ALLOWANCE = 1.004  # on a predicted slowdown, for the peaks that lie between its samples
SLOWINGS = 40  # tries; viscous friction and back-EMF fall more slowly than predicted, and so take a few


class _LatestConstraints:
    """`constraints_of` for successive targets. Most have the very same values, and packing takes 2 µs."""

    def __init__(self) -> None:
        plain = Target(np.zeros(0))
        self._latest = segment_values(plain), constraints_of(plain)

    def of(self, target: Target) -> SegmentConstraints:
        """The result is shared, so it must not be changed."""
        values, (known, constraints) = segment_values(target), self._latest  # one read, for threads' sake
        if not all(map(is_, values, known)):
            constraints = constraints_of(target)
            self._latest = values, constraints
        return constraints


_CONSTRAINTS = _LatestConstraints()


def extend(window: Window, target: Target, spec: MotionSpec) -> Window:
    """A window that ends at rest, with one more waypoint.

    Raises:
        LimitError: The arm cannot be held against gravity on the way, or a joint may not go back.
    """
    feasible, longer = _extend(
        window.points,
        window.constraints,
        window.flags,
        window.first,
        window.durations,
        window.states,
        target.position,
        _CONSTRAINTS.of(target),
        spec.limits.table,
    )
    if not feasible:
        raise no_move(standing_at(window.points[-1]), standing_at(target.position), spec.limits, recover=True)
    if spec.robot is not None:
        move = longer.part(window.segments)
        if (slower := slow_down(move, spec)) is not move:
            return Window.join((longer.part(0, window.segments), slower))
    return longer


def extend_all(window: Window, targets: Iterable[Target], spec: MotionSpec) -> Window:
    """`extend` for each of some targets in turn."""
    for target in targets:
        window = extend(window, target, spec)
    return window


@kernel
def _extend(
    points: Floats2D,
    earlier: SegmentConstraints,
    flags: SolverFlags,
    first: Ints1D,
    durations: Floats1D,
    states: Floats3D,
    point: Floats1D,
    constraints: SegmentConstraints,
    limits: LimitTable,
) -> tuple[bool, Window]:
    # The window comes as its arrays, since numba needs a microsecond more for a named tuple.
    window = Window(points, earlier, flags, first, durations, states)
    speed, straight = constraints[0]["speed"], constraints[0]["deviation"] < np.inf
    segments, pieces, joints = len(earlier), len(durations), len(point)
    profiles = np.empty((joints, REST_TO_REST_ROWS, COLUMNS))
    if not write_rest_to_rest(profiles, points[-1], point, limits, speed, 0.0, straight) < np.inf:
        return False, window
    move, move_states = merge(profiles)
    longer = Window(
        np.empty((segments + 2, joints)),
        np.empty(segments + 1, SEGMENT_CONSTRAINTS),
        np.empty(segments + 1, SOLVER_FLAGS),
        np.empty(segments + 2, np.int64),
        np.empty(pieces + len(move)),
        np.empty((pieces + len(move_states), 4, joints)),
    )
    own = np.empty(2, np.int64)
    own[0], own[1] = 0, len(move)
    added = Window(longer.points[-2:], constraints, longer.flags[-1:], own, move, move_states)
    _append(window, point, added, longer)
    _reconcile(longer, limits)

    feasible = feasibility.is_kinematically_feasible(added, limits)
    for joint in range(joints):  # a move whose duration overflowed has no pieces, and so breaks no limit
        feasible = feasible and move_states[0, 0, joint] == points[-1, joint]
    return feasible, longer


@leaf
def _append(window: Window, point: Floats, added: Window, longer: Window) -> None:
    """Fill `longer` with the window and one added segment, which leads to `point`."""
    pieces = len(window.durations)
    copy_into(longer.points, window.points)
    copy_into(longer.points[-1], point)
    copy_into(longer.constraints, window.constraints)
    longer.constraints[-1] = added.constraints[0]
    copy_into(longer.flags, window.flags)
    flags = longer.flags[-1]
    flags["optimised"], flags["dynamics_active"], flags["least_time"] = 0, False, True
    copy_into(longer.first, window.first)
    longer.first[-1] = len(longer.durations)
    copy_into(longer.durations, window.durations)
    copy_into(longer.durations[pieces:], added.durations)
    copy_into(longer.states, window.states)
    copy_into(longer.states[pieces:], added.states)


@leaf
def _reconcile(window: Window, limits: Floats) -> None:
    """Adjust the constraints of the waypoint before the newest, now that the next one is known."""
    points, constraints, first = window.points, window.constraints, window.first
    new = len(constraints) - 1
    old = new - 1
    while old >= 0 and first[old] == first[old + 1]:
        old -= 1
    if old < 0:
        return
    if first[new] == first[new + 1]:  # a repeat is passed at the same instant, so the tighter tolerance holds
        constraints[old]["tolerance"] = min(constraints[old]["tolerance"], constraints[new]["tolerance"])
    elif constraints[new]["deviation"] == 0:
        constraints[new - 1]["stop"] |= not _straight_on(points[old], points[new], points[new + 1], limits)


@leaf
def _straight_on(before: Floats, corner: Floats, after: Floats, limits: Floats) -> bool:
    """Whether the arm could pass the corner at full speed with no jump in any joint's velocity."""
    arriving, leaving = cruising_time(before, corner, limits), cruising_time(corner, after, limits)
    for joint in range(len(corner)):
        jump = (after[joint] - corner[joint]) / leaving - (corner[joint] - before[joint]) / arriving
        if not abs(jump) <= STRAIGHT_ON * max(limits[VELOCITY, joint], -limits[VELOCITY_MIN, joint]):
            return False
    return True


def slow_down(window: Window, spec: MotionSpec) -> Window:
    """The same path from rest to rest, with time scaled uniformly until torque and tool speed hold.

    Raises:
        LimitError: Somewhere on the path the arm cannot even be held.
    """
    robot = spec.robot
    if robot is None:
        return window
    for attempt in range(SLOWINGS):
        if feasibility.is_dynamically_feasible(window, spec):
            return window
        model = robot.model.copy()
        factor, segment, piece, constraint = _slowdown(model, window)
        if factor == np.inf:
            break
        window = _stretched(window, max(factor, 1.0) * ALLOWANCE ** (1 + attempt))
    near = ", ".join(f"{value:.4g}" for value in window.states[piece, 0])
    joint = utilisation.constraint_joint(model, constraint)
    limit = feasibility.holding_torque_limit(robot, joint)
    lightest = utilisation.is_for_lightest_payload(model, constraint)
    remedy = "raise the lightest payload" if lightest else "lighten the payload"
    message = (
        f"on the way to {window.points[segment + 1].tolist()}, soon after [{near}], "
        f"{robot.limits.label(joint)} cannot carry the arm against gravity within its torque limit of "
        f"{limit:.6g}; add a waypoint that leads around that pose, or {remedy}"
    )
    raise LimitError(message, joint, "torque", np.nan, limit)


def _stretched(window: Window, factor: float) -> Window:
    flags = window.flags.copy()
    flags["dynamics_active"] = True
    states = window.states / np.array([[1.0], [factor], [factor**2], [factor**3]])
    return window._replace(flags=flags, durations=window.durations * factor, states=states)


@kernel
def _slowdown(model: Floats2D, window: Window) -> tuple[float, int, int, int]:
    """The greatest `required_slowdown` of any segment, with that segment, its piece and the constraint."""
    worst = (0.0, 0, 0, 0)
    constraints, first, durations, states = window.constraints, window.first, window.durations, window.states
    for s in range(len(constraints)):
        utilisation.set_payload_in_kernel(model, constraints[s]["payload"])
        cap, own = constraints[s]["tool_speed"], slice(first[s], first[s + 1])
        factor, piece, constraint = utilisation.required_slowdown(model, cap, durations[own], states[own])
        if factor > worst[0]:
            worst = (factor, s, first[s] + piece, constraint)
    return worst


def is_moving(state: Floats, limits: Limits) -> bool:
    """Whether a state, shape (3 or 4, joints), is not rest. Acceleration counts where it cannot jump."""
    if not np.count_nonzero(state[VELOCITY:JERK]):  # the usual case, settled quickly
        return False
    return bool(state[VELOCITY].any() or state[ACCELERATION, limits.jerk < np.inf].any())


def extend_moving(window: Window, end: Floats, target: Target, spec: MotionSpec) -> Window:
    """Like `extend`, from any final state of the window to any state `end` of shape (3, joints).

    The result keeps the joint limits. If nothing else is found it may break a waypoint's options or torque,
    which is for the optimiser to mend.

    Raises:
        LimitError: The arm cannot leave the one state, or reach the other, within its limits.
    """
    start, table = window.states[-1, :3].copy(), spec.limits.table
    if (found := direct_move(start, end, target, spec)) is not None:
        return Window.join((window, found.window))
    require_leavable(start, spec.limits)
    require_reachable(end, spec.limits)
    braking, run_up = motions.stop(start, table), motions.stop(*reversed_problem(end, table))
    assert braking is not None and run_up is not None
    return Window.join((window, by_way_of_rest(braking, _reversed(run_up, end), target, spec)))


def by_way_of_rest(braking: Pieces, run_up: Pieces, target: Target, spec: MotionSpec) -> Window:
    """One segment that brakes to rest, moves from rest to rest, and takes a run-up from there."""
    halt, run_up_start = braking.states[-1, 0], run_up.states[0, 0].copy()
    move = extend(Window.at_rest(halt), target._replace(position=run_up_start), spec)
    durations = np.concatenate((braking.durations, move.durations, run_up.durations))
    states = np.concatenate((braking.states[:-1], move.states[:-1], run_up.states))
    whole = as_segment(Pieces(durations, states), move.constraints)
    whole.flags["dynamics_active"] = move.dynamics_active
    return whole


def _reversed(stop: Pieces, end: Floats) -> Pieces:
    """A stop played backwards, so that it leads from rest to `end`."""
    durations, states = stop
    backwards = np.zeros_like(states)
    backwards[:, 0], backwards[:, VELOCITY] = states[::-1, 0], -states[::-1, VELOCITY]
    # Acceleration comes from the piece's own end, since it may jump at a breakpoint.
    backwards[:-1, ACCELERATION] = (states[:-1, ACCELERATION] + states[:-1, JERK] * durations[:, None])[::-1]
    backwards[:-1, JERK] = -states[-2::-1, JERK]
    backwards[-1, :3] = end
    return Pieces(durations[::-1].copy(), backwards)
