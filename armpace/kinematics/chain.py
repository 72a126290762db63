"""An arm as a description gives it: rigid bodies, and a chain of joints from the base to the tool."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_number
from armpace.errors import InputError
from armpace.kinematics.pose import as_shape
from armpace.kinematics.shapes import Shape
from armpace.numerics.arrays import Floats

EARTH_GRAVITY = (0.0, 0.0, -9.81)  # m/s², for a base whose z axis points up
UPPER_TRIANGLE = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, xz, yz


class Body:
    """A rigid body, described in some frame: a payload's is the tool frame. It is read-only.

    Args:
        mass: kg.
        centre: Centre of mass, m.
        inertia: Inertia tensor about the centre of mass, kg·m²: a 3x3 matrix, or its entries xx, yy, zz,
            optionally followed by xy, xz, yz. The default is a point mass.
    """

    __slots__ = ("_centre", "_inertia", "_mass")

    def __init__(self, mass: float, centre: ArrayLike = (0, 0, 0), inertia: ArrayLike = (0, 0, 0)) -> None:
        self._mass = as_number(mass, "a mass in kg", zero=True)
        self._centre: Floats = as_shape(centre, (3,), "the centre of mass")
        self._inertia: Floats = _as_tensor(inertia)

    @property
    def mass(self) -> float:
        """kg."""
        return self._mass

    @property
    def centre(self) -> Floats:
        """Centre of mass, m."""
        return self._centre

    @property
    def inertia(self) -> Floats:
        """Inertia tensor about the centre of mass, kg·m², shape (3, 3)."""
        return self._inertia

    def __repr__(self) -> str:
        return f"Body({self._mass}, centre={self._centre.tolist()}, inertia={self._inertia.tolist()})"


def moved(body: Body, placement: Floats) -> Body:
    """A body as seen from outside the frame that it is described in, which has a 4x4 placement."""
    rotation = placement[:3, :3]
    return Body(body.mass, rotation @ body.centre + placement[:3, 3], rotation @ body.inertia @ rotation.T)


def with_mass(body: Body, mass: float) -> Body:
    """A body of the same shape and another mass."""
    point = Body(mass, body.centre)  # this refuses what is not a mass
    return Body(mass, body.centre, body.inertia * (point.mass / body.mass)) if body.mass else point


def inertial_parameters(body: Body, placement: Floats) -> Floats:
    """Mass, first moment and inertia about the origin (xx, yy, zz, xy, xz, yz) of a body at a 4x4 placement.

    Torque is linear in these ten numbers, so those of bodies that move together simply add.
    """
    rotation = placement[:3, :3]
    centre = rotation @ body.centre + placement[:3, 3]
    shift = body.mass * (centre @ centre * np.eye(3) - np.outer(centre, centre))
    inertia = rotation @ body.inertia @ rotation.T + shift
    return np.concatenate(([body.mass], body.mass * centre, inertia[UPPER_TRIANGLE]))


def _as_tensor(inertia: ArrayLike) -> Floats:
    entries = as_floats(inertia, "the inertia")
    if entries.shape in ((3,), (6,)):
        rows, columns = (indices[: len(entries)] for indices in UPPER_TRIANGLE)
        matrix = np.zeros((3, 3))
        matrix[rows, columns] = matrix[columns, rows] = entries
    elif entries.shape == (3, 3):
        matrix = entries
    else:
        raise InputError(f"the inertia must be 3, 6 or 3x3 numbers; got shape {entries.shape}")
    tensor = as_shape(matrix, (3, 3), "the inertia")
    # The triangle inequality is not required: published models leave out moments that never act.
    rounding = 1e-9 * np.abs(tensor).max() + 1e-15
    if np.abs(tensor - tensor.T).max() > rounding or np.linalg.eigvalsh(tensor)[0] < -rounding:
        raise InputError(f"the inertia must be symmetric with no negative moment; got {entries.tolist()}")
    return tensor


MASSLESS = Body(0.0)


@dataclass(frozen=True)
class Motor:
    """A DC motor without inductance, seen from its joint (McKay 1985, Appendix).

    Attributes:
        constant: Joint torque for each ampere, N·m/A, which is also back-EMF for each rad/s of the joint.
        resistance: Of the whole circuit, Ω.
        voltage_min: Least supply voltage, V.
        voltage_max: Greatest supply voltage, V.
    """

    constant: float
    resistance: float
    voltage_min: float
    voltage_max: float


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint and the link that it moves. For a prismatic joint, read m and N for rad and N·m.

    Attributes:
        origin: The link's frame at joint position 0, in the frame of the link before it, 4x4.
        axis: Unit vector, in the link's frame, of the joint's rotation or translation.
        prismatic: Whether the joint is prismatic. If not, it is revolute.
        body: The link, in its own frame.
        rotor_inertia: The motor's inertia times the square of the gear ratio, kg·m².
        viscous_friction: N·m·s/rad.
        coulomb_friction: N·m.
        motor: The motor, if its voltage limits the torque.
    """

    origin: Floats
    axis: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    prismatic: bool = False
    body: Body = MASSLESS
    rotor_inertia: float = 0.0
    viscous_friction: float = 0.0
    coulomb_friction: float = 0.0
    motor: Motor | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """The geometry and masses of a serial arm.

    Attributes:
        joints: From the base outwards.
        tool: The tool frame in the last link's frame, 4x4.
        attached: Bodies bolted to the last link, such as a gripper, each with its 4x4 frame on that link.
        gravity: In the base frame, m/s².
        shapes: The links' collision geometry, as far as the description gives it.
    """

    joints: tuple[Joint, ...]
    tool: Floats
    attached: tuple[tuple[Body, Floats], ...] = ()
    gravity: Floats = field(default_factory=lambda: np.array(EARTH_GRAVITY))
    shapes: tuple[Shape, ...] = ()

    @property
    def has_masses(self) -> bool:
        """Whether the links' masses are known, so that torque can be computed."""
        return any(joint.body.mass > 0 or joint.body.inertia.any() for joint in self.joints)
