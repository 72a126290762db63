"""Slowing down while the arm falls behind its setpoints: Dahl's idea, to give up time and keep the path."""

import math

SETTLING = 0.15  # s before the error shows a change of speed: the ramp's onset, and a servo's lag
AIM = 0.8  # share of the threshold to slow down for; a servo's lag is about in proportion to its speed
CALM = 0.8  # share of it below which there is room to speed up
CATCHING_UP = 0.9  # an error that falls to this share of itself while settling needs no more slowing
RECOVERY = 1.2  # times faster in one step, which keeps a calm error under the threshold
STEEPEST = 0.5  # times slower in one step
SLOWEST = 0.1  # an error that is left at this speed is sag or a block, which no slowing mends


class Slowdown:
    """A share of the speed, which falls while the following error is over a threshold, and then recovers."""

    def __init__(self, threshold: float) -> None:
        self.share = 1.0
        self._threshold = threshold
        self._calm_since = self._judged = -math.inf
        self._worst = 0.0  # rad; the error when it was last found to be over the threshold

    def observe(self, time: float, error: float, steady_from: float) -> None:
        """Take in a following error, rad. The last change of speed ends at `steady_from`."""
        if error >= CALM * self._threshold or time < steady_from:
            self._calm_since = time
        if error <= self._threshold:
            self._worst = 0.0
            if time - self._calm_since > SETTLING:
                self.share, self._calm_since = min(self.share * RECOVERY, 1.0), time
        elif time >= self._judged + SETTLING:
            if error > CATCHING_UP * self._worst:
                self.share = max(self.share * max(AIM * self._threshold / error, STEEPEST), SLOWEST)
            self._judged, self._worst = time, error
