"""An arm in memory, which is exactly where its motion says."""

import sys

import numpy as np

from armpace.core.cubic import advance
from armpace.core.piecewise import PiecewiseCubic, rest_state
from armpace.links.link import ArmStatus
from armpace.numerics.arrays import Floats, Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import brief_kernel
from armpace.planner.override.playback import ArmTime
from armpace.supervisor.motion.port import ArmPort
from armpace.trajectory import Trajectory


class InMemoryPort(ArmPort):
    """It takes any motion that does not begin in the past, at once.

    Attributes:
        time: The present, from 0, which only its owner moves on.
        curve: All that it has accepted, from about the present on.
    """

    def __init__(self, position: Floats, period: float) -> None:
        self.time, self.period = 0.0, period
        self.curve = PiecewiseCubic(np.zeros(1), rest_state(position))
        self._passed, self._waypoint_times = 0, np.zeros(0)  # waypoints before those, and their times
        self._reported = 0  # waypoints

    @property
    def capacity(self) -> int:
        return sys.maxsize // 2

    @property
    def margin(self) -> float:
        return 0.0

    @property
    def has_news(self) -> bool:
        """Whether it has reached a waypoint since it was last asked for its `status`."""
        return self._reached != self._reported

    @property
    def _reached(self) -> int:
        return self._passed + int(self._waypoint_times.searchsorted(self.time, "right"))

    def now(self) -> ArmTime:
        return ArmTime(self.time)

    def status(self) -> ArmStatus:
        curve, state = self.curve, np.empty((3, self.curve.states.shape[2]))
        sample_curve(curve.knots, curve.states, self.time, state, state)
        self._reported = reached = self._reached
        return ArmStatus(
            self.time, state[0], at_rest=self.time >= curve.end, waypoints_reached=reached, motion_time=0.0
        )

    def send(self, start: ArmTime, motion: Trajectory, reached: int) -> bool:
        if start < self.time:
            return False
        curve, later = self.curve, motion._placed(start)
        self.curve = curve.slice(curve.piece_at(self.time), curve.pieces).splice(later)
        kept = self._waypoint_times[: reached - self._passed].clip(max=start)
        ahead = kept[kept > self.time]
        self._passed = reached - len(ahead)
        self._waypoint_times = np.concatenate((ahead, later.knots[motion.waypoint_indices[1:]]))
        return True


@brief_kernel
def sample_curve(knots: Floats1D, states: Floats3D, time: float, state: Floats2D, copy: Floats2D) -> None:
    """Write the state of a `PiecewiseCubic` that ends at rest, shape (3, joints), in two places."""
    piece, after = 0, len(knots)
    while after - piece > 1:
        middle = (piece + after) // 2
        piece, after = (middle, after) if knots[middle] <= time else (piece, middle)
    for joint in range(states.shape[2]):
        first = states[piece, :, joint]
        q, v, a, j = first[0], first[1], first[2], first[3]
        for order, value in enumerate(advance(q, v, a, j, max(time - knots[piece], 0.0))):
            state[order, joint] = copy[order, joint] = value
