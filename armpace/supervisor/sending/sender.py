"""Getting plans to the arm: how long that takes, and how much the arm has room for."""

import numpy as np

from armpace.core.run_times import RunningQuantile
from armpace.errors import LinkError
from armpace.links.link import Link
from armpace.trajectory import Trajectory

LEAST_MARGIN = 0.02  # s beyond wire time: a USB adapter's 16 ms of latency, or a scheduler's time slice
MOST_REFUSALS = 8  # in a row; the margin doubles with each, and is by then over five seconds


class Sender:
    """Sends motions over a link, and measures how far beyond its wire time the link runs."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._overrun = RunningQuantile(0.0)
        self._refusals = 0
        self._queue = np.zeros((0, 2))  # when each piece that the arm holds begins and ends

    @property
    def margin(self) -> float:
        """Seconds to allow beyond wire time."""
        return (LEAST_MARGIN + self._overrun.value) * 2.0**self._refusals

    def lead(self, pieces: int) -> float:
        """Seconds before its start at which a motion should be sent."""
        return self.link.wire_time(pieces) + self.margin

    def in_time(self, start: float, pieces: int) -> bool:
        """Whether a motion is still worth sending. Planning that ran over may use half of the margin."""
        return self.link.now() + self.lead(pieces) - self.margin / 2 <= start

    def room(self, start: float) -> int:
        """The most pieces that a motion which begins at `start` may have."""
        self._queue = self._queue[self._queue[:, 1] > self.link.status().time]
        return self.link.capacity - int(np.count_nonzero(self._queue[:, 0] <= start))

    def send(self, start: float, motion: Trajectory, reached: int) -> float | None:
        """Seconds to spare once the arm has accepted a motion, or None if it came too late."""
        due = self.link.now() + self.link.wire_time(len(motion.durations))
        accepted = self.link.replace(start, motion, reached)
        answered = self.link.now()
        self._overrun.observe(max(answered - due, 0.0))
        if not self._counted(accepted):
            return None
        kept, knots = self._queue[self._queue[:, 0] < start], start + motion.breakpoints
        self._queue = np.vstack((np.minimum(kept, start), np.column_stack((knots[:-1], knots[1:]))))
        return start - answered

    def send_from_rest(self, motion: Trajectory) -> None:
        """Have an arm that has reached no waypoint yet begin a motion as soon as it can."""
        pieces = len(motion.durations)
        while not self._counted(self.link.replace(self.link.now() + self.lead(pieces), motion, 0)):
            pass

    def _counted(self, accepted: bool) -> bool:
        self._refusals = 0 if accepted else self._refusals + 1
        if self._refusals >= MOST_REFUSALS:
            raise LinkError(
                f"the arm refused {MOST_REFUSALS} motions in a row as too late, and will come to rest at the "
                "end of the last that it took; check its clock and the line"
            )
        return accepted
