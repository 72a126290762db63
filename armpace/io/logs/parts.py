"""Rotation: the names of a log's parts, what each repeats so that it opens alone, and joining them."""

import dataclasses
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from armpace.errors import InputError
from armpace.io.logs.format import HELD, PART_END, PART_START, Fields
from armpace.io.logs.reader import Log, load_log, part_number

_NUMBERED = re.compile(r"\.part(\d{4,})")
_REPEATED = ("header", PART_START, HELD)


def part_path(first: Path, number: int) -> Path:
    """run.jsonl is followed by run.part0002.jsonl."""
    return first if number == 1 else first.with_name(f"{first.stem}.part{number:04d}{first.suffix}")


def later_parts(first: Path) -> dict[int, Path]:
    """The files that have the names of a log's later parts, by number and in order."""
    try:
        paths = list(first.parent.iterdir())
    except OSError:  # opening the log says what is wrong, if anything is
        return {}
    numbers = ((int(digits), path) for path in paths for digits in _NUMBERED.findall(path.name))
    return dict(sorted(pair for pair in numbers if pair[0] > 1 and part_path(first, pair[0]) == pair[1]))


class Carryover:
    """Follows the lines of a log, and keeps the little of them that the next part needs."""

    def __init__(self) -> None:
        self._report: Fields | None = None
        self._plans: deque[Fields] = deque()  # the one that the arm is playing, and those that follow it
        self._waypoint = 0  # the number of the last one reached
        self._carried: Fields | None = None  # from there on
        self._upcoming: dict[int, Fields] = {}  # from each waypoint on that is yet to be reached
        self._solved = count(1)

    @property
    def boundary(self) -> Fields | None:
        """Where a part would end: at the arm's last report. None before the first."""
        return self._report and {key: self._report[key] for key in ("arm_time", "waypoints_reached")}

    def opening(self) -> list[tuple[str, Fields]]:
        """The kinds and fields of the lines that come after the next part's header."""
        start = {**(self.boundary or {}), "waypoint": self._waypoint, "load": self._carried}
        return [(PART_START, start), *((HELD, plan) for plan in self._plans)]

    def follow(self, kind: str, fields: Fields) -> Fields:
        """Record a line, and give its fields. A waypoint's payload is added to the event of reaching it."""
        if kind == "report":
            self._report = fields
            while len(self._plans) > 1 and self._plans[1]["start"] <= fields["arm_time"]:
                self._plans.popleft()
        elif kind == "plan" and fields["accepted"]:
            while self._plans and self._plans[-1]["start"] >= fields["start"]:
                self._plans.pop()
            self._plans.append(fields)
        elif kind == "lost":  # what the arm holds is not known until its next plan
            self._plans.clear()
        elif kind == "event" and fields["event"] == "reached":
            return self._reach(fields)
        if kind != "connected" or self._carried is None:  # a trajectory's first payload outranks the start's
            self._upcoming.update(payload_changes(kind, fields, self._solved))
        self._carried = self._upcoming.pop(self._waypoint, self._carried)
        return fields

    def _reach(self, event: Fields) -> Fields:
        before, self._waypoint = self._waypoint, event["waypoint"]
        for replaced in range(before, self._waypoint):
            self._upcoming.pop(replaced, None)
        if (carried := self._upcoming.pop(self._waypoint, None)) is None or not (carried or self._carried):
            return event
        self._carried = carried
        return {**event, "load": carried}


def payload_changes(kind: str, line: Fields, solved: Iterator[int]) -> Iterator[tuple[int, Fields]]:
    """The number of each waypoint for which a line says what is carried from there on, with what that is.

    It is given as under the key "load": with a "payload", a "next_load", or neither if it is the robot's own.
    `solved` numbers the rows of a table, which arrive in order.
    """
    command = line["command"] if kind == "arrival" else None
    if kind == "connected":
        yield 0, _solved_payload(line["start"])
    elif command == "solved" and not line.get("via"):
        yield next(solved), _solved_payload(line)
    elif kind in (PART_START, "event") and line.get("load") is not None:
        yield line["waypoint"], line["load"]
    for number, payload in _payloads(line, command):
        if payload is not None:
            yield number, {"payload": payload}


def _solved_payload(target: Fields) -> Fields:
    return {"next_load": target["next_load"]} if "next_load" in target else {}


def _payloads(line: Fields, command: str | None) -> list[tuple[int, Fields | float | None]]:
    if command == "play":
        return list(enumerate(line["payloads"], line["number"]))
    rows = line["waypoints"] if command == "replace" else [line] if command == "append" else []
    return [(int(row["number"]), row.get("requests", {}).get("payload")) for row in rows]


def from_first_part(log: Log) -> Log:
    """The run that a log is a part of, from its beginning and for as long as the next part is there.

    Raises:
        InputError: A part before this one is missing, or a part is damaged or of another run.
    """
    if (own := part_number(log)) is None or "file" in log.lines[-1]:
        return log
    first, parts = first_path(log), list[Log]()
    while not parts or parts[-1].lines[-1]["kind"] == PART_END:
        number = len(parts) + 1
        if number == own:
            parts.append(log)
        elif (path := part_path(first, number)).exists():
            parts.append(_load_part(path, number, log))
        elif number > own:
            break
        else:
            raise InputError(
                f"{log.path} is part {own} of its log, and part {number}, {path}, is missing. A replay has "
                "to begin where the run did; `armpace report` and `load_log` take any part alone"
            )
    if len(parts) < own:
        raise InputError(f"{parts[-1].path} has been cut short, so a replay cannot get as far as {log.path}")
    return _joined(parts)


def last_parts(first: Path, most_bytes: int) -> Log:
    """The end of a log: its last part, and as many before it as are still there and fit in so many bytes."""
    number = max(later_parts(first), default=1)
    parts = [load_log(path := part_path(first, number))]
    size = path.stat().st_size
    while (number := number - 1) and (path := part_path(first, number)).exists():
        if (size := size + path.stat().st_size) > most_bytes:
            break
        parts.append(_load_part(path, number, parts[0]))
    return _joined(parts[::-1])


def first_path(log: Log) -> Path:
    """Where the first part of a log belongs, going by the name of this one."""
    path, number = Path(log.path), part_number(log) or 1
    before, found, after = path.name.rpartition(f".part{number:04d}")
    if number > 1 and not found:
        raise InputError(
            f"{path} is part {number} of its log, but has been renamed, so the others are not found"
        )
    return path.with_name(before + after) if number > 1 else path


def _load_part(path: Path, number: int, sibling: Log) -> Log:
    part = load_log(path)
    if (part.lines[0].get("run"), part_number(part)) != (sibling.lines[0].get("run"), number):
        raise InputError(f"{path} is not part {number} of the run that {sibling.path} is from; move it away")
    return part


def _joined(parts: Sequence[Log]) -> Log:
    """Each line keeps its number, so those of later parts are given their "file" too."""
    lines = list(parts[0].lines)
    for part in parts[1:]:
        if lines[-1]["kind"] == PART_END:
            lines.pop()
        own = (line for line in part.lines if line["kind"] not in _REPEATED)
        lines += ({**line, "file": part.path} for line in own)
    return dataclasses.replace(parts[0], lines=tuple(lines), torn=parts[-1].torn)
