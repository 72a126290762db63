"""Ctrl-C and SIGTERM, while an arm is moving."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

SIGNALLED = 128  # plus the signal's number: the exit status, as a shell reports it
_USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


@contextmanager
def stopping_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """A first signal calls `stop` at once, and then unwinds the main thread. A second has its usual effect.

    A signal that the program handles itself is left alone, and so are both outside the main thread.
    """
    main = threading.current_thread() is threading.main_thread()
    ours = [number for number, usual in _USUAL.items() if main and signal.getsignal(number) == usual]

    def restore() -> None:
        for number in ours:
            if signal.getsignal(number) is handle:
                signal.signal(number, _USUAL[number])

    def handle(number: int, _: object) -> None:
        restore()
        stop()
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(SIGNALLED + number)

    for number in ours:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
