"""Pinocchio's own view of the UR5 among obstacles, built with none of armpace's geometry."""

import functools
import tomllib
from itertools import pairwise

import coal
import numpy as np
import pinocchio

from armpace import load_robot
from tests.kinematics.arms import urdf_path
from tests.paths import EXAMPLES

SHELF = EXAMPLES / "shelf.toml"
LOWER_BAY = np.array([-0.399, -1.182, 1.623, -0.442, 1.171, 0])
UPPER_BAY = np.array([-0.018, -1.189, 0.766, 0.423, 1.553, 0])
TABLE = np.array([1.6, -1.2, 1.9, -2.27, -1.57, 0])
HALF_TURN = np.array([np.pi, 0, 0, 0, 0, 0])  # from the URDF's base to the built-in arm's


@functools.cache
def ur5(**limits):
    return load_robot(urdf_path("ur5_robot.urdf"), tip="tool0", **{"acceleration": 5, **limits})


class CollisionOracle:
    """Triangles against the boxes and cylinders of the shelf, and against those of links that do not meet."""

    def __init__(self, alone=False):
        path, scene = urdf_path("ur5_robot.urdf"), tomllib.loads(SHELF.read_text())
        self.model = pinocchio.buildModelFromUrdf(str(path))
        share = next(str(folder) for folder in path.parents if folder.name == "share")
        self.shapes = pinocchio.buildGeomFromUrdf(
            self.model, str(path), pinocchio.COLLISION, package_dirs=[share]
        )
        self.tool = self.model.getFrameId("tool0")
        obstacles = set()
        for entry in scene["box"] + scene["cylinder"]:
            form = (
                coal.Box(*entry["size"])
                if "size" in entry
                else coal.Cylinder(entry["radius"], entry["length"])
            )
            frame = self.model.frames[self.tool if "on" in entry else 0]
            placement = frame.placement * pinocchio.SE3(np.eye(3), np.array(entry["position"], float))
            added = pinocchio.GeometryObject(entry["name"], frame.parentJoint, placement, form)
            index = self.shapes.addGeometryObject(added)
            if "on" not in entry:
                obstacles.add(index)
        links, margins = [shape.parentJoint for shape in self.shapes.geometryObjects], []
        for second in range(len(links)):
            for first in range(second):
                outside = bool({first, second} & obstacles)
                if abs(links[first] - links[second]) > (0 if outside else 1) and not (alone and outside):
                    self.shapes.addCollisionPair(pinocchio.CollisionPair(first, second))
                    margins.append(scene["margin"] * outside)
        self.data, self.placed = self.model.createData(), self.shapes.createData()
        for request, margin in zip(self.placed.collisionRequests, margins, strict=True):
            request.security_margin = margin

    def collides(self, q):
        return pinocchio.computeCollisions(
            self.model, self.data, self.shapes, self.placed, np.asarray(q), True
        )

    def any_collides(self, positions):
        return any(map(self.collides, positions))

    def tilts(self, positions, upright):
        heights = []
        for q in positions:
            pinocchio.framesForwardKinematics(self.model, self.data, q)
            heights.append((self.data.oMf[self.tool].rotation @ upright)[2])
        return np.arccos(np.clip(heights, -1, 1))


oracle = functools.cache(CollisionOracle)


def along(polyline, step=0.01):
    """Positions on a polyline, so many rad apart."""
    lines = pairwise(polyline)
    return np.concatenate([np.linspace(a, b, 2 + int(np.linalg.norm(b - a) / step)) for a, b in lines])
