"""One phase of optimisation, spread over the cycles of a control loop. It needs no thread and no clock."""

from collections.abc import Generator
from functools import partial

from armpace.planner.lookahead import cost
from armpace.planner.lookahead.coupled import solver as coupled
from armpace.planner.lookahead.interior_point.iterate import new_groups
from armpace.planner.lookahead.interior_point.solver import conclude, initialise, iterate_separable
from armpace.planner.lookahead.interior_point.transcription import Transcription, transcribe
from armpace.planner.lookahead.optimise import (
    Phase,
    Solution,
    dynamic_limits,
    in_one_step,
    optimise_stepwise,
    solve,
    solve_stepwise_with_lazy_tubes,
)
from armpace.planner.lookahead.steps import Steps, slice_steps
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

DYNAMIC_MESH = 1.5  # times the usual pieces, in a fine mesh that torque or tool speed has shaped


def optimise_in_slices(
    window: Window, spec: MotionSpec, phase: Phase, iterations: int, seconds: float
) -> Generator[float, None, tuple[Window, int]]:
    """`optimise`, a slice at each `next`, with the same result to the last bit. It may be left unfinished.

    A slice costs no more than `seconds`, unless it is a single step: a set-up, an iteration or a check. The
    `next` after the last slice does no work. A solve by the classic method is one step, of infinite cost.

    Yields:
        The nominal cost of the slice that has just been done, s: see `cost.py`.
    """
    if phase.classic:
        solver = partial(in_one_step, solve)
    else:
        solver = partial(solve_stepwise_with_lazy_tubes, _solve_interior_point)
    return slice_steps(optimise_stepwise(window, spec, phase, iterations, solver), seconds)


def nominal_iteration_time(segments: int, spec: MotionSpec, phase: Phase, dynamics_active: bool) -> float:
    """Seconds for an iteration on a usual window with no bound on deviation, for forecasts."""
    joints = 1 if spec.deviation == 0 else spec.limits.joints
    pieces = segments * phase.pieces * (DYNAMIC_MESH if dynamics_active and phase.level else 1)
    size = cost.Size(round(pieces), shared=segments, joints=joints)
    return cost.coupled_iteration(size, False) if dynamics_active else cost.separable_iteration(size)


def _solve_interior_point(
    window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
) -> Steps[Solution]:
    yield partial(cost.transcription, window.segments * phase.pieces, spec.limits.joints)
    problem = transcribe(window, spec.limits.table, phase.level > 0)
    if margin is None:
        feasible, used, found = yield from _solve_separable(window, problem, iterations)
    else:
        feasible, used, found = yield from _solve_coupled(window, problem, iterations, spec, margin)
    return Solution(found if feasible else None, used)


# These make the calls of the kernels `solve_separable` and `solve_coupled`, but Python holds the state.


def _solve_separable(
    window: Window, problem: Transcription, iterations: int
) -> Steps[tuple[bool, int, Window]]:
    size = _size(problem)
    yield partial(cost.set_up, size)
    groups, done = new_groups(problem), False
    shared, progress = initialise(problem, iterations)
    while not done:
        yield partial(cost.separable_iteration, size)
        progress, done = iterate_separable(problem.layout, groups, shared, progress, 1)
    yield partial(cost.conclusion, size)
    return conclude(window, problem, groups, shared, progress)


def _solve_coupled(
    window: Window, problem: Transcription, iterations: int, spec: MotionSpec, margin: float
) -> Steps[tuple[bool, int, Window]]:
    size = _size(problem)
    yield partial(cost.set_up, size)
    groups, done = new_groups(problem), False
    shared, progress = initialise(problem, min(iterations, coupled.ITERATION_LIMIT))
    yield partial(cost.collocation, size)
    coupling = coupled.new_coupling(problem, dynamic_limits(window, spec, margin))
    while not done:
        renews = coupled.renews_derivatives(progress.iteration, coupling.dynamics.careful)
        yield partial(cost.coupled_iteration, size, renews or progress.iteration == 0)
        progress, done = coupled.iterate_coupled(problem, groups, coupling, shared, progress)
    yield partial(cost.conclusion, size)
    feasible, used, found = conclude(window, problem, groups, shared, progress)
    coupled.flag_active_segments(window, problem.layout, coupling, found.flags)
    return feasible, used, found


def _size(problem: Transcription) -> cost.Size:
    layout = problem.layout
    return cost.Size(len(layout.fractions), layout.first_shared.item(-1), problem.points.shape[1])
