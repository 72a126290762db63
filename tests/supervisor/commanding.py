"""Arms and commands for the schedules that `Rig.obey` takes."""

import numpy as np
import pytest

import armpace
from armpace import Limits
from armpace.supervisor.commands import Follow, Jog, MoveTo, Pause

ONE = Limits([1.0], [2.0], [20.0])  # it stops from full speed in 0.6 s and 0.3 rad
SOFT = Limits([2.0] * 3, [4.0] * 3, [40.0] * 3)
THREE = Limits([2.0] * 3, [8.0] * 3, [200.0] * 3, -3.0, 3.0)
WEAK = {"acceleration": 40.0, "jerk": 2000.0, "torque": [40, 110, 50, 12, 12, 12]}
ROBOTS = {name: armpace.load_robot(name) for name in ("puma560", "ur5", "panda")}
ROBOTS["weak"] = armpace.load_robot("ur5", **WEAK)
RESUME = Pause(False)
LATENCY = 0.1  # s; enough for a small change to be made and sent at 115200 baud


def now(rows):
    return [(0.0, row) for row in rows]


def follow(position, velocity=None):
    return Follow(np.array(position), "target", None if velocity is None else np.array(velocity), 0.0)


def move_to(position, velocity=0.0, acceleration=0.0, min_duration=0.0):
    position, *rates = np.array(np.broadcast_arrays(position, velocity, acceleration), float)
    return MoveTo(position, "target", np.array(rates), min_duration)


def jog(velocity, timeout=np.inf):
    return Jog(np.array(velocity, float), timeout, "jog", 0.0)


def tour(robot, rng, count=4):
    limits = robot.limits
    return (limits.position_min + limits.position_max) / 2 + rng.uniform(-0.8, 0.8, (count, limits.joints))


def curve(count, step):
    return np.sin(np.arange(count + 1)[:, None] * step * np.array([0.5, 0.75, 1.0]))


def slow(*cases):
    """Parameters that the quick run leaves out."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]
