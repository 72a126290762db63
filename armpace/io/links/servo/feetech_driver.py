"""Driving Feetech servos. They have no watchdog: the last goal stands if the host dies."""

from collections.abc import Sequence

from armpace.io.links.servo.calibration import Calibration
from armpace.io.links.servo.driver import ServoDriver
from armpace.io.links.servo.feetech import FEETECH


class FeetechDriver(ServoDriver):
    family = FEETECH
    health = FEETECH.torque

    def _take_hold(self, goals: dict[int, int]) -> dict[int, int]:
        self._bus.write(FEETECH.goal, goals)  # first: torque would send it to a stale goal
        self._write_all(FEETECH.torque, 1)
        return goals

    def _uncalibrated_zero(self, least: int, greatest: int) -> float:
        return (least + greatest) / 2  # LeRobot stores its range in the servo, so the file is optional

    def _require_direction(self, motors: Sequence[Calibration]) -> None:
        for motor in motors:
            if motor.drive_mode:
                raise self._error(
                    motor.id,
                    "has drive_mode 1 in the calibration, which LeRobot applies to percentages and not to "
                    "degrees; set it to 0, and give the joint's direction in the robot's description",
                )

    def _ailment(self, health: int) -> str | None:
        return None if health else "has turned its torque off; it lost power, or is protecting itself"
