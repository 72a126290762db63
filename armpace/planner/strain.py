"""Torque and tool speed over a window: checking them, and slowing a motion uniformly until they hold."""

import math

import numpy as np

from armpace.core.constraints import Target
from armpace.dynamics.utilisation import (
    compute_utilisation,
    constraint_joint,
    coulomb_utilisation,
    is_for_lightest_payload,
    new_dynamics_workspace,
    peak_utilisation,
    required_slowdown,
    set_payload_in_kernel,
)
from armpace.errors import LimitError
from armpace.kinematics.model import COULOMB, set_payload
from armpace.numerics.arrays import Floats1D, Floats2D
from armpace.numerics.jit import copy_into, kernel
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.robot import Robot

ALLOWANCE = 1.004  # on a predicted slowdown, for the peaks that lie between its samples
SLOWINGS = 40  # tries; viscous friction and back-EMF fall more slowly than predicted, and so take a few


def strained_robot(window: Window, spec: MotionSpec) -> Robot | None:
    """The robot, if torque or tool speed is limited anywhere in the window."""
    robot = spec.robot
    if robot is not None and (
        robot.torque_limited or window.constraints["tool_speed"].min(initial=np.inf) < np.inf
    ):
        return robot
    return None


def keeps_strain(window: Window, spec: MotionSpec) -> bool:
    """Whether torque and tool speed are within their limits at every instant."""
    robot = strained_robot(window, spec)
    return robot is None or _keeps(robot.model.copy(), window)


def slow_down(window: Window, spec: MotionSpec) -> Window:
    """The same curve from rest to rest, played as much slower as torque and tool speed need.

    Raises:
        LimitError: Somewhere on the curve the arm cannot even be held.
    """
    robot = strained_robot(window, spec)
    if robot is None:
        return window
    model = robot.model.copy()
    for attempt in range(SLOWINGS):
        if _keeps(model, window):
            return window
        factor, segment, piece, channel = _slowdown(model, window)
        if factor == np.inf:
            break
        window = _stretched(window, max(factor, 1.0) * ALLOWANCE ** (1 + attempt))
    near = ", ".join(f"{value:.4g}" for value in window.states[piece, 0])
    joint = constraint_joint(model, channel)
    limit = _torque_at_rest(robot, joint)
    remedy = (
        "raise the lightest payload" if is_for_lightest_payload(model, channel) else "lighten the payload"
    )
    raise LimitError(
        f"on the way to {window.points[segment + 1].tolist()}, soon after [{near}], "
        f"{robot.limits.label(joint)} cannot carry the arm against gravity within its torque limit of "
        f"{limit:.6g}; add a waypoint that leads around that pose, or {remedy}",
        joint,
        "torque",
        math.nan,
        limit,
    )


def require_holdable(target: Target, robot: Robot, what: str) -> None:
    """Raise `LimitError` if the arm cannot stand at a target, with the load that it brings or takes away."""
    if not robot.torque_limited:
        return
    for payload in (
        (target.payload,) if target.next_payload is target.payload else (target.payload, target.next_payload)
    ):
        model = robot.model.copy()
        set_payload(model, payload)
        channel, needed = _weakest_at_rest(model, target.position)
        if channel >= 0:
            joint = constraint_joint(model, channel)
            limit = _torque_at_rest(robot, joint)
            case = " with the lightest payload" if is_for_lightest_payload(model, channel) else ""
            raise LimitError(
                f"{what}: {robot.limits.label(joint)} cannot hold the arm there against gravity{case}: "
                f"that takes a torque of {needed:.6g}, friction included, and its limit is {limit:.6g}",
                joint,
                "torque",
                needed,
                limit,
            )


def _torque_at_rest(robot: Robot, joint: int) -> float:
    low, high = robot.torque_bounds(0.0)
    return float(min(-low[joint], high[joint]))


def _stretched(window: Window, factor: float) -> Window:
    flags = window.flags.copy()
    flags["dynamics_active"] = True
    states = window.states / np.array([[1.0], [factor], [factor**2], [factor**3]])
    return window._replace(flags=flags, durations=window.durations * factor, states=states)


@kernel
def _keeps(model: Floats2D, window: Window) -> bool:
    constraints, first, durations, states = window.constraints, window.first, window.durations, window.states
    for s in range(len(constraints)):
        set_payload_in_kernel(model, constraints[s]["payload"])
        own = slice(first[s], first[s + 1])
        for peak in peak_utilisation(model, constraints[s]["tool_speed"], durations[own], states[own]).flat:
            if not peak <= 1:
                return False
    return True


@kernel
def _slowdown(model: Floats2D, window: Window) -> tuple[float, int, int, int]:
    """The greatest `required_slowdown` of any segment, with that segment, its piece and the channel."""
    worst = (0.0, 0, 0, 0)
    constraints, first, durations, states = window.constraints, window.first, window.durations, window.states
    for s in range(len(constraints)):
        set_payload_in_kernel(model, constraints[s]["payload"])
        own = slice(first[s], first[s + 1])
        factor, piece, channel = required_slowdown(
            model, constraints[s]["tool_speed"], durations[own], states[own]
        )
        if factor > worst[0]:
            worst = (factor, s, first[s] + piece, channel)
    return worst


@kernel
def _weakest_at_rest(model: Floats2D, position: Floats1D) -> tuple[int, float]:
    """A channel whose joint cannot both hold a position and leave it, and the torque that takes; or -1."""
    bench = new_dynamics_workspace(model, 1)
    copy_into(bench.motion, position)
    compute_utilisation(model, np.inf, bench, 1)
    for channel in range(bench.utilisation.shape[1] - 1):
        if not abs(bench.utilisation[0, channel]) + coulomb_utilisation(model, bench, channel) < 1:
            joint, end = constraint_joint(model, channel), 1 if is_for_lightest_payload(model, channel) else 0
            return channel, abs(bench.torque[end, 0, joint]) + model[joint, COULOMB]
    return -1, 0.0
