"""Talking to an arm's side of the protocol one message at a time, with no host link."""

from armpace.core.bounds import wider_limits
from armpace.limits import Limits
from armpace.links.segment.encoder import encode
from armpace.links.segment.messages import (
    MessageReader,
    Open,
    StatusReport,
    pack,
)
from tests.links.motions import s_curve

LIMITS = Limits([2.0, 2.0], 20.0, 10_000.0)
RATES = wider_limits(LIMITS.table).astype("<f4").tobytes()
MOVE = s_curve([0.0, 0.0], [1.0, -0.5])
DATA = encode(1.0, MOVE, 0, LIMITS.jerk)
SESSION = 9


def ask(device, message, now=0):
    answers = MessageReader().feed(device.receive(pack(message), now))
    return answers[0] if answers else None


def opened(device):
    assert isinstance(ask(device, Open(SESSION, 0.0, 1, RATES)), StatusReport)
    return device
