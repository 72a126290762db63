"""Filling an inbox from whatever `run` is given. Reading may block at any time, so it has its own thread."""

import io
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TextIO, TypeAlias, cast

import numpy as np

from armpace.blame import blaming
from armpace.errors import InputError
from armpace.io.joint_names import require_joints
from armpace.io.text import LONGEST_LINE, Source, name_of, opened
from armpace.io.trajectories import is_saved, load_saved
from armpace.io.units import Units
from armpace.io.waypoints import load_waypoints, stream_waypoints
from armpace.planner.lookahead.intake import WaypointLike, require_rows
from armpace.planner.lookahead.rules import Rules
from armpace.supervisor.commands import Failure, Pause, Play, Stop, take_override
from armpace.supervisor.inbox import BACKLOG
from armpace.supervisor.inputs.json_lines import Line, numbers_in, read_lines, required, waypoint_in
from armpace.supervisor.inputs.requests import Requests, copied
from armpace.supervisor.playing import take_trajectory
from armpace.trajectory import Trajectory

Text: TypeAlias = Source
Waypoints: TypeAlias = Text | Trajectory | Iterable[WaypointLike]

WATCH = 0.1  # s between looks at whether a wait for room can ever end
NO_UNITS = "units apply only to a table; trajectories, commands and rows from Python are in SI and radians"
CONTROLS = ("override", "pause", "resume", "stop")  # all that a second channel takes


def whole(
    waypoints: Waypoints, rules: Rules, units: str | None = None
) -> Play | Sequence[WaypointLike] | None:
    """A checked trajectory, or the rows if they are all there already. None for what has to be streamed."""
    if units is not None and not isinstance(waypoints, str | os.PathLike | io.TextIOBase):
        raise InputError(NO_UNITS)
    Units.parse(units)  # a stream is first read when the arm is ready, which is late to find a slip
    if isinstance(waypoints, Trajectory):
        return take_trajectory(waypoints, rules)
    if isinstance(waypoints, str | os.PathLike):
        path = Path(waypoints)
        if path.is_fifo() or path.is_char_device():
            return None
        if not is_saved(path):
            return load_waypoints(path, rules.robot or rules.limits, units=units)
        if units is not None:
            raise InputError(NO_UNITS)
        return _load_trajectory(path, rules)
    require_rows(waypoints)
    return cast(Sequence[WaypointLike], waypoints) if isinstance(waypoints, Sequence | np.ndarray) else None


class Feeders:
    """The threads that read for one run. They are daemons, since nothing can interrupt a read that blocks."""

    def __init__(self, requests: Requests, rules: Rules) -> None:
        self._requests, self._inbox, self._rules = requests, requests.inbox, rules
        self._channels: set[str] = set()  # from which a resume could still come

    def stream(self, waypoints: Waypoints, units: str | None = None) -> None:
        """Read an iterator, a table or lines of JSON."""
        self._spawn("source", lambda: self._stream(waypoints, units))

    def listen(self, commands: Text) -> None:
        """Read lines of JSON that only control the speed. Call this before `stream`."""
        if isinstance(commands, str | os.PathLike) and not Path(commands).exists():
            raise InputError(f"cannot read {commands}: there is no such file")
        self._channels.add("commands")
        self._spawn("commands", lambda: self._listen(commands))

    def _spawn(self, name: str, job: Callable[[], None]) -> None:
        threading.Thread(target=job, name=f"armpace {name}", daemon=True).start()

    def _stream(self, waypoints: Waypoints, units: str | None) -> None:
        try:
            with ExitStack() as stack:
                if not self._inbox.wait_until_hungry():
                    return
                if not isinstance(waypoints, str | os.PathLike | io.TextIOBase):
                    return self._pump(cast(Iterable[WaypointLike], waypoints))
                stream = _Peeked(stack.enter_context(opened(cast(Text, waypoints))))
                if stream.has_commands:
                    if units is not None:
                        raise InputError(NO_UNITS)
                    self._channels.add("source")
                    return self._obey_all(cast(TextIO, stream), "source")
                arm = self._rules.robot or self._rules.limits
                self._pump(stream_waypoints(cast(TextIO, stream), arm, units=units))
        except BaseException as error:  # raised again by the supervisor, once the arm rests
            self._inbox.load([Failure(error)])
        finally:
            self._inbox.finish()

    def _pump(self, rows: Iterable[WaypointLike]) -> None:
        """Ask for each row only when there is room for it, so that it is fresh."""
        for number, row in enumerate(rows, 1):
            what = f"row {number} of the waypoints"
            self._inbox.append(copied(row, what), what)
            if not self._inbox.wait_until_hungry():
                return

    def _listen(self, commands: Text) -> None:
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

    def _obey(self, line: Line, channel: str) -> None:
        command, values, where = line
        if channel == "commands" and command not in CONTROLS:
            raise InputError(f"{where}: this channel takes only {', '.join(CONTROLS)}; got {command}")
        if command in ("replace", "follow") and not self._inbox.started:
            raise InputError(
                f"{where}: the first waypoint is the start, and must be appended before {command}"
            )
        with blaming(where):
            request = self._request(command, values, where)
        request()

    def _request(self, command: str, values: dict[str, Any], where: str) -> Callable[[], object]:
        """What to do for a line. The errors of `Requests` name their line themselves."""
        if command == "append":
            return partial(self._append, waypoint_in(values), where)
        if command == "replace":
            return partial(self._requests.replace, _waypoints_in(values), where)
        if command == "follow":
            velocity = numbers_in(values.pop("velocity"), "velocity") if "velocity" in values else None
            return partial(
                self._requests.follow, cast(WaypointLike, waypoint_in(values).position), velocity, where
            )
        if command == "override":
            return partial(self._inbox.post, take_override(required(values, "speed")))
        return partial(self._inbox.post, Stop() if command == "stop" else Pause(command == "pause"))

    def _append(self, waypoint: WaypointLike, where: str) -> None:
        inbox = self._inbox
        while self._requests.append(waypoint, where, WATCH) is None and inbox.open:
            if inbox.held and self._channels == {"source"} and inbox.wait_until_settled(0.0) and inbox.full:
                raise InputError(
                    f"{where}: the arm is paused and {BACKLOG} waypoints are waiting, so a resume behind "
                    "this line could never be read; send fewer ahead, or pause through --commands"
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


def _waypoints_in(values: dict[str, Any]) -> list[WaypointLike]:
    if not isinstance(rows := required(values, "waypoints"), list):
        raise InputError('"waypoints" must be a list of objects')
    return [waypoint_in(row) for row in rows]


def _load_trajectory(path: Path, rules: Rules) -> Play:
    trajectory, names, payloads = load_saved(path)
    require_joints(names, rules.limits, path)
    with blaming(str(path)):
        return take_trajectory(trajectory, rules, payloads)
