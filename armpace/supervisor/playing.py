"""Checking a finished trajectory against the robot, before it is played."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from armpace.core.constraints import SegmentConstraints, constraints_of
from armpace.core.limit_check import find_violation
from armpace.core.piecewise import rest_state
from armpace.errors import InputError, LimitError
from armpace.kinematics.chain import Body
from armpace.kinematics.model import payload_parameters
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.feasibility import FINAL_HOLD, pieces_are_dynamically_feasible
from armpace.planner.override.playback import PlanTime, Reference, at_rest
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import own_payload, parse_waypoint
from armpace.robot import after_pickup
from armpace.supervisor.commands import Play
from armpace.trajectory import Trajectory

START_TOLERANCE = 0.01  # rad in each joint; a hobby servo holds a position no better, and it is no real move


def validate_trajectory(
    trajectory: Trajectory, spec: MotionSpec, payloads: Sequence[Body | None] = ()
) -> Play:
    """A trajectory that the arm can play. `payloads` are as in a file: from each waypoint on, if any.

    Raises:
        InputError: It is for another arm, passes a limit, jumps, or does not begin and end at rest.
    """
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"expected an armpace.Trajectory; got {type(trajectory).__name__}")
    _require_limits(trajectory, spec)
    constraints = _constraints(trajectory, spec, payloads)
    ends = np.stack(trajectory.sample([0.0, math.inf])[1:], axis=1)
    for which, state in zip(("begin", "end"), ends, strict=True):
        if not at_rest(state, spec.limits):
            raise InputError(
                f"the trajectory must {which} at rest to be run; its velocity there is {state[1].tolist()} "
                f"and its acceleration {state[2].tolist()}"
            )
    _require_torque_feasible(trajectory, constraints, spec)
    return Play(trajectory, constraints, payloads=tuple(payloads))


def start_of(trajectory: Trajectory, limits: Limits) -> Floats:
    """Where a checked trajectory begins. Rounding may have put that just beyond a bound."""
    start: Floats = np.clip(trajectory.states[0, 0], limits.position_min, limits.position_max)
    return start


def gap_to_start(trajectory: Trajectory, here: Floats, limits: Limits) -> float:
    """How far the furthest joint is from where a trajectory begins, rad.

    Raises:
        InputError: It is too far to count as being there.
    """
    start = trajectory.states[0, 0]
    joint = int(np.argmax(gaps := np.abs(start - here)))
    if gaps[joint] > START_TOLERANCE:
        raise InputError(
            f"the trajectory begins with {limits.label(joint)} at {start[joint]:.4f}, and the arm "
            f"will be at {here[joint]:.4f}; append a waypoint that takes it there first"
        )
    return float(gaps[joint])


def carrying(play: Play, payload: Floats, spec: MotionSpec) -> Play:
    """A trajectory for an arm that has picked something up since it was checked.

    Raises:
        InputError: That is too much for it.
    """
    constraints, own = play.constraints.copy(), own_payload(spec)
    if np.array_equal(payload, own):
        return play
    constraints["payload"][(constraints["payload"] == own).all(axis=1)] = payload
    _require_torque_feasible(play.trajectory, constraints, spec)
    return replace(play, constraints=constraints)


def _require_limits(trajectory: Trajectory, spec: MotionSpec) -> None:
    if (found := find_violation(trajectory, spec.limits.table)) is not None:
        what = f"jumps by {found.value:.6g}" if found.jump else f"reaches {found.value:.6g}"
        bound = "" if found.jump else f", beyond its limit of {found.bound:.6g}"
        raise LimitError(
            f"the trajectory does not suit this robot: in the piece from {found.time:.3f} s, the "
            f"{found.quantity} of {spec.limits.label(found.joint)} {what}{bound}",
            found.joint,
            found.quantity,
            found.value,
            found.bound,
        )


def _constraints(
    trajectory: Trajectory, spec: MotionSpec, payloads: Sequence[Body | None]
) -> SegmentConstraints:
    """The payloads and caps of each piece. No deviation is allowed: even a stop keeps to a given path."""
    start, pieces = start_of(trajectory, spec.limits), len(trajectory.durations)
    target = parse_waypoint(start, None, spec, "the trajectory's start")
    constraints = constraints_of(target).repeat(pieces + 1)
    constraints["deviation"] = 0.0
    knots = [*trajectory.waypoint_indices.tolist(), pieces + 1]
    for begin, end, payload in zip(knots, knots[1:], payloads, strict=False):
        if payload is not None:
            robot = spec.require_robot("the trajectory's payload")
            constraints["payload"][begin:end] = payload_parameters(after_pickup(robot, payload).model)
    return constraints


def _require_torque_feasible(
    trajectory: Trajectory, constraints: SegmentConstraints, spec: MotionSpec
) -> None:
    def feasible(part: Reference) -> bool:
        return pieces_are_dynamically_feasible(part.durations, part.states, part.constraints[:-1], spec)

    reference = Reference.of(trajectory, PlanTime(0.0), constraints)
    for rest in np.flatnonzero(at_rest(reference.states, spec.limits)):  # a pause may end at any of them
        standing = rest_state(reference.states[rest, 0]).repeat(2, axis=0)
        if not pieces_are_dynamically_feasible(np.array([FINAL_HOLD]), standing, constraints[[rest]], spec):
            raise InputError(
                f"the trajectory does not suit this robot: at {reference.knots[rest]:.3f} s it rests in a "
                "pose that the arm cannot hold within its limit on torque"
            )
    if feasible(reference):
        return
    for piece in range(reference.pieces):  # alone, each is sampled as finely as it needs
        if not feasible(reference.slice(piece, piece + 1)):
            raise InputError(
                f"the trajectory does not suit this robot: in the piece from {reference.knots[piece]:.3f} s, "
                "it passes a limit on torque or on the tool's speed; `armpace check` says which"
            )
