"""Where a phase should run: in this process, or on how many actors."""

import math
from typing import NamedTuple

from armpace.core.run_times import RunningQuantile
from armpace.planner.lookahead.prices import HEADROOM, HERE, Prices, team_sizes
from armpace.planner.lookahead.search import Phase

ROUND_SEGMENTS = 32  # a round over actors is mostly messages; this many segments of work cost as much again
SHORTEST_TRIAL = 0.1  # s to measure a phase on actors; it is some 30 rounds, so less would only fail
LONGEST_TRIAL = 0.6  # s, and so the longest that a hung actor can keep commands waiting for a quick phase


class Place(NamedTuple):
    """A number of actors, or `HERE`, and the seconds to allow there."""

    actors: int
    seconds: float


class Account:
    """All that has been measured of one phase."""

    def __init__(self, phase: Phase) -> None:
        self.prices = Prices(lambda segments: 1 + segments / ROUND_SEGMENTS)
        self.wanted = RunningQuantile(math.inf)  # candidates; `Phase.most` is only a cap
        self.joints = 0  # a search has no use for more actors
        self._least, self._most = phase.least, phase.most

    def allowance(self, actors: int, segments: int) -> float:
        """Seconds to allow for the whole phase in a place; infinite if its cost there is not known."""
        return HEADROOM * self._candidates() * self.prices[actors].seconds(segments)

    def places(self, idle: int) -> list[int]:
        """Where the phase could run while so many actors are idle."""
        return [HERE, *team_sizes(min(idle, self.joints))]

    def quickest(self, segments: int, idle: int) -> Place:
        """The place that has been measured to be quickest; this process, while it has no price."""
        if not self.prices[HERE].known:
            return Place(HERE, self._last_allowance(HERE, segments))
        actors = self.prices.cheapest(self.places(idle), segments)
        return Place(actors, self.allowance(actors, segments))

    def trial(self, segments: int, idle: int, spare: float) -> Place | None:
        """Actors that are due to be measured afresh, if by their last price that fits in `spare` seconds."""
        actors = self.prices.unmeasured(self.places(idle))
        if not (actors and self.prices[HERE].known):
            return None
        former = self._last_allowance(actors, segments)
        wanted = max(min(former, LONGEST_TRIAL), self.allowance(HERE, segments), SHORTEST_TRIAL)
        return Place(actors, min(wanted, spare)) if spare >= max(wanted / HEADROOM, SHORTEST_TRIAL) else None

    def note_failure(self, place: Place, segments: int) -> None:
        """However soon the actors failed, they count as slower than their limit and than this process."""
        here = self.prices[HERE]
        each = max(place.seconds / self._candidates(), HEADROOM * here.seconds(segments) if here.known else 0)
        self.prices[place.actors].observe(each, segments, complete=False)

    def _last_allowance(self, actors: int, segments: int) -> float:
        return HEADROOM * self._candidates() * self.prices[actors].last_seconds(segments)

    def _candidates(self) -> float:
        return min(max(self.wanted.value, self._least), self._most)
