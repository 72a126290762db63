"""The threads that fill an inbox from iterators and streams, since reading may block at any time."""

import io
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any, TextIO, cast

from armpace.errors import InputError, error_context
from armpace.io.text import LONGEST_LINE, Source, name_of, opened
from armpace.io.waypoints import stream_waypoints
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike
from armpace.supervisor.commands import Failure, Pause, Stop, take_override
from armpace.supervisor.inbox import BACKLOG
from armpace.supervisor.inputs.json_lines import Line, numbers_in, read_lines, required, waypoint_in
from armpace.supervisor.inputs.requests import Requests, copied
from armpace.supervisor.inputs.sources import NO_TABLE, Waypoints

WATCH = 0.1  # s between looks at whether a wait for room can ever end
CONTROLS = ("override", "pause", "resume", "stop")  # all that a second channel takes


class Feeders:
    """The threads that read for one run. They are daemons, since nothing can interrupt a read that blocks."""

    def __init__(self, requests: Requests, spec: MotionSpec) -> None:
        self._requests, self._inbox, self._spec = requests, requests.inbox, spec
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
                if not self._inbox.wait_until_hungry():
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
            if not self._inbox.wait_until_hungry():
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

    def _obey(self, line: Line, channel: str) -> None:
        command, values, where = line
        if channel == "commands" and command not in CONTROLS:
            raise InputError(f"{where}: this channel takes only {', '.join(CONTROLS)}; got {command}")
        if command in ("replace", "follow") and not self._inbox.started:
            raise InputError(
                f"{where}: the first waypoint is the start, and must be appended before {command}"
            )
        with error_context(where):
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
