"""Checking a trajectory by dense samples, with none of the planner's own checks."""

import numpy as np
from scipy.spatial import KDTree


def samples(trajectory, each=12):
    """So many in every piece, from just after its start to just before its end."""
    fractions = np.linspace(1e-9, 1 - 1e-9, each)
    return trajectory.sample(
        (trajectory.breakpoints[:-1, None] + trajectory.durations[:, None] * fractions).ravel()
    )


def assert_within(trajectory, arm, rests=True):
    limits, motion = getattr(arm, "limits", arm), samples(trajectory)
    minima = limits.velocity_min, limits.acceleration_min, -limits.jerk
    maxima = limits.velocity, limits.acceleration, limits.jerk
    for values, low, high in zip(motion[2:], minima, maxima, strict=True):
        slack = 1e-9 * np.maximum(-low, high)
        assert ((low - slack <= values) & (values <= high + slack)).all()
    assert (motion.position >= limits.position_min - 1e-10).all()
    assert (motion.position <= limits.position_max + 1e-10).all()
    q, v, a, j = trajectory.states.transpose(1, 0, 2)
    h, smooth = trajectory.durations[:, None], np.isfinite(limits.jerk)
    ends = q + h * (v + h * (a / 2 + h * j / 6)), v + h * (a + h * j / 2), (a + h * j) * smooth
    for reached, begun, size in zip(
        ends, (q, v, a * smooth), (1, limits.velocity, limits.acceleration), strict=True
    ):
        assert (np.abs(reached[:-1] - begun[1:]) <= 1e-9 * size).all()
    if rests:
        assert (np.abs([v[0], ends[1][-1]]) <= 1e-9 * limits.velocity).all()
        assert (np.abs([a[0] * smooth, ends[2][-1]]) <= 1e-9 * limits.acceleration).all()
    if getattr(arm, "torque_limited", False):
        low, high = arm.torque_bounds(motion.velocity)
        torque = arm.torque(*motion[1:4])
        assert (torque <= high).all()
        assert (torque >= low).all()


def distance_from(curve, positions):
    """Of each position from a SciPy spline, by closing in from the nearest of many points on it."""
    low, high = curve.x[[0, -1]] if hasattr(curve, "x") else curve.t[[0, -1]]
    grid, step = np.linspace(low, high, 20_001, retstep=True)
    s = grid[KDTree(curve(grid)).query(positions)[1]]
    for _ in range(12):
        trials, step = np.clip(s[:, None] + [-step, 0, step], low, high), step / 2
        distances = np.linalg.norm(curve(trials) - positions[:, None], axis=2)
        s = trials[np.arange(len(s)), distances.argmin(axis=1)]
    return distances.min(axis=1)


def torque_rates(trajectory, robot):
    """By differences within each piece. Also the greatest step in torque between pieces."""
    motion = samples(trajectory)
    torque = robot.torque(*motion[1:4]).reshape(len(trajectory.durations), -1, trajectory.joints)
    steps = np.diff(motion.time.reshape(torque.shape[:2]))[..., None]
    return (np.diff(torque, axis=1) / steps).reshape(-1, trajectory.joints), np.abs(
        torque[1:, 0] - torque[:-1, -1]
    ).max()
