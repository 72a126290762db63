"""The floor for a motion that starts or ends on the move: brake to rest first, or take a run-up from rest."""

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, LOWER, QUANTITIES, UPPER, VELOCITY, Target
from armpace.core.limit_check import JUMP, NO_FAULT, POSITION, first_fault
from armpace.errors import InputError, LimitError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.braking import brake
from armpace.planner.fallback.extend import extend
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

_BACKWARDS = np.array([[1.0], [-1.0], [1.0]])  # what reversing time does to position, velocity, acceleration


def is_moving(state: Floats, limits: Limits) -> bool:
    """Whether a state, shape (3 or 4, joints), is not rest. Acceleration counts where it cannot jump."""
    return bool(state[VELOCITY].any() or state[ACCELERATION, limits.jerk < np.inf].any())


def extend_moving(window: Window, end: Floats, target: Target, spec: MotionSpec) -> Window:
    """Like `extend`, from any final state of the window to any state `end` of shape (3, joints).

    The result keeps the arm's limits, but braking and run-up may break a request or a torque limit.

    Raises:
        LimitError: The arm cannot leave the one state, or reach the other, within its limits.
    """
    braking, braking_states = stop_from(window.states[-1, :3].copy(), spec.limits, "start")
    run_up, run_up_states = _reverse(*stop_from(end * _BACKWARDS, spec.limits, "end"), end)
    rest = np.zeros_like(end)
    rest[0] = braking_states[-1, 0]
    move = extend(Window.at(rest), target._replace(position=run_up_states[0, 0].copy()), spec)
    durations = np.concatenate((braking, move.durations, run_up))
    states = np.concatenate((braking_states[:-1], move.states[:-1], run_up_states))
    smooth = spec.limits.jerk < np.inf
    states[0, :2], states[0, 2, smooth] = window.states[-1, :2], window.states[-1, 2, smooth]
    points = np.array((window.points[-1], end[0]))
    return Window.join(
        (
            window,
            Window(points, move.constraints, move.flags, np.array((0, len(durations))), durations, states),
        )
    )


def stop_from(state: Floats, limits: Limits, which: str) -> tuple[Floats, Floats]:
    """Durations and states that bring a state to rest. `which` is "start", or "end" if time is reversed."""
    for order in (VELOCITY, ACCELERATION):
        over = np.abs(state[order]) > limits.table[order] * (1 + 1e-12)
        if over.any():
            joint = int(np.argmax(over))
            value, bound, name = state[order, joint], limits.table[order, joint], QUANTITIES[order]
            value = -value if (which, order) == ("end", VELOCITY) else value
            given = f"the {which} {name} of {limits.label(joint)} is {value:.10g}"
            raise LimitError(f"{given}, beyond its limit of {bound:.10g}", joint, name, value, bound)
    durations, states = brake(state, limits.table)
    fault, _, joint, value = first_fault(durations, states, limits.table)
    if fault != NO_FAULT:
        raise _beyond_saving(fault, joint, value, state, limits, which)
    return durations, states


def _beyond_saving(
    fault: int, joint: int, value: float, state: Floats, limits: Limits, which: str
) -> InputError:
    label, (_, v, a) = limits.label(joint), state[:, joint]
    given = (
        f"{label} cannot {which} with velocity {v if which == 'start' else -v:.10g} and acceleration {a:.10g}"
    )
    if fault >= JUMP:
        return InputError(f"{given}: these and its limits are too many orders of magnitude apart")
    if fault == POSITION:
        low, high = limits.table[LOWER, joint], limits.table[UPPER, joint]
        bound = high if value > high else low
        return LimitError(
            f"{given}: it would reach {value:.10g}, past its position limit of {bound:.10g}",
            joint,
            "position",
            value,
            bound,
        )
    value, bound = abs(v + a * abs(a) / (2 * limits.table[JERK, joint])), limits.table[VELOCITY, joint]
    reason = f"even at full jerk its speed would reach {value:.10g}, past its velocity limit of {bound:.10g}"
    return LimitError(f"{given}: {reason}", joint, "velocity", value, bound)


def _reverse(durations: Floats, states: Floats, end: Floats) -> tuple[Floats, Floats]:
    """A stop played backwards, so that it leads from rest to `end`."""
    backwards = np.zeros_like(states)
    backwards[:, :3] = states[::-1, :3] * _BACKWARDS
    # Acceleration comes from the piece's own end, since it may jump at a breakpoint.
    backwards[:-1, ACCELERATION] = (states[:-1, ACCELERATION] + states[:-1, JERK] * durations[:, None])[::-1]
    backwards[:-1, JERK] = -states[-2::-1, JERK]
    backwards[-1, :3] = end
    return durations[::-1].copy(), backwards
