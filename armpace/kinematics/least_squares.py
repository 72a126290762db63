"""Damped least squares inverse kinematics for any chain, within joint bounds and on one branch if need be.

This is Levenberg-Marquardt with damping in proportion to the squared residual, which keeps steps short near a
singularity and still converges fast at one. Singularities part an arm's branches, so steps that meet none
keep to their branch.

A Jacobian comes as one twist a joint, shape (joints, 6).
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.kinematics.forward import ANGULAR, LINEAR, place_tool
from armpace.kinematics.model import Model
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.factorisations import eliminate, substitute
from armpace.numerics.jit import copy_into, kernel, leaf
from armpace.numerics.vectors import Rotation, Vector, add, cross, dot, length, load, scale, subtract

LOW, HIGH = 0, 1  # rows of the bounds on joint positions, shape (2, joints)

MAX_ITERATIONS = 200  # most solves take under ten; one that follows a singular valley takes many more
MAX_STEP = 0.3  # rad: short enough for the Jacobian to hold
CONVERGED = 1e-11  # m; a smaller residual is only rounding
STALLED = 1e-6  # a step that removes a smaller fraction of the residual has found a minimum
FIRST_DAMPING, MAX_DAMPING = 0.1, 1e9  # times the squared residual
REGULARISATION = 1e-13  # damping that is always there, so that a redundant arm's equations have one solution
SINGULARITY_MARGIN = 0.002  # rad, roughly, that a step keeps from singularities until the tool is near

# Of the steps in which a line is checked for singularities:
MAX_CHECK_STEP = 0.3  # rad: short enough for the Jacobian to change almost linearly
MIN_CHECK_STEP = 1e-7  # rad, for getting away from beside a singularity
SINGULAR = 1e-13  # a smaller pivot of JᵀJ is lost in rounding, and tells no side of a singularity
ESCAPE = 0.01  # rad that a start on a singularity may move unchecked, to leave it on either side


class Twist(NamedTuple):
    """A motion of the tool in the base frame's axes: a column of the Jacobian, or the error in its pose."""

    linear: Vector  # m
    angular: Vector  # a rotation vector, rad


@kernel
def damped_least_squares(
    model: Model,
    target: Floats2D,
    tolerance: float,
    angle_weight: float,
    bounds: Floats2D,
    keep_branch: bool,
    q: Floats1D,
) -> tuple[float, float]:
    """Improve q in place. Returns the distance, m, and the angle, rad, that are left.

    Args:
        model: The packed arm.
        target: The tool's goal, 4x4.
        tolerance: m. Within it, a step must gain this much for each radian that it moves a joint.
        angle_weight: The metres of error that count as much as a radian. At 0, orientation is free.
        bounds: Least and greatest position of each joint, shape (2, joints). q must start within them.
        keep_branch: Refuse steps across a singularity.
        q: The joint position to start from.
    """
    joints = len(q)
    twists, trial_twists = np.empty((joints, 6)), np.empty((joints, 6))
    system, trial, step = np.empty((joints, joints + 1)), np.empty(joints), np.empty(joints)
    error = _pose_error(model, q, target, twists)
    residual, damping = _residual(error, angle_weight), FIRST_DAMPING
    for _ in range(MAX_ITERATIONS):
        if not (residual > CONVERGED and damping < MAX_DAMPING):
            break
        diagonal = damping * residual**2 + REGULARISATION
        _find_step(twists, error, angle_weight, diagonal, q, bounds, system, step)
        step_length = _take_step(q, step, bounds, trial)
        trial_error = _pose_error(model, trial, target, trial_twists)
        decrease = residual - _residual(trial_error, angle_weight)
        accepted = decrease > (tolerance * step_length if residual < tolerance else 0.0)
        if accepted and keep_branch:
            margin = min(SINGULARITY_MARGIN, residual)
            accepted = nonsingular_fraction(model, q, trial, angle_weight > 0, margin) == 1
        if not accepted:
            damping *= 8
            continue
        error, residual, damping = trial_error, _residual(trial_error, angle_weight), damping / 3
        twists, trial_twists = trial_twists, twists
        copy_into(q, trial)
        if decrease < STALLED * residual:
            break
    return length(error.linear), length(error.angular) if angle_weight else 0.0


@leaf
def _pose_error(model: Floats, q: Floats, target: Floats, twists: Floats) -> Twist:
    rotation, position = place_tool(model, q, twists)
    goal = matrix_column(target, 0), matrix_column(target, 1), matrix_column(target, 2)
    return Twist(subtract(matrix_column(target, 3), position), _rotation_between(rotation, goal))


@leaf
def matrix_column(matrix: Floats, column: int) -> Vector:
    return matrix[0, column], matrix[1, column], matrix[2, column]


@leaf
def _rotation_between(start: Rotation, goal: Rotation) -> Vector:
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
def _residual(error: Twist, angle_weight: float) -> float:
    return math.sqrt(dot(error.linear, error.linear) + angle_weight**2 * dot(error.angular, error.angular))


@leaf
def _find_step(
    twists: Floats,
    error: Twist,
    angle_weight: float,
    damping: float,
    q: Floats,
    bounds: Floats,
    system: Floats,
    step: Floats,
) -> None:
    """Solve (JᵀJ + damping) step = Jᵀ error, holding still the joints whose bounds are active."""
    joints = len(q)
    for joint in range(joints):  # the gradient shows which bounds are active at first
        step[joint] = _twist_product(twists, joint, error, angle_weight)
    held, solved = 0, False  # one bit a joint
    while True:
        active = _active_bounds(q, step, bounds)
        if solved and active & ~held == 0:
            return
        held, solved = held | active, True
        _fill_products(twists, twists, angle_weight, system)
        for joint in range(joints):
            system[joint, joint] += np.inf if held >> joint & 1 else damping
            system[joint, joints] = _twist_product(twists, joint, error, angle_weight)
        eliminate(system)
        substitute(system, step)


@leaf
def _active_bounds(q: Floats, step: Floats, bounds: Floats) -> int:
    """A bit for each joint that is on a bound and would move through it."""
    bits = 0
    for joint in range(len(q)):
        if q[joint] <= bounds[LOW, joint] if step[joint] < 0 else q[joint] >= bounds[HIGH, joint]:
            bits |= 1 << joint
    return bits


@leaf
def _take_step(q: Floats, step: Floats, bounds: Floats, trial: Floats) -> float:
    """Fill `trial` with q plus the step, shortened and kept within bounds. Returns its longest joint move."""
    longest = 0.0
    for joint in range(len(q)):
        longest = max(longest, abs(step[joint]))
    fraction = min(1.0, MAX_STEP / longest)
    for joint in range(len(q)):
        trial[joint] = max(bounds[LOW, joint], min(bounds[HIGH, joint], q[joint] + fraction * step[joint]))
    return fraction * longest


@kernel
def nonsingular_fraction(
    model: Model, start: Floats1D, end: Floats1D, oriented: bool, margin: float
) -> float:
    """The fraction of the joint-space line from start to end before any singularity; exactly 1 if none.

    No singularity lies between two nearby positions whose Jacobians J and K make JᵀK positive definite,
    since every joint motion then moves the tool roughly the same way at both. The determinant's sign would
    not do: it misses two that lie close together.

    The steps of this check shrink near a singularity. It ends where they get shorter than the margin, rad,
    on the way in. `oriented` says whether the tool's orientation counts, or only its position.
    """
    joints, angle_weight = len(start), 1.0 if oriented else 0.0
    if joints > (6 if oriented else 3):
        return 1.0  # a redundant arm can go round its singularities, so it has no branches
    twists, ahead = np.empty((joints, 6)), np.empty((joints, 6))
    system, q = np.empty((joints, joints + 1)), np.empty(joints)
    span = 0.0
    for joint in range(joints):
        span = max(span, abs(end[joint] - start[joint]))
    place_tool(model, start, twists)
    fraction, step = 0.0, min(span, MAX_CHECK_STEP)
    pivot = _least_pivot(twists, twists, angle_weight, system)
    while fraction < 1 and span > 0:
        further = min(1.0, fraction + (ESCAPE if pivot < SINGULAR else step) / span)
        for joint in range(joints):
            q[joint] = start[joint] + further * (end[joint] - start[joint])
        place_tool(model, q, ahead)
        pivot_ahead = _least_pivot(ahead, ahead, angle_weight, system)
        same_side = pivot_ahead >= SINGULAR and _least_pivot(twists, ahead, angle_weight, system) > 0
        if pivot < SINGULAR or same_side:
            twists, ahead = ahead, twists
            fraction, step, pivot = further, min(MAX_CHECK_STEP, 1.5 * step), pivot_ahead
        elif step > (MIN_CHECK_STEP if pivot_ahead > pivot else margin):
            step /= 2
        else:
            return fraction
    return 1.0


@leaf
def _least_pivot(twists: Floats, others: Floats, angle_weight: float, system: Floats) -> float:
    """The least pivot of JᵀK."""
    _fill_products(twists, others, angle_weight, system)
    return eliminate(system)


@leaf
def _fill_products(twists: Floats, others: Floats, angle_weight: float, system: Floats) -> None:
    """Fill a system with the symmetric part of JᵀK, and a right-hand side of zero."""
    for row in range(len(system)):
        for column in range(row, len(system)):
            one = _twist_product(twists, row, _twist(others, column), angle_weight)
            other = _twist_product(twists, column, _twist(others, row), angle_weight)
            system[row, column] = (one + other) / 2
        system[row, len(system)] = 0.0


@leaf
def _twist_product(twists: Floats, joint: int, other: Twist, angle_weight: float) -> float:
    """The weighted inner product of a joint's twist and another."""
    own = _twist(twists, joint)
    return dot(own.linear, other.linear) + angle_weight**2 * dot(own.angular, other.angular)


@leaf
def _twist(twists: Floats, joint: int) -> Twist:
    return Twist(load(twists, joint, LINEAR), load(twists, joint, ANGULAR))
