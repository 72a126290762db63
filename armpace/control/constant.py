"""Dahl's bound on constant time scaling (Dahl 1989, §4.2), for coupled joints, friction and DC motors.

At a share x of the planned speed, each torque is a quadratic in x (4.6), and so is its distance from a limit.
"""

import numpy as np

from armpace.errors import InputError
from armpace.kinematics.model import BACK_EMF, COULOMB, STALL_MAX, STALL_MIN, TORQUE_LIMIT, VISCOUS
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Samples, Trajectory

SAMPLE_RATE = 1000.0  # Hz; torque is smooth within a piece, and both ends of each are sampled as well


def safe_speed(trajectory: Trajectory, robot: Robot) -> float:
    """The greatest share of the planned speed, up to 1, such that it and all below keep to torque limits."""
    ends = trajectory.breakpoints
    plan = trajectory.sample(
        np.concatenate((trajectory.sample_at_rate(SAMPLE_RATE).time, ends, np.nextafter(ends, 0)))
    )
    terms = torque_terms(robot, plan)
    _require_bearable(terms[2], plan.time, robot)
    return float(speed_bounds(robot, plan, terms).min(initial=1.0))


def torque_terms(robot: Robot, plan: Samples) -> Floats:
    """The torque's coefficients of x², x and 1; shape (3, samples, joints)."""
    drives = robot.model[:-1].T
    linear = drives[VISCOUS] * plan.velocity
    fixed = robot.torque(plan.position) + drives[COULOMB] * np.sign(plan.velocity)
    return np.array(
        (robot.torque(plan.position, plan.velocity, plan.acceleration) - linear - fixed, linear, fixed)
    )


def speed_bounds(robot: Robot, plan: Samples, terms: Floats) -> Floats:
    """At each sample, the least x at which a torque that rises from within its limits reaches one."""
    (square, linear, fixed), drives = terms, robot.model[:-1].T
    bounds = [
        _first_root(square, linear, fixed - drives[TORQUE_LIMIT]),
        _first_root(-square, -linear, -fixed - drives[TORQUE_LIMIT]),
    ]
    if drives[BACK_EMF].any():
        slope = linear + drives[BACK_EMF] * plan.velocity
        bounds.append(_first_root(square, slope, fixed - drives[STALL_MAX]))
        bounds.append(_first_root(-square, -slope, drives[STALL_MIN] - fixed))
    return np.asarray(np.min(bounds, axis=(0, 2)))


def _first_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """The least x above 0 at which a x² + b x + c has risen to zero from a negative c, or else infinity."""
    with np.errstate(invalid="ignore", divide="ignore"):  # no root, or no limit, gives NaN
        roots = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
    return np.where((roots > 0) & (c < 0), roots, np.inf)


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
