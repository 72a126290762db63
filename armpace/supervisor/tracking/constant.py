"""Dahl's bound on constant time scaling (Dahl 1989, §4.2), for coupled joints, friction and DC motors."""

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.kinematics.model import BACK_EMF, COULOMB, STALL_MAX, STALL_MIN, TORQUE_LIMIT, VISCOUS
from armpace.kinematics.robot import Robot
from armpace.trajectory import Trajectory

SAMPLE_RATE = 1000.0  # Hz; torque is smooth within a piece, and both ends of each are sampled as well


def safe_speed(trajectory: Trajectory, robot: Robot) -> float:
    """The greatest share of the planned speed, up to 1, such that it and all below it keep to torque limits.

    At a share x, each torque is a quadratic in x (4.6), and so is its distance from each limit.
    """
    ends = trajectory.breakpoints
    times = np.concatenate((trajectory.sample_at_rate(SAMPLE_RATE).time, ends, np.nextafter(ends, 0)))
    _, q, v, a, _ = trajectory.sample(times)
    drives = robot.model[:-1].T
    linear, lost = drives[VISCOUS] * v, drives[BACK_EMF] * v
    fixed = robot.torque(q) + drives[COULOMB] * np.sign(v)
    _require_bearable(fixed, times, robot)
    square = robot.torque(q, v, a) - linear - fixed
    return min(
        _first_root(square, linear, fixed - drives[TORQUE_LIMIT]),
        _first_root(-square, -linear, -fixed - drives[TORQUE_LIMIT]),
        _first_root(square, linear + lost, fixed - drives[STALL_MAX]),
        _first_root(-square, -linear - lost, drives[STALL_MIN] - fixed),
    )


def _first_root(a: Floats, b: Floats, c: Floats) -> float:
    """The least x above 0 at which any a x² + b x + c is zero, or 1 if that is less. Each c is negative."""
    with np.errstate(invalid="ignore", divide="ignore"):  # no root, or no limit, gives NaN
        roots = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
    return float(roots[roots > 0].min(initial=1.0))


def _require_bearable(fixed: Floats, times: Floats, robot: Robot) -> None:
    low, high = robot.torque_bounds(0.0)
    excess = np.maximum(low - fixed, fixed - high)
    sample, joint = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[sample, joint] >= 0:
        raise InputError(
            f"no speed is safe: at {times[sample]:.3f} s, weight and friction alone ask "
            f"{fixed[sample, joint]:.4g} of {robot.limits.label(int(joint))}, "
            f"which gives {low[joint]:.4g} to {high[joint]:.4g}"
        )
