"""Simulated bus servos: a table of registers, and a shaft that trails its goal."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from armpace.io.links.servo import dynamixel
from armpace.io.links.servo.calibration import Calibration
from armpace.io.links.servo.dynamixel import DYNAMIXEL
from armpace.io.links.servo.family import COUNTS_PER_TURN, Family, Register
from armpace.io.links.servo.feetech import FEETECH

RESPONSE = 0.03  # s in which the shaft closes all but 1/e of the gap to its goal; about a hobby servo's
FULL_PWM = 885


class Servo(ABC):
    """A servo as it is after being switched on: limp, and with a goal of zero.

    Attributes:
        id: Its id on the bus.
        shaft: Where it is, in counts as it reports them.
        blocked: Whether something holds the shaft still.
    """

    family: ClassVar[Family]
    model: ClassVar[int]

    def __init__(self, motor: Calibration, shaft: float) -> None:
        self.id, self.shaft, self.blocked = motor.id, shaft, False
        self._table = bytearray(256)
        self._time = 0.0
        family = self.family
        self[family.model], self[family.mode] = self.model, family.position_modes[0]
        self[family.least], self[family.greatest] = motor.range_min, motor.range_max
        self[family.offset] = motor.homing_offset

    def __getitem__(self, register: Register) -> int:
        return register.decode(self.read(register.address, register.size))

    def __setitem__(self, register: Register, value: int) -> None:
        """Set a register from the inside, with no check and no side effect."""
        self._table[register.address : register.address + register.size] = register.encode(value)

    @property
    @abstractmethod
    def alarm(self) -> int:
        """What its faults add to the error byte of each reply."""

    def read(self, address: int, size: int) -> bytes:
        self[self.family.position] = round(self.shaft)
        return bytes(self._table[address : address + size])

    @abstractmethod
    def write(self, address: int, data: bytes) -> int:
        """Take bytes from the bus, and give the error, or 0."""

    def hear(self, now: float) -> None:
        """Live until `now`, when a packet for any servo arrives."""
        self._move(now)

    def _move(self, now: float) -> None:
        if (target := self._target()) is not None and not self.blocked:
            self.shaft += (target - self.shaft) * -math.expm1(min(self._time - now, 0.0) / RESPONSE)
        self._time = max(now, self._time)

    @abstractmethod
    def _target(self) -> float | None:
        """Where it is driving the shaft, if anywhere."""

    def _store(self, address: int, data: bytes) -> None:
        data = data[: max(len(self._table) - address, 0)]
        self._table[address : address + len(data)] = data


class FeetechServo(Servo):
    """An STS3215. A goal turns torque on, and one beyond its range sends it to the nearer end."""

    family = FEETECH
    model = 777

    @property
    def alarm(self) -> int:
        return self[FEETECH.faults]

    def write(self, address: int, data: bytes) -> int:
        self._store(address, data)
        if _covers(address, data, FEETECH.goal):
            self[FEETECH.torque] = 1
        return 0

    def _target(self) -> float | None:
        if not self[FEETECH.torque] or self[FEETECH.mode] not in FEETECH.position_modes:
            return None
        return min(max(self[FEETECH.goal], self[FEETECH.least]), self[FEETECH.greatest])


class DynamixelServo(Servo):
    """An XL430, with its watchdog, its locked EEPROM, and its habit of dropping whole turns."""

    family = DYNAMIXEL
    model = 1060

    def __init__(self, motor: Calibration, shaft: float) -> None:
        super().__init__(motor, shaft)
        self[DYNAMIXEL.drive_mode] = motor.drive_mode
        self[DYNAMIXEL.pwm_limit] = self[DYNAMIXEL.goal_pwm] = FULL_PWM
        if abs(motor.homing_offset) > dynamixel.LARGEST_OFFSET:  # it was calibrated in the extended mode
            self[DYNAMIXEL.mode] = DYNAMIXEL.position_modes[1]

    @property
    def alarm(self) -> int:
        return dynamixel.ALERT if self[DYNAMIXEL.faults] else 0

    def hear(self, now: float) -> None:
        patience = self[DYNAMIXEL.watchdog] * dynamixel.WATCHDOG_UNIT
        if self[DYNAMIXEL.torque] and 0 < patience < now - self._time:
            self._move(self._time + patience)
            self[DYNAMIXEL.watchdog], self[DYNAMIXEL.goal] = dynamixel.WATCHDOG_TRIPPED, round(self.shaft)
        self._move(now)

    def write(self, address: int, data: bytes) -> int:
        before, powered = self._table.copy(), self[DYNAMIXEL.torque]
        if powered and address < DYNAMIXEL.torque.address:
            return dynamixel.ACCESS_ERROR
        self._store(address, data)
        if _covers(address, data, DYNAMIXEL.goal) and (error := self._goal_error()):
            self._table = before
            return error
        if self[DYNAMIXEL.torque] and not powered and self[DYNAMIXEL.mode] == dynamixel.ONE_TURN_MODE:
            offset = self[DYNAMIXEL.offset]
            self.shaft = (self.shaft - offset) % COUNTS_PER_TURN + offset
        return 0

    def _goal_error(self) -> int:
        if self[DYNAMIXEL.watchdog] == dynamixel.WATCHDOG_TRIPPED:
            return dynamixel.RANGE_ERROR
        within = self[DYNAMIXEL.least] <= self[DYNAMIXEL.goal] <= self[DYNAMIXEL.greatest]
        return 0 if within or self[DYNAMIXEL.mode] != dynamixel.ONE_TURN_MODE else dynamixel.LIMIT_ERROR

    def _target(self) -> float | None:
        driven = self[DYNAMIXEL.torque] and self[DYNAMIXEL.goal_pwm] and not self[DYNAMIXEL.faults]
        return self[DYNAMIXEL.goal] if driven and self[DYNAMIXEL.mode] in DYNAMIXEL.position_modes else None


def _covers(address: int, data: bytes, register: Register) -> bool:
    return address < register.address + register.size and register.address < address + len(data)
