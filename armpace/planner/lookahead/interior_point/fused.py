"""The in-process driver: the whole search in one compiled loop."""

import numpy as np

from armpace.core.constraints import LimitTable
from armpace.numerics.jit import kernel
from armpace.numerics.simd import WIDTH
from armpace.planner.lookahead.interior_point.coordinator import agree, begin, propose
from armpace.planner.lookahead.interior_point.group import open_group
from armpace.planner.lookahead.interior_point.harvest import blank_candidate, write_states
from armpace.planner.lookahead.interior_point.problem import pose_problem
from armpace.planner.lookahead.interior_point.step import remember, report, respond
from armpace.planner.window import Window


@kernel
def search_fused(
    window: Window, limits: LimitTable, polish: bool, iterations: int
) -> tuple[bool, int, Window]:
    """Whether a feasible curve was found, the iterations used, and the window with that curve."""
    problem = pose_problem(window, limits, polish)
    layout, joints = problem.layout, limits.shape[1]
    orders, progress = begin(problem, iterations)
    groups = [open_group(problem, low, min(low + WIDTH, joints)) for low in range(0, joints, WIDTH)]
    while True:
        schur, worst, crowding = np.zeros((len(orders.move) + 1, len(orders.move))), 0.0, 0.0
        for group in groups:
            worst = max(worst, report(layout, group, orders, progress, schur))
        progress = propose(layout, orders, progress, schur, worst)
        if progress.done:
            break
        for group in groups:
            crowding = max(crowding, respond(layout, group, orders, progress))
        progress = agree(layout, orders, progress, crowding)

    found = blank_candidate(window, layout, orders.best_times)
    for number, group in enumerate(groups):
        remember(group, progress)
        write_states(
            window,
            problem,
            group.best,
            number * WIDTH,
            min((number + 1) * WIDTH, joints),
            found.durations,
            found.states,
        )
    return progress.best < np.inf, progress.iteration + 1, found
