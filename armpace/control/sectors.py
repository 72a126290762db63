"""Which joint tells where the arm is along its path, and where none can (Myhre 2011, §4.7)."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from armpace.numerics.arrays import Floats

SLOW = 0.15  # of the motion's peak joint speed; below it, a small error in position is a large one in s
BRISK = 0.25  # of the fastest joint's speed; a slower lead would magnify its noise in the others' references
HYSTERESIS = 1.25  # how much better another joint must be to take over, so that sectors are few


@dataclass(frozen=True, slots=True, kw_only=True)
class Sector:
    """A stretch of a trajectory under one controller.

    Attributes:
        start: Its first time in the trajectory, s.
        end: Its last.
        lead: The index, from 0, of a joint that moves one way all through it, or None if the clock leads.
    """

    start: float
    end: float
    lead: int | None


def choose_sectors(times: Floats, velocity: Floats, inertia: Floats) -> list[Sector]:
    """Cut a motion, sampled at some times, into sectors. The brisk joint with the most energy leads.

    A heavy joint is the one that an error in the model disturbs least.
    """
    before, after = velocity[:-1], velocity[1:]
    speed = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    fastest = speed.max(axis=1, keepdims=True)
    fit = (speed >= BRISK * fastest) & (fastest > SLOW * fastest.max())
    leads: list[int | None] = []
    lead = None
    for merit in np.where(fit, speed * np.sqrt(inertia), 0.0).tolist():
        best = max(merit)
        if best == 0:
            lead = None
        elif lead is None or best > HYSTERESIS * merit[lead]:
            lead = merit.index(best)
        leads.append(lead)
    sectors, first = [], 0
    for lead, cells in groupby(leads):
        last = first + len(list(cells))
        sectors.append(Sector(start=float(times[first]), end=float(times[last]), lead=lead))
        first = last
    return sectors
