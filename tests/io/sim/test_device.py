"""The device's side, driven by frames that a sound host would not send."""

import random

import numpy as np
import pytest

from armpace.errors import InputError
from armpace.io.links.segment.codec import decode, encode
from armpace.io.links.segment.framing import frame
from armpace.io.links.segment.messages import Cause, Chunk, Fault, MessageReader, Open, Poll, Verdict, pack
from armpace.io.links.segment.pieces import rate_limits
from armpace.io.sim.device import Device
from armpace.io.sim.judge import judge_record
from armpace.io.sim.player import Player
from armpace.limits import Limits
from tests.io.links.motions import s_curve, window

LIMITS = Limits([2.0, 2.0], 20.0, 10_000.0)
RATES = rate_limits(LIMITS).astype("<f4").tobytes()
MOVE = s_curve([0.0, 0.0], [1.0, -0.5])
DATA = encode(1.0, MOVE, 0, LIMITS.jerk)
SESSION = 9


def ask(device, message, now=0):
    answers = MessageReader().feed(device.receive(pack(message), now))
    return answers[0] if answers else None


def opened():
    device = Device([0.0, 0.0])
    ask(device, Open(SESSION, 0.0, 1, RATES))
    return device


def test_an_arm_that_was_reset_says_so():
    assert ask(Device([0.0]), Poll(SESSION, 0.0)) == Fault(SESSION, Cause.UNKNOWN_SESSION)


@pytest.mark.parametrize(("version", "rates"), [(2, RATES), (1, RATES[:12]), (1, b"\xff" * 24)])
def test_an_unsuitable_session_is_refused(version, rates):
    assert ask(Device([0.0, 0.0]), Open(SESSION, 0.0, version, rates)) == Fault(SESSION, Cause.UNSUITABLE)


@pytest.mark.parametrize(("now", "verdict"), [(999_000_000, Verdict.ACCEPTED), (999_000_001, Verdict.LATE)])
def test_a_replacement_must_be_whole_a_millisecond_before_it_starts(now, verdict):
    device = opened()
    assert ask(device, Chunk(SESSION, 1, 0, 2, DATA[:9])).verdict == Verdict.PENDING
    assert ask(device, Chunk(SESSION, 1, 1, 2, DATA[9:]), now).verdict == verdict


def test_a_stray_copy_of_an_earlier_replacement_changes_nothing():
    device = opened()
    first = Chunk(SESSION, 1, 0, 1, DATA)
    ask(device, first)
    ask(device, Chunk(SESSION, 2, 0, 1, encode(0.5, MOVE, 0, LIMITS.jerk)))
    assert ask(device, first) is None
    assert device.finish().start_time == 0.5


def test_a_repeated_open_does_not_forget_the_verdict():
    device = opened()
    ask(device, Chunk(SESSION, 1, 0, 1, DATA))
    ask(device, Open(SESSION, 0.0, 1, RATES))
    assert ask(device, Chunk(SESSION, 1, 0, 1, DATA), now=2 * 10**9).verdict == Verdict.ACCEPTED


@pytest.mark.parametrize(
    "data",
    [
        DATA[:-1],
        DATA[:6],  # no pieces
        DATA + b"\x20\x01",  # an unknown flag
        DATA + b"\x00\x00",  # a piece of no length among others
        DATA + b"\x00\x80\x80\x80\x80\x80\x40",  # a piece of 2**41 ticks
    ],
)
def test_malformed_replacements_are_refused(data):
    assert ask(opened(), Chunk(SESSION, 1, 0, 1, data)).verdict == Verdict.MALFORMED


def test_no_bytes_make_it_fail_jump_or_run_out():
    rng, verdicts = random.Random(0), set()
    for _ in range(400):
        device, data = opened(), bytearray(DATA)
        data[rng.randrange(len(data))] = rng.randrange(256)
        device.receive(frame(bytes([rng.choice([1, 2, 3, 4, 0x82])]) + rng.randbytes(rng.randrange(40))), 0)
        verdicts.add(ask(device, Chunk(SESSION, 1, 0, 1, bytes(data))).verdict)
        record = device.finish()
        violation = judge_record(record, LIMITS)
        assert record.underruns == 0
        assert violation is None or not violation.jump
    assert verdicts >= {Verdict.ACCEPTED, Verdict.MALFORMED, Verdict.DOES_NOT_JOIN}


def test_running_out_while_moving_counts_as_an_underrun():
    player = Player(np.zeros(2))
    player.replace(decode(encode(1.0, window(MOVE, 0.0, 4)[0], 0, LIMITS.jerk), 2))
    player.play_until(2 * 10**9)
    assert player.underruns == 1


@pytest.mark.parametrize("position", [[], [0.0] * 65, [0.0, np.nan], [[0.0, 1.0]], "home"])
def test_a_bad_start_is_refused(position):
    with pytest.raises(InputError, match="position"):
        Device(position)
