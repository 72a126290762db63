"""MoveIt's joint_limits.yaml, read as by its robot_model_loader.cpp.

A value with no `has_..._limits` flag is applied by MoveIt 1 and ignored by MoveIt 2. The file does not say
which it is for, so the stricter reading holds: such a value can lower a limit, and never raises one.
"""

import math
import reprlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from armpace.core.arguments import require_known, require_no_typo
from armpace.errors import LOG, InputError, error_context
from armpace.io.robots.description import MINIMUM_OF, Description
from armpace.io.text import read_text
from armpace.io.yaml_documents import Radians, parse_yaml

# For each key: its flag, and the limit that it sets.
_VALUES = {
    "min_position": ("has_position_limits", "position_min"),
    "max_position": ("has_position_limits", "position_max"),
    "max_velocity": ("has_velocity_limits", "velocity"),
    "max_acceleration": ("has_acceleration_limits", "acceleration"),
    "max_jerk": ("has_jerk_limits", "jerk"),
    "max_effort": ("has_effort_limits", "torque"),
}
# None of these is a minimum in the sense of `Limits`: MoveIt and ros2_control do not apply the first two, and
# the third bounds braking in either direction. So each can only lower its partner, both ways.
_REVERSE_VALUES = {
    "min_velocity": ("has_velocity_limits", "velocity"),
    "min_acceleration": ("has_acceleration_limits", "acceleration"),
    "max_deceleration": ("has_deceleration_limits", "acceleration"),
}
_FLAGS = sorted({flag for flag, _ in (_VALUES | _REVERSE_VALUES).values()})
_SOFT_LIMITS = ("soft_lower_limit", "soft_upper_limit")
_UNUSED = ("angle_wraparound", "has_soft_limits", "k_position", "k_velocity", *_SOFT_LIMITS)
_SCALING = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
_ROUNDING = 1e-3  # the fraction by which a limit that was copied from the URDF may differ from it

# What may become of a value. Each heads a list, and all but the first two are worth a notice.
_APPLIED = "applied"
_OFF = "switched off by the file, so any earlier limit stays"
_RAISED = "raised above the robot's own limit"
_IGNORED = "ignored for want of `has_..._limits: true`"
_LOWERED = "applied without `has_..._limits: true`, though MoveIt 2 would ignore it"
_SOFT = "soft limits are not applied, as in MoveIt; give them as min_position and max_position"


def apply_joint_limits(path: Path, description: Description) -> None:
    """Overwrite a description's limits with those that the file gives. None is ever removed."""
    text = read_text(path)
    outcomes: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    with error_context(path):
        document = _read(text, description.joints)
        entries = _mapping(document.get("joint_limits"), "joint_limits")
        # An unknown name is a gripper's joint if all the arm's own are there, and else likely a misspelling.
        if not all(name in entries for name in description.joints):
            for name in entries:
                require_known(name, description.joints + description.locked, "joint")
        findings = []
        for joint, name in enumerate(description.joints):
            with error_context(name):
                entry = _checked(entries.get(name, {}))
                results = _apply_entry(entry, joint, description)
            for outcome, key, figures in results:
                outcomes[outcome][key].append(name + figures)
            taken = [key for outcome, key, _ in results if outcome in (_APPLIED, _RAISED, _LOWERED)]
            findings.append(description.like_degrees(_untagged(entry, taken), [joint]))
    if finding := next(filter(None, findings), None):
        LOG.warning("%s: %s, which looks like degrees; if it is, write !degrees before it", path, finding)
    description.sources.append(f"Limits: {path}")
    for outcome, keys in outcomes.items():
        listed = "; ".join(f"{key} of {_listed(names, description.joints)}" for key, names in keys.items())
        description.remark(path, f"{outcome}: {listed}", surprising=outcome not in (_APPLIED, _OFF))
    if factors := [f"{key.split('_')[1]} {document[key]}" for key in _SCALING if document.get(key, 1) != 1]:
        unscaled = f"read without its default scaling factors ({', '.join(factors)})"
        description.remark(path, f"{unscaled}: the full limits are used")


def _listed(names: list[str], joints: tuple[str, ...]) -> str:
    return "every joint" if tuple(names) == joints else ", ".join(names)


def _read(text: str, joints: tuple[str, ...]) -> dict[Any, Any]:
    """The mapping that holds joint_limits. A ROS 2 parameter file nests it under a node and a namespace."""
    top = _mapping(parse_yaml(text, angle_tags=True), "the file")
    holders = dict(_holders(top, "")) or {"": top}
    document, *others = holders.values()
    if any(other["joint_limits"] != document["joint_limits"] for other in others):
        raise InputError(f"it has different joint_limits under {' and '.join(holders)}; keep one")
    # Other keys may stand beside joint_limits: a node's other parameters, or those that hold anchors.
    for key in document:
        if key in (*joints, *_VALUES, *_REVERSE_VALUES, *_FLAGS):
            raise InputError(f"{key} is out of place; indent it, so that it lies within joint_limits")
        require_no_typo(str(key), ("joint_limits", *_SCALING), "key")
    if "joint_limits" not in document:
        raise InputError("it has no joint_limits key, at the top or beneath another")
    return document


def _holders(mapping: dict[Any, Any], place: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    if "joint_limits" in mapping:
        yield place, mapping
        return
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _holders(value, f"{place}.{key}" if place else str(key))


def _checked(value: object) -> dict[Any, Any]:
    entry = _mapping(value, "its limits")
    for key in entry:
        require_known(key, (*_VALUES, *_REVERSE_VALUES, *_FLAGS, *_UNUSED), "key")
        if key in _FLAGS and not isinstance(entry[key], bool):
            raise InputError(f"{key} must be true or false; got {entry[key]!r}")
    return entry


def _apply_entry(entry: dict[Any, Any], joint: int, description: Description) -> list[tuple[str, str, str]]:
    """Set one joint's limits. Returns what became of each value, with its key and any figures to show."""
    limits, outcomes = description.limits, []
    endless = math.isinf(limits["position_min"][joint]) and math.isinf(limits["position_max"][joint])
    for key, (flag, limit) in _VALUES.items():
        before = limits[limit][joint]
        if key not in entry:
            if entry.get(flag) and not math.isfinite(before):
                raise InputError(f"{flag} is true, but {key} is missing")
        elif _switched_off(entry, flag, endless):
            outcomes.append((_OFF, key, ""))
        else:
            value = _number(entry[key], key)
            outcome = _outcome(key, value, before, flag in entry)
            outcomes.append((outcome, key, f" ({before:g} to {value:g})" if outcome == _RAISED else ""))
            if outcome != _IGNORED:
                limits[limit][joint] = value
                _narrow_minimum(description, limit, joint, value)
    for key, (flag, limit) in _REVERSE_VALUES.items():
        if key in entry and entry.get(flag, True):
            size = abs(_number(entry[key], key))
            limits[limit][joint] = min(limits[limit][joint], size)
            _narrow_minimum(description, limit, joint, size)
            outcomes.append((_APPLIED, key, ""))
    if entry.get("has_soft_limits", True):
        outcomes += [(_SOFT, key, "") for key in _SOFT_LIMITS if key in entry]
    return outcomes


def _narrow_minimum(description: Description, limit: str, joint: int, size: float) -> None:
    """MoveIt's limits hold both ways, so they narrow a minimum that an earlier source gave."""
    if limit in MINIMUM_OF and (minima := description.limits[MINIMUM_OF[limit]])[joint] < -size:
        minima[joint] = -size


def _switched_off(entry: dict[Any, Any], flag: str, endless: bool) -> bool:
    """MoveIt takes a range whatever its flag says, though not for a continuous joint. 0 to 0 is filler."""
    if entry.get(flag, True):
        return False
    filler = not entry.get("min_position") and not entry.get("max_position")
    return flag != "has_position_limits" or endless or filler


def _outcome(key: str, value: float, before: float, flagged: bool) -> str:
    """What becomes of a value that is not switched off. `before` is NaN if there is no limit yet."""
    excess = before - value if key == "min_position" else value - before
    if flagged or key.endswith("_position"):
        return _RAISED if excess > _ROUNDING * abs(before) else _APPLIED
    return _IGNORED if excess > 0 or value <= 0 else _LOWERED


def _untagged(entry: dict[Any, Any], taken: list[str]) -> list[str]:
    """The limits that these keys of an entry set by a number with no unit."""
    return [_VALUES[key][1] for key in taken if key in _VALUES and not isinstance(entry[key], Radians)]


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
