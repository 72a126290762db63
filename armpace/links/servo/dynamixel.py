"""ROBOTIS's Dynamixel X and MX servos: protocol 2.0, and their driver, which uses their bus watchdog."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np

from armpace.errors import LinkError
from armpace.links.servo.calibration import Calibration, listed
from armpace.links.servo.family import COUNTS_PER_TURN, Family, Packet, Register, Reply
from armpace.links.servo.servo_driver import CREEP, ServoDriver, ServoReport
from armpace.numerics.arrays import Floats

STATUS = 0x55  # the instruction of every reply
ALERT = 0x80  # in a reply's error: the `faults` register says more
RANGE_ERROR, LIMIT_ERROR, ACCESS_ERROR, INSTRUCTION_ERROR = 4, 6, 7, 2
ONE_TURN_MODE = 3
LARGEST_OFFSET = 1024  # counts; in the one-turn mode a larger homing offset is ignored
WATCHDOG = 0.5  # s of silence; longer than any hiccup of the host, or the wait for a lost answer
WATCHDOG_UNIT = 0.02  # s
WATCHDOG_TRIPPED = -1
WATCHDOG_FIRMWARE = 38  # the first version that has one
SPEED_UNIT = 0.229 * math.tau / 60  # rad/s for each step of the profile velocity
TIMED_PROFILE = 0x04  # in `drive_mode`: the profile velocity is instead the milliseconds that a move takes

_OLD_FIRMWARE = f"the bus watchdog needs firmware {WATCHDOG_FIRMWARE} or later"
_MARK, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_ERRORS = ("a failure", "a bad instruction", "a bad CRC", "a value out of range", "a bad length",
           "a value beyond its limit", "a forbidden access")  # fmt: skip
_MODELS = {
    30: "MX-28", 311: "MX-64", 321: "MX-106",
    1000: "XH430-W350", 1001: "XD430-T350", 1010: "XH430-W210", 1011: "XD430-T210", 1020: "XM430-W350",
    1030: "XM430-W210", 1040: "XH430-V350", 1050: "XH430-V210", 1060: "XL430-W250", 1070: "XC430-W150",
    1080: "XC430-W240", 1090: "2XL430-W250", 1100: "XH540-W270", 1101: "XD540-T270", 1110: "XH540-W150",
    1111: "XD540-T150", 1120: "XM540-W270", 1130: "XM540-W150", 1140: "XH540-V270", 1150: "XH540-V150",
    1160: "2XC430-W250", 1170: "XW540-T260", 1180: "XW540-T140", 1190: "XL330-M077", 1200: "XL330-M288",
    1210: "XC330-T181", 1220: "XC330-T288", 1230: "XC330-M181", 1240: "XC330-M288", 1270: "XW430-T333",
    1280: "XW430-T200", 1310: "XW540-H260",
}  # fmt: skip


class Dynamixel(Family):
    """A frame is FF FF FD 00, id, length, instruction, data and a CRC. FF FF FD inside gets another FD."""

    name = "Dynamixel"
    header = _MARK + b"\0"
    prefix = 7
    address_size = 2
    models = _MODELS
    position_modes = (ONE_TURN_MODE, 4, 5)  # then extended, and current-based
    fault_bits: ClassVar = {
        0x01: "a supply voltage out of range",
        0x04: "overheating",
        0x08: "an encoder fault",
        0x10: "an electrical shock or too little power",
        0x20: "an overload",
    }

    model = Register("model", 0, 2)
    firmware = Register("firmware version", 6, 1)
    reply_delay = Register("reply delay", 9, 1)
    drive_mode = Register("drive mode", 10, 1)
    mode = Register("operating mode", 11, 1)
    offset = Register("homing offset", 20, 4, signed=True)
    pwm_limit = Register("PWM limit", 36, 2)
    greatest = Register("greatest position", 48, 4, signed=True)
    least = Register("least position", 52, 4, signed=True)
    torque = Register("torque enable", 64, 1)
    faults = Register("hardware error status", 70, 1)
    watchdog = Register("bus watchdog", 98, 1, signed=True)
    goal_pwm = Register("goal PWM", 100, 2, signed=True)
    profile_acceleration = Register("profile acceleration", 108, 4)  # 0 for no limit
    profile_velocity = Register("profile velocity", 112, 4)  # likewise
    goal = Register("goal position", 116, 4, signed=True)
    position = Register("position", 132, 4, signed=True)

    def pack(self, packet: Packet) -> bytes:
        body = (bytes([packet.instruction]) + packet.data).replace(_MARK, _STUFFED)
        frame = self.header + bytes([packet.servo]) + (len(body) + 2).to_bytes(2, "little") + body
        return frame + _crc(frame)

    def unpack(self, frame: bytes) -> Packet | None:
        if len(frame) < self.prefix + 3 or _crc(frame[:-2]) != frame[-2:]:
            return None
        body = frame[self.prefix : -2].replace(_STUFFED, _MARK)
        return Packet(frame[4], body[0], body[1:])

    def as_packet(self, reply: Reply) -> Packet:
        return Packet(reply.servo, STATUS, bytes([reply.error]) + reply.data)

    def as_reply(self, packet: Packet) -> Reply | None:
        if packet.instruction != STATUS or not packet.data:
            return None
        return Reply(packet.servo, packet.data[0], packet.data[1:])

    def describe_error(self, error: int) -> str:
        if error & ALERT:
            return "a hardware fault"
        return _ERRORS[error - 1] if error <= len(_ERRORS) else f"error {error}"


def _crc_of_byte(byte: int) -> int:
    value = byte << 8
    for _ in range(8):
        value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def _crc(data: bytes) -> bytes:
    """CRC-16 with polynomial 0x8005, from zero, not reflected."""
    value = 0
    for byte in data:
        value = (value << 8 & 0xFFFF) ^ _CRC_TABLE[value >> 8 ^ byte]
    return value.to_bytes(2, "little")


DYNAMIXEL = Dynamixel()


class DynamixelDriver(ServoDriver):
    family = DYNAMIXEL
    health = DYNAMIXEL.watchdog

    @staticmethod
    def remarks(servos: Sequence[ServoReport]) -> Iterator[str]:
        if old := [servo.id for servo in servos if int(servo.firmware) < WATCHDOG_FIRMWARE]:
            yield f"Servo {listed(old)}: {_OLD_FIRMWARE}."

    def profile_accelerations(self) -> Floats:
        return np.full(len(self._ids), np.inf)

    def diagnose(self) -> str:
        with suppress(LinkError):  # one that is lost says no more
            self._bus.wait_for_quiet()
            return "; ".join(
                f"servo {servo} shows {DYNAMIXEL.describe_faults(bits)}, and must be switched off and on"
                for servo, bits in self._read(DYNAMIXEL.faults).items()
                if bits
            )
        return ""

    def _check_firmware(self) -> None:
        for servo, version in self._read(DYNAMIXEL.firmware).items():
            if version < WATCHDOG_FIRMWARE:
                advice = "update it with DYNAMIXEL Wizard"
                raise self._error(servo, f"has firmware {version}, and {_OLD_FIRMWARE}; {advice}")

    def _slow_profile(self, servo: int, distance: float) -> float:
        steps = int(CREEP / SPEED_UNIT)
        seconds = distance / (steps * SPEED_UNIT)
        timed = self._read(DYNAMIXEL.drive_mode)[servo] & TIMED_PROFILE
        self._change(DYNAMIXEL.profile_acceleration, {servo: 0})
        self._change(DYNAMIXEL.profile_velocity, {servo: math.ceil(1000 * seconds) if timed else steps})
        return seconds

    def _enable_torque(self, positions: dict[int, int]) -> dict[int, int]:
        self._bus.write(DYNAMIXEL.watchdog, self._for_all(0))  # one that has tripped refuses goals
        # It is left off at the end, or it would trip and lock out the next program.
        self._found[DYNAMIXEL.watchdog] = self._for_all(0)
        if not self._unpowered:
            return self._hold_at(positions)
        # Torque can change the position that a servo reports, so it gets no power until that is known.
        bus, unpowered = self._bus, self._unpowered
        power, most = bus.read(DYNAMIXEL.goal_pwm, unpowered), bus.read(DYNAMIXEL.pwm_limit, unpowered)
        # No power at all is what a host leaves behind if it dies just here.
        self._found[DYNAMIXEL.goal_pwm] = {servo: power[servo] or most[servo] for servo in unpowered}
        bus.write(DYNAMIXEL.goal_pwm, dict.fromkeys(unpowered, 0))
        self._hold_at(positions)
        bus.write(DYNAMIXEL.torque, dict.fromkeys(unpowered, 1))
        goals = self._hold_at(positions | bus.read(DYNAMIXEL.position, unpowered))
        bus.write(DYNAMIXEL.goal_pwm, self._found[DYNAMIXEL.goal_pwm])
        return goals

    def _begin_streaming(self) -> None:
        self._change(DYNAMIXEL.profile_acceleration, self._for_all(0))
        self._change(DYNAMIXEL.profile_velocity, self._for_all(0))
        self._bus.write(DYNAMIXEL.watchdog, self._for_all(round(WATCHDOG / WATCHDOG_UNIT)))

    def _positions(self) -> dict[int, int]:
        """Without torque a servo counts whole turns. In the one-turn mode, torque makes it drop them."""
        powered, modes, offsets = map(self._read, (DYNAMIXEL.torque, DYNAMIXEL.mode, DYNAMIXEL.offset))
        positions = super()._positions()
        for servo, offset in offsets.items():
            if modes[servo] == ONE_TURN_MODE and abs(offset) > LARGEST_OFFSET:
                raise self._error(
                    servo,
                    f"has the homing offset {offset}, and in operating mode {ONE_TURN_MODE} ignores one "
                    f"beyond {LARGEST_OFFSET}; set mode 4, or mount its horn nearer the middle",
                )
            if modes[servo] == ONE_TURN_MODE and not powered[servo]:
                positions[servo] = (positions[servo] - offset) % COUNTS_PER_TURN + offset
        return positions

    def _uncalibrated_zero(self, own: Calibration) -> float:
        return COUNTS_PER_TURN / 2  # as in ROBOTIS's own descriptions

    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        for motor, mode in zip(motors, self._read(DYNAMIXEL.drive_mode).values(), strict=True):
            if mode & 1 != motor.drive_mode:
                raise self._error(
                    motor.id,
                    f"turns the other way from drive_mode {motor.drive_mode} in the calibration; give this "
                    "arm's own file, or run lerobot-calibrate",
                )

    def _health_fault(self, health: int) -> str | None:
        if health == WATCHDOG_TRIPPED:
            return f"was stopped by its watchdog: the host or the cable was silent for {WATCHDOG} s"
        return None if health else "has restarted, and has no torque; check the power supply"
