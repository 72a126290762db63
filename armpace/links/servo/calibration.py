"""LeRobot's calibration file, and which servo drives which joint."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from armpace.core.arguments import require_no_typo
from armpace.errors import InputError
from armpace.io.documents import parse_json
from armpace.io.text import read_text
from armpace.limits import Limits
from armpace.links.servo.family import COUNT, COUNTS_PER_TURN, IDS
from armpace.numerics.arrays import Floats

GRIPPER = "gripper"


class Calibration(NamedTuple):
    """One motor's entry, under LeRobot's names. Positions are counts, which the servo has already offset."""

    id: int
    drive_mode: int
    homing_offset: int
    range_min: int
    range_max: int

    @property
    def zero(self) -> float:
        """The count at angle zero: the middle of the range."""
        return (self.range_min + self.range_max) / 2

    @property
    def span(self) -> float:
        """The width of the range, degrees."""
        return math.degrees((self.range_max - self.range_min) * COUNT)


def load_calibration(path: str | Path) -> dict[str, Calibration]:
    """The motors by name. Raises `InputError` if the file is missing or is not such a file."""
    text = read_text(Path(path).expanduser())
    try:
        entries = parse_json(text)
        if not isinstance(entries, dict) or not entries:
            raise ValueError("it must map the names of motors to their calibrations")
        if "calib_mode" in entries:
            raise ValueError("it is in LeRobot's old format; run lerobot-calibrate again")
        motors = {name: _entry(name, fields) for name, fields in entries.items()}
        require_ids([motor.id for motor in motors.values()])
    except ValueError as error:
        raise InputError(f"{path} is not a LeRobot calibration file: {error}") from error
    return motors


def motors_for(
    motors: dict[str, Calibration], limits: Limits, ids: Sequence[int] | None
) -> list[Calibration]:
    """The motor of each joint: by the ids given, else by name, else in the file's order."""
    if ids is not None:
        by_id = {motor.id: motor for motor in motors.values()}
        if unknown := [servo for servo in ids if servo not in by_id]:
            raise InputError(f"the calibration has no servo {unknown[0]}; it has {listed(list(by_id))}")
        return [by_id[servo] for servo in ids]
    if all(name in motors for name in limits.names):
        return [motors[name] for name in limits.names]
    arm = [motor for name, motor in motors.items() if name != GRIPPER or len(motors) == limits.joints]
    # If only some names match, one is misspelt or the robot is another; the order would be a guess.
    if len(arm) != limits.joints or any(name in motors for name in limits.names):
        raise InputError(
            f"the calibration has the motors {listed(list(motors))}, and the robot has {limits.joints} "
            f"joints, {listed(limits.names)}; check the robot, or give each joint's servo with `servo_ids=`"
        )
    return arm


def calibrated_range(motors: Sequence[Calibration]) -> Floats:
    """The least and greatest angle of each motor, rad, shape (2, motors)."""
    return np.outer([-1.0, 1.0], [(motor.range_max - motor.zero) * COUNT for motor in motors])


def parse_servo_ids(given: Sequence[int], joints: int) -> list[int]:
    """A user's id for the servo of each joint."""
    try:
        ids = list(given)
    except TypeError:
        raise InputError(f"`servo_ids=` needs one id for each joint; got {given!r}") from None
    require_ids(ids)
    if len(ids) != joints:
        raise InputError(
            f"`servo_ids=` has {len(ids)} ids, and the robot has {joints} joints; give one for each joint, "
            "and none for a gripper"
        )
    return ids


def require_ids(ids: Sequence[object]) -> None:
    """Raise `InputError` unless these can be the ids of different servos."""
    for place, servo in enumerate(ids):
        if isinstance(servo, bool) or not isinstance(servo, int | np.integer) or servo not in IDS:
            raise InputError(f"a servo's id is a whole number from 0 to {IDS[-1]}; got {servo!r}")
        if servo in ids[:place]:
            raise InputError(f"servo {servo} is named twice")


def listed(items: Sequence[object]) -> str:
    """The items with commas between, for a message."""
    return ", ".join(map(str, items))


def _entry(name: str, entry: object) -> Calibration:
    fields = entry if isinstance(entry, dict) else {}
    for key in fields:
        require_no_typo(key, Calibration._fields, f"key of {name}")
    for key in Calibration._fields:
        if type(fields.get(key)) is not int:
            raise ValueError(f"{name} needs a whole number as its {key}")
    motor = Calibration._make(fields[key] for key in Calibration._fields)
    if motor.drive_mode not in (0, 1):
        raise ValueError(f"{name} has drive_mode {motor.drive_mode}, which is neither 0 nor 1")
    if not 0 <= motor.range_min < motor.range_max < COUNTS_PER_TURN:
        raise ValueError(
            f"{name} has the range {motor.range_min} to {motor.range_max}, which does not rise within 0 to "
            f"{COUNTS_PER_TURN - 1}"
        )
    return motor
