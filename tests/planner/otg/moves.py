"""Random problems for the solver, and its results as trajectories. States have shape (3, joints)."""

import numpy as np

from armpace import Limits, Trajectory
from armpace.planner.otg import motions
from tests.planner.oracle import assert_valid, ruckig_time


def random_limits(rng, joints, asymmetric=False, smooth=True):
    v, a, j = rng.uniform(0.5, 4, joints), rng.uniform(1, 16, joints), 10 ** rng.uniform(0.5, 3, joints)
    skew = 10 ** rng.uniform(-0.6, 0.6, (2, joints)) if asymmetric else np.ones((2, joints))
    return Limits(v, a, j if smooth else None, velocity_min=-v * skew[0], acceleration_min=-a * skew[1])


def random_state(rng, limits):
    """One that can be both reached and left within the limits."""
    v = 0.95 * rng.uniform(limits.velocity_min, limits.velocity)
    most = np.sqrt(2 * limits.jerk * np.minimum(limits.velocity - v, v - limits.velocity_min))
    a = rng.uniform(np.maximum(limits.acceleration_min, -most), np.minimum(limits.acceleration, most))
    return np.array([rng.normal(0, 1.5, limits.joints), v, np.where(limits.jerk < np.inf, 0.95 * a, 0.0)])


def states(*joints):
    """From each joint's position, velocity and acceleration."""
    return np.array(joints, float).T.copy()


def rates(start, end):
    """As `plan` and the oracle take them."""
    return {
        "start_velocity": start[1],
        "start_acceleration": start[2],
        "end_velocity": end[1],
        "end_acceleration": end[2],
    }


def as_trajectory(pieces):
    return Trajectory(pieces.durations, pieces.states[:-1], [0, len(pieces.durations)])


def valid_move(start, end, limits, least=0.0):
    """The solver's motion, once the oracle has passed it."""
    pieces = motions.move(start, end, limits.table, least)
    assert pieces is not None, "refused"
    trajectory = as_trajectory(pieces)
    assert_valid(trajectory, limits, [start[0], end[0]], **rates(start, end))
    return trajectory


def ruckigs_duration(start, end, limits, **options):
    return ruckig_time(start[0], end[0], limits, **rates(start, end), **options)


def off_line(trajectory, direction):
    """The greatest distance from the line through its start in a direction, over even samples."""
    offsets = trajectory.sample(np.linspace(0, trajectory.duration, 300)).position - trajectory.states[0, 0]
    return np.abs(offsets - np.outer(offsets @ direction, direction) / (direction @ direction)).max()
