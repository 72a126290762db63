"""The feasibility check, which every motion passes before the arm may follow it.

There is one check of pieces against their constraints, in two parts: `_within_joint_limits` (exact) and
`is_dynamically_feasible` (torque and tool speed). A motion through waypoints must be `_on_path` as well.
Every test is written so that NaN fails it.

    pieces_are_feasible     pieces that lead to no waypoint, such as a stop
    is_feasible             a window
    compare                 what an optimiser proposes in place of a window
    is_feasible_plan        a whole trajectory that was planned elsewhere
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from armpace.core.bounds import wider_limits
from armpace.core.constraints import (
    JERK,
    VELOCITY,
    VELOCITY_MIN,
    LimitTable,
    SegmentConstraints,
    Target,
    constraints_of,
)
from armpace.core.cubic import advance, velocity_range
from armpace.core.deviation import PRECISION, greatest_deviation
from armpace.core.limit_check import (
    NO_FAULT,
    POSITION_TOLERANCE,
    RATE_TOLERANCE,
    first_fault,
    position_slack,
    rate_slack,
)
from armpace.dynamics import utilisation
from armpace.errors import LimitError
from armpace.kinematics.model import COULOMB, set_payload
from armpace.limits import Limits
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D, Ints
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
    first, durations, states = proposal.first, proposal.durations, proposal.states
    proposed = Window(incumbent.points, incumbent.constraints, incumbent.flags, first, durations, states)
    fits, faster = _compare(proposed, incumbent.durations, incumbent.states, spec.limits.table)
    if not fits or (not faster and is_feasible(incumbent, spec)):
        return Comparison.NO_BETTER
    return Comparison.BETTER if is_dynamically_feasible(proposed, spec) else Comparison.OVER_DYNAMIC_LIMITS


def is_feasible(window: Window, spec: MotionSpec) -> bool:
    """Whether a window passes its waypoints, and keeps the limits and its constraints at every instant."""
    fits, _ = _compare(window, window.durations, window.states, spec.limits.table)
    return fits and is_dynamically_feasible(window, spec)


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
    window = _without_points(durations, states, constraints)
    return _within_joint_limits(window, spec.limits.table) and is_dynamically_feasible(window, spec)


def pieces_are_dynamically_feasible(
    durations: Floats, states: Floats, constraints: SegmentConstraints, spec: MotionSpec
) -> bool:
    """The same, for torque and tool speed alone."""
    return is_dynamically_feasible(_without_points(durations, states, constraints), spec)


def _without_points(durations: Floats, states: Floats, constraints: SegmentConstraints) -> Window:
    """Pieces as a window that has no points. Each run of them with the same constraints is a segment."""
    if len(constraints) == 1:
        first = np.array((0, len(durations)))
    else:
        first = np.concatenate(
            ([0], np.flatnonzero(constraints[1:] != constraints[:-1]) + 1, [len(durations)])
        )
    durations, states = np.ascontiguousarray(durations), np.ascontiguousarray(states)
    return Window.of(np.empty((0, 0)), constraints[first[:-1]], first, durations, states)


# Joint limits and the path.


@leaf_kernel
def _compare(
    new: Window, old_durations: Floats1D, old_states: Floats3D, limits: LimitTable
) -> tuple[bool, bool]:
    """Whether a window joins the same two states as the old pieces, kinematically feasibly; and if sooner."""
    fits = (
        is_kinematically_feasible(new, limits)
        and _same_state(new.states[0], old_states[0], limits)
        and _same_state(new.states[-1], old_states[-1], limits)
    )
    return fits, total(new.durations) < total(old_durations)


@leaf
def is_kinematically_feasible(window: Window, limits: Floats) -> bool:
    """`is_feasible` for kernels, less torque and tool speed."""
    return _within_joint_limits(window, limits) and _on_path(window)


@leaf_kernel
def _within_joint_limits(window: Window, limits: LimitTable) -> bool:
    return (
        _well_formed(window, limits.shape[1])
        and first_fault(window.durations, window.states, limits)[0] == NO_FAULT
        and _within_speed_caps(window, limits)
    )


@leaf
def _well_formed(window: Window, joints: int) -> bool:
    """Kernels do not check their indices, and a proposal may have come over a network."""
    first, segments, pieces = window.first, len(window.constraints), len(window.durations)
    if len(first) != segments + 1 or window.states.shape != (pieces + 1, 4, joints):
        return False
    for s in range(segments):
        if first[s + 1] < first[s]:
            return False
    return bool(first[0] == 0 and first[-1] == pieces)


@leaf
def _same_state(new: Floats, old: Floats, limits: Floats) -> bool:
    for joint in range(new.shape[1]):
        for order in range(3 if limits[JERK, joint] < np.inf else 2):  # acceleration, unless it may jump
            if new[order, joint] != old[order, joint]:
                return False
    return True


@leaf
def _within_speed_caps(window: Window, limits: Floats) -> bool:
    constraints, first, durations, states = window.constraints, window.first, window.durations, window.states
    for s in range(len(constraints)):
        speed = constraints[s]["speed"]
        if speed < 1:
            for piece in range(first[s], first[s + 1]):
                for joint in range(states.shape[2]):
                    v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
                    low, high = velocity_range(v, a, j, durations[piece])
                    least, greatest = speed * limits[VELOCITY_MIN, joint], speed * limits[VELOCITY, joint]
                    slack = speed * rate_slack(limits, VELOCITY, joint)
                    if not (least - slack <= low and high <= greatest + slack):
                        return False
    return True


@leaf
def _on_path(window: Window) -> bool:
    """Whether each waypoint is passed within its tolerance, and each segment stays within its deviation."""
    points, constraints, first, states = window.points, window.constraints, window.first, window.states
    for joint in range(points.shape[1]):
        slack = position_slack(window.durations, states, joint)
        for s in range(len(constraints)):
            miss = abs(states[first[s + 1], 0, joint] - points[s + 1, joint])
            if not miss <= constraints[s]["tolerance"] + slack:
                return False
    for s in range(len(constraints)):
        bound = constraints[s]["deviation"]
        if bound < np.inf:
            found = greatest_deviation(points[s : s + 2], first[s : s + 2], window.durations, states, bound)
            if not found <= bound * (1 + PRECISION):
                return False
    return True


# Dynamic constraints: torque and tool speed.


def is_dynamically_feasible(window: Window, spec: MotionSpec) -> bool:
    """`is_feasible`, for torque and tool speed alone."""
    if spec.robot is None:
        return True
    limited = spec.torque_limited or window.constraints["tool_speed"].min(initial=np.inf) < np.inf
    return not limited or _utilisation_fits(spec.robot.model.copy(), window)


@kernel
def _utilisation_fits(model: Floats2D, window: Window) -> bool:
    for s in range(len(window.constraints)):
        utilisation.set_payload_in_kernel(model, window.constraints[s]["payload"])
        tool_speed, own = window.constraints[s]["tool_speed"], slice(window.first[s], window.first[s + 1])
        peaks = utilisation.peak_utilisation(model, tool_speed, window.durations[own], window.states[own])
        for peak in peaks.flat:
            if not peak <= 1:
                return False
    return True


def require_holdable(target: Target, spec: MotionSpec, what: str) -> None:
    """Raise `LimitError` if the arm cannot stand at a target, with the payload that it has there."""
    robot = spec.robot
    if robot is None or not spec.torque_limited:
        return
    changes = target.next_payload is not target.payload
    for payload in (target.payload, target.next_payload) if changes else (target.payload,):
        model = robot.model.copy()
        set_payload(model, payload)
        constraint, needed = _weakest_at_rest(model, target.position)
        if constraint >= 0:
            joint = utilisation.constraint_joint(model, constraint)
            limit = holding_torque_limit(robot, joint)
            lightest = utilisation.is_for_lightest_payload(model, constraint)
            case = " with the lightest payload" if lightest else ""
            message = (
                f"{what}: {robot.limits.label(joint)} cannot hold the arm there against gravity{case}: "
                f"that takes a torque of {needed:.6g}, friction included, and its limit is {limit:.6g}"
            )
            raise LimitError(message, joint, "torque", needed, limit)


def holding_torque_limit(robot: Robot, joint: int) -> float:
    """The most torque that a joint at rest can give in either direction, N·m."""
    low, high = robot.torque_bounds(0.0)
    return float(min(-low[joint], high[joint]))


@kernel
def _weakest_at_rest(model: Floats2D, position: Floats1D) -> tuple[int, float]:
    """A constraint that forbids holding a position and leaving it, or -1; and the torque needed."""
    workspace = utilisation.new_dynamics_workspace(model, 1)
    copy_into(workspace.motion, position)
    utilisation.compute_utilisation(model, np.inf, workspace, 1)
    for constraint in range(workspace.utilisation.shape[1] - 1):
        friction = utilisation.coulomb_utilisation(model, workspace, constraint)
        if not abs(workspace.utilisation[0, constraint]) + friction < 1:
            joint = utilisation.constraint_joint(model, constraint)
            end = 1 if utilisation.is_for_lightest_payload(model, constraint) else 0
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
    stops = ((at, target.dwell) for target, at in zip(waypoints, indices, strict=True) if target.stop)
    return bool(
        np.abs(found - wanted).max() <= POSITION_TOLERANCE * max(np.abs(asked).max(), 1.0)
        and (np.abs(states[[0, -1], 1:3] - (start_rates, end_rates)) <= slack).all()
        and all(_halts(window, at, dwell, slack) for at, dwell in stops)
        and is_feasible(window, spec)
    )


def _rate_slack(limits: Limits) -> Floats:
    """The error that is put down to rounding in velocity, and in acceleration unless that may jump."""
    velocity, acceleration, jerk = wider_limits(limits.table)
    slack: Floats = RATE_TOLERANCE * np.array((velocity, np.where(jerk < np.inf, acceleration, np.inf)))
    return slack


def _halts(window: Window, at: int, dwell: float, slack: Floats) -> bool:
    """Whether the arm rests at this breakpoint, and stays for a dwell, which is a piece of its own."""
    durations, states = window.durations, window.states
    if dwell > 0:
        return at < len(durations) and durations[at] >= dwell and not states[at, 1:].any()
    return bool((np.abs(states[at, 1:3]) <= slack).all())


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
