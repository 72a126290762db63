"""The UR5 and the Panda with torque limits cut until they bind, and what Pinocchio and toppra say of them."""

import functools

import numpy as np
import pinocchio

from armpace import load_robot, plan
from tests.kinematics.arms import TIPS, urdf_path

FILES = {"ur5": "ur5_robot.urdf", "panda": "panda.urdf"}
TORQUES = {"ur5": [45, 85, 35, 8, 8, 8], "panda": [20, 68, 45, 32, 5, 5, 2]}  # N·m; every pose can be held
ACCELERATION, JERK = 40.0, 20_000.0  # high, so that torque sets the pace; full acceleration takes 2 ms


@functools.cache
def robot(name, limited=True, cut=True):
    """The arm with no torque limits, with its maker's, or with those of TORQUES."""
    file, torque = FILES[name], (TORQUES[name] if cut else None) if limited else np.inf
    return load_robot(urdf_path(file), tip=TIPS[file], acceleration=ACCELERATION, jerk=JERK, torque=torque)


def waypoints(name, seed, count=8):
    """A random walk within the joints' ranges, in steps of about 0.8 rad a joint or, for odd seeds, 0.25."""
    rng, limits = np.random.default_rng(seed), robot(name).limits
    low, high = np.maximum(limits.position_min, -2.5), np.minimum(limits.position_max, 2.5)
    points = [rng.uniform(low, high)]
    for _ in range(count - 1):
        points.append(np.clip(points[-1] + rng.normal(size=limits.joints) * (0.8, 0.25)[seed % 2], low, high))
    return np.array(points)


class Peer:
    """Pinocchio's model of an arm, with the gripper locked shut and perhaps a payload."""

    def __init__(self, name, payload=None):
        whole = pinocchio.buildModelFromUrdf(str(urdf_path(FILES[name])))
        locked = [i for i in range(1, whole.njoints) if whole.names[i] not in robot(name).limits.names]
        self.model = pinocchio.buildReducedModel(whole, locked, pinocchio.neutral(whole))
        self.tip = self.model.getFrameId(TIPS[FILES[name]])
        if payload is not None:
            frame = self.model.frames[self.tip]
            body = pinocchio.Inertia(payload.mass, payload.centre.copy(), payload.inertia.copy())
            self.model.appendBodyToJoint(frame.parentJoint, body, frame.placement)
        self.data = self.model.createData()

    def torque(self, q, v, a):
        """Without friction."""
        return pinocchio.rnea(self.model, self.data, q, v, a).copy()

    def torques(self, samples):
        """With the viscous friction that the file gives."""
        states = zip(samples.position, samples.velocity, samples.acceleration, strict=True)
        return np.array([self.torque(*state) for state in states]) + self.model.damping * samples.velocity

    def tool_speeds(self, samples):
        jacobians = (
            pinocchio.computeFrameJacobian(self.model, self.data, q, self.tip) for q in samples.position
        )
        return np.array([np.linalg.norm(j[:3] @ v) for j, v in zip(jacobians, samples.velocity, strict=True)])


def toppra_time(name, trajectory, intervals=1500):
    """The least time along the same curve under the same limits, less jerk."""
    import toppra

    limits, curve = robot(name).limits, trajectory.to_ppoly()
    # The curve's own time is the path parameter, less the instants at the ends where it has no direction.
    grid = np.linspace(0, trajectory.duration, intervals + 1)
    grid[[0, -1]] += np.array([0.1, -0.1]) * grid[1]

    class Path(toppra.interpolator.AbstractGeometricPath):
        dof, path_interval = limits.joints, grid[[0, -1]]

        def __call__(self, s, order=0):
            return curve(s, order)

    def either_way(limit):
        return np.column_stack((-limit, limit))

    constraints = [
        toppra.constraint.JointVelocityConstraint(either_way(limits.velocity)),
        toppra.constraint.JointAccelerationConstraint(either_way(limits.acceleration)),
        toppra.constraint.JointTorqueConstraint(
            Peer(name).torque, either_way(limits.torque), np.zeros(limits.joints)
        ),
    ]
    solver = toppra.algorithm.TOPPRA(constraints, Path(), gridpoints=grid, solver_wrapper="seidel")
    rates = solver.compute_parameterization(0, 0)[1]
    return float((2 * np.diff(grid) / (rates[1:] + rates[:-1])).sum())


def uniformly_scaled_time(name, points):
    """The paper's way: plan without torque, then slow the whole motion until the torque fits."""
    trajectory, peer = plan(points, robot(name, limited=False)), Peer(name)
    samples = trajectory.sample_at_rate(1000)
    gravity = peer.torques(samples._replace(velocity=0 * samples.velocity, acceleration=0 * samples.velocity))
    moving = peer.torques(samples) - gravity
    available = robot(name).limits.torque - np.sign(moving) * gravity
    return trajectory.duration * max(np.sqrt((np.abs(moving) / available).max()), 1.0)
