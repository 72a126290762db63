"""All that is asked of a timing, validated once on the way in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_flag, as_floats, as_number
from armpace.errors import InputError
from armpace.kinematics.model import joint_drives
from armpace.numerics.arrays import Floats
from armpace.planner.spec import MotionSpec
from armpace.planner.topp.uncertain import extreme_models
from armpace.robot import Robot

Allowed: TypeAlias = Callable[[Floats, Floats, Floats], ArrayLike]


class Supply(NamedTuple):
    """Bounds on the power that all joints draw together, W."""

    low: float
    high: float
    electrical: bool  # whether the windings' heat counts


@dataclass(frozen=True)
class Demands:
    """The rules, and what `retime` adds to them. Its docstring gives the units."""

    spec: MotionSpec
    torque_rate: Floats | None = None
    free_ends: bool = False
    supplies: tuple[Supply, ...] = ()
    payload_error: Floats | None = None  # (4, 4) the greatest error in each entry, if it were the only one
    allowed: Allowed | None = None
    energy: float = 0.0
    effort: float = 0.0

    @cached_property
    def smooth(self) -> bool:
        """Whether acceleration must be continuous."""
        return self.torque_rate is not None or bool((self.spec.limits.jerk < np.inf).any())

    @property
    def ramps(self) -> bool:
        """Whether acceleration must also be zero wherever the arm rests."""
        return self.smooth and not self.free_ends

    @cached_property
    def strained(self) -> bool:
        """Whether torque, voltage or tool speed is limited."""
        robot = self.spec.robot
        return robot is not None and (robot.torque_limited or self.spec.tool_speed < np.inf)

    @property
    def coupled(self) -> bool:
        """Whether any limit depends on where the arm is."""
        return (
            self.strained or bool(self.supplies) or self.torque_rate is not None or self.allowed is not None
        )

    @cached_property
    def models(self) -> list[Floats]:
        """Packed arms such that what suits them all suits every payload. The last has no error."""
        return extreme_models(self.spec.require_robot("torque"), self.payload_error)


def take_demands(
    spec: MotionSpec,
    *,
    torque_rate: ArrayLike | None = None,
    free_ends: bool = False,
    power: ArrayLike | None = None,
    electrical_power: ArrayLike | None = None,
    payload_error: ArrayLike | None = None,
    allowed: Allowed | None = None,
    energy: float = 0.0,
    effort: float = 0.0,
) -> Demands:
    """Demands from a user's arguments."""
    energy, effort = as_number(energy, "energy", zero=True), as_number(effort, "effort", zero=True)
    dynamic = {
        "torque_rate": torque_rate,
        "power": power,
        "electrical_power": electrical_power,
        "payload_error": payload_error,
        "energy": energy or None,
        "effort": effort or None,
    }
    for name in (name for name, given in dynamic.items() if given is not None):
        _require_dynamics(spec.require_robot(name), name)
    if not (allowed is None or callable(allowed)):
        raise InputError(
            f"allowed must be a function of position, velocity and acceleration; got {allowed!r}"
        )
    free_ends = as_flag(free_ends, "free_ends")
    if free_ends and (spec.limits.jerk < np.inf).any():
        raise InputError("free_ends lets acceleration jump at rest, which the jerk limits forbid")
    if free_ends and torque_rate is None:
        raise InputError("free_ends lifts torque_rate where the arm rests, so give that too")
    bounds = ((power, "power"), (electrical_power, "electrical_power"))
    supplies = tuple(_take_supply(given, name) for given, name in bounds if given is not None)
    rate = None if torque_rate is None else _take_rate(torque_rate, spec)
    error = None if payload_error is None else _take_error(payload_error)
    return Demands(spec, rate, free_ends, supplies, error, allowed, energy, effort)


def _require_dynamics(robot: Robot, what: str) -> None:
    if not robot.has_dynamics:
        raise InputError(
            f"{what} needs the arm's masses, which the description of {robot.name} does not give"
        )
    joints = robot.chain.joints if robot.chain else ()
    motors = joint_drives(robot.model).back_emf > 0
    if what == "electrical_power" and not motors.all():
        raise InputError(
            f"{what} needs every motor, and {robot.limits.label(int(np.argmin(motors)))} has none"
        )
    if what == "energy" and not any(joint.motor or joint.viscous_friction for joint in joints):
        raise InputError(f"{robot.name} has no motors or viscous friction to lose energy in; try effort")
    if what == "payload_error" and not robot.torque_limited:
        raise InputError(f"{what} bears on torque limits, and {robot.name} has none")


def _take_rate(given: ArrayLike, spec: MotionSpec) -> Floats | None:
    rate, joints = as_floats(given, "torque_rate"), spec.limits.joints
    if rate.shape not in ((), (joints,)) or not (rate > 0).all():
        raise InputError(
            f"torque_rate needs a value above zero, or one for each of {joints} joints; got {given!r}"
        )
    return np.full(joints, rate) if (rate < np.inf).any() else None


def _take_supply(given: ArrayLike, what: str) -> Supply:
    watts = as_floats(given, what)
    watts = np.array((-watts, watts)) if watts.ndim == 0 else watts
    if watts.shape != (2,) or not watts[0] < 0 < watts[1]:
        raise InputError(
            f"{what} must be watts above zero, or a least below and a greatest above; got {given!r}"
        )
    return Supply(watts[0], watts[1], what == "electrical_power")


def _take_error(given: ArrayLike) -> Floats:
    error = as_floats(given, "payload_error")
    if error.shape not in ((), (4, 4)) or not ((error >= 0) & (error < np.inf) & (error == error.T)).all():
        raise InputError(
            f"payload_error must be a bound, zero or more, or a symmetric 4x4 of them; got {given!r}"
        )
    return np.full((4, 4), error)
