"""An independent check of the tool's path: Pinocchio's forward kinematics and SciPy's rotations."""

import functools

import numpy as np
import pinocchio
from scipy.spatial.transform import Rotation

from armpace import Pose, load_robot
from tests.kinematics.arms import TIPS, Reference, urdf_path

HOMES = {
    "puma560": [0, -0.9, 3.0, 0, 1.04, 0],
    "ur5_robot.urdf": [0, -1.2, 1.4, -1.8, -1.57, 0],
    "panda.urdf": [0, -0.4, 0, -2.4, 0, 2.0, 0.8],
    "so101.urdf": [0, -0.3, 0.4, 1.2, 0],
}
WIRE = 2e-6  # m that the protocol's rounding may add


@functools.cache
def robot_named(name):
    if name in TIPS:
        return load_robot(urdf_path(name), tip=TIPS[name], acceleration=5, jerk=100)
    return load_robot(name)


def frames(name, positions):
    """The tool's frame at each joint position."""
    model, tip, spread = _puma() if name == "puma560" else _from_urdf(name)
    data, found = model.createData(), []
    for q in positions:
        pinocchio.framesForwardKinematics(model, data, spread(q))
        found.append(data.oMf[tip].homogeneous)
    return np.array(found)


def _from_urdf(name):
    reference = Reference(name, robot_named(name))
    return reference.model, reference.tip, reference._position


def _puma():
    """Armstrong, Khatib and Burdick's table, in Craig's convention."""
    model, parent = pinocchio.Model(), 0
    table = [0, -90, 0, 90, -90, 90], [0, 0, 0.4318, -0.0203, 0, 0], [0, 0.2435, -0.0934, 0.4331, 0, 0]
    for alpha, a, d in zip(*table, strict=True):
        twist = Rotation.from_euler("x", alpha, degrees=True).as_matrix()
        place = pinocchio.SE3(twist, twist @ [a, 0, d])
        parent = model.addJoint(parent, pinocchio.JointModelRZ(), place, f"j{parent}")
    flange = pinocchio.SE3(np.eye(3), np.array([0, 0, 0.05625]))
    return model, model.addFrame(pinocchio.Frame("tool", parent, flange, pinocchio.OP_FRAME)), np.array


def moved(name, by, turn=(0, 0, 0)):
    """The tool's pose at home, moved and turned (a rotation vector) in the base's axes."""
    (matrix,) = frames(name, [HOMES[name]])
    matrix[:3, 3] += by
    matrix[:3, :3] = Rotation.from_rotvec(turn).as_matrix() @ matrix[:3, :3]
    return Pose.from_matrix(matrix)


def path(name, motion, waypoint, samples=2000):
    """The tool's frames on the way to a waypoint."""
    times = np.linspace(*motion.waypoint_times[waypoint - 1 : waypoint + 1], samples)
    return frames(name, motion.sample(times).position)


def off_line(found, start, end, tolerance):
    """The greatest distance and angle of frames from a line, each taken to one and the same point of it."""
    travel, places = end[:3, 3] - start[:3, 3], found[:, :3, 3] - start[:3, 3]
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    turns = Rotation.from_matrix(found[:, :3, :3] @ start[:3, :3].T)
    fractions = turns.as_rotvec() @ turn / max(turn @ turn, 1e-12)
    if travel @ travel > 1e-12:  # of the points within tolerance of the place, the nearest in angle
        along = places @ travel / (travel @ travel)
        aside = np.linalg.norm(places - along[:, None] * travel, axis=1)
        play = 0.999 * np.sqrt(np.maximum(tolerance**2 - aside**2, 0) / (travel @ travel))
        fractions = np.clip(fractions, along - play, along + play) if turn @ turn > 1e-6 else along
    fractions = np.clip(fractions, 0, 1)[:, None]
    angles = (turns * Rotation.from_rotvec(fractions * turn).inv()).magnitude()
    return np.linalg.norm(places - fractions * travel, axis=1).max(), angles.max()


def assert_moved_straight(name, record, waypoint, start, end, tolerance):
    """An arm's record keeps to the line between two poses, on the way to a waypoint."""
    distance, angle = off_line(path(name, record.trajectory, waypoint), start.matrix, end.matrix, tolerance)
    assert distance <= tolerance + WIRE
    assert angle <= 0.01
