"""Simulated servos on a half-duplex bus, on which bytes take time."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from armpace.errors import InputError
from armpace.links.config import FEETECH, LinkConfig
from armpace.links.port import byte_time
from armpace.links.servo import family, so101
from armpace.links.servo.calibration import Calibration
from armpace.links.servo.dynamixel import DYNAMIXEL, INSTRUCTION_ERROR
from armpace.links.servo.family import (
    BROADCAST,
    COUNT,
    COUNTS_PER_TURN,
    DELAY_UNIT,
    Packet,
    PacketReader,
    Reply,
)
from armpace.links.servo.servo_driver import OVERTRAVEL
from armpace.numerics.arrays import Floats
from armpace.sim.servo import DynamixelServo, FeetechServo, Servo

MODELS: dict[str, type[Servo]] = {"feetech": FeetechServo, "dynamixel": DynamixelServo}
LONGEST_FRAME = 1024  # bytes; more than a sync write to a whole arm
GAP = 0.0015  # s of quiet after which a servo drops a frame that it has begun, as a Dynamixel does
HOMING_OFFSET = 600  # counts, of a simulated Feetech servo that has been calibrated; any would do
# Counts between the end stops of an SO-101's joints, as public calibration files typically have them.
SO101_SPANS = dict(zip(so101.TRAVEL, (2731, 2385, 2215, 2341, 3849), strict=True))


class ServoBus:
    """The host's end, like a `Cable`. Times are seconds since the servos were switched on.

    Attributes:
        servos: By id. Take one out to unplug it.
        collisions: Times that the host wrote while a servo was answering.
    """

    def __init__(self, servos: Sequence[Servo], baud: int) -> None:
        self.servos = {servo.id: servo for servo in servos}
        self.collisions = 0
        self.baud, self.byte_time = baud, byte_time(baud)
        self._family = servos[0].family
        self._reader = PacketReader(self._family, LONGEST_FRAME)
        self._answers: deque[tuple[float, bytes]] = deque()
        self._sent_until = self._answered_until = -math.inf

    @property
    def next_arrival(self) -> float:
        return self._answers[0][0] if self._answers else math.inf

    def write(self, data: bytes, now: float) -> None:
        self.collisions += now < self._answered_until
        if now > self._sent_until + GAP:
            self._reader = PacketReader(self._family, LONGEST_FRAME)
        self._sent_until = max(self._sent_until, now) + len(data) * self.byte_time
        for packet in self._reader.feed(data):
            for servo in self.servos.values():
                servo.hear(self._sent_until)
            for reply in self._answer(packet):
                self._queue(reply)

    def read(self, now: float) -> bytes:
        data = b""
        while self.next_arrival <= now:
            data += self._answers.popleft()[1]
        return data

    def _queue(self, reply: Reply) -> None:
        servo = self.servos[reply.servo]
        reply = reply._replace(error=reply.error | servo.alarm)
        frame = self._family.pack(self._family.as_packet(reply))
        begins = max(self._sent_until, self._answered_until) + servo[self._family.reply_delay] * DELAY_UNIT
        self._answered_until = begins + len(frame) * self.byte_time
        self._answers.append((self._answered_until, frame))

    def _answer(self, packet: Packet) -> list[Reply]:
        if packet.servo != BROADCAST:
            servo = self.servos.get(packet.servo)
            return [self._execute(servo, packet)] if servo else []
        if packet.instruction == family.SYNC_READ:
            return list(self._sync_read(packet.data))
        if packet.instruction == family.SYNC_WRITE:
            self._sync_write(packet.data)
            return []
        replies = [self._execute(self.servos[number], packet) for number in sorted(self.servos)]
        return replies if packet.instruction == family.PING else []

    def _execute(self, servo: Servo, packet: Packet) -> Reply:
        is_dynamixel = self._family is DYNAMIXEL
        address, size, _ = self._span(packet.data)
        if packet.instruction == family.PING:
            identity = DYNAMIXEL.model.encode(servo.model) + bytes([servo.firmware]) if is_dynamixel else b""
            return Reply(servo.id, 0, identity)
        if packet.instruction == family.READ:
            return self._reading(servo, address, size)
        if packet.instruction == family.WRITE:
            return Reply(servo.id, servo.write(address, packet.data[self._family.address_size :]))
        return Reply(servo.id, INSTRUCTION_ERROR if is_dynamixel else 0)

    def _sync_read(self, data: bytes) -> Iterator[Reply]:
        address, size, numbers = self._span(data)
        for number in numbers:
            if number not in self.servos:  # each waits for the answer before its own
                return
            yield self._reading(self.servos[number], address, size)

    def _sync_write(self, data: bytes) -> None:
        address, size, entries = self._span(data)
        for start in range(0, len(entries) - size, size + 1):
            if servo := self.servos.get(entries[start]):
                servo.write(address, entries[start + 1 : start + 1 + size])

    def _reading(self, servo: Servo, address: int, size: int) -> Reply:
        return Reply(servo.id, 0, servo.read(address, min(size, 250)))  # as much as any frame can hold

    def _span(self, data: bytes) -> tuple[int, int, bytes]:
        """The address and count with which the data begin, and the rest."""
        width = self._family.address_size
        address, size = (int.from_bytes(data[at : at + width], "little") for at in (0, width))
        return address, size, data[2 * width :]


def servos_at(config: LinkConfig, position: Floats, factory: bool = False) -> ServoBus:
    """The bus that the settings describe, with its joints at a position, rad, and any others at zero.

    The servos are as LeRobot leaves them, with a typical calibration if there is no file, or else as sold.
    """
    motors = config.motors or _usual_motors(config, len(position), factory)
    centred = config.motors is None and config.kind != FEETECH
    servos = [MODELS[config.kind](motor, motor.zero) for motor in (*motors, *config.others)]
    for servo, motor, angle in zip(servos, motors, position.tolist(), strict=False):
        servo.shaft = (COUNTS_PER_TURN / 2 if centred else motor.zero) + angle / COUNT
        count = round(servo.shaft)
        parked = motor.range_min - OVERTRAVEL <= count <= motor.range_max + OVERTRAVEL
        if not (parked and 0 <= count < COUNTS_PER_TURN):
            raise InputError(f"simulated servo {motor.id} cannot stand at {angle:g} rad, outside its range")
    if not factory:
        for servo in servos:
            servo.configure()
    return ServoBus(servos, config.baud)


def _usual_motors(config: LinkConfig, joints: int, factory: bool) -> list[Calibration]:
    calibrated, last, motors = config.kind == FEETECH and not factory, COUNTS_PER_TURN - 1, []
    for joint, servo in enumerate(config.ids or range(1, joints + 1)):
        span = SO101_SPANS.get(config.roles[joint] or "", last) if calibrated else last
        offset = HOMING_OFFSET if calibrated else 0
        motors.append(Calibration(servo, 0, offset, (last - span) // 2, (last + span) // 2))
    return motors
