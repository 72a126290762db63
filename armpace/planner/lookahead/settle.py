"""Deciding which of a window's segments are final, and searching before they go."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.search import Method, Phase
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from armpace.trajectory import Trajectory

Runner = Callable[[Window, MotionSpec, Sequence[Phase]], Window]


def run_in_full(window: Window, spec: MotionSpec, phases: Sequence[Phase]) -> Window:
    """Run every phase with all the candidates that it wants."""
    for phase in phases:
        window, _ = improve(window, spec, phase, phase.most)
    return window


def run_nothing(window: Window, spec: MotionSpec, phases: Sequence[Phase]) -> Window:
    """Drop every phase, which leaves the floor."""
    return window


def settle(
    window: Window,
    spec: MotionSpec,
    method: Method,
    lookahead: int,
    *,
    ending: bool = False,
    run: Runner = run_in_full,
) -> tuple[list[Trajectory], Window]:
    """The segments that are final now that the window's last waypoint is known, and the window that is left.

    Nothing after a stop can change what comes before it, so all of that is final. `ending` makes the last
    waypoint such a stop. A line of the tool counts as one segment, and becomes final whole.
    """
    ends = [s for s, counts in enumerate(window.constraints["counts_as_waypoint"].tolist(), 1) if counts]
    # A corner is known to be a stop only when the waypoint after it comes.
    if len(ends) > 1 and window.constraints["stop"].item(ends[-2] - 1):
        before, _ = settle(window.part(0, ends[-2]), spec, method, lookahead, run=run)
        after, window = settle(window.part(ends[-2]), spec, method, lookahead, ending=ending, run=run)
        return before + after, window
    if ends and (ending or window.constraints["stop"].item(-1)):
        window = run(window, spec, method.each_waypoint + method.polish)
    elif len(ends) >= lookahead:
        window, ends = run(window, spec, method.each_waypoint), ends[:1]
    else:
        return [], window
    return [_between(window, begin, end) for begin, end in pairwise([0, *ends])], window.part(ends[-1])


def _between(window: Window, begin: int, end: int) -> Trajectory:
    return window.segment(begin) if end == begin + 1 else window.part(begin, end).trajectory()
