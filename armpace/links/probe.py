"""Finding what answers on a port. It only reads: no register is written, and no session is opened."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.links.patience import waits
from armpace.links.port import DEFAULT_BAUD, Port
from armpace.links.segment.messages import Identify, Identity, MessageReader, pack
from armpace.links.segment.session import HANDSHAKE_RETRY
from armpace.links.servo import so101
from armpace.links.servo.bus import Bus
from armpace.links.servo.calibration import Calibration, listed
from armpace.links.servo.dynamixel import WATCHDOG_FIRMWARE
from armpace.links.servo.family import IDS, SERVO_BAUD, Register
from armpace.links.servo.feetech import FEETECH, MOST_ACCELERATION, MULTI_TURN
from armpace.links.servo.roll_call import USUAL_IDS
from armpace.links.wiring import SEGMENT, SERVOS, usual_baud

# The rates that each kind is sold at or often set to.
BAUDS = {
    SEGMENT: (DEFAULT_BAUD, 1_000_000, 921_600, 500_000, 460_800, 250_000, 230_400, 57_600),
    "feetech": (SERVO_BAUD, 500_000, 250_000, 128_000, 115_200, 76_800, 57_600, 38_400),
    "dynamixel": (SERVO_BAUD, 57_600, 115_200, 2_000_000, 3_000_000, 4_000_000, 9600),
}
BOOT = 2.5  # s that a board may take to start after opening the port has reset it


class ServoReport(NamedTuple):
    """What one servo says of itself. Positions are counts."""

    id: int
    model: str
    position: int
    stored: Calibration
    mode: int
    torque: bool
    faults: str
    firmware: str
    acceleration_cap: int | None = None  # this and the next only of a Feetech servo
    multi_turn: bool = False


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
    attempts, booted = list(_attempts(kinds, baud)), clock.now() + BOOT
    for kind, speed in attempts:
        if finding := _try(port, set_baud, clock, kind, speed, thorough=len(attempts) <= len(kinds)):
            return finding
    if SEGMENT in kinds:  # a board that was still starting has missed its turn
        clock.sleep(booted - clock.now())
        again = (
            _try(port, set_baud, clock, kind, speed, False) for kind, speed in attempts if kind == SEGMENT
        )
        return next(filter(None, again), None)
    return None


def _attempts(kinds: Sequence[str], baud: int | None) -> Iterator[tuple[str, int]]:
    yield from ((kind, baud or usual_baud(kind)) for kind in kinds)
    if baud is None:
        yield from ((kind, speed) for kind in kinds for speed in BAUDS[kind] if speed != usual_baud(kind))


def _try(
    port: Port, set_baud: Callable[[int], None], clock: Clock, kind: str, baud: int, thorough: bool
) -> Finding | None:
    try:
        set_baud(baud)
    except LinkError:  # an adapter that lacks a rate has no arm behind it at that rate
        return None
    if kind == SEGMENT:
        identity = _identify(port, clock)
        return Finding(kind, baud, identity) if identity else None
    bus = Bus(port, SERVOS[kind].family, clock)
    if not (thorough or baud == usual_baud(kind) or bus.scan(USUAL_IDS)):
        return None
    models, known = sorted(bus.scan(IDS).items()), bus.family.models
    servos = [_report(bus, servo, known[model]) for servo, model in models if model in known]
    strangers = [(servo, model) for servo, model in models if model not in known]
    return Finding(kind, baud, None, servos, strangers) if models else None


def _identify(port: Port, clock: Clock) -> Identity | None:
    reader = MessageReader()
    for _ in range(2):  # the first may run into what an attempt at another kind has left behind
        port.write(pack(Identify()))
        for timeout in waits(clock, HANDSHAKE_RETRY):
            for message in reader.feed(port.read(timeout)):
                if isinstance(message, Identity):
                    return message
    return None


def _report(bus: Bus, servo: int, model: str) -> ServoReport:
    family = bus.family

    def read(register: Register) -> int:
        return bus.read(register, [servo])[servo]

    stored = Calibration(servo, 0, read(family.offset), read(family.least), read(family.greatest))
    trouble = family.describe_faults(faults) if (faults := read(family.faults)) else ""
    firmware = family.describe_firmware(read(family.firmware))
    state = read(family.position), stored, read(family.mode), bool(read(family.torque))
    report = ServoReport(servo, model, *state, trouble, firmware)
    if family is not FEETECH:
        return report
    cap = bus.gather(FEETECH.acceleration_cap, [servo]).get(servo)
    return report._replace(acceleration_cap=cap, multi_turn=bool(read(FEETECH.phase) & MULTI_TURN))


def remarks(finding: Finding) -> Iterator[str]:
    """What would stop or hinder a run on these servos."""
    servos = finding.servos
    if not servos or SERVOS[finding.kind].family is not FEETECH:
        if old := [servo.id for servo in servos if int(servo.firmware) < WATCHDOG_FIRMWARE]:
            yield f"Servo {listed(old)}: the bus watchdog needs firmware {WATCHDOG_FIRMWARE} or later."
        return
    if len({servo.firmware for servo in servos}) > 1:
        yield "The servos' firmware differs, which can garble their answers. Update them to one version."
    if turning := [servo.id for servo in servos if servo.multi_turn]:
        yield f"Servo {listed(turning)}: bit 4 of Phase (register 18) is set, so positions count whole turns."
    if capped := [servo.id for servo in servos if 0 < (servo.acceleration_cap or 0) < MOST_ACCELERATION]:
        yield (
            f"Servo {listed(capped)}: the acceleration cap (register 85) is below {MOST_ACCELERATION}. Plans "
            "keep within it, and the arm trails them further."
        )
    if len(servos) in (len(so101.TRAVEL), len(so101.JOINTS)):
        yield from _as_so101(servos)


def _as_so101(servos: Sequence[ServoReport]) -> Iterator[str]:
    joints = [
        so101.Joint(f"servo {servo.id} ({role})", role, servo.stored)
        for servo, role in zip(servos, so101.JOINTS, strict=False)
    ]
    if faults := so101.faults(joints, from_file=False):
        yield "If this is an SO-100 or SO-101, its calibration is not plausible:"
        yield from (f"  {fault}" for fault in faults)
        yield f"To mend this, {so101.CALIBRATE}."
    else:
        yield "If this is an SO-100 or SO-101, its calibration is plausible."
        yield from so101.cautions(joints, from_file=False)
