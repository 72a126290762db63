"""Judging a simulator's record by sampling, with none of the code that made the motion."""

import numpy as np
from scipy.spatial import cKDTree

MOVING = 1e-4  # rad/s; the wire rounds velocity to 2e-5


def dense(motion, count=3000):
    return motion.sample(np.linspace(0, motion.duration, count))


def along(motion, planned):
    """A motion's greatest distance from a curve that does not cross itself, and its greatest step back."""
    curve, points = dense(planned, 20_000).position, dense(motion).position
    chords = np.diff(curve, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    near = np.clip(cKDTree(curve).query(points)[1][:, None] + [-1, 0], 0, len(chords) - 1)
    offsets = points[:, None] - curve[near]
    fractions = np.clip((offsets * chords[near]).sum(axis=2) / np.maximum(lengths[near] ** 2, 1e-300), 0, 1)
    distances = np.linalg.norm(offsets - fractions[:, :, None] * chords[near], axis=2)
    best = np.arange(len(points)), distances.argmin(axis=1)
    arcs = (np.concatenate(([0], np.cumsum(lengths)))[near] + fractions * lengths[near])[best]
    return distances[best].max(), (np.maximum.accumulate(arcs) - arcs).max()


def torque_use(motion, robot):
    samples = dense(motion)
    return np.abs(robot.torque(*samples[1:4]) / robot.limits.torque).max()


def rests_after(rig, record, time, longest=20.0):
    """Seconds from a time of the schedule until the arm stands still for a while, or infinity."""
    times = np.arange(0, longest, 0.001)
    still = np.abs(rig.at(record, time + times).velocity).max(axis=1) < MOVING
    rests = np.flatnonzero(np.convolve(still, np.ones(50), "valid") == 50)
    return times[rests[0]] if rests.size else np.inf


def stops(record):
    return int((speeds_at_waypoints(record)[:-1] < MOVING).sum())


def speeds_at_waypoints(record):
    """The fastest joint's speed as the arm passed each waypoint."""
    motion = record.trajectory
    return np.abs(motion.sample(motion.waypoint_times[1:]).velocity).max(axis=1)
