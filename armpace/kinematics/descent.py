"""Damped least squares: move any chain's joints downhill, within bounds, until the tool is at a target.

This is Levenberg-Marquardt with damping in proportion to the squared error, which keeps steps short near a
singularity and still converges fast at one.
"""

import math

import numpy as np

from armpace.kinematics.forward import place_tool
from armpace.kinematics.model import Model
from armpace.kinematics.normal import eliminate, fill_products, overlap, substitute
from armpace.kinematics.singularities import clear_share
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.vectors import (
    Rotation,
    Vector,
    add,
    cross,
    dot,
    length,
    scale,
    subtract,
)

MAX_STEPS = 200  # most descents take under ten; one that follows a singular valley takes many more
MAX_STRIDE = 0.3  # rad a step: short enough for the Jacobian to hold
EXACT = 1e-11  # m, an error that only rounding is left of
STALLED = 1e-6  # a step that removes a smaller share of the error has found a minimum
FIRST_DAMPING, MAX_DAMPING = 0.1, 1e9  # times the squared error
RIDGE = 1e-13  # damping that is always there, so that a redundant arm's equations have one solution
BERTH = 0.002  # rad. Roughly how far from singularities a step must keep, until the tool is almost there.

Error = tuple[Vector, Vector]  # the move and the turn, as a rotation vector, that take the tool to the target


@kernel
def descend(
    model: Model,
    target: Floats2D,
    tolerance: float,
    lever: float,
    bounds: Floats2D,
    keep_branch: bool,
    q: Floats1D,
) -> tuple[float, float]:
    """Improve q in place. Returns the distance, m, and the angle, rad, that are left.

    Args:
        model: The packed arm.
        target: The tool's goal, 4x4.
        tolerance: m. Within it, a step must gain this much for each radian that it moves a joint.
        lever: The metres of position error that weigh as much as a radian. At 0, orientation is free.
        bounds: Least and greatest position of each joint, shape (2, joints). q must start within them.
        keep_branch: Refuse steps across a singularity.
        q: The joint position to start from.
    """
    joints = len(q)
    twists, trial_twists = np.empty((joints, 6)), np.empty((joints, 6))
    system, trial, step = np.empty((joints, joints + 1)), np.empty(joints), np.empty(joints)
    error = _error(model, q, target, twists)
    miss, damping = _miss(error, lever), FIRST_DAMPING
    for _ in range(MAX_STEPS):
        if not (miss > EXACT and damping < MAX_DAMPING):
            break
        _find_step(twists, error, lever, damping * miss**2 + RIDGE, q, bounds, system, step)
        stride = _take_step(q, step, bounds, trial)
        trial_error = _error(model, trial, target, trial_twists)
        gain = miss - _miss(trial_error, lever)
        worthwhile = gain > (tolerance * stride if miss < tolerance else 0.0)
        if not worthwhile or (keep_branch and clear_share(model, q, trial, lever > 0, min(BERTH, miss)) < 1):
            damping *= 8
            continue
        error, miss, damping = trial_error, _miss(trial_error, lever), damping / 3
        twists, trial_twists = trial_twists, twists
        for joint in range(joints):
            q[joint] = trial[joint]
        if gain < STALLED * miss:
            break
    return length(error[0]), length(error[1]) if lever else 0.0


@leaf
def _error(model: Floats, q: Floats, target: Floats, twists: Floats) -> Error:
    rotation, position = place_tool(model, q, twists)
    goal = _column(target, 0), _column(target, 1), _column(target, 2)
    return subtract(_column(target, 3), position), _turn_between(rotation, goal)


@leaf
def _column(matrix: Floats, column: int) -> Vector:
    return matrix[0, column], matrix[1, column], matrix[2, column]


@leaf
def _turn_between(start: Rotation, goal: Rotation) -> Vector:
    """The rotation vector, in the base frame, that turns one set of axes into another."""
    sine = scale(0.5, add(add(cross(start[0], goal[0]), cross(start[1], goal[1])), cross(start[2], goal[2])))
    cosine = (dot(start[0], goal[0]) + dot(start[1], goal[1]) + dot(start[2], goal[2]) - 1) / 2
    axis = sine
    if cosine < 0 and length(sine) < 1e-8:
        # A half turn has no sine to show its axis, but each vector and its image add up to one along it.
        for index in range(3):
            along = add(start[index], goal[index])
            axis = along if length(along) > length(axis) else axis
    return scale(math.atan2(length(sine), cosine) / length(axis), axis) if length(axis) > 0 else axis


@leaf
def _miss(error: Error, lever: float) -> float:
    return math.sqrt(dot(error[0], error[0]) + lever**2 * dot(error[1], error[1]))


@leaf
def _find_step(
    twists: Floats,
    error: Error,
    lever: float,
    damping: float,
    q: Floats,
    bounds: Floats,
    system: Floats,
    step: Floats,
) -> None:
    """Solve (JᵀJ + damping) step = Jᵀ error, holding still the joints that would press on a bound."""
    joints = len(q)
    for joint in range(joints):
        step[joint] = overlap(twists, joint, error[0], error[1], lever)  # steepest descent is the first try
    held, solved = 0, False  # one bit a joint
    while True:
        pressing = _pressing(q, step, bounds)
        if solved and pressing & ~held == 0:
            return
        held, solved = held | pressing, True
        fill_products(twists, twists, lever, system)
        for joint in range(joints):
            system[joint, joint] += np.inf if held >> joint & 1 else damping
            system[joint, joints] = overlap(twists, joint, error[0], error[1], lever)
        eliminate(system)
        substitute(system, step)


@leaf
def _pressing(q: Floats, step: Floats, bounds: Floats) -> int:
    """A bit for each joint that is on a bound and would move through it."""
    bits = 0
    for joint in range(len(q)):
        if q[joint] <= bounds[0, joint] if step[joint] < 0 else q[joint] >= bounds[1, joint]:
            bits |= 1 << joint
    return bits


@leaf
def _take_step(q: Floats, step: Floats, bounds: Floats, trial: Floats) -> float:
    """Fill `trial` with q plus the step, shortened and kept within bounds. Returns its longest joint move."""
    longest = 0.0
    for joint in range(len(q)):
        longest = max(longest, abs(step[joint]))
    share = min(1.0, MAX_STRIDE / longest)
    for joint in range(len(q)):
        trial[joint] = max(bounds[0, joint], min(bounds[1, joint], q[joint] + share * step[joint]))
    return share * longest
