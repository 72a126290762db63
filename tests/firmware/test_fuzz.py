"""The two parsers against each other: whatever the bytes, both give the same answers and neither fails."""

import random
from collections import Counter

import numpy as np
import pytest

from armpace.core.bounds import wider_limits
from armpace.core.clock import VirtualClock
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.links.segment.encoder import encode
from armpace.links.segment.layout import to_seconds
from armpace.links.segment.messages import (
    CHUNK_BYTES,
    Ack,
    AckVerdict,
    Cause,
    DataChunk,
    Fault,
    Identify,
    MessageReader,
    Open,
    Poll,
    StatusReport,
    frame,
    pack,
)
from armpace.sim import device as simulator
from armpace.sim.virtual import VirtualArm
from armpace.trajectory import Trajectory
from tests.links.motions import STIFF, s_curve, spline, window

EDGES = [0x00, 0x01, 0x7F, 0x80, 0xFE, 0xFF]


def mutated(rng, data):
    """The bytes, with a few of them changed, dropped, repeated or inserted."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 1, 9, 300])
        old = data[at : at + length]
        data[at : at + length] = rng.choice(
            [b"", old * 2, rng.randbytes(len(old)), bytes([rng.choice(EDGES)]) * length]
        )
    return bytes(data)


def mangled(rng, sent):
    """One frame, damaged either before its CRC is made or after."""
    return (
        frame(mutated(rng, MessageReader().payloads(sent)[0])) if rng.random() < 0.6 else mutated(rng, sent)
    )


def traffic(rng, joints):
    """Ticks and bytes: sessions in which a motion is sent over and over, with damage at every layer."""
    motion = spline(np.random.default_rng(joints), [0.1] * 7, joints)
    rates = wider_limits(Limits([2.0] * joints, 100.0, 1e5).table).astype("<f4").tobytes()
    for session in range(1, 10**6):
        now, start = session * 10**9, session + 0.1
        shift = np.zeros_like(motion.states)
        shift[:, 0] = (yield now, pack(Open(session, 0.0, 1, rates))) - motion.states[0, 0]
        moved = Trajectory(motion.durations, motion.states + shift, [0, 3, 4, 4, 7])
        for sequence in range(1, 16):
            now += rng.randrange(60_000_000)
            time = min(max(to_seconds(now) - start + rng.uniform(-0.01, 0.1), 0.0), 0.69)
            tail, reached = window(moved, time, rng.choice([None] * 5 + [2]))
            data = encode(start + time, tail, reached, np.full(joints, 1e5))
            data = data[:5] + mutated(rng, data[5:]) if sequence > 1 and rng.random() < 0.5 else data
            parts = [data[at : at + CHUNK_BYTES] for at in range(0, len(data), CHUNK_BYTES)]
            messages = [DataChunk(session, sequence, n, len(parts), part) for n, part in enumerate(parts)]
            others = [Identify(), Open(rng.choice([session, 0]), 0.0, 1, rates[:-1]), Poll(0, 0.0)]
            for message in [*messages, rng.choice(others), Poll(session, rng.random())]:
                yield (
                    now,
                    mangled(rng, pack(message)) if rng.random() < 0.4 / (len(parts) + 2) else pack(message),
                )


@pytest.mark.parametrize(("joints", "capacity"), [(1, 8), (6, 9), (27, 8), (64, 40)])
@pytest.mark.slow
def test_the_simulator_and_the_firmware_answer_damaged_requests_alike(
    new_board, monkeypatch, joints, capacity
):
    monkeypatch.setattr(simulator, "MAX_WAYPOINTS_AHEAD", 2**32)  # which only its record needs
    rng, seen, position = random.Random(joints), Counter(), np.zeros(joints)
    arms = [(new(position, capacity), MessageReader()) for new in (simulator.Device, new_board)]
    requests = traffic(rng, joints)
    now, data = next(requests)
    for _ in range(1000):
        ours, theirs = (reader.feed(arm.receive(data, now)) for arm, reader in arms)
        for expected, answer in zip(ours, theirs, strict=True):
            if isinstance(expected, StatusReport):
                position = np.frombuffer(expected.tail)
                np.testing.assert_allclose(np.frombuffer(answer.tail), position, rtol=1e-12, atol=1e-12)
                answer = answer._replace(tail=expected.tail)
            assert pack(answer) == pack(expected), (answer, expected)
            seen[AckVerdict(answer.verdict).name if isinstance(answer, Ack) else ""] += 1
            seen[Cause(answer.cause).name if isinstance(answer, Fault) else ""] += 1
        now, data = requests.send(position)
    assert seen["ACCEPTED"] > 20
    assert set(seen) >= {
        "LATE",
        "DOES_NOT_JOIN",
        "DOES_NOT_STOP",
        "MALFORMED",
        "UNKNOWN_SESSION",
        "UNSUITABLE",
    }


def test_noise_gets_no_answer_and_the_next_request_does(new_device):
    rng, arm = random.Random(0), new_device([0.0])
    for size in [*range(300), 5000]:
        noise = rng.choice([rng.randbytes(size), bytes(rng.choices(EDGES, k=size)), b"\xff" * size])
        [answer] = MessageReader().feed(arm.receive(noise + pack(Poll(size, 0.0)), 0))
        assert answer == Fault(size, Cause.UNKNOWN_SESSION)


def test_the_host_meets_any_answer_with_a_result_or_a_link_error():
    rng, errors, motion = random.Random(0), set(), s_curve(np.zeros(6), np.ones(6))

    class Babbling(VirtualArm):
        def read(self, timeout):
            frames = map(frame, MessageReader().payloads(super().read(timeout)))
            return b"".join(mangled(rng, sent) if rng.random() < 0.3 else sent for sent in frames)

    for _ in range(150):
        clock = VirtualClock()
        try:
            link = Babbling(np.zeros(6), clock, baud=1_000_000).connect(STIFF)
            link.replace(link.now() + link.wire_time(7) + 0.5, motion, 0)
            for _ in range(5):
                clock.sleep(0.03)
                assert np.isfinite([link.now(), link.wire_time(7), *link.status().position]).all()
        except LinkError as error:
            errors.add(str(error))
    assert len(errors) > 3
