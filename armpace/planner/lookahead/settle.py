"""Deciding which of a window's segments are final, and searching before they go."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method, Phase
from armpace.planner.lookahead.window import STOP, VIA, Window
from armpace.trajectory import Trajectory

Runner = Callable[[Window, Rules, Sequence[Phase]], Window]


def run_in_full(window: Window, rules: Rules, phases: Sequence[Phase]) -> Window:
    """Run every phase with all the candidates that it wants."""
    for phase in phases:
        window, _ = improve(window, rules, phase, phase.most)
    return window


def run_nothing(window: Window, rules: Rules, phases: Sequence[Phase]) -> Window:
    """Drop every phase, which leaves the floor."""
    return window


def settle(
    window: Window,
    rules: Rules,
    method: Method,
    lookahead: int,
    *,
    ending: bool = False,
    run: Runner = run_in_full,
) -> tuple[list[Trajectory], Window]:
    """The segments that are final now that the window's last waypoint is known, and the window that is left.

    Nothing after a stop can change what comes before it, so all of that is final. `ending` makes the last
    waypoint such a stop.
    """
    final: list[Trajectory] = []
    count = window.segments
    # A corner is known to be one only when the waypoint after it comes.
    if count > 1 and window.notes.item(-2, STOP):
        final, _ = settle(window.part(0, count - 1), rules, method, lookahead, run=run)
        window, count = window.part(count - 1), 1
    if count and (ending or window.notes.item(-1, STOP)):
        window = run(window, rules, method.each_waypoint + method.polish)
    elif count >= lookahead:
        window, count = run(window, rules, method.each_waypoint), 1
    else:
        return final, window
    return final + [window.segment(s) for s in range(count)], window.part(count)


def settle_lines(
    window: Window,
    rules: Rules,
    method: Method,
    lookahead: int,
    *,
    ending: bool = False,
    run: Runner = run_in_full,
) -> tuple[list[Trajectory], Window]:
    """`settle` for a window that may hold vias. A line counts as one segment, and becomes final whole."""
    points = [0, *(np.flatnonzero(window.notes[:, VIA] == 0) + 1).tolist()]
    if len(points) > window.segments:
        return settle(window, rules, method, lookahead, ending=ending, run=run)
    if ending or window.notes.item(-1, STOP):
        window = run(window, rules, method.each_waypoint + method.polish)
    elif len(points) > lookahead:
        window, points = run(window, rules, method.each_waypoint), points[:2]
    else:
        return [], window
    return [window.part(*ends).trajectory() for ends in pairwise(points)], window.part(points[-1])
