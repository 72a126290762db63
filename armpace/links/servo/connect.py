"""Connecting to a bus of servos: the calibration file, a survey of their limits, and then torque."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from armpace.core.bounds import wider_limits
from armpace.core.clock import Clock, SystemClock
from armpace.errors import InputError, LinkError
from armpace.limits import Limits
from armpace.links.config import DYNAMIXEL, FEETECH, LinkConfig, Survey, limits_within
from armpace.links.link import Link
from armpace.links.port import Port, SerialPort
from armpace.links.servo import so101
from armpace.links.servo.calibration import listed, load_calibration, motors_for
from armpace.links.servo.dynamixel import DynamixelDriver
from armpace.links.servo.feetech import ACCELERATION_UNIT, MOST_ACCELERATION, FeetechDriver
from armpace.links.servo.servo_driver import DELIVERED, ServoDriver, top_speed
from armpace.links.setpoint.timer import PeriodicTimer, ThreadTimer
from armpace.numerics.arrays import Floats

SERVOS: Mapping[str, type[ServoDriver]] = {FEETECH: FeetechDriver, DYNAMIXEL: DynamixelDriver}
OTHER_ZERO = math.radians(30)  # by which a range is off centre, and overruns the servo's, if its zero differs


def configure_servos(config: LinkConfig, limits: Limits) -> LinkConfig:
    """Add each joint's motor from the calibration file, and its role if the arm is an SO-100 or SO-101.

    Raises:
        InputError: The file is bad, is not this robot's, or cannot be believed.
    """
    roles_of = SERVOS[config.kind].roles_of
    if config.calibration is None:
        return replace(config, roles=roles_of(config.robot, limits.names))
    named = load_calibration(config.calibration)
    motors = motors_for(named, limits, config.ids)
    name_of = {motor.id: name for name, motor in named.items()}
    names = [name_of[motor.id] for motor in motors]
    roles = roles_of(config.robot, limits.names, names)
    joints = list(map(so101.ServoJoint, names, roles, motors))
    if not config.trust_calibration and (faults := so101.faults(joints, from_file=True)):
        raise InputError(f"{config.calibration}: {so101.refusal(faults)}")
    others = [motor for motor in named.values() if motor not in motors]
    return replace(config, ids=[motor.id for motor in motors], motors=motors, others=others, roles=roles)


@contextmanager
def survey_servos(config: LinkConfig, limits: Limits) -> Iterator[Survey]:
    """`survey` the servos on a serial port, which stays open during the `with` block."""
    with closing(SerialPort(config.address, config.baud)) as port:
        yield survey(port, config, limits, SystemClock())


@contextmanager
def open_servos(config: LinkConfig, limits: Limits) -> Iterator[Link]:
    """`hold_servos` on a serial port, in real time."""
    port = config.opened or SerialPort(config.address, config.baud)
    with closing(port), hold_servos(port, config, limits, ThreadTimer()) as link:
        yield link


@contextmanager
def hold_servos(port: Port, config: LinkConfig, limits: Limits, timer: PeriodicTimer) -> Iterator[Link]:
    """Turn torque on, and hold the arm where it stands, for a `with` block. The limits are the survey's.

    If the block raises before the run has begun, each servo's torque is left as it was found.
    """
    from armpace.links.setpoint.host import SetpointLink  # these load numba, which a probe does not need
    from armpace.links.setpoint.player import warm_up

    warm_up(limits)
    with closing(checked_driver(port, config, limits, timer)) as driver, ExitStack() as stack:
        link = None
        try:
            driver.enable_torque()
            link = SetpointLink(driver, limits, timer, config.following_error, driver.lag)
            yield stack.enter_context(link)
        except BaseException:
            if not config.begun():
                driver.cancel()
                if link is not None:
                    link.stop()  # it must not carry the arm any further from where it will go limp
            raise


def survey(port: Port, config: LinkConfig, limits: Limits, clock: Clock) -> Survey:
    """Check the servos without torque, and fit the limits to their ranges and acceleration.

    Raises:
        LinkError: They do not answer, are unfit or uncalibrated, or are not this robot's.
    """
    driver = checked_driver(port, config, limits, clock)
    try:
        nominal = driver.profile_accelerations()
    except BaseException:
        driver.restore()
        raise
    joints, bounds = _joints(driver, config), driver.bounds.copy()
    notices = [*driver.notices, *_zero_notices(limits, joints, bounds)]
    if not config.trust_calibration:
        notices += so101.cautions(joints, from_file=config.motors is not None)
        for roll in (index for index, joint in enumerate(joints) if joint.unmeasured_roll):
            here = driver.start[roll]  # it is on this side of its stops, however far round that is
            reach = min(-so101.UNMEASURED_ROLL, here), max(so101.UNMEASURED_ROLL, here)
            bounds[:, roll] = np.clip(reach, *bounds[:, roll])
    fitted = limits_within(limits, bounds, DELIVERED * nominal)
    notices += _profile_notices(limits, fitted, nominal)
    return Survey(replace(config, opened=port), fitted, notices)


def checked_driver(port: Port, config: LinkConfig, limits: Limits, clock: Clock) -> ServoDriver:
    """The driver of servos that are fit, and whose calibration can be believed. Nothing is written."""
    driver = SERVOS[config.kind](port, config, limits, clock)
    faults = so101.faults(_joints(driver, config), from_file=config.motors is not None)
    if faults and not config.trust_calibration:
        raise LinkError(so101.refusal(faults))
    return driver


def _joints(driver: ServoDriver, config: LinkConfig) -> list[so101.ServoJoint]:
    """Each joint with the calibration that sets its zero. There are none unless the link is Feetech's."""
    motors = config.motors or driver.stored
    return [so101.ServoJoint(driver.label(i), role, motors[i]) for i, role in enumerate(config.roles)]


def _zero_notices(limits: Limits, joints: Sequence[so101.ServoJoint], bounds: Floats) -> Iterator[str]:
    """The maker's URDF of the SO-100, and the older one of the SO-101, put zero near an end of travel."""
    for index, joint in enumerate(joints):
        least, greatest = limits.position_min.item(index), limits.position_max.item(index)
        overrun = max(bounds[0, index] - least, greatest - bounds[1, index])
        if joint.role in so101.TRAVEL and min(abs(least + greatest) / 2, overrun) > OTHER_ZERO:
            yield (
                f"The robot gives {joint.label} the range {least:.2f} to {greatest:.2f} rad, but the servo's "
                "zero is the middle of its travel. If the description has another zero, its poses and "
                "torques are wrong for this arm; the built-in so101 has the right one."
            )


def _profile_notices(limits: Limits, fitted: Limits, nominal: Floats) -> Iterator[str]:
    (_, asked, _), (_, most, _) = wider_limits(limits.table), wider_limits(fitted.table)
    if lowered := np.flatnonzero(most < asked).tolist():
        each = [f"{limits.label(i)} from {asked[i]:.3g} to {most[i]:.3g}" for i in lowered]
        yield f"The acceleration limit is lowered to what the servos can do, in rad/s²: {listed(each)}."
    if (steps := nominal.min() / ACCELERATION_UNIT) < MOST_ACCELERATION - 0.5:
        trail = (top_speed(fitted) ** 2 / (2 * nominal)).max()
        yield (
            f"The servos clamp their acceleration at {steps:.0f} of {MOST_ACCELERATION}, so at full speed a "
            f"joint trails the plan by up to {trail:.2f} rad. Lower `velocity=`, or raise the servos' "
            "maximum acceleration (register 85), as LeRobot does on connecting."
        )
