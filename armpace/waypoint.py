"""A waypoint with requests on how to pass it."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError

LINE_ANGLE = 0.01  # rad by which the tool may turn off a line unless told otherwise: 1 mm at 10 cm
FINEST = 1e-5  # m and rad; ten times what inverse kinematics and the wire resolve


class Placement(Protocol):
    """Stands for `armpace.Pose`, which the values cannot import."""

    @property
    def oriented(self) -> bool: ...


class Payload(Protocol):
    """Stands for `armpace.Body`, which the values cannot import."""

    @property
    def mass(self) -> float: ...


@dataclass(frozen=True, slots=True, eq=False)
class Waypoint:
    """A joint position or a pose, with requests. Wherever one is accepted, so is either of those alone.

    Attributes:
        position: One value a joint, rad; or for the tool, a `Pose` or a 4x4 matrix.
        tolerance: How far off the arm may pass: each joint from a joint position, rad, or the tool from a
            pose, m. The arm still stops exactly on a waypoint where it comes to rest.
        stop: Come to rest here.
        dwell: Seconds to wait here. Above zero it implies `stop`.
        speed: Share of the velocity limits, above 0 and up to 1, allowed on the way to this waypoint.
        tool_speed: A cap on the tool's speed on the way to this waypoint, m/s.
        payload: What the tool carries from this waypoint on, until another says otherwise: a mass in kg at
            the tool frame's origin, or a `Body`. It replaces the robot's own payload. If that is a range,
            this is the heaviest from here on and the least mass stays; at or below that mass it is exact.
        line: Come here in a straight line of the tool, and stay within so many metres of it.
        angle_tolerance: How far the tool's orientation may be off, rad, at a pose and along a line. Without
            it, a pose is solved exactly and a line is held within 0.01 rad.
    """

    position: ArrayLike | Placement
    _: KW_ONLY
    tolerance: float = 0.0
    stop: bool = False
    dwell: float = 0.0
    speed: float = 1.0
    tool_speed: float | None = None
    payload: float | Payload | None = None
    line: float | None = None
    angle_tolerance: float | None = None

    def __post_init__(self) -> None:
        for name in ("tolerance", "dwell"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number, zero or more; got {value!r}")
        if not (isinstance(self.speed, Real) and 0 < self.speed <= 1):
            raise InputError(
                f"speed is a share of the velocity limits, above 0 and up to 1; got {self.speed!r}"
            )
        if not (
            self.tool_speed is None or (isinstance(self.tool_speed, Real) and float(self.tool_speed) > 0)
        ):
            raise InputError(f"tool_speed must be a number of m/s, above zero; got {self.tool_speed!r}")
        mass = getattr(self.payload, "mass", self.payload)
        if not (mass is None or (isinstance(mass, Real) and 0 <= float(mass) < math.inf)):
            raise InputError(
                f"payload must be a Body or a finite mass in kg, zero or more; got {self.payload!r}"
            )
        for name, unit in (("line", "m"), ("angle_tolerance", "rad")):
            value = getattr(self, name)
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (value is None or (number and FINEST <= float(value) < math.inf)):
                raise InputError(f"{name} must be a tolerance in {unit}, {FINEST:g} or more; got {value!r}")
        if not isinstance(self.stop, bool | np.bool_):
            raise InputError(f"stop must be True or False; got {self.stop!r}")
