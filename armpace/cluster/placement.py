"""Where a phase should run: in this process, or on how many actors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from armpace.planner.lookahead.budget import HEADROOM, PhaseStatistics, RunTimeEstimate

IN_PROCESS = 0  # a place is a number of actors, and this is the process itself
ROUND_SEGMENTS = 32  # a round over actors is mostly messages; this many segments of work cost as much again
SHORTEST_TRIAL = 0.1  # s to measure a phase on actors; it is some 30 rounds, so less would only fail
LONGEST_TRIAL = 0.6  # s, and so the longest that a hung actor can keep commands waiting for a quick phase


class Place(NamedTuple):
    """A number of actors, or `IN_PROCESS`, and the seconds to allow there."""

    actors: int
    seconds: float


class Estimates(dict[int, RunTimeEstimate]):
    """The run-time estimate for each place. `size` says how work on actors grows with a window's segments."""

    def __init__(self, size: Callable[[int], float] = float) -> None:
        super().__init__()
        self._size = size

    def __missing__(self, actors: int) -> RunTimeEstimate:
        return self.setdefault(actors, RunTimeEstimate(self._size))

    def quickest(self, places: Sequence[int], segments: int) -> int:
        """The place with the lowest estimate; of equals, the first."""
        return min(places, key=lambda place: self[place].seconds(segments))

    def unmeasured(self, places: Sequence[int]) -> int | None:
        """The most actors for which there is no estimate, if there are any."""
        return max((place for place in places if not self[place].known), default=None)

    def pass_over(self, places: Sequence[int], chosen: int) -> None:
        """Note that one of these places was preferred to the others."""
        for place in places:
            if place != chosen:
                self[place].pass_over()


def pool_sizes(most: int) -> list[int]:
    """The numbers of actors that are worth telling apart: 1, 2, 4 and so on, and all."""
    return [*(2**power for power in range(max(most - 1, 0).bit_length())), most] if most else []


class PhasePlacement:
    """Chooses the place for one phase, from its run times in each."""

    def __init__(self, statistics: PhaseStatistics) -> None:
        self.estimates = Estimates(lambda segments: 1 + segments / ROUND_SEGMENTS)
        self.estimates[IN_PROCESS] = statistics.iteration_time
        self.joints = 0  # there is no use for more actors
        self._statistics = statistics

    def allowance(self, actors: int, segments: int) -> float:
        """Seconds to allow for the whole phase in a place; infinite if its run time there is not known."""
        return self._statistics.allowance(self.estimates[actors].seconds(segments))

    def places(self, idle: int) -> list[int]:
        """Where the phase could run while so many actors are idle."""
        return [IN_PROCESS, *pool_sizes(min(idle, self.joints))]

    def quickest(self, segments: int, idle: int) -> Place:
        """The place that has been measured to be quickest; this process, while it has no estimate."""
        if not self.estimates[IN_PROCESS].known:
            return Place(IN_PROCESS, self._last_allowance(IN_PROCESS, segments))
        actors = self.estimates.quickest(self.places(idle), segments)
        return Place(actors, self.allowance(actors, segments))

    def trial(self, segments: int, idle: int, spare: float) -> Place | None:
        """Actors that are due to be measured afresh, if by their last run time that fits in `spare`."""
        actors = self.estimates.unmeasured(self.places(idle))
        if not (actors and self.estimates[IN_PROCESS].known):
            return None
        former = self._last_allowance(actors, segments)
        wanted = max(min(former, LONGEST_TRIAL), self.allowance(IN_PROCESS, segments), SHORTEST_TRIAL)
        return Place(actors, min(wanted, spare)) if spare >= max(wanted / HEADROOM, SHORTEST_TRIAL) else None

    def note_failure(self, place: Place, segments: int) -> None:
        """However soon the actors failed, they count as slower than their limit and than this process."""
        here = self.estimates[IN_PROCESS]
        slower = HEADROOM * here.seconds(segments) if here.known else 0
        each = max(place.seconds / self._statistics.usual_iterations, slower)
        self.estimates[place.actors].observe(each, segments, complete=False)

    def _last_allowance(self, actors: int, segments: int) -> float:
        return self._statistics.allowance(self.estimates[actors].last_seconds(segments))
