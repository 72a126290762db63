"""Searching with only the tubes that are needed, a tube being one segment's bound on deviation.

A tube gives the search a shared unknown for each piece, and its cost grows as the cube of those. But a smooth
curve through close points stays in most tubes by itself. So where there are many, they are imposed round the
ends, and then wherever a result has left one. The gate checks them all, as for any candidate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from armpace.core.deviation import PRECISION, greatest_deviation
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.lookahead.search import Method, Outcome, Phase
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

FEW = 8  # tubes that cost less than finding out which are needed
CLOSE = 0.8  # share of its radius from which a tube is likely to be left next time


def with_lazy_tubes(method: Method) -> Method:
    """The same method, made quicker on windows with many tubes."""
    return Method(*(tuple(map(_lazy, phases)) for phases in method))


def _lazy(phase: Phase) -> Phase:
    strained = tuple(partial(_search, search, phase.least) for search in phase.strained)
    return replace(phase, search=partial(_search, phase.search, phase.least), strained=strained)


def _search(
    search: Callable[..., Outcome],
    least: int,
    window: Window,
    spec: MotionSpec,
    candidates: int,
    *team: Any,
) -> Outcome:
    if window.segments <= FEW or spec.deviation == 0 or not (window.constraints["deviation"] < np.inf).any():
        return search(window, spec, candidates, *team)
    used, imposed = 0, _round_ends(window) | (_tube_use(window) > CLOSE)
    while not used or candidates - used >= least:
        constraints = window.constraints.copy()
        constraints["deviation"][~imposed] = np.inf
        found, spent = search(window._replace(constraints=constraints), spec, candidates - used, *team)
        used += spent
        if found is None:
            break
        use = _tube_use(found := found._replace(constraints=window.constraints))
        if not (use[~imposed] > 1 + PRECISION).any():
            return Outcome(found, used)
        imposed |= _widened(use > CLOSE)
        imposed |= imposed.mean() > 0.5  # another round would cost more than the rest of them
    return Outcome(None, used)


def _round_ends(window: Window) -> Flags:
    """The segments near a line's ends or the window's, where the arm may be slow enough to wander."""
    via = ~window.constraints["counts_as_waypoint"]
    ends = via != np.roll(via, 1)  # the first segment of a line, and its last
    ends[[0, -1]] = True
    return _widened(ends)


def _widened(chosen: Flags) -> Flags:
    wider = chosen.copy()
    wider[1:] |= chosen[:-1]
    wider[:-1] |= chosen[1:]
    return wider


def _tube_use(window: Window) -> Floats:
    """The share of its tube's radius that each segment takes, or `CLOSE` / 2 if that is more."""
    points, constraints, first = window.points, window.constraints, window.first
    use = np.zeros(window.segments)
    for s in np.flatnonzero(constraints["deviation"] < np.inf):
        radius = constraints["deviation"].item(s)
        ends = slice(s, s + 2)
        use[s] = (
            greatest_deviation(points[ends], first[ends], window.durations, window.states, radius * CLOSE / 2)
            / radius
        )
    return use
