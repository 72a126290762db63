"""Driving Dynamixel servos, under their bus watchdog."""

from collections.abc import Sequence
from contextlib import suppress

from armpace.errors import LinkError
from armpace.io.links.servo.calibration import Calibration
from armpace.io.links.servo.driver import ServoDriver
from armpace.io.links.servo.dynamixel import (
    DYNAMIXEL,
    LARGEST_OFFSET,
    ONE_TURN_MODE,
    WATCHDOG_TRIPPED,
    WATCHDOG_UNIT,
)
from armpace.io.links.servo.family import COUNTS_PER_TURN

WATCHDOG = 0.5  # s of silence; longer than any hiccup of the host, or the wait for a lost answer


class DynamixelDriver(ServoDriver):
    family = DYNAMIXEL
    health = DYNAMIXEL.watchdog

    def diagnose(self) -> str:
        with suppress(LinkError):  # one that is lost says no more
            self._bus.wait_for_quiet()
            return "; ".join(
                f"servo {servo} shows {DYNAMIXEL.describe_faults(bits)}, and must be switched off and on"
                for servo, bits in self._read(DYNAMIXEL.faults).items()
                if bits
            )
        return ""

    def _take_hold(self, goals: dict[int, int]) -> dict[int, int]:
        self._write_all(DYNAMIXEL.watchdog, 0)  # one that has tripped refuses goals
        # It is left off at the end, or it would trip and lock out the next program.
        self._found[DYNAMIXEL.watchdog] = dict.fromkeys(self._ids, 0)
        limp = [servo for servo, on in self._read(DYNAMIXEL.torque).items() if not on]
        self._bus.write(DYNAMIXEL.goal, {servo: goal for servo, goal in goals.items() if servo not in limp})
        if limp:
            goals |= self._power_up({servo: goals[servo] for servo in limp})
        self._write_all(DYNAMIXEL.watchdog, round(WATCHDOG / WATCHDOG_UNIT))
        return goals

    def _power_up(self, goals: dict[int, int]) -> dict[int, int]:
        """Torque can change the position that a servo reports, so it gets no power until that is known."""
        bus, servos = self._bus, list(goals)
        power, most = bus.read(DYNAMIXEL.goal_pwm, servos), bus.read(DYNAMIXEL.pwm_limit, servos)
        bus.write(DYNAMIXEL.goal_pwm, dict.fromkeys(servos, 0))
        bus.write(DYNAMIXEL.goal, goals)
        bus.write(DYNAMIXEL.torque, dict.fromkeys(servos, 1))
        try:
            positions = bus.read(DYNAMIXEL.position, servos)
            goals = {servo: self._within_range(servo, count) for servo, count in positions.items()}
            bus.write(DYNAMIXEL.goal, goals)
        except LinkError:
            bus.write(DYNAMIXEL.torque, dict.fromkeys(servos, 0))
            bus.write(DYNAMIXEL.goal_pwm, power)
            raise
        # No power at all is what a host leaves behind if it dies just here.
        bus.write(DYNAMIXEL.goal_pwm, {servo: power[servo] or most[servo] for servo in servos})
        return goals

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
