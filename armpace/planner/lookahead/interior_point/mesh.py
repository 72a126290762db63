"""The mesh: where each segment is cut into pieces, as fractions of the segment's duration.

A segment that has been optimised keeps its cuts and only gains more. The incumbent then stays among the
motions that the solver can express, which matters when the arm is already committed to it.
"""

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY
from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.jit import inner, leaf, total
from armpace.planner.fallback.profiles import SCurve, cruising_time, duration_of, line_shape
from armpace.planner.window import Window

FEWEST = 3  # pieces that can join any two states
EQUAL = 4  # pieces of a new segment, which lose up to 7 % of its time until they are refined
MOST = 32  # pieces at which refinement ends
PER_RISE = 8  # refined pieces in the time that it takes to reach full speed
FRONT = 2  # segments refined in every phase: the one that becomes final, and the one that shapes its end
FINE_ENOUGH = 0.14  # fraction of a segment at which that refinement ends; more doubles the cost for 0.4 %
HALVINGS = 6  # of the outermost piece, at most, at a moving end
SHORTEST = 1e-3  # fraction of a segment; shorter pieces gain next to nothing and cost precision
CRUISING = 0.3  # fraction of a segment spent reaching full speed, below which its pieces are graded
STIFF = 0.4  # fraction of a piece spent reaching full acceleration, below which that gets its own piece


@inner
def choose_mesh(window: Window, moves: Ints, limits: Floats, fine: bool) -> tuple[Ints, Floats, Floats]:
    """For the segments numbered in `moves`: the first piece of each, all pieces' fractions, and each time.

    `fine` refines them all.
    """
    first, times = np.zeros(len(moves) + 1, np.int64), np.zeros(len(moves))
    fractions = np.zeros(len(moves) * MOST + len(window.durations))
    start, end = window.states[0], window.states[-1]
    for s, move in enumerate(moves):
        own, pieces = fractions[first[s] :], window.durations[window.first[move] : window.first[move + 1]]
        times[s] = total(pieces)
        shape = _expected_shape(window, move, limits, times[s])
        if window.flags[move]["optimised"]:
            count = _keep(own, pieces, times[s])
        else:
            count = _cut_anew(own, shape, s == 0)
            if s == 0:
                count = _taper(own, count, False, _time_to_top_speed(start, limits, 1.0) / times[s])
            if s == len(moves) - 1:
                count = _taper(own, count, True, _time_to_top_speed(end, limits, -1.0) / times[s])
        if fine or s < FRONT:
            rise = _rise(shape) * duration_of(shape) / times[s]
            # Torque and tool speed vary in the cruise too.
            longest = FINE_ENOUGH if window.flags[move]["dynamics_active"] else 1.0
            narrow = window.constraints[move]["deviation"] < np.inf  # which coarse pieces serve badly
            count = _refine(own, count, rise, 0.0 if fine or narrow else FINE_ENOUGH, longest)
        first[s + 1] = first[s] + count
    return first, fractions[: first[-1]], times


@leaf
def _expected_shape(window: Window, s: int, limits: Floats, duration: float) -> SCurve:
    """How a segment would be driven from rest to rest, which shows where its pieces need to be short."""
    start, end, speed = window.points[s], window.points[s + 1], window.constraints[s]["speed"]
    shape = line_shape(start, end, limits, speed)
    if duration_of(shape) == 0:  # a loop back to a moving start
        return SCurve(SHORTEST * duration, duration / 2, 0.0)
    if window.flags[s]["dynamics_active"] and window.constraints[s]["tool_speed"] < np.inf:
        # It cruises at a lower speed.
        return line_shape(start, end, limits, min(speed, cruising_time(start, end, limits) / duration))
    return shape


@leaf
def _time_to_top_speed(state: Floats, limits: Floats, forwards: float) -> float:
    """Seconds until a joint would reach its velocity limit if it kept its acceleration."""
    soonest = np.inf
    for joint in range(state.shape[1]):
        v, a = state[VELOCITY, joint], forwards * state[ACCELERATION, joint]
        if a * v > 0 and limits[JERK, joint] < np.inf:
            soonest = min(soonest, (limits[VELOCITY, joint] - abs(v)) / abs(a))
    return soonest


@leaf
def _taper(fractions: Floats, count: int, at_finish: bool, longest: float) -> int:
    """Halve the outermost piece until the acceleration of a moving end can be shed in time."""
    for _ in range(HALVINGS):
        outermost = count - 1 if at_finish else 0
        if fractions[outermost] > longest:
            count = _split(fractions, count, outermost, 0.5)
    return count


@leaf
def _rise(shape: SCurve) -> float:
    """The fraction of a move from rest to rest that is spent speeding up."""
    return max((2 * shape.ramp + shape.hold) / duration_of(shape), 4 * SHORTEST)


@leaf
def _keep(fractions: Floats, pieces: Floats, duration: float) -> int:
    count = len(pieces)
    for k in range(count):
        fractions[k] = pieces[k] / duration
    while count < FEWEST:
        count = _split(fractions, count, int(count == 2 and fractions[1] > fractions[0]), 0.5)
    return count


@leaf
def _cut_anew(fractions: Floats, shape: SCurve, leading: bool) -> int:
    if _rise(shape) < CRUISING:
        # Two pieces at each end span the change of speed, with some to spare.
        count, near = 6, 0.6 * _rise(shape)
        fractions[0] = fractions[1] = fractions[4] = fractions[5] = near
        fractions[2] = fractions[3] = 0.5 - 2 * near
    else:
        count = EQUAL
        for k in range(count):
            fractions[k] = 1 / count
    # Without a short piece where it leaves or reaches rest, a stiff arm would ramp up over a whole long one.
    ramp = max(shape.ramp / duration_of(shape), SHORTEST)
    if ramp < STIFF * fractions[0]:
        count = _split(fractions, count, count - 1, 1 - ramp / fractions[count - 1])
        if leading:
            count = _split(fractions, count, 0, ramp / fractions[0])
    return count


@leaf
def _refine(fractions: Floats, count: int, rise: float, finest: float, longest: float) -> int:
    """Halve pieces until they are short enough; those far from both ends, in the cruise, may stay longer."""
    piece, start = 0, 0.0
    while piece < count:
        from_ends = min(start, 1 - start - fractions[piece])
        if fractions[piece] > max(min(max(rise, 2 * from_ends) / PER_RISE, longest), finest) and count < MOST:
            count = _split(fractions, count, piece, 0.5)
        else:
            start += fractions[piece]
            piece += 1
    return count


@leaf
def _split(fractions: Floats, count: int, piece: int, part: float) -> int:
    for k in range(count, piece, -1):
        fractions[k] = fractions[k - 1]
    fractions[piece + 1] = fractions[piece] * (1 - part)
    fractions[piece] *= part
    return count + 1
