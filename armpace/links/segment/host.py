"""The `Link` to an arm that speaks the segment protocol."""

import math
from collections import deque

import numpy as np

from armpace.core.clock import Clock
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.link import ArmStatus
from armpace.links.port import Port
from armpace.links.segment.encoder import encode, load_encoder
from armpace.links.segment.messages import CHUNK_BYTES, SEQUENCES, Ack, Chunk, Poll, Verdict, frame_size
from armpace.links.segment.pieces import to_seconds
from armpace.links.segment.session import Session
from armpace.links.segment.transfer import Transfer
from armpace.trajectory import Trajectory

TIMINGS = 3  # of encoding, of which the least counts: a stall in one is no cost of each piece

_REFUSALS: dict[int, str] = {
    Verdict.DOES_NOT_JOIN: "{joint} would jump",
    Verdict.DOES_NOT_STOP: "{joint} would not end at rest",
    Verdict.TOO_LARGE: "its queue is full",
    Verdict.MALFORMED: "it could not decode it",
    Verdict.BEYOND_LIMITS: "{joint} would pass the arm's own limits",
}


class SegmentLink:
    """Connects at construction. `Link` describes the methods."""

    def __init__(self, port: Port, limits: Limits, clock: Clock) -> None:
        load_encoder()
        self._session = Session(port, limits, clock)
        self._limits = limits
        self._sequence = 0
        self._outdated = -1  # reports up to this tick were made before the arm had its latest motion
        # What encoding takes: a header and the starting state once, then a length and a ramp for each piece.
        self._start_bytes = 10 + 12 * limits.joints
        self._piece_bytes = _RecentPeak(floor=6 + 4 * limits.joints)
        self._piece_seconds = deque([0.0], maxlen=TIMINGS)

    @property
    def joints(self) -> int:
        return self._limits.joints

    @property
    def capacity(self) -> int:
        return self._session.identity.capacity

    def now(self) -> float:
        self._session.keep_in_touch()
        return self._session.arm_time()

    def wire_time(self, pieces: int) -> float:
        session = self._session
        size = self._start_bytes + pieces * self._piece_bytes.value
        chunks = math.ceil(size / CHUNK_BYTES)
        sending = (frame_size(Poll) + chunks * frame_size(Chunk) + size) * session.port.byte_time
        # On a fast line with slow answers, the wait for each window's acknowledgement takes longer.
        waiting = (chunks - 1) // max(session.identity.window, 1) * session.round_trip
        encoding = pieces * min(self._piece_seconds)
        return encoding + max(sending, waiting) + to_seconds(session.identity.lead)

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        self._session.keep_in_touch()
        data = self._encode(start, motion, reached)
        self._sequence = (self._sequence + 1) % SEQUENCES
        ack = Transfer(self._session, self._sequence, data).run()
        if ack.verdict == Verdict.LATE:
            return False
        if ack.verdict != Verdict.ACCEPTED:
            raise self._refusal(ack)
        self._outdated = self._session.report.time
        return True

    def status(self) -> ArmStatus:
        self._session.keep_in_touch()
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
        if motion.joints != self.joints:
            raise InputError(f"the motion has {motion.joints} joints and the arm has {self.joints}")
        clock, pieces = self._session.clock, len(motion.durations)
        began = clock.now()
        data = encode(start, motion, reached, self._limits.jerk)
        self._piece_seconds.append((clock.now() - began) / pieces)
        self._piece_bytes.observe((len(data) - self._start_bytes) / pieces)
        if len(data) > (most := self._session.identity.max_bytes):
            raise LinkError(f"a motion of {pieces} pieces takes {len(data)} bytes; the arm takes {most}")
        return data

    def _refusal(self, ack: Ack) -> LinkError:
        joint = self._limits.label(ack.joint) if ack.joint < self.joints else "a joint"
        why = _REFUSALS.get(ack.verdict, f"verdict {ack.verdict}").format(joint=joint)
        return LinkError(f"the arm on {self._session.port.name} refused a motion and keeps its last: {why}")


class _RecentPeak:
    """An estimate that rises at once to a higher cost, and sinks slowly to a lower one."""

    SINK = 0.2  # share of the way down at each observation: one outlier is forgotten in a dozen

    def __init__(self, floor: float) -> None:
        self.value = self._floor = floor

    def observe(self, cost: float) -> None:
        self.value = max(self._floor, cost, self.value + self.SINK * (cost - self.value))
