"""Torque and tool speed over a window: checking them, and slowing a motion uniformly until they hold."""

import math

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.errors import LimitError
from armpace.jit import copy_into, kernel
from armpace.kinematics.model import BOTH_BODIES, COULOMB, MASS
from armpace.kinematics.robot import Robot
from armpace.kinematics.strain import (
    coulomb_share,
    find_use,
    is_lightest,
    joint_of,
    new_bench,
    peak_use,
    slowdown,
)
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import LOAD, STRAINED, TOOL_SPEED, Target, Window

ALLOWANCE = 1.004  # on a predicted slowdown, for the peaks that lie between its samples
SLOWINGS = 40  # tries; viscous friction and back-EMF fall more slowly than predicted, and so take a few


def strained_robot(window: Window, rules: Rules) -> Robot | None:
    """The robot, if torque or tool speed is limited anywhere in the window."""
    robot = rules.robot
    if robot is not None and (
        robot.torque_limited or window.notes[:, TOOL_SPEED].min(initial=np.inf) < np.inf
    ):
        return robot
    return None


def keeps_strain(window: Window, rules: Rules) -> bool:
    """Whether torque and tool speed are within their limits at every instant."""
    robot = strained_robot(window, rules)
    return robot is None or _keeps(robot.model.copy(), *window[1:])


def slow_down(window: Window, rules: Rules) -> Window:
    """The same curve from rest to rest, played as much slower as torque and tool speed need.

    Raises:
        LimitError: Somewhere on the curve the arm cannot even be held.
    """
    robot = strained_robot(window, rules)
    if robot is None:
        return window
    model = robot.model.copy()
    for attempt in range(SLOWINGS):
        if _keeps(model, *window[1:]):
            return window
        factor, segment, piece, channel = _slowdown(model, *window[1:])
        if factor == np.inf:
            break
        window = _stretched(window, max(factor, 1.0) * ALLOWANCE ** (1 + attempt))
    near = ", ".join(f"{value:.4g}" for value in window.states[piece, 0])
    joint = joint_of(model, channel)
    limit = _torque_at_rest(robot, joint)
    remedy = "raise the lightest payload" if is_lightest(model, channel) else "lighten the payload"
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
    for load in (target.load,) if target.next_load is target.load else (target.load, target.next_load):
        model = robot.model.copy()
        model[-2, BOTH_BODIES] = load
        channel, needed = _weakest_at_rest(model, target.position)
        if channel >= 0:
            joint = joint_of(model, channel)
            limit = _torque_at_rest(robot, joint)
            case = " with the lightest payload" if is_lightest(model, channel) else ""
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
    notes = window.notes.copy()
    notes[:, STRAINED] = 1.0
    states = window.states / np.array([[1.0], [factor], [factor**2], [factor**3]])
    return Window(window.points, notes, window.first, window.durations * factor, states)


@kernel
def _keeps(model: Floats, notes: Floats, first: Ints, durations: Floats, states: Floats) -> bool:
    for s in range(len(notes)):
        copy_into(model[-2, MASS:], notes[s, LOAD:])
        own = slice(first[s], first[s + 1])
        for peak in peak_use(model, notes[s, TOOL_SPEED], durations[own], states[own]).flat:
            if not peak <= 1:
                return False
    return True


@kernel
def _slowdown(
    model: Floats, notes: Floats, first: Ints, durations: Floats, states: Floats
) -> tuple[float, int, int, int]:
    """The greatest `slowdown` of any segment, with that segment, its piece and the channel."""
    worst = (0.0, 0, 0, 0)
    for s in range(len(notes)):
        copy_into(model[-2, MASS:], notes[s, LOAD:])
        own = slice(first[s], first[s + 1])
        factor, piece, channel = slowdown(model, notes[s, TOOL_SPEED], durations[own], states[own])
        if factor > worst[0]:
            worst = (factor, s, first[s] + piece, channel)
    return worst


@kernel
def _weakest_at_rest(model: Floats, position: Floats) -> tuple[int, float]:
    """A channel whose joint cannot both hold a position and leave it, and the torque that takes; or -1."""
    bench = new_bench(model, 1)
    copy_into(bench.motion, position)
    find_use(model, np.inf, bench, 1)
    for channel in range(bench.use.shape[1] - 1):
        if not abs(bench.use[0, channel]) + coulomb_share(model, bench, channel) < 1:
            joint, end = joint_of(model, channel), 1 if is_lightest(model, channel) else 0
            return channel, abs(bench.torque[end, 0, joint]) + model[joint, COULOMB]
    return -1, 0.0
