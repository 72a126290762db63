"""Restarts: whole searches from the incumbent with its durations shaken, as work for spare actors.

The search finds nearly the same durations of segments from any start, but it never moves the cuts inside
them. So each piece is shaken by itself too, and that is where the gain comes from.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from armpace.numerics.arrays import Floats, Ints
from armpace.planner.feasibility import Verdict, judge
from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.search import Method, Outcome, Phase, Team, stacked
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

SEGMENT_SHAKE = 0.3  # standard deviation of the logarithm of a segment's duration
PIECE_SHAKE = 0.08  # and of a piece's; twice this leaves cuts so uneven that later searches lose more
GROWTH = 1.1  # times as many pieces as before that a result may have, since they must all go down the wire
ITERATIONS = 40  # for one restart; few need half as many


def with_restarts(method: Method) -> Method:
    """The same method, with restarts of its first phase on offer after every phase."""
    restart = partial(restart_chain, replace(method.each_waypoint[0], strained=()))
    return Method(*(tuple(replace(phase, restart=restart) for phase in phases) for phases in method))


def restart_chain(
    phase: Phase, window: Window, spec: MotionSpec, count: int, seed: int
) -> tuple[Ints, Floats, Floats]:
    """The first pieces, durations and states after so many restarts, each from the best so far."""
    most = GROWTH * len(window.durations)
    for random in np.random.default_rng(seed).spawn(count):
        shaken = replace(phase, search=partial(_search_shaken, phase.search, random))
        found, _ = improve(window, spec, shaken, ITERATIONS)
        window = found if len(found.durations) <= most else window
    return window.first, window.durations, window.states


def candidate_from(answer: Any, window: Window) -> Window:
    """What `restart_chain` returned in another process, as a window that is safe to judge.

    Raises:
        ValueError, TypeError: It is not three arrays of the right shapes.
    """
    first, durations, states = answer
    pieces, flags = len(durations), window.flags.copy()
    flags["optimised"] = 1
    return Window(
        window.points,
        window.constraints,
        flags,
        stacked([first], window.first.shape, np.int64)[0],
        stacked([durations], (pieces,))[0],
        stacked([states], (pieces + 1, *window.states.shape[1:]))[0],
    )


def best_of(candidates: list[Window], window: Window, spec: MotionSpec) -> Window:
    """The fastest candidate that passes the check, or else the window."""
    for candidate in sorted(candidates, key=lambda candidate: candidate.duration):
        small = len(candidate.durations) <= GROWTH * len(window.durations)
        if small and judge(candidate, window, spec) is Verdict.BETTER:
            return candidate
    return window


def _search_shaken(
    search: Callable[[Window, MotionSpec, int, Team | None], Outcome],
    random: np.random.Generator,
    window: Window,
    spec: MotionSpec,
    candidates: int,
    team: Team | None,
) -> Outcome:
    return search(_shaken(window, random), spec, candidates, team)


def _shaken(window: Window, random: np.random.Generator) -> Window:
    """The same path with each piece played at its own speed: no valid motion, but a good first guess."""
    by_segment = np.repeat(random.normal(0.0, SEGMENT_SHAKE, window.segments), np.diff(window.first))
    slower = np.exp(by_segment + random.normal(0.0, PIECE_SHAKE, len(by_segment)))
    states = window.states.copy()
    states[1:-1] /= slower[1:, None, None] ** np.arange(4)[:, None]  # the two ends are given
    return window._replace(durations=window.durations * slower, states=states)
