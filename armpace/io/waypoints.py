"""Reading tables of waypoints. A misread moves the arm to the wrong place, so nothing is guessed."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from armpace.errors import LOG, InputError, error_context
from armpace.io.column_sets import listed_headings
from armpace.io.columns import POSE_PARTS, REQUEST_UNITS, Column, Header, limits_of, parse_header, vocabulary
from armpace.io.entries import Entries, Entry, Interpreter
from armpace.io.selection import Selection
from armpace.io.tables.grid import ADD_HEADER
from armpace.io.tables.notes import Notes
from armpace.io.tables.numbers import Notation, is_count, is_value
from armpace.io.tables.rows import Cell, Kind, Row, cells_under, require_few, text_of
from armpace.io.text import Source, name_of
from armpace.io.units import Units
from armpace.limits import Limits
from armpace.robot import Robot
from armpace.waypoint import Waypoint

SHORTEST_COUNT = 5  # rows that must count 0, 1, 2, ... before a column is taken for their numbers
_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def load_waypoints(
    source: Source, robot_or_limits: Robot | Limits, *, units: str | None = None, columns: str | None = None
) -> list[Waypoint]:
    """The waypoints of a table, in SI units and the arm's order of joints, for `plan`, `retime` or `run`.

    Args:
        source: The path of CSV, TSV, JSON, JSON lines, .npy, .npz, .xlsx, ROS messages or a ROS bag, or an
            open text stream, which is left open. "book.xlsx#Tray" names a sheet, and "a.bag#/arm" a topic.
        robot_or_limits: Gives the joints' names and ranges. A robot also says which of them slide.
        units: Those of the columns whose headings give none: "deg", "rad", "mm", "m", or as in "deg,mm".
        columns: Which to read, where the headings do not say or there are several sets: a set, as in "target"
            or "pose"; each joint's column, as in "a,b,c"; and pairs, as in "dwell=wait" or "ignore=speed".

    Returns:
        A `Waypoint` for each row, the start first. Its position has shape (joints,), or is a `Pose`.

    Raises:
        InputError: The source cannot be read, or is malformed or ambiguous.
        LimitError: A position lies outside its joint's range.
    """
    table, rows = _Table(source, robot_or_limits, units, columns), deque[_Placed]()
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
    table = _Table(source, robot_or_limits, units, columns)
    return map(table.waypoint, table.rows())


class _Placed(NamedTuple):
    """The cells of one row that count, and what each holds."""

    where: str
    cells: tuple[Cell, ...]
    columns: dict[int, Column]

    @property
    def entries(self) -> Entries:
        pairs = zip(self.columns.values(), self.cells, strict=True)
        return {subject: Entry(cell, unit) for (subject, unit), cell in pairs}


class _Table:
    """A table that is read one row at a time."""

    def __init__(self, source: Source, arm: Robot | Limits, units: str | None, columns: str | None) -> None:
        if not isinstance(arm, Robot | Limits):
            raise InputError(f"a table is read for a Robot or Limits; got {type(arm).__name__}")
        self.name = name_of(source)
        self._source, self._arm, self._joints = source, arm, limits_of(arm).joints
        self._notation, self._notes = Notation(), Notes(Units.parse(units))
        self._selection = Selection(columns, limits_of(arm))
        self._interpreter = Interpreter(arm, self._notation, self._notes)
        self._headings: Sequence[str] = ()
        self._columns: dict[int, Column] = {}
        self._headed = False
        self._opening = False  # whether the next row is the first below its header
        self._mentioned: set[str] = set()  # headings that the log has named

    def rows(self) -> Iterator[_Placed]:
        """The cells that count in each row of values."""
        for row in self._selection.rows(self._source, vocabulary(limits_of(self._arm)), self._parse):
            with error_context(f"{self.name}, {row.where}"):
                placed = self._take(row)
            if placed is not None:
                yield placed

    def waypoint(self, row: _Placed) -> Waypoint:
        with error_context(f"{self.name}, {row.where}"):
            return self._interpreter.waypoint(row.entries)

    def require_no_index(self, rows: Sequence[_Placed]) -> None:
        """A table for an arm with one joint fewer has the right width, if its rows are numbered."""
        if self._headed or self._joints == 1 or len(rows) < SHORTEST_COUNT:
            return
        if is_count([row.cells[0] for row in rows]):
            raise InputError(f"{self.name}: the first column looks like the rows' numbers; {ADD_HEADER}")

    def _take(self, row: Row) -> _Placed | None:
        if row.kind is Kind.VALUES:
            return self._values(row)
        if row.kind is Kind.HEADER:
            self._adopt(row)
        else:
            self._notes.take(row)
        return None

    def _values(self, row: Row) -> _Placed:
        self._notes.close()
        if not self._columns:
            self._do_without_header(row)
        last = self._columns.get(len(self._headings) - 1)
        cells = cells_under(row, self._headings, last is not None and last.subject not in REQUEST_UNITS)
        if self._opening:
            self._prefer_joints(cells)
        for place, cell in enumerate(row.cells):
            if place not in self._columns and cell != "":
                self._pass_over(cell, row.where)
        placed = _Placed(row.where, tuple(map(cells.__getitem__, self._columns)), self._columns)
        self._notation.learn(placed.cells, row.separator)
        return placed

    def _prefer_joints(self, first: Sequence[Cell]) -> None:
        """A recording fills in both the joints and the pose. A table that mixes them fills in one."""
        self._opening = False
        posed = [place for place, column in self._columns.items() if column.subject in POSE_PARTS]
        joints = [place for place, column in self._columns.items() if isinstance(column.subject, int)]
        quaternion = len(joints) == 4 and all(self._headings[place][0] in "qQ" for place in joints)  # ABB's
        if all(any(first[place] != "" for place in places) for places in (posed, joints)) and not quaternion:
            self._columns = {place: column for place, column in self._columns.items() if place not in posed}
            unread = [self._headings[place] for place in posed]
            self._mention(unread, "the joints are read, and not {}; --columns pose would read those")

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
            self._notes.overhear(text, where)

    def _parse(self, headings: Sequence[str]) -> Header:
        return parse_header(headings, self._arm, self._notes.units)

    def _adopt(self, row: Row) -> None:
        header = self._parse(row.texts)
        self._headed, self._opening, self._headings, self._columns = True, True, row.texts, header.columns
        for heading in header.unfamiliar:
            self._notes.overhear(heading, row.where)
        self._mention(header.unfamiliar, "ignoring {}")
        self._mention(header.unitless, "no unit is given for {}, so radians or metres are used")

    def _mention(self, headings: list[str], message: str) -> None:
        """Log each heading once, though every line of JSON may repeat it."""
        if new := [heading for heading in headings if heading not in self._mentioned]:
            self._mentioned.update(new)
            columns = f"the column{'s' if len(new) > 1 else ''} {listed_headings(new)}"
            LOG.warning("%s: %s", self.name, message.format(columns))

    def _do_without_header(self, first: Row) -> None:
        """Every joint in order, with nothing but labels or empty cells before and after them."""
        joints, cells = self._joints, first.cells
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
