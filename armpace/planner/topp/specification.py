"""The constraints and costs of a path parameterisation, validated once on the way in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_flag, as_floats, as_number
from armpace.errors import InputError
from armpace.kinematics.chain import UPPER_TRIANGLE
from armpace.kinematics.model import joint_drives, payload_parameters, set_payload, zero_frames
from armpace.limits import Limits, changed
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.spec import MotionSpec
from armpace.robot import Robot

Allowed: TypeAlias = Callable[[Floats, Floats, Floats], ArrayLike]


class PowerLimit(NamedTuple):
    """Bounds on the power that all joints draw together, W."""

    low: float
    high: float
    electrical: bool  # whether the windings' heat counts


@dataclass(frozen=True)
class ToppSpec:
    """A `MotionSpec`, and what `retime` adds to it. The docstring of `retime` gives the units."""

    motion: MotionSpec
    torque_rate: Floats | None = None
    free_ends: bool = False
    power_limits: tuple[PowerLimit, ...] = ()
    payload_error: Floats | None = None  # (4, 4) the greatest error in each entry, if it were the only one
    allowed: Allowed | None = None
    energy: float = 0.0
    effort: float = 0.0

    @property
    def limits(self) -> Limits:
        return self.motion.limits

    @cached_property
    def two_way_limits(self) -> Limits:
        """The limits, but with each forward-only joint as fast backwards as forwards.

        The path settles which way a joint goes, and no timing changes that. So the solvers work with these.
        """
        limits = self.limits
        if limits.velocity_min.all():
            return limits
        return changed(
            limits, velocity_min=np.where(limits.velocity_min, limits.velocity_min, -limits.velocity)
        )

    @cached_property
    def speed_scales(self) -> Floats:
        """Each joint's speed limit in its slower direction, of those in which it may go; rad/s."""
        return np.minimum(self.limits.velocity, -self.two_way_limits.velocity_min)

    @cached_property
    def smooth(self) -> bool:
        """Whether acceleration must be continuous."""
        return self.torque_rate is not None or bool((self.limits.jerk < np.inf).any())

    @property
    def ramps_at_rest(self) -> bool:
        """Whether acceleration must also be zero wherever the arm rests."""
        return self.smooth and not self.free_ends

    @cached_property
    def has_dynamic_constraints(self) -> bool:
        """Whether torque, voltage or tool speed is limited."""
        robot = self.motion.robot
        return robot is not None and (robot.torque_limited or self.motion.tool_speed < np.inf)

    @property
    def limits_rate_or_power(self) -> bool:
        """Whether torque rate or power is limited."""
        return self.torque_rate is not None or bool(self.power_limits)

    @property
    def depends_on_position(self) -> bool:
        """Whether any limit depends on where the arm is."""
        return self.has_dynamic_constraints or self.limits_rate_or_power or self.allowed is not None

    @cached_property
    def models(self) -> list[Floats]:
        """The arm's model with each extreme payload. The last has no error in its payload."""
        return _extreme_models(self.motion.require_robot("torque"), self.payload_error)

    def allows(self, states: Floats) -> Flags:
        """The answer of `allowed` for position, velocity and acceleration of shape (3, ..., joints)."""
        assert self.allowed is not None
        flat = states.reshape(3, -1, states.shape[-1])
        flat.flags.writeable = False
        answers = np.asarray(self.allowed(*flat))
        if answers.shape != flat.shape[1:2] or answers.dtype != bool:
            raise InputError(
                f"allowed must answer True or False for each of the {flat.shape[1]} states that it is given; "
                f"got {answers.dtype} of shape {answers.shape}"
            )
        return answers.reshape(states.shape[1:-1])


def parse_spec(
    motion: MotionSpec,
    torque_rate: ArrayLike | None = None,
    free_ends: bool = False,
    power: ArrayLike | None = None,
    electrical_power: ArrayLike | None = None,
    payload_error: ArrayLike | None = None,
    allowed: Allowed | None = None,
    energy: float = 0.0,
    effort: float = 0.0,
) -> ToppSpec:
    """The specification, from the arguments of `retime`."""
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
        _require_dynamics(motion.require_robot(name), name)
    if not (allowed is None or callable(allowed)):
        raise InputError(
            f"allowed must be a function of position, velocity and acceleration; got {allowed!r}"
        )
    free_ends = as_flag(free_ends, "free_ends")
    if free_ends and (motion.limits.jerk < np.inf).any():
        raise InputError("free_ends lets acceleration jump at rest, which the jerk limits forbid")
    if free_ends and torque_rate is None:
        raise InputError("free_ends lifts torque_rate where the arm rests, so give that too")
    bounds = ((power, "power"), (electrical_power, "electrical_power"))
    power_limits = tuple(_parse_power(given, name) for given, name in bounds if given is not None)
    rate = None if torque_rate is None else _parse_torque_rate(torque_rate, motion)
    error = None if payload_error is None else _parse_payload_error(payload_error)
    return ToppSpec(motion, rate, free_ends, power_limits, error, allowed, energy, effort)


def _require_dynamics(robot: Robot, what: str) -> None:
    if not robot.has_dynamics:
        raise InputError(
            f"{what} needs the arm's masses, which the description of {robot.name} does not give"
        )
    drives = joint_drives(robot.model)
    if what == "electrical_power" and not drives.back_emf.all():
        joint = robot.limits.label(int(np.argmin(drives.back_emf)))
        raise InputError(f"{what} needs every motor, and {joint} has none")
    if what == "energy" and not (drives.back_emf.any() or drives.viscous_friction.any()):
        raise InputError(f"{robot.name} has no motors or viscous friction to lose energy in; try effort")
    if what == "payload_error" and not robot.torque_limited:
        raise InputError(f"{what} bears on torque limits, and {robot.name} has none")


def _parse_torque_rate(given: ArrayLike, motion: MotionSpec) -> Floats | None:
    rate, joints = as_floats(given, "torque_rate"), motion.limits.joints
    if rate.shape not in ((), (joints,)) or not (rate > 0).all():
        raise InputError(
            f"torque_rate needs a value above zero, or one for each of {joints} joints; got {given!r}"
        )
    return np.full(joints, rate) if (rate < np.inf).any() else None


def _parse_power(given: ArrayLike, what: str) -> PowerLimit:
    watts = as_floats(given, what)
    watts = np.array((-watts, watts)) if watts.ndim == 0 else watts
    if watts.shape != (2,) or not watts[0] < 0 < watts[1]:
        raise InputError(
            f"{what} must be watts above zero, or a least below and a greatest above; got {given!r}"
        )
    return PowerLimit(watts[0], watts[1], what == "electrical_power")


def _parse_payload_error(given: ArrayLike) -> Floats:
    error = as_floats(given, "payload_error")
    if error.shape not in ((), (4, 4)) or not ((error >= 0) & (error < np.inf) & (error == error.T)).all():
        raise InputError(
            f"payload_error must be a bound, zero or more, or a symmetric 4x4 of them; got {given!r}"
        )
    return np.full((4, 4), error)


def _extreme_models(robot: Robot, bounds: Floats | None) -> list[Floats]:
    """The model with each extreme payload, and last with its own (McKay 1985, chapter 6).

    Torque is linear in the payload's pseudo-inertia, the 4x4 matrix ∫ p pᵀ dm with p = (x, y, z, 1) in the
    tool frame. So a motion that is feasible at the vertices of a convex set of payloads is so in all of it.
    The error H in the pseudo-inertia is such that |H[j, k]| / bounds[j, k] sums to at most 1 over j ≤ k.
    """
    known = [robot.model]
    if robot.lightest_payload is not None:
        known = [robot.with_payload(body).model for body in (robot.lightest_payload, robot.payload)]
    if bounds is None:
        return known
    link, tool = zero_frames(robot.model)[-2:]
    placement, models = np.linalg.solve(link, tool), []
    for j, k in np.argwhere(np.triu(bounds)):
        error = np.zeros((4, 4))
        error[j, k] = error[k, j] = bounds[j, k]
        change = _inertial_parameters(placement @ error @ placement.T)
        models += [_with_payload_change(model, sign * change) for model in known for sign in (-1, 1)]
    return models + known


def _inertial_parameters(pseudo_inertia: Floats) -> Floats:
    """Mass, first moment and the upper triangle of the inertia."""
    spread = pseudo_inertia[:3, :3]
    inertia = np.trace(spread) * np.eye(3) - spread
    return np.concatenate((pseudo_inertia[3, 3:], pseudo_inertia[3, :3], inertia[UPPER_TRIANGLE]))


def _with_payload_change(model: Floats, change: Floats) -> Floats:
    changed = model.copy()
    set_payload(changed, payload_parameters(model) + np.tile(change, 2))
    changed.flags.writeable = False
    return changed
