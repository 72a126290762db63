"""The one motion that a series of plans amounts to, each replacing the tail of those before it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from armpace.core.cubic import advance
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
    ends = [*(plan.start for plan in kept[1:]), math.inf]
    starts, durations, states = map(np.concatenate, zip(*map(_until, kept, ends), strict=True))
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
    (start, motion), edges = found, found[0] + found[1].breakpoints
    begin, end = (
        max(since.time, start) if since else start,
        min(until.time, edges[-1]) if until else edges[-1],
    )
    if begin >= end:
        return None
    first, last = int(edges.searchsorted(begin, "right")) - 1, int(edges.searchsorted(end))
    states, (q, v, a, j) = motion.states[first:last].copy(), motion.states[first]
    states[0, :3] = advance(q, v, a, j, begin - edges[first])
    passed = motion.waypoint_indices[1:][since and since.reached - behind : until and until.reached - behind]
    durations = np.diff(edges[first : last + 1].clip(begin, end))
    return begin, Trajectory(durations, states, [0, *(passed - first).clip(0, last - first)])


def _end(plan: Plan) -> float:
    return plan.start + plan.trajectory.duration


def _until(plan: Plan, end: float) -> tuple[Floats, Floats, Floats]:
    """The start, length and state of each piece that is played, and of the wait if there is one."""
    motion, edges = plan.trajectory, plan.start + plan.trajectory.breakpoints
    count = int(edges[:-1].searchsorted(end))
    durations = motion.durations[:count].copy()
    durations[-1] = min(durations[-1], end - edges[count - 1])
    if not edges[-1] < end < math.inf:
        return edges[:count], durations, motion.states[:count]
    standing = np.zeros((1, 4, motion.joints))
    standing[0, 0] = motion.sample(math.inf).position
    return edges, np.append(durations, end - edges[-1]), np.concatenate((motion.states, standing))
