"""Reading a motion that any planner has sampled into a table, and how finely its numbers were rounded."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.io.columns import SCALES, joint_named, joint_units, require_joint_unit, split_unit
from armpace.io.waypoints import NUMBER, number_in, split_cells
from armpace.kinematics.body import Body
from armpace.kinematics.robot import Robot
from armpace.limits import QUANTITIES

TIME, PAYLOAD = (-1, -1), (-1, -2)  # the other columns are known by the order of a derivative and a joint
COARSEST = 5e-4  # in SI; a column with fewer than three decimals is more likely exact than so rough
FEWEST = 5  # samples; with fewer, there is no estimate of acceleration whose error is known
SINGLE = 2.0**-24  # share of a value that a 32-bit float may lose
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


_Layout = dict[tuple[int, int], _Column]


def load_samples(path: str | os.PathLike[str], robot: Robot) -> Sampled:
    """The samples in a CSV file. Raises `InputError` if it cannot be read or understood."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig", errors="surrogateescape")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        return _parse(text, robot)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(text: str, robot: Robot) -> Sampled:
    headings, rows = _table(text)
    if not rows:
        raise InputError("there are no samples")
    width = len(headings or next(iter(rows.values())))
    layout = _layout(headings, robot) if headings else _bare_layout(width, robot.limits.joints)
    for line, cells in rows.items():
        if len(cells) != width:
            raise InputError(f"line {line}: expected {width} values between commas, found {len(cells)}")
    columns = {key: _numbers(rows, column) for key, column in layout.items() if key != PAYLOAD}
    given = {
        order: Rounded(*np.stack([columns[order, joint] for joint in range(robot.limits.joints)], axis=2))
        for order in range(3)
        if (order, 0) in columns
    }
    kept = _rising(columns[TIME].values, given[0], list(rows))
    payloads = _payloads(rows, layout.get(PAYLOAD))
    used = {column.place for column in layout.values()}
    return Sampled(
        Rounded(*(part[kept] for part in columns[TIME])),
        {order: Rounded(*(part[kept] for part in rounded)) for order, rounded in given.items()},
        [payloads[row] for row in kept],
        [heading for place, heading in enumerate(headings) if place not in used],
    )


def _table(text: str) -> tuple[list[str], dict[int, list[str]]]:
    """The headings, if there are any, and the cells of each row by the number of its line."""
    headings: list[str] = []
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            if line.startswith("#"):  # NumPy's savetxt writes its header as a comment
                words = [word.strip() for word in line.lstrip("#").split(",")]
                timed = len(words) > 1 and any(_other(word)[0] == TIME for word in words)
                headings = words if timed and not (rows or headings) else headings
            elif line and (rows or any(map(NUMBER.fullmatch, split_cells(line)))):
                rows[number] = split_cells(line)
            elif line:
                headings = split_cells(line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from error
    return headings, rows


def _bare_layout(width: int, joints: int) -> _Layout:
    if width not in (1 + joints, 1 + 2 * joints, 1 + 3 * joints):
        raise InputError(
            f"with no header, a line holds the time and {joints} positions, and may go on with as many "
            f"velocities and then accelerations; found {width} values"
        )
    return {TIME: _Column(0, 1.0)} | {divmod(i, joints): _Column(i + 1, 1.0) for i in range(width - 1)}


def _layout(headings: list[str], robot: Robot) -> _Layout:
    layout: _Layout = {}
    units: dict[tuple[int, int], str] = {}
    for place, heading in enumerate(headings):
        if (meaning := _meaning(heading, robot)) is not None:
            key, units[meaning[0]], scale = meaning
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
            if not units[order, joint] and layout[0, joint].scale != 1:
                raise InputError(f"{what} needs a unit too, such as {units[0, joint]}{_PER_TIME[order][0]}")
    return layout


def _other(heading: str) -> tuple[tuple[int, int] | None, str]:
    name, unit = (heading, "") if heading.casefold() in _OTHERS else split_unit(heading)
    key = _OTHERS.get(name.casefold())
    return (key, unit) if key is not None and unit in _OTHER_UNITS[key] else (None, "")


def _meaning(heading: str, robot: Robot) -> tuple[tuple[int, int], str, float] | None:
    """What a column holds, its unit and that unit's size; None for one that is not needed."""
    for name, unit in ((heading, ""), split_unit(heading)):
        stem, _, suffix = name.rpartition("_")
        for text, order in ((name, 0), (stem, _ORDERS.get(suffix.casefold()))):
            if order is not None and (joint := joint_named(text, robot.limits)) is not None:
                require_joint_unit(heading, unit.partition("/")[0], joint, robot)
                scales = {
                    base + per: SCALES[base] for base in joint_units(joint, robot) for per in _PER_TIME[order]
                }
                if not unit or unit in scales:
                    return (order, joint), unit, scales.get(unit, 1.0)
                if order:
                    raise InputError(
                        f"column {heading!r} has the unknown unit {unit!r}; use {', '.join(scales)}"
                    )
    key, unit = _other(heading)
    return None if key is None else (key, unit, _OTHER_UNITS[key][unit])


def _numbers(rows: dict[int, list[str]], column: _Column) -> Rounded:
    what = f"column {column.place + 1}"
    values = np.array(
        [number_in(cells[column.place], f"line {line}, {what}") for line, cells in rows.items()]
    )
    return Rounded(values * column.scale, np.minimum(_rounding(values) * column.scale, COARSEST))


def _rounding(values: Floats) -> Floats:
    """How far off each may be, if they were all written with the same number of decimals or of digits."""
    size = np.abs(values)
    leading = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-280)))
    decimal, digit = _last_place(values, 1.0), _last_place(values, leading)
    error: Floats = np.maximum(decimal, digit * leading) / 2
    with np.errstate(over="ignore"):
        single = digit >= 1e-9 or (values.astype(np.float32) == values).all()
    return error + single * SINGLE * size


def _last_place(values: Floats, unit: float | Floats) -> float:
    """The greatest power of ten, in some unit, of which all values are multiples; 0 if there is none."""
    for place in 10.0 ** -np.arange(16):
        counts = values / (unit * place)
        if (np.abs(counts - np.rint(counts)) <= 1e-15 * np.abs(counts)).all():
            return float(place)
    return 0.0


def _rising(time: Floats, position: Rounded, lines: list[int]) -> list[int]:
    """The rows to keep. Where moves were joined end to end, a sample may come twice."""
    steps = np.diff(time)
    moved = (np.abs(np.diff(position.values, axis=0)) > 2 * position.error[1:] + 1e-9).any(axis=1)
    if len(wrong := np.flatnonzero((steps < 0) | ((steps == 0) & moved))):
        before, after = time[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"line {lines[wrong[0] + 1]}: time must rise, but goes from {before:.10g} to {after:.10g}"
        )
    if np.count_nonzero(steps) + 1 < FEWEST:
        raise InputError(f"it takes samples at {FEWEST} different times, at least, to check a motion")
    return [*np.flatnonzero(steps > 0).tolist(), len(steps)]


def _payloads(rows: dict[int, list[str]], column: _Column | None) -> list[Body | None]:
    body = functools.cache(Body)  # equal masses give one object, so that runs of them can be found
    payloads: list[Body | None] = []
    for line, cells in rows.items():
        cell = "" if column is None else cells[column.place]
        if cell and number_in(cell, f"line {line}: the payload") < 0:
            raise InputError(f"line {line}: the payload is {cell} kg, which is below zero")
        payloads.append(body(float(cell)) if cell else None)
    return payloads
