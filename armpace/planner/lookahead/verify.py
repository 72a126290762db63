"""The gate that every candidate passes before it replaces the incumbent."""

from enum import Enum, auto

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.checker import RATE_TOLERANCE, SOUND, first_fault, position_slack
from armpace.cubic import peak_speed
from armpace.deviation import PRECISION, greatest_deviation
from armpace.jit import kernel, leaf, total
from armpace.limits import ACCELERATION, JERK, VELOCITY
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.strain import keeps_strain
from armpace.planner.lookahead.window import DEVIATION, SPEED, TOLERANCE, Window


class Verdict(Enum):
    """What the gate makes of a candidate."""

    BETTER = auto()
    NO_BETTER = auto()  # or not valid
    OVERSTRAINED = auto()  # it would be better, but for torque or tool speed


def judge(candidate: Window, incumbent: Window, rules: Rules) -> Verdict:
    """Whether a candidate does all that the incumbent was asked to do, within the rules, in less time.

    It may be slower only if the incumbent is not valid, as the floor may not be on a moving start or end.
    """
    proposed = Window(incumbent.points, incumbent.notes, *candidate[2:])  # a search has no say in requests
    fits, faster = _compare(*proposed, incumbent.durations, incumbent.states, rules.limits.table)
    if not fits or (not faster and is_valid(incumbent, rules)):
        return Verdict.NO_BETTER
    return Verdict.BETTER if keeps_strain(proposed, rules) else Verdict.OVERSTRAINED


def is_valid(window: Window, rules: Rules) -> bool:
    """Whether a window keeps its limits, waypoints and requests at every instant."""
    fits, _ = _compare(*window, window.durations, window.states, rules.limits.table)
    return fits and keeps_strain(window, rules)


@kernel
def _compare(
    points: Floats,
    notes: Floats,
    first: Ints,
    durations: Floats,
    states: Floats,
    old_durations: Floats,
    old_states: Floats,
    limits: Floats,
) -> tuple[bool, bool]:
    window = Window(points, notes, first, durations, states)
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
        first_fault(window.durations, window.states, limits)[0] == SOUND
        and _passes_waypoints(window)
        and _keeps_speed_caps(window, limits)
        and _keeps_near_lines(window)
    )


@leaf
def _well_formed(window: Window) -> bool:
    """Kernels do not check their indices, and a candidate may have come over a network."""
    points, _, first, durations, states = window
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
    points, notes, first, _, states = window
    for joint in range(points.shape[1]):
        slack = position_slack(states, joint)
        for s in range(len(notes)):
            if not abs(states[first[s + 1], 0, joint] - points[s + 1, joint]) <= notes[s, TOLERANCE] + slack:
                return False
    return True


@leaf
def _keeps_speed_caps(window: Window, limits: Floats) -> bool:
    _, notes, first, durations, states = window
    for s in range(len(notes)):
        if notes[s, SPEED] < 1:
            for piece in range(first[s], first[s + 1]):
                for joint in range(states.shape[2]):
                    v, a, j = states[piece, 1, joint], states[piece, 2, joint], states[piece, 3, joint]
                    cap = notes[s, SPEED] * limits[VELOCITY, joint]
                    if not peak_speed(v, a, j, durations[piece]) <= cap * (1 + RATE_TOLERANCE):
                        return False
    return True


@leaf
def _keeps_near_lines(window: Window) -> bool:
    points, notes, first, durations, states = window
    for s in range(len(notes)):
        bound = notes[s, DEVIATION]
        if bound < np.inf:
            found = greatest_deviation(points[s : s + 2], first[s : s + 2], durations, states, bound)
            if not found <= bound * (1 + PRECISION):
                return False
    return True
