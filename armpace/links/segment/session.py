"""A session with an arm: the handshake, its reports, its clock, and noticing that it is gone."""

import math
import secrets
import struct
from collections.abc import Callable, Iterable
from typing import NoReturn, TypeVar

from armpace.core.bounds import wider_limits
from armpace.core.clock import Clock
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.port import Port, read_timeouts
from armpace.links.segment import messages as msg
from armpace.links.segment.layout import to_seconds

HANDSHAKE_TIMEOUT = 5.0  # s; opening a port reboots many boards, which then take a second or two
HANDSHAKE_RETRY = 0.1  # s between tries, besides wire time; long enough not to flood a board that is booting
SILENCE_LIMIT = 2.0  # s of asking in vain; ten times a bad stall, and the arm stops safely meanwhile
POLL_PERIOD = 0.025  # s; fresh enough for a display, and under a tenth of the line at 115200 baud
REPORT_FRACTION = 0.4  # the most of the line back that reports may fill, so that acknowledgements get through
SYNC_POLLS = 3  # at connection; the quickest sets the clock and the round trip
MAX_DRIFT = 500e-6  # s/s between the two clocks; poor crystals differ by 200 ppm

_CAUSES: dict[int, str] = {
    msg.Cause.UNKNOWN_SESSION: "has been reset, or taken over by another program",
    msg.Cause.STILL_MOVING: "is still finishing an earlier motion; try again once it has stopped",
    msg.Cause.UNSUITABLE: "does not accept this robot's limits",
    msg.Cause.HARDWARE: "reports a hardware fault",
}

Answer = TypeVar("Answer", msg.Identity, msg.StatusReport)


class ClockSync:
    """An upper bound on the arm's clock, which is the safe side for a deadline.

    The arm reads its clock after the host has sent a poll, so each answer bounds the offset between the
    clocks from above. The tightest bound stands, and loosens as fast as clocks can drift. A delay in either
    direction only gives a loose bound, which is ignored; so it does not matter when the host reads answers.
    """

    def __init__(self) -> None:
        self._offset = math.inf  # s, the arm's clock less the host's
        self._measured = 0.0  # when, on the host's clock
        self._latest = -math.inf

    def observe(self, sent: float, arm_time: float, received: float) -> None:
        """Take in one answer. `sent` and `received` are on the host's clock."""
        tighter = arm_time < self._bound(sent)
        refuted = arm_time > self._bound(received)  # the host's clock stood still, as in a suspend
        if tighter or refuted:
            self._offset, self._measured = arm_time - sent, sent

    def arm_time(self, host_time: float) -> float:
        """The arm's clock now. It never runs backwards."""
        self._latest = max(self._latest, self._bound(host_time))
        return self._latest

    def _bound(self, host_time: float) -> float:
        return host_time + self._offset + MAX_DRIFT * abs(host_time - self._measured)


class SegmentSession:
    """Opens at construction. Once it has failed it stays failed, since the arm's plan is then unknown.

    Attributes:
        number: Tells this session's messages from those of any other.
        identity: How the arm describes itself.
        report: The arm's latest status.
        round_trip: Seconds from a poll to its answer on a quiet line.
        resends: Times that a transfer has had to go back.
    """

    def __init__(self, port: Port, limits: Limits, clock: Clock) -> None:
        if limits.joints > msg.MAX_JOINTS:
            raise InputError(f"the link carries up to {msg.MAX_JOINTS} joints; the robot has {limits.joints}")
        self.port = port
        self.clock = clock
        self.number = 1 + secrets.randbelow(2**32 - 1)
        self._reader = msg.MessageReader()
        self._sync = ClockSync()
        self._began = clock.now()
        self._failure: str | None = None
        self._position_bytes = 8 * limits.joints
        self._report_time = msg.frame_size(msg.StatusReport, self._position_bytes) * port.byte_time

        self.identity = self._ask(msg.Identify, msg.Identity)
        self._require_match(limits)
        rates = wider_limits(limits.table).astype("<f4").tobytes()
        self.report = self._ask(
            lambda: msg.Open(self.number, clock.now(), msg.VERSION, rates), msg.StatusReport
        )
        self.round_trip = min(self._time_a_poll() for _ in range(SYNC_POLLS))
        self._polled = clock.now()
        self._silence = 0.0
        self._noise = self._reader.damaged  # a board may say anything while it boots
        self.resends = 0

    @property
    def line_faults(self) -> int:
        """Resends, and damaged frames from the arm, since the handshake."""
        return self.resends + self._reader.damaged - self._noise

    def arm_time(self) -> float:
        """Seconds on the arm's clock; ahead of it by about the time that a poll takes to get there."""
        return self._sync.arm_time(self.clock.now())

    def send(self, messages: Iterable[msg.Message]) -> None:
        if data := b"".join(map(msg.pack, messages)):
            self.port.write(data)

    def receive(self, timeout: float) -> list[msg.Ack]:
        """Wait up to `timeout` seconds for bytes. Takes in reports, and returns acknowledgements."""
        messages = self._read(timeout)
        for message in messages:
            if isinstance(message, msg.StatusReport) and message.time >= self.report.time:
                self.report, self._silence = message, 0.0
        return [message for message in messages if isinstance(message, msg.Ack)]

    def poll(self) -> None:
        """Take in what has arrived, and ask for a report if one is due. Does not wait."""
        self.receive(0.0)
        now, period = self.clock.now(), max(POLL_PERIOD, self._report_time / REPORT_FRACTION)
        if now - self._polled < period:
            return
        # Time in which the host did not ask is not the arm's silence.
        self._silence += min(now - self._polled, 4 * period)
        if self._silence > SILENCE_LIMIT:
            self.lose("has stopped answering", resting_after="the motion that it holds")
        self._polled = now
        self.send([msg.Poll(self.number, now)])

    def fail(self, what: str) -> NoReturn:
        """End the session, saying what the arm did."""
        self._failure = self._failure or f"the arm on {self.port.name} {what}"
        raise LinkError(self._failure)

    def lose(self, what: str, resting_after: str) -> NoReturn:
        """`fail`, for an arm that has gone silent."""
        self.fail(f"{what}; check its cable and its power. It will rest at the end of {resting_after}")

    def _read(self, timeout: float) -> list[msg.Message]:
        if self._failure:
            raise LinkError(self._failure)
        if not (data := self.port.read(timeout)):
            return []
        messages = [message for message in self._reader.feed(data) if self._ours(message)]
        for message in messages:
            if isinstance(message, msg.Fault):
                self.fail(_CAUSES.get(message.cause, f"reports fault {message.cause}"))
            if isinstance(message, msg.StatusReport):
                self._sync.observe(message.stamp, to_seconds(message.time), self.clock.now())
        return messages

    def _ours(self, message: msg.Message) -> bool:
        if isinstance(message, msg.StatusReport) and not self._plausible(message):
            return False
        return isinstance(message, msg.Identify | msg.Identity) or message.session == self.number

    def _plausible(self, report: msg.StatusReport) -> bool:
        """A CRC shows that a report is what the firmware sent, and not that the firmware is right."""
        return (
            self._began <= report.stamp <= self.clock.now()
            and len(report.tail) == self._position_bytes
            and all(math.isfinite(value) for (value,) in struct.iter_unpack("<d", report.tail))
        )

    def _ask(self, request: Callable[[], msg.Message], answer_type: type[Answer]) -> Answer:
        """Repeat a request of the handshake until it is answered."""
        give_up = self.clock.now() + HANDSHAKE_TIMEOUT
        while self.clock.now() < give_up:
            data = msg.pack(request())
            self.port.write(data)
            on_the_wire = len(data) * self.port.byte_time + self._report_time
            for timeout in read_timeouts(self.clock, on_the_wire + HANDSHAKE_RETRY):
                for message in self._read(timeout):
                    if isinstance(message, answer_type):
                        return message
        self.fail(
            "does not answer; check its power, its cable, its firmware, `link=` and the baud rate. "
            f"`armpace probe {self.port.name}` tries the other rates and kinds"
        )

    def _time_a_poll(self) -> float:
        report = self._ask(lambda: msg.Poll(self.number, self.clock.now()), msg.StatusReport)
        return self.clock.now() - report.stamp

    def _require_match(self, limits: Limits) -> None:
        version, joints = self.identity.version, self.identity.joints
        if version != msg.VERSION:
            self.fail(f"speaks version {version} of the protocol, and this program version {msg.VERSION}")
        if joints != limits.joints:
            self.fail(f"has {joints} joints, and the robot has {limits.joints}; check the robot and the port")
