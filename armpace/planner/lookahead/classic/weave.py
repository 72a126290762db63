"""From a window to what the joints search, and from their profiles back to a window."""

import numpy as np

from armpace.limits import Limits
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.lookahead.classic.fit import merge_profiles
from armpace.planner.lookahead.classic.worker import Course
from armpace.planner.window import Window


def course_of(window: Window, limits: Limits) -> tuple[Course, Floats]:
    """The window's states at its waypoints, and the seconds between them."""
    moves = _moves(window)
    starts = window.first[moves]
    states = window.states[np.append(starts, -1), :3]
    return Course(states, window.constraints["speed"][moves], limits.table), np.add.reduceat(
        window.durations, starts
    )


def weave(window: Window, limits: Limits, profiles: Floats, free: Flags) -> Window:
    """The window with its free segments replaced by profiles of shape (segments, joints, rows, 5)."""
    counts, durations, states = np.zeros_like(window.first), [], []
    for s, move in enumerate(_moves(window)):
        kept = window.part(move, move + 1)
        own, own_states = merge_profiles(profiles[s]) if free[s] else (kept.durations, kept.states)
        counts[move + 1] = len(own)
        durations.append(own)
        states.append(own_states[:-1])
    woven = np.concatenate((*states, window.states[-1:]))
    smooth = limits.jerk < np.inf
    woven[0, :2], woven[0, 2, smooth] = window.states[0, :2], window.states[0, 2, smooth]  # to the last bit
    return window._replace(first=np.cumsum(counts), durations=np.concatenate(durations), states=woven)


def _moves(window: Window) -> Ints:
    return np.flatnonzero(np.diff(window.first))
