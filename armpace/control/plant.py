"""The plant: a rigid arm under torque, with friction that sticks, which may differ from its model."""

import math
from dataclasses import replace

import numpy as np

from armpace.core.arguments import as_number
from armpace.dynamics.rigid_body import inverse_dynamics, mass_matrices, torque_range
from armpace.kinematics.chain import Body
from armpace.kinematics.model import COULOMB, VISCOUS, Model, joint_drives
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import leaf, leaf_kernel
from armpace.robot import Robot

MAX_STEP = 0.001  # s; the method is of second order, and arms take a hundred times this to change much
_NET, _FRICTION, _CHANGE = range(3)  # rows of work: all other torque, Coulomb friction, change of velocity
_Q, _V, _A, _BIAS = range(4)  # rows of a step's middle: its state, no acceleration, and the torque for that
_SWEEPS = 20  # of Gauss-Seidel for friction; each step starts from the last one's answer


class Plant:
    """An arm's state, advanced by the midpoint rule. Its motors give no more than they can.

    Attributes:
        position: rad. It is changed in place.
        velocity: rad/s, likewise.
    """

    def __init__(self, robot: Robot, position: Floats, velocity: Floats) -> None:
        self.position, self.velocity = position.copy(), velocity.copy()
        joints = len(position)
        self._frictionless = mismatched(robot, friction_factor=0).model
        self._model, self._viscous = robot.model, joint_drives(robot.model).viscous_friction.copy()
        self._middle = np.zeros((4, 1, joints))
        self._q, self._v, self._a, self._bias = (self._middle[row] for row in (_Q, _V, _A, _BIAS))
        self._matrices = np.zeros((1, joints, joints))
        self._work = np.zeros((3, joints))

    def advance(self, torque: Floats, seconds: float) -> None:
        """Apply a torque for a time."""
        steps = math.ceil(seconds / MAX_STEP * (1 - 1e-9))
        for _ in range(steps):
            self._step(torque, seconds / steps)

    def _step(self, torque: Floats, h: float) -> None:
        self._q[0] = self.position + h / 2 * self.velocity
        self._v[0] = self.velocity
        mass_matrices(self._frictionless, self._q, self._matrices)
        inverse = self._matrices[0]
        _invert(inverse, self._viscous, h)
        for _ in range(2):  # the first pass finds the velocity at the middle, for the second's Coriolis terms
            inverse_dynamics(self._frictionless, self._q, self._v, self._a, self._bias)
            _velocity_change(self._model, inverse, torque, self.velocity, h, self._middle, self._work)
        self.position += h * self._v[0]
        self.velocity += self._work[_CHANGE]


@leaf_kernel
def _invert(matrix: Floats2D, viscous: Floats1D, h: float) -> None:
    """Replace M by the inverse of M + h D / 2, which takes viscous friction implicitly, however stiff.

    This is Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
    """
    joints = len(matrix)
    for joint in range(joints):
        matrix[joint, joint] += h / 2 * viscous[joint]
    for pivot in range(joints):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(joints):
            matrix[pivot, column] *= scale
        for row in range(joints):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(joints):
                    matrix[row, column] -= factor * matrix[pivot, column]


@leaf_kernel
def _velocity_change(
    model: Model, inverse: Floats2D, torque: Floats1D, v: Floats1D, h: float, middle: Floats3D, work: Floats2D
) -> None:
    """Find a step's change of velocity, and renew the middle's. Friction stops each joint that it can."""
    for joint in range(len(v)):
        low, high = torque_range(model, joint, middle[_V, 0, joint])
        given = min(max(torque[joint], low), high)
        work[_NET, joint] = given - middle[_BIAS, 0, joint] - model[joint, VISCOUS] * v[joint]
    for _ in range(_SWEEPS):
        for joint in range(len(v)):
            coulomb = model[joint, COULOMB]
            if coulomb > 0:
                left = v[joint] + h * _acceleration(inverse, work, joint)
                stopping = work[_FRICTION, joint] + left / (h * inverse[joint, joint])
                work[_FRICTION, joint] = min(max(stopping, -coulomb), coulomb)
    for joint in range(len(v)):
        work[_CHANGE, joint] = h * _acceleration(inverse, work, joint)
        middle[_V, 0, joint] = v[joint] + work[_CHANGE, joint] / 2


@leaf
def _acceleration(inverse: Floats, work: Floats, joint: int) -> float:
    result = 0.0
    for other in range(len(inverse)):
        result += inverse[joint, other] * (work[_NET, other] - work[_FRICTION, other])
    return result


def mismatched(robot: Robot, mass_factor: float = 1.0, friction_factor: float = 1.0) -> Robot:
    """The arm with its friction and all its masses multiplied, the rotors' and the payload's too."""
    mass = as_number(mass_factor, "the mass factor")
    friction = as_number(friction_factor, "the friction factor", zero=True)
    if robot.chain is None:
        return robot
    joints = tuple(
        replace(
            joint,
            body=_heavier(joint.body, mass),
            rotor_inertia=mass * joint.rotor_inertia,
            viscous_friction=friction * joint.viscous_friction,
            coulomb_friction=friction * joint.coulomb_friction,
        )
        for joint in robot.chain.joints
    )
    attached = tuple((_heavier(body, mass), placement) for body, placement in robot.chain.attached)
    chain = replace(robot.chain, joints=joints, attached=attached)
    lightest = robot.lightest_payload and _heavier(robot.lightest_payload, mass)
    return replace(robot, chain=chain, payload=_heavier(robot.payload, mass), lightest_payload=lightest)


def _heavier(body: Body, factor: float) -> Body:
    return Body(factor * body.mass, body.centre, factor * body.inertia)
