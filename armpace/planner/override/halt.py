"""Coming to rest as soon as the limits allow, torque included, wherever that leads."""

from collections.abc import Iterator

import numpy as np

from armpace.core.constraints import ACCELERATION, SegmentConstraints, Target
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.braking import brake
from armpace.planner.fallback.extend import extend
from armpace.planner.override.gate import is_sound
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

LONGER = 1.1  # times, from one try to the next; so a gentler stop is at most a tenth longer than it need be
TRIES = 40  # the last is 40 times as long as the first
GENTLEST = 0.02  # share of an acceleration limit; a joint that is nearly still has to be able to stop too


def halt(state: Floats, constraints: SegmentConstraints, spec: MotionSpec) -> tuple[Floats, Floats] | None:
    """Durations and states that bring a state of shape (3, joints) to rest, or None if none were found.

    `constraints` says what the arm carries, and how fast its tool may go. A cap on the joints' speed is
    lifted: it may end just ahead, where the plan is already speeding up for what follows.
    """
    state, constraints = np.array(state, order="C"), constraints.copy()
    constraints["speed"] = 1.0
    for table in _gentler(state, spec.limits):
        durations, states = brake(state, table)
        states[-1, 1:] = 0.0
        if is_sound(durations, states, constraints, spec):
            return durations, states
        if spec.robot is None or not (spec.robot.torque_limited or constraints["tool_speed"].item() < np.inf):
            break
    return None


def diverted(
    state: Floats, constraints: SegmentConstraints, targets: list[Target], spec: MotionSpec
) -> Window | None:
    """The floor from any state through other targets. Its first segment brakes, and then moves."""
    if (braking := halt(state, constraints, spec)) is None:
        return None
    durations, states = braking
    window = Window.at_rest(states[-1, 0])
    for target in targets:
        window = extend(window, target, spec)
    return Window(
        np.concatenate((state[:1], window.points[1:])),
        window.constraints,
        window.flags,
        np.concatenate(([0], window.first[1:] + len(durations))),
        np.concatenate((durations, window.durations)),
        np.concatenate((states[:-1], window.states)),
    )


def _gentler(state: Floats, limits: Limits) -> Iterator[Floats]:
    """The limits, and then ones with which all joints take equally long to stop, and longer each time."""
    yield limits.table
    speeds = np.abs(state[1] + state[2] * np.abs(state[2]) / (2 * limits.jerk))
    seconds = max((speeds / limits.acceleration).max(), 1e-6)
    for attempt in range(TRIES):
        table = limits.table.copy()
        even = speeds / (seconds * LONGER**attempt)
        table[ACCELERATION] = np.maximum(even, GENTLEST * limits.acceleration)
        table.flags.writeable = False  # as a `Limits.table` is: another type would be compiled afresh
        yield table
