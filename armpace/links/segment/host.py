"""The `Link` to an arm that speaks the segment protocol, over a line that may lose frames."""

import math
from collections import deque

import numpy as np

from armpace.core.clock import Clock, SystemClock
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.link import ArmStatus, Link
from armpace.links.port import DEFAULT_BAUD, Port, SerialPort
from armpace.links.segment import messages as msg
from armpace.links.segment.encoder import encode, load_encoder
from armpace.links.segment.layout import to_seconds
from armpace.links.segment.session import SILENCE_LIMIT, SegmentSession
from armpace.trajectory import Trajectory

RESEND_MARGIN = 0.025  # s that an answer may be overdue; a USB adapter can hold bytes back for 16 ms
TIMINGS = 3  # of encoding, of which the least counts: a stall in one is no cost of each piece
# The estimate of a piece's bytes rises at once to a higher size, and sinks to a lower one by this fraction of
# the way at each motion: one outlier is forgotten in a dozen.
SINK = 0.2

_REFUSALS: dict[int, str] = {
    msg.AckVerdict.DOES_NOT_JOIN: "{joint} would jump",
    msg.AckVerdict.DOES_NOT_STOP: "{joint} would not end at rest",
    msg.AckVerdict.TOO_LARGE: "its queue is full",
    msg.AckVerdict.MALFORMED: "it could not decode it",
    msg.AckVerdict.BEYOND_LIMITS: "{joint} would pass the arm's own limits",
}


def open_link(port: str, limits: Limits, baud: int = DEFAULT_BAUD) -> Link:
    """Connect to a segment-protocol arm on a serial device or pyserial URL. It does not move.

    Raises:
        LinkError: The port cannot be opened, nothing answers, or the arm is moving or is of another kind.
    """
    serial_port = SerialPort(port, baud)
    try:
        return SegmentLink(serial_port, limits, SystemClock())
    except BaseException:
        serial_port.close()
        raise


class SegmentLink:
    """Connects at construction. `Link` describes the methods."""

    def __init__(self, port: Port, limits: Limits, clock: Clock) -> None:
        load_encoder()
        self._session = SegmentSession(port, limits, clock)
        self._limits = limits
        self._sequence = 0
        self._outdated = -1  # reports up to this tick were made before the arm had its latest motion
        # What encoding takes: a header and the starting state once, then a length and a ramp for each piece.
        self._start_bytes = 10 + 12 * limits.joints
        self._piece_bytes = self._least_piece_bytes = 6.0 + 4 * limits.joints
        self._piece_seconds = deque([0.0], maxlen=TIMINGS)

    @property
    def capacity(self) -> int:
        return self._session.identity.capacity

    def now(self) -> float:
        self._session.poll()
        return self._session.arm_time()

    def wire_time(self, pieces: int) -> float:
        session = self._session
        size = self._start_bytes + pieces * self._piece_bytes
        chunks = math.ceil(size / msg.CHUNK_BYTES)
        framing = msg.frame_size(msg.Poll) + chunks * msg.frame_size(msg.DataChunk)
        sending = (framing + size) * session.port.byte_time
        # On a fast line with slow answers, the wait for each window's acknowledgement takes longer.
        waiting = (chunks - 1) // max(session.identity.window, 1) * session.round_trip
        encoding = pieces * min(self._piece_seconds)
        return encoding + max(sending, waiting) + to_seconds(session.identity.lead)

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        self._session.poll()
        data = self._encode(start, motion, reached)
        self._sequence = (self._sequence + 1) % msg.SEQUENCES
        ack = Transfer(self._session, self._sequence, data).run()
        if ack.verdict == msg.AckVerdict.LATE:
            return False
        if ack.verdict != msg.AckVerdict.ACCEPTED:
            raise self._refusal(ack)
        self._outdated = self._session.report.time
        return True

    def status(self) -> ArmStatus:
        self._session.poll()
        report = self._session.report
        return ArmStatus(
            time=to_seconds(report.time),
            position=np.frombuffer(report.tail, "<f8").astype(np.float64),
            at_rest=report.at_rest and report.time > self._outdated,
            waypoints_reached=report.waypoints_reached,
            motion_time=to_seconds(report.motion_time),
            deadline_misses=report.deadline_misses,
            underruns=report.underruns,
            line_faults=self._session.line_faults,
        )

    def close(self) -> None:
        self._session.port.close()

    def _encode(self, start: float, motion: Trajectory, reached: int) -> bytes:
        if motion.joints != self._limits.joints:
            raise InputError(f"the motion has {motion.joints} joints and the arm has {self._limits.joints}")
        clock, pieces = self._session.clock, len(motion.durations)
        began = clock.now()
        data = encode(start, motion, reached, self._limits.jerk)
        self._piece_seconds.append((clock.now() - began) / pieces)
        each, before = (len(data) - self._start_bytes) / pieces, self._piece_bytes
        self._piece_bytes = max(self._least_piece_bytes, each, before + SINK * (each - before))
        if len(data) > (most := self._session.identity.max_bytes):
            raise LinkError(f"a motion of {pieces} pieces takes {len(data)} bytes; the arm takes {most}")
        return data

    def _refusal(self, ack: msg.Ack) -> LinkError:
        joint = self._limits.label(ack.joint) if ack.joint < self._limits.joints else "a joint"
        why = _REFUSALS.get(ack.verdict, f"verdict {ack.verdict}").format(joint=joint)
        return LinkError(f"the arm on {self._session.port.name} refused a motion and keeps its last: {why}")


class Transfer:
    """Go-back-N: a window of chunks is on its way, and after a loss the host goes back to the lost one.

    Only the arm decides. It answers a repeated chunk with the verdict that it already gave, so the host
    just repeats itself until it hears one.
    """

    def __init__(self, session: SegmentSession, sequence: int, data: bytes) -> None:
        parts = [data[at : at + msg.CHUNK_BYTES] for at in range(0, len(data), msg.CHUNK_BYTES)]
        self._chunks = [
            msg.DataChunk(session.number, sequence, n, len(parts), part) for n, part in enumerate(parts)
        ]
        self._session, self._sequence = session, sequence
        self._held = 0  # chunks that the arm is known to have
        self._sent = 0  # the next chunk to send
        self._went_back = False  # since the arm last took a chunk
        self._silence = 0.0  # s waited in vain since then

    def run(self) -> msg.Ack:
        """The acknowledgement that carries the verdict. Fails the session if none comes."""
        while True:
            self._fill_window()
            for ack in self._await_answers():
                if ack.verdict != msg.AckVerdict.PENDING:
                    return ack
                self._handle_ack(ack)

    def _fill_window(self) -> None:
        end = min(self._held + max(self._session.identity.window, 1), len(self._chunks))
        self._session.send(self._chunks[self._sent : end])
        self._sent = end

    def _await_answers(self) -> list[msg.Ack]:
        """The next acknowledgements. If they are overdue there are none, and the host goes back."""
        session, unanswered = self._session, self._chunks[self._held : self._sent]
        on_the_way = sum(msg.frame_size(msg.DataChunk, len(chunk.tail)) for chunk in unanswered)
        timeout = on_the_way * session.port.byte_time + session.round_trip + RESEND_MARGIN
        overdue, left = session.clock.now() + timeout, timeout
        while left > 0:
            left = overdue - session.clock.now()  # taken before reading, lest a stall here pass for a loss
            if acks := [ack for ack in session.receive(max(left, 0.0)) if ack.sequence == self._sequence]:
                return acks
        if self._silence > SILENCE_LIMIT:
            session.lose("did not confirm a new motion", resting_after="that or the last")
        self._silence += timeout
        self._go_back()
        return []

    def _handle_ack(self, ack: msg.Ack) -> None:
        if self._held < ack.held < len(self._chunks):
            self._held, self._sent = ack.held, max(self._sent, ack.held)
            self._went_back, self._silence = False, 0.0
        elif ack.number > ack.held and not self._went_back:  # a later chunk arrived, so this one was lost
            self._go_back()

    def _go_back(self) -> None:
        self._sent, self._went_back = self._held, True
        self._session.resends += 1
