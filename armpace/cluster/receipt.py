"""Checking a whole motion that was planned in another process, by the gate that all candidates pass.

One process does this for all the actors, so it is kept to a few NumPy calls.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values
from armpace.core.constraints import Target, constraints_of
from armpace.core.cubic import advance
from armpace.core.limit_check import POSITION_TOLERANCE, RATE_TOLERANCE
from armpace.numerics.arrays import Floats, Ints
from armpace.planner.feasibility import is_valid
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, take_near, take_waypoints
from armpace.planner.window import Window
from armpace.trajectory import Trajectory

# The end, and then the rate, that each of `plan`'s arguments is for.
_END_STATES = {
    "start_velocity": (0, 0),
    "start_acceleration": (0, 1),
    "end_velocity": (1, 0),
    "end_acceleration": (1, 1),
}


class Receipt:
    """What `plan` promises, given these rules and its other arguments of the same names.

    Raises:
        InputError: An argument is malformed.
    """

    def __init__(self, spec: MotionSpec, near: ArrayLike | None = None, **ends: ArrayLike | None) -> None:
        """`ends` are any of the velocities and accelerations at the start and the end."""
        limits = spec.limits
        self._spec, self._near = spec, take_near(near, spec)
        self._ends = np.zeros((2, 2, limits.joints))
        for name, given in ends.items():
            if given is not None:
                self._ends[_END_STATES[name]] = as_joint_values(given, limits.joints, name)
        smooth = limits.jerk < np.inf  # or else acceleration may jump
        self._slack = RATE_TOLERANCE * np.array(
            (limits.velocity, np.where(smooth, limits.acceleration, np.inf))
        )

    def accepts(self, waypoints: Iterable[WaypointLike] | Floats, motion: Trajectory) -> bool:
        """Whether a motion keeps the rules, and does all that these waypoints ask. Rubbish may raise."""
        targets = list(take_waypoints(waypoints, self._spec, self._near))
        counted, indices = (
            [target for target in targets if target.counts_as_waypoint],
            motion.waypoint_indices,
        )
        if not _well_formed(motion, len(counted), self._spec.limits.joints):
            return False
        window = _window(targets if len(targets) > 1 else 2 * targets, motion)  # it needs a segment
        states, asked = window.states, np.array([target.position for target in counted])
        # It names the right waypoints, begins at the first, and ends where it passes the last.
        found = np.concatenate((motion.waypoints, states[:1, 0], states[-1:, 0]))
        wanted = np.concatenate((asked, asked[:1], states[indices[-1], :1]))
        return bool(
            np.abs(found - wanted).max() <= POSITION_TOLERANCE * max(np.abs(asked).max(), 1.0)
            and (np.abs(states[[0, -1], 1:3] - self._ends) <= self._slack).all()
            and all(
                self._halts(window, at, t.dwell) for t, at in zip(counted, indices, strict=True) if t.stop
            )
            and is_valid(window, self._spec)
        )

    def _halts(self, window: Window, at: int, dwell: float) -> bool:
        """Whether the arm rests at this breakpoint, and stays for a dwell, which is a piece of its own."""
        if dwell > 0:
            return (
                at < len(window.durations)
                and window.durations[at] >= dwell
                and not window.states[at, 1:].any()
            )
        return bool((np.abs(window.states[at, 1:3]) <= self._slack).all())


def _well_formed(motion: Trajectory, waypoints: int, joints: int) -> bool:
    durations, states, indices = motion.durations, motion.states, motion.waypoint_indices
    return (
        isinstance(motion, Trajectory)
        and durations.dtype == states.dtype == np.float64
        and indices.dtype == np.int64
        and (durations.ndim, states.shape) == (1, (len(durations), 4, joints))
        and (indices.shape, motion.waypoints.shape) == ((waypoints,), (waypoints, joints))
        and indices[0] == 0
        and bool((indices[1:] >= indices[:-1]).all())
    )


def _window(targets: Sequence[Target], motion: Trajectory) -> Window:
    """The motion as a window. A dwell counts towards the segment after it, or else the last."""
    durations, final = motion.durations.copy(), np.zeros_like(motion.states[-1:])
    q, v, a, j = motion.states[-1]
    final[0, :3] = advance(q, v, a, j, durations[-1])
    states = np.ascontiguousarray(np.concatenate((motion.states, final)))
    constraints = constraints_of(*targets[1:])
    first = _arrivals(targets, motion.waypoint_indices, states[:, 0])
    return Window.of(np.array([target.position for target in targets]), constraints, first, durations, states)


def _arrivals(targets: Sequence[Target], indices: Ints, positions: Floats) -> Ints:
    """The breakpoint at which each target is passed. A trajectory does not say that of vias."""
    first, passed = [0], 0
    for target in targets[1:-1]:
        if not target.counts_as_waypoint:
            ahead = positions[first[-1] : indices[passed + 1] + 1]
            first.append(first[-1] + int(np.abs(ahead - target.position).max(axis=1).argmin()))
        else:
            passed += 1
            first.append(indices.item(passed))
    return np.array([*first, len(positions) - 1], np.int64)
