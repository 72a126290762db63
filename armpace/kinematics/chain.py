"""An arm as a description gives it: a row of joints from the base to the tool."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from armpace.kinematics.body import Body
from armpace.numerics.arrays import Floats

if TYPE_CHECKING:
    from armpace.kinematics.shapes import Shape

EARTH_GRAVITY = (0.0, 0.0, -9.81)  # m/s², for a base whose z axis points up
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
    """A joint and the link that it moves. For a sliding joint, read metres and newtons for rad and N·m.

    Attributes:
        origin: The link's frame at joint position 0, in the frame of the link before it, 4x4.
        axis: Unit vector, in the link's frame, that the joint turns about or slides along.
        sliding: Whether the joint is prismatic.
        body: The link, in its own frame.
        rotor_inertia: The motor's inertia times the square of the gear ratio, kg·m².
        viscous_friction: N·m·s/rad.
        coulomb_friction: N·m.
        motor: The motor, if its voltage limits the torque.
    """

    origin: Floats
    axis: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    sliding: bool = False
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
        shapes: The room that the links take up, as far as the description gives it.
    """

    joints: tuple[Joint, ...]
    tool: Floats
    attached: tuple[tuple[Body, Floats], ...] = ()
    gravity: Floats = field(default_factory=lambda: np.array(EARTH_GRAVITY))
    shapes: tuple["Shape", ...] = ()

    @property
    def has_masses(self) -> bool:
        """Whether the links' masses are known, so that torque can be computed."""
        return any(joint.body.mass > 0 or joint.body.inertia.any() for joint in self.joints)
