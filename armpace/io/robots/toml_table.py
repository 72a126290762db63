"""One table of a TOML robot or scene file, with values checked as they are read."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from armpace.core.arguments import require_known
from armpace.errors import InputError
from armpace.io.documents import require_version
from armpace.io.robots.description import MINIMUM_OF, per_joint
from armpace.io.text import as_ascii
from armpace.io.units import ANGLES, SCALES, WIDEST_ANGLE
from armpace.kinematics.pose import as_shape, frame, rpy_rotation
from armpace.numerics.arrays import Floats

Keys = Mapping[str, Sequence[str]]

FARTHEST = 50.0  # m; beyond any arm or its rail, and less than most places in millimetres
SAY_ANGLES = 'which looks like degrees; put angles = "deg" or angles = "rad" at the top of the file'
_NUMBER = re.compile(r"[+-]?(?:inf|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)")

# Robot and scene files both list shapes, under headings such as [[box]].
SHAPE_KEYS = {
    "box": ("name", "on", "position", "rpy", "size"),
    "sphere": ("name", "on", "position", "radius"),
    "cylinder": ("name", "on", "position", "rpy", "radius", "length"),
    "capsule": ("name", "on", "ends", "radius"),
    "mesh": ("name", "on", "position", "rpy", "file", "scale", "inside"),
}
# The keys of each table; the file's top level has the empty name.
KEYS = {
    "": ("version", "name", "sources", "angles", "joints", "gravity", "joint_limits"),
    "limits": (
        "position_min",
        "position_max",
        "velocity",
        "acceleration",
        "jerk",
        "torque",
        *MINIMUM_OF.values(),
    ),
    "urdf": ("file", "tip", "locked", "xacro_args", "packages"),
    "dh": ("convention", "type", "a", "alpha", "d", "theta"),
    "origins": ("type", "position", "rpy", "axis"),
    "links": ("mass", "centre", "inertia"),
    "drives": ("rotor_inertia", "viscous_friction", "coulomb_friction"),
    "motors": ("constant", "gear_ratio", "resistance", "voltage_min", "voltage_max", "saturation_torque"),
    "tool": ("position", "rpy", "mass", "centre", "inertia"),
    "payload": ("mass", "centre", "inertia"),
    **SHAPE_KEYS,
}


class TomlTable:
    """The values under one heading. A key is required unless its reader is given a default.

    Attributes:
        angle_unit: What the file's `angles` says. Empty if it says nothing, which means radians.
    """

    def __init__(self, name: str, values: object, keys: Keys, angle_unit: str = "") -> None:
        if not isinstance(values, dict):
            raise InputError(f"{name} must be a table, written [{name}]")
        self._name = name
        self._keys = keys
        self.angle_unit = angle_unit
        self._values: dict[str, Any] = values
        for key, value in values.items():
            self._check_key(key, value)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def label(self, key: str) -> str:
        """How messages name a key."""
        return f"{self._name}.{key}" if self._name else key

    def get(self, key: str, default: object = None) -> Any:
        """A value of any type. A number in quotes counts as a number, also within lists."""
        return _unquoted(self.as_written(key, default))

    def as_written(self, key: str, default: object = None) -> Any:
        """The same, for a value that holds names."""
        if key not in self._values and default is None:
            raise InputError(f"{self.label(key)} is missing")
        return self._values.get(key, default)

    def table(self, name: str, values: object = None) -> "TomlTable":
        """A table within this one, empty if the file has none. Of a list of them, give the values of one."""
        return TomlTable(name, self.get(name, {}) if values is None else values, self._keys, self.angle_unit)

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value = self.as_written(key, default)
        if not isinstance(value, str):
            raise InputError(f"{self.label(key)} must be text in quotes; got {value!r}")
        if choices:
            require_known(value, choices, self.label(key))
        return value

    def texts(self, key: str) -> list[str]:
        values = self.as_written(key, [])
        if not (isinstance(values, list) and all(isinstance(value, str) for value in values)):
            raise InputError(f"{self.label(key)} must be a list of texts in quotes; got {values!r}")
        return values

    def vector(self, key: str, default: Sequence[float] = (0, 0, 0)) -> Floats:
        return as_shape(self.get(key, default), (3,), self.label(key))

    def radians(self, key: str, angles: Floats) -> Floats:
        """A key's angles, converted from the file's unit."""
        if not self.angle_unit and (widest := np.abs(angles).max()) > WIDEST_ANGLE:
            raise InputError(f"{self.label(key)} holds {widest:g} rad, {SAY_ANGLES}")
        return angles * SCALES[self.angle_unit]

    def metres(self, key: str, lengths: Floats) -> Floats:
        """A key's offsets. In millimetres, they would put an obstacle where the arm never meets it."""
        if (longest := np.abs(lengths).max()) > FARTHEST:
            raise InputError(
                f"{self.label(key)} holds {longest:g} m, which looks like millimetres; "
                f"lengths are in metres, up to {FARTHEST:g}"
            )
        return lengths

    def placement(self) -> Floats:
        """The 4x4 frame that `position` and `rpy` give."""
        rotation = rpy_rotation(*self.radians("rpy", self.vector("rpy")))
        return frame(self.metres("position", self.vector("position")), rotation)

    def numbers(self, key: str, joints: Sequence[str], default: float | None = None) -> Floats:
        """A finite number for each joint; the file may give one for all."""
        values = per_joint(self.get(key, default), joints, self.label(key))
        if key in self:
            self.require(key, np.isfinite(values), "finite")
        return values

    def rows(self, key: str, joints: Sequence[str], default: object = None) -> list[Any]:
        """A list with an item for each joint. The default is one item."""
        values = self.get(key, None if default is None else [default] * len(joints))
        if not (isinstance(values, list) and len(values) == len(joints)):
            raise InputError(f"{self.label(key)} must list one item for each of {len(joints)} joints")
        return values

    def require(self, key: str, valid: Any, needed: str) -> None:
        """Refuse a key's values unless they are valid for every joint."""
        if not np.all(valid):
            raise InputError(f"{self.label(key)} of joint {np.argmin(valid) + 1} must be {needed}")

    def _check_key(self, key: str, value: object) -> None:
        keys = self._keys
        known = keys[self._name] if self._name else (*keys[""], *filter(None, keys))
        homes = [
            f"under [{name}]" if name else "before the first table"
            for name in keys
            if key in keys[name] and name not in SHAPE_KEYS
        ]
        if key not in known and homes:
            raise InputError(f"{self.label(key)} is out of place; it belongs {' or '.join(homes)}")
        require_known(key, known, f"[{self._name}] key" if self._name else "key")
        if _holds_boolean(value):  # NumPy would take it for 0 or 1
            raise InputError(f"{self.label(key)} cannot be true or false")


def top_table(document: dict[str, Any], version: int, keys: Keys = KEYS) -> TomlTable:
    """The top level of a file, which must state a version up to this one."""
    require_version(_unquoted(document.get("version", version)), version)
    top = TomlTable("", document, keys)
    if "version" not in top:
        raise InputError(f"begin the file with `version = {version}`")
    top.angle_unit = top.text("angles", choices=ANGLES) if "angles" in top else ""
    return top


def _unquoted(value: object) -> object:
    if isinstance(value, list):
        return list(map(_unquoted, value))
    if not (isinstance(value, str) and _NUMBER.fullmatch(text := as_ascii(value).strip())):
        return value
    return int(text) if text.isdecimal() and len(text) < 10 else float(text)


def _holds_boolean(value: object) -> bool:
    return any(map(_holds_boolean, value)) if isinstance(value, list) else isinstance(value, bool)
