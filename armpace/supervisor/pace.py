"""How many waypoints to take, and how fast the arm may go if planning and sending are to keep up."""

from collections.abc import Callable

import numpy as np

from armpace.arrays import Floats
from armpace.limits import Limits
from armpace.planner.lookahead.horizon import MOST, lookahead_needed

# A plan has to outlast its own round of planning and sending and the next one; the half is for their jitter.
ROUNDS_AHEAD = 2.5
SLOWEST = 1e-3  # share of the velocity limits; points closer than this calls for may as well be stops


class Pace:
    """The limits on intake and speed.

    Args:
        limits: The arm's.
        lookahead: The most waypoints ahead of the arm, or None to choose from braking distance.
        cycle: Gives the seconds that a round of planning and sending takes, for a number of segments.
    """

    def __init__(self, limits: Limits, lookahead: int | None, cycle: Callable[[int], float]) -> None:
        self._limits = limits
        self._lookahead = lookahead
        self._cycle = cycle

    def wanted(self, points: Floats) -> int:
        """How many waypoints should lie ahead of an arm that has last reached points[0]."""
        if self._lookahead is not None:
            return self._lookahead
        # The arm travels on while this plan and the next are made, so braking distance counts from there.
        delay = ROUNDS_AHEAD * self._cycle(max(len(points) - 1, 1))
        passed = int(np.searchsorted(np.cumsum(self._cruising(points)), delay))
        return min(passed + lookahead_needed(points[passed:], self._limits), MOST)

    def speed(self, points: Floats) -> float:
        """The share of full speed at which a full window of such segments lasts until it is replaced.

        Going faster would gain nothing: the arm would brake for the end of each plan, and start again.
        """
        ahead = self._lookahead or MOST
        lasts = float(self._cruising(points).mean()) * (ahead - 1)  # the arm is somewhere in the first
        if lasts == 0:
            return 1.0
        spliced = ahead // 2 + 1  # what the arm passes in the first round is not sent
        return min(max(lasts / (ROUNDS_AHEAD * self._cycle(spliced)), SLOWEST), 1.0)

    def _cruising(self, points: Floats) -> Floats:
        """Seconds for each segment at full speed."""
        seconds: Floats = (np.abs(np.diff(points, axis=0)) / self._limits.velocity).max(axis=1)
        return seconds
