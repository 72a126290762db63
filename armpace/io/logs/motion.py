"""The one motion that a series of plans amounts to, each replacing the tail of those before it."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from armpace.core.piecewise import PiecewiseCubic
from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory


class Plan(NamedTuple):
    """A motion that was sent to the arm, as `Link.replace` takes it."""

    start: float  # s on the arm's clock
    trajectory: Trajectory
    reached: int  # waypoints that lie behind at the start
    accepted: bool | None  # None if the arm was lost before it answered


class Boundary(NamedTuple):
    """Where one part of a log ends and the next begins."""

    time: float  # s on the arm's clock
    reached: int  # waypoints that lie behind


def spliced(plans: Iterable[Plan]) -> tuple[float, Trajectory] | None:
    """When the arm first moves, and all that it does from then on, waits included. None if it never does."""
    kept: list[Plan] = []
    marks: list[float] = []  # when each waypoint is passed
    for plan in (plan for plan in plans if plan.accepted):
        while kept and kept[-1].start >= plan.start:
            kept.pop()
        # A plan to stay where the arm already rests, as a pause may send, is no part of the motion.
        if plan.trajectory.duration > 0 or (kept and plan.start < _end(kept[-1])):
            kept.append(plan)
        del marks[plan.reached :]
        marks += [plan.start] * (plan.reached - len(marks))
        marks += (plan.start + plan.trajectory.waypoint_times[1:]).tolist()
    if not kept:
        return None
    # Each is cut once and all are joined once. To splice them one by one would take quadratic time.
    curves = [plan.trajectory._placed(plan.start) for plan in kept]
    played = [*(_until(curve, later.start) for curve, later in pairwise(curves)), curves[-1]]
    starts = np.concatenate([curve.knots[:-1] for curve in played])
    states = np.concatenate([curve.states[:-1] for curve in played])
    durations = np.concatenate([*map(_exact_durations, kept[:-1], played), kept[-1].trajectory.durations])
    # Rounding must not reorder them.
    passed = np.minimum.accumulate(np.array([*marks, _end(kept[-1])])[::-1])[:0:-1]
    # Each lies on a breakpoint but for rounding, which may be either way: take the nearest.
    return kept[0].start, Trajectory(durations, states, [0, *(starts + durations / 2).searchsorted(passed)])


def spliced_between(
    plans: Sequence[Plan], since: Boundary | None, until: Boundary | None
) -> tuple[float, Trajectory] | None:
    """Like `spliced`, for what the arm does between two boundaries. None leaves that end open."""
    behind = min(since.reached, *(plan.reached for plan in plans)) if since and plans else 0
    found = spliced(plan._replace(reached=plan.reached - behind) for plan in plans)
    if found is None or not (since or until):
        return found
    start, motion = found
    whole = motion._placed(start)
    begin = max(since.time, start) if since else start
    end = min(until.time, whole.end) if until else whole.end
    if begin >= end:
        return None
    part = _until(whole.since(begin), end)
    passed = motion.waypoint_indices[1:][since and since.reached - behind : until and until.reached - behind]
    indices = (passed - whole.piece_at(begin)).clip(0, part.pieces)
    return begin, Trajectory(part.durations, part.states[:-1], [0, *indices])


def _end(plan: Plan) -> float:
    return plan.start + plan.trajectory.duration


def _until(curve: PiecewiseCubic, end: float) -> PiecewiseCubic:
    """The curve cut at a time, or made to wait until then."""
    return curve.splice(PiecewiseCubic(np.array([end]), curve.state_at(end)[None]))


def _exact_durations(plan: Plan, played: PiecewiseCubic) -> Floats:
    """Those of the pieces that were played of a plan, and of any wait after it.

    Knots on the arm's clock are rounded, which would squeeze a short piece late in a long run and raise its
    jerk. Only the last piece, which was cut short or is the wait, takes its length from them.
    """
    durations = np.append(plan.trajectory.durations, np.inf)[: played.pieces]
    durations[-1] = min(durations[-1], played.durations[-1])
    return durations
