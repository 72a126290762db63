"""What each column of a waypoint table holds, going by its heading."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from armpace.errors import InputError
from armpace.kinematics.robot import Robot
from armpace.limits import Limits

ANGLES, LENGTHS = ("rad", "deg"), ("m", "mm")
# How much one of each unit is in SI. No unit means SI.
SCALES = dict.fromkeys(("", "rad", "m", "s", "kg", "m/s"), 1.0) | {
    "deg": math.pi / 180,
    "mm": 1e-3,
    "mm/s": 1e-3,
}

PLACE = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
RPY = ("roll", "pitch", "yaw")
MATRIX = tuple(f"r{row}{column}" for row in "123" for column in "123")
ORIENTATIONS = (QUATERNION, RPY, MATRIX)
_POSE_UNITS = (
    dict.fromkeys(PLACE, LENGTHS) | dict.fromkeys(RPY, ANGLES) | dict.fromkeys(QUATERNION + MATRIX, ())
)
REQUEST_UNITS = {
    "tolerance": ANGLES + LENGTHS,
    "stop": (),
    "dwell": ("s",),
    "speed": (),
    "tool_speed": ("m/s", "mm/s"),
    "payload": ("kg",),
    "line": LENGTHS,
    "angle_tolerance": ANGLES,
}
# Beside columns in these units, a request with no unit was probably meant to be in them too.
_LOOKS_LIKE = {
    "tolerance": {"deg": "deg", "mm": "mm"},
    "line": {"mm": "mm"},
    "tool_speed": {"mm": "mm/s"},
    "angle_tolerance": {"deg": "deg"},
}
_WITH_UNIT = re.compile(r"(.+?)\s*\(\s*([^()]*?)\s*\)|(.+)_([^_]+)")


class Column(NamedTuple):
    """A joint's position, a part of a pose, or a request such as `dwell`."""

    subject: int | str  # the joint's index, or the name of the rest
    unit: str = ""


def limits_of(arm: Robot | Limits) -> Limits:
    return arm.limits if isinstance(arm, Robot) else arm


def default_columns(limits: Limits) -> list[Column]:
    """The columns of a table that has no header: every joint in order, in SI units."""
    return [Column(joint) for joint in range(limits.joints)]


def parse_header(headings: Sequence[str], arm: Robot | Limits) -> list[Column]:
    """The meaning of each heading. There must be columns for every joint, or for a pose, or for both."""
    limits = limits_of(arm)
    columns = [_parse_heading(heading, arm) for heading in headings]
    subjects = [column.subject for column in columns]
    for place, subject in enumerate(subjects):
        if (first := subjects.index(subject)) != place:
            raise InputError(
                f"columns {headings[first]!r} and {headings[place]!r} both give {label(subject, limits)}"
            )
    _require_whole_groups(subjects, limits)
    for subject, units in _LOOKS_LIKE.items():
        scaled = [column.unit for column in columns if column.unit in units]
        if scaled and Column(subject) in columns:
            raise InputError(
                f"other columns are in {scaled[0]}, so {subject} needs a unit too, "
                f"such as {subject}_{units[scaled[0]]}"
            )
    return columns


def is_heading(text: str, limits: Limits) -> bool:
    """Whether the text would be understood as the heading of a column."""
    try:
        _parse_heading(text, limits)
    except InputError:
        return False
    return True


def label(subject: int | str, limits: Limits) -> str:
    """How messages name what a column holds."""
    return limits.label(subject) if isinstance(subject, int) else subject


def split_unit(heading: str) -> tuple[str, str]:
    """A heading such as `j1_deg` or `j1 (deg)`, as a name and what may be its unit."""
    match = _WITH_UNIT.fullmatch(heading)
    return (heading, "") if match is None else (match[1] or match[3], (match[2] or match[4] or "").lower())


def joint_units(joint: int, arm: Robot | Limits) -> tuple[str, ...]:
    """The units that suit a joint: all of them, if the arm's geometry is not known."""
    if isinstance(arm, Limits) or arm.chain is None:
        return ANGLES + LENGTHS
    return LENGTHS if arm.chain.joints[joint].sliding else ANGLES


def require_joint_unit(heading: str, unit: str, joint: int, arm: Robot | Limits) -> None:
    """Refuse a length for a joint that turns, and an angle for one that slides."""
    if unit in ANGLES + LENGTHS and unit not in (allowed := joint_units(joint, arm)):
        moves = "slides" if allowed == LENGTHS else "turns"
        raise InputError(
            f"column {heading!r} is in {unit}, but {limits_of(arm).label(joint)} {moves}; "
            f"use {', '.join(allowed)}"
        )


def joint_named(name: str, limits: Limits) -> int | None:
    """The joint with this name or number, if there is one."""
    if name in limits.names:
        return limits.names.index(name)
    folded = name.casefold()
    own = [other.casefold() for other in limits.names]
    if own.count(folded) > 1:
        raise InputError(f"column {name!r} fits several joints whose names differ only in case")
    return next((names.index(folded) for names in (own, _numbered_names(own)) if folded in names), None)


def _require_whole_groups(subjects: list[int | str], limits: Limits) -> None:
    orientations = [group for group in ORIENTATIONS if set(group) & set(subjects)]
    if len(orientations) > 1:
        raise InputError(
            f"the header gives two orientations, {' and '.join(map(','.join, orientations[:2]))}"
        )
    needed: list[int | str] = []
    if orientations or set(PLACE) & set(subjects):
        needed += PLACE + (orientations[0] if orientations else ())
    if not needed or any(isinstance(subject, int) for subject in subjects):
        needed += range(limits.joints)
    if missing := [subject for subject in needed if subject not in subjects]:
        taken = [name for name in missing if isinstance(name, str) and joint_named(name, limits) is not None]
        hint = f"; {taken[0]} is a joint's name, so write tool_{taken[0]} for the pose's" if taken else ""
        raise InputError(f"the header has no column for {', '.join(label(s, limits) for s in missing)}{hint}")


def _parse_heading(heading: str, arm: Robot | Limits) -> Column:
    limits = limits_of(arm)
    if (subject := _subject(heading, limits)) is not None:  # first, as a joint's name may end like a unit
        return Column(subject)
    name, unit = split_unit(heading)
    if (subject := _subject(name, limits)) is None:
        raise InputError(
            f"unknown column {heading!r}; the joints are {', '.join(limits.names)}, a pose is x, y, z with "
            f"qx to qw, roll to yaw or r11 to r33, and the other columns may be {', '.join(REQUEST_UNITS)}"
        )
    if isinstance(subject, int):
        require_joint_unit(heading, unit, subject, arm)
    allowed = (
        joint_units(subject, arm) if isinstance(subject, int) else (_POSE_UNITS | REQUEST_UNITS)[subject]
    )
    if unit not in allowed:
        choice = f"use {', '.join(allowed)}" if allowed else "it takes none"
        raise InputError(f"column {heading!r} has the unknown unit {unit!r}; {choice}")
    return Column(subject, unit)


def _subject(name: str, limits: Limits) -> int | str | None:
    if (joint := joint_named(name, limits)) is not None:
        return joint
    if (folded := name.casefold()) in REQUEST_UNITS:
        return folded
    return part if (part := folded.removeprefix("tool_")) in _POSE_UNITS else None


def _numbered_names(own: list[str]) -> list[str]:
    """j1, j2, ..., unless the arm's own names use one of those for a different joint."""
    numbered = [f"j{joint + 1}" for joint in range(len(own))]
    clash = any(name in numbered and name != number for name, number in zip(own, numbered, strict=True))
    return [] if clash else numbered
