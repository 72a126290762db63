"""The opening: a fresh spline through the waypoint on which the incumbent used to end.

A joint that brakes at its limit can pass that waypoint at speed only if it also gets there sooner. No shift
within the allowed time leads to that, so the segment is scaled first, and the free points are fitted to it.
"""

import numpy as np

from armpace.core.constraints import VELOCITY
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.lookahead.search import Team

SCALES = np.geomspace(0.9, 0.2, 12)  # of the braking segment's time, which can fall to about a quarter


def open_up(team: Team, states: Floats, allowed: Floats, needs: Floats, free: Flags) -> tuple[Floats, Floats]:
    """The allowed times and the joints' needs, after carrying on through the first halt if that gains."""
    halts = np.flatnonzero(~states[1:-1, VELOCITY].any(axis=1) & free[:-1] & free[1:])
    if not len(halts):
        return allowed, needs
    point = int(halts[0]) + 1
    around = slice(point - 1, point + 1)
    offers = np.column_stack((allowed[point - 1] * SCALES, np.full(len(SCALES), allowed[point])))
    tried = np.array(team.ask("try_passing", point, offers))
    totals = tried.max(axis=0).sum(axis=1)
    best = int(totals.argmin())
    if not totals[best] < needs[:, around].max(axis=0).sum():
        return allowed, needs
    team.ask("pass_through", point, offers[best])
    allowed, needs = allowed.copy(), needs.copy()
    allowed[around], needs[:, around] = offers[best], tried[:, best]
    return allowed, needs
