"""One phase of the search: sweeps of every joint's free points, with time compensation after each."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from armpace.numerics.arrays import Flags, Floats
from armpace.planner.lookahead.classic.compensation import compensate
from armpace.planner.lookahead.classic.fit import ROWS
from armpace.planner.lookahead.classic.opening import open_up
from armpace.planner.lookahead.classic.shift import MEASURE, Grain
from armpace.planner.lookahead.classic.weave import course_of, weave
from armpace.planner.lookahead.classic.worker import JointSearch
from armpace.planner.lookahead.search import Outcome, Team, stacked
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

WORTHWHILE = 0.01 / 16  # share of a window's time: the paper's 0.01 s, on a motion as long as its example
PATIENCE = 2  # sweeps over which a gain is judged, since one may only make room for the next


def run_phase(window: Window, spec: MotionSpec, grain: Grain, sweeps: int, team: Team | None) -> Outcome:
    """Sweep at one step size until that gains too little, or `sweeps` times."""
    team = _InProcess() if team is None else team
    course, times = course_of(window, spec.limits)
    team.hire(JointSearch, spec.limits.joints, course)
    timing = compensate(team, times, times, grain.slack)
    # A state on the very edge of what the limits allow may have only the incumbent's way on.
    free = timing.shortest < np.inf
    weights = np.zeros((spec.limits.joints, len(times)))
    needs = _shift(team, timing.allowed, weights, free, MEASURE, False)
    allowed, needs = open_up(team, course.states, timing.allowed, needs, free)

    best, keep, totals = times, False, list[float]()
    while len(totals) < sweeps and not _has_stalled(totals):
        needs = _shift(team, allowed, (needs / allowed) ** grain.sharpness, free, grain, keep)
        shortest, allowed = compensate(team, needs.max(axis=0), allowed, grain.slack)
        shortest = np.where(free, shortest, times)
        keep = bool(shortest.sum() < best.sum())
        best = shortest if keep else best
        totals.append(float(shortest.sum()))

    if best is times:  # None has the caller try again further from a moving end, where there is more room
        return Outcome(window if free[0] and free[-1] else None, len(totals))
    profiles = stacked(team.ask("harvest", best, keep), (len(times), ROWS, 5)).swapaxes(0, 1).copy()
    return Outcome(weave(window, spec.limits, profiles, free), len(totals))


def _shift(team: Team, allowed: Floats, weights: Floats, free: Flags, grain: Grain, keep: bool) -> Floats:
    """The time that each joint needs for each segment after a sweep, shape (joints, segments)."""
    return np.array(team.ask("shift", allowed, weights, free, grain, keep))


def _has_stalled(totals: list[float]) -> bool:
    return len(totals) > PATIENCE and min(totals) > (1 - WORTHWHILE) * min(totals[:-PATIENCE])


class _InProcess:
    """A team with no actors."""

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        self._workers = [worker(joint, *arguments) for joint in range(joints)]

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        return [getattr(worker, method)(*arguments) for worker in self._workers]
