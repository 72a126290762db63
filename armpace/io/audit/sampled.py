"""Auditing a motion from its samples. Each peak is the least that the samples prove, rounding allowed for."""

from collections.abc import Iterator

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, QUANTITIES, VELOCITY
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.errors import InputError
from armpace.io.audit.differences import Series, mean_derivative, series_of
from armpace.io.audit.findings import Breach, Findings, earliest, is_strained, limit_breach, peak_of_run
from armpace.io.audit.sampled_strain import sampled_strain
from armpace.io.samples import Sampled
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

NEGLIGIBLE = 1e-5  # share of a peak; once rounding hides less, wider differences have nothing to add


def audit_samples(motion: Sampled, robot: Robot, tool_speed: float) -> Findings:
    """The peaks and the first breach that a motion's samples prove."""
    try:
        with np.errstate(all="raise", under="ignore"):  # a NaN would pass every comparison with a limit
            return _audit(motion, robot, tool_speed)
    except FloatingPointError:
        raise InputError(
            "the samples cannot be checked: their values or times are far out of scale"
        ) from None


def _audit(motion: Sampled, robot: Robot, tool_speed: float) -> Findings:
    time, given = motion.time.values, series_of(motion, robot.limits)
    span, breach = _span(time, given[0], robot)
    rates, breaches = np.zeros((3, robot.limits.joints)), [breach]
    for order in (VELOCITY, ACCELERATION, JERK):
        bounds = robot.limits.table[order]
        for times, sizes in _proven(time, given, order):
            rates[order - 1] = np.maximum(rates[order - 1], sizes.max(axis=0))
            for row, joint in np.argwhere(sizes > bounds * (1 + RATE_TOLERANCE))[:1].tolist():
                value = peak_of_run(sizes[row:, joint], bounds[joint])
                breaches.append(
                    limit_breach(robot, times[row], joint, QUANTITIES[order], value, bounds[joint])
                )
    strain, breach = np.zeros(robot.limits.joints + 1), None
    if is_strained(robot, tool_speed):
        strain, breach = sampled_strain(time, given, motion.payloads, robot, tool_speed)
    return Findings(span, rates, strain, earliest([*breaches, breach]))


def _span(time: Floats, series: Series, robot: Robot) -> tuple[Floats, Breach | None]:
    (position, error, _), limits = series, robot.limits
    span = np.array((position.min(axis=0), position.max(axis=0)))
    outside = np.argwhere((position + error < limits.position_min) | (position - error > limits.position_max))
    if not len(outside):
        return span, None
    row, joint = outside[0].tolist()
    side = int(position[row, joint] > limits.position_max[joint])
    bound = (limits.position_min, limits.position_max)[side][joint]
    return span, limit_breach(robot, time[row], joint, "position", span[side, joint], bound)


def _proven(time: Floats, given: dict[int, Series], order: int) -> Iterator[tuple[Floats, Floats]]:
    """Times, and sizes that a derivative has reached by then: from each column, at widening strides."""
    for lower, samples in given.items():
        stride, steps = 1, order - lower
        while 0 <= steps * stride < len(time):
            values, error = mean_derivative(time, samples, steps, stride)
            yield time[steps * stride :], np.abs(values) - error
            if not steps or (error.max(axis=0) <= NEGLIGIBLE * np.abs(values).max(axis=0)).all():
                break
            stride *= 2
