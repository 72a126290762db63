"""How many waypoints to take, and how fast the arm may go if planning and sending are to keep up."""

from collections.abc import Callable

import numpy as np

from armpace.limits import Limits
from armpace.numerics.arrays import Floats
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

    def is_full(self, points: Floats, vias: int) -> bool:
        """Whether enough lies ahead of an arm that has last passed points[0]. So many of them are vias.

        A look-ahead counts only waypoints. Vias are taken as far as the arm needs to brake.
        """
        ahead = len(points) - 1
        if self._lookahead is not None and (not vias or ahead - vias >= self._lookahead):
            return ahead - vias >= self._lookahead
        return ahead >= self._needed(points)

    def _needed(self, points: Floats) -> int:
        # The arm travels on while this plan and the next are made, so braking distance counts from there.
        delay = ROUNDS_AHEAD * self._cycle(max(len(points) - 1, 1))
        passed = int(np.searchsorted(np.cumsum(self._cruising(points)), delay))
        return min(passed + lookahead_needed(points[passed:], self._limits), MOST)

    def speed(self, points: Floats, vias: int) -> float:
        """The share of full speed at which a full window of such segments lasts until it is replaced.

        Going faster would gain nothing: the arm would brake for the end of each plan, and start again.
        """
        ahead, waypoints = self._lookahead or MOST, len(points) - 1 - vias
        first = 1.0  # segments in the first move, where the arm is
        if vias and waypoints >= ahead:
            ahead, first = waypoints + vias, 1 + vias / waypoints
        elif vias:
            ahead = MOST
        lasts = float(self._cruising(points).mean()) * (ahead - first)
        if lasts == 0:
            return 1.0
        spliced = ahead // 2 + 1  # what the arm passes in the first round is not sent
        return min(max(lasts / (ROUNDS_AHEAD * self._cycle(spliced)), SLOWEST), 1.0)

    def _cruising(self, points: Floats) -> Floats:
        """Seconds for each segment at full speed."""
        seconds: Floats = (np.abs(np.diff(points, axis=0)) / self._limits.velocity).max(axis=1)
        return seconds
