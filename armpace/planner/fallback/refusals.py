"""Why there is no motion from one state to another, as an error that names the joint and the limit."""

import numpy as np

from armpace.core.bounds import rate_bounds, wider_limits
from armpace.core.constraints import ACCELERATION, QUANTITIES, VELOCITY, VELOCITY_MIN
from armpace.core.cubic import extrema
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.core.piecewise import Pieces
from armpace.errors import InputError, LimitError, StartError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.otg import motions

_BACKWARDS = np.array([[1.0], [-1.0], [1.0]])  # what reversing time does to position, velocity, acceleration


def reversed_problem(state: Floats, table: Floats) -> tuple[Floats, Floats]:
    """A state and limits with time reversed, so that the way to it is a way from it."""
    table = table.copy()
    table[[VELOCITY, VELOCITY_MIN]] = -table[[VELOCITY_MIN, VELOCITY]]
    return state * _BACKWARDS, table


def require_rate(values: Floats, order: int, limits: Limits, what: str) -> None:
    """Refuse a velocity or an acceleration that is beyond its limits. `what` is as in "the start"."""
    least, greatest = (side[order] for side in rate_bounds(limits.table))
    over = (values < least * (1 + 1e-12)) | (values > greatest * (1 + 1e-12))
    if over.any():
        joint, name = int(np.argmax(over)), QUANTITIES[order]
        value, bound = values[joint], _passed(values[joint], least[joint], greatest[joint])
        bound = abs(bound) if least[joint] == -greatest[joint] else bound
        given = f"{what} {name} of {limits.label(joint)} is {value:.10g}"
        raise LimitError(f"{given}, beyond its limit of {bound:.10g}", joint, name, value, bound)


def require_leavable(state: Floats, limits: Limits, what: str = "the start", verb: str = "start") -> None:
    """Refuse a state of shape (3, joints) from which the arm cannot come to rest within its limits."""
    _require_viable(state, state, limits.table, limits, what, verb)


def require_reachable(state: Floats, limits: Limits, what: str = "the end", verb: str = "end") -> None:
    """Refuse a state that the arm cannot get to from rest within its limits."""
    _require_viable(state, *reversed_problem(state, limits.table), limits, what, verb)


def _require_viable(
    given: Floats, state: Floats, table: Floats, limits: Limits, what: str, verb: str
) -> None:
    """`state` and `table` are what is given, or that with time reversed."""
    for order in (VELOCITY, ACCELERATION):
        require_rate(given[order], order, limits, what)
    if (stopping := motions.stop(state, table)) is None:
        raise InputError(f"{what} and the limits are too many orders of magnitude apart")
    if not motions.recovery_pieces(stopping, table):
        return
    order, joint, value, bound = _worst_excess(stopping, table)
    reason = f"it would reach {value:.10g}"
    if order == VELOCITY:
        if limits.velocity_min[joint] == -limits.velocity[joint]:
            name, value, bound = "speed", abs(value), abs(bound)
        else:
            sign = 1.0 if state is given else -1.0
            name, value, bound = "velocity", sign * value, sign * bound + 0.0  # the sum is never minus zero
        reason = f"even at full jerk its {name} would reach {value:.10g}"
    rates = f"velocity {given[VELOCITY, joint]:.10g} and acceleration {given[ACCELERATION, joint]:.10g}"
    limit = f"its {QUANTITIES[order]} limit of {bound:.10g}"
    message = f"{limits.label(joint)} cannot {verb} with {rates}: {reason}, past {limit}"
    raise LimitError(message, joint, QUANTITIES[order], value, bound)


def _worst_excess(stopping: Pieces, table: Floats) -> tuple[int, int, float, float]:
    """Where a stop passes a limit on velocity, or else on position: the order, joint, value and bound."""
    found, (least, greatest) = extrema(*stopping), rate_bounds(table)
    low, high = found.lowest.min(axis=1), found.highest.max(axis=1)
    excess = np.maximum(least - low, high - greatest)
    too_fast = excess[VELOCITY] > RATE_TOLERANCE / 2 * wider_limits(table)[0]
    at = (VELOCITY, int(np.argmax(too_fast))) if too_fast.any() else (0, int(np.argmax(excess[0])))
    value = float(high[at] if high[at] > greatest[at] else low[at])
    return *at, value, _passed(value, least[at], greatest[at])


def _passed(value: float, least: float, greatest: float) -> float:
    """The limit that a value is beyond."""
    return float(greatest if value > greatest else least)


def no_move(start: Floats, end: Floats, limits: Limits, recover: bool) -> InputError:
    """The error for two states between which the solver has found no motion."""
    try:
        if not recover:
            require_leavable(start, limits)
    except LimitError as error:
        recovers = motions.move(start, end, limits.table, recover=True) is not None
        return StartError(*error.args) if recovers else error
    try:
        require_reachable(end, limits)
    except LimitError as error:
        return error
    stopping, run_up = motions.stop(start, limits.table), motions.stop(*reversed_problem(end, limits.table))
    if stopping is not None and run_up is not None:
        least, latest = stopping.states[-1, 0], run_up.states[-1, 0]
        if (behind := (limits.velocity_min == 0) & (latest < least)).any():
            joint = int(np.argmax(behind))
            value, bound = float(end[0, joint]), float(least[joint] + end[0, joint] - latest[joint])
            message = (
                f"{limits.label(joint)} may only go forward, so it cannot get to {value:.10g}: "
                f"the least that it can reach is {bound:.10g}"
            )
            return LimitError(message, joint, "position", value, bound)
    return InputError(
        f"the move to {end[0].tolist()} cannot be computed within the limits: "
        "its size and theirs are too many orders of magnitude apart"
    )
