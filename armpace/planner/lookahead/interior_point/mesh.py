"""The mesh: where each segment is cut into pieces, as fractions of the segment's duration.

A segment that has been optimised keeps its cuts and only gains more. The incumbent then stays among the
motions that the solver can express, which matters when the arm is already committed to it.
"""

import math
from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, JERK, VELOCITY, VELOCITY_MIN
from armpace.numerics.arrays import Floats, Ints
from armpace.numerics.jit import inner, leaf, total
from armpace.planner.window import Window

FEWEST = 3  # pieces that can join any two states
QUARTER = 0.25  # the pieces of a new segment, which lose up to 7 % of its time until they are refined
MOST = 32  # pieces at which refinement ends
PER_RISE = 8  # refined pieces in the time that it takes to reach full speed
FRONT = 2  # segments refined in every phase: the one that becomes final, and the one that shapes its end
FINE_ENOUGH = 0.14  # fraction of a segment at which that refinement ends; more doubles the cost for 0.4 %
HALVINGS = 6  # of the outermost piece, at most, at a moving end
SHORTEST = 1e-3  # fraction of a segment; shorter pieces gain next to nothing and cost precision
CRUISING = 0.3  # fraction of a segment spent reaching full speed, below which its pieces are graded
STIFF = 0.4  # fraction of a piece spent reaching full acceleration, below which that gets its own piece
WAITING = 0.01  # fraction of its next move, below which a forward-only joint's move leaves it all but at rest


class SpeedChange(NamedTuple):
    """From rest to peak speed, or back."""

    ramp: float  # s to reach its greatest acceleration
    time: float  # s in all


class SCurve(NamedTuple):
    """The timing of an S-curve from rest to rest."""

    rise: SpeedChange
    fall: SpeedChange
    duration: float  # s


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
            count = _cut_anew(own, shape, s == 0 or _sets_off(window.points, moves[s - 1], move, limits))
            if s == 0:
                count = _taper(own, count, False, _time_to_top_speed(start, limits, 1.0) / times[s])
            if s == len(moves) - 1:
                count = _taper(own, count, True, _time_to_top_speed(end, limits, -1.0) / times[s])
        if fine or s < FRONT:
            rise = _fraction(shape.rise, shape) * shape.duration / times[s]
            fall = _fraction(shape.fall, shape) * shape.duration / times[s]
            # Torque and tool speed vary in the cruise too.
            longest = FINE_ENOUGH if window.flags[move]["dynamics_active"] else 1.0
            narrow = window.constraints[move]["deviation"] < np.inf  # which coarse pieces serve badly
            count = _refine(own, count, rise, fall, 0.0 if fine or narrow else FINE_ENOUGH, longest)
        first[s + 1] = first[s] + count
    return first, fractions[: first[-1]], times


@leaf
def _expected_shape(window: Window, s: int, limits: Floats, duration: float) -> SCurve:
    """How a segment would be driven from rest to rest, which shows where its pieces need to be short."""
    speed = window.constraints[s]["speed"]
    to_cruise, to_rise, to_fall, to_jerk = _line_over_limits(window.points[s : s + 2], limits, speed)
    if to_cruise == 0:  # a loop back to a moving start
        ramp = SHORTEST * duration
        change = SpeedChange(ramp, 2 * ramp + duration / 2)
        return SCurve(change, change, 2 * change.time)
    if window.flags[s]["dynamics_active"] and window.constraints[s]["tool_speed"] < np.inf:
        to_cruise = max(to_cruise, duration)  # it cruises at a lower speed
    mean = _symmetric_shape(to_cruise, (to_rise + to_fall) / 2, to_jerk)
    if to_rise == to_fall:
        return mean
    # With the mean of the two accelerations it peaks at much the same speed.
    at_peak = mean.duration - mean.rise.time
    rise, fall = _speed_change(at_peak, to_rise, to_jerk), _speed_change(at_peak, to_fall, to_jerk)
    return SCurve(rise, fall, at_peak + (rise.time + fall.time) / 2)


@leaf
def _line_over_limits(ends: Floats, limits: Floats, speed: float) -> tuple[float, float, float, float]:
    """The greatest distance over a joint's limit on velocity, speeding up, braking and jerk: s to s³."""
    to_cruise = to_rise = to_fall = to_jerk = 0.0
    for joint in range(ends.shape[1]):
        step, own = ends[1, joint] - ends[0, joint], limits[:, joint]
        top = own[VELOCITY_MIN if step < 0 else VELOCITY]
        if top != 0:  # a forward-only joint may step back by a rounding error
            to_cruise = max(to_cruise, step / (speed * top))
        to_rise = max(to_rise, step / own[ACCELERATION_MIN if step < 0 else ACCELERATION])
        to_fall = max(to_fall, -step / own[ACCELERATION if step < 0 else ACCELERATION_MIN])
        to_jerk = max(to_jerk, abs(step) / own[JERK])
    return to_cruise, to_rise, to_fall, to_jerk


@leaf
def _symmetric_shape(to_cruise: float, to_accelerate: float, to_jerk: float) -> SCurve:
    """The fastest shape that brakes as it accelerates, given the distance divided by each limit."""
    ramp = min(to_jerk / to_accelerate, math.sqrt(to_jerk / to_cruise))
    hold = to_accelerate / to_cruise - ramp if ramp * to_cruise < to_accelerate else 0.0
    cruise = to_cruise - 2 * ramp - hold
    if cruise < 0:
        ramp = min(to_jerk / to_accelerate, (to_jerk / 2) ** (1 / 3))
        hold, cruise = max(math.sqrt(ramp * ramp / 4 + to_accelerate) - 1.5 * ramp, 0.0), 0.0
    change = SpeedChange(ramp, 2 * ramp + hold)
    return SCurve(change, change, 2 * change.time + cruise)


@leaf
def _speed_change(at_peak: float, to_accelerate: float, to_jerk: float) -> SpeedChange:
    """The fastest change to a speed at which the distance takes `at_peak` seconds."""
    ramp = min(to_jerk / to_accelerate, math.sqrt(to_jerk / at_peak))
    return SpeedChange(ramp, ramp + max(to_accelerate / at_peak, ramp))


@leaf
def _sets_off(points: Floats, before: int, s: int, limits: Floats) -> bool:
    """Whether a forward-only joint waits in segment `before`, and so starts segment s from rest."""
    for joint in range(points.shape[1]):
        last, step = points[s, joint] - points[before, joint], points[s + 1, joint] - points[s, joint]
        if limits[VELOCITY_MIN, joint] == 0 and last < WAITING * step:
            return True
    return False


@leaf
def _time_to_top_speed(state: Floats, limits: Floats, forwards: float) -> float:
    """Seconds until a joint would reach the nearer of its velocity limits if it kept its acceleration."""
    soonest = np.inf
    for joint in range(state.shape[1]):
        v, a = state[VELOCITY, joint], forwards * state[ACCELERATION, joint]
        least, greatest = limits[VELOCITY_MIN, joint], limits[VELOCITY, joint]
        if a * (v - (least + greatest) / 2) > 0 and limits[JERK, joint] < np.inf:
            soonest = min(soonest, ((greatest if a > 0 else least) - v) / a)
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
def _fraction(change: SpeedChange, shape: SCurve) -> float:
    """The fraction of a move from rest to rest that is spent on its rise or its fall."""
    return max(change.time / shape.duration, 4 * SHORTEST)


@leaf
def _keep(fractions: Floats, pieces: Floats, duration: float) -> int:
    count = len(pieces)
    for k in range(count):
        fractions[k] = pieces[k] / duration
    while count < FEWEST:
        count = _split(fractions, count, int(count == 2 and fractions[1] > fractions[0]), 0.5)
    return count


@leaf
def _cut_anew(fractions: Floats, shape: SCurve, from_rest: bool) -> int:
    count = _cut_half(fractions, 0, _fraction(shape.rise, shape), False)
    count = _cut_half(fractions, count, _fraction(shape.fall, shape), True)
    # Without a short piece where it leaves or reaches rest, a stiff arm would ramp up over a whole long one.
    ramp = max(shape.fall.ramp / shape.duration, SHORTEST)
    if ramp < STIFF * fractions[count - 1]:
        count = _split(fractions, count, count - 1, 1 - ramp / fractions[count - 1])
    ramp = max(shape.rise.ramp / shape.duration, SHORTEST)
    if from_rest and ramp < STIFF * fractions[0]:
        count = _split(fractions, count, 0, ramp / fractions[0])
    return count


@leaf
def _cut_half(fractions: Floats, count: int, change: float, at_finish: bool) -> int:
    """Add the pieces of half a segment, at whose outer end the speed changes for this fraction of it."""
    if change >= CRUISING:
        fractions[count] = fractions[count + 1] = QUARTER
        return count + 2
    # Two pieces span the change of speed, with some to spare.
    fractions[count] = fractions[count + 1] = fractions[count + 2] = near = 0.6 * change
    fractions[count if at_finish else count + 2] = 0.5 - 2 * near
    return count + 3


@leaf
def _refine(fractions: Floats, count: int, rise: float, fall: float, finest: float, longest: float) -> int:
    """Halve pieces until they are short enough; those far from both ends, in the cruise, may stay longer."""
    # The shorter change of speed has less time to lose, and must not use up the pieces.
    mean = math.sqrt(rise * fall)
    rise, fall = max(rise, mean), max(fall, mean)
    piece, start = 0, 0.0
    while piece < count:
        scale = min(max(rise, 2 * start), max(fall, 2 * (1 - start - fractions[piece])))
        if fractions[piece] > max(min(scale / PER_RISE, longest), finest) and count < MOST:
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
