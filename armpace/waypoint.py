"""A waypoint with options on how to pass it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Protocol

from numpy.typing import ArrayLike

from armpace.core.arguments import as_bound, as_flag, as_floats, as_number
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
    """A joint position or a pose, with options. Wherever one is accepted, so is either of those alone.

    Attributes:
        position: One value a joint, rad; or for the tool, a `Pose` or a 4x4 matrix.
        tolerance: How far off the arm may pass: each joint from a joint position, rad, or the tool from a
            pose, m. The arm still stops exactly on a waypoint where it comes to rest.
        stop: Come to rest here.
        dwell: Seconds to wait here. Above zero it implies `stop`.
        speed: Fraction of the velocity limits, above 0 and up to 1, allowed on the way to this waypoint.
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
    # Tables and logs take the options from here. "units" has the SI units that one may be in.
    tolerance: float = field(default=0.0, metadata={"units": ("rad", "m")})
    stop: bool = False
    dwell: float = field(default=0.0, metadata={"units": ("s",)})
    speed: float = 1.0
    tool_speed: float | None = field(default=None, metadata={"units": ("m/s",)})
    payload: float | Payload | None = field(default=None, metadata={"units": ("kg",)})
    line: float | None = field(default=None, metadata={"units": ("m",)})
    angle_tolerance: float | None = field(default=None, metadata={"units": ("rad",)})

    def __post_init__(self) -> None:
        if not hasattr(self.position, "oriented"):
            with suppress(InputError):  # whatever takes a malformed one can name its row
                position = as_floats(self.position, "position")  # a copy, since the caller may reuse a buffer
                position.flags.writeable = False
                object.__setattr__(self, "position", position)
        as_number(self.tolerance, "tolerance", zero=True)
        as_number(self.dwell, "dwell", zero=True)
        as_number(self.speed, "speed, a fraction of the velocity limits,", most=1)
        as_bound(self.tool_speed, "tool_speed in m/s")
        if self.payload is not None:
            mass = getattr(self.payload, "mass", self.payload)
            as_number(mass, "payload, a Body or a mass in kg,", zero=True)
        for name, unit in (("line", "m"), ("angle_tolerance", "rad")):
            value = getattr(self, name)
            if value is not None and as_number(value, f"{name}, a tolerance in {unit},") < FINEST:
                raise InputError(f"{name} must be a tolerance in {unit}, {FINEST:g} or more; got {value!r}")
        as_flag(self.stop, "stop")
