"""What is known of a moving target, and when it is worth planning for again."""

import numpy as np

from armpace.core.constraints import Target
from armpace.supervisor.commands import Follow
from armpace.supervisor.planning.divert import Quarry

LONGEST_INTERVAL = 0.1  # s; updates further apart than this are separate moves
SINK = 0.1  # share of the way down to a shorter interval at each update; a longer one counts at once
STALE = 0.25  # s without an update after which a target is taken to have stopped where it was last seen


class Chase:
    """The newest target, from the first update until the arm has been sent to rest on the last.

    Attributes:
        target: None when there is no chase.
        fresh: Whether the arm is yet to be sent a plan for it.
    """

    def __init__(self) -> None:
        self.target: Target | None = None
        self._velocity = np.zeros(0)
        self._seen, self._interval, self.fresh = -np.inf, 0.0, False

    def update(self, target: Target, follow: Follow) -> None:
        gap = follow.time - self._seen
        gap = gap if gap <= STALE else 0.0
        self._interval = min(max(gap, self._interval + SINK * (gap - self._interval)), LONGEST_INTERVAL)
        self._velocity = np.zeros_like(target.position) if follow.velocity is None else follow.velocity
        self.target, self._seen, self.fresh = target, follow.time, True

    def due(self, now: float, last: bool) -> Quarry | None:
        """What to plan for, if there is news. Its `last` update, or a stale one, has no velocity."""
        if self.target is not None and self._velocity.any() and (last or now - self._seen > STALE):
            self._velocity, self.fresh = np.zeros_like(self._velocity), True
        if self.target is None or not self.fresh:
            return None
        return Quarry(self.target, self._velocity, now - self._seen, self._interval)

    def sent(self) -> None:
        """The arm holds a plan for the newest update."""
        self.fresh = False
        if not self._velocity.any():
            self.end()

    def end(self) -> None:
        self.target, self.fresh = None, False
