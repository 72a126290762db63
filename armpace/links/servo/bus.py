"""The host's end of a bus of servos: finding them, and reading and writing their registers."""

from collections.abc import Iterable, Mapping, Sequence

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.links.port import Port, read_timeouts
from armpace.links.servo.calibration import listed
from armpace.links.servo.family import DELAY_UNIT, IDS, Family, Packet, PacketReader, Register, Reply

LONGEST_REPLY = 16  # bytes; a Dynamixel's with four of data, stuffed
LONGEST_DELAY = 254 * DELAY_UNIT  # s that a servo can be set to wait before it answers
USB_FRAME = 0.001  # s by which an adapter may hold back one write and not the next
REPLY_TIMEOUT = 0.1  # s for an answer, beyond wire time; several times an FTDI adapter's 16 ms of latency
TRIES = 4  # a bus loses a packet now and then; the wait after so many must not trip a watchdog
USUAL_IDS = IDS[:21]  # arms number their servos from 1 or from 11


class Bus:
    """Half duplex: the host must keep quiet while servos answer.

    Attributes:
        advice: What to do about a servo that does not answer.
    """

    def __init__(self, port: Port, family: Family, clock: Clock) -> None:
        self.port, self.family, self.clock = port, family, clock
        self.advice = "check its cable, and that no other servo has the same id"
        self._reader = PacketReader(family, LONGEST_REPLY)

    def send(self, *packets: Packet) -> None:
        self.port.write(b"".join(map(self.family.pack, packets)))

    def receive(self, timeout: float = 0.0) -> list[Reply]:
        """The replies that have arrived."""
        replies = map(self.family.as_reply, self._reader.feed(self.port.read(timeout)))
        return [reply for reply in replies if reply is not None]

    def busy_time(self, packets: Iterable[Packet], register: Register, delays: Sequence[float]) -> float:
        """Seconds for which packets take the bus, with a register's value from servos that wait so long."""
        size = sum(len(self.family.pack(packet)) for packet in packets)
        size += len(delays) * self.family.reply_size(register)
        return size * self.port.byte_time + sum(delays) + USB_FRAME

    def scan(self, servos: Sequence[int], register: Register | None = None) -> dict[int, int]:
        """The model number, or another register, of each servo that answers. Each is asked once, alone."""
        register, replies = register or self.family.model, []
        requests = [self.family.read(servo, register) for servo in servos]
        for request in requests:
            self.send(request)
            replies += self._listen(self.busy_time([request], register, [LONGEST_DELAY]))
        replies += self._listen(REPLY_TIMEOUT)
        echoes = set(map(self.family.as_reply, requests))  # some adapters hear what they send
        valid = (reply for reply in replies if reply not in echoes and len(reply.data) == register.size)
        return {reply.servo: register.decode(reply.data) for reply in valid if reply.servo in servos}

    def gather(self, register: Register, servos: Sequence[int]) -> dict[int, int]:
        """The value of each servo that gives it, after asking again if need be."""
        values: dict[int, int] = {}
        missing, tries = list(servos), 0
        while missing and tries < TRIES:
            values |= self._ask(register, missing)
            missing, tries = [servo for servo in servos if servo not in values], tries + 1
        if tries > 1:  # a reply does not say what it answers, so a late one must not meet the next question
            self._listen(tries * REPLY_TIMEOUT)
        return values

    def read(self, register: Register, servos: Sequence[int]) -> dict[int, int]:
        """Each servo's value, waiting for it. Raises `LinkError` if one does not give it."""
        values = self.gather(register, servos)
        if missing := [servo for servo in servos if servo not in values]:
            what = f"servo {missing[0]} on {self.port.name} does not give its {register.name}"
            raise LinkError(f"{what}; {self.advice}")
        return {servo: values[servo] for servo in servos}

    def offer(self, register: Register, values: Mapping[int, int]) -> dict[int, int]:
        """Set each servo's value, again if it does not take it, and give what each then holds."""
        held: dict[int, int] = {}
        for _ in range(TRIES):
            if values:
                self.send(self.family.sync_write(register, values))
                held |= self.read(register, list(values))
                values = {servo: value for servo, value in values.items() if held[servo] != value}
        return held

    def write(self, register: Register, values: Mapping[int, int]) -> None:
        """Set each servo's value, and read it back. Raises `LinkError` if one does not take it."""
        for servo, held in self.offer(register, values).items():
            if held != values[servo]:
                raise LinkError(
                    f"servo {servo} on {self.port.name} does not take {values[servo]} as its "
                    f"{register.name}, and keeps {held}; switch it off and on, and check that its firmware "
                    "is recent"
                )

    def wait_for_quiet(self) -> None:
        """Let any answers that are on their way go by."""
        self._listen(REPLY_TIMEOUT)

    def _ask(self, register: Register, servos: Sequence[int]) -> dict[int, int]:
        request, values = self.family.sync_read(register, servos), dict[int, int]()
        self.receive()
        self.send(request)
        busy = self.busy_time([request], register, [LONGEST_DELAY] * len(servos))
        for timeout in read_timeouts(self.clock, busy + REPLY_TIMEOUT):
            for reply in self.receive(timeout):
                if reply.servo in servos and len(reply.data) == register.size:
                    values[reply.servo] = register.decode(reply.data)
            if len(values) == len(servos):
                break
        return values

    def _listen(self, seconds: float) -> list[Reply]:
        return [reply for timeout in read_timeouts(self.clock, seconds) for reply in self.receive(timeout)]


def require_servos(bus: Bus, ids: Sequence[int], assumed: bool) -> None:
    """Raise `LinkError` unless each servo answers and is of a known model. Nothing is written.

    Args:
        bus: Where they should be.
        ids: The servo of each joint.
        assumed: Nobody gave the ids, so the bus should hold no more than these and a gripper.
    """
    found = bus.scan(sorted({*USUAL_IDS, *ids}))
    for _ in range(TRIES - 1):
        if missing := [servo for servo in ids if servo not in found]:
            found |= bus.scan(missing)
    family, port = bus.family, bus.port.name
    if not found:
        raise LinkError(
            f"no {family.name} servo answers on {port}; check the arm's power supply and cable, `link=` and "
            f"the baud rate. `armpace probe {port}` tries the other rates and kinds"
        )
    answering = f"the robot has {len(ids)} joints, and the servos that answer are {listed(sorted(found))}"
    if missing := [servo for servo in ids if servo not in found]:
        raise LinkError(
            f"servo {missing[0]} does not answer on {port}: {answering}; check its cable and the robot, "
            "or give each joint's servo with `servo_ids=`"
        )
    if assumed and len(found) > len(ids) + 1:
        raise LinkError(
            f"there are too many servos on {port}: {answering}; check the robot, or give each joint's servo "
            "with `servo_ids=`"
        )
    for servo in ids:
        if found[servo] not in family.models:
            raise LinkError(
                f"servo {servo} on {port} is model {found[servo]}, whose registers may differ; the "
                f"{family.name} models known are {listed(list(family.models.values()))}"
            )
