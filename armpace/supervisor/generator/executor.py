"""Optimisation within a budget for each cycle of a control loop.

Work is counted at its nominal cost, and no clock is read. So the same commands always give the same motion.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

from armpace.core.run_times import PhaseRun, RunningQuantile
from armpace.planner.lookahead.budget import PhaseOutcome, dropped
from armpace.planner.lookahead.optimise import Phase, is_optimal
from armpace.planner.lookahead.slices import nominal_iteration_time, optimise_in_slices
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

SLICE = 200e-6  # s of optimisation at a time, at most; several may fit in a cycle
CHOOSING, COMMITTING = 150e-6, 400e-6  # s to choose a splice point, and to commit a result
USUAL_ITERATIONS = 20.0  # that a phase costs as much as, until that has been counted
WITH_TORQUE = 8.0  # times as much, if torque or tool speed may bind
HEADROOM = 1.3  # times a high quantile of what phases have cost; one that overruns is lost


@dataclass(slots=True)
class _Job:
    window: Window
    slices: Generator[float, None, tuple[Window, int]]
    cost: float = 0.0  # s so far
    result: tuple[Window, int] | None = None


class SlicedExecutor:
    """The `PhaseExecutor` of a `TrajectoryGenerator`.

    Args:
        spec: What every phase will keep to.
        budget: Seconds of work that a cycle may have.
        period: Seconds of a cycle.

    Attributes:
        spent: Of this cycle's budget. Its owner adds its own work, and sets this to zero for each cycle.
    """

    def __init__(self, spec: MotionSpec, budget: float, period: float) -> None:
        self.budget, self.spent = budget, 0.0
        self._spec, self._period, self._slice = spec, period, min(SLICE, budget)
        self._iterations: dict[str, RunningQuantile] = {}  # by phase: its cost, in plain iterations
        self._job: _Job | None = None

    def has_room(self, seconds: float) -> bool:
        """Whether some work fits in this cycle. The first always does, since it cannot be divided."""
        return self.spent == 0 or self.spent + seconds <= self.budget

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        cost = HEADROOM * self._counted(phase).value * self._iteration(phase, segments)
        each_cycle = max(self.budget - self._slice / 2, self._slice / 2)
        return self._period * math.floor((cost + CHOOSING + 2 * COMMITTING) / each_cycle + 1)

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> Window:
        return window

    def run(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> PhaseOutcome | None:
        if (job := self._job) is None or job.window is not window:
            if is_optimal(window, spec):
                return window, []
            iteration = nominal_iteration_time(window.segments, spec, phase, window.dynamics_active)
            if phase.level and iteration > self.budget:  # polish is not worth a long cycle
                return window, [dropped(phase)]
            slices = optimise_in_slices(window, spec, phase, phase.max_iterations, self._slice)
            job = self._job = _Job(window, slices)
            self.spent += CHOOSING
        while job.result is None and seconds >= 0 and self.has_room(self._slice):
            self._advance(job)
        if seconds >= 0 and (job.result is None or not self.has_room(COMMITTING)):
            self.spent = math.inf
            return None
        self._job, self.spent = None, self.spent + COMMITTING
        iterations = job.cost / self._iteration(phase, window.segments)
        if job.result is None:
            self._counted(phase).observe(max(2 * iterations, self._counted(phase).value))
            return window, [dropped(phase)]
        self._counted(phase).observe(iterations)
        return job.result[0], [PhaseRun(phase.name, "complete", job.result[1], job.cost)]

    def _advance(self, job: _Job) -> None:
        try:
            cost = next(job.slices)
        except StopIteration as end:
            job.result = end.value
        else:
            job.cost, self.spent = job.cost + cost, self.spent + cost

    def _iteration(self, phase: Phase, segments: int) -> float:
        return nominal_iteration_time(segments, self._spec, phase, dynamics_active=False)

    def _counted(self, phase: Phase) -> RunningQuantile:
        if phase.name not in self._iterations:
            prior = USUAL_ITERATIONS * (1.0 if self._spec.robot is None else WITH_TORQUE)
            self._iterations[phase.name] = RunningQuantile(prior)
        return self._iterations[phase.name]
