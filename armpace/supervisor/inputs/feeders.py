"""Reading what `run` is given: at once if it is complete, or else in threads, since reading may block."""

import io
import os
import reprlib
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO, TypeAlias, cast

import numpy as np

from armpace.errors import InputError, error_context
from armpace.io.columns.selection import Selection
from armpace.io.headings import require_joints
from armpace.io.text import LONGEST_LINE, Source, name_of, opened
from armpace.io.trajectories import is_saved, load_saved
from armpace.io.units import Units
from armpace.io.waypoints import load_waypoints, stream_waypoints
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, require_rows
from armpace.supervisor.commands import Failure, Play, Stop
from armpace.supervisor.inputs.inbox import BACKLOG, RequestValidator
from armpace.supervisor.inputs.json_lines import JsonCommand, action_for, read_lines
from armpace.supervisor.playing import validate_trajectory
from armpace.supervisor.validation import copied
from armpace.trajectory import Trajectory

Waypoints: TypeAlias = Source | Trajectory | Iterable[WaypointLike]

NO_TABLE = "units and columns apply only to a table; trajectories, commands and rows from Python are in SI"
WATCH = 0.1  # s between looks at whether a wait for room can ever end
CONTROLS = ("override", "pause", "resume", "stop")  # all that a second channel takes


def read_whole(
    waypoints: Waypoints, spec: MotionSpec, units: str | None = None, columns: str | None = None
) -> Play | Sequence[WaypointLike] | None:
    """A checked trajectory, or the rows if they are all there already. None for what has to be streamed."""
    tabular = units is not None or columns is not None
    if tabular and not isinstance(waypoints, str | os.PathLike | io.TextIOBase):
        raise InputError(NO_TABLE)
    Units.parse(units)  # a stream is first read when the arm is ready, which is late to find a typo
    Selection(columns, spec.limits)
    if isinstance(waypoints, Trajectory):
        return validate_trajectory(waypoints, spec)
    if isinstance(waypoints, str | os.PathLike):
        path = Path(waypoints)
        if path.is_fifo() or path.is_char_device():
            return None
        if not is_saved(path):
            return load_waypoints(path, spec.robot or spec.limits, units=units, columns=columns)
        if tabular:
            raise InputError(NO_TABLE)
        return _load_trajectory(path, spec)
    require_rows(waypoints)
    return cast(Sequence[WaypointLike], waypoints) if isinstance(waypoints, Sequence | np.ndarray) else None


def require_channel(commands: Source) -> None:
    """Refuse what commands could not be read from. It is not opened: that waits for a pipe's writer."""
    if not isinstance(commands, str | os.PathLike):
        if not hasattr(commands, "readline"):
            raise InputError(f"commands must be a path or an open text stream; got {reprlib.repr(commands)}")
    elif not Path(commands).exists():
        raise InputError(f"cannot read {commands}: there is no such file; make a named pipe with mkfifo")
    elif Path(commands).is_dir():
        raise InputError(f"cannot read {commands}: it is a folder")


def _load_trajectory(path: Path, spec: MotionSpec) -> Play:
    trajectory, names, payloads = load_saved(path)
    require_joints(names, spec.limits, path)
    with error_context(str(path)):
        return validate_trajectory(trajectory, spec, payloads)


class Feeders:
    """The threads that read for one run. They are daemons, since nothing can interrupt a read that blocks."""

    def __init__(self, validator: RequestValidator) -> None:
        self._inbox, self._validator, self._spec = validator.inbox, validator, validator.spec
        self._channels: set[str] = set()  # from which a resume could still come

    def stream(self, waypoints: Waypoints, units: str | None = None, columns: str | None = None) -> None:
        """Read an iterator, a table or lines of JSON."""
        self._spawn("source", lambda: self._stream(waypoints, units, columns))

    def listen(self, commands: Source) -> None:
        """Read lines of JSON that only control the speed. Call this before `stream`."""
        self._channels.add("commands")
        self._spawn("commands", lambda: self._listen(commands))

    def _spawn(self, name: str, job: Callable[[], None]) -> None:
        threading.Thread(target=job, name=f"armpace {name}", daemon=True).start()

    def _stream(self, waypoints: Waypoints, units: str | None, columns: str | None) -> None:
        try:
            with ExitStack() as stack:
                if not self._inbox.wait_until_wanted():
                    return
                if not isinstance(waypoints, str | os.PathLike | io.TextIOBase):
                    return self._pump(cast(Iterable[WaypointLike], waypoints))
                stream = _Peeked(stack.enter_context(opened(cast(Source, waypoints))))
                if stream.has_commands:
                    if units is not None or columns is not None:
                        raise InputError(NO_TABLE)
                    self._channels.add("source")
                    return self._obey_all(cast(TextIO, stream), "source")
                arm = self._spec.robot or self._spec.limits
                self._pump(stream_waypoints(cast(TextIO, stream), arm, units=units, columns=columns))
        except BaseException as error:  # raised again by the supervisor, once the arm rests
            self._inbox.load([Failure(error)])
        finally:
            self._inbox.finish()

    def _pump(self, rows: Iterable[WaypointLike]) -> None:
        """Ask for each row only when there is room for it, so that it is fresh."""
        for number, row in enumerate(rows, 1):
            what = f"row {number} of the waypoints"
            self._inbox.append(copied(row, what), what)
            if not self._inbox.wait_until_wanted():
                return

    def _listen(self, commands: Source) -> None:
        try:
            with opened(commands) as stream:
                self._obey_all(stream, "commands")
        except InputError as error:
            self._inbox.post(Stop(error))

    def _obey_all(self, stream: TextIO, channel: str) -> None:
        """A line that makes no sense may have been meant as a stop, and so it is taken for one."""
        try:
            for line in read_lines(stream):
                self._obey(line, channel)
        except Exception as error:
            self._inbox.post(Stop(error))
        self._channels.discard(channel)
        if self._inbox.held and not self._channels:  # nobody is left to resume
            self._inbox.post(Stop())

    def _obey(self, line: JsonCommand, channel: str) -> None:
        name, where = line.name, line.where
        if channel == "commands" and name not in CONTROLS:
            raise InputError(f"{where}: this channel takes only {', '.join(CONTROLS)}; got {name}")
        if name not in (*CONTROLS, "append") and not self._inbox.started:
            raise InputError(f"{where}: the first waypoint is the start, and must be appended before {name}")
        action_for(line, self._validator, self._append)()

    def _append(self, waypoint: WaypointLike, where: str) -> None:
        inbox = self._inbox
        while self._validator.append(waypoint, where, WATCH) is None and inbox.open:
            if inbox.held and self._channels == {"source"} and inbox.wait_until_settled(0.0) and inbox.full:
                raise InputError(
                    f"{where}: the arm is paused and {BACKLOG} waypoints are waiting, so a resume behind "
                    "this line could never be read; send fewer ahead, or pause through `commands=`"
                )


class _Peeked:
    """A text stream whose first line that is not blank has been looked at."""

    def __init__(self, stream: TextIO) -> None:
        self.name, self._stream, self._blanks = name_of(stream), stream, 0
        try:
            while (line := stream.readline(LONGEST_LINE + 1)).isspace() and line.endswith("\n"):
                self._blanks += 1
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(f"cannot read {self.name}: {error}") from error
        self._first: str | None = line
        self.has_commands = line.removeprefix("\ufeff").lstrip().startswith("{") and '"command"' in line

    def readline(self, size: int) -> str:
        if self._blanks:
            self._blanks -= 1
            return "\n"
        first, self._first = self._first, None
        return self._stream.readline(size) if first is None else first
