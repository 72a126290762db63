"""Reading tables of waypoints. A misread moves the arm to the wrong place, so nothing is guessed."""

import csv
import itertools
import math
import os
import re
import reprlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TextIO, TypeAlias

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError, LimitError
from armpace.io.columns import (
    LENGTHS,
    MATRIX,
    ORIENTATIONS,
    PLACE,
    QUATERNION,
    REQUEST_UNITS,
    RPY,
    SCALES,
    Column,
    default_columns,
    is_heading,
    joint_units,
    limits_of,
    parse_header,
)
from armpace.kinematics.pose import Pose
from armpace.kinematics.robot import Robot
from armpace.kinematics.transforms import frame
from armpace.limits import Limits
from armpace.waypoint import Waypoint

Source: TypeAlias = str | os.PathLike[str] | TextIO

LONGEST_LINE = 100_000  # characters; enough for thousands of joints, and a binary stream cannot fill memory
_CONVERSION_ERROR = 1e-15  # share of a value by which a change of unit may carry it past a bound
# Stricter than float(), which also takes "1_0", "nan" and other scripts' digits.
NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")  # the second range stands for bytes that are not UTF-8
_FAILED_FORMULA = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)(?:,|(?<!#)$)")  # "#DIV/0!" is a cell, not a comment
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_POSE_PARTS = PLACE + QUATERNION + RPY + MATRIX
_WIDEST_ANGLE = 6.3  # rad; a whole turn, however it was rounded


class _Cell(NamedTuple):
    text: str
    unit: str


_Row: TypeAlias = dict[int | str, _Cell]  # by the subject of each column


def load_waypoints(source: Source, arm: Robot | Limits) -> list[Waypoint]:
    """Like `stream_waypoints`, but all at once, so that any mistake is found before the arm moves."""
    waypoints = list(stream_waypoints(source, arm))
    if not waypoints:
        raise InputError(f"{name_of(source)} holds no waypoints")
    return waypoints


def stream_waypoints(source: Source, arm: Robot | Limits) -> Iterator[Waypoint]:
    """Each waypoint of a table, in SI units and the arm's order of joints, as soon as its line arrives.

    Args:
        source: A path, or an open text stream such as standard input, which is left open.
        arm: Gives the joints' names and ranges. A robot also says which of them slide.

    Raises:
        InputError: The source cannot be read, or a line is malformed.
        LimitError: A position lies outside its joint's range.
    """
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open(encoding="utf-8", errors="surrogateescape") as file:
                yield from _read(file, name_of(source), arm)
        else:
            yield from _read(source, name_of(source), arm)
    except OSError as error:
        raise InputError(f"cannot read {name_of(source)}: {error.strerror or error}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{name_of(source)} is not {error.encoding.upper()} text") from error


def name_of(source: Source) -> str:
    """What errors call a file or a stream."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    name = getattr(source, "name", None)
    return name.replace("<stdin>", "standard input") if isinstance(name, str) else "the input"


def _read(stream: TextIO, name: str, arm: Robot | Limits) -> Iterator[Waypoint]:
    table = _Table(arm)
    for number in itertools.count(1):
        line = stream.readline(LONGEST_LINE + 1)
        if not line:
            return
        try:
            waypoint = table.take(line.removeprefix("\ufeff") if number == 1 else line)
        except InputError as error:
            error.args = (f"{name}, line {number}: {error}", *error.args[1:])
            raise
        if waypoint is not None:
            yield waypoint


class _Table:
    """A table that is read one line at a time."""

    def __init__(self, arm: Robot | Limits) -> None:
        self._arm, self._limits = arm, limits_of(arm)
        self._columns: list[Column] = []
        self._header_in_comment = False

    def take(self, line: str) -> Waypoint | None:
        """The waypoint on the next line, if it holds one."""
        if len(line) > LONGEST_LINE:
            raise InputError(f"the line is longer than {LONGEST_LINE:,} characters")
        line = line.strip()
        if not line or (line.startswith("#") and not _FAILED_FORMULA.match(line)):
            self._header_in_comment |= not self._columns and self._looks_like_header(line.lstrip("#"))
            return None
        cells = split_cells(line)
        if not self._columns:
            if not any(map(NUMBER.fullmatch, cells)):
                self._columns = parse_header(cells, self._arm)
                return None
            self._require_no_header(cells)
            self._columns = default_columns(self._limits)
        return self._waypoint(cells)

    def _looks_like_header(self, comment: str) -> bool:
        words = re.split(r"\s*[,;]\s*|\s+(?![\s(])", comment.strip())
        return sum(is_heading(word, self._limits) for word in words) >= self._limits.joints

    def _require_no_header(self, cells: list[str]) -> None:
        if self._header_in_comment:  # as NumPy's savetxt writes it
            raise InputError(
                "there is no header, but a comment above looks like one; remove its # or the whole comment"
            )
        if all(is_heading(cell, self._limits) for cell in cells):
            raise InputError("this could be a header or a waypoint; head the columns j1, j2, ... instead")

    def _waypoint(self, cells: list[str]) -> Waypoint:
        if len(cells) != len(self._columns):
            raise InputError(f"expected {len(self._columns)} values between commas, found {len(cells)}")
        row = {subject: _Cell(text, unit) for (subject, unit), text in zip(self._columns, cells, strict=True)}
        posed = _any_filled(row, _POSE_PARTS) or 0 not in row
        if posed and _any_filled(row, range(self._limits.joints)):
            raise InputError("there are both joint positions and a pose; leave the cells of one empty")
        requests: dict[str, Any] = {
            name: _flag(row[name].text) if name == "stop" else _value(row, name)
            for name in REQUEST_UNITS
            if _any_filled(row, [name])
        }
        if requests.get("tolerance"):
            self._require_tolerance_unit(row["tolerance"].unit, posed)
        return Waypoint(_pose(row) if posed else self._joint_position(row), **requests)

    def _joint_position(self, row: _Row) -> Floats:
        position = np.array(
            [_position(*row[joint], joint, self._limits) for joint in range(self._limits.joints)]
        )
        position.flags.writeable = False
        return position

    def _require_tolerance_unit(self, unit: str, posed: bool) -> None:
        of_joints = (joint_units(joint, self._arm) for joint in range(self._limits.joints))
        if unit and not (unit in LENGTHS if posed else any(unit in units for units in of_joints)):
            meaning = (
                "a pose is a distance of the tool" if posed else "joint positions is in the joints' unit"
            )
            raise InputError(f"tolerance is in {unit}, but that of {meaning}")


def _any_filled(row: _Row, subjects: Iterable[int | str]) -> bool:
    return any(row[subject].text for subject in subjects if subject in row)


def _value(row: _Row, name: str) -> float:
    return number_in(row[name].text, name) * SCALES[row[name].unit]


def _pose(row: _Row) -> Pose:
    place = [_value(row, name) for name in PLACE]
    names = next((group for group in ORIENTATIONS if _any_filled(row, group)), ())
    parts = [_value(row, name) for name in names]
    if names == MATRIX:
        return Pose.from_matrix(frame(np.array(place), np.reshape(parts, (3, 3))))
    for name, angle in zip(names, parts, strict=True):
        if names == RPY and not row[name].unit and abs(angle) > _WIDEST_ANGLE:
            raise InputError(
                f"{name} is {angle:g} rad, over a turn; if it is in degrees, head its column {name}_deg"
            )
    return Pose(place, rpy=parts) if names == RPY else Pose(place, quaternion=parts or None)


def split_cells(line: str) -> list[str]:
    """The cells of one line of CSV."""
    if _NOT_TEXT.search(line):
        raise InputError("this is not UTF-8 text; save the table as CSV in UTF-8")
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True, strict=True))]
    except csv.Error as error:
        raise InputError(f"this is not a line of CSV: {error}") from error
    if any(";" in cell or "\t" in cell for cell in cells):
        raise InputError("values must be separated by commas, not semicolons or tabs, and use decimal points")
    return cells


def number_in(cell: str, what: str) -> float:
    """The finite number in a cell."""
    if not cell:
        raise InputError(f"{what} is empty")
    if not (NUMBER.fullmatch(cell) and math.isfinite(float(cell))):
        raise InputError(f"{what} is {reprlib.repr(cell)}, which is not a finite number")
    return float(cell)


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise InputError(f"stop is {reprlib.repr(cell)}; it must be one of {', '.join(_FLAGS)}")
    return _FLAGS[cell.lower()]


def _position(cell: str, unit: str, joint: int, limits: Limits) -> float:
    scale = SCALES[unit]
    value = number_in(cell, limits.label(joint)) * scale
    low, high = float(limits.position_min[joint]), float(limits.position_max[joint])
    nearest = min(max(value, low), high)
    if abs(value - nearest) <= (0 if scale == 1 else _CONVERSION_ERROR * abs(value)):
        return nearest
    span = f"{low / scale:.10g} to {high / scale:.10g} {unit}".rstrip()
    message = f"{limits.label(joint)} is at {f'{cell} {unit}'.rstrip()}, outside its range {span}"
    if not unit and low <= math.radians(value) <= high:
        message += f"; if it is in degrees, head its column {limits.names[joint]}_deg"
    raise LimitError(message, joint, "position", value, nearest)
