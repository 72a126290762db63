"""Seeded random problems for the state-to-state solver, drawn, solved and checked inside one kernel.

    python -m benchmarks.reliability [problems] [--seed 1]

Every problem has a solution, so a refusal is a failure. Each result is put on common breakpoints and goes
through the limit check that every plan does. It exits 1 if any fails.
"""

import math

import numpy as np

from armpace.core.constraints import (
    ACCELERATION,
    ACCELERATION_MIN,
    JERK,
    LOWER,
    UPPER,
    VELOCITY,
    VELOCITY_MIN,
)
from armpace.core.cubic import advance, position_range, velocity_range
from armpace.core.limit_check import NO_FAULT, first_fault
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import inner, kernel
from armpace.planner.otg.merging import merge, merge_to_moving_end
from armpace.planner.otg.profile import COLUMNS, ROWS
from armpace.planner.otg.solver import write_jog, write_move

KINDS = (
    "Random states, some on a limit",
    "Limits from 1e-6 to 1e6",
    "Zero moves and near ties",
    "Two-hour moves",
    "Limits as tight as a known motion allows",
    "The same, with position limits",
    "Recovery",
    "Jogs towards position limits",
)
RANDOM, SCALES, TIES, HOURS, TIGHT, BOUNDED, RECOVERY, JOG = range(len(KINDS))
OUTCOMES = ("Solved", "Refused", "Invalid", "Slower than the known motion")
SOLVED, REFUSED, INVALID, SLOWER = range(len(OUTCOMES))


@inner
def _decades(low: float, high: float) -> float:
    return 10 ** np.random.uniform(low, high)


@inner
def _one_in(count: int) -> bool:
    return np.random.randint(count) == 0


@inner
def _between(least: float, greatest: float) -> float:
    """Often an end of the interval, or zero, or next to nothing."""
    value = np.random.uniform(least, greatest)
    choices = (least, greatest, 0.0, value * _decades(-15, -3), greatest * (1 - _decades(-16, -6)))
    return choices[np.random.randint(len(choices))] if _one_in(2) else value


@inner
def _draw_limits(limits: Floats, kind: int) -> None:
    if kind == SCALES:
        v, a, j = _decades(-6, 6), _decades(-6, 6), _decades(-6, 6)
    else:
        v, a, j = _decades(-0.5, 0.7), _decades(0, 1.3), _decades(0.5, 4)
    limits[LOWER], limits[UPPER] = -np.inf, np.inf
    limits[VELOCITY], limits[ACCELERATION], limits[JERK] = v, a, np.inf if _one_in(8) else j
    limits[VELOCITY_MIN] = -v * (_decades(-1, 1) if _one_in(3) else 1.0)
    limits[ACCELERATION_MIN] = -a * (_decades(-1, 1) if _one_in(3) else 1.0)


@inner
def _draw_state(state: Floats, limits: Floats, forwards: float) -> None:
    """One that can be left within the limits, or reached if time runs backwards."""
    v, jerk = _between(limits[VELOCITY_MIN], limits[VELOCITY]), limits[JERK]
    state[0], state[1], state[2] = _between(-3.0, 3.0), v, 0.0
    if jerk < np.inf:
        up, down = (
            math.sqrt(2 * jerk * (limits[VELOCITY] - v)),
            math.sqrt(2 * jerk * (v - limits[VELOCITY_MIN])),
        )
        if forwards < 0:
            up, down = down, up
        state[2] = _between(max(limits[ACCELERATION_MIN], -down), min(limits[ACCELERATION], up))


@inner
def _draw_motion(start: Floats, end: Floats, limits: Floats, duration: float, bounded: bool) -> None:
    """The ends of a random motion of constant jerks, and limits that it touches, or nearly."""
    jerk, pieces = _decades(0.5, 3), np.random.randint(1, 8)
    scale = min(jerk * duration, 10.0)
    q, v, a = _between(-3.0, 3.0), _between(-1.0, 1.0) * scale * duration, _between(-1.0, 1.0) * scale
    start[0], start[1], start[2] = q, v, a
    low, high, slow, fast, least, most, left = (
        q,
        q,
        min(v, 0.0),
        max(v, 1e-3),
        min(a, -1e-3),
        max(a, 1e-3),
        duration,
    )
    for piece in range(pieces):
        length, j = left * np.random.random() if piece < pieces - 1 else left, _between(-jerk, jerk)
        positions, velocities = position_range(q, v, a, j, length), velocity_range(v, a, j, length)
        q, v, a = advance(q, v, a, j, length)
        low, high, slow, fast = (
            min(low, positions[0]),
            max(high, positions[1]),
            min(slow, velocities[0]),
            max(fast, velocities[1]),
        )
        least, most, left = min(least, a), max(most, a), left - length
    end[0], end[1], end[2] = q, v, a
    room = 1.0 if _one_in(2) else 1 + _decades(-6, 1)
    limits[VELOCITY_MIN], limits[VELOCITY], limits[JERK] = slow * room, fast * room, jerk
    limits[ACCELERATION_MIN], limits[ACCELERATION] = least * room, most * room
    spare = (high - low) * (0.0 if _one_in(4) else _decades(-6, 0)) if bounded else np.inf
    limits[LOWER], limits[UPPER] = low - spare, high + spare


@inner
def draw(kind: int, joints: int) -> tuple[Floats, Floats, Floats, float]:
    """A start, an end, limits, and the duration of a known motion or else infinity."""
    start, end, table = np.empty((3, joints)), np.empty((3, joints)), np.empty((7, joints))
    known = _decades(-2, 0.5) if kind in (TIGHT, BOUNDED) else np.inf
    for joint in range(joints):
        first, last, limits = start[:, joint], end[:, joint], table[:, joint]
        if known < np.inf:
            _draw_motion(first, last, limits, known, kind == BOUNDED)
            continue
        _draw_limits(limits, kind)
        _draw_state(first, limits, 1.0)
        _draw_state(last, limits, -1.0)
        if kind == HOURS:
            last[0] = first[0] + 7200 * _between(limits[VELOCITY_MIN], limits[VELOCITY])
        elif kind == TIES:
            _make_tie(start, end, table, joint)
        elif kind in (RECOVERY, JOG):
            limits[LOWER], limits[UPPER] = (
                min(last[0], 0.0) - _decades(-3, 0.5),
                max(last[0], 0.0) + _decades(-3, 0.5),
            )
            last[1], last[2] = last[1] if kind == JOG else 0.0, 0.0
            if kind == RECOVERY:
                first[1], first[2] = first[1] * np.random.uniform(1, 3), first[2] * np.random.uniform(1, 3)
    return start, end, table, known


@inner
def _make_tie(start: Floats, end: Floats, table: Floats, joint: int) -> None:
    """Have a joint stay as it is, or nearly; or give it nearly the first joint's problem."""
    nudge = _between(-1e-6, 1e-6)
    if joint and _one_in(2):
        for row in range(len(table)):
            table[row, joint] = table[row, 0]
        for order in range(3):
            start[order, joint], end[order, joint] = start[order, 0], end[order, 0]
    else:
        start[2, joint] = end[2, joint] = 0.0
        end[0, joint], end[1, joint] = start[0, joint], start[1, joint]
    end[0, joint] += nudge


@inner
def _is_valid(profiles: Floats, start: Floats, end: Floats, table: Floats, kind: int) -> bool:
    durations, states = merge(profiles) if kind == JOG else merge_to_moving_end(profiles)
    joints, unlimited = len(profiles), table.copy()
    whole = np.zeros((len(states) + 2, 4, joints))  # with the two ends, as pieces of no length
    for joint in range(joints):
        for order in range(4):
            for piece in range(len(states)):
                whole[piece + 1, order, joint] = states[piece, order, joint]
            if order < 3:
                whole[0, order, joint] = start[order, joint]
                whole[-1, order, joint] = (
                    end[order, joint] if kind != JOG else states[-1, 0, joint] * (order == 0)
                )
        unlimited[LOWER, joint], unlimited[UPPER, joint] = -np.inf, np.inf
    lengths = np.zeros(len(durations) + 2)
    for piece in range(len(durations)):
        lengths[piece + 1] = durations[piece]
    if kind not in (RECOVERY, JOG):
        return first_fault(lengths, whole, table)[0] == NO_FAULT
    return _recovers(lengths, whole, table, unlimited)


@inner
def _recovers(lengths: Floats, states: Floats, table: Floats, unlimited: Floats) -> bool:
    """Whether it is continuous within the jerk limits, and ends within all."""
    for joint in range(table.shape[1]):
        for row in (VELOCITY, ACCELERATION, VELOCITY_MIN, ACCELERATION_MIN):
            unlimited[row, joint] *= 1000
    return (
        first_fault(lengths, states, unlimited)[0] == NO_FAULT
        and first_fault(lengths[-1:], states[-2:], table)[0] == NO_FAULT
    )


@kernel
def problem(seed: int, kind: int) -> tuple[Floats, Floats, Floats, float]:
    """The problem with this seed, of one to seven joints."""
    np.random.seed(seed)
    return draw(kind, np.random.randint(1, 8))


@kernel
def attempt(
    profiles: Floats3D, start: Floats2D, end: Floats2D, table: Floats2D, known: float, kind: int
) -> int:
    """The outcome of one problem."""
    if kind == JOG:
        duration = write_jog(profiles, start, end[1], table, 5.0, True)
    else:
        duration = write_move(profiles, start, end, table, 0.0, kind == RECOVERY, False)
    if duration == np.inf:
        return REFUSED
    if not _is_valid(profiles, start, end, table, kind):
        return INVALID
    return SLOWER if duration > known * 1.02 else SOLVED


@kernel
def outcomes(first_seed: int, count: int, kind: int) -> Floats:
    """Of the problems with successive seeds."""
    found, profiles = np.empty(count, np.int8), np.empty((7, ROWS, COLUMNS))
    for index in range(count):
        start, end, table, known = problem(first_seed + index, kind)
        found[index] = attempt(profiles[: start.shape[1]], start, end, table, known, kind)
    return found
