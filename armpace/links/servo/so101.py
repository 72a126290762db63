"""Whether the calibration of an SO-100 or SO-101 can be believed.

Their horns go on at any angle, so angle zero is known only as the middle of the range that LeRobot's
calibration sweeps. A sweep that misses an end moves zero by half of what it missed. The two arms share their
joints and nearly share their travel, and so are treated as one.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from armpace.links.servo.calibration import GRIPPER, Calibration
from armpace.links.servo.family import COUNT, COUNTS_PER_TURN

ROLL = "wrist_roll"
# Degrees, from the maker's URDF of the SO-101. The end stops lie up to 20 further apart.
TRAVEL = {"shoulder_pan": 220, "shoulder_lift": 200, "elbow_flex": 194, "wrist_flex": 190, ROLL: 320}
JOINTS = (*TRAVEL, GRIPPER)  # in the order of their servos
LEAST_SWEPT = 0.8  # of the travel; the cautious sweeps in public files cover 0.82 and more
MOST_EXCESS = 45  # degrees beyond the travel; public files have up to 36
SLACK = 10  # degrees of the travel that a sweep may lack without remark
HOMING = (COUNTS_PER_TURN - 1) // 2  # the count that LeRobot gives the pose held by hand as the middle
OFF_CENTRE = 15  # degrees from that pose at which the middle of a short sweep shows a missed end
ROLL_STOPS = 340  # degrees between the SO-101's stops; the SO-100 has none
UNMEASURED = 348  # degrees; a roll's range that is wider was not swept from stop to stop
ROLL_DOUBT = 30  # degrees allowed for holding the wrist off its middle, where nothing has measured that
UNMEASURED_ROLL = math.radians(ROLL_STOPS / 2 - ROLL_DOUBT)  # rad each way
FACTORY_OFFSETS = (0, 85)  # both are reported of new STS3215s

CALIBRATE = (
    "calibrate the arm with `lerobot-calibrate --robot.type=so101_follower --robot.port=PORT "
    "--robot.id=NAME` (or so100_follower), moving each joint from one end stop to the other"
)
OVERRIDE = "`trust_calibration=True`"

_MODEL_NAME = re.compile(r"(?<![a-z])so[-_ ]?(5dof[-_ ]?)?(arm[-_ ]?)?10[01](?!\d)", re.IGNORECASE)


class ServoJoint(NamedTuple):
    """A servo of a Feetech arm."""

    label: str  # how messages name it
    role: str | None  # one of `JOINTS`, if the arm is an SO-100 or SO-101
    motor: Calibration

    @property
    def shortfall(self) -> float:
        """Degrees of the joint's travel that its range lacks."""
        return TRAVEL.get(self.role or "", 0) - self.motor.span

    @property
    def unmeasured_roll(self) -> bool:
        return self.role == ROLL and self.motor.span > UNMEASURED


def roles_of(robot: str, *namings: Sequence[str]) -> list[str | None]:
    """Which of `JOINTS` each of a robot's joints is. All are None if nothing shows it to be such an arm.

    Args:
        robot: Its name.
        namings: Names for its joints: its own, and any in a calibration file.
    """
    named = max(([_role(name) for name in names] for names in namings), key=_known)
    is_model = _MODEL_NAME.search(robot) is not None
    if is_model and _known(named) < len(named) and len(named) in (len(TRAVEL), len(JOINTS)):
        return list(JOINTS[: len(named)])
    # Other arms share one or two of these names, as Universal Robots' do.
    return named if is_model or len({*named} & {*TRAVEL} - {ROLL}) >= 3 else [None] * len(named)


def is_factory(motor: Calibration) -> bool:
    """Whether a servo's registers are as it was sold."""
    whole_turn = (motor.range_min, motor.range_max) == (0, COUNTS_PER_TURN - 1)
    return whole_turn and motor.homing_offset in FACTORY_OFFSETS


def faults(joints: Sequence[ServoJoint], from_file: bool) -> list[str]:
    """A phrase for each joint whose zero cannot be believed."""
    return [f"{joint.label} {fault}" for joint in joints if (fault := _fault(joint, from_file))]


def refusal(found: Sequence[str]) -> str:
    """The message for some `faults`."""
    return (
        f"the arm is not moved, because its angles would be wrong: {'; '.join(found)}. To mend this, "
        f"{CALIBRATE}. If the values are right for this arm, give {OVERRIDE}"
    )


def cautions(joints: Sequence[ServoJoint], from_file: bool) -> Iterator[str]:
    """Notices on a calibration that has no `faults`."""
    unknown_and_new = all(joint.role is None and is_factory(joint.motor) for joint in joints)
    if unknown_and_new and not from_file and len(joints) in (len(TRAVEL), len(JOINTS)):
        yield (
            "The servos hold their factory values, so angle zero is the middle of each encoder's turn. If "
            f"the horns were not fitted to suit, as on an SO-100 or SO-101, stop and {CALIBRATE}."
        )
    for joint in joints:
        if joint.shortfall > SLACK:
            yield (
                f"The calibration of {joint.label} spans {joint.motor.span:.0f}° of a travel of "
                f"{joint.motor.span + joint.shortfall:.0f}°, so its zero may be off by "
                f"{joint.shortfall / 2:.0f}° or more."
            )
        if joint.unmeasured_roll:
            yield (
                f"The calibration did not measure the end stops of {joint.label}, so its zero is wherever it "
                f"was held then. It is kept within {math.degrees(UNMEASURED_ROLL):.0f}° of that; for its "
                f"whole range, give {OVERRIDE}."
            )


def remarks(motors: Sequence[Calibration]) -> Iterator[str]:
    """What to say of a bus's servos, in the order of their ids, if they are as many as such an arm has."""
    if len(motors) not in (len(TRAVEL), len(JOINTS)):
        return
    pairs = zip(motors, JOINTS, strict=False)
    joints = [ServoJoint(f"servo {motor.id} ({role})", role, motor) for motor, role in pairs]
    if found := faults(joints, from_file=False):
        yield "If this is an SO-100 or SO-101, its calibration is not plausible:"
        yield from (f"  {fault}" for fault in found)
        yield f"To mend this, {CALIBRATE}."
    else:
        yield "If this is an SO-100 or SO-101, its calibration is plausible."
        yield from cautions(joints, from_file=False)


def _fault(joint: ServoJoint, from_file: bool) -> str | None:
    motor, counts = joint.motor, f"{joint.motor.range_min} to {joint.motor.range_max}"
    # LeRobot leaves the roll's range whole, and may by chance give it a factory offset. A file shows that.
    if joint.role is not None and is_factory(motor) and not (from_file and joint.role == ROLL):
        return f"holds its factory values (homing offset {motor.homing_offset}, range {counts})"
    if joint.role not in TRAVEL or joint.unmeasured_roll:
        return None
    travel, off_centre = TRAVEL[joint.role], math.degrees(abs(motor.zero - HOMING) * COUNT)
    has = f"has the range {counts}, which is {motor.span:.0f}° where the joint travels {travel}°"
    if motor.span > travel + MOST_EXCESS:
        return f"{has}, as if it was not swept or its count wrapped round"
    if motor.span < LEAST_SWEPT * travel or (joint.shortfall > SLACK and off_centre > OFF_CENTRE):
        return f"{has}, as if the sweep missed an end"
    return None


def _role(name: str) -> str | None:
    """A name may have more round it, as left_elbow_flex_joint has."""
    return next((role for role in JOINTS if role in name.lower()), None)


def _known(roles: Sequence[str | None]) -> int:
    return sum(role is not None for role in roles)
