"""Time compensation: every joint takes as long over a segment as the slowest, if it can."""

from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.search import Team

# Times to offer beyond the slowest joint's, in units of the slack. Between close waypoints a joint at speed
# can lose very little time, so they reach down to a thousandth.
EXTRAS = 2 * 0.5 ** np.arange(12.0)
HAIR = 1e-6  # share of time added to the shortest offer, so that the next search finds room to refit it
RETREATS = np.array([0.5, 0.75, 0.9, 1.0])  # shares of the way back to the times that are known to fit


class Timing(NamedTuple):
    """Durations, in seconds for each segment, that every joint has confirmed."""

    shortest: Floats  # infinite where there is none
    allowed: Floats  # with slack for the next sweep, in which a joint may give time here to gain more there


def compensate(team: Team, slowest: Floats, previous: Floats, slack: float) -> Timing:
    """Offer durations from the slowest joint's upward, and have every joint check them.

    A joint that is moving cannot always take longer, so none is assumed to fit.
    """
    longer = np.outer(1 + np.append(slack * EXTRAS, HAIR), slowest)
    offers = np.vstack((longer, previous - np.outer(1 - RETREATS, previous - slowest)))
    agreed = np.logical_and.reduce(team.ask("check", offers))
    segments, first = np.arange(len(slowest)), agreed.argmax(axis=0)
    # The longest offer that fits may leave some joint no room at all, so take the next if that fits too.
    second = np.minimum(first + 1, len(longer) - 1)
    chosen = np.where(agreed[second, segments], second, first)
    allowed = np.where(agreed.any(axis=0), offers[chosen, segments], previous)
    return Timing(np.where(agreed, offers, np.inf).min(axis=0), allowed)
