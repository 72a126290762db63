"""What search has been measured to cost, in each place that it can run."""

import math
from collections.abc import Callable, Sequence

from armpace.core.run_times import RunningQuantile

FIRST_PATIENCE = 2  # times that a phase is passed over as too slow before it is measured afresh
LONGEST_PATIENCE = 64  # so a phase that really is too slow overruns once in this many
TRIAL_RUNS = 2  # that measuring afresh may take; only later ones show that a place is in favour again
HEADROOM = 2.0  # times its usual cost that a phase is allowed, for windows that are harder than usual

HERE = 0  # a place is a number of actors, and this is the process itself


class Price:
    """What a candidate of one phase costs in one place. One that keeps the phase from there expires."""

    def __init__(self, size: Callable[[int], float]) -> None:
        self._size = size
        self._rate = RunningQuantile(math.inf)
        self._refusals, self._patience = 0, FIRST_PATIENCE
        self._last = math.inf  # rate, which outlives expiry
        self._runs = 0  # since it last expired

    @property
    def known(self) -> bool:
        """Whether there is a measurement that has not expired."""
        return self._rate.value < math.inf

    def seconds(self, segments: int) -> float:
        """For one candidate on a window of so many segments; infinite if that is not known."""
        return self._rate.value * self._size(segments)

    def last_seconds(self, segments: int) -> float:
        """The same by the latest measurement alone, even if that has expired."""
        return self._last * self._size(segments)

    def observe(self, seconds: float, segments: int, complete: bool) -> None:
        """Note what one candidate took, in a run that was complete or not."""
        self._runs += 1
        if complete and self._runs > TRIAL_RUNS:
            self._refusals, self._patience = 0, FIRST_PATIENCE
        self._last = seconds / self._size(segments)
        self._rate.observe(self._last)

    def pass_over(self) -> None:
        """Note that the phase did not run here because of this price."""
        self._refusals += self.known
        if self._refusals >= self._patience:
            self._rate, self._runs = RunningQuantile(math.inf), 0
            self._refusals, self._patience = 0, min(2 * self._patience, LONGEST_PATIENCE)


class Prices(dict[int, Price]):
    """The price in each place. `size` says how work on actors grows with a window's segments."""

    def __init__(self, size: Callable[[int], float] = float) -> None:
        super().__init__({HERE: Price(float)})
        self._size = size

    def __missing__(self, actors: int) -> Price:
        return self.setdefault(actors, Price(self._size))

    def cheapest(self, places: Sequence[int], segments: int) -> int:
        """The place with the lowest price; of equals, the first."""
        return min(places, key=lambda place: self[place].seconds(segments))

    def unmeasured(self, places: Sequence[int]) -> int | None:
        """The most actors of which the price is not known, if there are any."""
        return max((place for place in places if not self[place].known), default=None)

    def pass_over(self, places: Sequence[int], chosen: int) -> None:
        """Note that one of these places was preferred to the others."""
        for place in places:
            if place != chosen:
                self[place].pass_over()


def affordable(most: int, each: float, seconds: float) -> int:
    """How many candidates at `each` seconds fit."""
    if not (seconds > 0 and each < math.inf):
        return 0
    return most if each * most <= seconds else int(seconds / each)


def team_sizes(most: int) -> list[int]:
    """The numbers of actors that are worth telling apart: 1, 2, 4 and so on, and all."""
    return [*(2**power for power in range(max(most - 1, 0).bit_length())), most] if most else []
