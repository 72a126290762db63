"""Running one phase on a window. Whatever a search does, only a checked and faster window comes back."""

from collections.abc import Iterator

import numpy as np

from armpace.planner.lookahead.floor.ends import is_moving
from armpace.planner.lookahead.line import lift, project
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Outcome, Phase, Team
from armpace.planner.lookahead.verify import improves
from armpace.planner.lookahead.window import Window

KEPT_PIECES = (1, 2, 4, 8, 16)  # at a moving end, in successive attempts


def improve(
    window: Window, rules: Rules, phase: Phase, candidates: int, team: Team | None = None
) -> tuple[Window, int]:
    """The better of the window and what the phase makes of it, and the number of candidates tried.

    The window must have no stop before its end. If nothing better is found, the same object comes back.
    """
    if is_optimal(window, rules):
        return window, 0
    found, used = _search(window, rules, phase, candidates, team)
    # From a state on the very edge of what the limits allow there is only one way on, and a search needs
    # room. So keep more and more of the floor at the moving ends, and search what lies between.
    for head, tail in _kept_ends(window, rules) if found is None else ():
        if found is not None or candidates - used < phase.least:
            break
        inside, more = _search(_inside(window, head, tail), rules, phase, candidates - used, team)
        found, used = None if inside is None else _with_ends(inside, window, head, tail), used + more
    return found if found is not None and improves(found, window, rules) else window, used


def is_optimal(window: Window, rules: Rules) -> bool:
    """Whether the window is at most one move from rest to rest, which the floor makes in the least time."""
    first = window.first
    if len(first) > 2 and 0 < first[-2] < first[-1]:  # the usual case, settled quickly
        return False
    moves = np.count_nonzero(np.diff(first))
    moving = is_moving(window.states[0], rules.limits) or is_moving(window.states[-1], rules.limits)
    return moves == 0 or (moves == 1 and not moving)


def _search(window: Window, rules: Rules, phase: Phase, candidates: int, team: Team | None) -> Outcome:
    if rules.deviation > 0:
        return phase.search(window, rules, candidates, team)
    found, used = phase.search(*project(window, rules), candidates, team)
    return Outcome(None if found is None else lift(found, window, rules), used)


def _kept_ends(window: Window, rules: Rules) -> Iterator[tuple[int, int]]:
    counts = np.diff(window.first)
    counts = counts[counts > 0]
    starts, ends = (is_moving(state, rules.limits) for state in window.states[[0, -1]])
    for kept in KEPT_PIECES if starts or ends else ():
        head, tail = kept * starts, kept * ends
        if head < counts[0] and tail < counts[-1] and head + tail < len(window.durations):
            yield head, tail


def _inside(window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    first = np.clip(window.first, head, end) - head
    return Window(
        window.points, window.notes, first, window.durations[head:end], window.states[head : end + 1]
    )


def _with_ends(inside: Window, window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    durations = np.concatenate((window.durations[:head], inside.durations, window.durations[end:]))
    states = np.concatenate((window.states[:head], inside.states[:-1], window.states[end:]))
    first = inside.first + head * (inside.first > 0) + tail * (inside.first == len(inside.durations))
    return Window(window.points, inside.notes, first, durations, states)
