"""The arm's side of the segment protocol: what firmware does, free of ports and clocks."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_joint_values
from armpace.errors import InputError
from armpace.links.link import allowed_steps
from armpace.links.segment import messages as msg
from armpace.links.segment.layout import LAST_TICK, to_seconds
from armpace.numerics.arrays import Floats
from armpace.sim.decoder import decode
from armpace.sim.motion_queue import MotionQueue, Replacement, steps_between
from armpace.sim.record import Record, Refusal, make_record

CAPACITY = 4096  # pieces; 64 closed-form segments of six joints, with no breakpoint in common, fit
WINDOW = 8  # chunks, which is a receive buffer of 2 kB
LEAD = 1_000_000  # ticks: one cycle of a 1 kHz servo loop, whose setpoint is already fixed
MARKS_PER_PIECE = 2  # room for one at each end
MAX_WAYPOINTS_AHEAD = 1_000_000  # the record lists each one, so a wild count must not fill the memory


@dataclass
class _Incoming:
    """The latest replacement. Its verdict is kept, to be repeated if the host did not hear it."""

    sequence: int
    data: bytearray = field(default_factory=bytearray)
    held: int = 0
    verdict: msg.AckVerdict = msg.AckVerdict.PENDING
    joint: int = 0


@dataclass
class _HostSession:
    number: int
    allowed_steps: Floats
    incoming: _Incoming = field(default_factory=lambda: _Incoming(0, verdict=msg.AckVerdict.MALFORMED))
    deadline_misses: int = 0


class Device:
    """An arm at rest at `position`, rad, with a queue of `capacity` pieces."""

    def __init__(self, position: ArrayLike, capacity: int = CAPACITY) -> None:
        self._start = as_start_position(position)
        joints = len(self._start)
        max_bytes = 64 + capacity * (8 + 12 * joints)
        self._identity = msg.Identity(msg.VERSION, joints, WINDOW, capacity, max_bytes, LEAD)
        self._queue = MotionQueue(self._start)
        self._refusals: list[Refusal] = []
        self._reader = msg.MessageReader(msg.longest_request(joints))
        self._session: _HostSession | None = None

    def receive(self, data: bytes, now: int) -> bytes:
        """Play on to tick `now`, take in bytes that arrive then, and return the bytes to send back."""
        self._queue.play_until(now)
        answers = (self._answer(message, now) for message in self._reader.feed(data))
        return b"".join(msg.pack(answer) for answer in answers if answer is not None)

    def finish(self) -> Record:
        """Play out the queue at once, as the arm would with no host, and give all that it has executed."""
        queue = self._queue
        queue.play_until(LAST_TICK)
        return make_record(self._start, queue.played, queue.waypoint_ticks, queue.underruns, self._refusals)

    def _answer(self, message: msg.Message, now: int) -> msg.Message | None:
        if isinstance(message, msg.Identify):
            return self._identity
        if not isinstance(message, msg.Open | msg.Poll | msg.DataChunk):
            return None
        session = self._session
        if session is None or session.number != message.session:
            if isinstance(message, msg.Open):
                return self._open(message, now)
            return msg.Fault(message.session, msg.Cause.UNKNOWN_SESSION)
        if isinstance(message, msg.DataChunk):
            return self._receive_chunk(session, message, now)
        return self._status(session, message.stamp, now)

    def _open(self, request: msg.Open, now: int) -> msg.StatusReport | msg.Fault:
        if request.version != msg.VERSION or len(request.tail) != 12 * self._identity.joints:
            return msg.Fault(request.session, msg.Cause.UNSUITABLE)
        rates = np.frombuffer(request.tail, "<f4").reshape(3, -1)
        if not ((rates >= 0).all() and np.isfinite(rates[:2]).all()):
            return msg.Fault(request.session, msg.Cause.UNSUITABLE)
        if not self._queue.idle:
            return msg.Fault(request.session, msg.Cause.STILL_MOVING)
        self._session = _HostSession(request.session, allowed_steps(rates.astype(np.float64)))
        self._queue.restart_counts(self._session.allowed_steps)
        return self._status(self._session, request.stamp, now)

    def _status(self, session: _HostSession, stamp: float, now: int) -> msg.StatusReport:
        queue = self._queue
        return msg.StatusReport(
            session=session.number,
            stamp=stamp,
            time=now,
            motion_time=queue.recent_motion_time(now),
            waypoints_reached=queue.recent_waypoints,
            deadline_misses=session.deadline_misses,
            underruns=queue.recent_underruns,
            at_rest=queue.idle,
            tail=queue.state_at(now)[0].astype("<f8").tobytes(),
        )

    def _receive_chunk(self, session: _HostSession, chunk: msg.DataChunk, now: int) -> msg.Ack | None:
        ahead = (chunk.sequence - session.incoming.sequence) % msg.SEQUENCES
        if ahead >= msg.SEQUENCES // 2:  # a stray copy from an earlier replacement
            return None
        if ahead:
            session.incoming = _Incoming(chunk.sequence)
        incoming = session.incoming
        if incoming.verdict == msg.AckVerdict.PENDING and chunk.number == incoming.held:
            incoming.data += chunk.tail
            incoming.held += 1
            if incoming.held >= chunk.total or len(incoming.data) > self._identity.max_bytes:
                self._decide(session, now)
        verdict, joint = incoming.verdict, incoming.joint
        return msg.Ack(session.number, chunk.sequence, chunk.number, incoming.held, verdict, joint)

    def _decide(self, session: _HostSession, now: int) -> None:
        incoming = session.incoming
        incoming.verdict, incoming.joint = self._try_replacing(bytes(incoming.data), session, now)
        session.deadline_misses += incoming.verdict == msg.AckVerdict.LATE
        if incoming.verdict != msg.AckVerdict.ACCEPTED:
            self._refusals.append(Refusal(to_seconds(now), incoming.verdict.name.lower()))

    def _try_replacing(self, data: bytes, session: _HostSession, now: int) -> tuple[msg.AckVerdict, int]:
        """The verdict and the joint at fault. The queue changes only if every check passes."""
        if len(data) > self._identity.max_bytes:
            return msg.AckVerdict.TOO_LARGE, 0
        try:
            replacement = decode(data, self._identity.joints)
        except ValueError:
            return msg.AckVerdict.MALFORMED, 0
        if replacement.start < now + LEAD:
            return msg.AckVerdict.LATE, 0
        if not self._has_room(replacement):
            return msg.AckVerdict.TOO_LARGE, 0
        too_far = ~(np.abs(self._steps(replacement)) <= session.allowed_steps)
        if too_far.any():
            join, _, joint = np.argwhere(too_far)[0].tolist()
            at_end = join == len(replacement.pieces)
            return msg.AckVerdict.DOES_NOT_STOP if at_end else msg.AckVerdict.DOES_NOT_JOIN, joint
        self._queue.replace(replacement)
        return msg.AckVerdict.ACCEPTED, 0

    def _has_room(self, replacement: Replacement) -> bool:
        pieces = self._queue.pieces_before(replacement.start) + len(replacement.pieces)
        marks = len(self._queue.marked_until(replacement.start) | {mark.tick for mark in replacement.marks})
        waypoints = replacement.marks[-1].reached - self._queue.recent_waypoints
        capacity = self._identity.capacity
        return pieces <= capacity and marks <= MARKS_PER_PIECE * capacity and waypoints <= MAX_WAYPOINTS_AHEAD

    def _steps(self, replacement: Replacement) -> Floats:
        """The step into each piece and then into rest, shape (pieces + 1, 3, joints)."""
        pieces = replacement.pieces
        durations = np.array([to_seconds(piece.end - piece.start) for piece in pieces])
        states = np.array([piece.state for piece in pieces])
        return steps_between(self._queue.state_at(replacement.start), durations, states)


def as_start_position(position: ArrayLike) -> Floats:
    """A position for a simulated arm, which has as many joints as this has values."""
    values = as_floats(position, "the arm's position")
    size = values.size
    if not 1 <= size <= msg.MAX_JOINTS:
        raise InputError(f"a simulated arm has 1 to {msg.MAX_JOINTS} joints; its position has {size} values")
    return as_joint_values(values, size, "the arm's position")
