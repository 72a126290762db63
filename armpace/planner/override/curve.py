"""Curves and playbacks: a plan at full speed, and how the arm really goes along it.

Both are tracks. A curve's time is *plan time*, and its tags are the notes of a window. A playback is on the
arm's clock, and has one more channel after the joints, which is the plan time. The derivative of that is the
*rate*: 1 at full speed, and 0 in a pause. Its tags are the rate at which each piece plays, or `RAMPING`.
"""

import numpy as np

from armpace.core.constraints import ACCELERATION, VELOCITY, SegmentConstraints
from armpace.core.cubic import advance
from armpace.core.limit_check import RATE_TOLERANCE
from armpace.limits import Limits
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.override.track import Track
from armpace.planner.window import Window
from armpace.trajectory import Trajectory

RAMPING = -1.0
BISECTIONS = 24  # narrows a time within a piece of a ramp to a few nanoseconds


def standing_curve(position: Floats, time: float, constraints: SegmentConstraints) -> Track:
    """A curve that has ended."""
    return Track(np.array([time]), Window.at_rest(position).states, constraints)


def curve_of(motion: Trajectory, start: float, constraints: SegmentConstraints) -> Track:
    """A motion that ends at rest. `constraints` has a row for each piece, and one for the rest after them."""
    placed = motion._placed(start)
    return Track(placed.knots, placed.states, constraints)


def constraints_by_piece(window: Window) -> SegmentConstraints:
    """What `curve_of` needs for `window.trajectory()`. The window must have a segment."""
    lasting = np.concatenate(([0], np.cumsum(window.durations > 0)))[window.first]
    counts = np.diff(lasting) + (window.constraints["dwell"] > 0)
    counts[-1] += 1 + (not counts.any())
    return np.repeat(window.constraints, counts, axis=0)


def is_confined(curve: Track) -> bool:
    """Whether the arm has to keep to this curve: it is a given path, or the load changes along it."""
    constraints = curve.tags
    return bool(
        (constraints["deviation"] < np.inf).any()
        or (constraints["payload"] != constraints["payload"][0]).any()
    )


def loosest(constraints: SegmentConstraints, others: SegmentConstraints) -> SegmentConstraints:
    """The notes, with the higher of each cap on speed: a piece that spans two segments may use either."""
    constraints = constraints.copy()
    for cap in ("speed", "tool_speed"):
        constraints[cap] = np.maximum(constraints[cap], others[cap])
    return constraints


def at_rest(states: Floats, limits: Limits) -> Flags:
    """Which states of shape (..., 4, joints) are rest, to within rounding. Any rate can follow those."""
    easing = np.where(limits.jerk < np.inf, RATE_TOLERANCE * limits.acceleration, np.inf)
    slow = np.abs(states[..., VELOCITY, :]) <= RATE_TOLERANCE * limits.velocity
    return np.asarray((slow & (np.abs(states[..., ACCELERATION, :]) <= easing)).all(axis=-1))


def next_rest(curve: Track, time: float, limits: Limits) -> float:
    """The first plan time, from this one on, at which a curve is at rest."""
    piece = curve.piece_at(time)
    if time >= curve.end or not curve.states[piece, 1:].any():
        return time
    piece += time > curve.knots[piece]
    return float(curve.knots[piece + np.argmax(at_rest(curve.states[piece:], limits))])


def steady(curve: Track, rate: float, start: float) -> Track:
    """A curve played at one rate above zero, exactly. A wait takes as long at any rate."""
    states = np.zeros((curve.pieces + 1, 4, curve.states.shape[2] + 1))
    if rate == 1:
        rates, knots = np.ones(len(states)), start + (curve.knots - curve.start)
    else:
        rates = np.where(curve.states[:, 1:].any(axis=(1, 2)), rate, 1.0)
        knots = start + np.concatenate(([0.0], np.cumsum(np.diff(curve.knots) / rates[:-1])))
    states[:, :, :-1] = curve.states * rate ** np.arange(4)[:, None]
    states[:, 0, -1], states[:, 1, -1] = curve.knots, rates
    return Track(knots, states, np.full(len(states), rate))


def standing(position: Floats, plan_time: float, time: float, idle: bool = False) -> Track:
    """A playback that has ended. Plan time stands still in a pause, and runs on if the arm is `idle`."""
    states = Window.at_rest(np.append(position, plan_time)).states
    states[0, 1, -1] = idle
    return Track(np.array([time]), states, np.zeros(1))


def plan_time(playback: Track, time: float) -> float:
    """How far along its curve a playback is."""
    piece = playback.piece_at(time)
    t = max(time - playback.knots.item(piece), 0.0)
    s, rate, slope, ease = playback.states[piece, :, -1].tolist()
    return advance(s, rate, slope, ease, t)[0]


def time_of(playback: Track, wanted: float) -> float:
    """When a playback first gets to a plan time. Infinite if it pauses before that."""
    passed = playback.states[:, 0, -1]
    piece = int(passed.searchsorted(wanted))
    if piece == 0 or (piece < len(passed) and passed[piece] == wanted):
        return playback.knots.item(piece)
    s, rate = playback.states[piece - 1, :2, -1].tolist()
    low = playback.knots.item(piece - 1)
    high = playback.knots.item(piece) if piece < len(passed) else np.inf
    if playback.tags[piece - 1] != RAMPING:
        return min(low + (wanted - s) / rate, high) if rate else high
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if plan_time(playback, middle) < wanted else (low, middle)
    return high


def as_motion(playback: Track, marks: Floats) -> Trajectory:
    """A playback as the arm takes it, with a waypoint at each of some plan times within it."""
    times = np.array([time_of(playback, mark) for mark in marks.tolist()])
    indices = playback.knots.searchsorted(times)
    if (playback.knots[indices] != times).any():
        playback = playback.split(times)
        indices = playback.knots.searchsorted(times)
    durations = np.diff(playback.knots) if playback.pieces else np.zeros(1)
    states, indices = playback.states[:, :, :-1], np.concatenate(([0], indices))
    return Trajectory._trusted(durations, states[: len(durations)].copy(), indices, states[indices, 0])
