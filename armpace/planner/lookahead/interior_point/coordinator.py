"""What the joints decide together: the durations' step (the paper's time compensation), and when to stop."""

import math
from typing import NamedTuple

import numpy as np

from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import copy_into, kernel, leaf, leaf_kernel, total
from armpace.numerics.simd import WIDTH, add_lanes, chunks_of, spread
from armpace.planner.lookahead.interior_point.layout import Layout
from armpace.planner.lookahead.interior_point.problem import Problem

# Barriers are given as shares of a piece's mean duration.
FIRST_BARRIER = 0.1
LAST_BARRIER = 4e-4  # gives up about 0.1 % of the time, which leaves the next search some room
BARRIER_CUT = 0.15  # the least share of the barrier that one full step leaves
BARRIER_RISE = 1.5  # the most that it grows by in one step
HOLD = 0.3  # the least barrier, as a multiple of the longest move squared

TO_BOUNDARY = 0.99  # share of its room that a row may use up in one step
LONGEST_MOVE = 0.4  # in the logarithm of a duration; the equations are linear only so far
SETTLED = 0.05  # a move that is not worth another iteration
STIFFENING = 4.0  # growth of the proximal term at the last barrier; saturated joints wander without it
SWING = 0.1  # size of two opposite moves in a row from which a duration is braked
BRAKING = 8.0  # growth of its brake at each such swing
RELEASE = 0.5  # and its decay otherwise
LANDING = 4  # last iterations allowed, which all but freeze the durations so as to end on a feasible curve
LANDING_STIFFENING = 30.0
CUSHION = 2.0  # mean durations; a segment with nothing to do keeps about 1 % of one
HOPELESS = 100  # iterations; most searches need 8 to 15, and hundreds of close waypoints up to 80
FEASIBLE = 1 + 1e-10  # greatest squared row value


class Orders(NamedTuple):
    """The shared unknowns."""

    shared: Floats1D  # in the order of the layout
    move: Floats1D  # their step
    times: Floats1D  # (segments,) s
    best_times: Floats1D
    last_moves: Floats1D  # (segments,) of the logarithm of each duration
    brakes: Floats1D  # (segments,) s; extra weight that holds back a duration which swings to and fro
    cushions: Floats1D  # (segments,) s; keeps a segment between cut corners from shrinking to nothing


class Progress(NamedTuple):
    """Where the search stands."""

    iteration: int
    left: int  # iterations allowed, this one included
    barrier: float  # s
    proximity: float  # weight that holds the durations back
    length: float  # share of the last step that is taken
    settled: bool  # the barrier is at its last, and the last step changed little
    best: float  # s, total duration of the best feasible curve
    improved: bool  # the present curve is that one
    done: bool


@kernel
def begin(problem: Problem, iterations: int) -> tuple[Orders, Progress]:
    """The state before the first iteration."""
    layout, segments = problem.layout, len(problem.times)
    size = layout.first_shared[-1]
    own = np.zeros((5, segments))
    orders = Orders(np.zeros(size), np.zeros(size), own[0], own[1], own[2], own[3], own[4])
    copy_into(orders.times, problem.times)
    for s in range(segments):
        timing = layout.first_shared[s]
        orders.shared[timing] = math.log(problem.times[s])
        if problem.corners[s] + problem.corners[s + 1] > 0:
            orders.cushions[s] = CUSHION * total(problem.times) / segments
        for k in range(layout.first_shared[s + 1] - timing - 1):
            orders.shared[timing + 1 + k] = _along_line(problem, s, k)
    barrier = FIRST_BARRIER * total(orders.times) / len(layout.shares)
    return orders, Progress(0, min(iterations, HOPELESS), barrier, 1.0, 0.0, False, np.inf, False, False)


@leaf
def _along_line(problem: Problem, s: int, k: int) -> float:
    """A first guess at how far along its segment's line control point k lies."""
    first = problem.layout.first
    count = first[s + 1] - first[s]
    along = length = 0.0
    for joint in range(problem.points.shape[1]):
        distance = problem.points[s + 1, joint] - problem.points[s, joint]
        position = problem.controls[first[s] + 3 * s + k, joint]
        along += distance * (problem.junctions[s, 0, joint] if k < 3 else position if k < count else distance)
        length += distance * distance
    return along / length if length > 0 else 0.0


@leaf_kernel
def propose(layout: Layout, orders: Orders, progress: Progress, schur: Floats2D, worst: float) -> Progress:
    """Judge the present curve, and unless it ends the search, turn the joints' reports into `orders.move`."""
    duration, feasible = total(orders.times), worst <= FEASIBLE
    improved = feasible and duration < progress.best and progress.iteration > 0  # the guess is no find
    if improved:
        copy_into(orders.best_times, orders.times)
    done = (feasible and progress.settled) or progress.left <= 1 or not worst + duration < np.inf
    if not done:
        for s in range(len(orders.times)):
            timing = layout.first_shared[s]
            cushion = progress.barrier * orders.cushions[s] / orders.times[s]
            schur[timing, timing] += progress.proximity * (orders.times[s] + cushion) + orders.brakes[s]
            schur[-1, timing] += orders.times[s] - cushion
        _solve_dense(schur, orders.move)
    best = duration if improved else progress.best
    return Progress(
        progress.iteration,
        progress.left,
        progress.barrier,
        progress.proximity,
        0.0,
        False,
        best,
        improved,
        done,
    )


@leaf_kernel
def agree(layout: Layout, orders: Orders, progress: Progress, crowding: float) -> Progress:
    """Choose how much of the step to take, move the shared unknowns, and set the next barrier."""
    longest = 0.0
    for s in range(len(orders.times)):
        move = orders.move[layout.first_shared[s]]
        longest = max(longest, abs(move))
        if move * orders.last_moves[s] < -(SWING**2):
            orders.brakes[s] = BRAKING * (orders.brakes[s] + progress.barrier)
        else:
            orders.brakes[s] *= RELEASE
        orders.last_moves[s] = move
    length = min(1.0, TO_BOUNDARY / crowding, LONGEST_MOVE / longest)
    for k in range(len(orders.shared)):
        orders.shared[k] += length * orders.move[k]
    for s in range(len(orders.times)):
        orders.times[s] = math.exp(orders.shared[layout.first_shared[s]])

    piece = total(orders.times) / len(layout.shares)
    last, barrier, proximity = LAST_BARRIER * piece, progress.barrier, progress.proximity
    at_last = barrier <= 1.5 * last
    if progress.left <= LANDING:
        proximity *= LANDING_STIFFENING
    else:
        # While durations still have far to go, a low barrier would jam the rows against their bounds.
        held = min(FIRST_BARRIER * piece, HOLD * longest**2 * piece, BARRIER_RISE * barrier)
        barrier = max(last, held, barrier * max(BARRIER_CUT, 1 - length))
        proximity *= STIFFENING if at_last and length > 0.5 else 1.0
    return Progress(
        progress.iteration + 1,
        progress.left - 1,
        barrier,
        proximity,
        length,
        at_last and longest < SETTLED,
        progress.best,
        False,
        False,
    )


@leaf
def _solve_dense(schur: Floats, move: Floats) -> None:
    """Solve for the descent step by elimination on the lower triangle. The last row is the gradient."""
    size = len(move)
    for i in range(size):
        move[i] = 1e-14 * schur[i, i]  # pivots below this are rounding error, and their unknowns stay put
    for i in range(size + 1):
        row = schur[i]
        for k in range(min(i, size)):
            row[k] -= _dot(row, schur[k], k)
        for k in range(min(i, size)):
            multiplier = row[k] * schur[k, k]
            if i < size:
                row[i] -= multiplier * row[k]
            row[k] = multiplier
        if i < size:
            row[i] = 1 / row[i] if row[i] > abs(move[i]) else 0.0
    for i in range(size):
        move[i] = -schur[size, i]
    for i in range(size - 1, 0, -1):
        for k in range(i):
            move[k] -= schur[i, k] * move[i]


@leaf
def _dot(left: Floats, right: Floats, count: int) -> float:
    sums, whole = spread(0.0), count // WIDTH
    for k in range(whole):
        sums += chunks_of(left)[k] * chunks_of(right)[k]
    result = add_lanes(0.0, sums) if whole else 0.0
    for k in range(whole * WIDTH, count):
        result += left[k] * right[k]
    return float(result)
