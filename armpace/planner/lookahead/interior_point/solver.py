"""The interior-point iteration, and what the joints decide together in it.

Each joint condenses its equations onto the shared variables. Their step (the paper's time compensation) comes
from the summed Schur complements, each joint back-substitutes, and all take the same fraction of the step.
"""

import math

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.arrays import Floats2D
from armpace.numerics.factorisations import solve_dense_descent
from armpace.numerics.jit import copy_into, inlined, kernel, leaf, leaf_kernel, total
from armpace.planner.lookahead.interior_point import iterate
from armpace.planner.lookahead.interior_point.iterate import JointGroup, Progress, SharedVariables
from armpace.planner.lookahead.interior_point.kkt import back_substitute, condense, keep_if_best
from armpace.planner.lookahead.interior_point.transcription import Layout, Transcription, transcribe
from armpace.planner.window import Window

# Barriers are given as fractions of a piece's mean duration.
FIRST_BARRIER = 0.1
LAST_BARRIER = 4e-4  # gives up about 0.1 % of the time, which leaves the next phase some room
BARRIER_CUT = 0.15  # the least fraction of the barrier that one full step leaves
BARRIER_RISE = 1.5  # the most that it grows by in one step
BARRIER_HOLD = 0.3  # the least barrier, as a multiple of the longest step squared

TO_BOUNDARY = 0.99  # fraction of its room that a row may use up in one step
LONGEST_STEP = 0.4  # in the logarithm of a duration; the equations are linear only so far
CONVERGED_STEP = 0.05  # a step that is not worth another iteration
PROXIMAL_GROWTH = 4.0  # of the proximal weight at the last barrier; saturated joints wander without it
OSCILLATION = 0.1  # size of two opposite steps in a row from which a duration is damped
DAMPING_GROWTH = 8.0  # of its damping at each such pair
DAMPING_DECAY = 0.5  # of its damping otherwise
FINAL_FREEZE = 4  # last iterations allowed, which all but freeze the durations so as to end feasible
FREEZE_GROWTH = 30.0  # of the proximal weight in each of those
DURATION_BARRIER = 2.0  # mean durations; a segment with nothing to do keeps about 1 % of one
ITERATION_LIMIT = 100  # most windows need 8 to 15, and hundreds of close waypoints up to 80
FEASIBLE = 1 + 1e-10  # greatest squared row value


@kernel
def solve_separable(
    window: Window, limits: LimitTable, fine: bool, iterations: int
) -> tuple[bool, int, Window]:
    """Whether a feasible motion was found, the iterations used, and the window with that motion."""
    problem = transcribe(window, limits, fine)
    groups = iterate.new_groups(problem)
    shared, progress = initialise(problem, iterations)
    progress, _ = iterate_separable(problem.layout, groups, shared, progress, ITERATION_LIMIT)
    return conclude(window, problem, groups, shared, progress)


@inlined
def iterate_separable(
    layout: Layout, groups: list[JointGroup], shared: SharedVariables, progress: Progress, count: int
) -> tuple[Progress, bool]:
    """At most so many iterations. Returns the progress after them, and whether the last has been done."""
    # Most arms have one group. Taking it from the list once spares counting references to all its arrays.
    first, others, improved, done = groups[0], groups[1:], False, False
    for _ in range(count):
        schur = np.zeros((len(shared.step) + 1, len(shared.step)))
        worst = max(0.0, condense(layout, first, shared, progress, schur))
        for group in others:
            worst = max(worst, condense(layout, group, shared, progress, schur))
        improved, done = solve_shared_step(layout, shared, progress, schur, worst)
        if done:
            break
        inverse_step = max(0.0, back_substitute(layout, first, shared, progress, improved))
        for group in others:
            inverse_step = max(inverse_step, back_substitute(layout, group, shared, progress, improved))
        progress = take_step(layout, shared, progress, inverse_step)
    if done and improved:
        keep_if_best(first, improved)
        for group in others:
            keep_if_best(group, improved)
    return progress, done


@inlined
def conclude(
    window: Window,
    problem: Transcription,
    groups: list[JointGroup],
    shared: SharedVariables,
    progress: Progress,
) -> tuple[bool, int, Window]:
    """What `solve_separable` returns, from the state after the last iteration."""
    found = iterate.blank_solution(window, problem.layout, shared.best_times)
    for group in groups:
        iterate.extract_states(window, problem, group, found)
    return shared.best_times[0] < np.inf, progress.iteration + 1, found


@kernel
def initialise(problem: Transcription, iterations: int) -> tuple[SharedVariables, Progress]:
    """The state before the first iteration."""
    layout, segments = problem.layout, len(problem.times)
    size = layout.first_shared[-1]
    own = np.zeros((5, segments))
    shared = SharedVariables(np.zeros(size), np.zeros(size), own[0], own[1], own[2], own[3], own[4])
    copy_into(shared.times, problem.times)
    for s in range(segments):
        shared.best_times[s] = np.inf
        time_index = layout.first_shared[s]
        shared.values[time_index] = math.log(problem.times[s])
        if problem.corners[s] + problem.corners[s + 1] > 0:
            shared.duration_barriers[s] = DURATION_BARRIER * total(problem.times) / segments
        for k in range(layout.first_shared[s + 1] - time_index - 1):
            shared.values[time_index + 1 + k] = _along_line(problem, s, k)
    barrier = FIRST_BARRIER * total(shared.times) / len(layout.fractions)
    left = min(iterations, ITERATION_LIMIT)
    return shared, Progress(0, left, barrier, proximal_weight=1.0, step_length=0.0, converged=False)


@leaf
def _along_line(problem: Transcription, s: int, k: int) -> float:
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
def solve_shared_step(
    layout: Layout, shared: SharedVariables, progress: Progress, schur: Floats2D, worst: float
) -> tuple[bool, bool]:
    """Whether the iterate is the best so far, and the last. If not the last, solves for `shared.step`."""
    duration, best, feasible = total(shared.times), total(shared.best_times), worst <= FEASIBLE
    improved = feasible and duration < best and progress.iteration > 0  # a guess is no result
    if improved:
        copy_into(shared.best_times, shared.times)
    if (feasible and progress.converged) or progress.left <= 1 or not worst + duration < np.inf:
        return improved, True
    for s in range(len(shared.times)):
        time_index = layout.first_shared[s]
        duration_barrier = progress.barrier * shared.duration_barriers[s] / shared.times[s]
        proximal = progress.proximal_weight * (shared.times[s] + duration_barrier)
        schur[time_index, time_index] += proximal + shared.damping[s]
        schur[-1, time_index] += shared.times[s] - duration_barrier
    solve_dense_descent(schur, shared.step)
    return improved, False


@leaf_kernel
def take_step(layout: Layout, shared: SharedVariables, progress: Progress, inverse_step: float) -> Progress:
    """Choose the step's length, move the shared variables, and set the next barrier.

    `inverse_step` is the inverse of the length at which the first row would reach its bound.
    """
    longest = 0.0
    for s in range(len(shared.times)):
        step = shared.step[layout.first_shared[s]]
        longest = max(longest, abs(step))
        if step * shared.last_steps[s] < -(OSCILLATION**2):
            shared.damping[s] = DAMPING_GROWTH * (shared.damping[s] + progress.barrier)
        else:
            shared.damping[s] *= DAMPING_DECAY
        shared.last_steps[s] = step
    length = min(1.0, TO_BOUNDARY / inverse_step, LONGEST_STEP / longest)
    for k in range(len(shared.values)):
        shared.values[k] += length * shared.step[k]
    for s in range(len(shared.times)):
        shared.times[s] = math.exp(shared.values[layout.first_shared[s]])

    piece = total(shared.times) / len(layout.fractions)
    last, barrier, proximal_weight = LAST_BARRIER * piece, progress.barrier, progress.proximal_weight
    at_last = barrier <= 1.5 * last
    if progress.left <= FINAL_FREEZE:
        proximal_weight *= FREEZE_GROWTH
    else:
        # While durations still have far to go, a low barrier would jam the rows against their bounds.
        held = min(FIRST_BARRIER * piece, BARRIER_HOLD * longest**2 * piece, BARRIER_RISE * barrier)
        barrier = max(last, held, barrier * max(BARRIER_CUT, 1 - length))
        proximal_weight *= PROXIMAL_GROWTH if at_last and length > 0.5 else 1.0
    converged = at_last and longest < CONVERGED_STEP
    return Progress(progress.iteration + 1, progress.left - 1, barrier, proximal_weight, length, converged)
