"""Frames: a payload and its CRC-32, stuffed by COBS, between two zero bytes."""

import zlib

DELIMITER = b"\0"
MAX_FRAME = 1024  # bytes between delimiters; the longest message, for 64 joints, stays under 800
FRAME_OVERHEAD = 7  # bytes added to a payload of under 250: two delimiters, the CRC and one of stuffing

_CRC_BYTES = 4
_LONGEST_RUN = 254  # bytes without a zero that one COBS code can stand for


def frame(payload: bytes) -> bytes:
    """The bytes that carry a payload. The leading delimiter parts it from any noise before it."""
    return DELIMITER + stuff(payload + _crc(payload)) + DELIMITER


class FrameReader:
    """Finds the sound frames in a stream that arrives in any portions, and drops all else.

    Attributes:
        dropped: How many frames were not sound.
    """

    def __init__(self, longest: int = MAX_FRAME) -> None:
        self.dropped = 0
        self._longest = longest
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads of the frames that these bytes complete."""
        *finished, unfinished = (self._unfinished + data).split(DELIMITER)
        self._unfinished = unfinished[: self._longest + 1]  # enough to know that it is too long
        bodies = (_unstuff(stuffed) for stuffed in finished if 0 < len(stuffed) <= self._longest)
        payloads = [body[:-_CRC_BYTES] for body in bodies if _is_sound(body)]
        self.dropped += len(finished) - finished.count(b"") - len(payloads)
        return payloads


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


def _is_sound(body: bytes) -> bool:
    return len(body) > _CRC_BYTES and _crc(body[:-_CRC_BYTES]) == body[-_CRC_BYTES:]


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")
