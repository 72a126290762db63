"""A waypoint with requests on how to pass it."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError


class Payload(Protocol):
    """Stands for `armpace.Body`, which the values cannot import."""

    @property
    def mass(self) -> float: ...


@dataclass(frozen=True, slots=True, eq=False)
class Waypoint:
    """A joint position with requests. Wherever one is accepted, so is a plain row of numbers.

    Attributes:
        position: One value a joint, rad.
        tolerance: Each joint may pass this far from the position, rad. The arm still stops
            exactly on a waypoint where it comes to rest.
        stop: Come to rest here.
        dwell: Seconds to wait here. Above zero it implies `stop`.
        speed: Share of the velocity limits, above 0 and up to 1, allowed on the way to this waypoint.
        tool_speed: A cap on the tool's speed on the way to this waypoint, m/s.
        payload: What the tool carries from this waypoint on, until another says otherwise: a mass in kg at
            the tool frame's origin, or a `Body`. It replaces the robot's own payload.
    """

    position: ArrayLike
    _: KW_ONLY
    tolerance: float = 0.0
    stop: bool = False
    dwell: float = 0.0
    speed: float = 1.0
    tool_speed: float | None = None
    payload: float | Payload | None = None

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
        if not isinstance(self.stop, bool | np.bool_):
            raise InputError(f"stop must be True or False; got {self.stop!r}")
