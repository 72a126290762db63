"""The periodic timer that calls the setpoint player: a thread, or simulated time."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar, Protocol, TypeAlias

from armpace.core.clock import Clock, SystemClock, VirtualClock

# Does what is due, and gives the time at which to call it next, or None for never.
Tick: TypeAlias = Callable[[], float | None]

SWITCH_INTERVAL = 0.0005  # s for which another thread may keep the interpreter; Python's own is 5 ms


class PeriodicTimer(Clock, Protocol):
    """A clock that also keeps a tick going."""

    def start(self, tick: Tick) -> None:
        """Call `tick` now, and again whenever it asks."""


class ThreadTimer(SystemClock):
    """Ticks in real time, in a thread of its own."""

    _lock: ClassVar = threading.Lock()
    _running: ClassVar[int] = 0
    _usual: ClassVar[tuple[float, bool]]

    def start(self, tick: Tick) -> None:
        threading.Thread(target=self._run, args=[tick], name="armpace setpoints", daemon=True).start()

    def _run(self, tick: Tick) -> None:
        with self._responsive_interpreter():
            while (due := tick()) is not None:
                self.sleep(due - self.now())

    @classmethod
    @contextmanager
    def _responsive_interpreter(cls) -> Iterator[None]:
        """While any timer runs, threads take short turns and the collector skips all older objects.

        A full collection stops every thread, for tens of milliseconds once numba is loaded.
        """
        with cls._lock:
            if not cls._running:
                cls._usual = sys.getswitchinterval(), gc.get_freeze_count() > 0
                sys.setswitchinterval(min(cls._usual[0], SWITCH_INTERVAL))
                gc.freeze()
            cls._running += 1
        try:
            yield
        finally:
            with cls._lock:
                cls._running -= 1
                if not cls._running:
                    interval, frozen = cls._usual
                    sys.setswitchinterval(interval)
                    if not frozen:
                        gc.unfreeze()


class VirtualTimer(VirtualClock):
    """Ticks exactly on time, whenever someone sleeps."""

    def __init__(self, start: float = 0.0) -> None:
        super().__init__(start)
        self._tick: Tick = lambda: None
        self._due: float | None = None

    def start(self, tick: Tick) -> None:
        self._tick, self._due = tick, tick()

    def sleep(self, seconds: float) -> None:
        until = self.now() + seconds
        while self._due is not None and self._due <= until:
            self.stall(self._due - self.now())
            self._due = self._tick()
        self.stall(until - self.now())

    def stall(self, seconds: float) -> None:
        """Let time pass with no tick, as it does when the host is held up."""
        super().sleep(seconds)
