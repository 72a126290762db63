"""Driving Feetech servos. They have no watchdog: the last goal stands if the host dies."""

import math
from collections.abc import Sequence

import numpy as np

from armpace.links.servo import so101
from armpace.links.servo.calibration import Calibration, listed
from armpace.links.servo.driver import CREEP, OVERTRAVEL, ServoDriver
from armpace.links.servo.family import COUNT, COUNTS_PER_TURN
from armpace.links.servo.feetech import (
    ACCELERATION_UNIT,
    FACTORY_ACCELERATION,
    FEETECH,
    MOST_ACCELERATION,
    MULTI_TURN,
    profile_acceleration,
)
from armpace.numerics.arrays import Floats


class FeetechDriver(ServoDriver):
    family = FEETECH
    health = FEETECH.torque
    _mixed_firmware = ""  # what to say of it, if there is any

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
        if len(set(versions.values())) > 1:
            each = listed(
                [f"{servo} has {FEETECH.describe_firmware(own)}" for servo, own in versions.items()]
            )
            self._bus.advice = self._mixed_firmware = (
                f"the servos' firmware differs ({each}), which can garble their answers; update them to one "
                "version with Feetech's FD software"
            )
            self.notices.append(f"Take care: {self._mixed_firmware}.")

    def _slow_profile(self, servo: int, distance: float) -> float:
        """Either setting is enough: the speed's unit depends on the phase, and the cap may undo the other."""
        self._change(FEETECH.acceleration, {servo: 1})
        self._change(FEETECH.goal_speed, {servo: round(CREEP / COUNT)})
        return max(2 * math.sqrt(distance / ACCELERATION_UNIT), distance / CREEP)

    def _take_hold(self, positions: dict[int, int]) -> dict[int, int]:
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
        return (
            "it counts whole turns, because bit 4 of its Phase register (18) is set; clear that, as a recent "
            "LeRobot does on connecting, and switch the arm off and on"
        )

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


def _acceleration(taken: int, cap: int | None) -> float:
    """Rad/s². A clamp counts even if the cap does not explain it, and a cap not given is the factory's."""
    clamp = taken * ACCELERATION_UNIT if 0 < taken < MOST_ACCELERATION else math.inf
    return min(clamp, profile_acceleration(taken, FACTORY_ACCELERATION if cap is None else cap))
