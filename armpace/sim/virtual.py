"""A simulated arm in this process and on simulated time, for tests that must be exact and fast."""

from numpy.typing import ArrayLike

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.links.link import Link
from armpace.links.port import DEFAULT_BAUD
from armpace.links.segment.host import SegmentLink
from armpace.sim.cable import Cable
from armpace.sim.device import CAPACITY, Device
from armpace.sim.record import Record

LEAST_WAIT = 1e-6  # s; a wait too short to change the clock's value would be repeated for ever


class VirtualArm:
    """The real device logic behind a `Port` in memory. Waiting for its answer sleeps on the clock.

    Args:
        position: Where it stands, rad, shape (joints,).
        clock: Usually a `VirtualClock`. Without drift the arm's clock reads the same.
        baud: Speed of the modelled line.
        capacity: Pieces that its queue holds.
        drift: How much faster its clock runs, s/s.
    """

    name = "a virtual port"

    def __init__(
        self,
        position: ArrayLike,
        clock: Clock,
        *,
        baud: int = DEFAULT_BAUD,
        capacity: int = CAPACITY,
        drift: float = 0.0,
    ) -> None:
        self.cable = Cable(Device(position, capacity), baud, drift)
        self._clock = clock
        self._closed = False
        self.byte_time = self.cable.byte_time

    def connect(self, limits: Limits) -> Link:
        """The real host link, joined to this arm."""
        self._closed = False
        return SegmentLink(self, limits, self._clock)

    def finish(self) -> Record:
        """Play out the queue at once and give the record. The arm is of no use afterwards."""
        self.cable.read(self._clock.now())
        self.close()
        return self.cable.device.finish()

    def write(self, data: bytes) -> None:
        self._require_open()
        self.cable.write(data, self._clock.now())

    def read(self, timeout: float) -> bytes:
        self._require_open()
        data = self.cable.read(self._clock.now())
        if data or timeout <= 0:
            return data
        self._clock.sleep(max(min(timeout, self.cable.next_arrival - self._clock.now()), LEAST_WAIT))
        return self.cable.read(self._clock.now())

    def close(self) -> None:
        self._closed = True

    def _require_open(self) -> None:
        if self._closed:
            raise LinkError(f"the connection to {self.name} is closed")
