"""Feetech's STS servos, as in the SO-100 and SO-101: their protocol and their driver.

They have no watchdog: the last goal stands if the host dies.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from armpace.links.servo import so101
from armpace.links.servo.bus import Bus
from armpace.links.servo.calibration import Calibration, listed
from armpace.links.servo.family import BROADCAST, COUNT, COUNTS_PER_TURN, Family, Packet, Register, Reply
from armpace.links.servo.servo_driver import CREEP, OVERTRAVEL, ServoDriver, ServoReport
from armpace.numerics.arrays import Floats

ACCELERATION_UNIT = 100 * COUNT  # rad/s² for each step of `acceleration`
MOST_ACCELERATION, FACTORY_ACCELERATION = 254, 50  # steps; LeRobot raises the cap from the one to the other
MULTI_TURN = 0x10  # in `phase`: the position counts whole turns, instead of staying within 0 to 4095

_COUNTS_TURNS = "bit 4 of Phase (register 18) is set, so positions count whole turns"


class Feetech(Family):
    """A frame is FF FF, id, length, instruction, data and a checksum. Replies put an error third."""

    name = "Feetech"
    header = b"\xff\xff"
    prefix = 4
    address_size = 1
    models: ClassVar = {777: "STS3215", 2057: "STS3235", 2825: "STS3250", 11272: "SM8512BL"}
    position_modes = (0,)
    fault_bits: ClassVar = {
        0x01: "a supply voltage out of range",
        0x02: "an encoder fault",
        0x04: "overheating",
        0x08: "too much current",
        0x20: "an overload",
    }

    firmware = Register("firmware version", 0, 2)  # the major number first
    model = Register("model", 3, 2)
    reply_delay = Register("reply delay", 7, 1)
    least = Register("least position", 9, 2)
    greatest = Register("greatest position", 11, 2)
    phase = Register("phase", 18, 1)
    offset = Register("homing offset", 31, 2, sign_bit=11)
    mode = Register("operating mode", 33, 1)
    torque = Register("torque enable", 40, 1)
    acceleration = Register("acceleration", 41, 1)
    goal = Register("goal position", 42, 2, sign_bit=15)
    goal_time = Register("goal time", 44, 2)
    goal_speed = Register("goal speed", 46, 2, sign_bit=15)  # counts/s, or 0 for no limit
    position = Register("position", 56, 2, sign_bit=15)
    faults = Register("status", 65, 1)
    acceleration_cap = Register("maximum acceleration", 85, 1)

    def pack(self, packet: Packet) -> bytes:
        body = bytes([packet.servo, len(packet.data) + 2, packet.instruction]) + packet.data
        return self.header + body + bytes([~sum(body) & 0xFF])

    def unpack(self, frame: bytes) -> Packet | None:
        if len(frame) < self.prefix + 2 or frame[2] > BROADCAST or sum(frame[2:]) & 0xFF != 0xFF:
            return None
        return Packet(frame[2], frame[4], frame[5:-1])

    def as_packet(self, reply: Reply) -> Packet:
        return Packet(servo=reply.servo, instruction=reply.error, data=reply.data)

    def as_reply(self, packet: Packet) -> Reply | None:
        return None if packet.servo == BROADCAST else Reply(packet.servo, packet.instruction, packet.data)

    def describe_error(self, error: int) -> str:
        return self.describe_faults(error)

    def describe_firmware(self, version: int) -> str:
        return f"{version & 0xFF}.{version >> 8}"


def profile_acceleration(acceleration: int, cap: int) -> float:
    """The acceleration, rad/s², at which a servo with these registers moves its own target to each goal.

    Measured on firmware 3.10 by VatoLabs/STS3215_profile. Only a cap of 0 turns the profile off.
    """
    return min(acceleration or FACTORY_ACCELERATION, cap) * ACCELERATION_UNIT if cap else math.inf


FEETECH = Feetech()


class FeetechDriver(ServoDriver):
    family = FEETECH
    health = FEETECH.torque
    roles_of = staticmethod(so101.roles_of)
    _mixed_firmware = ""  # what to say of it, if there is any

    @classmethod
    def report(cls, bus: Bus, servo: int, model: str) -> ServoReport:
        report = super().report(bus, servo, model)
        cap = bus.gather(FEETECH.acceleration_cap, [servo]).get(servo)
        phase = bus.read(FEETECH.phase, [servo])[servo]
        return report._replace(acceleration_cap=cap, multi_turn=bool(phase & MULTI_TURN))

    @staticmethod
    def remarks(servos: Sequence[ServoReport]) -> Iterator[str]:
        if said := _firmware_mismatch({servo.id: servo.firmware for servo in servos}):
            yield f"Take care: {said}."
        if multi_turn := [servo.id for servo in servos if servo.multi_turn]:
            yield f"Servo {listed(multi_turn)}: {_COUNTS_TURNS}."
        if capped := [servo.id for servo in servos if 0 < (servo.acceleration_cap or 0) < MOST_ACCELERATION]:
            yield (
                f"Servo {listed(capped)}: the acceleration cap (register 85) is below {MOST_ACCELERATION}. "
                "Plans keep within it, and the arm trails them further."
            )
        yield from so101.remarks([servo.stored for servo in servos])

    def profile_accelerations(self) -> Floats:
        """The cap is in EEPROM, and is left alone. Firmware 3.10 may clamp the acceleration as it is set."""
        taken = self._raise_acceleration()
        self._bus.write(FEETECH.acceleration, self._found[FEETECH.acceleration])
        caps = self._bus.gather(FEETECH.acceleration_cap, self._ids)
        return np.array([_acceleration(taken[servo], caps.get(servo)) for servo in self._ids])

    def diagnose(self) -> str:
        return self._mixed_firmware

    def _check_firmware(self) -> None:
        """Mixed versions are not refused, since an arm may work with them."""
        versions = self._bus.scan(self._ids, FEETECH.firmware)
        if said := _firmware_mismatch({servo: FEETECH.describe_firmware(v) for servo, v in versions.items()}):
            self._bus.advice = self._mixed_firmware = said
            self.notices.append(f"Take care: {said}.")

    def _slow_profile(self, servo: int, distance: float) -> float:
        """Either setting is enough: the speed's unit depends on the phase, and the cap may undo the other."""
        self._change(FEETECH.acceleration, {servo: 1})
        self._change(FEETECH.goal_speed, {servo: round(CREEP / COUNT)})
        return max(2 * math.sqrt(distance / ACCELERATION_UNIT), distance / CREEP)

    def _enable_torque(self, positions: dict[int, int]) -> dict[int, int]:
        goals = self._hold_at(positions)  # first: torque would send it to a stale goal
        self._bus.write(FEETECH.torque, self._for_all(1))
        return goals

    def _begin_streaming(self) -> None:
        self._raise_acceleration()
        self._change(FEETECH.goal_time, self._for_all(0))
        self._change(FEETECH.goal_speed, self._for_all(0))

    def _raise_acceleration(self) -> dict[int, int]:
        self._remember(FEETECH.acceleration)
        return self._bus.offer(FEETECH.acceleration, self._for_all(MOST_ACCELERATION))

    def _mismatch_advice(self, own: Calibration) -> str:
        if not so101.is_factory(own):
            return super()._mismatch_advice(own)
        return (
            f"it holds its factory values, with the range {own.range_min} to {own.range_max}, so "
            f"{so101.CALIBRATE}. To move it as it is, leave the file out and give {so101.OVERRIDE}"
        )

    def _range_advice(self, servo: int, count: int) -> str:
        within_turn = -OVERTRAVEL <= count < COUNTS_PER_TURN + OVERTRAVEL
        if within_turn or not self._read(FEETECH.phase)[servo] & MULTI_TURN:
            return super()._range_advice(servo, count)
        remedy = "clear that, as a recent LeRobot does on connecting, and switch the arm off and on"
        return f"{_COUNTS_TURNS}; {remedy}"

    def _uncalibrated_zero(self, own: Calibration) -> float:
        return own.zero  # LeRobot stores its range in the servo, so the file is optional

    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        for motor in motors:
            if motor.drive_mode:
                raise self._error(
                    motor.id,
                    "has drive_mode 1 in the calibration, which LeRobot applies to percentages and not to "
                    "degrees; set it to 0, and give the joint's direction in the robot's description",
                )

    def _health_fault(self, health: int) -> str | None:
        return None if health else "has turned its torque off; it lost power, or is protecting itself"


def _firmware_mismatch(versions: Mapping[int, str]) -> str:
    """What to say if these servos' versions differ, or else nothing."""
    if len(set(versions.values())) <= 1:
        return ""
    each = listed([f"{servo} has {version}" for servo, version in versions.items()])
    return (
        f"the servos' firmware differs ({each}), which can garble their answers; update them to one version "
        "with Feetech's FD software"
    )


def _acceleration(taken: int, cap: int | None) -> float:
    """Rad/s². A clamp counts even if the cap does not explain it, and a cap not given is the factory's."""
    clamp = taken * ACCELERATION_UNIT if 0 < taken < MOST_ACCELERATION else math.inf
    return min(clamp, profile_acceleration(taken, FACTORY_ACCELERATION if cap is None else cap))
