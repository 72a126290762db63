"""Running one phase on a window. Whatever a search does, only a checked and faster window comes back."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from armpace.errors import LimitError
from armpace.planner.fallback.ends import is_moving
from armpace.planner.feasibility import Verdict, judge
from armpace.planner.lookahead.line import lift, project
from armpace.planner.lookahead.search import Outcome, Phase, Team
from armpace.planner.spec import MotionSpec
from armpace.planner.strain import slow_down
from armpace.planner.window import Window

KEPT_PIECES = (1, 2, 4, 8, 16)  # at a moving end, in successive attempts

_Search = Callable[[Window, MotionSpec, int], Outcome]


def improve(
    window: Window, spec: MotionSpec, phase: Phase, candidates: int, team: Team | None = None
) -> tuple[Window, int]:
    """The better of the window and what the phase makes of it, and the number of candidates tried.

    The window must have no stop before its end. If nothing better is found, the same object comes back.
    """
    if is_optimal(window, spec):
        return window, 0
    used, overstrained = 0, None
    for search in _searches(window, spec, phase, team):
        if used and candidates - used < phase.least:
            break
        found, more = _attempt(search, window, spec, candidates - used, phase.least)
        used += more
        if found is None and search in phase.strained:
            continue
        verdict = Verdict.NO_BETTER if found is None else judge(found, window, spec)
        if verdict is not Verdict.OVERSTRAINED:
            return found if found is not None and verdict is Verdict.BETTER else window, used
        overstrained = found
    return window if overstrained is None else _slowed(overstrained, window, spec), used


def is_optimal(window: Window, spec: MotionSpec) -> bool:
    """Whether the window is at most one move from rest to rest, which the floor makes in the least time."""
    first = window.first
    if len(first) > 2 and 0 < first.item(-2) < first.item(-1):  # the usual case, settled quickly
        return False
    moves = np.count_nonzero(np.diff(first))
    return moves == 0 or (moves == 1 and _rests(window, spec) and not window.flags["dynamics_active"].any())


def _rests(window: Window, spec: MotionSpec) -> bool:
    return not (is_moving(window.states[0], spec.limits) or is_moving(window.states[-1], spec.limits))


def _searches(window: Window, spec: MotionSpec, phase: Phase, team: Team | None) -> Iterator[_Search]:
    """Ways to search, each for when the one before has gone over a limit on torque or tool speed."""
    if not (phase.strained and spec.robot is not None and window.flags["dynamics_active"].any()):
        yield lambda window, spec, candidates: phase.search(window, spec, candidates, team)
    yield from phase.strained


def _attempt(search: _Search, window: Window, spec: MotionSpec, candidates: int, least: int) -> Outcome:
    if spec.deviation == 0:
        search = partial(_along_line, search)
    found, used = search(window, spec, candidates)
    # From a state on the very edge of what the limits allow there is only one way on, and a search needs
    # room. So keep more and more of the floor at the moving ends, and search what lies between.
    for head, tail in _kept_ends(window, spec) if found is None else ():
        if found is not None or candidates - used < least:
            break
        inside, more = search(_inside(window, head, tail), spec, candidates - used)
        found, used = None if inside is None else _with_ends(inside, window, head, tail), used + more
    return Outcome(found, used)


def _along_line(search: _Search, window: Window, spec: MotionSpec, candidates: int) -> Outcome:
    found, used = search(*project(window, spec), candidates)
    return Outcome(None if found is None else lift(found, window, spec), used)


def _slowed(candidate: Window, window: Window, spec: MotionSpec) -> Window:
    """The paper's remedy for too much torque: scale time uniformly. A moving end rules that out."""
    if _rests(window, spec):
        with suppress(LimitError):
            slower = slow_down(candidate, spec)
            if judge(slower, window, spec) is Verdict.BETTER:
                return slower
    return window


def _kept_ends(window: Window, spec: MotionSpec) -> Iterator[tuple[int, int]]:
    counts = np.diff(window.first)
    counts = counts[counts > 0]
    starts, ends = (is_moving(state, spec.limits) for state in window.states[[0, -1]])
    for kept in KEPT_PIECES if starts or ends else ():
        head, tail = kept * starts, kept * ends
        if head < counts[0] and tail < counts[-1] and head + tail < len(window.durations):
            yield head, tail
    if starts and len(counts) > 1:
        yield counts[0], 0


def _inside(window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    first = np.clip(window.first, head, end) - head
    return window._replace(
        first=first, durations=window.durations[head:end], states=window.states[head : end + 1]
    )


def _with_ends(inside: Window, window: Window, head: int, tail: int) -> Window:
    end = len(window.durations) - tail
    durations = np.concatenate((window.durations[:head], inside.durations, window.durations[end:]))
    states = np.concatenate((window.states[:head], inside.states[:-1], window.states[end:]))
    grown = len(durations) - len(window.durations)
    first = np.select(
        (window.first <= head, window.first >= end), (window.first, window.first + grown), inside.first + head
    )
    return inside._replace(first=first, durations=durations, states=states)
