"""The in-process driver: the whole search in one compiled loop."""

import numpy as np

from armpace.arrays import Floats, Ints
from armpace.jit import kernel
from armpace.planner.lanes import WIDTH
from armpace.planner.lookahead.newton.coordinator import agree, begin, propose
from armpace.planner.lookahead.newton.group import open_group
from armpace.planner.lookahead.newton.harvest import blank_candidate, write_states
from armpace.planner.lookahead.newton.problem import pose_problem
from armpace.planner.lookahead.newton.step import remember, report, respond
from armpace.planner.lookahead.window import Window


@kernel
def search_fused(
    points: Floats,
    notes: Floats,
    first: Ints,
    durations: Floats,
    states: Floats,
    limits: Floats,
    polish: bool,
    iterations: int,
) -> tuple[bool, int, tuple[Floats, Ints, Floats, Floats]]:
    """Whether a feasible curve was found, the iterations used, and a window's arrays after its points."""
    window = Window(points, notes, first, durations, states)  # numba is slow to take in a named tuple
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

    notes, first, durations, states = blank_candidate(window, layout, orders.best_times)
    for number, group in enumerate(groups):
        remember(group, progress)
        write_states(
            window, problem, group.best, number * WIDTH, min((number + 1) * WIDTH, joints), durations, states
        )
    return progress.best < np.inf, progress.iteration + 1, (notes, first, durations, states)
