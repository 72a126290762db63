"""Watching the following error: whether the arm is where its setpoints have sent it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats

DEFAULT_FOLLOWING_ERROR = 0.15  # rad; a hobby servo under load sags by a few degrees, and this is nine
LAG = 0.15  # s by which a joint may trail: its own response, and the age of a reading behind a USB adapter
FAULT_READINGS = 3  # readings in a row, since an eight-bit checksum now and then passes a damaged one
SPEED_SPAN = 0.03  # s over which speed is measured; one encoder count in that time is 0.05 rad/s


class FollowingFault(NamedTuple):
    """A joint that does not follow."""

    joint: int
    error: float  # rad from the nearest recent setpoint
    position: float  # rad, as measured
    velocity: float  # rad/s, as measured


class FollowingMonitor:
    """Compares each reading with the setpoints of the last `LAG` seconds, so that speed alone is no error.

    `profile_lag` is the seconds to add for an arm that is known to trail, by a profile of its own.
    """

    def __init__(self, start: Floats, period: float, tolerance: float, profile_lag: float) -> None:
        self.tolerance = tolerance
        # A reading answers the setpoint before last at best, hence the two more.
        self._setpoints = np.tile(start, (math.ceil((LAG + profile_lag) / period) + 2, 1))
        self._sent = 0
        self._lags = [(0.0,) * FAULT_READINGS for _ in start]  # rad from the setpoint at the last readings
        self._excesses = [0] * len(start)
        self._agreed = [0] * len(start)  # setpoints sent when each joint was last measured to follow
        self._steady_after = -1  # setpoints sent by which the last motion has left the record
        span = max(math.ceil(SPEED_SPAN / period) + 1, FAULT_READINGS)
        self._readings: list[deque[tuple[float, float]]] = [deque(maxlen=span) for _ in start]

    @property
    def steady(self) -> bool:
        """Whether the setpoints have been at rest for longer than a joint may trail."""
        return self._sent > self._steady_after

    @property
    def arrived(self) -> bool:
        """Whether every joint has been measured to be there since."""
        return min(self._agreed) > self._steady_after

    @property
    def lag(self) -> float:
        """How far the furthest joint is from its present setpoint, rad. One bad reading does not count."""
        return max(map(min, self._lags))

    def expect_motion(self) -> None:
        """Note that the motion is not over."""
        self._steady_after = self._sent + len(self._setpoints)

    def observe(self, time: float, setpoint: Floats, measured: Floats) -> list[FollowingFault]:
        """The joints that do not follow, worst first. `measured` is NaN where there is no news."""
        self._setpoints[self._sent % len(self._setpoints)] = setpoint
        self._sent += 1
        errors = np.maximum(self._setpoints.min(axis=0) - measured, measured - self._setpoints.max(axis=0))
        found = []
        for joint, (error, position) in enumerate(zip(errors.tolist(), measured.tolist(), strict=True)):
            if not math.isnan(position):
                self._readings[joint].append((time, position))
                self._lags[joint] = (*self._lags[joint][1:], abs(setpoint.item(joint) - position))
                self._excesses[joint] = self._excesses[joint] + 1 if error > self.tolerance else 0
                if not self._excesses[joint]:
                    self._agreed[joint] = self._sent
                elif self._excesses[joint] >= FAULT_READINGS:
                    found.append(FollowingFault(joint, error, position, self._velocity(joint)))
        return sorted(found, key=lambda fault: -fault.error)

    def _velocity(self, joint: int) -> float:
        """A median, so that a reading that leaps is not taken for speed."""
        times, positions = np.array(self._readings[joint]).T
        return float(np.median(np.diff(positions) / np.diff(times)))
