"""Default feedback gains, from the arm's inertia along the path, its torque limits and the period."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_joint_values
from armpace.errors import InputError
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory

FULL_TORQUE_ERROR = 0.02  # rad; a joint is as stiff as makes this error ask for all its torque
HIGHEST_FREQUENCY = 125.0  # rad/s; the gears of real arms ring at about 20 Hz
# The share of a velocity error that one period may remove. At 2 a sampled loop is unstable, and at 1 if it
# also acts a period late; the rest is room for joints that push on each other.
MOST_DAMPING = 0.25
_POSTURES = 64  # along the path; inertia changes slowly


class Gains(NamedTuple):
    """Critically damped PD gains in N·m/rad and N·m·s/rad, and the mean inertia that they are for."""

    kp: Floats
    kv: Floats
    inertia: Floats


def joint_gains(trajectory: Trajectory, robot: Robot, period: float) -> Gains:
    """Gains for PD control of each joint."""
    postures = trajectory.sample(np.linspace(0, trajectory.duration, _POSTURES)).position
    matrices = robot.mass_matrix(postures)
    require_inertia(matrices, robot)
    inertia = np.diagonal(matrices, axis1=1, axis2=2).mean(axis=0)
    # A joint is at its lightest, and so the easiest to over-damp, when the others give way.
    lightest = 1 / np.diagonal(np.linalg.inv(matrices), axis1=1, axis2=2).max(axis=0)
    low, high = robot.torque_bounds(0.0)
    frequency = np.minimum(np.sqrt((high - low) / 2 / (FULL_TORQUE_ERROR * inertia)), HIGHEST_FREQUENCY)
    kv = np.minimum(2 * inertia * frequency, MOST_DAMPING * lightest / period)
    return Gains(kv**2 / (4 * inertia), kv, inertia)


def common_frequency(gains: Gains) -> float:
    """One natural frequency for computed torque, rad/s.

    With the same gains at all joints, an error in the inertia detunes the modes but does not couple them.
    """
    return float(np.exp(np.log(gains.kp / gains.inertia).mean() / 2))


def require_inertia(matrices: Floats, robot: Robot) -> None:
    """Refuse an arm with a motion that takes no torque, given some of its mass matrices."""
    moments, motions = np.linalg.eigh(matrices)
    posture = int(np.argmin(moments[:, 0] / moments[:, -1]))
    if not moments[posture, 0] > 1e-12 * moments[posture, -1]:
        joint = robot.limits.label(int(np.argmax(np.abs(motions[posture, :, 0]))))
        raise InputError(f"{joint} of {robot.name} moves no mass; give its link an inertia, or it a rotor")


def per_joint(values: ArrayLike, joints: int, what: str) -> Floats:
    """A gain or weight for each joint, from that many values or from one for all."""
    given = as_floats(values, what)
    spread = as_joint_values(np.full(joints, given) if given.ndim == 0 else given, joints, what)
    if (spread <= 0).any():
        joint = int(np.argmin(spread))
        raise InputError(f"{what}: joint {joint + 1} is {spread[joint]:g}; it must be above zero")
    return spread
