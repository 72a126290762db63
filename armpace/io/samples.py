"""Reading a motion that any planner has sampled into a table."""

import functools
import os
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.arrays import Floats
from armpace.blame import blaming
from armpace.errors import InputError
from armpace.io.columns import require_joint_unit, units_for
from armpace.io.joint_names import folded, joint_named
from armpace.io.tables.formats import table_rows
from armpace.io.tables.notes import Notes
from armpace.io.tables.numbers import Notation
from armpace.io.tables.rounding import rounding_of
from armpace.io.tables.rows import Cell, Kind, Row, Vocabulary, cells_under, require_few, text_of
from armpace.io.units import SCALES, Units, split_unit
from armpace.kinematics.body import Body
from armpace.kinematics.robot import Robot
from armpace.limits import QUANTITIES

TIME, PAYLOAD = (-1, -1), (-1, -2)  # the other columns are known by the order of a derivative and a joint
COARSEST = 5e-4  # in SI; a column with fewer than three decimals is more likely exact than so rough
FEWEST = 5  # samples; with fewer, there is no estimate of acceleration whose error is known
_OTHERS = {"time": TIME, "t": TIME, "time_from_start": TIME, "payload": PAYLOAD}
_OTHER_UNITS = {TIME: {"": 1.0, "s": 1.0, "ms": 1e-3}, PAYLOAD: {"": 1.0, "kg": 1.0}}
_ORDERS = {"position": 0, "pos": 0, "velocity": 1, "vel": 1, "acceleration": 2, "acc": 2}
_PER_TIME = (("",), ("/s",), ("/s2", "/s^2", "/s²"))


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


class _Column(NamedTuple):
    place: int
    scale: float


_Layout: TypeAlias = dict[tuple[int, int], _Column]
_Rows: TypeAlias = dict[str, Sequence[Cell]]  # by the place of each


def load_samples(path: str | os.PathLike[str], robot: Robot, *, units: str | None = None) -> Sampled:
    """The samples in a table of any format. Raises `InputError` if it cannot be read or understood."""
    notes, headings, rows = Notes(Units.parse(units)), list[str](), list[Row]()
    for row in table_rows(path, _vocabulary(robot)):
        if row.kind is Kind.VALUES:
            notes.close()
            rows.append(row)
            require_few(len(rows), str(path))
        elif row.kind is not Kind.HEADER:
            with blaming(f"{path}, {row.where}"):
                notes.take(row)
        elif rows:
            raise InputError(f"{path}, {row.where}: every sample must have the same keys, in the same order")
        else:
            headings = row.texts
    with blaming(path):
        return _parse(headings, rows, robot, notes)


def _parse(headings: list[str], table: list[Row], robot: Robot, notes: Notes) -> Sampled:
    if not table:
        raise InputError("there are no samples")
    width = sum(cell != "" for cell in table[0].cells)
    headings = headings or _bare_headings(width, robot)
    layout, rows, notation = _layout(headings, robot, notes), _cells(table, headings), Notation()
    for column in layout.values():
        notation.learn((cells[column.place] for cells in rows.values()), table[0].separator)
    columns = {key: _numbers(rows, column, notation) for key, column in layout.items() if key != PAYLOAD}
    given = {
        order: Rounded(*np.stack([columns[order, joint] for joint in range(robot.limits.joints)], axis=2))
        for order in range(3)
        if (order, 0) in columns
    }
    kept = _rising(columns[TIME].values, given[0], list(rows))
    payloads = _payloads(rows, layout.get(PAYLOAD), notation)
    used = {column.place for column in layout.values()}
    return Sampled(
        Rounded(*(part[kept] for part in columns[TIME])),
        {order: Rounded(*(part[kept] for part in rounded)) for order, rounded in given.items()},
        [payloads[row] for row in kept],
        [heading for place, heading in enumerate(headings) if heading and place not in used],
    )


def _vocabulary(robot: Robot) -> Vocabulary:
    def knows(heading: str) -> bool:
        try:
            return _meaning(heading, robot, Units()) is not None
        except InputError:  # a joint with a wrong unit, which `_layout` will say
            return True

    def suffices(headings: Sequence[str]) -> bool:
        timed = any(_other(heading)[0] == TIME for heading in headings)
        return timed and sum(map(knows, headings)) > robot.limits.joints

    return Vocabulary(knows, suffices)


def _cells(table: list[Row], headings: list[str]) -> _Rows:
    rows = {}
    for row in table:
        with blaming(row.where):
            rows[row.where] = cells_under(row, headings, last_needed=True)
    return rows


def _bare_headings(width: int, robot: Robot) -> list[str]:
    joints = robot.limits.joints
    if width not in (1 + joints, 1 + 2 * joints, 1 + 3 * joints):
        raise InputError(
            f"with no header, a line holds the time and {joints} positions, and may go on with as many "
            f"velocities and then accelerations; found {width} values"
        )
    named = [f"{name}{end}" for end in ("", "_velocity", "_acceleration") for name in robot.limits.names]
    return ["time_from_start", *named][:width]


def _layout(headings: list[str], robot: Robot, notes: Notes) -> _Layout:
    layout: _Layout = {}
    units: dict[tuple[int, int], str] = {}
    for place, heading in enumerate(headings):
        if (meaning := _meaning(heading, robot, notes.units)) is not None:
            key, unit, scale = meaning
            units[key] = unit
            if key in layout:
                raise InputError(
                    f"columns {headings[layout[key].place]!r} and {heading!r} give the same thing"
                )
            layout[key] = _Column(place, scale)
    if TIME not in layout:
        raise InputError("the header has no column for time")
    for order in {0} | {order for order, _ in layout if order > 0}:
        for joint in range(robot.limits.joints):
            what = f"the {QUANTITIES[order]} of {robot.limits.label(joint)}"
            if (order, joint) not in layout:
                raise InputError(f"the header has no column for {what}")
            if not units[order, joint]:
                notes.require_settled(what, units_for(joint, robot))
            if not units[order, joint] and layout[0, joint].scale != 1:
                raise InputError(f"{what} needs a unit too, such as {units[0, joint]}{_PER_TIME[order][0]}")
    return layout


def _other(heading: str) -> tuple[tuple[int, int] | None, str]:
    name, unit = (heading, "") if folded(heading) in _OTHERS else split_unit(heading)
    key = _OTHERS.get(folded(name))
    return (key, unit) if key is not None and unit in _OTHER_UNITS[key] else (None, "")


def _meaning(heading: str, robot: Robot, default: Units) -> tuple[tuple[int, int], str, float] | None:
    """What a column holds, its unit and that unit's size; None for one that is not needed."""
    for name, unit in ((heading, ""), split_unit(heading)):
        cut = max(map(name.rfind, "_ -"))
        stem, suffix = name[: max(cut, 0)], name[cut + 1 :]
        for text, order in ((name, 0), (stem, _ORDERS.get(suffix.casefold()))):
            if order is not None and (joint := joint_named(text, robot.limits)) is not None:
                require_joint_unit(heading, unit.partition("/")[0], joint, robot)
                scales = {
                    base + per: SCALES[base] for base in units_for(joint, robot) for per in _PER_TIME[order]
                }
                if not unit and (base := default.among(units_for(joint, robot))):
                    return (order, joint), base + _PER_TIME[order][0], SCALES[base]
                if not unit or unit in scales:
                    return (order, joint), unit, scales.get(unit, 1.0)
                if order:
                    raise InputError(
                        f"column {heading!r} has the unknown unit {unit!r}; use {', '.join(scales)}"
                    )
    key, unit = _other(heading)
    return None if key is None else (key, unit, _OTHER_UNITS[key][unit])


def _numbers(rows: _Rows, column: _Column, notation: Notation) -> Rounded:
    what = f"column {column.place + 1}"
    values = np.array(
        [notation.number(cells[column.place], f"{where}, {what}") for where, cells in rows.items()]
    )
    return Rounded(values * column.scale, np.minimum(rounding_of(values) * column.scale, COARSEST))


def _rising(time: Floats, position: Rounded, places: list[str]) -> list[int]:
    """The rows to keep. Where moves were joined end to end, a sample may come twice."""
    steps = np.diff(time)
    moved = (np.abs(np.diff(position.values, axis=0)) > 2 * position.error[1:] + 1e-9).any(axis=1)
    if len(wrong := np.flatnonzero((steps < 0) | ((steps == 0) & moved))):
        before, after = time[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"{places[wrong[0] + 1]}: time must rise, but goes from {before:.10g} to {after:.10g}"
        )
    if np.count_nonzero(steps) + 1 < FEWEST:
        raise InputError(f"it takes samples at {FEWEST} different times, at least, to check a motion")
    return [*np.flatnonzero(steps > 0).tolist(), len(steps)]


def _payloads(rows: _Rows, column: _Column | None, notation: Notation) -> list[Body | None]:
    body = functools.cache(Body)  # equal masses give one object, so that runs of them can be found
    payloads: list[Body | None] = []
    for where, cells in rows.items():
        cell = "" if column is None else cells[column.place]
        mass = None if cell == "" else notation.number(cell, f"{where}: the payload")
        if mass is not None and mass < 0:
            raise InputError(f"{where}: the payload is {text_of(cell)} kg, which is below zero")
        payloads.append(None if mass is None else body(mass))
    return payloads
