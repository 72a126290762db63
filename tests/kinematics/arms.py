"""Arms for the tests, and Pinocchio's view of them."""

import functools
from importlib.metadata import files
from pathlib import Path

import numpy as np
import pinocchio

from armpace import load_robot

TIPS = {
    "ur5_robot.urdf": "tool0",
    "ur10_robot.urdf": "ee_link",
    "panda.urdf": "panda_hand_tcp",
    "xarm7.urdf": "link_eef",
    "so101.urdf": "gripper_frame_link",
    "skewed.urdf": "nozzle",
}

# McKay's cylindrical PACS arm: it turns, reaches out along y, and lifts. Each mass rides on the joints before
# it, so the published totals (J_t 12.3183, K 3, M_t 10, M_z 40) are laid out as lift, turn, reach.
PACS = """
version = 1
angles = "rad"
joints = ["z", "theta", "r"]
[limits]
velocity = 100
acceleration = 100
[origins]
type = ["prismatic", "revolute", "prismatic"]
position = [[0, 0, 0], [0, 0, 0], [0, 0, 0]]
axis = [[0, 0, 1], [0, 0, 1], [0, 1, 0]]
[links]
mass = [30, 0, 10]
centre = [[0, 0, 0], [0, 0, 0], [0, -0.15, 0]]
inertia = [[0, 0, 0], [0, 0, 12.0933], [0, 0, 0]]
[drives]
viscous_friction = [1, 4, 8]
[motors]
constant = [0.0397, 0.0397, 0.00079557]
gear_ratio = [314.46540880503, 85.034013605442, 314.46540880503]
resistance = 1
voltage_max = 40
saturation_torque = [2, 2, 0.05]
"""


@functools.cache
def urdf_path(name):
    if (own := Path(__file__).with_name(name)).exists():
        return own
    return next(Path(file.locate()) for file in files("example-robot-data") if file.name == name)


@functools.cache
def arm(name):
    """A built-in robot, or one of `TIPS`."""
    return load_robot(urdf_path(name), tip=TIPS[name], acceleration=1) if name in TIPS else load_robot(name)


def from_toml(folder, text, **options):
    (folder / "arm.toml").write_text(text, encoding="utf-8")
    return load_robot(folder / "arm.toml", **options)


def positions(robot, count, seed=0):
    """Random joint positions within the limits, and within 7 rad."""
    low, high = np.maximum(robot.limits.position_min, -7), np.minimum(robot.limits.position_max, 7)
    return np.random.default_rng(seed).uniform(low, high, (count, robot.limits.joints))


class Reference:
    """Pinocchio on the whole of a URDF, not reduced, with the joints that the robot lacks standing still."""

    def __init__(self, name, robot, locked=()):
        self.model = pinocchio.buildModelFromUrdf(str(urdf_path(name)))
        self.tip = self.model.getFrameId(TIPS[name])
        self.moving = [self._index(joint) for joint in robot.limits.names]
        self.still = np.zeros(self.model.nv)
        for joint, value in dict(locked).items():
            self.still[self._index(joint)] = value

    def matrix(self, q, link=None):
        data = self.model.createData()
        pinocchio.framesForwardKinematics(self.model, data, self._position(q))
        return data.oMf[self.tip if link is None else self.model.getFrameId(link)].homogeneous

    def jacobian(self, q):
        arguments = self.model, self.model.createData(), self._position(q), self.tip
        return pinocchio.computeFrameJacobian(*arguments, pinocchio.LOCAL_WORLD_ALIGNED)[:, self.moving]

    def torque(self, q, v, a):
        """Without friction."""
        state = self._position(q), self._spread(v), self._spread(a)
        return pinocchio.rnea(self.model, self.model.createData(), *state)[self.moving]

    def friction(self, v):
        return self.model.damping[self.moving] * v + self.model.friction[self.moving] * np.sign(v)

    def mass_matrix(self, q):
        whole = pinocchio.crba(self.model, self.model.createData(), self._position(q))
        return whole[np.ix_(self.moving, self.moving)]

    def _index(self, joint):
        return self.model.joints[self.model.getJointId(joint)].idx_v

    def _spread(self, values):
        whole = np.zeros(self.model.nv)
        whole[self.moving] = values
        return whole

    def _position(self, q):
        return pinocchio.integrate(self.model, pinocchio.neutral(self.model), self.still + self._spread(q))
