"""Which kind of link leads to an arm, and its settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path

import numpy as np

from armpace.errors import InputError
from armpace.limits import Limits
from armpace.links.port import DEFAULT_BAUD, Port, byte_time, require_present
from armpace.links.servo import so101
from armpace.links.servo.calibration import (
    Calibration,
    calibrated_range,
    listed,
    load_calibration,
    motors_for,
    require_ids,
)
from armpace.links.servo.driver import ServoDriver
from armpace.links.servo.dynamixel_driver import DynamixelDriver
from armpace.links.servo.family import SERVO_BAUD
from armpace.links.servo.feetech_driver import FeetechDriver
from armpace.links.setpoint.callback import Callback
from armpace.links.setpoint.following import DEFAULT_FOLLOWING_ERROR
from armpace.numerics.arrays import Floats

SEGMENT, FEETECH, CALLBACK = "segment", "feetech", "callback"
SERVOS: Mapping[str, type[ServoDriver]] = {FEETECH: FeetechDriver, "dynamixel": DynamixelDriver}
KINDS = (SEGMENT, *SERVOS, CALLBACK)
RATES = (10.0, 2000.0)  # Hz; below, faults are noticed too late, and above, Python cannot keep up


@dataclass(frozen=True, slots=True)
class Wiring:
    """Settings that have been checked against each other and the robot. `take_wiring` makes these."""

    port: str | Callback
    kind: str
    baud: int
    ids: Sequence[int] | None = None  # the servo of each joint, if a user or a file has named them
    motors: Sequence[Calibration] | None = None  # of each joint
    others: Sequence[Calibration] = field(default=())  # in the file, and on no joint
    rate: float | None = None
    following_error: float = DEFAULT_FOLLOWING_ERROR
    roles: Sequence[str | None] = ()  # of each joint on a Feetech link, as `so101.roles_of` gives them
    trust_calibration: bool = False
    opened: Port | None = None  # the port, if it has been kept open since the servos were surveyed

    def require_port(self) -> None:
        """Raise `LinkError` if the port is plainly wrong. This is quick, and opens nothing."""
        if isinstance(self.port, str) and self.kind != CALLBACK:
            require_present(self.port)

    def narrowed(self, limits: Limits) -> Limits:
        """The limits within the calibrated ranges, so that no plan swings beyond those."""
        return limits if self.motors is None else limits_within(limits, calibrated_range(self.motors))


def limits_within(limits: Limits, bounds: Floats, acceleration: Floats | float = math.inf) -> Limits:
    """The limits within a range, rad, shape (2, joints), and an acceleration, rad/s²."""
    least, greatest = np.maximum(limits.position_min, bounds[0]), np.minimum(limits.position_max, bounds[1])
    rates = limits.velocity, np.minimum(limits.acceleration, acceleration), limits.jerk
    return Limits(*rates, least, greatest, torque=limits.torque, names=limits.names)


def take_wiring(
    port: str | Callback,
    limits: Limits,
    link: str | None = None,
    baud: int | None = None,
    calibration: str | Path | None = None,
    servo_ids: Sequence[int] | None = None,
    rate: float | None = None,
    following_error: float | None = None,
    trust_calibration: bool = False,
    robot: str = "",
) -> Wiring:
    """Check a user's settings, which `armpace.run` describes. Nothing is opened but the calibration file.

    `robot` is the name of the robot, by which an SO-100 or SO-101 may be known.
    """
    kind = _kind(port, link)
    _require_applicable(kind, (SEGMENT, *SERVOS), baud=baud)
    _require_applicable(kind, tuple(SERVOS), calibration=calibration, servo_ids=servo_ids)
    _require_applicable(kind, tuple(SERVOS), trust_calibration=trust_calibration or None)
    _require_applicable(kind, (*SERVOS, CALLBACK), rate=rate, following_error=following_error)
    baud = usual_baud(kind) if baud is None else baud
    byte_time(baud)
    if not (rate is None or (isinstance(rate, Real) and RATES[0] <= float(rate) <= RATES[1])):
        raise InputError(f"the rate must be {RATES[0]:g} to {RATES[1]:g} setpoints a second; got {rate!r}")
    error = DEFAULT_FOLLOWING_ERROR if following_error is None else following_error
    if not (isinstance(error, Real) and 0 < float(error) <= math.inf):
        raise InputError(f"the following error must be above zero, in rad, or inf; got {error!r}")
    ids = None if servo_ids is None else _ids(servo_ids, limits)
    wiring = Wiring(
        port, kind, baud, ids, rate=rate, following_error=error, trust_calibration=trust_calibration
    )
    if calibration is not None:
        return _with_calibration(wiring, calibration, limits, robot)
    return replace(wiring, roles=so101.roles_of(robot, limits.names) if kind == FEETECH else ())


def _with_calibration(wiring: Wiring, path: str | Path, limits: Limits, robot: str) -> Wiring:
    named = load_calibration(path)
    motors = motors_for(named, limits, wiring.ids)
    others = [motor for motor in named.values() if motor not in motors]
    wiring = replace(wiring, ids=[motor.id for motor in motors], motors=motors, others=others)
    if wiring.kind != FEETECH:
        return wiring
    name_of = {motor.id: name for name, motor in named.items()}
    names = [name_of[motor.id] for motor in motors]
    roles = so101.roles_of(robot, limits.names, names)
    joints = list(map(so101.Joint, names, roles, motors))
    if not wiring.trust_calibration and (faults := so101.faults(joints, from_file=True)):
        raise InputError(f"{path}: {so101.refusal(faults)}")
    return replace(wiring, roles=roles)


def usual_baud(kind: str) -> int:
    return SERVO_BAUD if kind in SERVOS else DEFAULT_BAUD


def require_kind(kind: str, kinds: Sequence[str] = KINDS) -> None:
    if kind not in kinds:
        raise InputError(f"--link must be one of {listed(kinds)}; got {kind!r}")


def _kind(port: object, link: str | None) -> str:
    if isinstance(port, Callback):
        if link not in (None, CALLBACK):
            raise InputError(f"a Callback is a link of its own kind, and cannot be {link!r}")
        return CALLBACK
    if not isinstance(port, str):
        raise InputError(f"the port must be the name of a device, a URL, 'sim' or a Callback; got {port!r}")
    kind = SEGMENT if link is None else link
    require_kind(kind)
    return kind


def _require_applicable(kind: str, kinds: Sequence[str], **settings: object) -> None:
    for name, value in settings.items():
        if value is not None and kind not in kinds:
            raise InputError(f"--{name.replace('_', '-')} needs --link {' or '.join(kinds)}; it is {kind}")


def _ids(given: Sequence[int], limits: Limits) -> list[int]:
    try:
        ids = list(given)
    except TypeError:
        raise InputError(f"--servo-ids needs one id for each joint; got {given!r}") from None
    require_ids(ids)
    if len(ids) != limits.joints:
        raise InputError(
            f"--servo-ids has {len(ids)} ids, and the robot has {limits.joints} joints; give one for each "
            "joint, and none for a gripper"
        )
    return ids
