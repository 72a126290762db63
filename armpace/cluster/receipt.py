"""Checking a whole motion that was planned in another process, by the gate that all candidates pass."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.checker import POSITION_TOLERANCE, RATE_TOLERANCE
from armpace.limits import ACCELERATION, VELOCITY, Limits
from armpace.planner.lookahead.intake import WaypointLike, take_waypoints
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.verify import is_valid
from armpace.planner.lookahead.window import LOAD, NOTES, Target, Window
from armpace.trajectory import Trajectory


def is_as_ordered(
    rules: Rules, options: Mapping[str, Any], waypoints: Iterable[WaypointLike] | Floats, motion: Trajectory
) -> bool:
    """Whether a motion keeps the rules and does all that `plan` was asked to, with these options."""
    motion = Trajectory(motion.durations, motion.states, motion.waypoint_indices, motion.waypoints)
    targets = list(take_waypoints(waypoints, rules, options["near"]))
    counted = [target for target in targets if not target.via]
    asked = np.array([target.position for target in counted])
    if motion.waypoints.shape != asked.shape or not _near(motion.waypoints, asked):
        return False
    window = _window(targets if len(targets) > 1 else 2 * targets, motion)  # a window needs a segment
    return (
        _near(window.states[0, 0], asked[0])
        and _near(window.states[-1, 0], window.states[motion.waypoint_indices[-1], 0])
        and _moves_at(
            window.states[0], options["start_velocity"], options["start_acceleration"], rules.limits
        )
        and _moves_at(window.states[-1], options["end_velocity"], options["end_acceleration"], rules.limits)
        and all(
            _halts(target, window, at, rules.limits)
            for target, at in zip(counted, motion.waypoint_indices, strict=True)
        )
        and is_valid(window, rules)
    )


def _window(targets: Sequence[Target], motion: Trajectory) -> Window:
    """The motion as a window. A dwell counts towards the segment after it, or else the last."""
    final = np.array(motion.sample(np.inf)[1:])
    states = np.concatenate((motion.states, final[None]))
    notes = np.zeros((len(targets) - 1, NOTES))
    for row, target in zip(notes, targets[1:], strict=True):
        row[: len(target) - 3], row[LOAD:] = target[3:], target.load
    first = _arrivals(targets, motion.waypoint_indices, states[:, 0])
    return Window(
        np.array([target.position for target in targets]), notes, first, motion.durations.copy(), states
    )


def _arrivals(targets: Sequence[Target], indices: Ints, positions: Floats) -> Ints:
    """The breakpoint at which each target is passed. A trajectory does not say that of vias."""
    first, passed = [0], 0
    for target in targets[1:-1]:
        if target.via:
            ahead = positions[first[-1] : indices[passed + 1] + 1]
            first.append(first[-1] + int(np.abs(ahead - target.position).max(axis=1).argmin()))
        else:
            passed += 1
            first.append(indices[passed])
    return np.array([*first, len(positions) - 1], np.int64)


def _near(found: Floats, wanted: Floats) -> bool:
    return bool(np.abs(found - wanted).max() <= POSITION_TOLERANCE * max(np.abs(wanted).max(), 1.0))


def _moves_at(state: Floats, velocity: Any, acceleration: Any, limits: Limits) -> bool:
    """Whether a state has this velocity, and this acceleration where jerk is limited. None is zero."""
    off = np.abs(state[VELOCITY] - (0.0 if velocity is None else velocity)) / limits.velocity
    sudden = (
        np.abs(state[ACCELERATION] - (0.0 if acceleration is None else acceleration)) / limits.acceleration
    )
    return bool(
        off.max() <= RATE_TOLERANCE and sudden[limits.jerk < np.inf].max(initial=0.0) <= RATE_TOLERANCE
    )


def _halts(target: Target, window: Window, at: int, limits: Limits) -> bool:
    """Whether the arm is at rest at this breakpoint if the target asks for that, and stays for its dwell."""
    if target.dwell > 0:  # which is a piece of its own
        return (
            at < len(window.durations)
            and window.durations[at] >= target.dwell
            and not window.states[at, 1:].any()
        )
    return not target.stop or _moves_at(window.states[at], None, None, limits)
