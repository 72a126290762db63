"""Choosing how far along a curve to go in each even step of the arm's clock, so that the rate gets to a goal.

The points reached will be the control points of a cubic B-spline, whose acceleration and jerk are bounded by
their second and third differences. So, given the last three, the limits leave an interval for the next
stride.

Even strides are always safe: their differences are averages of a slower copy of the plan. So each step takes
the boldest stride from which the arm can still *settle* to even ones without passing the goal. If there is no
such stride, it goes on settling, which the step before has shown to be possible.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, LimitTable
from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import copy_into, leaf, leaf_kernel

ROUNDING = 1e-7  # share of a limit; a plan that touches one must not seem to pass it
STEEPEST = 0.2  # change of rate in a step; beyond it, a straight line is no guide to the next point
BISECTIONS = 7  # for the boldest stride; the next step makes up what is left
LONGEST_SETTLING = 150  # steps
FEWEST_POINTS = 8  # three are fixed at each end, and some must be free
STUCK = -1.0  # in place of a stride, where the limits allow none
HERE, STRIDE, BEFORE, PIECE = range(4)  # the entries of a walker's pace


class Terrain(NamedTuple):
    """A curve that begins at time 0 and stands still after its end, and what may be done on it."""

    knots: Floats1D
    states: Floats3D
    limits: LimitTable  # a `Limits.table`
    uses: (
        Floats3D  # (samples, 4, channels) at even times: use of torque, as terms in 1, rate, rate², d rate/dt
    )
    step: float  # s between points
    margin: float  # share of each limit to leave free, for joining the spline to its neighbours


class Walker(NamedTuple):
    """Where a search has got to."""

    pace: Floats1D  # the plan time, the last stride, the one before it, and the piece of the curve
    points: Floats2D  # (5, joints) the last three points; then room for a fourth, and the velocity there


def new_walker(joints: int) -> Walker:
    return Walker(np.zeros(4), np.zeros((5, joints)))


@leaf_kernel
def stride_to(
    terrain: Terrain, goal: float, bold: int, times: Floats1D, walker: Walker, scout: Walker
) -> int:
    """Fill in plan times after the first three, and return how many there are, or 0 if they lead nowhere.

    They end in even strides: at the goal, or else at the rate that so many `bold` points have got to.
    """
    target = goal * terrain.step
    for k in range(3):
        walker.pace[BEFORE] = walker.pace[STRIDE]
        _move(terrain, walker, times[k] - walker.pace[HERE])
    for k in range(3, len(times)):
        before = walker.pace[STRIDE]
        stride = _boldest(terrain, walker, scout, target, k < bold)
        if stride == STUCK:
            return 0
        _move(terrain, walker, stride)
        times[k] = walker.pace[HERE]
        done = stride == before and (stride == target or k >= bold)
        if k + 1 >= FEWEST_POINTS and (done or times[k - 2] >= terrain.knots[-1]):
            return k + 1
    return 0


@leaf
def _boldest(terrain: Terrain, walker: Walker, scout: Walker, target: float, bold: bool) -> float:
    """The stride nearest to the target from which the arm can settle without passing it."""
    safe, rash, side = STUCK, target, 0.0
    for attempt in range(BISECTIONS + 2 if bold else 1):
        wanted = walker.pace[STRIDE] if attempt == 0 else target if attempt == 1 else (safe + rash) / 2
        copy_into(scout.pace, walker.pace)
        copy_into(scout.points, walker.points)
        stride, settled = _settle(terrain, scout, wanted)
        if attempt == 0:
            if settled == STUCK:
                return STUCK
            safe, side = stride, np.sign(target - settled)
        elif settled != STUCK and (settled == target or np.sign(target - settled) == side):
            safe = stride
            if attempt == 1:
                break
        else:
            rash = stride
    return safe


@leaf
def _settle(terrain: Terrain, scout: Walker, wanted: float) -> tuple[float, float]:
    """Take one stride near that wanted, then even them out. Returns the first and the last, or `STUCK`."""
    first = wanted
    for k in range(LONGEST_SETTLING):
        before, stride = scout.pace[STRIDE], _nearest(terrain, scout, wanted)
        if stride == STUCK:
            break
        first = stride if k == 0 else first
        if not _move(terrain, scout, stride):
            break
        if stride == before:
            return first, stride
        wanted = stride
    return first, STUCK


@leaf
def _move(terrain: Terrain, walker: Walker, stride: float) -> bool:
    """Take a stride, and say whether it has kept acceleration and jerk within their limits."""
    pace, points, step, kept = walker.pace, walker.points, terrain.step, True
    pace[HERE], pace[STRIDE], pace[BEFORE] = pace[HERE] + stride, stride, pace[STRIDE]
    _look(terrain, walker, pace[HERE])
    share = 1 + 2 * ROUNDING
    for joint in range(points.shape[1]):
        first, second, third, fourth = points[0, joint], points[1, joint], points[2, joint], points[3, joint]
        bend = (fourth - third) - (third - second)
        twist = bend - ((third - second) - (second - first))
        kept &= abs(bend) <= share * terrain.limits[ACCELERATION, joint] * step**2
        kept &= abs(twist) <= share * terrain.limits[JERK, joint] * step**3
        points[0, joint], points[1, joint], points[2, joint] = second, third, fourth
    return kept


@leaf
def _look(terrain: Terrain, walker: Walker, time: float) -> None:
    """Write the curve's position and velocity at a time into the walker's spare rows."""
    knots, states, piece = terrain.knots, terrain.states, int(walker.pace[PIECE])
    while piece + 1 < len(knots) and time >= knots[piece + 1]:
        piece += 1
    while piece > 0 and time < knots[piece]:
        piece -= 1
    walker.pace[PIECE], t = piece, time - knots[piece]
    for joint in range(states.shape[2]):
        q, v = states[piece, 0, joint], states[piece, 1, joint]
        a, j = states[piece, 2, joint], states[piece, 3, joint]
        walker.points[3, joint], walker.points[4, joint], _ = advance(q, v, a, j, t)


@leaf
def _nearest(terrain: Terrain, walker: Walker, wanted: float) -> float:
    """The stride that the limits allow, nearest to the one wanted, or `STUCK`.

    The margin shrinks to nothing at full speed, where the plan leaves none. No rate up to 1 is too fast.
    """
    pace, points, step, limits = walker.pace, walker.points, terrain.step, terrain.limits
    rate, guess = pace[STRIDE] / step, min(max(2 * pace[STRIDE] - pace[BEFORE], 0.0), step)
    share = 1 + ROUNDING - min(terrain.margin, max(1 - rate, 0.0) / 2)
    low, high = max(pace[STRIDE] - STEEPEST * step, 0.0), min(pace[STRIDE] + STEEPEST * step, step)
    _look(terrain, walker, pace[HERE] + guess)
    for joint in range(points.shape[1]):
        first, second, third = points[0, joint], points[1, joint], points[2, joint]
        velocity = points[4, joint]
        bend = (points[3, joint] - third) - velocity * guess - (third - second)  # if the stride were zero
        twist = bend - ((third - second) - (second - first))
        low, high = _narrow(low, high, bend, velocity, share * limits[ACCELERATION, joint] * step**2)
        low, high = _narrow(low, high, twist, velocity, share * limits[JERK, joint] * step**3)
    uses = terrain.uses
    sample = min(max(int(pace[HERE] / terrain.knots[-1] * len(uses)), 0), len(uses) - 1)
    for channel in range(uses.shape[2]):
        slope = uses[sample, 3, channel] / step**2
        even = uses[sample, 0, channel] + rate * (uses[sample, 1, channel] + rate * uses[sample, 2, channel])
        low, high = _narrow(low, high, even - slope * pace[STRIDE], slope, max(share, abs(even) + ROUNDING))
    return min(max(wanted, low), high) if low <= high else STUCK


@leaf
def _narrow(low: float, high: float, value: float, slope: float, bound: float) -> tuple[float, float]:
    """The part of an interval of x in which |value + slope x| is within a bound."""
    if slope == 0:
        return low, high if abs(value) <= bound else -np.inf
    one, other = (bound - value) / slope, (-bound - value) / slope
    return max(low, min(one, other)), min(high, max(one, other))
