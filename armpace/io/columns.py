"""What each column of a waypoint table holds, going by its heading."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from armpace.errors import InputError
from armpace.limits import Limits

# How many radians, metres or seconds one of each unit is. No unit means those.
SCALES = {"": 1.0, "rad": 1.0, "deg": math.pi / 180, "m": 1.0, "mm": 1e-3, "s": 1.0}
_POSITION_UNITS = ("rad", "deg", "m", "mm")
_REQUEST_UNITS = {"tolerance": _POSITION_UNITS, "stop": (), "dwell": ("s",), "speed": ()}
_WITH_UNIT = re.compile(r"(.+?)\s*\(\s*([^()]*?)\s*\)|(.+)_([^_]+)")


class Column(NamedTuple):
    """A joint's position, or a request such as `dwell`."""

    subject: int | str  # the joint's index, or the request's name
    unit: str = ""


def default_columns(limits: Limits) -> list[Column]:
    """The columns of a table that has no header: every joint in order, in SI units."""
    return [Column(joint) for joint in range(limits.joints)]


def parse_header(headings: Sequence[str], limits: Limits) -> list[Column]:
    """The meaning of each heading. Every joint must have one column, and every column a meaning."""
    columns = [_parse_heading(heading, limits) for heading in headings]
    subjects = [column.subject for column in columns]
    for place, subject in enumerate(subjects):
        if (first := subjects.index(subject)) != place:
            what = limits.label(subject) if isinstance(subject, int) else subject
            raise InputError(f"columns {headings[first]!r} and {headings[place]!r} both give {what}")
    if missing := [limits.label(joint) for joint in range(limits.joints) if joint not in subjects]:
        raise InputError(f"the header has no column for {', '.join(missing)}")
    scaled = [column.unit for column in columns if SCALES[column.unit] != 1]
    if scaled and Column("tolerance") in columns:
        raise InputError(
            f"joints are in {scaled[0]}, so tolerance needs a unit too, such as tolerance_{scaled[0]}"
        )
    return columns


def is_heading(text: str, limits: Limits) -> bool:
    """Whether the text would be understood as the heading of a column."""
    try:
        _parse_heading(text, limits)
    except InputError:
        return False
    return True


def _parse_heading(heading: str, limits: Limits) -> Column:
    if (subject := _subject(heading, limits)) is not None:  # first, as a joint's name may end like a unit
        return Column(subject)
    match = _WITH_UNIT.fullmatch(heading)
    if match is None or (subject := _subject(match[1] or match[3], limits)) is None:
        raise InputError(
            f"unknown column {heading!r}; the joints are {', '.join(limits.names)}, "
            f"and the other columns may be {', '.join(_REQUEST_UNITS)}"
        )
    unit = (match[2] or match[4] or "").lower()
    allowed = _POSITION_UNITS if isinstance(subject, int) else _REQUEST_UNITS[subject]
    if unit not in allowed:
        choice = f"use {', '.join(allowed)}" if allowed else "it takes none"
        raise InputError(f"column {heading!r} has the unknown unit {unit!r}; {choice}")
    return Column(subject, unit)


def _subject(name: str, limits: Limits) -> int | str | None:
    if name in limits.names:
        return limits.names.index(name)
    folded = name.casefold()
    own = [other.casefold() for other in limits.names]
    if own.count(folded) > 1:
        raise InputError(f"column {name!r} fits several joints whose names differ only in case")
    for names in (own, _numbered_names(own)):
        if folded in names:
            return names.index(folded)
    return folded if folded in _REQUEST_UNITS else None


def _numbered_names(own: list[str]) -> list[str]:
    """j1, j2, ..., unless the arm's own names use one of those for a different joint."""
    numbered = [f"j{joint + 1}" for joint in range(len(own))]
    clash = any(name in numbered and name != number for name, number in zip(own, numbered, strict=True))
    return [] if clash else numbered
