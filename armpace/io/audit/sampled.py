"""Auditing a motion from its samples. Each peak is the least that the samples prove, rounding allowed for.

A divided difference of order k, times k!, is a weighted mean of the k-th derivative over its samples' span.
So however they are spaced, the derivative was at least that large somewhere in the span. Torque and tool
speed need a whole state at one instant, so they are only estimates.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from armpace.core.bounds import rate_bounds, wider_limits
from armpace.core.constraints import VELOCITY
from armpace.core.limit_check import POSITION, POSITION_TOLERANCE, RATE_TOLERANCE
from armpace.dynamics.utilisation import compute_utilisation, coulomb_utilisation, new_dynamics_workspace
from armpace.errors import InputError
from armpace.io.audit import findings
from armpace.io.audit.findings import Breach, Findings, dynamic_breach, earliest, limit_breach
from armpace.io.samples import Rounded, Sampled
from armpace.kinematics.chain import Body
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

NEGLIGIBLE = 1e-5  # fraction of a peak; once rounding hides less, wider differences have nothing to add

TOLERATED_NOISE = 2e-3  # fraction of the acceleration limit that rounding may leave in an estimate
# The fraction of an error from which its effect is scaled up. The whole could carry a torque past zero.
PERTURBATION = 1e-3
MARGIN = 2  # spacings at each end of a run of rows, where central differences do not fit
WIDER = 3  # times, from one spacing to the next
FEWEST_SPACINGS = 8  # in a motion; with wider differences, too little of it would be left


class _Series(NamedTuple):
    """Position, velocity or acceleration at each sample, shape (samples, joints)."""

    values: Floats
    error: Floats
    drift: Floats  # more error, if the value is taken to be for exactly the time that is written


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
    time, given = motion.time.values, _series_of(motion, robot.limits)
    lowest, highest = np.zeros((2, 4, robot.limits.joints))
    lowest[POSITION], highest[POSITION] = given[0].values.min(axis=0), given[0].values.max(axis=0)
    breaches = [_position_breach(time, given[0], robot)]
    for order in findings.RATES:
        for times, values in _proven(time, given, order):
            lowest[order] = np.minimum(lowest[order], values.min(axis=0))
            highest[order] = np.maximum(highest[order], values.max(axis=0))
            breaches.append(_rate_breach(times, values, order, robot))
    utilisation, breach = np.zeros(robot.limits.joints + 1), None
    if findings.has_dynamic_constraints(robot, tool_speed):
        utilisation, breach = _dynamic_utilisation(time, given, motion.payloads, robot, tool_speed)
    return Findings(lowest, highest, utilisation[:-1], utilisation[-1], earliest([*breaches, breach]))


def _position_breach(time: Floats, series: _Series, robot: Robot) -> Breach | None:
    position, error, limits = series.values, series.error, robot.limits
    outside = np.argwhere((position + error < limits.position_min) | (position - error > limits.position_max))
    if not len(outside):
        return None
    row, joint = outside[0].tolist()
    if position[row, joint] > limits.position_max[joint]:
        value, bound = position[:, joint].max(), limits.position_max[joint]
    else:
        value, bound = position[:, joint].min(), limits.position_min[joint]
    return limit_breach(robot, time[row], joint, POSITION, value, bound)


def _rate_breach(time: Floats, values: Floats, order: int, robot: Robot) -> Breach | None:
    least, greatest = (side[order] for side in rate_bounds(robot.limits.table))
    slack = RATE_TOLERANCE * wider_limits(robot.limits.table)[order - 1]
    outside = np.argwhere((values < least - slack) | (values > greatest + slack))
    if not len(outside):
        return None
    row, joint = outside[0].tolist()
    sign, bound = (1, greatest[joint]) if values[row, joint] > 0 else (-1, least[joint])
    value = sign * _peak_of_run(sign * values[row:, joint], sign * bound)
    return limit_breach(robot, time[row], joint, order, value, bound)


def _proven(time: Floats, given: dict[int, _Series], order: int) -> Iterator[tuple[Floats, Floats]]:
    """Times, and how far from zero a derivative has been by then: from each column, at widening spacings."""
    for lower, samples in given.items():
        spacing, steps = 1, order - lower
        while 0 <= steps * spacing < len(time):
            values, error = _mean_derivative(time, samples, steps, spacing)
            yield time[steps * spacing :], np.sign(values) * np.maximum(np.abs(values) - error, 0.0)
            if not steps or (error.max(axis=0) <= NEGLIGIBLE * np.abs(values).max(axis=0)).all():
                break
            spacing *= 2


def _mean_derivative(time: Floats, samples: _Series, order: int, spacing: int) -> Rounded:
    """A derivative's mean over each span of samples `spacing` rows apart. Span i begins at sample i."""
    spans = max(len(time) - order * spacing, 0)
    nodes = [slice(k * spacing, k * spacing + spans) for k in range(order + 1)]
    values, error = np.zeros((2, spans, samples.values.shape[1]))
    for node in nodes:
        gaps = (time[node] - time[other] for other in nodes if other is not node)
        weight = (math.factorial(order) / math.prod(gaps, start=np.ones(spans)))[:, None]
        values += weight * samples.values[node]
        error += np.abs(weight) * (samples.error[node] + bool(order) * samples.drift[node])
    return Rounded(values, error)


def _series_of(motion: Sampled, limits: Limits) -> dict[int, _Series]:
    """What the table gives, by order of derivative, with errors that allow for the planner's arithmetic."""
    late, series = _time_error(motion.time)[:, None], {}
    for order, (values, error) in motion.given.items():
        # If a joint changed faster than this, the limit is breached anyway. With no limit, none can be.
        rate = np.nan_to_num(wider_limits(limits.table)[order], posinf=0.0)
        series[order] = _Series(values, error + POSITION_TOLERANCE * np.abs(values).max(axis=0), late * rate)
    return series


def _time_error(time: Rounded) -> Floats:
    """How far off each time may be. Equal steps are exact, however few their digits; the last may differ."""
    noise = 4 * np.spacing(np.abs(time.values).max())
    steps = np.diff(time.values[:-1])
    error: Floats = time.error + noise
    if len(steps) and np.ptp(steps) <= noise:
        error[:-1] = noise
    return error


def _dynamic_utilisation(
    time: Floats, given: dict[int, _Series], payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> tuple[Floats, Breach | None]:
    """The peak utilisation of each joint's torque and of the tool's speed, and the first breach."""
    peak, breaches = np.zeros(robot.limits.joints + 1), []
    # Some planners fill the columns that they do not compute with zeros.
    given = {order: part for order, part in given.items() if not order or part.values.any()}
    for loaded, run in findings.by_payload(robot, payloads):
        if len(given) < 3 and run.stop - run.start <= 2 * MARGIN:
            # So short a run would have no row left to check, so its differences reach into its neighbours.
            run = slice(max(run.start - MARGIN, 0), run.stop + MARGIN)
        own = {order: _Series(*(part[run] for part in series)) for order, series in given.items()}
        for spacing in _spacings(time[run], own, robot):
            times, used = _least_utilisation(time[run], own, spacing, loaded, tool_speed)
            peak = np.maximum(peak, used.max(axis=0, initial=0.0))
            for row, channel in np.argwhere(used > 1 + RATE_TOLERANCE)[:1].tolist():
                value = _peak_of_run(used[row:, channel], 1.0)
                breaches.append(dynamic_breach(robot, times[row], channel, value))
    return peak, earliest(breaches)


def _least_utilisation(
    time: Floats, given: dict[int, _Series], spacing: int, robot: Robot, tool_speed: float
) -> tuple[Floats, Floats]:
    """Times, and the utilisation then, less what rounding and differencing may have added."""
    rows = slice(MARGIN * spacing, max(len(time) - MARGIN * spacing, 0))
    state, error = _state(time, given, spacing, rows)
    wider = _state(time, given, 2 * spacing, rows)[0]
    velocity = state[VELOCITY]
    sure = np.abs(velocity) > error[VELOCITY] + np.abs(wider[VELOCITY] - velocity)  # of which way it moves
    direction = np.sign(velocity) * sure

    def utilisation_in(state: Floats) -> Floats:
        return _utilisation(state, direction, robot, tool_speed)

    used = utilisation_in(state)
    # Differences twice as wide err more, so the change shows how much these may.
    doubt = _spread(np.abs(utilisation_in(wider) - used), spacing) if spacing else np.zeros_like(used)
    for order, joint in np.ndindex(3, robot.limits.joints):
        perturbed = state.copy()
        perturbed[order, :, joint] += PERTURBATION * error[order, :, joint]
        doubt += np.abs(utilisation_in(perturbed) - used) / PERTURBATION
    return time[rows], used - doubt


def _spacings(time: Floats, given: dict[int, _Series], robot: Robot) -> list[int]:
    """Half-widths of differences, in rows. Narrow ones see short peaks, and wide ones past rounding."""
    if len(given) == 3:
        return [0]
    spacings, lower = [1], int(1 in given)
    while WIDER * spacings[-1] * FEWEST_SPACINGS <= len(time):
        error = _mean_derivative(time, given[lower], 2 - lower, spacings[-1] * (1 + lower)).error
        if (np.median(error, axis=0) <= TOLERATED_NOISE * robot.limits.acceleration).all():
            break
        spacings.append(WIDER * spacings[-1])
    return spacings


def _state(time: Floats, given: dict[int, _Series], spacing: int, rows: slice) -> tuple[Floats, Floats]:
    """Position, velocity and acceleration at some rows, given or differenced, and their errors."""
    parts = []
    for order in range(3):
        lower = max(known for known in given if known <= order)
        steps = order - lower
        mean = _mean_derivative(time, given[lower], steps, 2 * spacing // max(steps, 1))
        shift = spacing if steps else 0  # a span is known by its first row, and stands for its middle one
        spans = slice(rows.start - shift, max(rows.stop - shift, 0))
        parts.append([part[spans][: len(time[rows])] for part in mean])
    values, error = np.array(parts).transpose(1, 0, 2, 3)
    return values.copy(), error.copy()


def _utilisation(state: Floats, direction: Floats, robot: Robot, tool_speed: float) -> Floats:
    """Shape (samples, joints + 1). Where a joint's direction is 0, Coulomb friction is taken to help."""
    model, count, joints = robot.model.copy(), state.shape[1], robot.limits.joints
    workspace = new_dynamics_workspace(model, count)._replace(motion=state)
    compute_utilisation(model, tool_speed, workspace, count)
    channels = np.arange(workspace.utilisation.shape[1])
    friction = np.array([coulomb_utilisation(model, workspace, channel) for channel in channels.tolist()])
    signs = direction[:, channels % joints]
    return findings.by_joint(
        np.abs(workspace.utilisation + signs * friction) - (signs == 0) * friction, joints
    )


def _peak_of_run(values: Floats, bound: float) -> float:
    """The greatest of some values that begin above a bound, before they first fall back to it."""
    return float(values[: np.argmin(np.append(values > bound, False))].max())


def _spread(values: Floats, reach: int) -> Floats:
    """Each row, or the one `reach` before or after it if that is greater: a change may pass through zero."""
    spread = values.copy()
    spread[reach:] = np.maximum(spread[reach:], values[:-reach])
    spread[:-reach] = np.maximum(spread[:-reach], values[reach:])
    return spread
