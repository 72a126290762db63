"""Finding what answers on a port. It only reads: no register is written, and no session is opened."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.links.config import DYNAMIXEL, FEETECH, SEGMENT
from armpace.links.port import DEFAULT_BAUD, Port, read_timeouts
from armpace.links.segment.messages import Identify, Identity, MessageReader, pack
from armpace.links.segment.session import HANDSHAKE_RETRY
from armpace.links.servo.bus import USUAL_IDS, Bus
from armpace.links.servo.connect import SERVOS
from armpace.links.servo.family import IDS, SERVO_BAUD
from armpace.links.servo.servo_driver import ServoReport

# The rates that each serial kind is sold at or often set to. The first is its default.
BAUDS = {
    SEGMENT: (DEFAULT_BAUD, 1_000_000, 921_600, 500_000, 460_800, 250_000, 230_400, 57_600),
    FEETECH: (SERVO_BAUD, 500_000, 250_000, 128_000, 115_200, 76_800, 57_600, 38_400),
    DYNAMIXEL: (SERVO_BAUD, 57_600, 115_200, 2_000_000, 3_000_000, 4_000_000, 9600),
}
BOOT = 2.5  # s that a board may take to start after opening the port has reset it


class Finding(NamedTuple):
    """What answered, and how it was asked."""

    kind: str
    baud: int
    identity: Identity | None = None
    servos: Sequence[ServoReport] = ()
    strangers: Sequence[tuple[int, int]] = ()  # the id and model number of each servo of an unknown model


def find_arm(
    port: Port, set_baud: Callable[[int], None], clock: Clock, kinds: Sequence[str], baud: int | None = None
) -> Finding | None:
    """The first of these kinds that answers, at the baud rate given or at any likely one."""
    likeliest = [(kind, baud or BAUDS[kind][0]) for kind in kinds]
    others = [] if baud else [(kind, speed) for kind in kinds for speed in BAUDS[kind][1:]]
    booted = clock.now() + BOOT

    def first_answer(attempts: Sequence[tuple[str, int]]) -> Finding | None:
        for kind, speed in attempts:
            try:
                set_baud(speed)
            except LinkError:  # an adapter that lacks a rate has no arm behind it at that rate
                continue
            if finding := _ask(port, clock, kind, speed, thorough=(kind, speed) in likeliest):
                return finding
        return None

    if (finding := first_answer(likeliest + others)) or SEGMENT not in kinds:
        return finding
    clock.sleep(booted - clock.now())  # a board that was still starting has missed its turn
    return first_answer([(kind, speed) for kind, speed in likeliest + others if kind == SEGMENT])


def _ask(port: Port, clock: Clock, kind: str, baud: int, thorough: bool) -> Finding | None:
    """Unless it is `thorough`, a bus is given up if no servo has one of the usual ids."""
    if kind == SEGMENT:
        identity = _identify(port, clock)
        return Finding(kind, baud, identity) if identity else None
    driver = SERVOS[kind]
    bus = Bus(port, driver.family, clock)
    if not (thorough or bus.scan(USUAL_IDS)):
        return None
    models, known = sorted(bus.scan(IDS).items()), bus.family.models
    servos = [driver.report(bus, servo, known[model]) for servo, model in models if model in known]
    strangers = [(servo, model) for servo, model in models if model not in known]
    return Finding(kind, baud, None, servos, strangers) if models else None


def _identify(port: Port, clock: Clock) -> Identity | None:
    reader = MessageReader()
    for _ in range(2):  # the first may run into what an attempt at another kind has left behind
        port.write(pack(Identify()))
        for timeout in read_timeouts(clock, HANDSHAKE_RETRY):
            for message in reader.feed(port.read(timeout)):
                if isinstance(message, Identity):
                    return message
    return None


def remarks(finding: Finding) -> Iterator[str]:
    """What would stop or hinder a run on the servos that were found."""
    if finding.servos:
        yield from SERVOS[finding.kind].remarks(finding.servos)
