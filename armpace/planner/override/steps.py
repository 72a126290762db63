"""Choosing how far along a reference to go in each even period of arm time, so that the rate gets to a goal.

A *step* is the plan time that passes in one period. The points reached will be the control points of a cubic
B-spline, whose acceleration and jerk are bounded by their second and third differences. So, given the last
three, the limits leave an interval for the next step. Velocity needs no bound, since no step goes back or is
longer than a period.

Even steps are always safe: their differences are averages of a slower copy of the plan. So each period takes
the step nearest to the goal from which the arm can still *settle* to even ones without passing the goal. If
there is no such step, it goes on settling, which the period before has shown to be possible.
"""

from typing import NamedTuple

import numpy as np

from armpace.core.constraints import ACCELERATION, ACCELERATION_MIN, JERK, LimitTable
from armpace.core.cubic import advance
from armpace.numerics.arrays import Floats1D, Floats2D, Floats3D
from armpace.numerics.jit import copy_into, leaf, leaf_kernel

ROUNDING = 1e-7  # fraction of a limit; a plan that touches one must not seem to pass it
STEEPEST = 0.2  # change of rate in a period; beyond it, a straight line is no guide to the next point
BISECTIONS = 7  # for the best step; the next period makes up what is left
LONGEST_SETTLING = 150  # periods
FEWEST_POINTS = 8  # three are fixed at each end, and some must be free
STUCK = -1.0  # in place of a step, where the limits allow none

TIME, STEP, STEP_BEFORE, PIECE = range(4)  # the entries of `StepState.progress`
OLDEST, MIDDLE, NEWEST, NEXT, NEXT_VELOCITY = range(5)  # the rows of `StepState.points`
CONSTANT, PER_RATE, PER_RATE_SQUARED, PER_RATE_SLOPE = range(4)  # the terms of `StepProblem.utilisation`


class StepProblem(NamedTuple):
    """A reference that begins at time 0 and stands still after its end, and what may be done on it."""

    knots: Floats1D
    states: Floats3D
    limits: LimitTable
    utilisation: Floats3D  # (samples, 4, constraints) of the torque limits at even times, by term
    period: float  # s of arm time between points
    margin: float  # fraction of each limit to leave free, for joining the spline to its neighbours


class StepState(NamedTuple):
    """Where the integration has got to."""

    progress: Floats1D  # (4,) the plan time, the last two steps, and the piece of the reference
    points: Floats2D  # (5, joints) the last three points; then room for a fourth, and the velocity there

    @staticmethod
    def empty(joints: int) -> "StepState":
        return StepState(np.zeros(4), np.zeros((5, joints)))


@leaf_kernel
def step_to_rate(
    problem: StepProblem, goal: float, changing: int, times: Floats1D, state: StepState, trial: StepState
) -> int:
    """Fill in plan times after the first three, and return how many there are, or 0 if they lead nowhere.

    They end in even steps: at the goal, or else at the rate that the first `changing` points have got to.
    """
    target = goal * problem.period
    for k in range(3):
        state.progress[STEP_BEFORE] = state.progress[STEP]
        _take_step(problem, state, times[k] - state.progress[TIME])
    for k in range(3, len(times)):
        before = state.progress[STEP]
        step = _best_step(problem, state, trial, target, k < changing)
        if step == STUCK:
            return 0
        _take_step(problem, state, step)
        times[k] = state.progress[TIME]
        done = step == before and (step == target or k >= changing)
        if k + 1 >= FEWEST_POINTS and (done or times[k - 2] >= problem.knots[-1]):
            return k + 1
    return 0


@leaf
def _best_step(
    problem: StepProblem, state: StepState, trial: StepState, target: float, change: bool
) -> float:
    """The step nearest to the target from which the arm can settle without passing it.

    Unless it may `change` the rate further, this is the step that goes on settling.
    """
    safe, unsafe, side = STUCK, target, 0.0
    for attempt in range(BISECTIONS + 2 if change else 1):
        wanted = state.progress[STEP] if attempt == 0 else target if attempt == 1 else (safe + unsafe) / 2
        copy_into(trial.progress, state.progress)
        copy_into(trial.points, state.points)
        step, settled = _settle(problem, trial, wanted)
        if attempt == 0:
            if settled == STUCK:
                return STUCK
            safe, side = step, np.sign(target - settled)
        elif settled != STUCK and (settled == target or np.sign(target - settled) == side):
            safe = step
            if attempt == 1:
                break
        else:
            unsafe = step
    return safe


@leaf
def _settle(problem: StepProblem, trial: StepState, wanted: float) -> tuple[float, float]:
    """Take one step near that wanted, then even them out. Returns the first and the last, or `STUCK`."""
    first = wanted
    for k in range(LONGEST_SETTLING):
        before, step = trial.progress[STEP], _nearest_allowed(problem, trial, wanted)
        if step == STUCK:
            break
        first = step if k == 0 else first
        if not _take_step(problem, trial, step):
            break
        if step == before:
            return first, step
        wanted = step
    return first, STUCK


@leaf
def _take_step(problem: StepProblem, state: StepState, step: float) -> bool:
    """Go on by a step, and say whether that has kept acceleration and jerk within their limits."""
    progress, points, period, kept = state.progress, state.points, problem.period, True
    progress[TIME], progress[STEP], progress[STEP_BEFORE] = progress[TIME] + step, step, progress[STEP]
    _evaluate_next(problem, state, progress[TIME])
    fraction = 1 + 2 * ROUNDING
    for joint in range(points.shape[1]):
        oldest, middle = points[OLDEST, joint], points[MIDDLE, joint]
        newest, following = points[NEWEST, joint], points[NEXT, joint]
        second = (following - newest) - (newest - middle)  # the differences
        third = second - ((newest - middle) - (middle - oldest))
        kept &= second >= fraction * problem.limits[ACCELERATION_MIN, joint] * period**2
        kept &= second <= fraction * problem.limits[ACCELERATION, joint] * period**2
        kept &= abs(third) <= fraction * problem.limits[JERK, joint] * period**3
        points[OLDEST, joint], points[MIDDLE, joint], points[NEWEST, joint] = middle, newest, following
    return kept


@leaf
def _evaluate_next(problem: StepProblem, state: StepState, time: float) -> None:
    """Write the reference's position and velocity at a time into the last two rows of the points."""
    knots, states, piece = problem.knots, problem.states, int(state.progress[PIECE])
    while piece + 1 < len(knots) and time >= knots[piece + 1]:
        piece += 1
    while piece > 0 and time < knots[piece]:
        piece -= 1
    state.progress[PIECE], t = piece, time - knots[piece]
    for joint in range(states.shape[2]):
        q, v = states[piece, 0, joint], states[piece, 1, joint]
        a, j = states[piece, 2, joint], states[piece, 3, joint]
        state.points[NEXT, joint], state.points[NEXT_VELOCITY, joint], _ = advance(q, v, a, j, t)


@leaf
def _nearest_allowed(problem: StepProblem, state: StepState, wanted: float) -> float:
    """The step that the limits allow, nearest to the one wanted, or `STUCK`.

    The margin shrinks to nothing at full speed, where the plan leaves none. No rate up to 1 is too fast.
    """
    progress, points, period, limits = state.progress, state.points, problem.period, problem.limits
    last = progress[STEP]
    rate, guess = last / period, min(max(2 * last - progress[STEP_BEFORE], 0.0), period)
    fraction = 1 + ROUNDING - min(problem.margin, max(1 - rate, 0.0) / 2)
    low, high = max(last - STEEPEST * period, 0.0), min(last + STEEPEST * period, period)
    _evaluate_next(problem, state, progress[TIME] + guess)
    for joint in range(points.shape[1]):
        oldest, middle, newest = points[OLDEST, joint], points[MIDDLE, joint], points[NEWEST, joint]
        velocity = points[NEXT_VELOCITY, joint]
        second = (points[NEXT, joint] - newest) - velocity * guess - (newest - middle)  # for a step of zero
        third = second - ((newest - middle) - (middle - oldest))
        least = fraction * limits[ACCELERATION_MIN, joint] * period**2
        greatest = fraction * limits[ACCELERATION, joint] * period**2
        low, high = _narrow(low, high, second, velocity, least, greatest)
        bound = fraction * limits[JERK, joint] * period**3
        low, high = _narrow(low, high, third, velocity, -bound, bound)
    terms = problem.utilisation
    sample = min(max(int(progress[TIME] / problem.knots[-1] * len(terms)), 0), len(terms) - 1)
    for k in range(terms.shape[2]):
        slope = terms[sample, PER_RATE_SLOPE, k] / period**2
        moving = rate * (terms[sample, PER_RATE, k] + rate * terms[sample, PER_RATE_SQUARED, k])
        even = terms[sample, CONSTANT, k] + moving
        bound = max(fraction, abs(even) + ROUNDING)
        low, high = _narrow(low, high, even - slope * last, slope, -bound, bound)
    return min(max(wanted, low), high) if low <= high else STUCK


@leaf
def _narrow(
    low: float, high: float, value: float, slope: float, least: float, greatest: float
) -> tuple[float, float]:
    """The part of an interval of x in which least ≤ value + slope x ≤ greatest."""
    if slope == 0:
        return low, high if least <= value <= greatest else -np.inf
    one, other = (greatest - value) / slope, (least - value) / slope
    return max(low, min(one, other)), min(high, max(one, other))
