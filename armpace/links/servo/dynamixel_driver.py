"""Driving Dynamixel servos, under their bus watchdog."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from armpace.errors import LinkError
from armpace.links.servo.calibration import Calibration
from armpace.links.servo.driver import CREEP, ServoDriver
from armpace.links.servo.dynamixel import (
    DYNAMIXEL,
    LARGEST_OFFSET,
    ONE_TURN_MODE,
    SPEED_UNIT,
    TIMED_PROFILE,
    WATCHDOG_FIRMWARE,
    WATCHDOG_TRIPPED,
    WATCHDOG_UNIT,
)
from armpace.links.servo.family import COUNTS_PER_TURN
from armpace.numerics.arrays import Floats

WATCHDOG = 0.5  # s of silence; longer than any hiccup of the host, or the wait for a lost answer


class DynamixelDriver(ServoDriver):
    family = DYNAMIXEL
    health = DYNAMIXEL.watchdog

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
                raise self._error(
                    servo,
                    f"has firmware {version}, and the bus watchdog needs {WATCHDOG_FIRMWARE} or later; "
                    "update it with DYNAMIXEL Wizard",
                )

    def _slow_profile(self, servo: int, distance: float) -> float:
        steps = int(CREEP / SPEED_UNIT)
        seconds = distance / (steps * SPEED_UNIT)
        timed = self._read(DYNAMIXEL.drive_mode)[servo] & TIMED_PROFILE
        self._change(DYNAMIXEL.profile_acceleration, {servo: 0})
        self._change(DYNAMIXEL.profile_velocity, {servo: math.ceil(1000 * seconds) if timed else steps})
        return seconds

    def _take_hold(self, positions: dict[int, int]) -> dict[int, int]:
        self._bus.write(DYNAMIXEL.watchdog, self._for_all(0))  # one that has tripped refuses goals
        # It is left off at the end, or it would trip and lock out the next program.
        self._found[DYNAMIXEL.watchdog] = self._for_all(0)
        if not self._limp:
            return self._hold_at(positions)
        # Torque can change the position that a servo reports, so it gets no power until that is known.
        bus, limp = self._bus, self._limp
        power, most = bus.read(DYNAMIXEL.goal_pwm, limp), bus.read(DYNAMIXEL.pwm_limit, limp)
        # No power at all is what a host leaves behind if it dies just here.
        self._found[DYNAMIXEL.goal_pwm] = {servo: power[servo] or most[servo] for servo in limp}
        bus.write(DYNAMIXEL.goal_pwm, dict.fromkeys(limp, 0))
        self._hold_at(positions)
        bus.write(DYNAMIXEL.torque, dict.fromkeys(limp, 1))
        goals = self._hold_at(positions | bus.read(DYNAMIXEL.position, limp))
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

    def _uncalibrated_zero(self, least: int, greatest: int) -> float:
        return COUNTS_PER_TURN / 2  # as in ROBOTIS's own descriptions

    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        for motor, mode in zip(motors, self._read(DYNAMIXEL.drive_mode).values(), strict=True):
            if mode & 1 != motor.drive_mode:
                raise self._error(
                    motor.id,
                    f"turns the other way from drive_mode {motor.drive_mode} in the calibration; give this "
                    "arm's own file, or run lerobot-calibrate",
                )

    def _ailment(self, health: int) -> str | None:
        if health == WATCHDOG_TRIPPED:
            return f"was stopped by its watchdog: the host or the cable was silent for {WATCHDOG} s"
        return None if health else "has restarted, and has no torque; check the power supply"
