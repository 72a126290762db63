"""The messages that host and arm exchange, and the frames that carry them.

A frame is one message and its CRC-32, stuffed by COBS, between two zero bytes.
"""

import zlib
from enum import IntEnum
from struct import Struct
from typing import Any, NamedTuple

VERSION = 1
MAX_JOINTS = 64
CHUNK_BYTES = 240  # keeps a chunk's frame to 256 bytes, and a resend cheap
SEQUENCES = 256  # sequence numbers wrap here

DELIMITER = b"\0"
MAX_FRAME = 1024  # bytes between delimiters; the longest message, for 64 joints, stays under 800
FRAME_OVERHEAD = 7  # bytes added to a payload of under 250: two delimiters, the CRC and one of stuffing

_CRC_BYTES = 4
_LONGEST_RUN = 254  # bytes without a zero that one COBS code can stand for


def frame(payload: bytes) -> bytes:
    """The bytes that carry a payload. The leading delimiter parts it from any noise before it."""
    return DELIMITER + stuff(payload + _crc(payload)) + DELIMITER


def stuff(body: bytes) -> bytes:
    """Consistent overhead byte stuffing: each run without zeros is led by its length plus one."""
    stuffed = bytearray()
    for run in body.split(DELIMITER):
        while len(run) >= _LONGEST_RUN:
            stuffed += bytes([_LONGEST_RUN + 1]) + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        stuffed += bytes([len(run) + 1]) + run
    return bytes(stuffed)


def _unstuff(stuffed: bytes) -> bytes:
    """The inverse of `stuff`; empty if the last run is cut short."""
    body, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        body += stuffed[at + 1 : at + code]
        at += code
        if code <= _LONGEST_RUN and at < len(stuffed):
            body += DELIMITER
    return bytes(body) if at == len(stuffed) else b""


def _is_intact(body: bytes) -> bool:
    return len(body) > _CRC_BYTES and _crc(body[:-_CRC_BYTES]) == body[-_CRC_BYTES:]


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")


class AckVerdict(IntEnum):
    """What the arm made of a replacement. Only ACCEPTED changes its plan."""

    PENDING = 0
    ACCEPTED = 1
    LATE = 2
    DOES_NOT_JOIN = 3
    DOES_NOT_STOP = 4
    TOO_LARGE = 5
    MALFORMED = 6
    BEYOND_LIMITS = 7


class Cause(IntEnum):
    """Why the arm cannot serve a request."""

    UNKNOWN_SESSION = 1
    STILL_MOVING = 2
    UNSUITABLE = 3
    HARDWARE = 4


class Identify(NamedTuple):
    """Host: what are you? It disturbs nothing."""


class Open(NamedTuple):
    """Host: begin a session."""

    session: int
    stamp: float  # the host's clock, for the arm to echo
    version: int
    tail: bytes  # velocity, acceleration and jerk limits as float32, shape (3, joints)


class Poll(NamedTuple):
    """Host: report your state."""

    session: int
    stamp: float


class DataChunk(NamedTuple):
    """Host: one part of an encoded replacement."""

    session: int
    sequence: int  # of the replacement
    number: int  # of this chunk, from 0
    total: int  # chunks in it
    tail: bytes


class Identity(NamedTuple):
    """Arm: the answer to `Identify`."""

    version: int
    joints: int
    window: int  # chunks that may be on their way at once
    capacity: int  # pieces that its queue holds
    max_bytes: int  # of one encoded replacement
    lead: int  # ticks by which a replacement must precede its start
    tail: bytes = b""  # for later versions to fill


class StatusReport(NamedTuple):
    """Arm: the answer to `Open` and `Poll`. Times are in ticks."""

    session: int
    stamp: float
    time: int
    motion_time: int
    waypoints_reached: int
    deadline_misses: int
    underruns: int
    at_rest: bool
    tail: bytes  # positions as float64


class Ack(NamedTuple):
    """Arm: the answer to `DataChunk`."""

    session: int
    sequence: int
    number: int  # of the chunk that this answers
    held: int  # chunks that it has, with none missing
    verdict: int
    joint: int  # at fault, from 0, where the verdict concerns one


class Fault(NamedTuple):
    """Arm: the answer to a request that it cannot serve."""

    session: int
    cause: int


Message = Identify | Open | Poll | DataChunk | Identity | StatusReport | Ack | Fault

# The first byte is the kind. A `tail` follows the fixed fields and fills the rest of the frame.
_LAYOUTS: dict[type[Message], tuple[int, Struct]] = {
    Identify: (0x01, Struct("<B")),
    Open: (0x02, Struct("<BIdB")),
    Poll: (0x03, Struct("<BId")),
    DataChunk: (0x04, Struct("<BIBHH")),
    Identity: (0x81, Struct("<BBBBIII")),
    StatusReport: (0x82, Struct("<BIdQQIII?")),
    Ack: (0x83, Struct("<BIBHHBB")),
    Fault: (0x84, Struct("<BIB")),
}
_TYPES = {kind: message_type for message_type, (kind, _) in _LAYOUTS.items()}


def pack(message: Message) -> bytes:
    """The frame that carries a message."""
    kind, layout = _LAYOUTS[type(message)]
    fields = message._asdict()
    tail = fields.pop("tail", b"")
    return frame(layout.pack(kind, *fields.values()) + tail)


def frame_size(message_type: type[Message], tail_bytes: int = 0) -> int:
    """Bytes on the wire for such a message, to within the stuffing of a very long one."""
    return FRAME_OVERHEAD + _LAYOUTS[message_type][1].size + tail_bytes


def longest_request(joints: int) -> int:
    """The most bytes between the delimiters of a frame to an arm: a full chunk, or its Open."""
    return max(256, 22 + 12 * joints)


class MessageReader:
    """Finds messages in a stream that arrives in any portions, and drops all else."""

    def __init__(self, longest: int = MAX_FRAME) -> None:
        self.damaged = 0  # frames so far; an intact one of unknown kind or wrong length is not counted
        self._longest = longest
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Message]:
        """The messages that these bytes complete."""
        return [message for message in map(_unpack, self.payloads(data)) if message is not None]

    def payloads(self, data: bytes) -> list[bytes]:
        """Like `feed`, but gives what each intact frame carries, be it a message or not."""
        *finished, unfinished = (self._unfinished + data).split(DELIMITER)
        self._unfinished = unfinished[: self._longest + 1]  # enough to know that it is too long
        bodies = (_unstuff(stuffed) for stuffed in finished if 0 < len(stuffed) <= self._longest)
        payloads = [body[:-_CRC_BYTES] for body in bodies if _is_intact(body)]
        self.damaged += len(finished) - finished.count(b"") - len(payloads)
        return payloads


def _unpack(payload: bytes) -> Message | None:
    message_type = _TYPES.get(payload[0])
    if message_type is None:
        return None
    layout = _LAYOUTS[message_type][1]
    has_tail = "tail" in message_type._fields
    longest_tail = CHUNK_BYTES if message_type is DataChunk else MAX_FRAME if has_tail else 0
    if not 0 <= len(payload) - layout.size <= longest_tail:
        return None
    fields: list[Any] = list(layout.unpack_from(payload)[1:])
    if has_tail:
        fields.append(payload[layout.size :])
    return message_type(*fields)
