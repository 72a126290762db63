"""Torque and tool speed from samples. They need a whole state at one instant, so they are estimates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from armpace.core.limit_check import RATE_TOLERANCE
from armpace.dynamics.utilisation import compute_utilisation, coulomb_utilisation, new_dynamics_workspace
from armpace.io.audit.differences import Series, mean_derivative
from armpace.io.audit.findings import Breach, by_joint, by_payload, earliest, peak_of_run, strain_breach
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

QUIET = 2e-3  # share of the acceleration limit that rounding may leave in an estimate
NUDGE = 1e-3  # share of an error from which its effect is scaled up; the whole could carry a torque past zero
MARGIN = 2  # strides at each end of a run of rows, where central differences do not fit
WIDER = 3  # times, from one stride to the next
FEWEST_STRIDES = 8  # in a motion; with wider differences, too little of it would be left


def sampled_strain(
    time: Floats, given: dict[int, Series], payloads: Sequence[Body | None], robot: Robot, tool_speed: float
) -> tuple[Floats, Breach | None]:
    """The peak use of each joint's torque and of the tool's speed, and the first breach."""
    peak, breaches = np.zeros(robot.limits.joints + 1), []
    # Some planners fill the columns that they do not compute with zeros.
    given = {order: part for order, part in given.items() if not order or part.values.any()}
    for loaded, run in by_payload(robot, payloads):
        if len(given) < 3 and run.stop - run.start <= 2 * MARGIN:
            # So short a run would have no row left to judge, so its differences reach into its neighbours.
            run = slice(max(run.start - MARGIN, 0), run.stop + MARGIN)
        own = {order: Series(*(part[run] for part in series)) for order, series in given.items()}
        for stride in _strides(time[run], own, robot):
            times, use = _least_use(time[run], own, stride, loaded, tool_speed)
            peak = np.maximum(peak, use.max(axis=0, initial=0.0))
            for row, channel in np.argwhere(use > 1 + RATE_TOLERANCE)[:1].tolist():
                breaches.append(
                    strain_breach(robot, times[row], channel, peak_of_run(use[row:, channel], 1.0))
                )
    return peak, earliest(breaches)


def _least_use(
    time: Floats, given: dict[int, Series], stride: int, robot: Robot, tool_speed: float
) -> tuple[Floats, Floats]:
    """Times, and the uses then, less what rounding and differencing may have added."""
    rows = slice(MARGIN * stride, max(len(time) - MARGIN * stride, 0))
    state, error = _state(time, given, stride, rows)
    wider = _state(time, given, 2 * stride, rows)[0]
    sure = np.abs(state[1]) > error[1] + np.abs(wider[1] - state[1])  # which way each joint moves
    use_in = partial(_use, direction=np.sign(state[1]) * sure, robot=robot, tool_speed=tool_speed)
    use = use_in(state)
    # Differences twice as wide err more, so the change shows how much these may.
    doubt = _spread(np.abs(use_in(wider) - use), stride) if stride else np.zeros_like(use)
    for order, joint in np.ndindex(3, robot.limits.joints):
        nudged = state.copy()
        nudged[order, :, joint] += NUDGE * error[order, :, joint]
        doubt += np.abs(use_in(nudged) - use) / NUDGE
    return time[rows], use - doubt


def _strides(time: Floats, given: dict[int, Series], robot: Robot) -> list[int]:
    """Half-widths of differences, in rows. Narrow ones see short peaks, and wide ones past rounding."""
    if len(given) == 3:
        return [0]
    strides, lower = [1], int(1 in given)
    while WIDER * strides[-1] * FEWEST_STRIDES <= len(time):
        error = mean_derivative(time, given[lower], 2 - lower, strides[-1] * (1 + lower)).error
        if (np.median(error, axis=0) <= QUIET * robot.limits.acceleration).all():
            break
        strides.append(WIDER * strides[-1])
    return strides


def _state(time: Floats, given: dict[int, Series], stride: int, rows: slice) -> tuple[Floats, Floats]:
    """Position, velocity and acceleration at some rows, given or differenced, and their errors."""
    parts = []
    for order in range(3):
        lower = max(known for known in given if known <= order)
        steps = order - lower
        mean = mean_derivative(time, given[lower], steps, 2 * stride // max(steps, 1))
        shift = stride if steps else 0  # a span is known by its first row, and stands for its middle one
        parts.append(
            [part[rows.start - shift : max(rows.stop - shift, 0)][: len(time[rows])] for part in mean]
        )
    values, error = np.array(parts).transpose(1, 0, 2, 3)
    return values.copy(), error.copy()


def _use(state: Floats, direction: Floats, robot: Robot, tool_speed: float) -> Floats:
    """Shape (samples, joints + 1). Where a joint's direction is 0, Coulomb friction is taken to help."""
    model, count, joints = robot.model.copy(), state.shape[1], robot.limits.joints
    bench = new_dynamics_workspace(model, count)._replace(motion=state)
    compute_utilisation(model, tool_speed, bench, count)
    channels = np.arange(bench.utilisation.shape[1])
    friction = np.array([coulomb_utilisation(model, bench, channel) for channel in channels.tolist()])
    signs = direction[:, channels % joints]
    return by_joint(np.abs(bench.utilisation + signs * friction) - (signs == 0) * friction, joints)


def _spread(values: Floats, reach: int) -> Floats:
    """Each row, or the one `reach` before or after it if that is greater: a change may pass through zero."""
    spread = values.copy()
    spread[reach:] = np.maximum(spread[reach:], values[:-reach])
    spread[:-reach] = np.maximum(spread[:-reach], values[reach:])
    return spread
