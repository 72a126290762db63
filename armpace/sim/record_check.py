"""Whether a simulated arm kept its limits, to the resolution of the protocol."""

import numpy as np

from armpace.core.bounds import wider_limits
from armpace.core.constraints import QUANTITIES
from armpace.core.limit_check import Violation, find_violation
from armpace.core.piecewise import Pieces
from armpace.errors import InputError
from armpace.limits import Limits
from armpace.links.link import RESOLUTION, allowed_steps
from armpace.sim.motion_queue import resting, steps_between
from armpace.sim.record import Record
from armpace.trajectory import Trajectory


def check_record(record: Record, limits: Limits) -> Violation | None:
    """The earliest limit passed or jump made, if any. Its time counts from `record.start_time`.

    The arm must leave its start from rest and end at rest. Jerk is allowed no tolerance.
    """
    if record.trajectory.joints != limits.joints:
        raise InputError(f"the record has {record.trajectory.joints} joints and the limits {limits.joints}")
    found = [_first_excess(record.trajectory, _widened(limits)), _first_jump(record, limits)]
    return min(filter(None, found), key=lambda violation: violation.time, default=None)


def _widened(limits: Limits) -> Limits:
    position, velocity, _ = allowed_steps(wider_limits(limits.table))
    acceleration = RESOLUTION[2]  # rounding time moves a peak of acceleration, and adds nothing
    return Limits(
        limits.velocity + velocity,
        limits.acceleration + acceleration,
        limits.jerk,
        limits.position_min - position,
        limits.position_max + position,
        velocity_min=limits.velocity_min - velocity,
        acceleration_min=limits.acceleration_min - acceleration,
    )


def _first_excess(motion: Trajectory, limits: Limits) -> Violation | None:
    # The limit check is shown one piece at a time, since it allows no step between two.
    durations, states = motion.durations.copy(), motion.states.copy()  # or the kernel would copy each piece
    for piece in range(len(durations)):
        alone = Pieces(durations[piece : piece + 1], states[piece : piece + 1])
        if violation := find_violation(alone, limits.table):
            return violation._replace(time=float(motion.breakpoints[piece]))
    return None


def _first_jump(record: Record, limits: Limits) -> Violation | None:
    motion = record.trajectory
    steps = steps_between(resting(record.start_position), motion.durations, motion.states)
    allowed = allowed_steps(wider_limits(limits.table))
    too_far = np.argwhere(np.abs(steps) > allowed)
    if not len(too_far):
        return None
    join, order, joint = too_far[0].tolist()
    time, step = float(motion.breakpoints[join]), float(steps[join, order, joint])
    return Violation(joint, QUANTITIES[order], True, time, step, float(allowed[order, joint]))
