"""The transverse linearization of an arm about a path, and its time-varying LQR (Myhre 2011, §4.1 to 4.3).

The parameter s is the plan's time, so the planned ṡ is 1. It is read from a lead joint r. The deviations are
z = (I, y, ẏ), where I = ṡ² - 1 and y = q - f(s) at the other joints.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from armpace.control.plant import mismatched
from armpace.errors import InputError
from armpace.kinematics.model import joint_drives
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Samples

_DIFFERENCE_STEP = 1e-5  # rad and rad/s; central differences over it are good to about ten digits


class Weights(NamedTuple):
    """The cost of each joint's squared errors and squared corrective torque. `speed` is for the lead."""

    position: Floats
    velocity: Floats
    speed: Floats
    torque: Floats


def linearise(robot: Robot, plan: Samples, lead: int) -> tuple[Floats, Floats]:
    """A and B of ż = A z + B u at each sample, where u is the torque added to that of the path."""
    samples, joints = plan.position.shape
    others = np.delete(np.arange(joints), lead)
    basis = np.empty((samples, joints, joints))  # L, with q̇ = L (ṡ, ẏ)
    basis[:, :, 0], basis[:, :, 1:] = plan.velocity, np.eye(joints)[:, others]
    response = np.linalg.inv(robot.mass_matrix(plan.position) @ basis)  # of (s̈, ÿ) to torque
    b = np.zeros((samples, 2 * joints - 1, joints))
    b[:, 0], b[:, joints:] = 2 * response[:, 0], response[:, 1:]
    a = np.zeros((samples, 2 * joints - 1, 2 * joints - 1))
    a[:, :, 1:] = -b @ _torque_jacobian(robot, plan)[:, :, np.append(others, joints + others)]
    a[:, 1:joints, joints:] = np.eye(joints - 1)
    return a, b


def regulate(robot: Robot, plan: Samples, lead: int, weights: Weights, period: float, steps: int) -> Floats:
    """The gains K of u = -K z in a row of cells, shape (cells, joints, 2 joints - 1).

    `plan` has a sample for each cell, which lasts `steps` periods. The Riccati equation is that of the
    sampled loop. It tends to Myhre's as the period shrinks, is never stiff, and gives no gain that the period
    is too long for. It starts from its steady state in the last cell, so the gains do not fade at the end.
    """
    a, b = _discretise(*linearise(robot, plan, lead), period)
    fixed = np.concatenate(([0.0], np.delete(weights.position, lead), np.delete(weights.velocity, lead)))
    q = np.tile(np.diag(fixed), (len(a), 1, 1))
    q[:, 0, 0] = weights.speed[lead] * (plan.velocity[:, lead] / 2) ** 2  # its error in speed is f' I / 2
    r = np.diag(weights.torque)
    try:
        cost = solve_discrete_are(a[-1], b[-1], q[-1], r)
    except ValueError as error:
        raise InputError(f"the weights give no regulator at {plan.time[-1]:.3f} s: {error}") from error
    gains = np.empty_like(b.transpose(0, 2, 1), order="C")
    for cell in reversed(range(len(a))):
        for _ in range(steps):
            effect = b[cell].T @ cost
            gains[cell] = gain = np.linalg.solve(r + effect @ b[cell], effect @ a[cell])
            closed = a[cell] - b[cell] @ gain
            cost = closed.T @ cost @ closed + gain.T @ r @ gain + q[cell]  # this form stays positive definite
    return gains


def _discretise(a: Floats, b: Floats, period: float) -> tuple[Floats, Floats]:
    """The step over a period of constant torque, by the trapezoidal rule."""
    unit = np.eye(a.shape[1])
    implicit = np.linalg.inv(unit - period / 2 * a)
    return implicit @ (unit + period / 2 * a), period * implicit @ b


def _torque_jacobian(robot: Robot, plan: Samples) -> Floats:
    """The derivatives of torque by position and then by velocity, shape (samples, joints, 2 joints)."""
    q, v, joints = plan.position, plan.velocity, robot.limits.joints
    frictionless = mismatched(robot, friction_factor=0)  # Coulomb only jumps; viscous is added below

    def torque(offset: Floats) -> Floats:
        return frictionless.torque(q + offset[:joints], v + offset[joints:], plan.acceleration)

    offsets = _DIFFERENCE_STEP * np.eye(2 * joints)
    differences = np.stack([torque(offset) - torque(-offset) for offset in offsets], axis=2)
    jacobian = differences / (2 * _DIFFERENCE_STEP)
    jacobian[:, :, joints:] += np.diag(joint_drives(robot.model).viscous_friction)
    return jacobian
