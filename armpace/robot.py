"""The one model of an arm that every planner shares."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_flag, as_floats, as_joint_values
from armpace.errors import InputError
from armpace.kinematics.chain import MASSLESS, Body, Chain, with_mass
from armpace.kinematics.model import pack, with_payload
from armpace.kinematics.pose import Pose
from armpace.limits import Limits, changed
from armpace.numerics.arrays import Floats

# Kernels are imported where they are used, so that loading a robot does not wait for numba.
if TYPE_CHECKING:
    from armpace.kinematics.inverse import InverseKinematics

TOLERANCE = 1e-6  # m and rad: far finer than any arm repeats, and coarser than the rounding in robot files


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """An arm. `armpace.load_robot` makes these; it is read-only.

    Joint values are in rad and N·m, or in m and N for a prismatic joint. The methods for dynamics take one
    state, shape (joints,), or many, shape (..., joints).

    Attributes:
        name: What the arm is called in messages.
        limits: What its joints may do.
        payload: What the tool carries, in the tool frame. Of a range of payloads, it is the heaviest.
        sources: Where the figures come from.
        lightest_payload: The other end of that range, or None if the payload is known.

    `chain`, the geometry and masses if they are known, and `model` are armpace's own, and may change.
    """

    name: str
    limits: Limits
    chain: Chain | None = None
    payload: Body = MASSLESS
    sources: tuple[str, ...] = ()
    lightest_payload: Body | None = None

    def __post_init__(self) -> None:
        chain, joints, light, heavy = self.chain, self.limits.joints, self.lightest_payload, self.payload
        if chain is not None and len(chain.joints) != joints:
            raise InputError(f"{self.name} has {len(chain.joints)} joints but limits for {joints}")
        if light is not None and light.mass > heavy.mass:
            raise InputError(f"the lightest payload, {light.mass} kg, is above the heaviest, {heavy.mass} kg")
        # To accept these and then plan without them would be worse than to refuse.
        if self.torque_limited:
            self._require_masses("keep to torque limits")
        if self.payload.mass > 0:
            self._require_masses("allow for a payload")

    @property
    def has_dynamics(self) -> bool:
        """Whether the masses are known, so that torque can be computed."""
        return self.chain is not None and self.chain.has_masses

    @property
    def torque_limited(self) -> bool:
        """Whether any joint's torque is bounded, by a limit or by its motor's voltage."""
        motors = self.chain is not None and any(joint.motor for joint in self.chain.joints)
        return motors or bool(np.isfinite(self.limits.torque).any())

    @cached_property
    def model(self) -> Floats:
        """The arm and its payload as one read-only array, for kernels. See `kinematics.model`."""
        if self.chain is None:
            raise InputError(f"{self.name} has only limits; poses and torques need a URDF file or a DH table")
        return with_payload(pack(self.chain, self.limits.torque), self.payload, self.lightest_payload)

    def with_payload(self, heaviest: float | Body, lightest: float | Body | None = None) -> Robot:
        """The same arm with another payload, or with one that is only known to lie in a range.

        Args:
            heaviest: A body in the tool frame, or a mass in kg at its origin.
            lightest: A body, or a mass in kg with the shape of the heaviest. Plans then keep to the torque
                limits with both, and with all that lies between. Without it the payload is known.
        """
        payload = heaviest if isinstance(heaviest, Body) else Body(heaviest)
        if not (lightest is None or isinstance(lightest, Body)):
            lightest = with_mass(payload, lightest)
        return dataclasses.replace(self, payload=payload, lightest_payload=lightest)

    def pose(self, position: ArrayLike) -> Pose:
        """Where the tool is at a joint position."""
        return Pose._trusted(self._forward(position)[0])

    def jacobian(self, position: ArrayLike) -> Floats:
        """Maps joint velocity to the tool's velocity and angular velocity in base axes; shape (6, joints)."""
        return self._forward(position)[1].T

    def solve(
        self,
        pose: Pose,
        near: ArrayLike,
        *,
        tolerance: float = TOLERANCE,
        angle_tolerance: float = TOLERANCE,
        any_branch: bool = False,
    ) -> Floats:
        """The joint position, within the limits, that puts the tool at a pose.

        Args:
            pose: Where the tool should be.
            near: The joint position that the arm comes from. The answer is on its branch, or else within
                0.5 rad of it at every joint. Each angle is the one closest to it that the limits allow.
            tolerance: How far from the position the tool may end, m. It ends closer where that is cheap.
            angle_tolerance: The same for the orientation, rad.
            any_branch: Let the shoulder, elbow or wrist flip. A distant pose then gets its closest branch.

        Raises:
            UnreachableError: There is no such position. The error says how close the tool can get.
        """
        start, any_branch = self._joint_position(near, "near"), as_flag(any_branch, "any_branch")
        return self._inverse_kinematics.solve(pose, start, tolerance, angle_tolerance, any_branch)

    def solve_all(self, pose: Pose, near: ArrayLike) -> Floats:
        """Every branch's solution within the limits, the closest to `near` first; shape (solutions, 6).

        The arm must have six revolute joints. Most have up to 8 branches, and one with an offset wrist up to
        16. Where a singularity makes a continuum of solutions, one or several stand for it.
        """
        start = self._joint_position(near, "near")
        return self._inverse_kinematics.solve_all(pose, start, TOLERANCE)

    def torque(self, position: ArrayLike, velocity: ArrayLike = 0.0, acceleration: ArrayLike = 0.0) -> Floats:
        """The torque that a motion takes, with rotor inertia and friction. Coulomb friction is 0 at rest."""
        from armpace.dynamics.rigid_body import inverse_dynamics

        self._require_masses("compute torque")
        shape, (q, v, a) = self._samples(position=position, velocity=velocity, acceleration=acceleration)
        torque = np.empty_like(q)
        inverse_dynamics(self.model, q, v, a, torque)
        return torque.reshape(shape)

    def mass_matrix(self, position: ArrayLike) -> Floats:
        """The joint-space inertia, rotors included; shape (..., joints, joints)."""
        from armpace.dynamics.rigid_body import mass_matrices

        self._require_masses("compute its mass matrix")
        shape, (q,) = self._samples(position=position)
        matrices = np.empty((*q.shape, shape[-1]))
        mass_matrices(self.model, q, matrices)
        return matrices.reshape(*shape, shape[-1])

    def torque_bounds(self, velocity: ArrayLike) -> tuple[Floats, Floats]:
        """The least and greatest torque that the joints can give at a velocity."""
        from armpace.dynamics.rigid_body import torque_bounds

        shape, (v,) = self._samples(velocity=velocity)
        low, high = np.empty_like(v), np.empty_like(v)
        torque_bounds(self.model, v, low, high)
        return low.reshape(shape), high.reshape(shape)

    def __repr__(self) -> str:
        return f"<Robot {self.name}: {self.limits.joints} joints>"

    def __reduce__(self) -> tuple[type[Robot], tuple[object, ...]]:
        # Without the cached model, which would come back writable.
        return Robot, (self.name, self.limits, self.chain, self.payload, self.sources, self.lightest_payload)

    @cached_property
    def _inverse_kinematics(self) -> InverseKinematics:
        from armpace.kinematics.inverse import InverseKinematics

        return InverseKinematics(self.model, self.limits)

    def _forward(self, position: ArrayLike) -> tuple[Floats, Floats]:
        from armpace.kinematics.forward import forward_kinematics

        q = self._joint_position(position, "position")
        matrix, twists = np.empty((4, 4)), np.empty((len(q), 6))
        forward_kinematics(self.model, q, matrix, twists)
        return matrix, twists

    def _require_masses(self, purpose: str) -> None:
        if not self.has_dynamics:
            raise InputError(f"the description of {self.name} gives no masses, so armpace cannot {purpose}")

    def _joint_position(self, values: ArrayLike, what: str) -> Floats:
        q = as_floats(values, what)
        # A sum of Python floats is five times quicker than the full check, which is left to find the fault.
        valid = q.shape == (self.limits.joints,) and math.isfinite(sum(q.tolist()))
        return q if valid else as_joint_values(q, self.limits.joints, what)

    def _samples(self, **given: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
        """The arguments' common shape, and each of them broadcast to it as (samples, joints)."""
        joints = self.limits.joints
        arrays = [_as_kernel_array(values, name) for name, values in given.items()]
        for name, array in zip(given, arrays, strict=True):
            if array.ndim and array.shape[-1] != joints:
                raise InputError(
                    f"{name} needs one value for each of {joints} joints; got shape {array.shape}"
                )
            if not np.isfinite(array).all():
                raise InputError(f"{name} holds a value that is not finite")
        try:
            shape = np.broadcast_shapes((joints,), *(array.shape for array in arrays))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(given, arrays, strict=True))
            raise InputError(f"the shapes do not match: {shapes}") from None
        broadcast = (array if array.shape == shape else np.full(shape, array) for array in arrays)
        return shape, [array.reshape(-1, joints) for array in broadcast]


def bare_robot(name: str, limits: Limits) -> Robot:
    """An arm of which only the limits are known. With no masses, those on torque have no effect."""
    return Robot(name, changed(limits, torque=None))


def after_pickup(robot: Robot, payload: float | Body) -> Robot:
    """The arm from a waypoint that names a payload. Of a range, that is the new heavy end.

    The least mass stays, since to drop it would leave a plan unsafe for loads that the user has declared.
    """
    loaded = robot.with_payload(payload)
    if robot.lightest_payload is None or loaded.payload.mass <= robot.lightest_payload.mass:
        return loaded
    return robot.with_payload(payload, robot.lightest_payload.mass)


def _as_kernel_array(values: ArrayLike, what: str) -> Floats:
    """`as_floats`, unless they are already what kernels take: copying a batch adds a fifth to the time."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray:
        return values
    return as_floats(values, what)
