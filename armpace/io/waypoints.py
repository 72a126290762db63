"""Reading tables of waypoints. A misread moves the arm to the wrong place, so nothing is guessed."""

import math
import re
import reprlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from armpace.core.arguments import as_flag
from armpace.errors import LOG, InputError, LimitError, StartError, error_context
from armpace.io.columns import header
from armpace.io.columns.header import FLAG_OPTIONS, OPTION_UNITS, Column, units_for
from armpace.io.columns.selection import POSE_UNREAD, Selection, outranked_pose
from armpace.io.headings import MATRIX, ORIENTATIONS, POSE_PARTS, ROTATION_VECTOR, RPY, XYZ, listed_headings
from armpace.io.tables.comments import TableUnits
from armpace.io.tables.grid import ADD_HEADER
from armpace.io.tables.numbers import Notation, is_count, is_value
from armpace.io.tables.rows import Cell, RowKind, TableRow, require_few, text_of
from armpace.io.text import Source, name_of
from armpace.io.units import ANGLES, LENGTHS, SCALES, WIDEST_ANGLE, WIDEST_RANGE, Units
from armpace.kinematics.pose import Pose, frame
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot, bare_robot
from armpace.waypoint import Waypoint

SHORTEST_COUNT = 5  # rows that must count 0, 1, 2, ... before a column is taken for their numbers
_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)

NEAR_MISS = 0.05  # fraction by which a value may pass a bound and be a typo, rather than in another unit
WIDEST_LINE = 1.0  # m; from here on, a column called `line` holds line numbers or millimetres
_CONVERSION_ERROR = 1e-15  # fraction of a value by which a change of unit may carry it past a bound
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def load_waypoints(
    source: Source,
    robot_or_limits: Robot | Limits,
    *,
    units: str | None = None,
    columns: str | None = None,
    recover: bool = False,
) -> list[Waypoint]:
    """The waypoints of a table, in SI units and the arm's order of joints, for `plan`, `retime` or `run`.

    Args:
        source: The path of CSV, TSV, JSON, JSON lines, .npy, .npz, .xlsx, ROS messages or a ROS bag, or an
            open text stream, which is left open. "book.xlsx#Tray" names a sheet, and "a.bag#/arm" a topic.
        robot_or_limits: Gives the joints' names and ranges. A robot also says which of them are prismatic.
        units: Those of the columns whose headings give none: "deg", "rad", "mm", "m", or as in "deg,mm".
        columns: Which to read, where the headings do not say or there are several sets: a set, as in "target"
            or "pose"; each joint's column, as in "a,b,c"; and pairs, as in "dwell=wait" or "ignore=speed".
        recover: Let the first row lie outside the joints' ranges, for `plan` with the same keyword.

    Returns:
        A `Waypoint` for each row, the start first. Its position has shape (joints,), or is a `Pose`.

    Raises:
        InputError: The source cannot be read, or is malformed or ambiguous.
        LimitError: A position lies outside its joint's range.
    """
    table, rows = (
        _WaypointTable(source, robot_or_limits, units, columns, as_flag(recover, "recover")),
        deque[_RowCells](),
    )
    for row in table.rows():  # all of them first, since any may settle what 1,234 means
        rows.append(row)
        require_few(len(rows), table.name)
    if not rows:
        raise InputError(f"{table.name} holds no waypoints")
    table.require_no_index(rows)
    return [table.waypoint(rows.popleft()) for _ in range(len(rows))]  # each frees its text


def stream_waypoints(
    source: Source, robot_or_limits: Robot | Limits, *, units: str | None = None, columns: str | None = None
) -> Iterator[Waypoint]:
    """Like `load_waypoints`, but each waypoint comes as soon as its line does."""
    table = _WaypointTable(source, robot_or_limits, units, columns)
    return map(table.waypoint, table.rows())


class _Entry(NamedTuple):
    """A cell, and the unit in its heading."""

    cell: Cell
    unit: str


_Entries: TypeAlias = dict[int | str, _Entry]  # by the subject of each column


class _RowCells(NamedTuple):
    """The cells of one row that count, and what each holds."""

    where: str
    cells: tuple[Cell, ...]
    columns: dict[int, Column]

    @property
    def entries(self) -> _Entries:
        pairs = zip(self.columns.values(), self.cells, strict=True)
        return {subject: _Entry(cell, unit) for (subject, unit), cell in pairs}


class _WaypointTable:
    """A table that is read one row at a time."""

    def __init__(
        self,
        source: Source,
        arm: Robot | Limits,
        units: str | None,
        columns: str | None,
        recover: bool = False,
    ) -> None:
        if not isinstance(arm, Robot | Limits):
            raise InputError(f"a table is read for a Robot or Limits; got {type(arm).__name__}")
        self.name = name_of(source)
        self._source, self._arm = source, arm if isinstance(arm, Robot) else bare_robot("the arm", arm)
        self._notation, self._table_units = Notation(), TableUnits(Units.parse(units))
        self._selection = Selection(columns, self._arm.limits)
        self._parser = _RowParser(self._arm, self._notation, self._table_units, recover)
        self._headings: Sequence[str] = ()
        self._columns: dict[int, Column] = {}
        self._headed = False
        self._opening = False  # whether the next row is the first below its header
        self._mentioned: set[str] = set()  # headings that the log has named

    def rows(self) -> Iterator[_RowCells]:
        """The cells that count in each row of values."""
        for row in self._selection.rows(self._source, header.vocabulary(self._arm.limits), self._parse):
            with error_context(f"{self.name}, {row.where}"):
                if row.kind is RowKind.HEADER:
                    self._adopt(row)
                    continue
                if row.kind is not RowKind.VALUES:
                    self._table_units.read_comment(row)
                    continue
                placed = self._values(row)
            yield placed

    def waypoint(self, row: _RowCells) -> Waypoint:
        with error_context(f"{self.name}, {row.where}"):
            return self._parser.waypoint(row.entries)

    def require_no_index(self, rows: Sequence[_RowCells]) -> None:
        """A table for an arm with one joint fewer has the right width, if its rows are numbered."""
        if self._headed or self._arm.limits.joints == 1 or len(rows) < SHORTEST_COUNT:
            return
        if is_count([row.cells[0] for row in rows]):
            raise InputError(f"{self.name}: the first column looks like the rows' numbers; {ADD_HEADER}")

    def _values(self, row: TableRow) -> _RowCells:
        self._table_units.close()
        if not self._columns:
            self._do_without_header(row)
        last = self._columns.get(len(self._headings) - 1)
        cells = row.cells_under(self._headings, last is not None and last.subject not in OPTION_UNITS)
        if self._opening:
            self._drop_outranked_pose(cells)
        for place, cell in enumerate(row.cells):
            if place not in self._columns and cell != "":
                self._pass_over(cell, row.where)
        placed = _RowCells(row.where, tuple(map(cells.__getitem__, self._columns)), self._columns)
        self._notation.learn(placed.cells, row.separator)
        return placed

    def _drop_outranked_pose(self, first: Sequence[Cell]) -> None:
        self._opening = False
        unread = outranked_pose(self._columns, self._headings, first)
        self._columns = {place: column for place, column in self._columns.items() if place not in unread}
        self._mention([self._headings[place] for place in unread], POSE_UNREAD)

    def _pass_over(self, cell: Cell, where: str) -> None:
        """A cell that is ignored may yet show that the others would be misread."""
        if is_value(cell):
            if not self._headed:
                raise InputError(f"there is a number, {text_of(cell)}, beside the joints' own; {ADD_HEADER}")
        elif _TOTAL.fullmatch(text := text_of(cell)):
            raise InputError(
                f"a row labelled {text!r} is probably no waypoint; remove it, or change the label"
            )
        else:
            self._table_units.scan_label(text, where)

    def _parse(self, headings: Sequence[str]) -> header.Header:
        return header.parse_header(headings, self._arm, self._table_units.units)

    def _adopt(self, row: TableRow) -> None:
        found = self._parse(row.texts)
        self._headed, self._opening, self._headings, self._columns = True, True, row.texts, found.columns
        for heading in found.unfamiliar:
            self._table_units.scan_label(heading, row.where)
        self._mention(found.unfamiliar, "ignoring {}")
        self._mention(found.unitless, "no unit is given for {}, so radians or metres are used")

    def _mention(self, headings: list[str], message: str) -> None:
        """Log each heading once, though every line of JSON may repeat it."""
        if new := [heading for heading in headings if heading not in self._mentioned]:
            self._mentioned.update(new)
            columns = f"the column{'s' if len(new) > 1 else ''} {listed_headings(new)}"
            LOG.warning("%s: %s", self.name, message.format(columns))

    def _do_without_header(self, first: TableRow) -> None:
        """Every joint in order, with nothing but labels or empty cells before and after them."""
        joints, cells = self._arm.limits.joints, first.cells
        numbers = [place for place, cell in enumerate(cells) if is_value(cell)]
        filled = [place for place, cell in enumerate(cells) if cell != ""]
        if len(cells) < joints or (len(filled) > joints and len(numbers) != joints):
            raise InputError(
                f"expected {joints} values, one for each joint, found {len(cells)}"
                + (f"; if some are an index, a time or a label, {ADD_HEADER}" if len(filled) > joints else "")
            )
        start = numbers[0] if len(numbers) == joints else 0
        self._columns = {start + joint: Column(joint) for joint in range(joints)}
        width = max(filled[-1] + 1 if filled else 0, start + joints)
        self._headings = ["unnamed"] * width + [""] * (len(cells) - width)


class _RowParser:
    """Turns the rows of one table into waypoints, by the table's own notation and units."""

    def __init__(self, arm: Robot, notation: Notation, table_units: TableUnits, recover: bool) -> None:
        self._arm, self._limits, self._recover = arm, arm.limits, recover
        self._at_start = True
        self._notation, self._table_units = notation, table_units
        self._labels = [self._limits.label(joint) for joint in range(self._limits.joints)]
        self._ranges = np.column_stack((arm.limits.position_min, arm.limits.position_max)).tolist()

    def waypoint(self, row: _Entries) -> Waypoint:
        """Raises `InputError` if the row is malformed or doubtful."""
        posed = _any_filled(row, POSE_PARTS) or 0 not in row
        if posed and _any_filled(row, range(self._limits.joints)):
            raise InputError(
                "there are both joint positions and a pose; leave the cells of one empty, "
                'or choose with `columns="joints"` or `columns="pose"`'
            )
        position = self._pose(row) if posed else self._joint_position(row)
        self._at_start = False
        given = (name for name in OPTION_UNITS if name in row and row[name].cell != "")
        options: dict[str, Any] = {name: self._option(name, row[name], posed) for name in given}
        return Waypoint(position, **options)

    def _quantity(self, what: str, entry: _Entry, allowed: tuple[str, ...]) -> tuple[float, str]:
        """The value in SI, and the unit that it was in, if anything says."""
        unit = entry.unit or self._table_units.units.among(allowed)
        value = self._notation.number(entry.cell, what)
        if value and not unit:
            self._table_units.require_settled(what, allowed)
        return value * SCALES[unit], unit

    def _joint_position(self, row: _Entries) -> Floats:
        position = np.array([self._position(joint, row[joint]) for joint in range(self._limits.joints)])
        position.flags.writeable = False
        return position

    def _position(self, joint: int, entry: _Entry) -> float:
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
                advice = f'head its column {name}_{likely} or pass `units="{likely}"`'
                raise LimitError(
                    f"{message}; if it is in {likely}, {advice}", joint, "position", value, nearest
                )
            can_return = self._at_start and (value < low or self._limits.velocity_min[joint] < 0)
            if not (can_return and self._recover):
                raise (StartError if can_return else LimitError)(message, joint, "position", value, nearest)
            if not unit and "deg" in allowed and far:
                _require_radians(value, what, name)
            return value
        if not unit and "deg" in allowed and max(-low, high) > WIDEST_RANGE:  # degrees would fit the range
            _require_radians(value, what, name)
        return nearest

    def _pose(self, row: _Entries) -> Pose:
        place = [self._pose_part(name, row[name]) for name in XYZ]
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

    def _pose_part(self, name: str, entry: _Entry) -> float:
        value, unit = self._quantity(name, entry, units_for(name, self._arm))
        if name in RPY + ROTATION_VECTOR and not unit:
            _require_radians(value, name, name)
        return value

    def _option(self, name: str, entry: _Entry, posed: bool) -> float | bool:
        """A flag or a number, as its type says. `tolerance` and `line` have checks of their own."""
        if name in FLAG_OPTIONS:
            return _flag(name, text_of(entry.cell))
        allowed = self._tolerance_units(posed) if name == "tolerance" else OPTION_UNITS[name]
        value, unit = self._quantity(name, entry, allowed)
        if value and unit and unit not in allowed:
            rule = "a pose is a distance of the tool" if posed else "joint positions is in the joints' unit"
            raise InputError(f"tolerance is in {unit}, but that of {rule}")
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


def _any_filled(row: _Entries, subjects: Iterable[int | str]) -> bool:
    return any(row[subject].cell != "" for subject in subjects if subject in row)


def _require_radians(angle: float, what: str, heading: str) -> None:
    if abs(angle) > WIDEST_ANGLE:
        raise InputError(
            f"{what} is {angle:g} rad, over a turn, and looks like degrees; head its column {heading}_deg or "
            f'{heading}_rad, or pass `units="deg"` or `units="rad"`'
        )


def _flag(name: str, text: str) -> bool:
    word = text.lower().removesuffix(".0").removesuffix(",0")  # pandas makes floats of a column with gaps
    if word not in _FLAGS:
        raise InputError(f"{name} is {reprlib.repr(text)}; it must be one of {', '.join(_FLAGS)}")
    return _FLAGS[word]
