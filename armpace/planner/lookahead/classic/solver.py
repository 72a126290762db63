"""One phase of the classic method: sweeps of every joint's free points, with time compensation after each."""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import VELOCITY
from armpace.limits import Limits
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.lookahead.classic.joint import MEASURE, JointOptimiser, Resolution, WaypointStates
from armpace.planner.otg.merging import merge
from armpace.planner.window import Window

FIRST_STEP = 10 / 60  # fraction of a move: the paper's 10°, on a move about as long as those of its example
RESOLUTIONS = (  # by a phase's level, each with a step ten times finer
    Resolution(step=FIRST_STEP, slack=0.1, sharpness=16.0, smoothing=1.0),
    Resolution(step=FIRST_STEP / 10, slack=0.03, sharpness=64.0, smoothing=0.3),
    Resolution(step=FIRST_STEP / 100, slack=0.01, sharpness=256.0, smoothing=0.03),
    Resolution(step=FIRST_STEP / 1000, slack=0.003, sharpness=1024.0, smoothing=0.003),
)
ALWAYS = 2  # phases that run whatever the one before them gained
WORTHWHILE = 0.01 / 16  # fraction of a window's time: the paper's 0.01 s, on a motion as long as its example
PATIENCE = 2  # sweeps over which a gain is judged, since one may only make room for the next
SCALES = np.geomspace(0.9, 0.2, 12)  # of the braking segment's time, which can fall to about a quarter

# Times to offer beyond the slowest joint's, in units of the slack. Between close waypoints a joint at speed
# can lose very little time, so they reach down to a thousandth.
EXTRAS = 2 * 0.5 ** np.arange(12.0)
LEAST_EXTRA = 1e-6  # fraction added to the shortest offer, so that the next phase has room to refit it
RETREATS = np.array([0.5, 0.75, 0.9, 1.0])  # fractions of the way back to the times that are known to fit


class AgreedTimes(NamedTuple):
    """Durations, in seconds for each segment, that every joint has confirmed."""

    shortest: Floats  # infinite where there is none
    allowed: Floats  # with slack for the next sweep, in which a joint may give time here to gain more there


class Joints:
    """Every joint's `JointOptimiser`. Each method calls theirs of that name, and stacks the answers by joint.

    The joints share nothing but these calls, so a subclass may keep them elsewhere.
    """

    def load(self, incumbent: WaypointStates) -> None:
        self._joints = [JointOptimiser(joint, incumbent) for joint in range(incumbent.limits.shape[1])]

    def check(self, durations: Floats) -> Flags:
        return np.array([joint.check(durations) for joint in self._joints])

    def try_passing(self, point: int, offers: Floats) -> Floats:
        return np.array([joint.try_passing(point, offers) for joint in self._joints])

    def pass_through(self, point: int, durations: Floats) -> None:
        for joint in self._joints:
            joint.pass_through(point, durations)

    def shift(
        self, allowed: Floats, weights: Floats, free: Flags, resolution: Resolution, keep: bool
    ) -> Floats:
        return np.array([joint.shift(allowed, weights, free, resolution, keep) for joint in self._joints])

    def profiles(self, durations: Floats, keep: bool) -> Floats:
        return np.array([joint.profiles(durations, keep) for joint in self._joints])


def solve_classic(
    joints: Joints, window: Window, limits: Limits, level: int, sweeps: int
) -> tuple[Window | None, int]:
    """The window after a phase, or None if there is no way on from its moving ends; and the sweeps made.

    Phases share nothing but the window, so its flag "optimised" counts those that it has earned.
    """
    if level >= max(ALWAYS, window.flags["optimised"].min()):
        return window, 0
    found, used = _run_phase(joints, window, limits, RESOLUTIONS[level], sweeps)
    if found is None:
        return None, used
    flags = window.flags.copy()
    flags["optimised"] = level + 1 + (found.duration <= (1 - WORTHWHILE) * window.duration)
    return found._replace(flags=flags), used


def _run_phase(
    joints: Joints, window: Window, limits: Limits, resolution: Resolution, sweeps: int
) -> tuple[Window | None, int]:
    """Sweep at one step size until that gains too little, or `sweeps` times."""
    incumbent, times = _waypoint_states(window, limits)
    joints.load(incumbent)
    timing = _compensate(joints, times, times, resolution.slack)
    # A state on the very edge of what the limits allow may have only the incumbent's way on.
    free = timing.shortest < np.inf
    weights = np.zeros((limits.joints, len(times)))
    needs = joints.shift(timing.allowed, weights, free, MEASURE, False)
    allowed, needs = _pass_first_halt(joints, incumbent.states, timing.allowed, needs, free)

    best, keep, totals = times, False, list[float]()
    while len(totals) < sweeps and not _has_stalled(totals):
        needs = joints.shift(allowed, (needs / allowed) ** resolution.sharpness, free, resolution, keep)
        shortest, allowed = _compensate(joints, needs.max(axis=0), allowed, resolution.slack)
        shortest = np.where(free, shortest, times)
        keep = bool(shortest.sum() < best.sum())
        best = shortest if keep else best
        totals.append(float(shortest.sum()))

    if best is times:  # None has the caller try again further from a moving end, where there is more room
        return window if free[0] and free[-1] else None, len(totals)
    profiles = joints.profiles(best, keep).swapaxes(0, 1).copy()
    return _with_profiles(window, limits, profiles, free), len(totals)


def _has_stalled(totals: list[float]) -> bool:
    return len(totals) > PATIENCE and min(totals) > (1 - WORTHWHILE) * min(totals[:-PATIENCE])


def _compensate(joints: Joints, slowest: Floats, previous: Floats, slack: float) -> AgreedTimes:
    """Time compensation: offer durations from the slowest joint's upward, and have every joint check them.

    A joint that is moving cannot always take longer, so none is assumed to fit.
    """
    longer = np.outer(1 + np.append(slack * EXTRAS, LEAST_EXTRA), slowest)
    offers = np.vstack((longer, previous - np.outer(1 - RETREATS, previous - slowest)))
    agreed = np.logical_and.reduce(joints.check(offers))
    segments, first = np.arange(len(slowest)), agreed.argmax(axis=0)
    # The longest offer that fits may leave some joint no room at all, so take the next if that fits too.
    second = np.minimum(first + 1, len(longer) - 1)
    chosen = np.where(agreed[second, segments], second, first)
    allowed = np.where(agreed.any(axis=0), offers[chosen, segments], previous)
    return AgreedTimes(np.where(agreed, offers, np.inf).min(axis=0), allowed)


def _pass_first_halt(
    joints: Joints, states: Floats, allowed: Floats, needs: Floats, free: Flags
) -> tuple[Floats, Floats]:
    """The allowed times and the joints' needs, after carrying on through the first halt if that gains.

    A joint that brakes at its limit can pass that waypoint at speed only if it also gets there sooner. No
    shift within the allowed time leads to that, so the segment is scaled first, and a spline fitted to it.
    """
    halts = np.flatnonzero(~states[1:-1, VELOCITY].any(axis=1) & free[:-1] & free[1:])
    if not len(halts):
        return allowed, needs
    point = int(halts[0]) + 1
    around = slice(point - 1, point + 1)
    offers = np.column_stack((allowed[point - 1] * SCALES, np.full(len(SCALES), allowed[point])))
    tried = joints.try_passing(point, offers)
    totals = tried.max(axis=0).sum(axis=1)
    best = int(totals.argmin())
    if not totals[best] < needs[:, around].max(axis=0).sum():
        return allowed, needs
    joints.pass_through(point, offers[best])
    allowed, needs = allowed.copy(), needs.copy()
    allowed[around], needs[:, around] = offers[best], tried[:, best]
    return allowed, needs


def _waypoint_states(window: Window, limits: Limits) -> tuple[WaypointStates, Floats]:
    """The window's states at its waypoints, and the seconds between them."""
    moves = _moves(window)
    starts = window.first[moves]
    states = window.states[np.append(starts, -1), :3]
    times = np.add.reduceat(window.durations, starts)
    return WaypointStates(states, window.constraints["speed"][moves], limits.table), times


def _with_profiles(window: Window, limits: Limits, profiles: Floats, free: Flags) -> Window:
    """The window with its free segments replaced by profiles of shape (segments, joints, rows, COLUMNS)."""
    counts, durations, states = np.zeros_like(window.first), [], []
    for s, move in enumerate(_moves(window)):
        kept = window.part(move, move + 1)
        own, own_states = merge(profiles[s]) if free[s] else (kept.durations, kept.states)
        counts[move + 1] = len(own)
        durations.append(own)
        states.append(own_states[:-1])
    joined = np.concatenate((*states, window.states[-1:]))
    smooth = limits.jerk < np.inf
    joined[0, :2], joined[0, 2, smooth] = window.states[0, :2], window.states[0, 2, smooth]  # to the last bit
    return window._replace(first=np.cumsum(counts), durations=np.concatenate(durations), states=joined)


def _moves(window: Window) -> Ints:
    return np.flatnonzero(np.diff(window.first))
