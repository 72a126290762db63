"""How far an arm was from a path, wherever along it."""

import numpy as np
from scipy.spatial import KDTree

from armpace.kinematics.forward import forward_kinematics
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.trajectory import Trajectory

CHORD_RATE = 2000.0  # Hz; at 30 rad/s², chords this short are within 1e-6 rad of the curve
_NEIGHBOURS = 4  # corners tried for each point: where a path passes twice, the nearest may be the wrong pass


def path_errors(trajectory: Trajectory, robot: Robot, positions: Floats) -> tuple[Floats, Floats]:
    """Each position's distance from the path in joint space, rad, and the tool's from its path, m."""
    corners = trajectory.sample_at_rate(CHORD_RATE).position
    return _distances(corners, positions), _distances(_tool(robot, corners), _tool(robot, positions))


def _tool(robot: Robot, positions: Floats) -> Floats:
    frames, twists = np.empty((len(positions), 4, 4)), np.empty((positions.shape[1], 6))
    for q, frame in zip(np.ascontiguousarray(positions), frames, strict=True):
        forward_kinematics(robot.model, q, frame, twists)  # much quicker than `robot.pose`
    return frames[:, :3, 3]


def _distances(corners: Floats, points: Floats) -> Floats:
    """From each point to a polyline."""
    corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
    last = len(corners) - 1
    nearest = np.minimum(KDTree(corners).query(points, _NEIGHBOURS)[1], last)
    best = np.full(len(points), np.inf)
    for corner in nearest.T:
        offset = points - corners[corner]
        for other in (np.maximum(corner - 1, 0), np.minimum(corner + 1, last)):
            chord = corners[other] - corners[corner]
            squared = np.maximum((chord * chord).sum(axis=1), np.finfo(float).tiny)
            along = np.clip((offset * chord).sum(axis=1), 0, squared) / squared
            best = np.minimum(best, np.linalg.norm(offset - along[:, None] * chord, axis=1))
    return best
