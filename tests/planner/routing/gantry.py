"""A ball on two slides, so that joint space is the plane and every distance has a closed form."""

import dataclasses

import numpy as np

from armpace.limits import changed
from tests.kinematics.arms import from_toml

RADIUS = 0.05
GANTRY = f"""
version = 1
joints = ["x", "y"]
sphere = [{{ on = "y", name = "ball", radius = {RADIUS} }}]
[limits]
velocity = 1
acceleration = 2
position_min = -1
position_max = 1
[origins]
type = ["prismatic", "prismatic"]
position = [[0, 0, 0], [0, 0, 0]]
axis = [[1, 0, 0], [0, 1, 0]]
[links]
mass = [1, 1]
centre = [[0, 0, 0], [0, 0, 0]]
"""
LEFT, RIGHT = np.array([-0.8, 0.0]), np.array([0.8, 0.0])
POST = {"sphere": [{"name": "post", "radius": 0.3}]}
POST_SCENE = 'version = 1\nomit = ["base", "x"]\n[[sphere]]\nname = "post"\nradius = 0.3\n'


def gantry(folder, **options):
    return from_toml(folder, GANTRY, **options)


def one_way_gantry(folder):
    """Its x may only go forward, and its other limits differ by direction."""
    robot = gantry(folder)
    limits = changed(robot.limits, velocity_min=[0, -2], acceleration_min=[-6, -1])
    return dataclasses.replace(robot, limits=limits)


def scene(**keys):
    return {"omit": ["base", "x"], **keys}


def write_boxes(path, *boxes, faces=6):
    """An OBJ file of boxes, each given by two corners. With five faces they are open towards +y."""
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (0, 2, 6, 4), (1, 5, 7, 3), (2, 3, 7, 6)][:faces]
    lines = []
    for number, (low, high) in enumerate(boxes):
        lines += [
            f"v {x} {y} {z}" for x in (low[0], high[0]) for y in (low[1], high[1]) for z in (low[2], high[2])
        ]
        lines += ["f " + " ".join(str(8 * number + corner + 1) for corner in quad) for quad in quads]
    path.write_text("\n".join(lines) + "\n")
    return str(path)


NO_TIMEOUT = {"timeout": 300}  # so that no result depends on the machine's load


def densely(trajectory, rate=250):
    return trajectory.sample_at_rate(rate).position
