"""The simulator's `Device`, with the two mishaps that tests put a board through."""

from armpace.links.segment.messages import MessageReader, longest_request
from armpace.sim.device import Device


class ResettableDevice(Device):
    def reset_link(self):
        """Forget the host and all that it had half sent, but keep the queue."""
        self._reader, self._session = MessageReader(longest_request(self._identity.joints)), None

    def reboot(self, now):
        """Lose the queue too, at tick `now`. If the arm was moving it stops dead, which is an underrun."""
        self._queue._cut(now)
        self._queue.play_until(now)
        self.reset_link()
