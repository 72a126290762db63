"""A waypoint with requests on how to pass it."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError


@dataclass(frozen=True, slots=True, eq=False)
class Waypoint:
    """A joint position with requests. Wherever one is accepted, so is a plain row of numbers.

    Attributes:
        position: One value a joint, rad.
        tolerance: The arm may pass this far from the position (Euclidean distance in joint space, rad).
            It still stops exactly on a waypoint where it comes to rest.
        stop: Come to rest here.
        dwell: Seconds to wait here. Above zero it implies `stop`.
        speed: Share of the velocity limits, above 0 and up to 1, allowed on the way to this waypoint.
    """

    position: ArrayLike
    _: KW_ONLY
    tolerance: float = 0.0
    stop: bool = False
    dwell: float = 0.0
    speed: float = 1.0

    def __post_init__(self) -> None:
        for name in ("tolerance", "dwell"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number, zero or more; got {value!r}")
        if not (isinstance(self.speed, Real) and 0 < self.speed <= 1):
            raise InputError(
                f"speed is a share of the velocity limits, above 0 and up to 1; got {self.speed!r}"
            )
        if not isinstance(self.stop, bool | np.bool_):
            raise InputError(f"stop must be True or False; got {self.stop!r}")
