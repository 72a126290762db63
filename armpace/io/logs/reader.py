"""Reading a log back, whether or not its run came to an end."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import BinaryIO

from armpace.core.run_times import PhaseRun
from armpace.errors import InputError, error_context
from armpace.io.logs import format as log_format
from armpace.io.logs.format import EVERY_LINE, HELD, PART_END, PART_START, PHASE, Fields
from armpace.io.logs.motion import Boundary, Plan, spliced_between
from armpace.io.text import LARGEST_DESCRIPTION, LARGEST_TABLE, as_path, reading, require_size
from armpace.robot import Robot
from armpace.trajectory import Trajectory


@dataclass(frozen=True, slots=True, kw_only=True)
class Round:
    """One round of planning: a `Replan`, as the log has it.

    Attributes:
        time: At which it was over, in the seconds of `Log.trajectory`. The first is before 0.
        waypoint: How many waypoints the arm will have reached at the end of the plan. None for a plan that
            tracks a moving target.
        outcome: "accepted", "late" or "unchanged".
        budget: Seconds that optimisation was allowed.
        used: Seconds that its phases took.
        slack: Seconds from the arm's acceptance to the start of the plan, or None if it accepted none.
        phases: What became of each phase of optimisation.
    """

    time: float
    waypoint: int | None
    outcome: str
    budget: float
    used: float
    slack: float | None
    phases: tuple[PhaseRun, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Log:
    """A run as far as it was logged, or one part of a rotated log. `armpace.load_log` makes these.

    Attributes:
        path: Where it was read from.
        robot: As it was planned for, but with no shapes. If the run had only limits, so has this.
        lines: Each line as a dictionary, the header first. A plan's pieces are under "trajectory", as one.
        torn: Whether an unfinished last line was left out.
    """

    path: str
    robot: Robot
    lines: tuple[Fields, ...]
    torn: bool

    def of(self, kind: str) -> list[Fields]:
        """The lines of one kind, such as "event", in order."""
        return [line for line in self.lines if line["kind"] == kind]

    @property
    def settings(self) -> Fields:
        """The options of the run, by name."""
        return dict(self.lines[0]["settings"])

    @property
    def summary(self) -> Fields | None:
        """The run's `Summary`, by name. None if it crashed, goes on, or never reached the arm."""
        found = self.of("summary")
        return {key: value for key, value in found[-1].items() if key not in EVERY_LINE} if found else None

    @property
    def lines_lost(self) -> int:
        """How many lines are missing from the middle, because the disk did not take them."""
        return sum(line["lines"] for line in self.of("lost"))

    @property
    def trajectory(self) -> Trajectory | None:
        """All that the arm accepted before any lines were lost, waits included. None if there was nothing.

        A part of a rotated log has the motion from the end of the part before it to the start of the next.
        """
        return self._spliced and self._spliced[1]

    @property
    def start_time(self) -> float:
        """Seconds on the arm's clock at time 0 of `trajectory`."""
        return self._spliced[0] if self._spliced else 0.0

    @cached_property
    def rounds(self) -> tuple[Round, ...]:
        """Each round of planning, in order."""
        return tuple(_round(line, self.start_time) for line in self.of("round"))

    @cached_property
    def _spliced(self) -> tuple[float, Trajectory] | None:
        plans = [plan_in(line) for line in unbroken(self) if line["kind"] in ("plan", HELD)]
        return spliced_between(plans, _boundary(self, PART_START), _boundary(self, PART_END))

    def __repr__(self) -> str:
        return f"<Log: {self.path}, {len(self.lines)} lines over {self.lines[-1]['time']:.6g} s>"


def load_log(path: str | os.PathLike[str]) -> Log:
    """The log in a file. An unfinished last line, as a crash leaves, is passed over.

    Of a rotated log, only the part that is named is read.

    Raises:
        InputError: It is unreadable, no log, or from a newer armpace; or a line is damaged, which is named.
    """
    with reading(path), as_path(path, "a run's log").open("rb") as file:
        return _read(file, os.fspath(path))


def unbroken(log: Log) -> Iterator[Fields]:
    """The lines before any that were lost."""
    return takewhile(lambda line: line["kind"] != "lost", log.lines)


def part_number(log: Log) -> int | None:
    """Which part of a rotated log it is or begins with, from 1. None if it was not rotated."""
    header = log.lines[0]
    return int(header["part"]) if log_format.is_part(header) else None


def plan_in(line: Fields) -> Plan:
    return Plan(line["start"], line["trajectory"], line["reached"], line["accepted"])


@contextmanager
def reading_line(path: str, number: int) -> Iterator[None]:
    """Whatever goes wrong with the values of a line is damage to that line."""
    with error_context(f"{path}, line {number}"):
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"it lacks {error}") from error
        except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"it is damaged: {error}") from error


def reading_in(log: Log, line: Fields) -> AbstractContextManager[None]:
    """`reading_line` for a line of a log that may have been joined from parts."""
    return reading_line(line.get("file", log.path), line["line"])


def _boundary(log: Log, kind: str) -> Boundary | None:
    return next((Boundary(line["arm_time"], line["waypoints_reached"]) for line in log.of(kind)), None)


def _read(file: BinaryIO, path: str) -> Log:
    with reading_line(path, 1):
        lines = [log_format.parse_header(file.readline(LARGEST_DESCRIPTION))]
        robot = log_format.robot_in(lines[0]["robot"], lines[0]["version"])
    while text := file.readline(LARGEST_TABLE + 1):
        with reading_line(path, len(lines) + 1):
            require_size(len(text), LARGEST_TABLE, "it")
            try:
                line = log_format.parse_line(text)
            except InputError:
                if text.endswith(b"\n"):
                    raise
                return Log(path=path, robot=robot, lines=tuple(lines), torn=True)
            lines.append(log_format.checked_line(line, len(lines) + 1, robot.limits.joints))
    return Log(path=path, robot=robot, lines=tuple(lines), torn=False)


def _round(line: Fields, origin: float) -> Round:
    phases = tuple(PhaseRun(**{key: phase[key] for key in PHASE}) for phase in line["phases"])
    return Round(
        time=line["arm_time"] - origin,
        used=sum(phase.seconds for phase in phases),
        phases=phases,
        **{key: line[key] for key in ("waypoint", "outcome", "budget", "slack")},
    )
