"""A stream of bytes to an arm, the real one over pyserial, and waiting for an answer on it."""

import contextlib
import errno
import os
import socket
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import serial

from armpace.core.arguments import as_whole
from armpace.core.clock import Clock
from armpace.errors import LinkError

if sys.platform == "win32":
    _TerminalError = OSError
else:
    from termios import error as _TerminalError  # no OSError; pyserial passes it on if a setting is refused

DEFAULT_BAUD = 115_200
BITS_PER_BYTE = 10  # 8N1: a start bit, eight of data and a stop bit
READ_INTERVAL = 0.0005  # s between reads; pyserial reconfigures a port whenever its timeout is changed
WRITE_TIMEOUT = 2.0  # s; writes are far smaller than the system's buffer, so only a dead port blocks
READ_BYTES = 4096  # the most taken at once, so that endless noise cannot hold the reader
LONGEST_READ = 0.01  # s of a single wait for an answer, so that a longer absence of the host shows
HELD_UP = 0.02  # s; a read that takes longer was interrupted, even where sleeps are 16 ms coarse

_BUSY = "another program is using it; close that program, or wait for its run to end"
_NO_PORT = "it is not a serial port; list the ports with `armpace probe`"
_ADVICE = {
    errno.ENOENT: "there is no such port; check the cable, and list the ports with `armpace probe`",
    errno.EACCES: "permission is denied; join the group that owns it, often dialout, and log in anew",
    errno.EPERM: "it is forbidden; in a container or sandbox, pass the device in",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EISDIR: _NO_PORT,
    errno.ENOTTY: _NO_PORT,
    errno.ECONNREFUSED: "nothing listens there; check the port number, and that the serial server is running",
}


class Port(Protocol):
    """Bytes both ways, which may be lost or damaged. Raises `LinkError` when it is broken or closed."""

    name: str  # as messages give it
    byte_time: float  # s that a byte takes on the line

    def write(self, data: bytes) -> None:
        """Queue bytes to be sent."""

    def read(self, timeout: float) -> bytes:
        """What has arrived. If nothing has, it may wait up to `timeout` seconds, and may return nothing."""

    def close(self) -> None:
        """Let go of the port."""


def byte_time(baud: int) -> float:
    """Seconds that a byte takes at a baud rate."""
    return BITS_PER_BYTE / as_whole(baud, "the baud rate, such as 115200 or 1000000,", 1, 2**31 - 1)


def read_timeouts(clock: Clock, seconds: float) -> Iterator[float]:
    """The timeout for each read in turn, until the host has listened for so long.

    Time for which the host was held up does not count, so that the arm is not blamed for it.
    """
    now = clock.now()
    until = now + seconds
    while now < until:
        yield min(until - now, LONGEST_READ)
        before, now = now, clock.now()
        until += max(now - before - HELD_UP, 0.0)


def require_present(name: str) -> None:
    """Raise `LinkError` for what cannot be a port. It opens nothing, since that reboots many boards."""
    try:
        if "://" in name:
            serial.serial_for_url(name, do_not_open=True)
        elif sys.platform != "win32":  # on Windows a port is no file
            if not stat.S_ISCHR(Path(name).stat().st_mode):
                raise OSError(errno.ENOTTY, name)
            if not os.access(name, os.R_OK | os.W_OK):
                raise OSError(errno.EACCES, name)
    except (OSError, ValueError) as error:
        raise _cannot_open(name, error) from error


class SerialPort:
    """A device such as /dev/ttyUSB0 or COM3, or a pyserial URL such as socket://127.0.0.1:7000."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.byte_time = byte_time(baud)
        write_timeout = None if name.lower().startswith("rfc2217://") else WRITE_TIMEOUT  # it supports none
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=0, write_timeout=write_timeout, exclusive=True
            )
        except (OSError, TypeError, ValueError, _TerminalError) as error:
            raise _cannot_open(name, error) from error
        self._shorten_latency()

    def set_baud(self, baud: int) -> None:
        """Change speed without opening the port again, which reboots many boards."""
        self.byte_time = byte_time(baud)
        try:
            self._serial.baudrate = baud
        except (OSError, ValueError, _TerminalError) as error:
            raise LinkError(f"cannot set {self.name} to {baud} baud: {error}") from error

    def write(self, data: bytes) -> None:
        with self._reporting_loss():
            self._serial.write(data)

    def read(self, timeout: float) -> bytes:
        data = self._drain()
        if not data and timeout > 0:
            time.sleep(min(timeout, READ_INTERVAL))
            return self._drain()
        return data

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a port that was unplugged is as closed as it can be
            self._serial.close()

    def _drain(self) -> bytes:
        data = b""
        with self._reporting_loss():
            # Some URLs give one byte a call when they may not wait.
            while len(data) < READ_BYTES and (more := self._serial.read(READ_BYTES)):
                data += more
        return data

    def _shorten_latency(self) -> None:
        """USB adapters and TCP both hold small writes back, unless they are asked not to."""
        with contextlib.suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)
        if isinstance(connection := getattr(self._serial, "_socket", None), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @contextlib.contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # pyserial's own errors are among these
            raise LinkError(f"the connection to {self.name} is lost: {error}") from error


def _cannot_open(name: str, error: BaseException) -> LinkError:
    """With what to do about it. pyserial often keeps the error's number only in the one that it wraps."""
    cause: BaseException | None = error
    while cause is not None:
        if cause.args and cause.args[0] in _ADVICE:
            return LinkError(f"cannot open {name}: {_ADVICE[cause.args[0]]}")
        cause = cause.__context__
    address = "the address, which is socket://HOST:PORT or rfc2217://HOST:PORT"
    doubtful = address if "://" in name else "the port's name and the baud rate"
    return LinkError(f"cannot open {name}: {error}; check {doubtful}")
