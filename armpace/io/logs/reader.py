"""Reading a log back, whether or not its run came to an end."""

import json
import os
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from armpace.arrays import as_joint_values
from armpace.blame import blaming
from armpace.errors import InputError
from armpace.io.logs.format import EVERY_LINE, FORMAT, KINDS, PHASE, VERSION, Keys
from armpace.io.logs.motion import Plan, spliced
from armpace.io.logs.values import Fields, motion_in, robot_in
from armpace.io.text import LARGEST_DESCRIPTION, LARGEST_TABLE, require_size
from armpace.kinematics.robot import Robot
from armpace.trajectory import Trajectory


class Phase(NamedTuple):
    """What became of one phase of search."""

    name: str
    outcome: str  # "complete", "trimmed", "dropped" or "failed"
    candidates: int
    seconds: float
    actors: int  # 0 if it ran in the supervisor's process


class Round(NamedTuple):
    """One round of planning. All times are in seconds."""

    time: float  # at which it was over, counted as in `Log.motion`; the first is before 0
    waypoint: int | None  # how many the arm will have reached at the end of the plan; None in a chase
    outcome: str  # "accepted", "late" or "unchanged"
    budget: float  # that search was allowed
    used: float  # that its phases took
    slack: float | None  # from the arm's acceptance to the start of the plan
    phases: tuple[Phase, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A run, as far as it was logged. `armpace.load_log` makes these.

    Attributes:
        path: Where it was read from.
        robot: As it was planned for. If the run had only limits, it has no chain.
        lines: Each line's object, the header first. A plan's pieces are a `Trajectory` under "motion".
        torn: Whether an unfinished last line was left out.
    """

    path: str
    robot: Robot
    lines: tuple[Fields, ...]
    torn: bool

    def of(self, kind: str) -> list[Fields]:
        """The lines of one kind, in order."""
        return [line for line in self.lines if line["kind"] == kind]

    @property
    def settings(self) -> Fields:
        """The options of the run."""
        return dict(self.lines[0]["settings"])

    @property
    def summary(self) -> Fields | None:
        """The fields of the run's summary. None if it crashed, is still going, or never reached the arm."""
        found = self.of("summary")
        return {key: value for key, value in found[-1].items() if key not in EVERY_LINE} if found else None

    @property
    def lost(self) -> int:
        """How many lines are missing from the middle, because the disk did not take them."""
        return sum(line["lines"] for line in self.of("lost"))

    @property
    def motion(self) -> Trajectory | None:
        """All that the arm accepted before any lines were lost, waits included. None if there was nothing."""
        return self._spliced and self._spliced[1]

    @property
    def start_time(self) -> float:
        """Seconds on the arm's clock at time 0 of `motion`."""
        return self._spliced[0] if self._spliced else 0.0

    @property
    def rounds(self) -> list[Round]:
        """Each round of planning."""
        return [_round(line, self.start_time) for line in self.of("round")]

    @cached_property
    def _spliced(self) -> tuple[float, Trajectory] | None:
        return spliced(plan_in(line) for line in unbroken(self) if line["kind"] == "plan")


def load_log(path: str | os.PathLike[str]) -> Log:
    """The log in a file. An unfinished last line, as a crash leaves, is passed over.

    Raises:
        InputError: It is unreadable, no log, or from a newer armpace; or a line is damaged, which is named.
    """
    try:
        with Path(path).open("rb") as file:
            return _read(file, os.fspath(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def unbroken(log: Log) -> Iterator[Fields]:
    """The lines before any that were lost."""
    return takewhile(lambda line: line["kind"] != "lost", log.lines)


def plan_in(line: Fields) -> Plan:
    return Plan(line["start"], line["motion"], line["reached"], line["accepted"])


@contextmanager
def reading_line(path: str, number: int) -> Iterator[None]:
    """Whatever goes wrong with the values of a line is damage to that line."""
    with blaming(f"{path}, line {number}"):
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"it lacks {error}") from error
        except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"it is damaged: {error}") from error


def _read(file: BinaryIO, path: str) -> Log:
    with reading_line(path, 1):
        lines = [_header(file.readline(LARGEST_DESCRIPTION))]
        robot = robot_in(lines[0]["robot"])
    while text := file.readline(LARGEST_TABLE + 1):
        with reading_line(path, len(lines) + 1):
            require_size(len(text), LARGEST_TABLE, "it")
            try:
                line = _parse(text)
            except InputError:
                if text.endswith(b"\n"):
                    raise
                return Log(path, robot, tuple(lines), torn=True)
            lines.append(_checked(line, len(lines) + 1, robot.limits.joints))
    return Log(path, robot, tuple(lines), torn=False)


def _header(text: bytes) -> Fields:
    header = _parse(text) if FORMAT.encode() in text else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f'this is not a run\'s log: it lacks "format": "{FORMAT}"')
    if type(version := header["version"]) is not int or version < 1:
        raise InputError(f"the version must be a whole number from 1; got {reprlib.repr(version)}")
    if version > VERSION:
        raise InputError(f"the log is version {version} and this armpace reads up to {VERSION}; upgrade it")
    _require_keys(header, {**EVERY_LINE, **KINDS["header"]})
    return header


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}, at column {error.pos + 1}") from None
    except UnicodeDecodeError:
        raise InputError("this is not text") from None


def _checked(line: Fields, number: int, joints: int) -> Fields:
    _require_keys(line, EVERY_LINE)
    if line["line"] != number:
        raise InputError(f"it was written as line {line['line']}, so lines have been removed or added")
    _require_keys(line, KINDS.get(line["kind"], {}))
    if line["kind"] == "plan":
        line["motion"] = motion = motion_in(line)
        del line["durations"], line["states"], line["waypoint_indices"]  # as lists, they take five times more
        if motion.joints != joints or not 0 <= line["reached"] < 2**32:
            raise InputError(f'a plan needs {joints} joints, and a count for "reached"')
    elif line["kind"] in ("report", "event"):
        as_joint_values(line["position"], joints, "the position")
    elif line["kind"] == "round":
        for phase in line["phases"]:
            _require_keys(phase, PHASE)
    return line


def _require_keys(values: object, keys: Keys) -> None:
    if not isinstance(values, dict):
        raise InputError(f"expected an object; got {reprlib.repr(values)}")
    for key, types in keys.items():
        if type(value := values[key]) not in types or (type(value) is float and value - value != 0):
            raise InputError(f'"{key}" cannot be {reprlib.repr(value)}')


def _round(line: Fields, origin: float) -> Round:
    phases = tuple(Phase(*(phase[key] for key in PHASE)) for phase in line["phases"])
    time, used = line["arm_time"] - origin, sum(phase.seconds for phase in phases)
    return Round(time, line["waypoint"], line["outcome"], line["budget"], used, line["slack"], phases)
