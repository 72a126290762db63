"""A simulated arm at the end of a serial cable, on which bytes take time."""

import math
import re
from collections import deque

from armpace.links.port import byte_time
from armpace.links.segment.layout import to_ticks
from armpace.sim.device import Device

# Nothing can act on a frame before its closing zero arrives, so bytes may travel in runs that end there.
_RUN = re.compile(rb"\0*[^\0]+\0?|\0+")


class Cable:
    """The host's end. Times are seconds since the arm was switched on, and never run backwards.

    Args:
        device: The arm.
        baud: Speed of each direction.
        drift: How much faster the arm's clock runs than the host's, s/s.
    """

    def __init__(self, device: Device, baud: int, drift: float = 0.0) -> None:
        self.device = device
        self.byte_time = byte_time(baud)
        self._rate = 1.0 + drift
        self.to_arm = SerialLine(self.byte_time)
        self.to_host = SerialLine(self.byte_time)

    @property
    def next_arrival(self) -> float:
        """When bytes next reach either end; infinite if none are on their way."""
        return min(self.to_arm.next_arrival, self.to_host.next_arrival)

    def write(self, data: bytes, now: float) -> None:
        self.to_arm.put(data, now)

    def read(self, now: float) -> bytes:
        """Let the arm live until `now`, and take what has come back from it."""
        self.deliver(now)
        return b"".join(data for _, data in self.to_host.take(now))

    def deliver(self, now: float) -> None:
        """Give the arm what has reached it by now, and set its answers on their way."""
        for arrival, data in self.to_arm.take(now):
            self.to_host.put(self.device.receive(data, self.tick(arrival)), arrival)

    def tick(self, time: float) -> int:
        """What the arm's clock reads at a time."""
        return to_ticks(time * self._rate)


class SerialLine:
    """One direction, which carries one byte at a time."""

    def __init__(self, byte_time: float) -> None:
        self._byte_time = byte_time
        self._runs: deque[tuple[float, bytes]] = deque()
        self._busy_until = -math.inf

    @property
    def next_arrival(self) -> float:
        return self._runs[0][0] if self._runs else math.inf

    def put(self, data: bytes, now: float) -> None:
        for run in _RUN.findall(data):
            self._busy_until = max(self._busy_until, now) + len(run) * self._byte_time
            self._runs.append((self._busy_until, run))

    def take(self, now: float) -> list[tuple[float, bytes]]:
        arrived = []
        while self.next_arrival <= now:
            arrived.append(self._runs.popleft())
        return arrived
