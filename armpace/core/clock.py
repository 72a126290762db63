"""Clocks. Whatever waits or measures takes one, so that tests can run on exact, simulated time."""

import time
from typing import Protocol


class Clock(Protocol):
    """A steady source of time, in seconds from any origin."""

    def now(self) -> float:
        """The present time."""

    def sleep(self, seconds: float) -> None:
        """Let this much time pass."""


class SystemClock:
    """Real time."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Time that passes only when someone sleeps."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)
