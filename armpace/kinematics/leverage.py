"""Bounds on how far the tool moves when the joints do. They turn a tolerance in metres into one in rad."""

import math

import numpy as np

from armpace.arrays import Floats
from armpace.kinematics.model import MASS, OFFSET, SLIDING
from armpace.kinematics.robot import Robot


def turning_joints(model: Floats) -> int:
    """How many joints turn. Each turns the tool by as much as it turns itself, and no other does."""
    return int(np.count_nonzero(model[:-1, SLIDING] == 0))


def bend_bound(model: Floats, extent: Floats) -> float:
    """A bound on every second derivative of the tool's position, while no joint is beyond `extent` from 0.

    For two turning joints it is the tool's distance from an axis, and for a turning and a sliding one, 1.
    """
    sliding = model[:-1, SLIDING] != 0
    if sliding.all():
        return 0.0
    reach = np.linalg.norm(model[1:, OFFSET:MASS], axis=1).sum() + extent[sliding].sum()
    return max(float(reach), float(sliding.any()))


def joint_tolerance(robot: Robot, position: Floats, distance: float, angle: float) -> float:
    """How far every joint may leave a position at once, for the tool to stay within a distance and angle."""
    levers = float(np.linalg.norm(robot.jacobian(position)[:3], axis=0).sum())
    bend = bend_bound(robot.model, np.abs(position) + distance) * len(position) ** 2
    turning = turning_joints(robot.model)
    if levers + bend == 0:  # the tool is where all axes meet, so only its orientation says where they are
        return 0.0
    # The root of levers * x + bend * x² / 2 = distance.
    moving = 2 * distance / (levers + math.sqrt(levers**2 + 2 * bend * distance))
    return min(moving, angle / turning) if turning else moving
