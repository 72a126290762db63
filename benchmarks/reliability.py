"""Seeded random problems for the state-to-state solver, drawn, solved and checked inside one kernel.

    python -m benchmarks.reliability [problems] [--seed 1]

Every problem has a solution, so a refusal is a failure. Each result is put on common breakpoints and goes
through the limit check that every plan does. It exits 1 if any fails. `attempt` tries one seed again.

Replans come on top of those problems, and are counted apart. Each starts from a rounded state on the solver's
own motion, which may truly have missed the only way to a moving target. An invalid result is a failure there
too, and so is a rise in the fraction that is refused or slower.
"""

import argparse
import math
import sys
import time
from typing import NamedTuple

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
from armpace.core.limit_check import NO_FAULT, RATE_TOLERANCE, first_fault, rate_fault
from armpace.numerics.arrays import Floats, Floats2D, Floats3D
from armpace.numerics.jit import copy_into, inner, kernel
from armpace.planner.otg.braking import append_fastest_change
from armpace.planner.otg.jogging import write_jog
from armpace.planner.otg.joint import JointLimits, JointState, coasting_velocity, limits_of
from armpace.planner.otg.merging import merge, merge_to_moving_end
from armpace.planner.otg.profile import (
    COLUMNS,
    DURATION,
    ROWS,
    J,
    extent,
    final_row,
    finish,
    sample,
    state_at,
    state_in,
    time_at,
)
from armpace.planner.otg.solver import new_profiles, write_move
from benchmarks.table import print_table

KINDS = (
    "Random states, some on a limit",
    "Limits from 1e-6 to 1e6",
    "Zero moves and near ties",
    "Two-hour moves",
    "Limits as tight as a known motion allows",
    "The same, with position limits",
    "The same, with a least duration",
    "The same, with a stop after the target",
    "Forward-only joints",
    "Replanning on the way",
    "The same, with position limits",
    "Recovery",
    "Jogs from any state",
    "Jogs from states that can barely stop",
)
RANDOM, SCALES, TIES, HOURS, TIGHT, BOUNDED, LEAST, STOP, FORWARD = range(9)
REPLAN, REPLAN_BOUNDED, RECOVERY, JOG, TIGHT_JOG = range(9, len(KINDS))
RECOVERING = (STOP, REPLAN_BOUNDED, RECOVERY)  # the moves that are given leave to recover
REPLANNING = (REPLAN, REPLAN_BOUNDED)
OUTCOMES = ("Solved", "Refused", "Invalid", "Slower than a known motion")
SOLVED, REFUSED, INVALID, SLOWER = range(len(OUTCOMES))

WITHIN, WITHIN_BOUNDED = 1.001, 1.02  # times a known duration, without position limits and with them
SETTLING = 1e-3  # s more when replanning: a rounding error in position takes its cube root to make good
MISSES = 0.003  # fraction of the problems in which one of the replans may be refused or slower
DRIFT = 1e-9  # rad by which a replan may pass a position limit that the motion before it touched
REPLANS = 3  # in a row, each from a state on the last
LONG_JOG = 1e4  # s, in which any jog has reached its velocity or its limit
TIMED = 50_000  # problems of each kind that are also timed


class Problem(NamedTuple):
    start: Floats2D  # shape (3, joints)
    end: Floats2D  # of which a jog takes only the velocity
    table: Floats2D
    least: float  # s that a move must take, or after which a jog stops
    known: float  # s that some motion is known to take, or infinity


# Drawing.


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
def _draw_anywhere(start: Floats, end: Floats, limits: Floats, kind: int) -> None:
    """Give a joint a range round its end, and a start that may be beyond any limit."""
    limits[LOWER] = min(end[0], 0.0) - _decades(-3, 0.5)
    limits[UPPER] = max(end[0], 0.0) + _decades(-3, 0.5)
    if _one_in(4):
        limits[LOWER], limits[UPPER] = -np.inf, np.inf
    if kind == RECOVERY:
        end[1] = end[2] = 0.0
    if kind == RECOVERY or _one_in(4):
        start[1], start[2] = start[1] * np.random.uniform(1, 3), start[2] * np.random.uniform(1, 3)


@inner
def _wander(state: Floats, limits: Floats, duration: float) -> None:
    """Move a state on by a few pieces of random jerk, and widen the limits to hold them."""
    q, v, a, pieces = state[0], state[1], state[2], np.random.randint(1, 8)
    for piece in range(pieces):
        length = duration * np.random.random() if piece < pieces - 1 else duration
        j = _between(-limits[JERK], limits[JERK])
        for (low, high), least, greatest in (
            (position_range(q, v, a, j, length), LOWER, UPPER),
            (velocity_range(v, a, j, length), VELOCITY_MIN, VELOCITY),
            ((min(a, a + j * length), max(a, a + j * length)), ACCELERATION_MIN, ACCELERATION),
        ):
            limits[least], limits[greatest] = min(limits[least], low), max(limits[greatest], high)
        q, v, a = advance(q, v, a, j, length)
        duration -= length
    state[0], state[1], state[2] = q, v, a


@inner
def _draw_motion(start: Floats, end: Floats, limits: Floats, duration: float, kind: int) -> None:
    """The ends of a random motion, and limits that it touches, or nearly.

    It is drawn backwards in time, so that it can lead on to rest.
    """
    limits[JERK] = _decades(0.5, 3)
    rests = kind in (STOP, TIGHT_JOG, REPLAN_BOUNDED)
    scale = 0.0 if rests else min(limits[JERK] * duration, 10.0)
    end[0], end[1] = _between(-3.0, 3.0), _between(-1.0, 1.0) * scale * duration
    end[2] = _between(-1.0, 1.0) * scale
    limits[LOWER] = limits[UPPER] = end[0]
    limits[VELOCITY_MIN], limits[VELOCITY] = -1e-3 if kind != FORWARD else end[1], 1e-3
    limits[ACCELERATION_MIN], limits[ACCELERATION] = -1e-3, 1e-3
    if rests and not _one_in(4):
        _wander(end, limits, duration * _decades(-1, 0.5))
    start[0], start[1], start[2] = end[0], end[1], end[2]
    _wander(start, limits, duration)
    start[1], end[1] = -start[1], -end[1]
    limits[VELOCITY_MIN], limits[VELOCITY] = -limits[VELOCITY], -limits[VELOCITY_MIN]
    if kind == FORWARD:  # seen from a frame in which its lowest velocity is none
        drift = -limits[VELOCITY_MIN]
        start[1], end[1], end[0] = start[1] + drift, end[1] + drift, end[0] + drift * duration
        limits[VELOCITY_MIN], limits[VELOCITY] = 0.0, max(limits[VELOCITY] + drift, 1e-3)
    room = 1.0 if _one_in(2) else 1 + _decades(-6, 1)
    for row in (VELOCITY, VELOCITY_MIN, ACCELERATION, ACCELERATION_MIN):
        limits[row] *= room
    spare = (limits[UPPER] - limits[LOWER]) * (0.0 if _one_in(4) else _decades(-6, 0))
    spare = np.inf if kind in (TIGHT, FORWARD) else spare
    limits[LOWER], limits[UPPER] = limits[LOWER] - spare, limits[UPPER] + spare


@kernel
def problem(seed: int, kind: int) -> Problem:
    """The problem with this seed, of one to seven joints."""
    np.random.seed(seed)
    joints = np.random.randint(1, 8)
    start, end, table = np.empty((3, joints)), np.empty((3, joints)), np.empty((7, joints))
    known = _decades(-2, 0.5) if TIGHT <= kind <= FORWARD or kind in (REPLAN_BOUNDED, TIGHT_JOG) else np.inf
    for joint in range(joints):
        first, last, limits = start[:, joint], end[:, joint], table[:, joint]
        if known < np.inf:
            _draw_motion(first, last, limits, known, kind)
        else:
            _draw_limits(limits, kind)
            _draw_state(first, limits, 1.0)
            _draw_state(last, limits, -1.0)
        if kind == HOURS:
            last[0] = first[0] + 7200 * _between(limits[VELOCITY_MIN], limits[VELOCITY])
        elif kind == TIES:
            _make_tie(start, end, table, joint)
        elif kind in (RECOVERY, JOG):
            _draw_anywhere(first, last, limits, kind)
        elif kind in REPLANNING:
            # What is put down to rounding is a fraction of a position, so a target at zero has none.
            away = math.copysign(1.0, last[0])
            first[0], last[0] = first[0] + away, last[0] + away
            limits[LOWER], limits[UPPER] = limits[LOWER] + away, limits[UPPER] + away
        elif kind == TIGHT_JOG:
            last[1] = _between(limits[VELOCITY_MIN], limits[VELOCITY])
    least = known * abs(_between(0.0, 1.0)) if kind == LEAST else 0.0
    if kind >= JOG:
        least = LONG_JOG if _one_in(2) else _decades(-3, 0.5)
    return Problem(start, end, table, least, known)


# Checking.


@inner
def _passes_check(profiles: Floats, start: Floats, end: Floats, table: Floats, rests: bool) -> bool:
    """Whether the motion keeps the limits and leads from the start to the end, or else to rest anywhere."""
    durations, states = merge(profiles) if rests else merge_to_moving_end(profiles)
    lengths = np.zeros(len(durations) + 2)  # the two ends come in as pieces of no length
    whole = np.zeros((len(states) + 2, 4, len(profiles)))
    copy_into(lengths[1:], durations)
    copy_into(whole, start)
    copy_into(whole[1:], states)
    copy_into(whole[-1], states[-1, :1] if rests else end)
    return first_fault(lengths, whole, table)[0] == NO_FAULT


@inner
def _is_in(profile: Floats, at: float, state: Floats, limits: JointLimits, first_order: int) -> bool:
    """Whether a joint is in a state at a time, from a derivative on. A sum of times is rounded."""
    found, late = state_at(profile, at), 1e-12 * at
    speed, acceleration = max(limits.v_max, -limits.v_min), max(limits.a_max, -limits.a_min)
    return (
        (first_order > 0 or abs(found.q - state[0]) <= 1e-9 * (1 + abs(state[0])) + speed * late)
        and abs(found.v - state[1]) <= RATE_TOLERANCE * speed + acceleration * late
        and (not limits.ramp or abs(found.a - state[2]) <= RATE_TOLERANCE * acceleration + limits.jerk * late)
    )


@inner
def _can_keep_rates(state: JointState, limits: JointLimits) -> bool:
    coasting, slack = coasting_velocity(state, limits), 1e-12 * (limits.v_max - limits.v_min)
    return limits.a_min <= state.a <= limits.a_max and (
        limits.v_min - slack <= min(state.v, coasting) and max(state.v, coasting) <= limits.v_max + slack
    )


@inner
def _swept(state: JointState, velocity: float, limits: JointLimits, scratch: Floats) -> tuple[float, float]:
    """The least and greatest position in the fastest change to a velocity."""
    return extent(scratch, 0, append_fastest_change(scratch, finish(scratch, 0, state), velocity, limits))


@inner
def _swing(limits: JointLimits) -> float:
    """A range this wide has room to stop after the hardest turn at one of its ends."""
    narrow, wide = min(limits.a_max, -limits.a_min), max(limits.a_max, -limits.a_min)
    speed = wide * wide * limits.ramp / 2
    return speed * ((wide + narrow) * limits.ramp + speed / narrow)


@inner
def _recovers(profile: Floats, table: Floats, joint: int) -> bool:
    """Whether a joint keeps each limit for good once it can, and passes its range no more than it must."""
    limits, last, scratch = limits_of(table, joint), final_row(profile), np.empty((8, COLUMNS))
    first = 0
    while first < last and not _can_keep_rates(state_in(profile, first), limits):
        first += 1
    slack = 1e-9 * (1 + max(np.abs(profile[: last + 1, 1])))
    state, lower, upper = state_in(profile, first), limits.lower - slack, limits.upper + slack
    least, greatest = _swept(state, 0.0, limits, scratch)
    if upper - lower > _swing(limits):  # or else the quickest stop is what it may not pass
        least = _swept(state, limits.v_max, limits, scratch)[0]
        greatest = _swept(state, limits.v_min, limits, scratch)[1]
    least, greatest = min(lower, least - slack), max(upper, greatest + slack)
    for row in range(first, last):
        (q, v, a), duration, jerk = state_in(profile, row), profile[row, DURATION], profile[row, J]
        low, high = _swept(JointState(q, v, a), 0.0, limits, scratch)
        if limits.lower <= low and high <= limits.upper:
            least, greatest = lower, upper
        low, high = position_range(q, v, a, jerk, duration)
        if (
            low < least
            or high > greatest
            or rate_fault(duration, (q, v, a), jerk, table, joint)[0] != NO_FAULT
        ):
            return False
    return lower <= state_in(profile, last).q <= upper


@inner
def _passes_as_recovery(profiles: Floats, given: Problem, rests: bool) -> bool:
    wide = given.table.copy()  # with which the check sees only jerk and continuity
    for joint in range(len(profiles)):
        wide[LOWER, joint], wide[UPPER, joint] = -np.inf, np.inf
        for row in (VELOCITY, ACCELERATION, VELOCITY_MIN, ACCELERATION_MIN):
            wide[row, joint] *= 1000
        if not _recovers(profiles[joint], given.table, joint):
            return False
    return _passes_check(profiles, given.start, given.end, wide, rests)


@inner
def _jogs(profile: Floats, velocity: float, limits: JointLimits, duration: float) -> bool:
    """Whether a long jog has its velocity, or comes to rest on its limit. With no range it has it in time."""
    steady, bound = np.array((0.0, velocity, 0.0)), limits.upper if velocity > 0 else limits.lower
    if limits.upper == np.inf and not _is_in(profile, duration, steady, limits, 1):
        return False
    rest = state_in(profile, final_row(profile))
    return _is_in(profile, LONG_JOG, steady, limits, 1) or abs(rest.q - bound) <= 1e-9


# Solving.


@inner
def _jog_outcome(profiles: Floats, given: Problem, kind: int) -> int:
    start, end, table, lasting, _ = given
    duration = write_jog(profiles, start, end[1], table, lasting, True)
    if duration == np.inf:
        return REFUSED
    for joint in range(len(profiles) if duration < lasting == LONG_JOG else 0):
        if not _jogs(profiles[joint], end[1, joint], limits_of(table, joint), duration):
            return INVALID
    if kind == JOG:
        return SOLVED if _passes_as_recovery(profiles, given, True) else INVALID
    return SOLVED if _passes_check(profiles, start, end, table, True) else INVALID


@inner
def _move_outcome(profiles: Floats, given: Problem, kind: int) -> tuple[int, float]:
    """And the duration. Where a start can come to rest, leave to recover must make no difference."""
    start, end, table, least, known = given
    duration = write_move(profiles, start, end, table, least, kind in RECOVERING, kind == STOP)
    if duration == np.inf:
        return REFUSED, duration
    if kind == RECOVERY:
        valid = _passes_as_recovery(profiles, given, False)
    else:
        allowed = table.copy()
        for joint in range(len(profiles) if kind == REPLAN_BOUNDED else 0):
            allowed[LOWER, joint], allowed[UPPER, joint] = (
                table[LOWER, joint] - DRIFT,
                table[UPPER, joint] + DRIFT,
            )
        valid = _passes_check(profiles, start, end, allowed, kind == STOP)
    longest = 0.0
    for joint in range(len(profiles)):
        profile = profiles[joint]
        longest = max(longest, time_at(profile, final_row(profile)))
        valid &= kind != STOP or _is_in(profile, duration, end[:, joint], limits_of(table, joint), 0)
    if not (valid and duration >= least and (kind == STOP or abs(longest - duration) <= 1e-9 * duration)):
        return INVALID, duration
    within = WITHIN if table[UPPER, 0] == np.inf else WITHIN_BOUNDED
    return SLOWER if duration > known * within else SOLVED, duration


@inner
def _replanned(profiles: Floats, given: Problem, duration: float) -> Problem:
    """The rest of a motion, from a breakpoint, from near its end, or from anywhere."""
    at, start = duration * np.random.random(), np.empty_like(given.start)
    if _one_in(3):
        at = duration * (1 - _decades(-6, 0))
    elif _one_in(3):
        at = time_at(profiles[0], np.random.randint(max(final_row(profiles[0]), 1)))
    sample(profiles, at, start, start)
    return Problem(start, given.end, given.table, 0.0, duration - at + SETTLING)


@kernel
def attempt(seed: int, kind: int, room: Floats3D) -> tuple[int, Problem]:
    """The outcome of one problem, and that problem, or the replan that it ended on."""
    given = problem(seed, kind)
    profiles = room[: given.start.shape[1]]
    if kind >= JOG:
        return _jog_outcome(profiles, given, kind), given
    outcome, duration = _move_outcome(profiles, given, kind)
    for _ in range(REPLANS if kind in REPLANNING else 0):
        if outcome == SOLVED:
            given = _replanned(profiles, given, duration)
            outcome, duration = _move_outcome(profiles, given, kind)
    return outcome, given


@kernel
def outcomes(first_seed: int, count: int, kind: int) -> Floats:
    """Of the problems with successive seeds."""
    found, room = np.empty(count, np.int8), np.empty((7, ROWS, COLUMNS))
    for index in range(count):
        found[index] = attempt(first_seed + index, kind, room)[0]
    return found


def failing(found: Floats, kind: int) -> Floats:
    """The indices of the outcomes that are failures."""
    few_misses = kind in REPLANNING and np.mean(found != SOLVED) <= MISSES
    return np.flatnonzero(found == INVALID if few_misses else found != SOLVED)


def microseconds(seed: int, kind: int) -> float:
    """For one call of the solver from Python: the better of two, since other programs interrupt some."""
    start, end, table, least, _ = problem(seed, kind)
    table.flags.writeable = False
    profiles, best = new_profiles(start.shape[1]), math.inf
    last = (
        (end[1], table, least, True) if kind >= JOG else (end, table, least, kind in RECOVERING, kind == STOP)
    )
    for _ in range(2):
        began = time.perf_counter()
        (write_jog if kind >= JOG else write_move)(profiles, start, *last)
        best = min(best, time.perf_counter() - began)
    return best * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("problems", nargs="?", type=int, default=10_000_000)
    parser.add_argument("--seed", type=int, default=1, help="of each kind's first problem")
    options = parser.parse_args()
    solvable = [kind for kind in range(len(KINDS)) if kind not in REPLANNING]
    count, failures = math.ceil(options.problems / len(solvable)), []

    def row(kind: int) -> list[object]:
        found = outcomes(options.seed, count, kind)
        if len(seeds := options.seed + failing(found, kind)):
            failures.append(f"Kind {kind} ({KINDS[kind]}) fails on seeds {seeds[:20].tolist()}")
        times = [microseconds(options.seed + index, kind) for index in range(min(count, TIMED))]
        spread = " / ".join(f"{value:.0f}" for value in np.percentile(times, [50, 99.99, 100]))
        return [KINDS[kind], *np.bincount(found, minlength=len(OUTCOMES)), spread]

    for heading, kinds in (("Problems that have a solution", solvable), ("From a rounded state", REPLANNING)):
        print_table([heading, *OUTCOMES, "µs: median / p99.99 / worst"], map(row, kinds))
    print("", *failures, sep="\n")
    sys.exit(bool(failures))


if __name__ == "__main__":
    # Kernels are cached under their module's name, and those of `__main__` would never be seen to change.
    from benchmarks import reliability

    reliability.main()
