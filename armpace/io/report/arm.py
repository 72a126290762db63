"""The arm that a report measures a motion against, and what it carries when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np

from armpace.io.logs.format import PART_START, Fields, body_in
from armpace.io.logs.parts import payload_changes
from armpace.io.logs.reader import Log, reading_in, unbroken
from armpace.kinematics import model
from armpace.kinematics.chain import Body
from armpace.kinematics.pose import as_shape
from armpace.numerics.arrays import Floats, Ints
from armpace.robot import Robot, after_pickup
from armpace.trajectory import Trajectory

STILL = 1e-9  # rad/s; below this a velocity is rounding, and its sign must not switch Coulomb friction


class PayloadSchedule(NamedTuple):
    """What the arm carries when.

    As in the planner, a payload is given by the last link's ten inertial parameters with its heaviest, and
    then the ten with its lightest.
    """

    changes: Floats  # s
    which: Ints  # the row of `distinct` before the first change, and after each
    distinct: Floats  # (payloads, 2, 10); there are none if the arm's masses are not known

    def masses(self, robot: Robot) -> list[float]:
        """Of the payloads, lightest first, kg."""
        bare = model.unloaded_link_parameters(robot.model)[0] if robot.has_dynamics else 0.0
        return sorted({round(float(mass - bare), 9) for mass in self.distinct[:, :, 0].flat})


@dataclass(frozen=True, eq=False)
class LoadedArm:
    """A robot, the payloads that it carries over time, and any cap on its tool's speed, m/s."""

    robot: Robot
    payloads: PayloadSchedule
    max_tool_speed: float

    @property
    def has_motors(self) -> bool:
        """Whether the bounds on torque change with velocity."""
        return self.robot.chain is not None and any(joint.motor for joint in self.robot.chain.joints)

    def torques(self, time: Floats, q: Floats, v: Floats, a: Floats) -> Floats:
        """With the heaviest payload of each time, and any lightest; shape (1 or 2, samples, joints)."""
        from armpace.dynamics.rigid_body import inverse_dynamics

        changes, which, distinct = self.payloads.changes, self.payloads.which, self.payloads.distinct
        torques = np.empty((1 if np.array_equal(distinct[:, 0], distinct[:, 1]) else 2, *q.shape))
        carried = which[np.searchsorted(changes, time, side="right")]
        v = np.where(np.abs(v) < STILL, 0.0, v)
        loaded = self.robot.model.copy()
        for index in np.unique(carried):
            rows = np.flatnonzero(carried == index)
            found = np.empty((len(rows), q.shape[1]))
            for torque, body in zip(torques, distinct[index], strict=False):
                model.set_payload(loaded, np.tile(body, 2))
                inverse_dynamics(loaded, q[rows], v[rows], a[rows], found)
                torque[rows] = found
        return torques

    def torque_utilisation(self, torque: Floats, velocity: Floats) -> Floats:
        """The signed fraction of the torque limit or of the motor's voltage, whichever is greater in size."""
        drives = model.joint_drives(self.robot.model)
        low, high, back_emf = drives.stall_min, drives.stall_max, drives.back_emf
        with np.errstate(invalid="ignore"):  # a joint with no motor has an infinite range
            voltage = np.nan_to_num((2 * (torque + back_emf * velocity) - low - high) / (high - low))
        fraction = torque / self.robot.limits.torque
        return np.where(np.abs(voltage) > np.abs(fraction), voltage, fraction)

    def tool_speed(self, q: Floats, v: Floats) -> Floats:
        """Of the tool frame's origin, m/s. Its place and velocity are carried from link to link, inwards."""
        frames = model.zero_frames(self.robot.model)
        place, velocity = np.zeros((2, len(q), 3))
        for joint in reversed(range(q.shape[1])):
            step = np.linalg.solve(frames[joint], frames[joint + 1])
            place, velocity = place @ step[:3, :3].T + step[:3, 3], velocity @ step[:3, :3].T
            if model.prismatic_joints(self.robot.model)[joint]:
                place[:, 2] += q[:, joint]
                velocity[:, 2] += v[:, joint]
            else:
                turn = np.exp(1j * q[:, joint])  # about z, with the xy plane as complex numbers
                across, moving = place[:, :2] @ [1, 1j], velocity[:, :2] @ [1, 1j]
                across, moving = turn * across, turn * (moving + 1j * v[:, joint] * across)
                place[:, 0], place[:, 1] = across.real, across.imag
                velocity[:, 0], velocity[:, 1] = moving.real, moving.imag
        return np.asarray(np.linalg.norm(velocity, axis=1))


def own_payloads(robot: Robot) -> PayloadSchedule:
    """The robot's own payload throughout."""
    distinct = _parameters(robot, None)[None] if robot.has_dynamics else np.empty((0, 2, 10))
    return PayloadSchedule(np.empty(0), np.zeros(1, np.int64), distinct)


def planned_payloads(robot: Robot, motion: Trajectory, payloads: Sequence[Body | None]) -> PayloadSchedule:
    """Given the payload from each waypoint on. None is the robot's own."""
    if not robot.has_dynamics:
        return own_payloads(robot)
    known = {payload: _parameters(robot, payload) for payload in set(payloads)}
    return _by_segment(motion, np.array([known[payload] for payload in payloads]))


def logged_payloads(robot: Robot, motion: Trajectory, log: Log) -> PayloadSchedule:
    """Each changes as the arm passes the waypoint that named it. The robot may differ from the log's."""
    if not (robot.has_dynamics and log.robot.has_dynamics):
        return own_payloads(robot)
    named, own = dict(_payload_changes(log)), _parameters(log.robot, None)
    reached = [line["waypoint"] for line in log.of("event") if line["event"] == "reached"]
    first = next((line["waypoint"] for line in log.of(PART_START)), 0)
    following = count(max(reached, default=first) + 1)  # a log that ends early has plans for more
    numbers = [*reached, *(next(following) for _ in motion.waypoint_indices)]
    each = accumulate(numbers, lambda carried, it: named.get(it, carried), initial=named.get(first, own))
    parameters = np.array(list(each))
    # The parameters include the last link, so for another robot the log's link is swapped for that robot's.
    logged_link, link = (model.unloaded_link_parameters(arm.model) for arm in (log.robot, robot))
    is_own = (parameters == own).all(axis=(1, 2), keepdims=True)
    return _by_segment(motion, np.where(is_own, _parameters(robot, None), parameters - logged_link + link))


def _by_segment(motion: Trajectory, parameters: Floats) -> PayloadSchedule:
    changes = motion.waypoint_times[1:]
    changes = changes[changes < motion.duration]  # the last instant belongs to the last move
    distinct, which = np.unique(parameters[: len(changes) + 1], axis=0, return_inverse=True)
    return PayloadSchedule(changes, which.ravel(), distinct)


def _parameters(robot: Robot, payload: float | Body | None) -> Floats:
    loaded = robot if payload is None else after_pickup(robot, payload)
    return model.payload_parameters(loaded.model).reshape(2, 10)


def _payload_changes(log: Log) -> Iterator[tuple[int, Floats]]:
    """The number of each waypoint that says what is carried from there on, with its parameters."""
    solved = count(1)
    # The start comes first, so that a trajectory's own first payload takes its place.
    for line in sorted(unbroken(log), key=lambda line: line["kind"] != "connected"):
        with reading_in(log, line):
            for number, carried in payload_changes(line["kind"], line, solved):
                yield number, _logged_parameters(carried, log.robot)


def _logged_parameters(carried: Fields, robot: Robot) -> Floats:
    if "next_load" in carried:
        return as_shape(carried["next_load"], (20,), "next_load").reshape(2, 10)
    payload = carried.get("payload")
    return _parameters(robot, body_in(payload) if isinstance(payload, dict) else payload)
