"""Learning what an arm's servos allow, before anything is planned and without turning torque on."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.links.port import Port
from armpace.links.servo import so101
from armpace.links.servo.calibration import listed
from armpace.links.servo.driver import DELIVERED, ServoDriver, top_speed
from armpace.links.servo.feetech import ACCELERATION_UNIT, MOST_ACCELERATION
from armpace.links.wiring import SERVOS, Wiring, limits_within
from armpace.numerics.arrays import Floats

OTHER_ZERO = math.radians(30)  # by which a range is off centre, and overruns the servo's, if its zero differs


class Survey(NamedTuple):
    """The limits to plan within, and what the user should be told of them."""

    limits: Limits
    notices: Sequence[str]


def survey(port: Port, wiring: Wiring, limits: Limits, clock: Clock) -> Survey:
    """Check the servos, and fit the limits to their ranges and acceleration. They are left as found.

    Raises:
        LinkError: They do not answer, are unfit or uncalibrated, or are not this robot's.
    """
    driver = checked_driver(port, wiring, limits, clock)
    try:
        nominal = driver.profile_accelerations()
    except BaseException:
        driver.restore()
        raise
    joints, bounds = _joints(driver, wiring), driver.bounds.copy()
    notices = [*driver.notices, *_zero_notices(limits, joints, bounds)]
    if not wiring.trust_calibration:
        notices += so101.cautions(joints, from_file=wiring.motors is not None)
        for roll in (index for index, joint in enumerate(joints) if joint.unmeasured_roll):
            here = driver.start[roll]  # it is on this side of its stops, however far round that is
            reach = min(-so101.UNMEASURED_ROLL, here), max(so101.UNMEASURED_ROLL, here)
            bounds[:, roll] = np.clip(reach, *bounds[:, roll])
    fitted = limits_within(limits, bounds, DELIVERED * nominal)
    return Survey(fitted, [*notices, *_profile_notices(limits, fitted, nominal)])


def checked_driver(port: Port, wiring: Wiring, limits: Limits, clock: Clock) -> ServoDriver:
    """The driver of servos that are fit, and whose calibration can be believed. Nothing is written."""
    driver = SERVOS[wiring.kind](port, limits, clock, wiring.ids, wiring.motors, wiring.rate)
    faults = so101.faults(_joints(driver, wiring), from_file=wiring.motors is not None)
    if faults and not wiring.trust_calibration:
        raise LinkError(so101.refusal(faults))
    return driver


def _joints(driver: ServoDriver, wiring: Wiring) -> list[so101.Joint]:
    """Each joint with the calibration that sets its zero. There are none unless the link is Feetech's."""
    motors = wiring.motors or driver.stored
    return [so101.Joint(driver.label(index), role, motors[index]) for index, role in enumerate(wiring.roles)]


def _zero_notices(limits: Limits, joints: Sequence[so101.Joint], bounds: Floats) -> Iterator[str]:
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
    most = fitted.acceleration
    if lowered := np.flatnonzero(most < limits.acceleration).tolist():
        each = [f"{limits.label(i)} from {limits.acceleration[i]:.3g} to {most[i]:.3g}" for i in lowered]
        yield f"The acceleration limit is lowered to what the servos can do, in rad/s²: {listed(each)}."
    if (steps := nominal.min() / ACCELERATION_UNIT) < MOST_ACCELERATION - 0.5:
        trail = (top_speed(fitted) ** 2 / (2 * nominal)).max()
        yield (
            f"The servos clamp their acceleration at {steps:.0f} of {MOST_ACCELERATION}, so at full speed a "
            f"joint trails the plan by up to {trail:.2f} rad. Lower --velocity, or raise the servos' maximum "
            "acceleration (register 85), as LeRobot does on connecting."
        )
