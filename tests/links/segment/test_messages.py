import random

import pytest

from armpace.links.segment.messages import MessageReader, Poll, frame, pack, stuff
from armpace.sim.decoder import read_varints, signed


def test_the_crc_has_the_published_check_value():
    assert frame(b"123456789") == b"\0\x0e123456789" + (0xCBF43926).to_bytes(4, "little") + b"\0"


@pytest.mark.parametrize(
    ("body", "stuffed"),
    [
        (b"\0", b"\x01\x01"),
        (b"\x11\x22\0\x33", b"\x03\x11\x22\x02\x33"),
        (b"\x11\0\0\0", b"\x02\x11\x01\x01\x01"),
        (bytes(range(1, 256)), b"\xff" + bytes(range(1, 255)) + b"\x02\xff"),
        (bytes(range(2, 256)) + b"\0", b"\xff" + bytes(range(2, 256)) + b"\x01\x01"),
    ],
)
def test_stuffing_is_cobs(body, stuffed):
    assert stuff(body) == stuffed


def test_frames_come_through_noise_in_any_portions():
    rng = random.Random(1)
    payloads = [rng.randbytes(n) for n in range(1, 800, 7)] + [b"\x07" * n for n in range(245, 260)]
    stream = b"".join(rng.randbytes(rng.choice([0, 3, 2000])) + frame(payload) for payload in payloads)
    reader, found, at = MessageReader(), [], 0
    while at < len(stream):
        portion = rng.randint(1, 300)
        found += reader.payloads(stream[at : at + portion])
        at += portion
    assert found == payloads


def test_a_flipped_dropped_or_repeated_byte_loses_only_its_own_frame():
    intact = frame(bytes(range(40)))
    for at in range(1, len(intact) - 1):
        changes = [b"", intact[at : at + 1] * 2, *(bytes([intact[at] ^ 1 << bit]) for bit in range(8))]
        for change in changes:
            assert MessageReader().payloads(intact[:at] + change + intact[at + 1 :] + frame(b"next")) == [
                b"next"
            ]


def test_messages_of_unknown_kind_or_wrong_length_are_dropped():
    odd = frame(b"\x55") + frame(b"\x03" + bytes(11)) + frame(b"\x03" + bytes(13))
    assert MessageReader().feed(odd + pack(Poll(7, 1.5))) == [Poll(7, 1.5)]


def test_varints_are_those_of_protocol_buffers():
    numbers = read_varints(bytes.fromhex("9601" + "00010203" + "ff" * 9 + "01"))
    assert (numbers[0], signed(numbers[1:]).tolist()) == (150, [0, -1, 1, -2, -(2**63)])


@pytest.mark.parametrize("data", [b"", b"\x80", b"\xff" * 9 + b"\x02", b"\x80" * 10 + b"\x00"])
def test_a_varint_that_is_cut_short_or_too_long_is_refused(data):
    with pytest.raises(ValueError, match="cut short or too long"):
        read_varints(data)
