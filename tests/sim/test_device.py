"""The device's side, driven by frames that a correct host would not send."""

import random

import numpy as np
import pytest

from armpace.errors import InputError
from armpace.links.segment.encoder import encode
from armpace.links.segment.messages import (
    AckVerdict,
    Cause,
    DataChunk,
    Fault,
    Identify,
    Open,
    Poll,
    frame,
    pack,
)
from armpace.sim.device import Device
from armpace.sim.record_check import check_record
from armpace.trajectory import Trajectory
from tests.sim.exchange import DATA, LIMITS, MOVE, RATES, SESSION, ask, opened


@pytest.fixture
def device(new_device):
    """The simulator and the C firmware in turn, with a session open."""
    return opened(new_device([0.0, 0.0]))


def test_an_arm_that_was_reset_says_so(new_device):
    assert ask(new_device([0.0]), Poll(SESSION, 0.0)) == Fault(SESSION, Cause.UNKNOWN_SESSION)


@pytest.mark.parametrize(("version", "rates"), [(2, RATES), (1, RATES[:12]), (1, b"\xff" * 24)])
def test_an_unsuitable_session_is_refused(new_device, version, rates):
    assert ask(new_device([0.0, 0.0]), Open(SESSION, 0.0, version, rates)) == Fault(SESSION, Cause.UNSUITABLE)


@pytest.mark.parametrize(
    ("now", "verdict"), [(999_000_000, AckVerdict.ACCEPTED), (999_000_001, AckVerdict.LATE)]
)
def test_a_replacement_must_be_whole_a_millisecond_before_it_starts(device, now, verdict):
    assert ask(device, DataChunk(SESSION, 1, 0, 2, DATA[:9])).verdict == AckVerdict.PENDING
    assert ask(device, DataChunk(SESSION, 1, 1, 2, DATA[9:]), now).verdict == verdict


def test_a_stray_copy_of_an_earlier_replacement_changes_nothing(device):
    first = DataChunk(SESSION, 1, 0, 1, DATA)
    ask(device, first)
    ask(device, DataChunk(SESSION, 2, 0, 1, encode(0.5, MOVE, 0, LIMITS.jerk)))
    assert ask(device, first) is None
    assert device.finish().start_time == 0.5


def test_a_repeated_open_does_not_forget_the_verdict(device):
    ask(device, DataChunk(SESSION, 1, 0, 1, DATA))
    ask(device, Open(SESSION, 0.0, 1, RATES))
    assert ask(device, DataChunk(SESSION, 1, 0, 1, DATA), now=2 * 10**9).verdict == AckVerdict.ACCEPTED


@pytest.mark.parametrize(
    "data",
    [
        DATA[:-1],
        DATA[:6],  # no pieces
        DATA + b"\x20\x01",  # an unknown flag
        DATA + b"\x00\x00",  # a piece of no length among others
        DATA + b"\x00\x80\x80\x80\x80\x80\x40",  # a piece of 2**41 ticks
        b"\xff" * 8 + b"\x7f" + DATA[5:],  # an end past tick 2**63
        DATA[:5] + b"\xff\xff\xff\xff\x0f" + DATA[6:],  # a count past 2**32
        DATA[:6] + b"\x08\x00\x02\x02",  # a ramp of no length
    ],
)
def test_malformed_replacements_are_refused(device, data):
    assert ask(device, DataChunk(SESSION, 1, 0, 1, data)).verdict == AckVerdict.MALFORMED


def test_a_chunk_or_a_frame_that_is_too_long_gets_no_answer(new_device):
    assert ask(new_device([0.0] * 30), DataChunk(SESSION, 1, 0, 1, bytes(241))) is None
    assert ask(new_device([0.0]), Open(SESSION, 0.0, 1, bytes(238))) is None
    assert ask(new_device([0.0]), Open(SESSION, 0.0, 1, bytes(237))) == Fault(SESSION, Cause.UNSUITABLE)


def test_a_full_chunk_with_no_zero_in_it_is_not_too_long(new_device):
    chunk = DataChunk(0x01010101, 1, 0x0101, 0x0202, b"\x01" * 240)
    assert len(pack(chunk)) == 258
    assert ask(new_device([0.0]), chunk) == Fault(chunk.session, Cause.UNKNOWN_SESSION)


def test_more_data_than_the_buffer_holds_is_refused_at_once(new_device):
    device = opened(new_device([0.0, 0.0], 8))  # 320 bytes
    assert ask(device, DataChunk(SESSION, 1, 0, 9, bytes(240))).verdict == AckVerdict.PENDING
    assert ask(device, DataChunk(SESSION, 1, 1, 9, bytes(80))).verdict == AckVerdict.PENDING
    assert ask(device, DataChunk(SESSION, 1, 2, 9, bytes(1))).verdict == AckVerdict.TOO_LARGE


def test_the_queue_holds_marks_on_twice_as_many_ticks_as_pieces(new_device):
    device = opened(new_device([0.0, 0.0], 2))
    still = Trajectory([0.0], np.zeros((1, 4, 2)), [0, 1])
    sent = [encode(start, still, n, LIMITS.jerk) for n, start in enumerate([1, 2, 3, 4, 4, 5])]
    verdicts = [ask(device, DataChunk(SESSION, n, 0, 1, data)).verdict for n, data in enumerate(sent, 1)]
    assert verdicts == [AckVerdict.ACCEPTED] * 5 + [AckVerdict.TOO_LARGE]
    assert device.finish().waypoint_times.tolist() == [1, 2, 3, 4, 4]


def test_a_reset_of_the_link_ends_the_session_and_spares_the_motion(device):
    ask(device, DataChunk(SESSION, 1, 0, 1, DATA))
    assert not ask(device, Poll(SESSION, 0.0), 1_100_000_000).at_rest
    device.reset_link()
    assert ask(device, Poll(SESSION, 0.0), 1_100_000_000) == Fault(SESSION, Cause.UNKNOWN_SESSION)
    assert ask(device, Open(SESSION, 0.0, 1, RATES), 1_100_000_000) == Fault(SESSION, Cause.STILL_MOVING)
    record = device.finish()
    assert (check_record(record, LIMITS), record.waypoints_reached) == (None, 1)


@pytest.mark.slow
def test_a_hardware_fault_is_the_firmwares_answer_to_all_but_identify(new_board):
    device = opened(new_board([0.0, 0.0]))
    device.report_fault()
    for request in Poll(SESSION, 0.0), DataChunk(SESSION, 1, 0, 1, DATA), Open(5, 0.0, 1, RATES):
        assert ask(device, request) == Fault(request.session, Cause.HARDWARE)
    assert ask(device, Identify()).joints == 2


def test_no_bytes_make_it_fail_jump_or_run_out():
    rng, verdicts = random.Random(0), set()
    for _ in range(400):
        device, data = opened(Device([0.0, 0.0])), bytearray(DATA)
        data[rng.randrange(len(data))] = rng.randrange(256)
        device.receive(frame(bytes([rng.choice([1, 2, 3, 4, 0x82])]) + rng.randbytes(rng.randrange(40))), 0)
        verdicts.add(ask(device, DataChunk(SESSION, 1, 0, 1, bytes(data))).verdict)
        record = device.finish()
        violation = check_record(record, LIMITS)
        assert record.underruns == 0
        assert violation is None or not violation.jump
    assert verdicts >= {AckVerdict.ACCEPTED, AckVerdict.MALFORMED, AckVerdict.DOES_NOT_JOIN}


@pytest.mark.parametrize("position", [[], [0.0] * 65, [0.0, np.nan], [[0.0, 1.0]], "home"])
def test_a_bad_start_is_refused(position):
    with pytest.raises(InputError, match="position"):
        Device(position)
