"""The waypoint that one row of a table gives."""

import math
import reprlib
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from armpace.errors import InputError, LimitError
from armpace.io.columns import (
    MATRIX,
    ORIENTATIONS,
    PLACE,
    POSE_PARTS,
    REQUEST_UNITS,
    ROTATION_VECTOR,
    RPY,
    limits_of,
    units_for,
)
from armpace.io.tables.notes import Notes
from armpace.io.tables.numbers import Notation
from armpace.io.tables.rows import Cell, text_of
from armpace.io.units import ANGLES, LENGTHS, SCALES, WIDEST_ANGLE, WIDEST_RANGE
from armpace.kinematics.pose import Pose, frame
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot
from armpace.waypoint import Waypoint

NEAR_MISS = 0.05  # share by which a value may pass a bound and be a slip, rather than in another unit
WIDEST_LINE = 1.0  # m; from here on, a column called `line` holds line numbers or millimetres
_CONVERSION_ERROR = 1e-15  # share of a value by which a change of unit may carry it past a bound
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


class Entry(NamedTuple):
    """A cell, and the unit in its heading."""

    cell: Cell
    unit: str


Entries: TypeAlias = dict[int | str, Entry]  # by the subject of each column


class Interpreter:
    """Turns the rows of one table into waypoints, by the table's own notation and notes."""

    def __init__(self, arm: Robot | Limits, notation: Notation, notes: Notes) -> None:
        self._arm, self._limits = arm, limits_of(arm)
        self._notation, self._notes = notation, notes
        self._labels = [self._limits.label(joint) for joint in range(self._limits.joints)]
        self._ranges = list(
            zip(self._limits.position_min.tolist(), self._limits.position_max.tolist(), strict=True)
        )

    def waypoint(self, row: Entries) -> Waypoint:
        """Raises `InputError` if the row is malformed or doubtful."""
        posed = _any_filled(row, POSE_PARTS) or 0 not in row
        if posed and _any_filled(row, range(self._limits.joints)):
            raise InputError(
                "there are both joint positions and a pose; leave the cells of one empty, "
                "or choose with --columns joints or --columns pose"
            )
        position = self._pose(row) if posed else self._joint_position(row)
        requests: dict[str, Any] = {
            name: self._request(name, row[name], posed)
            for name in REQUEST_UNITS
            if name in row and row[name].cell != ""
        }
        return Waypoint(position, **requests)

    def _quantity(self, what: str, entry: Entry, allowed: tuple[str, ...]) -> tuple[float, str]:
        """The value in SI, and the unit that it was in, if anything says."""
        unit = entry.unit or self._notes.units.among(allowed)
        value = self._notation.number(entry.cell, what)
        if value and not unit:
            self._notes.require_settled(what, allowed)
        return value * SCALES[unit], unit

    def _joint_position(self, row: Entries) -> Floats:
        position = np.array([self._position(joint, row[joint]) for joint in range(self._limits.joints)])
        position.flags.writeable = False
        return position

    def _position(self, joint: int, entry: Entry) -> float:
        what, name, allowed = self._labels[joint], self._limits.names[joint], units_for(joint, self._arm)
        value, unit = self._quantity(what, entry, allowed)
        low, high = self._ranges[joint]
        nearest, scale = min(max(value, low), high), SCALES[unit]
        if abs(value - nearest) > (0 if scale == 1 else _CONVERSION_ERROR * abs(value)):
            given = f"{text_of(entry.cell)} {unit}".rstrip()
            span = f"{low / scale:.10g} to {high / scale:.10g} {unit}".rstrip()
            message = f"{what} is at {given}, outside its range {span}"
            far = abs(value - nearest) > NEAR_MISS * abs(value)
            if not unit and far and low <= value * SCALES[likely := allowed[1]] <= high:
                message += f"; if it is in {likely}, head its column {name}_{likely} or pass --units {likely}"
            raise LimitError(message, joint, "position", value, nearest)
        if not unit and "deg" in allowed and max(-low, high) > WIDEST_RANGE:  # degrees would fit the range
            _require_radians(value, what, name)
        return nearest

    def _pose(self, row: Entries) -> Pose:
        place = [self._pose_part(name, row[name]) for name in PLACE]
        names = next((group for group in ORIENTATIONS if _any_filled(row, group)), ())
        parts = [self._pose_part(name, row[name]) for name in names]
        if names == MATRIX:
            return Pose.from_matrix(frame(np.array(place), np.reshape(parts, (3, 3))))
        if names == RPY:  # an angle of over a turn has its unit, or it would have been refused
            return Pose(place, rpy=[math.fmod(angle, math.tau) for angle in parts])
        if names == ROTATION_VECTOR:
            half = math.hypot(*parts) / 2
            return Pose(place, quaternion=[*np.multiply(parts, np.sinc(half / math.pi) / 2), math.cos(half)])
        return Pose(place, quaternion=parts or None)

    def _pose_part(self, name: str, entry: Entry) -> float:
        value, unit = self._quantity(name, entry, units_for(name, self._arm))
        if name in RPY + ROTATION_VECTOR and not unit:
            _require_radians(value, name, name)
        return value

    def _request(self, name: str, entry: Entry, posed: bool) -> float | bool:
        if name == "stop":
            return _flag(text_of(entry.cell))
        allowed = self._tolerance_units(posed) if name == "tolerance" else REQUEST_UNITS[name]
        value, unit = self._quantity(name, entry, allowed)
        if value and unit and unit not in allowed:
            meaning = (
                "a pose is a distance of the tool" if posed else "joint positions is in the joints' unit"
            )
            raise InputError(f"tolerance is in {unit}, but that of {meaning}")
        if name == "line" and not entry.unit and value >= WIDEST_LINE:
            raise InputError(
                f"line is how far the tool may stray from a straight line, and {value:g} m is no such "
                "distance; head the column line_mm, or line_no if it numbers the rows"
            )
        return value

    def _tolerance_units(self, posed: bool) -> tuple[str, ...]:
        if posed:
            return LENGTHS
        of_joints = {unit for joint in range(self._limits.joints) for unit in units_for(joint, self._arm)}
        return tuple(unit for unit in ANGLES + LENGTHS if unit in of_joints)


def _any_filled(row: Entries, subjects: Iterable[int | str]) -> bool:
    return any(row[subject].cell != "" for subject in subjects if subject in row)


def _require_radians(angle: float, what: str, heading: str) -> None:
    if abs(angle) > WIDEST_ANGLE:
        raise InputError(
            f"{what} is {angle:g} rad, over a turn, and looks like degrees; head its column {heading}_deg or "
            f"{heading}_rad, or pass --units deg or --units rad"
        )


def _flag(text: str) -> bool:
    word = text.lower().removesuffix(".0").removesuffix(",0")  # pandas makes floats of a column with gaps
    if word not in _FLAGS:
        raise InputError(f"stop is {reprlib.repr(text)}; it must be one of {', '.join(_FLAGS)}")
    return _FLAGS[word]
