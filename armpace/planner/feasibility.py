"""The feasibility check, which every motion passes before the arm may follow it.

There is one check of pieces against their constraints, in two parts: `_within_joint_limits` (exact) and
`_within_dynamic_limits` (torque and tool speed). A motion through waypoints must be `_on_path` as well.
Every test is written so that NaN fails it.

    pieces_are_feasible     pieces that lead to no waypoint, such as a stop
    is_feasible             a window
    compare                 what an optimiser proposes in place of a window
    is_feasible_plan        a whole trajectory that was planned elsewhere
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from armpace.core.constraints import (
    ACCELERATION,
    JERK,
    VELOCITY,
    LimitTable,
    SegmentConstraints,
    Target,
    constraints_of,
)
from armpace.core.cubic import advance, peak_speed
from armpace.core.deviation import PRECISION, greatest_deviation
from armpace.core.limit_check import NO_FAULT, POSITION_TOLERANCE, RATE_TOLERANCE, first_fault, position_slack
from armpace.dynamics.utilisation import (
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    is_for_lightest_payload,
    new_dynamics_workspace,
    peak_utilisation,
    set_payload_in_kernel,
)
from armpace.errors import LimitError
from armpace.kinematics.model import COULOMB, set_payload
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints, Ints1D
from armpace.numerics.jit import copy_into, kernel, leaf, leaf_kernel, total
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.robot import Robot
from armpace.trajectory import Trajectory

FINAL_HOLD = 1e-3  # s of standing at the end that are checked too, since gravity alone may be too much there


class Comparison(Enum):
    """How a proposal compares with the incumbent."""

    BETTER = auto()
    NO_BETTER = auto()  # or not feasible
    OVER_DYNAMIC_LIMITS = auto()  # it would be better, but for torque or tool speed


def compare(proposal: Window, incumbent: Window, spec: MotionSpec) -> Comparison:
    """Whether a proposal does all that the incumbent was asked to do, feasibly and in less time.

    It may be slower only if the incumbent is infeasible, as the fallback may be at a moving start or end.
    The optimiser has no say in the waypoints and their constraints, so the proposal's own are never read.
    """
    constraints = incumbent.constraints
    first, durations, states = proposal.first, proposal.durations, proposal.states
    fits, faster = _compare(
        incumbent.points,
        constraints,
        first,
        durations,
        states,
        incumbent.durations,
        incumbent.states,
        spec.limits.table,
    )
    if not fits or (not faster and is_feasible(incumbent, spec)):
        return Comparison.NO_BETTER
    if _within_dynamic_limits(constraints, first, durations, states, spec):
        return Comparison.BETTER
    return Comparison.OVER_DYNAMIC_LIMITS


def is_feasible(window: Window, spec: MotionSpec) -> bool:
    """Whether a window passes its waypoints, and keeps the limits and its constraints at every instant."""
    durations, states = window.durations, window.states
    fits, _ = _compare(
        window.points,
        window.constraints,
        window.first,
        durations,
        states,
        durations,
        states,
        spec.limits.table,
    )
    return fits and is_dynamically_feasible(window, spec)


def is_dynamically_feasible(window: Window, spec: MotionSpec) -> bool:
    """The same, for torque and tool speed alone."""
    return _within_dynamic_limits(window.constraints, window.first, window.durations, window.states, spec)


def pieces_are_feasible(
    durations: Floats, states: Floats, constraints: SegmentConstraints, spec: MotionSpec
) -> bool:
    """Whether pieces keep the limits, and the payload and speed caps given, at every instant.

    There is one more state than durations, in which they must end. Constraints are for all, or for each.
    Those on the path, tolerance and deviation, have no meaning here.
    """
    if not states[-1, 1:].any():
        durations, states = np.append(durations, FINAL_HOLD), np.concatenate((states, states[-1:]))
        if len(constraints) > 1:
            constraints = np.concatenate((constraints, constraints[-1:]), dtype=constraints.dtype)
    constraints, first = _as_segments(constraints, len(durations))
    durations, states = np.ascontiguousarray(durations), np.ascontiguousarray(states)
    return _within_joint_limits(
        constraints, first, durations, states, spec.limits.table
    ) and _within_dynamic_limits(constraints, first, durations, states, spec)


def pieces_are_dynamically_feasible(
    durations: Floats, states: Floats, constraints: SegmentConstraints, spec: MotionSpec
) -> bool:
    """The same, for torque and tool speed alone."""
    constraints, first = _as_segments(constraints, len(durations))
    return _within_dynamic_limits(
        constraints, first, np.ascontiguousarray(durations), np.ascontiguousarray(states), spec
    )


def _as_segments(constraints: SegmentConstraints, pieces: int) -> tuple[SegmentConstraints, Ints]:
    """The constraints of each run of pieces that have the same, and the first piece of each run."""
    each = np.broadcast_to(constraints, pieces)
    first = np.concatenate(([0], np.flatnonzero(each[1:] != each[:-1]) + 1, [pieces]))
    return each[first[:-1]], first


# Joint limits and the path. As in a window, segment s has pieces first[s] to first[s + 1] - 1.
# These kernels take a window's arrays one by one, since numba needs a microsecond more for a named tuple.


@leaf_kernel
def _compare(
    points: Floats2D,
    constraints: SegmentConstraints,
    first: Ints1D,
    durations: Floats1D,
    states: Floats3D,
    old_durations: Floats1D,
    old_states: Floats3D,
    limits: LimitTable,
) -> tuple[bool, bool]:
    """Whether pieces join the same two states as the old ones, kinematically feasibly; and if sooner."""
    fits = (
        is_kinematically_feasible(points, constraints, first, durations, states, limits)
        and _same_state(states[0], old_states[0], limits)
        and _same_state(states[-1], old_states[-1], limits)
    )
    return fits, total(durations) < total(old_durations)


@leaf
def is_kinematically_feasible(
    points: Floats,
    constraints: SegmentConstraints,
    first: Ints,
    durations: Floats,
    states: Floats,
    limits: Floats,
) -> bool:
    """`is_feasible` for kernels, less torque and tool speed."""
    return _within_joint_limits(constraints, first, durations, states, limits) and _on_path(
        points, constraints, first, durations, states
    )


@leaf_kernel
def _within_joint_limits(
    constraints: SegmentConstraints, first: Ints1D, durations: Floats1D, states: Floats3D, limits: LimitTable
) -> bool:
    return (
        _well_formed(len(constraints), first, len(durations), states, limits.shape[1])
        and first_fault(durations, states, limits)[0] == NO_FAULT
        and _within_speed_caps(constraints, first, durations, states, limits)
    )


@leaf
def _well_formed(segments: int, first: Ints, pieces: int, states: Floats, joints: int) -> bool:
    """Kernels do not check their indices, and a proposal may have come over a network."""
    if len(first) != segments + 1 or states.shape != (pieces + 1, 4, joints):
        return False
    for s in range(segments):
        if first[s + 1] < first[s]:
            return False
    return bool(first[0] == 0 and first[-1] == pieces)


@leaf
def _same_state(new: Floats, old: Floats, limits: Floats) -> bool:
    for joint in range(new.shape[1]):
        for order in range(ACCELERATION + (limits[JERK, joint] < np.inf)):
            if new[order, joint] != old[order, joint]:
                return False
    return True


@leaf
def _within_speed_caps(
    constraints: SegmentConstraints, first: Ints, durations: Floats, states: Floats, limits: Floats
) -> bool:
    for s in range(len(constraints)):
        if constraints[s]["speed"] < 1:
            for piece in range(first[s], first[s + 1]):
                for joint in range(states.shape[2]):
                    v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
                    cap = constraints[s]["speed"] * limits[VELOCITY, joint]
                    if not peak_speed(v, a, j, durations[piece]) <= cap * (1 + RATE_TOLERANCE):
                        return False
    return True


@leaf
def _on_path(
    points: Floats, constraints: SegmentConstraints, first: Ints, durations: Floats, states: Floats
) -> bool:
    """Whether each waypoint is passed within its tolerance, and each segment stays within its deviation."""
    for joint in range(points.shape[1]):
        slack = position_slack(states, joint)
        for s in range(len(constraints)):
            miss = abs(states[first[s + 1], 0, joint] - points[s + 1, joint])
            if not miss <= constraints[s]["tolerance"] + slack:
                return False
    for s in range(len(constraints)):
        bound = constraints[s]["deviation"]
        if bound < np.inf:
            found = greatest_deviation(points[s : s + 2], first[s : s + 2], durations, states, bound)
            if not found <= bound * (1 + PRECISION):
                return False
    return True


# Dynamic constraints: torque and tool speed.


def _within_dynamic_limits(
    constraints: SegmentConstraints, first: Ints, durations: Floats, states: Floats, spec: MotionSpec
) -> bool:
    robot = spec.robot
    if robot is None or not (spec.torque_limited or constraints["tool_speed"].min(initial=np.inf) < np.inf):
        return True
    return _utilisation_fits(robot.model.copy(), constraints, first, durations, states)


@kernel
def _utilisation_fits(
    model: Floats2D, constraints: SegmentConstraints, first: Ints1D, durations: Floats1D, states: Floats3D
) -> bool:
    for s in range(len(constraints)):
        set_payload_in_kernel(model, constraints[s]["payload"])
        own = slice(first[s], first[s + 1])
        for peak in peak_utilisation(model, constraints[s]["tool_speed"], durations[own], states[own]).flat:
            if not peak <= 1:
                return False
    return True


def require_holdable(target: Target, spec: MotionSpec, what: str) -> None:
    """Raise `LimitError` if the arm cannot stand at a target, with the payload that it has there."""
    robot = spec.robot
    if robot is None or not spec.torque_limited:
        return
    for payload in (
        (target.payload,) if target.next_payload is target.payload else (target.payload, target.next_payload)
    ):
        model = robot.model.copy()
        set_payload(model, payload)
        constraint, needed = _weakest_at_rest(model, target.position)
        if constraint >= 0:
            joint = constraint_joint(model, constraint)
            limit = holding_torque_limit(robot, joint)
            case = " with the lightest payload" if is_for_lightest_payload(model, constraint) else ""
            raise LimitError(
                f"{what}: {robot.limits.label(joint)} cannot hold the arm there against gravity{case}: "
                f"that takes a torque of {needed:.6g}, friction included, and its limit is {limit:.6g}",
                joint,
                "torque",
                needed,
                limit,
            )


def holding_torque_limit(robot: Robot, joint: int) -> float:
    """The most torque that a joint at rest can give in either direction, N·m."""
    low, high = robot.torque_bounds(0.0)
    return float(min(-low[joint], high[joint]))


@kernel
def _weakest_at_rest(model: Floats2D, position: Floats1D) -> tuple[int, float]:
    """A constraint that forbids holding a position and leaving it, or -1; and the torque needed."""
    workspace = new_dynamics_workspace(model, 1)
    copy_into(workspace.motion, position)
    compute_utilisation(model, np.inf, workspace, 1)
    for constraint in range(workspace.utilisation.shape[1] - 1):
        if (
            not abs(workspace.utilisation[0, constraint]) + coulomb_utilisation(model, workspace, constraint)
            < 1
        ):
            joint, end = (
                constraint_joint(model, constraint),
                1 if is_for_lightest_payload(model, constraint) else 0,
            )
            return constraint, abs(workspace.torque[end, 0, joint]) + model[joint, COULOMB]
    return -1, 0.0


# Whole trajectories. One process checks those of many others, so this is kept to a few NumPy calls.


def is_feasible_plan(
    motion: Trajectory, targets: Sequence[Target], start_rates: Floats, end_rates: Floats, spec: MotionSpec
) -> bool:
    """Whether a trajectory keeps all that `plan` promises for these targets. A malformed one may raise.

    The rates, shape (2, joints), are the velocity and acceleration with which it must start and end.
    """
    waypoints, indices = [target for target in targets if target.counts_as_waypoint], motion.waypoint_indices
    if not _well_formed_trajectory(motion, len(waypoints), spec.limits.joints):
        return False
    window = _as_window(motion, targets if len(targets) > 1 else [*targets, *targets])  # it needs a segment
    states, asked = window.states, np.array([target.position for target in waypoints])
    # It names the right waypoints, begins at the first, and ends where it passes the last.
    found = np.concatenate((motion.waypoints, states[:1, 0], states[-1:, 0]))
    wanted = np.concatenate((asked, asked[:1], states[indices[-1], :1]))
    slack = _rate_slack(spec.limits)
    return bool(
        np.abs(found - wanted).max() <= POSITION_TOLERANCE * max(np.abs(asked).max(), 1.0)
        and (np.abs(states[[0, -1], 1:3] - (start_rates, end_rates)) <= slack).all()
        and all(
            _halts(window, at, t.dwell, slack) for t, at in zip(waypoints, indices, strict=True) if t.stop
        )
        and is_feasible(window, spec)
    )


def _rate_slack(limits: Limits) -> Floats:
    """The error that is put down to rounding in velocity, and in acceleration unless that may jump."""
    return RATE_TOLERANCE * np.array(
        (limits.velocity, np.where(limits.jerk < np.inf, limits.acceleration, np.inf))
    )


def _halts(window: Window, at: int, dwell: float, slack: Floats) -> bool:
    """Whether the arm rests at this breakpoint, and stays for a dwell, which is a piece of its own."""
    if dwell > 0:
        return (
            at < len(window.durations) and window.durations[at] >= dwell and not window.states[at, 1:].any()
        )
    return bool((np.abs(window.states[at, 1:3]) <= slack).all())


def _well_formed_trajectory(motion: Trajectory, waypoints: int, joints: int) -> bool:
    durations, states, indices = motion.durations, motion.states, motion.waypoint_indices
    return (
        isinstance(motion, Trajectory)
        and durations.dtype == states.dtype == np.float64
        and indices.dtype == np.int64
        and (durations.ndim, states.shape) == (1, (len(durations), 4, joints))
        and (indices.shape, motion.waypoints.shape) == ((waypoints,), (waypoints, joints))
        and indices[0] == 0
        and bool((indices[1:] >= indices[:-1]).all())
    )


def _as_window(motion: Trajectory, targets: Sequence[Target]) -> Window:
    """The motion as a window. A dwell counts towards the segment after it, or else the last."""
    durations, final = motion.durations.copy(), np.zeros_like(motion.states[-1:])
    q, v, a, j = motion.states[-1]
    final[0, :3] = advance(q, v, a, j, durations[-1])
    states = np.ascontiguousarray(np.concatenate((motion.states, final)))
    constraints = constraints_of(*targets[1:])
    first = _arrivals(targets, motion.waypoint_indices, states[:, 0])
    return Window.of(np.array([target.position for target in targets]), constraints, first, durations, states)


def _arrivals(targets: Sequence[Target], indices: Ints, positions: Floats) -> Ints:
    """The breakpoint at which each target is passed. A trajectory names only the waypoints'."""
    first, passed = [0], 0
    for target in targets[1:-1]:
        if not target.counts_as_waypoint:
            ahead = positions[first[-1] : indices[passed + 1] + 1]
            first.append(first[-1] + int(np.abs(ahead - target.position).max(axis=1).argmin()))
        else:
            passed += 1
            first.append(indices.item(passed))
    return np.array([*first, len(positions) - 1], np.int64)
