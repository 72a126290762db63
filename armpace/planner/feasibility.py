"""The gate that every candidate passes before it replaces the incumbent."""

from enum import Enum, auto

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY, LimitTable
from armpace.core.cubic import peak_speed
from armpace.core.deviation import PRECISION, greatest_deviation
from armpace.core.limit_check import NO_FAULT, RATE_TOLERANCE, first_fault, position_slack
from armpace.numerics.arrays import Floats, Floats1D, Floats3D
from armpace.numerics.jit import kernel, leaf, total
from armpace.planner.spec import MotionSpec
from armpace.planner.strain import keeps_strain
from armpace.planner.window import Window


class Verdict(Enum):
    """What the gate makes of a candidate."""

    BETTER = auto()
    NO_BETTER = auto()  # or not valid
    OVERSTRAINED = auto()  # it would be better, but for torque or tool speed


def judge(candidate: Window, incumbent: Window, spec: MotionSpec) -> Verdict:
    """Whether a candidate does all that the incumbent was asked to do, within the rules, in less time.

    It may be slower only if the incumbent is not valid, as the floor may not be on a moving start or end.
    """
    # The optimiser has no say in the waypoints and their constraints.
    proposed = Window(
        incumbent.points,
        incumbent.constraints,
        candidate.flags,
        candidate.first,
        candidate.durations,
        candidate.states,
    )
    fits, faster = _compare(proposed, incumbent.durations, incumbent.states, spec.limits.table)
    if not fits or (not faster and is_valid(incumbent, spec)):
        return Verdict.NO_BETTER
    return Verdict.BETTER if keeps_strain(proposed, spec) else Verdict.OVERSTRAINED


def is_valid(window: Window, spec: MotionSpec) -> bool:
    """Whether a window keeps its limits, waypoints and requests at every instant."""
    fits, _ = _compare(window, window.durations, window.states, spec.limits.table)
    return fits and keeps_strain(window, spec)


@kernel
def _compare(
    window: Window, old_durations: Floats1D, old_states: Floats3D, limits: LimitTable
) -> tuple[bool, bool]:
    durations, states = window.durations, window.states
    fits = (
        _well_formed(window)
        and _same_state(states[0], old_states[0], limits)
        and _same_state(states[-1], old_states[-1], limits)
        and obeys(window, limits)
    )
    return fits, total(durations) < total(old_durations)


@leaf
def obeys(window: Window, limits: Floats) -> bool:
    """`is_valid` for kernels, less torque and tool speed."""
    return (
        first_fault(window.durations, window.states, limits)[0] == NO_FAULT
        and _passes_waypoints(window)
        and _keeps_speed_caps(window, limits)
        and _keeps_near_lines(window)
    )


@leaf
def _well_formed(window: Window) -> bool:
    """Kernels do not check their indices, and a candidate may have come over a network."""
    points, first, durations, states = window.points, window.first, window.durations, window.states
    if len(first) != len(points) or states.shape != (len(durations) + 1, 4, points.shape[1]):
        return False
    for s in range(len(first) - 1):
        if first[s + 1] < first[s]:
            return False
    return bool(first[0] == 0 and first[-1] == len(durations))


@leaf
def _same_state(new: Floats, old: Floats, limits: Floats) -> bool:
    for joint in range(new.shape[1]):
        for order in range(ACCELERATION + (limits[JERK, joint] < np.inf)):
            if new[order, joint] != old[order, joint]:
                return False
    return True


@leaf
def _passes_waypoints(window: Window) -> bool:
    points, constraints, first, states = window.points, window.constraints, window.first, window.states
    for joint in range(points.shape[1]):
        slack = position_slack(states, joint)
        for s in range(len(constraints)):
            if (
                not abs(states[first[s + 1], 0, joint] - points[s + 1, joint])
                <= constraints[s]["tolerance"] + slack
            ):
                return False
    return True


@leaf
def _keeps_speed_caps(window: Window, limits: Floats) -> bool:
    constraints, first, durations, states = window.constraints, window.first, window.durations, window.states
    for s in range(len(constraints)):
        if constraints[s]["speed"] < 1:
            for piece in range(first[s], first[s + 1]):
                for joint in range(states.shape[2]):
                    v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
                    cap = constraints[s]["speed"] * limits[VELOCITY, joint]
                    if not peak_speed(v, a, j, durations[piece]) <= cap * (1 + RATE_TOLERANCE):
                        return False
    return True


@leaf
def _keeps_near_lines(window: Window) -> bool:
    for s in range(len(window.constraints)):
        bound = window.constraints[s]["deviation"]
        if bound < np.inf:
            found = greatest_deviation(
                window.points[s : s + 2], window.first[s : s + 2], window.durations, window.states, bound
            )
            if not found <= bound * (1 + PRECISION):
                return False
    return True
