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

from armpace.arrays import Flags, Floats
from armpace.deviation import PRECISION, greatest_deviation
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method, Outcome, Phase
from armpace.planner.lookahead.window import DEVIATION, VIA, Window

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
    rules: Rules,
    candidates: int,
    *team: Any,
) -> Outcome:
    if window.segments <= FEW or rules.deviation == 0 or not (window.notes[:, DEVIATION] < np.inf).any():
        return search(window, rules, candidates, *team)
    used, imposed = 0, _round_ends(window) | (_tube_use(window) > CLOSE)
    while not used or candidates - used >= least:
        notes = window.notes.copy()
        notes[~imposed, DEVIATION] = np.inf
        found, spent = search(window._replace(notes=notes), rules, candidates - used, *team)
        used += spent
        if found is None:
            break
        notes = found.notes.copy()
        notes[:, DEVIATION] = window.notes[:, DEVIATION]
        use = _tube_use(found := found._replace(notes=notes))
        if not (use[~imposed] > 1 + PRECISION).any():
            return Outcome(found, used)
        imposed |= _widened(use > CLOSE)
        imposed |= imposed.mean() > 0.5  # another round would cost more than the rest of them
    return Outcome(None, used)


def _round_ends(window: Window) -> Flags:
    """The segments near a line's ends or the window's, where the arm may be slow enough to wander."""
    via = window.notes[:, VIA] > 0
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
    points, notes, first, durations, states = window
    use = np.zeros(window.segments)
    for s in np.flatnonzero(notes[:, DEVIATION] < np.inf):
        radius = notes.item(s, DEVIATION)
        ends = slice(s, s + 2)
        use[s] = greatest_deviation(points[ends], first[ends], durations, states, radius * CLOSE / 2) / radius
    return use
