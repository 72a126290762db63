"""Reading a motion that any planner or recorder has sampled into a table."""

import functools
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import QUANTITIES
from armpace.errors import InputError, error_context
from armpace.io.columns.header import foreign_joint, require_joint_unit, units_for, unknown_unit
from armpace.io.columns.selection import Selection
from armpace.io.headings import DERIVATIVES, folded, joint_named, split_quantity, time_unit_in, words_of
from armpace.io.tables.comments import TableUnits
from armpace.io.tables.numbers import Notation, rounding_of
from armpace.io.tables.rows import Cell, Ignored, RowKind, TableRow, Vocabulary, require_few, text_of
from armpace.io.units import SCALES, TIMES, Units, split_unit, without_unit
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats, Ints
from armpace.robot import Robot

TIME, PAYLOAD = (-1, -1), (-1, -2)  # the other columns are known by the order of a derivative and a joint
COARSEST = 5e-4  # in SI; a column with fewer than three decimals is more likely exact than so rough
FEWEST = 5  # samples; with fewer, there is no estimate of acceleration whose error is known
BATCH = 10_000  # rows that are kept as text before they become numbers
AGREEMENT = 30  # factor within which travel by velocities and by positions agree: half way from s to ms
_OWN_TIMES = ("time", "t", "time_from_start")  # these outrank a recorder's other clocks
_PER_TIME = (("",), ("/s",), ("/s2", "/s^2", "/s²"))

_Key: TypeAlias = tuple[int, int]

UNIX_TIMES = (9.4e8, 4.2e9)  # s since 1970: from the year 2000 to 2100
LONGEST_ASSUMED_STEP = 0.5  # s; recorders run at 10 Hz or more, so a step of 1 or 8 is more likely in ms
LONGEST_STEP = 60.0  # s in the median, whatever the unit is said to be
LONGEST_GAP = 86_400.0  # s; beyond a day, a clock was set or a sample has no stamp
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

_TIME_OF_DAY = re.compile(r"([0-9]{1,3}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")


class Rounded(NamedTuple):
    """Numbers in SI, a row for each sample, and how far each may be from what it stands for."""

    values: Floats
    error: Floats


class Sampled(NamedTuple):
    """A motion at rising times."""

    time: Rounded
    given: dict[int, Rounded]  # position at 0, and velocity at 1 and acceleration at 2 if the table has them
    payloads: list[Body | None]  # at each sample; None for the robot's own
    ignored: list[str]  # headings that meant nothing
    clock: str  # in words: which column gave the times, in what unit, and why


class _SampleColumn(NamedTuple):
    place: int
    unit: str
    scale: float


_Layout: TypeAlias = dict[_Key, _SampleColumn]


def load_samples(
    path: str | os.PathLike[str], robot: Robot, *, units: str | None = None, columns: str | None = None
) -> Sampled:
    """The samples in a table of any format. Raises `InputError` if it cannot be read or understood."""
    table_units, headings, table = TableUnits(Units.parse(units)), list[str](), None
    rows = Selection(columns, robot.limits).rows(
        path, _vocabulary(robot), lambda texts: _layout(texts, robot, table_units.units)
    )
    for row in rows:
        if row.kind is RowKind.VALUES:
            if table is None:
                table_units.close()
                with error_context(path):
                    headings = headings or _bare_headings(row, robot)
                    table = _SampleTable(headings, robot, table_units, str(path))
            table.add(row)
        elif row.kind is not RowKind.HEADER:
            with error_context(f"{path}, {row.where}"):
                table_units.read_comment(row)
        elif table is not None:
            raise InputError(f"{path}, {row.where}: every sample must have the same keys, in the same order")
        else:
            headings = row.texts
    if table is None:
        raise InputError(f"{path}: there are no samples")
    return table.sampled()


class _SampleTable:
    """Gathers the numbers of the columns that count, as they are written."""

    def __init__(self, headings: list[str], robot: Robot, table_units: TableUnits, name: str) -> None:
        self._headings, self._robot, self._table_units, self._name = headings, robot, table_units, name
        self._layout, self._notation = _layout(headings, robot, table_units.units), Notation()
        self._waiting: list[TableRow] = []
        self._places: list[str] = []  # of every row
        self._batches: dict[_Key, list[Floats]] = {key: [] for key in self._layout}
        self._dated = False  # whether the times are written as a clock shows them

    def add(self, row: TableRow) -> None:
        if len(self._waiting) == BATCH:
            self._convert()
        self._waiting.append(row)

    def sampled(self) -> Sampled:
        """The motion, once the last row has been added."""
        self._convert()
        with error_context(self._name):
            self._require_units()
            orders = sorted({order for order, _ in self._layout if order >= 0})
            given = {order: self._series(order) for order in orders}
            written = self._pop_column(TIME)
            kept = _rising(written, given[0], self._places)
            given = {order: Rounded(*(part[kept] for part in series)) for order, series in given.items()}
            time, clock = self._time(written[kept], given)
        masses = self._pop_column(PAYLOAD)[kept] if PAYLOAD in self._layout else np.full(len(kept), np.nan)
        body = functools.cache(Body)  # equal masses give one object, so that runs of them can be found
        payloads = [None if math.isnan(mass) else body(mass) for mass in masses.tolist()]
        used = {column.place for column in self._layout.values()}
        ignored = [heading for place, heading in enumerate(self._headings) if heading and place not in used]
        return Sampled(time, given, payloads, ignored, clock)

    def _convert(self) -> None:
        rows, self._waiting = self._waiting, []
        places = [row.where for row in rows]
        self._places += places
        require_few(len(self._places), self._name)
        with error_context(self._name):
            cells = list(zip(*map(self._cells, rows), strict=True))
            for column in self._layout.values():
                self._notation.learn_column(cells[column.place], rows[0].separator)
            for key, column in self._layout.items():
                self._batches[key].append(self._numbers(key, cells[column.place], places))

    def _cells(self, row: TableRow) -> Sequence[Cell]:
        try:
            return row.cells_under(self._headings, last_needed=True)
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None

    def _numbers(self, key: _Key, cells: Sequence[Cell], places: list[str]) -> Floats:
        if key == PAYLOAD:
            return np.array([self._mass(cell, where) for cell, where in zip(cells, places, strict=True)])
        if key == TIME and not self._batches[TIME]:
            self._dated = _clock_seconds(text_of(cells[0])) is not None
        if key == TIME and self._dated:
            return np.array([_dated(text_of(cell), where) for cell, where in zip(cells, places, strict=True)])
        column = self._layout[key].place + 1
        return self._notation.numbers(cells, lambda row: f"{places[row]}, column {column}")

    def _mass(self, cell: Cell, where: str) -> float:
        """NaN stands for the robot's own payload."""
        mass = math.nan if cell == "" else self._notation.number(cell, f"{where}: the payload")
        if mass < 0:
            raise InputError(f"{where}: the payload is {text_of(cell)} kg, which is below zero")
        return mass

    def _pop_column(self, key: _Key) -> Floats:
        return np.concatenate(self._batches.pop(key))

    def _series(self, order: int) -> Rounded:
        keys = ((order, joint) for joint in range(self._robot.limits.joints))
        columns = [_rounded(self._pop_column(key), self._layout[key].scale) for key in keys]
        return Rounded(*np.stack(columns, 2))

    def _require_units(self) -> None:
        """A remark anywhere in the table may cast doubt on a column that has none."""
        for (order, joint), column in self._layout.items():
            if order >= 0 and not column.unit:
                what = _what(order, joint, self._robot)
                self._table_units.require_settled(what, units_for(joint, self._robot))

    def _time(self, written: Floats, given: dict[int, Rounded]) -> tuple[Rounded, str]:
        """The times in seconds, and how their unit was found."""
        column = self._layout[TIME]
        stated = "s" if self._dated else column.unit or self._table_units.units.time
        unit = stated or _unix_unit(written)
        why = "" if stated else ", going by their size as Unix time" if unit else ", since no unit is given"
        time = _rounded(written, TIMES[unit := unit or "s"])
        _require_plausible(time.values, unit, assumed=not stated and not _confirms(given, time.values))
        heading = without_unit(self._headings[column.place])[0]
        return time, f"The times in {heading!r} are read as {UNIT_NAMES[unit]}{why}."


def _vocabulary(robot: Robot) -> Vocabulary:
    def knows(heading: str) -> bool:
        try:
            return _meaning(heading, robot, Units()) is not None
        except InputError:  # a joint with a wrong unit, which `_layout` will say
            return True

    def suffices(headings: Sequence[str]) -> bool:
        clocks = [time_unit_in(text) is not None and not isinstance(text, Ignored) for text in headings]
        return any(clocks) and sum(map(knows, headings)) - sum(clocks) >= robot.limits.joints

    return Vocabulary(knows, suffices)


def _bare_headings(first: TableRow, robot: Robot) -> list[str]:
    joints, width = robot.limits.joints, sum(cell != "" for cell in first.cells)
    if width not in (1 + joints, 1 + 2 * joints, 1 + 3 * joints):
        raise InputError(
            f"with no header, a line holds the time and {joints} positions, and may go on with as many "
            f"velocities and then accelerations; found {width} values. Or give their numbers with `columns=`"
        )
    return ["time", *(name + end for end in DERIVATIVES for name in robot.limits.names)][:width]


def _layout(headings: Sequence[str], robot: Robot, default: Units) -> _Layout:
    layout: _Layout = {}
    clocks: list[_SampleColumn] = []
    for place, heading in enumerate(headings):
        if (meaning := _meaning(heading, robot, default)) is None:
            continue
        key, column = meaning[0], _SampleColumn(place, *meaning[1:])
        own = folded(without_unit(heading)[0]) in _OWN_TIMES and column.unit in ("", "s", "ms")
        if key == TIME and not own:
            clocks.append(column)
        elif layout.setdefault(key, column) != column:
            raise InputError(f"columns {headings[layout[key].place]!r} and {heading!r} give the same thing")
    if TIME not in layout:
        if not clocks:
            raise InputError('the header has no column for time; name one with `columns="time=HEADING"`')
        layout[TIME] = clocks[0]
    _require_no_joint_zero(headings, layout, robot)
    for order in sorted({0} | {order for order, _ in layout if order > 0}):
        for joint in range(robot.limits.joints):
            what = _what(order, joint, robot)
            if (order, joint) not in layout:
                raise InputError(f"the header has no column for {what}")
            if not layout[order, joint].unit and (position := layout[0, joint]).scale != 1:
                raise InputError(f"{what} needs a unit too, such as {position.unit}{_PER_TIME[order][0]}")
    return layout


def _require_no_joint_zero(headings: Sequence[str], layout: _Layout, robot: Robot) -> None:
    """Beside q0, the column q1 may well be the second joint's."""
    first = words_of(headings[layout[0, 0].place]) if (0, 0) in layout else ()
    zeroth, used = tuple("0" if word == "1" else word for word in first), [c.place for c in layout.values()]
    for place, heading in enumerate(headings):
        if place not in used and not isinstance(heading, Ignored) and words_of(heading) == zeroth != first:
            raise foreign_joint(heading, robot.limits)


def _what(order: int, joint: int, robot: Robot) -> str:
    return f"the {QUANTITIES[order]} of {robot.limits.label(joint)}"


def _meaning(heading: str, robot: Robot, default: Units) -> tuple[_Key, str, float] | None:
    """What a column holds, its unit and that unit's size; None for one that is not needed."""
    if isinstance(heading, Ignored):
        return None
    for name, unit in ((heading, ""), split_unit(heading)):
        for text, order in ((name, 0), split_quantity(name)):
            if order is not None and (joint := joint_named(text, robot.limits)) is not None:
                require_joint_unit(heading, unit.partition("/")[0], joint, robot)
                bases = units_for(joint, robot)
                scales = {base + per: SCALES[base] for base in bases for per in _PER_TIME[order]}
                if not unit and (base := default.among(bases)):
                    return (order, joint), base + _PER_TIME[order][0], SCALES[base]
                if not unit or unit in scales:
                    return (order, joint), unit, scales.get(unit, 1.0)
                if order:
                    raise unknown_unit(heading, unit, scales)
    if (of_time := time_unit_in(heading)) is not None:
        return TIME, of_time, TIMES.get(of_time, 1.0)
    name, unit = without_unit(heading)
    return (PAYLOAD, unit, 1.0) if folded(name) == "payload" and unit in ("", "kg") else None


def _rounded(values: Floats, scale: float) -> Rounded:
    return Rounded(values * scale, np.minimum(rounding_of(values) * scale, COARSEST))


def _dated(text: str, where: str) -> float:
    if (seconds := _clock_seconds(text)) is None:
        raise InputError(f"{where}: the time is {text[:40]!r}, which is not written as the first one is")
    return seconds


def _confirms(given: dict[int, Rounded], seconds: Floats) -> bool:
    """Whether the motion's velocities confirm these times, or it is still, so that they do not matter."""
    with np.errstate(all="ignore"):  # values that are far out of scale are refused by the audit
        travel = np.abs(np.diff(given[0].values, axis=0)).sum()
        if not travel or 1 not in given:
            return not travel
        by_velocity = np.trapezoid(np.abs(given[1].values).sum(axis=1), seconds)
        return bool(travel / AGREEMENT < by_velocity < travel * AGREEMENT)


def _rising(time: Floats, position: Rounded, places: list[str]) -> Ints:
    """The rows to keep. Where moves were joined end to end, a sample may come twice."""
    steps = np.diff(time)
    moved = (np.abs(np.diff(position.values, axis=0)) > 2 * position.error[1:] + 1e-9).any(axis=1)
    if len(wrong := np.flatnonzero((steps < 0) | ((steps == 0) & moved))):
        before, after = time[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"{places[wrong[0] + 1]}: time must rise, but goes from {before:.16g} to {after:.16g}"
        )
    if np.count_nonzero(steps) + 1 < FEWEST:
        raise InputError(f"it takes samples at {FEWEST} different times, at least, to check a motion")
    return np.append(np.flatnonzero(steps > 0), len(steps))


def _clock_seconds(text: str) -> float | None:
    """The seconds in a time of day, or in an ISO 8601 date and time. None if the text is neither."""
    if found := _TIME_OF_DAY.fullmatch(text):
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in text else None
    return None


def _unix_unit(times: Floats) -> str:
    """The unit in which these are all dates of this century, if there is one."""
    first, last = UNIX_TIMES
    fitting = (u for u, size in TIMES.items() if first <= times.min() * size and times.max() * size <= last)
    return next(fitting, "")


def _require_plausible(seconds: Floats, unit: str, assumed: bool) -> None:
    """Refuse rising times that were probably read in the wrong unit.

    Times that are read a thousand times too long make any motion look gentle, so a unit in doubt is refused.

    Args:
        unit: The one that they were read in.
        assumed: Whether nothing confirms it.
    """
    steps = np.diff(seconds)
    usual, read = np.median(steps), f"read as {UNIT_NAMES[unit]}, the times are"
    remedy = 'say which with `units="s"`, ms, us or ns, or in the heading, as in time_ms'
    if assumed and usual > LONGEST_ASSUMED_STEP:
        raise InputError(f"{read} {usual:.6g} s apart, so they may be in another unit; {remedy}")
    if usual > LONGEST_STEP:
        raise InputError(f"{read} {usual:.6g} s apart, which no recording is; if the unit is wrong, {remedy}")
    if steps.max() > LONGEST_GAP:
        before, after = seconds[steps.argmax() :][:2]
        raise InputError(f"{read} not from one clock: they jump from {before:.10g} to {after:.10g} s")
