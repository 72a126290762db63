"""Both methods of optimisation, with each joint kept by a worker. Results are the same to the last bit."""

from functools import reduce

import numpy as np

from armpace.cluster.pool import WorkerPool, stacked
from armpace.numerics.arrays import Flags, Floats
from armpace.planner.lookahead.classic.joint import JointOptimiser, Resolution, WaypointStates
from armpace.planner.lookahead.classic.legs import ROWS
from armpace.planner.lookahead.classic.solver import Joints, solve_classic
from armpace.planner.lookahead.interior_point import iterate
from armpace.planner.lookahead.interior_point.iterate import Progress, SharedVariables
from armpace.planner.lookahead.interior_point.kkt import back_substitute, condense, keep_if_best
from armpace.planner.lookahead.interior_point.solver import initialise, solve_shared_step, take_step
from armpace.planner.lookahead.interior_point.transcription import Transcription, transcribe
from armpace.planner.lookahead.optimise import Phase, Solution, solve, solve_with_lazy_tubes
from armpace.planner.otg.profile import COLUMNS
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window


class DistributedSolver:
    """A `Solver` that hands the joints to a pool. It raises `ClusterError` if the pool fails."""

    def __init__(self, pool: WorkerPool) -> None:
        self._pool = pool

    def __call__(
        self, window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
    ) -> Solution:
        if phase.classic:
            joints = _RemoteJoints(self._pool)
            return Solution(*solve_classic(joints, window, spec.limits, phase.level, iterations))
        if margin is not None:  # torque and tool speed couple the joints
            return solve(window, spec, phase, iterations, margin)
        return solve_with_lazy_tubes(self._solve_interior_point, window, spec, phase, iterations, margin)

    def _solve_interior_point(
        self, window: Window, spec: MotionSpec, phase: Phase, iterations: int, margin: float | None
    ) -> Solution:
        """The loop of `solve_separable`, in two rounds an iteration."""
        problem = transcribe(window, spec.limits.table, phase.level > 0)
        layout = problem.layout
        shared, progress = initialise(problem, iterations)
        self._pool.assign(JointWorker, spec.limits.joints, problem)
        while True:
            parts, worst = zip(*self._pool.call("condense", shared, progress), strict=True)
            schur = reduce(np.add, stacked(parts, (len(shared.step) + 1, len(shared.step))))
            improved, done = solve_shared_step(layout, shared, progress, schur, stacked(worst, ()).max())
            if done:
                break
            inverse_steps = self._pool.call("back_substitute", shared, progress, improved)
            progress = take_step(layout, shared, progress, stacked(inverse_steps, ()).max())

        if shared.best_times[0] == np.inf:
            return Solution(None, progress.iteration + 1)
        found = iterate.blank_solution(window, layout, shared.best_times)
        for joint, own in enumerate(self._pool.call("states", window, shared.best_times, improved)):
            found.states[:, :, joint] = own
        return Solution(found, progress.iteration + 1)


class JointWorker:
    """One joint's spline, slacks and duals, from the first round to the last."""

    def __init__(self, joint: int, problem: Transcription) -> None:
        self._problem = problem
        self._group = iterate.new_group(problem, joint, joint + 1)

    def condense(self, shared: SharedVariables, progress: Progress) -> tuple[Floats, float]:
        """This joint's part of the Schur complement, and its worst squared row value."""
        schur = np.zeros((len(shared.step) + 1, len(shared.step)))
        return schur, condense(self._problem.layout, self._group, shared, progress, schur)

    def back_substitute(self, shared: SharedVariables, progress: Progress, improved: bool) -> float:
        """The inverse of the longest step that this joint can take."""
        return back_substitute(self._problem.layout, self._group, shared, progress, improved)

    def states(self, window: Window, best_times: Floats, improved: bool) -> Floats:
        """This joint's states on the best iterate, shape (pieces + 1, 4)."""
        keep_if_best(self._group, improved)
        found = iterate.blank_solution(window, self._problem.layout, best_times)
        iterate.extract_states(window, self._problem, self._group, found)
        return found.states[:, :, self._group.begin].copy()


class _RemoteJoints(Joints):
    """The classic method's joints, each call on them being one round."""

    def __init__(self, pool: WorkerPool) -> None:
        self._pool = pool

    def load(self, incumbent: WaypointStates) -> None:
        self._pool.assign(JointOptimiser, incumbent.limits.shape[1], incumbent)

    def check(self, durations: Floats) -> Flags:
        return stacked(self._pool.call("check", durations), durations.shape, np.bool_)

    def try_passing(self, point: int, offers: Floats) -> Floats:
        return stacked(self._pool.call("try_passing", point, offers), offers.shape)

    def pass_through(self, point: int, durations: Floats) -> None:
        self._pool.call("pass_through", point, durations)

    def shift(
        self, allowed: Floats, weights: Floats, free: Flags, resolution: Resolution, keep: bool
    ) -> Floats:
        return stacked(self._pool.call("shift", allowed, weights, free, resolution, keep), allowed.shape)

    def profiles(self, durations: Floats, keep: bool) -> Floats:
        return stacked(self._pool.call("profiles", durations, keep), (len(durations), ROWS, COLUMNS))
