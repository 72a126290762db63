"""The driver for a team: the fused loop's own steps, with each joint's group kept by a worker."""

from functools import reduce

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.interior_point.coordinator import Orders, Progress, agree, begin, propose
from armpace.planner.lookahead.interior_point.group import open_group
from armpace.planner.lookahead.interior_point.harvest import blank_candidate, write_states
from armpace.planner.lookahead.interior_point.problem import Problem, pose_problem
from armpace.planner.lookahead.interior_point.step import remember, report, respond
from armpace.planner.lookahead.search import Outcome, Team, stacked
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window


def search_with_team(team: Team, window: Window, spec: MotionSpec, polish: bool, iterations: int) -> Outcome:
    """Search in two rounds an iteration. The result is that of `search_fused`."""
    problem = pose_problem(window, spec.limits.table, polish)
    layout = problem.layout
    orders, progress = begin(problem, iterations)
    team.hire(JointWorker, spec.limits.joints, problem)
    while True:
        shares, worst = zip(*team.ask("report", orders, progress), strict=True)
        schur = reduce(np.add, stacked(shares, (len(orders.move) + 1, len(orders.move))))
        progress = propose(layout, orders, progress, schur, stacked(worst, ()).max())
        if progress.done:
            break
        progress = agree(layout, orders, progress, stacked(team.ask("respond", orders, progress), ()).max())

    if progress.best == np.inf:
        return Outcome(None, progress.iteration + 1)
    found = blank_candidate(window, layout, orders.best_times)
    for joint, own in enumerate(team.ask("harvest", window, progress, found.durations)):
        found.states[:, :, joint] = own
    return Outcome(found, progress.iteration + 1)


class JointWorker:
    """One joint's curve, slacks and duals, from the first round of a search to the last."""

    def __init__(self, joint: int, problem: Problem) -> None:
        self._joint = joint
        self._problem = problem
        self._group = open_group(problem, joint, joint + 1)

    def report(self, orders: Orders, progress: Progress) -> tuple[Floats, float]:
        """This joint's share of the equations for the shared unknowns, and its worst squared row value."""
        schur = np.zeros((len(orders.move) + 1, len(orders.move)))
        return schur, report(self._problem.layout, self._group, orders, progress, schur)

    def respond(self, orders: Orders, progress: Progress) -> float:
        """The greatest share of any row's room that this joint's step takes."""
        return respond(self._problem.layout, self._group, orders, progress)

    def harvest(self, window: Window, progress: Progress, durations: Floats) -> Floats:
        """This joint's states on the best curve, shape (pieces + 1, 4)."""
        states = np.zeros((len(durations) + 1, *window.states.shape[1:]))
        remember(self._group, progress)
        write_states(window, self._problem, self._group.best, self._joint, self._joint + 1, durations, states)
        return states[:, :, self._joint].copy()
