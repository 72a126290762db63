"""Simulated bus servos: registers, a profile towards each goal, and a motor with play in its gears."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from armpace.links.servo import dynamixel, feetech
from armpace.links.servo.calibration import Calibration
from armpace.links.servo.dynamixel import DYNAMIXEL
from armpace.links.servo.family import COUNT, COUNTS_PER_TURN, Family, Register
from armpace.links.servo.feetech import FEETECH

RESPONSE = 0.03  # s in which the shaft closes all but 1/e of the gap to its target; about a hobby servo's
STEP = 0.001  # s; the longest step of the simulation
SETTLED = 1e-3  # counts from its goal at which a servo is no longer worth simulating
INERTIA = 0.028  # kg·m², of the rotor as the shaft feels it, from the maker's model of the SO-101
BACKLASH = math.radians(1) / COUNT  # counts of free play between the motor and the shaft
FACTORY_DELAY = 250  # steps of the reply delay
FULL_PWM = 885
PROFILE_UNIT = 214.577 * math.tau / 3600  # rad/s² for each step of a Dynamixel's profile acceleration


class ServoProfile(NamedTuple):
    """How a servo moves its own target towards a goal. Either bound may be infinite."""

    goal: float  # counts
    speed: float  # counts/s
    acceleration: float  # counts/s²


class Servo(ABC):
    """A servo as it is after being switched on: limp, and with a goal of zero.

    Its position loop does not follow the goal, but a target that moves there along a `ServoProfile`. The loop
    is closed on the shaft, and drives a DC motor, whose torque falls in proportion to its speed.

    Attributes:
        id: Its id on the bus.
        shaft: Where it is, in counts.
        blocked: Whether something holds the shaft still.
        load: The torque that it needs to hold still, N·m. Without power, friction holds it.
    """

    family: ClassVar[Family]
    model: ClassVar[int]
    firmware: ClassVar[int]
    stall_torque: ClassVar[float]  # N·m
    free_speed: ClassVar[float]  # rad/s with no load

    def __init__(self, motor: Calibration, shaft: float) -> None:
        """It has the calibration given, and otherwise the factory's settings."""
        self.id, self.shaft, self.blocked, self.load = motor.id, shaft, False, 0.0
        self._table = bytearray(256)
        self._time = 0.0
        self._target: float | None = None  # counts, while it has power
        self._target_speed = self._speed = 0.0  # counts/s; the second is the motor's
        self._play = 0.0  # counts by which the motor is ahead of the shaft, within the backlash
        family = self.family
        self[family.model], self[family.mode] = self.model, family.position_modes[0]
        self[family.firmware], self[family.reply_delay] = self.firmware, FACTORY_DELAY
        self[family.least], self[family.greatest] = motor.range_min, motor.range_max
        self[family.offset] = motor.homing_offset

    def configure(self) -> None:
        """Change the settings that LeRobot changes whenever it connects, as it does to calibrate."""
        self[self.family.reply_delay] = 0

    def __getitem__(self, register: Register) -> int:
        return register.decode(bytes(self._table[register.address : register.address + register.size]))

    def __setitem__(self, register: Register, value: int) -> None:
        """Set a register from the inside, with no check and no side effect."""
        self._table[register.address : register.address + register.size] = register.encode(value)

    @property
    @abstractmethod
    def alarm(self) -> int:
        """What its faults add to the error byte of each reply."""

    def read(self, address: int, size: int) -> bytes:
        self[self.family.position] = self._reading()
        return bytes(self._table[address : address + size])

    @abstractmethod
    def write(self, address: int, data: bytes) -> int:
        """Take bytes from the bus, and give the error, or 0."""

    def hear(self, now: float) -> None:
        """Live until `now`, when a packet for any servo arrives."""
        self._move(now)

    def _reading(self) -> int:
        return round(self.shaft)

    def _move(self, now: float) -> None:
        seconds, self._time = now - self._time, max(now, self._time)
        if (profile := self._profile()) is None:
            self._target, self._target_speed, self._speed = None, 0.0, 0.0
            if self.load and not self.blocked:
                self._turn(0.0)
            return
        steps = math.ceil(seconds / STEP)
        for _ in range(steps):
            target = self._advance_target(profile, seconds / steps)
            if not self.blocked:
                self._drive(target, seconds / steps)
            if target == profile.goal and abs(target - self.shaft) + abs(self._speed) * RESPONSE < SETTLED:
                break

    def _advance_target(self, profile: ServoProfile, step: float) -> float:
        """It must be able to stop on the goal, and so trails one that moves by its braking distance."""
        target = self.shaft if self._target is None else self._target
        gap, change = profile.goal - target, profile.acceleration * step
        speed = min(profile.speed, abs(gap) / step)
        if change < math.inf:
            speed = min(speed, change * (math.sqrt(0.25 + 2 * abs(gap) / (change * step)) - 0.5))
        self._target_speed += _within(math.copysign(speed, gap) - self._target_speed, change)
        target += self._target_speed * step
        self._target = profile.goal if abs(profile.goal - target) < SETTLED else target
        return self._target

    def _drive(self, target: float, step: float) -> None:
        to_speed = step / INERTIA / COUNT  # counts/s that a N·m adds in this step
        drag = self.stall_torque * self._speed * COUNT / self.free_speed + self.load
        wanted = ((target - self.shaft) / RESPONSE - self._speed) / to_speed + drag
        self._speed += (_within(wanted, self.stall_torque) - drag) * to_speed
        self._turn(self._speed * step)

    def _turn(self, counts: float) -> None:
        """Turn the motor. A load keeps the shaft against one side of the play."""
        ahead = self._play + counts
        self._play = math.copysign(BACKLASH / 2, self.load) if self.load else _within(ahead, BACKLASH / 2)
        self.shaft += ahead - self._play

    @abstractmethod
    def _profile(self) -> ServoProfile | None:
        """Where it is driving the shaft, if anywhere, and how."""

    def _store(self, address: int, data: bytes) -> None:
        data = data[: max(len(self._table) - address, 0)]
        self._table[address : address + len(data)] = data


class FeetechServo(Servo):
    """A 7.4 V STS3215 at 5 V. A goal turns torque on, and one beyond its range sends it to the nearer end."""

    family = FEETECH
    model = 777
    firmware = 3 | 10 << 8
    stall_torque = 1.618 * 5 / 6  # this and the next are the datasheet's at 6 V, in proportion
    free_speed = 4.4 * 5 / 6

    def __init__(self, motor: Calibration, shaft: float) -> None:
        super().__init__(motor, shaft)
        self[FEETECH.phase], self[FEETECH.acceleration_cap] = 0x0C, feetech.FACTORY_ACCELERATION

    def configure(self) -> None:
        super().configure()
        self[FEETECH.acceleration_cap] = feetech.MOST_ACCELERATION

    @property
    def alarm(self) -> int:
        return self[FEETECH.faults]

    def write(self, address: int, data: bytes) -> int:
        self._store(address, data)
        if _covers(address, data, FEETECH.goal):
            self[FEETECH.torque] = 1
        if _covers(address, data, FEETECH.acceleration) and (cap := self[FEETECH.acceleration_cap]):
            self[FEETECH.acceleration] = min(self[FEETECH.acceleration], cap)
        return 0

    def _reading(self) -> int:
        count = super()._reading()
        return count if self[FEETECH.phase] & feetech.MULTI_TURN else count % COUNTS_PER_TURN

    def _profile(self) -> ServoProfile | None:
        if not self[FEETECH.torque] or self[FEETECH.mode] not in FEETECH.position_modes:
            return None
        goal = min(max(self[FEETECH.goal], self[FEETECH.least]), self[FEETECH.greatest])
        nominal = feetech.profile_acceleration(self[FEETECH.acceleration], self[FEETECH.acceleration_cap])
        return ServoProfile(goal, abs(self[FEETECH.goal_speed]) or math.inf, nominal / COUNT)


class DynamixelServo(Servo):
    """An XL430 at 12 V, with its watchdog, its locked EEPROM, and its habit of dropping whole turns."""

    family = DYNAMIXEL
    model = 1060
    firmware = 45
    stall_torque = 1.5
    free_speed = 61 * math.tau / 60

    def __init__(self, motor: Calibration, shaft: float) -> None:
        super().__init__(motor, shaft)
        self._travel = 0.0  # counts to the goal when that was set
        self[DYNAMIXEL.drive_mode] = motor.drive_mode
        self[DYNAMIXEL.pwm_limit] = self[DYNAMIXEL.goal_pwm] = FULL_PWM
        if abs(motor.homing_offset) > dynamixel.LARGEST_OFFSET:  # it was calibrated in the extended mode
            self[DYNAMIXEL.mode] = DYNAMIXEL.position_modes[1]

    @property
    def alarm(self) -> int:
        return dynamixel.ALERT if self[DYNAMIXEL.faults] else 0

    def hear(self, now: float) -> None:
        timeout = self[DYNAMIXEL.watchdog] * dynamixel.WATCHDOG_UNIT
        if self[DYNAMIXEL.torque] and 0 < timeout < now - self._time:
            self._move(self._time + timeout)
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
        if _covers(address, data, DYNAMIXEL.goal):
            self._travel = abs(self[DYNAMIXEL.goal] - self.shaft)
        if self[DYNAMIXEL.torque] and not powered and self[DYNAMIXEL.mode] == dynamixel.ONE_TURN_MODE:
            offset = self[DYNAMIXEL.offset]
            self.shaft = (self.shaft - offset) % COUNTS_PER_TURN + offset
        return 0

    def _goal_error(self) -> int:
        if self[DYNAMIXEL.watchdog] == dynamixel.WATCHDOG_TRIPPED:
            return dynamixel.RANGE_ERROR
        within = self[DYNAMIXEL.least] <= self[DYNAMIXEL.goal] <= self[DYNAMIXEL.greatest]
        return 0 if within or self[DYNAMIXEL.mode] != dynamixel.ONE_TURN_MODE else dynamixel.LIMIT_ERROR

    def _profile(self) -> ServoProfile | None:
        driven = self[DYNAMIXEL.torque] and self[DYNAMIXEL.goal_pwm] and not self[DYNAMIXEL.faults]
        if not driven or self[DYNAMIXEL.mode] not in DYNAMIXEL.position_modes:
            return None
        goal, speed = self[DYNAMIXEL.goal], self[DYNAMIXEL.profile_velocity]
        if self[DYNAMIXEL.drive_mode] & dynamixel.TIMED_PROFILE:  # its time to accelerate is left out
            return ServoProfile(goal, 1000 * self._travel / speed if speed else math.inf, math.inf)
        acceleration = self[DYNAMIXEL.profile_acceleration] * PROFILE_UNIT / COUNT
        return ServoProfile(goal, speed * dynamixel.SPEED_UNIT / COUNT or math.inf, acceleration or math.inf)


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


def _covers(address: int, data: bytes, register: Register) -> bool:
    return address < register.address + register.size and register.address < address + len(data)
