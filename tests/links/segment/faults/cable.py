"""A cable, and an arm at the end of it, that go wrong to a schedule. It serves on any clock."""

import math
import random
from collections import Counter
from dataclasses import dataclass

from armpace.links.segment.messages import DataChunk, MessageReader
from armpace.sim.cable import Cable, SerialLine

STALL = 0.2  # s
WORST_DAMAGE = 1 / 20  # of the frames in each direction
DRIFT = 200e-6


@dataclass(frozen=True)
class Faults:
    """What is to go wrong. Times are seconds from the first chunk that the host sends."""

    seed: int = 0
    damage: float = 0.0  # fraction of frames with a flipped, dropped or repeated byte
    noise: int = 0  # bytes that each end hears at connection
    stalls: tuple[tuple[float, str], ...] = ()  # when, and which of "to_arm", "to_host" or "host"
    drift: float = 0.0
    capacity: int = 4096
    ending: str | None = None  # "cut" or "kill" in a tail replacement; "reset" of the link, or "reboot"
    after: float = 0.0  # the ending comes at the first chance from then on


class Killed(BaseException):
    """The host is no more."""


class DamagingLine(SerialLine):
    def __init__(self, byte_time, fraction, rng, log):
        super().__init__(byte_time)
        self.fraction, self.rng, self.log, self.cut = fraction, rng, log, False

    def put(self, data, now):
        frames = (b"\0" + body + b"\0" for body in data.split(b"\0") if body)
        if not self.cut:
            super().put(b"".join(map(self._damaged, frames)), now)

    def put_raw(self, data, now):
        super().put(data, now)

    def stall(self, until):
        """Hold back all that is sent from now on, until a time."""
        self._busy_until = max(self._busy_until, until)

    def _damaged(self, frame):
        if self.rng.random() >= self.fraction:
            return frame
        at, kind = self.rng.randrange(len(frame)), self.rng.choice(["flipped", "dropped", "repeated"])
        self.log[kind] += 1
        changes = {
            "flipped": [frame[at] ^ 1 << self.rng.randrange(8)],
            "dropped": [],
            "repeated": [frame[at]] * 2,
        }
        return frame[:at] + bytes(changes[kind]) + frame[at + 1 :]


class FaultyCable(Cable):
    """`log` counts the faults that have really happened. The host supplies `pause` and `kill`."""

    def __init__(self, device, baud, faults, pause=None, kill=None):
        super().__init__(device, baud, faults.drift)
        self.faults, self.log, self.ended_at = faults, Counter(), None
        self._rng, self._pause, self._kill = random.Random(faults.seed), pause, kill
        self.to_arm, self.to_host = (
            DamagingLine(self.byte_time, faults.damage, self._rng, self.log) for _ in range(2)
        )
        self._stalls, self._noise, self._began = sorted(faults.stalls), faults.noise, math.inf
        self._reader, self._unsplit = MessageReader(), b""

    def write(self, data, now):
        if self._noise:
            for line in self.to_arm, self.to_host:
                line.put_raw(self._rng.randbytes(self._noise), now)
            self.log["noise"], self._noise = 1, 0
        # A terminal hands over any portions, and damage is dealt by the frame.
        data, end, self._unsplit = (self._unsplit + data).rpartition(b"\0")
        data += end
        chunks = [message for message in self._reader.feed(data) if isinstance(message, DataChunk)]
        if chunks:
            self._began = min(self._began, now)
        if chunks and chunks[0].sequence > 1 and self._due(now, "cut", "kill"):
            self._break_off(data, now)
        else:
            self.to_arm.put(data, now)
        self._stall(now)

    def read(self, now):
        if self._due(now, "reset", "reboot"):
            self.deliver(now)
            self._end(now)
            if self.faults.ending == "reset":
                self.device.reset_link()
            else:
                self.device.reboot(self.tick(now))
        return super().read(now)

    def _due(self, now, *endings):
        faults = self.faults
        return faults.ending in endings and self.ended_at is None and now >= self._began + faults.after

    def _end(self, now):
        self.ended_at = now
        self.log[self.faults.ending] += 1

    def _break_off(self, data, now):
        """Let some of the bytes through. With all of them, the arm has a plan that the host is unsure of."""
        self._end(now)
        self.to_arm.put_raw(data[: self._rng.choice([self._rng.randrange(len(data))] * 2 + [None])], now)
        self.to_arm.cut = self.to_host.cut = self.faults.ending == "cut"
        if self.faults.ending == "kill":
            self._kill()

    def _stall(self, now):
        while self._stalls and now >= self._began + self._stalls[0][0]:
            _, where = self._stalls.pop(0)
            self.log[f"stall {where}"] += 1
            if where == "host":
                self._pause(STALL)
            else:
                getattr(self, where).stall(now + STALL)
