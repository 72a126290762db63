"""Ctrl-C, SIGTERM and SIGHUP, while a run has an arm."""

import errno
import signal
import threading
from collections.abc import Callable, Iterable
from typing import Any

from armpace.errors import InputError

SIGNALLED = 128  # plus the signal's number: the exit status, as a shell reports it
HANGUP: int | None = getattr(signal, "SIGHUP", None)  # Windows has none
_USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
if HANGUP is not None:
    _USUAL[HANGUP] = signal.SIG_DFL


class Signals:
    """The first signal calls `stop` at once, and then unwinds the main thread.

    A second Ctrl-C or SIGTERM has its usual effect. SIGHUP counts towards no second signal: a terminal that
    closes sends it from both the shell and the kernel, and a logout may send it together with SIGTERM.

    Attributes:
        received: The first signal, once it has come.
        deferred: Whether that came after `defer`, and so has raised nothing.
    """

    def __init__(self, stop: Callable[[], object]) -> None:
        self.received: int | None = None
        self.deferred = self._deferring = False
        self._stop = stop

    def install(self) -> None:
        """A signal that the program handles or ignores is left alone. So are all outside the main thread."""
        if threading.current_thread() is threading.main_thread():
            for number, usual in _USUAL.items():
                if signal.getsignal(number) == usual:
                    signal.signal(number, self._handle)

    def defer(self) -> None:
        """The run is ending anyway. From now on only Ctrl-C, or a second SIGTERM, may cut that short."""
        self._deferring = True

    def close(self) -> None:
        self._restore(_USUAL)

    def exception(self) -> BaseException:
        """What the signal that was received raises."""
        assert self.received is not None
        if self.received == signal.SIGINT:
            return KeyboardInterrupt()
        return SystemExit(SIGNALLED + self.received)

    def explains(self, error: BaseException | None) -> bool:
        """Whether an error only says that a terminal or a pipe has gone, along with a signal that came."""
        while isinstance(error, InputError):
            error = error.__cause__
        lost = isinstance(error, OSError) and error.errno in (errno.EIO, errno.EPIPE)
        return lost and self.received is not None

    def _handle(self, number: int, _: object) -> None:
        if number != HANGUP:
            self._restore((signal.SIGINT, signal.SIGTERM))
        if self.received is None:
            self.received, self.deferred = number, self._deferring and number != signal.SIGINT
            self._stop()
            if not self.deferred:
                raise self.exception()

    def _restore(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            if signal.getsignal(number) == self._handle:
                signal.signal(number, _USUAL[number])


def ignore_hangups() -> None:
    """For a process that is on its way out, so that a late SIGHUP cannot cut its tidying short."""
    if HANGUP is not None and threading.current_thread() is threading.main_thread():
        signal.signal(HANGUP, signal.SIG_IGN)
