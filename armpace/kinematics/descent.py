"""Damped least squares: move any chain's joints downhill, within bounds, until the tool is at a target.

This is Levenberg-Marquardt with damping in proportion to the squared error, which keeps
steps short near a singularity and still converges fast at one.
"""

import math

import numpy as np

from armpace.arrays import Floats
from armpace.jit import kernel, leaf
from armpace.kinematics.forward import ANGULAR, LINEAR, place_tool
from armpace.kinematics.vectors import (
    Rotation,
    Vector,
    add,
    cross,
    dot,
    length,
    load,
    scale,
    subtract,
)

MAX_STEPS = 200  # most descents take under ten; one that follows a singular valley takes many more
MAX_STRIDE = 0.3  # rad a step: short enough for the Jacobian to hold, and to cross one singularity at most
EXACT = 1e-11  # m, an error that only rounding is left of
STALLED = 1e-6  # a step that removes a smaller share of the squared error has found a minimum
FIRST_DAMPING, MAX_DAMPING = 0.1, 1e9  # times the squared error
RIDGE = 1e-13  # damping that is always there, so that a redundant arm's equations have one solution
SINGULAR = 1e-12  # det(JᵀJ) below this is lost in rounding, and tells no side of a singularity

Error = tuple[Vector, Vector]  # the move and the turn, as a rotation vector, that take the tool to the target


@kernel
def descend(
    model: Floats, target: Floats, lever: float, bounds: Floats, keep_branch: bool, q: Floats
) -> tuple[float, float]:
    """Improve q in place. Returns the distance, m, and the angle, rad, that are left.

    Args:
        model: The packed arm.
        target: The tool's goal, 4x4.
        lever: The metres of position error that weigh as much as a radian. At 0, orientation is free.
        bounds: Least and greatest position of each joint, shape (2, joints). q must start within them.
        keep_branch: Refuse steps across a singularity.
        q: The joint position to start from.
    """
    joints = len(q)
    twists, trial_twists = np.empty((joints, 6)), np.empty((joints, 6))
    system, trial, step = np.empty((joints, joints + 1)), np.empty(joints), np.empty(joints)
    error = _error(model, q, target, twists)
    cost, damping = _cost(error, lever), FIRST_DAMPING
    guarded = False
    for _ in range(MAX_STEPS):
        if not (cost > EXACT**2 and damping < MAX_DAMPING):
            break
        # A start on a singularity may leave it to either side.
        guarded = guarded or (keep_branch and _alignment(twists, twists, lever, system) > SINGULAR)
        _find_step(twists, error, lever, damping * cost + RIDGE, q, bounds, system, step)
        _take_step(q, step, bounds, trial)
        trial_error = _error(model, trial, target, trial_twists)
        trial_cost = _cost(trial_error, lever)
        if not trial_cost < cost or (guarded and _alignment(twists, trial_twists, lever, system) <= 0):
            damping *= 8
            continue
        stalled = trial_cost > cost * (1 - STALLED)
        error, cost, damping = trial_error, trial_cost, damping / 3
        twists, trial_twists = trial_twists, twists
        for joint in range(joints):
            q[joint] = trial[joint]
        if stalled:
            break
    return length(error[0]), length(error[1]) if lever else 0.0


@kernel
def walk(model: Floats, goal: Floats, lever: float, q: Floats) -> None:
    """Move q in place straight towards a joint position, stopping short of the first singularity."""
    joints = len(q)
    twists, trial_twists = np.empty((joints, 6)), np.empty((joints, 6))
    system, trial = np.empty((joints, joints + 1)), np.empty(joints)
    farthest = 0.0
    for joint in range(joints):
        farthest = max(farthest, abs(goal[joint] - q[joint]))
    place_tool(model, q, twists)
    for left in range(int(2 * farthest / MAX_STRIDE) + 1, 0, -1):
        for joint in range(joints):
            trial[joint] = q[joint] + (goal[joint] - q[joint]) / left
        place_tool(model, trial, trial_twists)
        regular = _alignment(twists, twists, lever, system) > SINGULAR
        if regular and _alignment(twists, trial_twists, lever, system) <= SINGULAR:
            return
        twists, trial_twists = trial_twists, twists
        for joint in range(joints):
            q[joint] = trial[joint]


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
def _cost(error: Error, lever: float) -> float:
    return dot(error[0], error[0]) + lever**2 * dot(error[1], error[1])


@leaf
def _overlap(twists: Floats, joint: int, linear: Vector, angular: Vector, lever: float) -> float:
    """The product of a joint's twist and another, with angles weighed by the lever."""
    return dot(load(twists, joint, LINEAR), linear) + lever**2 * dot(load(twists, joint, ANGULAR), angular)


@leaf
def _fill_products(twists: Floats, others: Floats, lever: float, system: Floats) -> None:
    """Put JᵀK in the system's square part, for the Jacobians that two sets of twists make up."""
    for column in range(len(system)):
        linear, angular = load(others, column, LINEAR), load(others, column, ANGULAR)
        for row in range(len(system)):
            system[row, column] = _overlap(twists, row, linear, angular, lever)
        system[column, len(system)] = 0.0


@leaf
def _alignment(twists: Floats, others: Floats, lever: float, system: Floats) -> float:
    """det(JᵀK), which is negative if a singularity lies between two nearby positions.

    It is 0 for an arm with joints to spare: that can go round its singularities, so it has no branches.
    """
    if len(system) > (6 if lever else 3):
        return 0.0
    _fill_products(twists, others, 1.0 if lever else 0.0, system)
    return _eliminate(system)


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
        step[joint] = _overlap(twists, joint, error[0], error[1], lever)  # steepest descent is the first try
    held, solved = 0, False  # one bit a joint
    while True:
        pressing = _pressing(q, step, bounds)
        if solved and pressing & ~held == 0:
            return
        held, solved = held | pressing, True
        _fill_products(twists, twists, lever, system)
        for joint in range(joints):
            system[joint, joint] += damping
            system[joint, joints] = _overlap(twists, joint, error[0], error[1], lever)
            if held >> joint & 1:
                for column in range(joints + 1):
                    system[joint, column] = 1.0 if column == joint else 0.0
        _eliminate(system)
        _substitute(system, step)


@leaf
def _pressing(q: Floats, step: Floats, bounds: Floats) -> int:
    """A bit for each joint that is on a bound and would move through it."""
    bits = 0
    for joint in range(len(q)):
        if q[joint] <= bounds[0, joint] if step[joint] < 0 else q[joint] >= bounds[1, joint]:
            bits |= 1 << joint
    return bits


@leaf
def _take_step(q: Floats, step: Floats, bounds: Floats, trial: Floats) -> None:
    longest = MAX_STRIDE
    for joint in range(len(q)):
        longest = max(longest, abs(step[joint]))
    for joint in range(len(q)):
        moved = q[joint] + step[joint] * (MAX_STRIDE / longest)
        trial[joint] = max(bounds[0, joint], min(bounds[1, joint], moved))


@leaf
def _eliminate(system: Floats) -> float:
    """Make a square matrix with a last column beside it upper triangular. Returns its determinant."""
    size, determinant = len(system), 1.0
    for stage in range(size):
        pivot = stage
        for row in range(stage + 1, size):
            if abs(system[row, stage]) > abs(system[pivot, stage]):
                pivot = row
        if system[pivot, stage] == 0:
            return 0.0
        determinant *= system[pivot, stage] if pivot == stage else -system[pivot, stage]
        for column in range(stage, size + 1):
            system[stage, column], system[pivot, column] = system[pivot, column], system[stage, column]
        for row in range(stage + 1, size):
            factor = system[row, stage] / system[stage, stage]
            for column in range(stage + 1, size + 1):
                system[row, column] -= factor * system[stage, column]
    return determinant


@leaf
def _substitute(system: Floats, solution: Floats) -> None:
    """Solve an upper triangular system whose last column is its right-hand side."""
    size = len(system)
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]
