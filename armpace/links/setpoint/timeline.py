"""The motion that a setpoint link holds."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from armpace.core import cubic
from armpace.links.segment.pieces import advance, resting
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory


class Timeline:
    """Pieces of constant jerk, with rest between motions. Times are seconds on the arm's clock.

    Sampling uses lists, since NumPy's searches give up the interpreter's lock and then wait to get it back.
    """

    def __init__(self, position: Floats) -> None:
        self._starts = [-math.inf]
        self._states = [_standing(position)]
        self._moving = [False]
        self._marks: list[tuple[float, int]] = [(-math.inf, 0)]  # a time, and the waypoints reached by then
        self._first_motion = math.inf

    @property
    def end(self) -> float:
        """When the last motion ends; minus infinity if there has been none."""
        return self._starts[-1]

    def state_at(self, time: float) -> Floats:
        """Position, velocity and acceleration with which the arm arrives at a time, shape (3, joints)."""
        piece = self._piece_at(time)
        return advance(self._states[piece], time - self._starts[piece] if self._moving[piece] else 0.0)

    def moving_at(self, time: float) -> bool:
        return self._moving[self._piece_at(time)]

    def reached_by(self, time: float) -> int:
        """Waypoints behind the arm."""
        return self._marks[bisect_right(self._marks, (time, math.inf)) - 1][1]

    def motion_time(self, time: float) -> float:
        """Seconds from the start of the first motion to the end of the latest, or to `time` within one."""
        piece = self._piece_at(time)
        return max((time if self._moving[piece] else self._starts[piece]) - self._first_motion, 0.0)

    def replace(self, start: float, motion: Trajectory, reached: int) -> None:
        """Drop all from `start` on, and put the motion there. `Link.replace` explains `reached`."""
        kept = bisect_left(self._starts, start)
        self._starts[kept:] = (start + motion.breakpoints).tolist()
        end = advance(motion.states[-1], float(motion.durations[-1]))[0]
        self._states[kept:] = [*motion.states, _standing(end)]
        self._moving[kept:] = [True] * len(motion.durations) + [False]
        times = (start + motion.waypoint_times).tolist()
        marks = [(time, reached + number) for number, time in enumerate(times)]
        self._marks[bisect_left(self._marks, (start, 0)) :] = marks
        if start <= self._first_motion:  # an empty motion only calls off one that has not begun
            self._first_motion = start if motion.duration > 0 or len(times) > 1 else math.inf

    def forget_before(self, time: float) -> None:
        """Free what has been played."""
        played = self._piece_at(time)
        del self._starts[:played], self._states[:played], self._moving[:played]
        del self._marks[: bisect_right(self._marks, (time, math.inf)) - 1]

    def _piece_at(self, time: float) -> int:
        return max(bisect_left(self._starts, time) - 1, 0)


def swept_range(motion: Trajectory) -> Floats:
    """The least and greatest position of each joint at any instant, shape (2, joints)."""
    q, v, a, j = motion.states.transpose(1, 0, 2)
    length = np.broadcast_to(motion.durations[:, None], q.shape)
    with np.errstate(all="ignore"):  # a piece that never turns gives no number, or one beyond its ends
        pivot = -(a + np.copysign(np.sqrt(a * a - 2 * j * v), a))
        t = np.clip(np.nan_to_num(np.array([0 * length, length, pivot / j, 2 * v / pivot])), 0, length)
    positions = np.asarray(cubic.advance(q, v, a, j, t)[0])
    return np.array([positions.min(axis=(0, 1)), positions.max(axis=(0, 1))])


def _standing(position: Floats) -> Floats:
    return np.vstack([resting(position), np.zeros_like(position)])
