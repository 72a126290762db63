"""What an audit finds."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats
from armpace.robot import Robot, after_pickup


class Breach(NamedTuple):
    """A way in which a motion breaks its limits."""

    time: float  # s
    what: str


class Findings(NamedTuple):
    """A motion's peaks. A use is a share of the limit, and 0 where there is none."""

    span: Floats  # (2, joints) least and greatest position
    rates: Floats  # (3, joints) greatest velocity, acceleration and jerk, in either direction
    strain: Floats  # (joints + 1,) use of each joint's torque, then of the tool's speed
    breach: Breach | None  # the first


def earliest(breaches: Sequence[Breach | None]) -> Breach | None:
    """The first in time, if there is any."""
    return min(filter(None, breaches), key=lambda breach: breach.time, default=None)


def peak_of_run(values: Floats, bound: float) -> float:
    """The greatest of some values that begin above a bound, before they first fall back to it."""
    return float(values[: np.argmin(np.append(values > bound, False))].max())


def is_strained(robot: Robot, tool_speed: float) -> bool:
    """Whether there is a limit on torque or tool speed to check."""
    return robot.torque_limited or tool_speed < np.inf


def by_payload(robot: Robot, payloads: Sequence[Body | None]) -> Iterator[tuple[Robot, slice]]:
    """The runs of equal entries, each with the robot that carries it. None is the robot's own payload."""
    begin = 0
    for payload, run in groupby(payloads):
        end = begin + len(list(run))
        yield after_pickup(robot, payload) if payload and robot.torque_limited else robot, slice(begin, end)
        begin = end


def by_joint(uses: Floats, joints: int) -> Floats:
    """Shape (rows, joints + 1), from the channels of strain. A joint's greatest counts as its torque."""
    torques = uses[:, :-1].reshape(len(uses), (uses.shape[1] - 1) // joints, joints)
    return np.column_stack((torques.max(axis=1), uses[:, -1]))


def limit_breach(robot: Robot, time: float, joint: int, quantity: str, value: float, bound: float) -> Breach:
    """A limit on position or a rate is passed. The two numbers get enough digits to differ."""
    what = f"the {quantity} of {robot.limits.label(joint)}"
    digits = next((n for n in range(6, 17) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 17)
    return Breach(time, f"{what} reaches {value:.{digits}g}, past its limit of {bound:.{digits}g}")


def strain_breach(robot: Robot, time: float, channel: int, use: float) -> Breach:
    """A joint's torque is too high, or the tool's speed if the channel is the one after the joints."""
    joint = channel < robot.limits.joints
    what = f"the torque of {robot.limits.label(channel)}" if joint else "the tool's speed"
    return Breach(time, f"{what} passes its limit, by {100 * (use - 1):.3g} %")
