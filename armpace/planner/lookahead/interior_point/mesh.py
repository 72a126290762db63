"""Where the search cuts each segment into pieces, as shares of the segment's duration.

A segment that has been searched keeps its cuts and only gains more. The incumbent then stays among the curves
that the search can express, which matters when the arm is already committed to it.
"""

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY
from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.jit import inner, leaf, total
from armpace.planner.fallback.scurve import Shape, duration_of, line_shape
from armpace.planner.window import Window

FEWEST = 3  # pieces that can join any two states
EQUAL = 4  # pieces of a new segment, which lose up to 7 % of its time until they are refined
MOST = 32  # pieces at which refinement ends
PER_RISE = 8  # refined pieces in the time that it takes to reach full speed
FRONT = 2  # segments refined in every search: the one that becomes final, and the one that shapes its end
FINE_ENOUGH = 0.14  # share of a segment at which that refinement ends; going on doubles the cost for 0.4 %
HALVINGS = 6  # of the outermost piece, at most, at a moving end
SHORTEST = 1e-3  # share of a segment; shorter pieces gain next to nothing and cost precision
CRUISING = 0.3  # share of a segment spent reaching full speed, below which its pieces are graded
STIFF = 0.4  # share of a piece spent reaching full acceleration, below which that gets its own piece


@inner
def choose_mesh(window: Window, moves: Ints, limits: Floats, polish: bool) -> tuple[Ints, Floats, Floats]:
    """For the segments numbered in `moves`: the first piece of each, all pieces' shares, and each duration.

    `polish` refines them all.
    """
    first, times = np.zeros(len(moves) + 1, np.int64), np.zeros(len(moves))
    shares = np.zeros(len(moves) * MOST + len(window.durations))
    for s, move in enumerate(moves):
        own, pieces = shares[first[s] :], window.durations[window.first[move] : window.first[move + 1]]
        times[s] = total(pieces)
        shape = _expected_shape(window, move, limits, times[s])
        if window.flags[move]["optimised"]:
            count = _keep(own, pieces, times[s])
        else:
            count = _cut_anew(own, shape, s == 0)
            if s == 0:
                count = _taper(own, count, False, _headroom(window.states[0], limits, 1.0) / times[s])
            if s == len(moves) - 1:
                count = _taper(own, count, True, _headroom(window.states[-1], limits, -1.0) / times[s])
        if polish or s < FRONT:
            rise = _rise(shape) * duration_of(shape) / times[s]
            longest = (
                FINE_ENOUGH if window.flags[move]["dynamics_active"] else 1.0
            )  # strain varies in the cruise too
            narrow = window.constraints[move]["deviation"] < np.inf  # which coarse pieces serve badly
            count = _refine(own, count, rise, 0.0 if polish or narrow else FINE_ENOUGH, longest)
        first[s + 1] = first[s] + count
    return first, shares[: first[-1]], times


@leaf
def _expected_shape(window: Window, s: int, limits: Floats, duration: float) -> Shape:
    """How a segment would be driven from rest to rest, which shows where its pieces need to be short."""
    start, end, speed = window.points[s], window.points[s + 1], window.constraints[s]["speed"]
    shape = line_shape(start, end, limits, speed)
    if duration_of(shape) == 0:  # a loop back to a moving start
        return Shape(SHORTEST * duration, duration / 2, 0.0)
    if (
        window.flags[s]["dynamics_active"] and window.constraints[s]["tool_speed"] < np.inf
    ):  # it cruises at a lower speed
        return line_shape(start, end, limits, min(speed, _cruising_time(start, end, limits) / duration))
    return shape


@leaf
def _cruising_time(start: Floats, end: Floats, limits: Floats) -> float:
    longest = 0.0
    for joint in range(len(start)):
        longest = max(longest, abs(end[joint] - start[joint]) / limits[VELOCITY, joint])
    return longest


@leaf
def _headroom(state: Floats, limits: Floats, forwards: float) -> float:
    """Seconds until a joint would reach its velocity limit if it kept its acceleration."""
    soonest = np.inf
    for joint in range(state.shape[1]):
        v, a = state[VELOCITY, joint], forwards * state[ACCELERATION, joint]
        if a * v > 0 and limits[JERK, joint] < np.inf:
            soonest = min(soonest, (limits[VELOCITY, joint] - abs(v)) / abs(a))
    return soonest


@leaf
def _taper(shares: Floats, count: int, at_finish: bool, longest: float) -> int:
    """Halve the outermost piece until the acceleration of a moving end can be shed in time."""
    for _ in range(HALVINGS):
        outermost = count - 1 if at_finish else 0
        if shares[outermost] > longest:
            count = _split(shares, count, outermost, 0.5)
    return count


@leaf
def _rise(shape: Shape) -> float:
    """The share of a move from rest to rest that is spent speeding up."""
    return max((2 * shape.ramp + shape.hold) / duration_of(shape), 4 * SHORTEST)


@leaf
def _keep(shares: Floats, pieces: Floats, duration: float) -> int:
    count = len(pieces)
    for k in range(count):
        shares[k] = pieces[k] / duration
    while count < FEWEST:
        count = _split(shares, count, int(count == 2 and shares[1] > shares[0]), 0.5)
    return count


@leaf
def _cut_anew(shares: Floats, shape: Shape, leading: bool) -> int:
    if _rise(shape) < CRUISING:
        # Two pieces at each end span the change of speed, with some to spare.
        count, near = 6, 0.6 * _rise(shape)
        shares[0] = shares[1] = shares[4] = shares[5] = near
        shares[2] = shares[3] = 0.5 - 2 * near
    else:
        count = EQUAL
        for k in range(count):
            shares[k] = 1 / count
    # Without a short piece where it leaves or reaches rest, a stiff arm would ramp up over a whole long one.
    ramp = max(shape.ramp / duration_of(shape), SHORTEST)
    if ramp < STIFF * shares[0]:
        count = _split(shares, count, count - 1, 1 - ramp / shares[count - 1])
        if leading:
            count = _split(shares, count, 0, ramp / shares[0])
    return count


@leaf
def _refine(shares: Floats, count: int, rise: float, finest: float, longest: float) -> int:
    """Halve pieces until they are short enough; those far from both ends, in the cruise, may stay longer."""
    piece, start = 0, 0.0
    while piece < count:
        inland = min(start, 1 - start - shares[piece])
        if shares[piece] > max(min(max(rise, 2 * inland) / PER_RISE, longest), finest) and count < MOST:
            count = _split(shares, count, piece, 0.5)
        else:
            start += shares[piece]
            piece += 1
    return count


@leaf
def _split(shares: Floats, count: int, piece: int, part: float) -> int:
    for k in range(count, piece, -1):
        shares[k] = shares[k - 1]
    shares[piece + 1] = shares[piece] * (1 - part)
    shares[piece] *= part
    return count + 1
