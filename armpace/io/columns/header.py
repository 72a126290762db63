"""What each column of a waypoint table holds, going by its heading."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from typing import NamedTuple

from armpace.core.arguments import likeliest, typo_for
from armpace.errors import InputError
from armpace.io.headings import (
    MATRIX,
    ORIENTATIONS,
    QUANTITY_WORDS,
    QUATERNION,
    ROTATION_VECTOR,
    RPY,
    XYZ,
    folded,
    is_numbered,
    joint_named,
    time_unit_in,
)
from armpace.io.tables.rows import Ignored, Vocabulary
from armpace.io.units import ALTERNATIVES, ANGLES, LENGTHS, SCALES, Units, split_unit, without_unit
from armpace.limits import Limits
from armpace.robot import Robot
from armpace.waypoint import Waypoint

_POSE_UNITS = (
    dict.fromkeys(XYZ, LENGTHS)
    | dict.fromkeys(RPY + ROTATION_VECTOR, ANGLES)
    | dict.fromkeys(QUATERNION + MATRIX, ())
)


def _option_units() -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each option of a `Waypoint` that one cell can hold, with the units that its heading may have."""
    for option in fields(Waypoint):
        if option.kw_only and {"bool", "float"} & set(str(option.type).split(" | ")):
            si_units = option.metadata.get("units", ())
            yield option.name, tuple(unit for si in si_units for unit in ALTERNATIVES.get(si, (si,)))


OPTION_UNITS = dict(_option_units())
FLAG_OPTIONS = frozenset(option.name for option in fields(Waypoint) if option.type == "bool")
_DERIVED = (*itertools.chain(*QUANTITY_WORDS[1:]), "jerk", "torque", "effort")
# Nobody expects these to shape the motion, so they are ignored without a word.
_FAMILIAR = re.compile(
    r"|#|[int]|id|idx|index|unnamed.*|(?:(?:line|row|point|waypoint)_?)?(?:no|nr|num|number)\.?|row|step|seq"
    r"|point|waypoint|name|label|tag|(?:note|comment|remark)s?|description|date"
    rf"|(?!tool_|tcp_|max_).+_(?:{'|'.join(_DERIVED)})"
)
# After one of our headings, as in dwell_time, these say the same again. Any other word makes another column.
_RESTATING = re.compile("time|duration|mass|weight|limit|max|factor|ratio|flag|angle|value")
_POSITION = re.compile(rf"[\s_](?:{'|'.join(QUANTITY_WORDS[0])})$", re.IGNORECASE)


class Column(NamedTuple):
    """A joint's position, a part of a pose, or a waypoint option such as `dwell`."""

    subject: int | str  # the joint's index, or the name of the rest
    unit: str = ""


class Header(NamedTuple):
    """The meaning of a row of headings."""

    columns: dict[int, Column]  # by their places; the others are ignored
    unfamiliar: list[str]  # ignored, though the user may expect otherwise
    unitless: list[str]  # read as SI, though others of their kind are not


def vocabulary(limits: Limits) -> Vocabulary:
    """How to find the header of a waypoint table."""

    def suffices(headings: Sequence[str]) -> bool:
        subjects = {_loosely(heading, limits) for heading in headings}
        return subjects >= set(XYZ) or subjects >= set(range(limits.joints))

    return Vocabulary(lambda heading: _loosely(heading, limits) is not None, suffices)


def parse_header(headings: Sequence[str], arm: Robot, units: Units) -> Header:
    """There must be columns for every joint, or for a pose, or for both. `units` are those of the rest."""
    limits = arm.limits
    meant = {place: found for place, text in enumerate(headings) if (found := _parse_heading(text, limits))}
    usable = {column.subject for column in meant.values() if column.unit in SCALES}
    # Beside j1, a column such as j1_current is another quantity. Alone, it is j1 in an unknown unit.
    columns = {place: c for place, c in meant.items() if c.unit in SCALES or c.subject not in usable}
    places: dict[int | str, int] = {}
    for place, column in columns.items():
        _require_unit(headings[place], column, arm)
        if (first := places.setdefault(column.subject, place)) != place:
            what = _label(column.subject, limits)
            raise InputError(f"columns {headings[first]!r} and {headings[place]!r} both give {what}")
    others = [text for place, text in enumerate(headings) if place not in columns and not _is_familiar(text)]
    _require_whole_groups(list(places), others, limits)
    unexplained = [heading for heading in others if not isinstance(heading, Ignored)]
    for heading in unexplained:
        _require_harmless(heading, list(places), limits)
    _require_no_lost_orientation(list(places), unexplained)
    _require_option_units(list(columns.values()), units)
    return Header(columns, others, [headings[place] for place in _unitless(columns, arm, units)])


def _label(subject: int | str, limits: Limits) -> str:
    """How messages name what a column holds."""
    return limits.label(subject) if isinstance(subject, int) else subject


def units_for(subject: int | str, arm: Robot) -> tuple[str, ...]:
    """The units that suit a column. For a joint that is all of them, if the arm's geometry is not known."""
    if isinstance(subject, str):
        return _POSE_UNITS[subject] if subject in _POSE_UNITS else OPTION_UNITS[subject]
    if arm.chain is None:
        return ANGLES + LENGTHS
    return LENGTHS if arm.chain.joints[subject].prismatic else ANGLES


def require_joint_unit(heading: str, unit: str, joint: int, arm: Robot) -> None:
    """Refuse a length for a revolute joint, and an angle for a prismatic one."""
    if unit in ANGLES + LENGTHS and unit not in (allowed := units_for(joint, arm)):
        kind = "prismatic" if allowed == LENGTHS else "revolute"
        raise InputError(
            f"column {heading!r} is in {unit}, but {arm.limits.label(joint)} is {kind}; "
            f"use {', '.join(allowed)}"
        )


def unknown_unit(heading: str, unit: str, allowed: Collection[str]) -> InputError:
    choice = f"use {', '.join(allowed)}" if allowed else "it takes none"
    return InputError(f"column {heading!r} has the unknown unit {unit!r}; {choice}")


def foreign_joint(heading: str, limits: Limits) -> InputError:
    """The error for a column that is numbered like the joints, and is none of them."""
    return InputError(
        f"column {heading!r} looks like a joint, but the arm's are {', '.join(limits.names)}; "
        "check the robot, or list the joints' columns with `columns=`"
    )


def _parse_heading(heading: str, limits: Limits) -> Column | None:
    if isinstance(heading, Ignored):
        return None
    if (subject := _subject(heading, limits)) is not None:  # first, as a joint's name may end like a unit
        return Column(subject)
    name, unit = split_unit(heading)
    subject = None if _is_familiar(heading) else _subject(name, limits)
    another = isinstance(subject, str) and not without_unit(heading)[1] and not _RESTATING.fullmatch(unit)
    return None if subject is None or another else Column(subject, unit)


def _subject(name: str, limits: Limits) -> int | str | None:
    for text in (name, _POSITION.sub("", name)):
        if (joint := joint_named(text, limits)) is not None:
            return joint
    if (plain := folded(name)) in OPTION_UNITS or plain in ROTATION_VECTOR:
        return plain
    return part if (part := plain.removeprefix("tool_")) in _POSE_UNITS else None


def _loosely(heading: str, limits: Limits) -> int | str | None:
    try:
        column = _parse_heading(heading, limits)
    except InputError:  # it fits several joints, which `parse_header` will say
        return heading
    return None if column is None else column.subject


def _is_familiar(heading: str) -> bool:
    if time_unit_in(heading) is not None:
        return True
    name, unit = split_unit(heading)
    has_unit = unit in SCALES or "/" in unit
    return any(_FAMILIAR.fullmatch(folded(text)) for text in (heading, name if has_unit else heading))


def _require_unit(heading: str, column: Column, arm: Robot) -> None:
    subject, unit = column
    if isinstance(subject, int):
        require_joint_unit(heading, unit, subject, arm)
    if unit and unit not in (allowed := units_for(subject, arm)):
        raise unknown_unit(heading, unit, allowed)


def _require_whole_groups(subjects: list[int | str], others: list[str], limits: Limits) -> None:
    orientations = [group for group in ORIENTATIONS if set(group) & set(subjects)]
    if len(orientations) > 1:
        first, second = map(",".join, orientations[:2])
        raise InputError(f"the header gives two orientations, {first} and {second}")
    needed: list[int | str] = []
    if orientations or set(XYZ) & set(subjects):
        needed += XYZ + (orientations[0] if orientations else ())
    if not needed or any(isinstance(subject, int) for subject in subjects):
        needed += range(limits.joints)
    if missing := [subject for subject in needed if subject not in subjects]:
        listed = ", ".join(_label(subject, limits) for subject in missing)
        raise InputError(f"the header has no column for {listed}{_why_missing(missing, others, limits)}")


def _why_missing(missing: list[int | str], others: list[str], limits: Limits) -> str:
    if taken := [name for name in missing if isinstance(name, str) and joint_named(name, limits) is not None]:
        return f"; {taken[0]} is a joint's name, so write tool_{taken[0]} for the pose's"
    names = [limits.names[subject] if isinstance(subject, int) else subject for subject in missing]
    for heading in others:
        if meant := likeliest(heading, names) or likeliest(split_unit(heading)[0], names):
            return f"; it has {heading!r}: did you mean {meant!r}?"
    if not others:
        return ""
    advice = ""
    if isinstance(missing[-1], int):
        advice = ". Head the joints by their names, or list their columns with `columns=`"
    if not "".join(others).isascii():
        advice += " (if those look garbled, save the file as UTF-8)"
    return f"; it has {', '.join(repr(heading[:40]) for heading in others[:8])}{advice}"


def _require_harmless(heading: str, subjects: list[int | str], limits: Limits) -> None:
    """Refuse to ignore a column that was probably meant to count."""
    spellings = [folded(heading), folded(split_unit(heading)[0])]
    if spellings[0] in ("unit", "units"):
        raise InputError(
            f"column {heading!r} is not read; put units in the headings, as in j1_deg, and remove it"
        )
    for name in spellings:
        if is_numbered(name, limits) and joint_named(name, limits) is None:
            raise foreign_joint(heading, limits)
    absent = [name for joint, name in enumerate(limits.names) if joint not in subjects]
    absent += [name for name in (*OPTION_UNITS, *RPY) if name not in subjects]
    for name in spellings:
        if name in absent and name not in limits.names:  # a word has been added to it, as in speed_scaling
            continue
        if meant := typo_for(name, absent):
            raise InputError(
                f"unknown column {heading!r}; did you mean {meant!r}? "
                f'If not, pass `columns="ignore={heading}"`'
            )


def _require_no_lost_orientation(subjects: list[int | str], others: list[str]) -> None:
    """Pendants write rx, ry, rz or A, B, C, each maker by its own convention."""
    unoriented = "x" in subjects and not any(group[0] in subjects for group in ORIENTATIONS)
    if unoriented and len(others) >= len(RPY):
        raise InputError(
            f"the columns {', '.join(map(repr, others))} may be an orientation, which is read only from "
            "qx to qw, roll to yaw, r11 to r33 or tool_rotvec_x to tool_rotvec_z; say which they are with "
            'pairs such as `columns="yaw=A"`, or convert them, or remove them'
        )


def _require_option_units(columns: list[Column], units: Units) -> None:
    """Beside columns in deg or mm, an option with no unit was probably meant to be in them too."""
    for option, allowed in OPTION_UNITS.items():
        alike = {base: unit for unit in allowed if (base := unit.partition("/")[0]) in ("deg", "mm")}
        for unit in (column.unit for column in columns if column.unit in alike):
            if Column(option) in columns and not (units.angle if unit in ANGLES else units.length):
                raise InputError(
                    f"other columns are in {unit}, so {option} needs a unit too, "
                    f"such as {option}_{alike[unit]}"
                )


def _unitless(columns: dict[int, Column], arm: Robot, units: Units) -> Iterator[int]:
    """The places of joints with no unit, beside a joint in deg or mm; and likewise for a pose's parts."""
    for group in (range(arm.limits.joints), _POSE_UNITS):
        members = {place: column for place, column in columns.items() if column.subject in group}
        used = {column.unit for column in members.values() if SCALES[column.unit] != 1}
        for place, (subject, unit) in members.items():
            if not unit and used & set(allowed := units_for(subject, arm)) and not units.among(allowed):
                yield place
