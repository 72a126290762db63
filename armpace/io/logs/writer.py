"""Writing a log from a thread of its own, so that no disk can hold up the arm.

The file is written in place, so nothing but an older log may be in the way.
"""

import base64
import json
import math
import os
import queue
import secrets
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from armpace.errors import InputError
from armpace.io.logs.format import FORMAT, PART_END, VERSION, Fields, opens_as_log
from armpace.io.logs.parts import Carryover, later_parts, part_path
from armpace.io.text import as_path

MOST_WAITING = 64_000_000  # bytes of memory for lines that the disk has yet to take: minutes of a busy run
LINE_BYTES = 1000  # what a waiting line is reckoned to take, besides its arrays
RETRY = 0.25  # s between tries at a disk that is full; room may be made while the arm stops
STALL_TIMEOUT = 2.0  # s at the end in which the disk takes nothing, after which the rest is given up
LONGEST_CLOSE = 20.0  # s at the end however the disk trickles; a healthy one takes all that can wait in less
BLOCK = 1000  # numbers encoded at a time, about 0.5 ms; no other thread can run meanwhile
BYTE_BLOCK = 300_000  # bytes that take as long; base64 joins up only at multiples of three


class _PendingLine(NamedTuple):
    kind: str
    time: float
    fields: Callable[[], Fields]
    size: int


class LogWriter:
    """Replaces any older log and writes the header at construction. After that, nothing raises.

    Args:
        path: A file, or a named pipe that has a reader.
        header: What the first line says, besides the format.
        timer: Gives the time in seconds, from any origin.
        part_bytes: The size at which to go on in a new file, or None for never.
        on_failure: Is handed `failure` as soon as there is one, in the writer's thread.

    Attributes:
        trouble: Why the disk last refused a line or fell too far behind, if it ever has.
        failure: The first refusal of a disk that is full or faulty.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        header: Fields,
        timer: Callable[[], float],
        part_bytes: float | None = None,
        on_failure: Callable[[InputError], object] = lambda failure: None,
    ) -> None:
        self.trouble: str | None = None
        self.failure: InputError | None = None
        self._on_failure = on_failure
        self._timer, self._origin = timer, timer()
        self._waiting: queue.SimpleQueue[_PendingLine | None] = queue.SimpleQueue()
        self._lock = threading.RLock()  # re-entrant, because a signal's handler logs a stop
        self._size = self._gap = 0  # bytes that wait, and lines dropped since the last that was queued
        self._offered = self._written = 1
        self._closing = self._given_up = False
        self._header: Fields = {"format": FORMAT, "version": VERSION} | _stamped(1, 0.0, "header", {})
        if part_bytes is not None:
            self._header |= {"run": secrets.token_hex(8), "part": 1}
        self._header |= header
        self._file = _create(path, opening := _encoded(self._header), rotated=part_bytes is not None)
        self._path, self._first = Path(path), Path(path).absolute()  # the program may change its folder
        self._carryover = None if part_bytes is None else Carryover()
        self._part_bytes = part_bytes or math.inf
        self._lines, self._room = 1, self._part_bytes - len(opening)  # in this part; the room is in bytes
        self._thread = threading.Thread(target=self._serve, name="armpace log", daemon=True)
        self._thread.start()

    def now(self) -> float:
        """Seconds since the header."""
        return round(self._timer() - self._origin, 6)

    def write(self, kind: str, fields: Fields | Callable[[], Fields], size: int = LINE_BYTES) -> None:
        """Queue a line, or drop it if too much is waiting. Safe from any thread.

        The fields are read later, so they must not change. Arrays among them are written as lists, and bytes
        as base64. `size` is the memory that they keep in use.
        """
        with self._lock:
            if self._closing:
                return
            self._offered += 1
            # Once it drops lines it waits for ample room, or the log would be all gaps. A summary is last.
            if self._size > MOST_WAITING // (2 if self._gap else 1) and kind != "summary":
                self._gap += 1
                self.trouble = self.trouble or "the disk is too slow"
                return
            self._record_gap()
            self._size += size
            read = fields if callable(fields) else fields.copy
            self._waiting.put(_PendingLine(kind, self.now(), read, size))

    def close(self) -> int:
        """Wait for as long as the disk goes on taking lines. Gives how many were lost in all."""
        with self._lock:
            self._record_gap()
            self._closing = True
            self._waiting.put(None)
        written, deadline = None, time.monotonic() + LONGEST_CLOSE
        while self._thread.is_alive() and written != self._written and time.monotonic() < deadline:
            written = self._written
            self._thread.join(STALL_TIMEOUT)
        if self._thread.is_alive():
            self._given_up, self.trouble = True, self.trouble or "the disk is too slow"
        return self._offered - self._written

    def _record_gap(self) -> None:
        gap, self._gap = self._gap, 0
        if gap:
            self._waiting.put(_PendingLine("lost", self.now(), {"lines": gap}.copy, 0))

    def _serve(self) -> None:
        while (entry := self._waiting.get()) is not None and not self._given_up:
            # A report comes before the events that it shows, so those stay in its part.
            if entry.kind == "report" and self._room <= 0 and not self._rotate(entry.time):
                break
            kind = entry.kind
            try:
                text = self._line(kind, entry.time, entry.fields())
            except (TypeError, ValueError, OverflowError) as error:
                kind, self.trouble = "lost", f"a value cannot be written: {error}"
                text = self._line(kind, entry.time, {"lines": 1})
            if not self._put(text):
                break
            self._written += kind != "lost"
            with self._lock:
                self._size -= entry.size
        self._close_file()

    def _line(self, kind: str, moment: float, fields: Fields) -> bytes:
        if self._carryover is not None:
            fields = self._carryover.follow(kind, fields)
        return _encoded(_stamped(self._lines + 1, moment, kind, fields))

    def _rotate(self, moment: float) -> bool:
        """Go on in the next part, or in this one if that cannot be made. False if no more can be written."""
        if self._carryover is None or (boundary := self._carryover.boundary) is None:
            return True
        header: Fields = self._header | {"time": moment, "part": self._header["part"] + 1}
        lines = [header]
        for kind, fields in self._carryover.opening():
            lines.append(_stamped(len(lines) + 1, moment, kind, fields))
        path, opening = part_path(self._first, header["part"]), b"".join(map(_encoded, lines))
        try:
            file = _create_part(path, opening)
        except OSError as error:
            self._room = math.inf
            self._refused(error, path)
            return True
        ended = self._put(self._line(PART_END, moment, {**boundary, "next": path.name}))
        self._close_file()
        self._file, self._path, self._header, self._lines = file, path, header, len(lines)
        # However small the parts, no more than half of the log is what they repeat.
        self._room = max(self._part_bytes - len(opening), len(opening))
        return ended

    def _put(self, text: bytes) -> bool:
        """A line that is cut short is finished before any other, so only the last can ever be torn."""
        left = memoryview(text)
        while left:
            last_try = self._closing
            try:
                left = left[os.write(self._file, left) :]
            except OSError as error:
                self._refused(error, self._path)
                if last_try:
                    return False
                time.sleep(RETRY)
        self._lines, self._room = self._lines + 1, self._room - len(text)
        return True

    def _close_file(self) -> None:
        try:
            os.close(self._file)
        except OSError as error:  # a network's disk may say only now that it is full
            self._refused(error, self._path)

    def _refused(self, error: OSError, path: Path) -> None:
        """A pipe's reader is free to leave. Any other refusal is a failure."""
        if self.failure is None and not isinstance(error, BrokenPipeError):
            self.failure = InputError(
                f"cannot write the log {path}: {error.strerror}; make room for it, or log elsewhere"
            )
            self._on_failure(self.failure)
        self.trouble = error.strerror


def _stamped(number: int, moment: float, kind: str, fields: Fields) -> Fields:
    return {"line": number, "time": moment, "kind": kind, **fields}


def _encoded(fields: Fields) -> bytes:
    large = {key: value for key, value in fields.items() if _is_large(value)}
    parts = [_ENCODER.encode({key: value for key, value in fields.items() if key not in large})[:-1]]
    for key, value in large.items():
        parts.append(f',"{key}":')
        for block in _blocks(value):
            parts.append(block)
            time.sleep(0)  # lets the supervisor's thread run
    return "".join((*parts, "}\n")).encode()


def _is_large(value: object) -> bool:
    return len(value) > BYTE_BLOCK if isinstance(value, bytes) else getattr(value, "size", 0) > BLOCK


def _blocks(value: Any) -> Iterator[str]:
    """The JSON of bytes or of an array, a little at a time."""
    if isinstance(value, bytes):
        yield '"'
        for first in range(0, len(value), BYTE_BLOCK):
            yield str(_plain(value[first : first + BYTE_BLOCK]))
        yield '"'
    else:
        step = max(BLOCK * len(value) // value.size, 1)
        for first in range(0, len(value), step):
            yield ("," if first else "[") + _ENCODER.encode(value[first : first + step])[1:-1]
        yield "]"


def _plain(value: Any) -> object:
    """A waypoint that is not finite is logged before it is refused; such a number becomes null."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if not isinstance(value, np.ndarray | np.generic):
        return float(value)
    finite = np.isfinite(value)
    return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()


_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain)


def _create(path: str | os.PathLike[str], header: bytes, rotated: bool) -> int:
    """The descriptor of a file that now holds only the header.

    Raises:
        InputError: It cannot be written, holds something other than a log, or is another run's;
            or parts of an earlier log lie beside it.
    """
    try:
        with ExitStack() as stack:
            _require_no_parts(first := as_path(path, "a run's log"))
            if rotated and first.exists() and not first.is_file():
                raise InputError(
                    f"`log_size=` writes more files beside the log, so that must be a file; {path} is not"
                )
            stack.callback(os.close, file := _open(first))
            if stat.S_ISREG(os.fstat(file).st_mode):
                _claim(file, path)
                os.ftruncate(file, 0)
            _write_all(file, header)
            stack.pop_all()
            return file
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from error


def _create_part(path: Path, opening: bytes) -> int:
    """The descriptor of a new file that holds these lines. An `OSError` leaves all as it was."""
    with ExitStack() as stack:
        file = _open(path, os.O_EXCL)
        stack.callback(path.unlink)
        stack.callback(os.close, file)
        _write_all(file, opening)
        stack.pop_all()
        return file


def _require_no_parts(first: Path) -> None:
    if parts := list(later_parts(first).values()):
        which = parts[0] if len(parts) == 1 else f"{parts[0]} to {parts[-1].name}"
        raise InputError(
            f"an earlier log at {first} has more parts, which a new one would replace or be mixed with: "
            f"{which}; move or delete them, or give the log another name"
        )


def _write_all(file: int, text: bytes) -> None:
    while text:
        text = text[os.write(file, text) :]


def _open(path: Path, flags: int = 0) -> int:
    flags |= os.O_WRONLY | os.O_CREAT
    if sys.platform == "win32":
        return os.open(path, flags | os.O_BINARY)
    file = os.open(path, flags | os.O_NONBLOCK, 0o666)  # a pipe with no reader would hang
    os.set_blocking(file, True)
    return file


def _claim(file: int, path: str | os.PathLike[str]) -> None:
    """Make sure that the file may be emptied, and lock it against other runs."""
    with Path(path).open("rb") as old:
        if old.peek(1) and not opens_as_log(old):
            raise InputError(f"{path} is not a run's log, and writing one there would destroy it")
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some file systems have no locks
            try:
                return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path} is the log of a run that is still going") from None
