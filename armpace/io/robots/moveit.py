"""MoveIt's joint_limits.yaml."""

import math
import reprlib
from pathlib import Path
from typing import Any

from armpace.blame import blaming, require_known, require_no_slip
from armpace.errors import InputError
from armpace.io.robots.description import Description
from armpace.io.text import LOG, read_text
from armpace.io.yaml_documents import Radians, parse_yaml

# For each key: the flag that switches it off, and the limit that it sets.
_VALUES = {
    "min_position": ("has_position_limits", "position_min"),
    "max_position": ("has_position_limits", "position_max"),
    "max_velocity": ("has_velocity_limits", "velocity"),
    "max_acceleration": ("has_acceleration_limits", "acceleration"),
    "max_jerk": ("has_jerk_limits", "jerk"),
    "max_effort": ("has_effort_limits", "torque"),
}
# Limits here are the same both ways, so each of these can only lower its partner.
_REVERSE_VALUES = {
    "min_velocity": ("has_velocity_limits", "velocity"),
    "min_acceleration": ("has_acceleration_limits", "acceleration"),
    "max_deceleration": ("has_deceleration_limits", "acceleration"),
}
_FLAGS = sorted({flag for flag, _ in (_VALUES | _REVERSE_VALUES).values()})
_UNUSED = (
    "angle_wraparound",
    "has_soft_limits",
    "k_position",
    "k_velocity",
    "soft_lower_limit",
    "soft_upper_limit",
)
_WRAPPERS = ("/**", "ros__parameters", "robot_description_planning")  # as in a ROS 2 parameter file
_SCALING = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")


def apply_joint_limits(path: Path, description: Description) -> None:
    """Overwrite a description's limits with those that the file gives. None is ever removed."""
    text = read_text(path)
    with blaming(path):
        document = _read(text, description.joints)
        entries = _mapping(document.get("joint_limits"), "joint_limits")
        # A stranger is a gripper's joint if all the arm's own are there, and else likely a misspelling.
        if not all(name in entries for name in description.joints):
            for name in entries:
                require_known(name, description.joints + description.locked, "joint")
        findings = []
        for joint, name in enumerate(description.joints):
            with blaming(name):
                entry = _mapping(entries.get(name, {}), "its limits")
                _apply_entry(entry, joint, description)
            findings.append(description.like_degrees(_untagged(entry), [joint]))
    if finding := next(filter(None, findings), None):
        LOG.warning("%s: %s, which looks like degrees; if it is, write !degrees before it", path, finding)
    scaled = any(document.get(key, 1) != 1 for key in _SCALING)
    description.sources.append(
        f"Limits: {path}" + (", without its default scaling factors" if scaled else "")
    )


def _read(text: str, joints: tuple[str, ...]) -> dict[Any, Any]:
    document = _mapping(parse_yaml(text, angle_tags=True), "the file")
    for wrapper in _WRAPPERS:
        document = _mapping(document.get(wrapper, document), wrapper)
    # Other keys may stand beside joint_limits, to hold anchors.
    require = require_no_slip if "joint_limits" in document else require_known
    for key in document:
        if key in (*joints, *_VALUES, *_REVERSE_VALUES, *_FLAGS):
            raise InputError(f"{key} is out of place; indent it, so that it lies within joint_limits")
        require(str(key), ("joint_limits", *_SCALING), "key")
    return document


def _apply_entry(entry: dict[Any, Any], joint: int, description: Description) -> None:
    for key in entry:
        require_known(key, (*_VALUES, *_REVERSE_VALUES, *_FLAGS, *_UNUSED), "key")
        if key in _FLAGS and not isinstance(entry[key], bool):
            raise InputError(f"{key} must be true or false; got {entry[key]!r}")
    for key, (flag, limit) in _VALUES.items():
        row = description.limits[limit]
        if key in entry and entry.get(flag, True):
            row[joint] = _number(entry[key], key)
        elif entry.get(flag) and not math.isfinite(row[joint]):
            raise InputError(f"{flag} is true, but {key} is missing")
    for key, (flag, limit) in _REVERSE_VALUES.items():
        row = description.limits[limit]
        if key in entry and entry.get(flag, True):
            row[joint] = min(row[joint], abs(_number(entry[key], key)))


def _untagged(entry: dict[Any, Any]) -> list[str]:
    """The limits that an entry sets by a number with no unit."""
    return [
        limit
        for key, (flag, limit) in _VALUES.items()
        if key in entry and entry.get(flag, True) and not isinstance(entry[key], Radians)
    ]


def _mapping(value: object, what: str) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must hold keys and values; got {reprlib.repr(value)}")
    return value


def _number(value: object, what: str) -> float:
    try:
        number = float(str(value))  # it may be in quotes
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{what} must be a number; got {reprlib.repr(value)}")
    return number
