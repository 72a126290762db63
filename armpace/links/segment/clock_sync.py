"""The arm's clock, as the host can know it."""

import math

MAX_DRIFT = 500e-6  # s/s between the two clocks; poor crystals differ by 200 ppm


class ClockSync:
    """An upper bound on the arm's clock, which is the safe side on which to judge a deadline.

    The arm reads its clock after the host has sent a poll, so each answer bounds the offset between the
    clocks from above. The tightest bound stands, and loosens as fast as clocks can drift. A delay in either
    direction only gives a loose bound, which is ignored; so it does not matter when the host reads answers.
    """

    def __init__(self) -> None:
        self._offset = math.inf  # s, the arm's clock less the host's
        self._measured = 0.0  # when, on the host's clock
        self._latest = -math.inf

    def observe(self, sent: float, arm_time: float, received: float) -> None:
        """Take in one answer. `sent` and `received` are on the host's clock."""
        tighter = arm_time < self._bound(sent)
        refuted = arm_time > self._bound(received)  # the host's clock stood still, as in a suspend
        if tighter or refuted:
            self._offset, self._measured = arm_time - sent, sent

    def arm_time(self, host_time: float) -> float:
        """The arm's clock now. It never runs backwards."""
        self._latest = max(self._latest, self._bound(host_time))
        return self._latest

    def _bound(self, host_time: float) -> float:
        return host_time + self._offset + MAX_DRIFT * abs(host_time - self._measured)
