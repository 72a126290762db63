"""The arm that a report measures a motion against."""

from dataclasses import dataclass

import numpy as np

from armpace.io.report.loads import Loads
from armpace.kinematics.model import joint_drives, prismatic_joints, set_payload, zero_frames
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

STILL = 1e-9  # rad/s; below this a velocity is rounding, and its sign must not switch Coulomb friction


@dataclass(frozen=True, eq=False)
class Subject:
    """A robot, the payloads that it carries over time, and any cap on its tool's speed, m/s."""

    robot: Robot
    loads: Loads
    tool_cap: float

    @property
    def has_motors(self) -> bool:
        """Whether the bounds on torque change with velocity."""
        return self.robot.chain is not None and any(joint.motor for joint in self.robot.chain.joints)

    def torques(self, time: Floats, q: Floats, v: Floats, a: Floats) -> Floats:
        """With the heaviest payload of each time, and any lightest; shape (1 or 2, samples, joints)."""
        from armpace.dynamics.rigid_body import inverse_dynamics

        changes, which, distinct = self.loads
        torques = np.empty((1 if np.array_equal(distinct[:, 0], distinct[:, 1]) else 2, *q.shape))
        carried = which[np.searchsorted(changes, time, side="right")]
        v = np.where(np.abs(v) < STILL, 0.0, v)
        for load in np.unique(carried):
            rows = np.flatnonzero(carried == load)
            found = np.empty((len(rows), q.shape[1]))
            for torque, body in zip(torques, distinct[load], strict=False):
                inverse_dynamics(self._model(body), q[rows], v[rows], a[rows], found)
                torque[rows] = found
        return torques

    def torque_use(self, torque: Floats, velocity: Floats) -> Floats:
        """The signed share of the torque limit or of the motor's voltage, whichever is greater in size."""
        drives = joint_drives(self.robot.model)
        low, high, back_emf = drives.stall_min, drives.stall_max, drives.back_emf
        with np.errstate(invalid="ignore"):  # a joint with no motor has an infinite range
            voltage = np.nan_to_num((2 * (torque + back_emf * velocity) - low - high) / (high - low))
        share = torque / self.robot.limits.torque
        return np.where(np.abs(voltage) > np.abs(share), voltage, share)

    def tool_speed(self, q: Floats, v: Floats) -> Floats:
        """Of the tool frame's origin, m/s. Its place and velocity are carried from link to link, inwards."""
        frames = zero_frames(self.robot.model)
        place, velocity = np.zeros((2, len(q), 3))
        for joint in reversed(range(q.shape[1])):
            step = np.linalg.solve(frames[joint], frames[joint + 1])
            place, velocity = place @ step[:3, :3].T + step[:3, 3], velocity @ step[:3, :3].T
            if prismatic_joints(self.robot.model)[joint]:
                place[:, 2] += q[:, joint]
                velocity[:, 2] += v[:, joint]
            else:
                turn = np.exp(1j * q[:, joint])  # about z, with the xy plane as complex numbers
                across, moving = place[:, :2] @ [1, 1j], velocity[:, :2] @ [1, 1j]
                across, moving = turn * across, turn * (moving + 1j * v[:, joint] * across)
                place[:, 0], place[:, 1] = across.real, across.imag
                velocity[:, 0], velocity[:, 1] = moving.real, moving.imag
        return np.asarray(np.linalg.norm(velocity, axis=1))

    def _model(self, body: Floats) -> Floats:
        model = self.robot.model.copy()
        set_payload(model, np.tile(body, 2))
        model.flags.writeable = False  # or numba would compile the kernel again
        return model
