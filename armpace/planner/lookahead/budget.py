"""Fitting optimisation into the time that is left: measure each phase, trim its iterations, then drop it.

Only improvement is ever given up. The fallback and the feasibility check are not phases.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

from armpace.core.run_times import PhaseRun, RunningQuantile
from armpace.planner.lookahead.optimise import Phase, Solver, is_optimal, optimise, solve
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

FIRST_PATIENCE = 2  # times that a phase is passed over as too slow before it is measured afresh
LONGEST_PATIENCE = 64  # so a phase that really is too slow overruns once in this many
TRIAL_RUNS = 2  # that measuring afresh may take; only later ones show that the phase fits again
HEADROOM = 2.0  # times its usual cost that a phase is allowed, for windows that are harder than usual

PhaseOutcome: TypeAlias = tuple[Window, list[PhaseRun]]  # the best window found, and what was tried


class PhaseExecutor(Protocol):
    """Runs phases against deadlines, and learns their run times as it does."""

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        """Seconds to set aside for a phase, infinite if unmeasured. What is optional must fit in `spare`."""

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> Window:
        """Measure a phase, waiting no longer than this for another process. Returns the window after it."""

    def run(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> PhaseOutcome | None:
        """What a phase comes to in so many seconds.

        An executor that shares a control loop gives None if it is not done. It goes on at the next call with
        the same window, and the seconds that are left by then.
        """


class RunTimeEstimate:
    """Seconds for one iteration, from measurements. An estimate that keeps its phase from running expires.

    Args:
        size: How the work grows with a window's segments.
    """

    def __init__(self, size: Callable[[int], float] = float) -> None:
        self._size = size
        self._rate = RunningQuantile(math.inf)
        self._refusals, self._patience = 0, FIRST_PATIENCE
        self._last = math.inf  # rate, which outlives expiry
        self._runs = 0  # since it last expired

    @property
    def known(self) -> bool:
        """Whether there is a measurement that has not expired."""
        return self._rate.value < math.inf

    def seconds(self, segments: int) -> float:
        """For one iteration on a window of so many segments; infinite if that is not known."""
        return self._rate.value * self._size(segments)

    def last_seconds(self, segments: int) -> float:
        """The same by the latest measurement alone, even if that has expired."""
        return self._last * self._size(segments)

    def observe(self, seconds: float, segments: int, complete: bool) -> None:
        """Note what one iteration took, in a run that was complete or not."""
        self._runs += 1
        if complete and self._runs > TRIAL_RUNS:
            self._refusals, self._patience = 0, FIRST_PATIENCE
        self._last = seconds / self._size(segments)
        self._rate.observe(self._last)

    def pass_over(self) -> None:
        """Note that the phase did not run because of this estimate."""
        self._refusals += self.known
        if self._refusals >= self._patience:
            self._rate, self._runs = RunningQuantile(math.inf), 0
            self._refusals, self._patience = 0, min(2 * self._patience, LONGEST_PATIENCE)


class PhaseStatistics:
    """What has been measured of one phase."""

    def __init__(self, phase: Phase) -> None:
        self.iteration_time = RunTimeEstimate()  # in this process
        self.iterations = RunningQuantile(math.inf)  # that it wants; `max_iterations` is only a cap
        self._phase = phase

    @property
    def usual_iterations(self) -> float:
        return min(max(self.iterations.value, self._phase.min_iterations), self._phase.max_iterations)

    def allowance(self, each: float) -> float:
        """Seconds to allow for the whole phase, if an iteration takes `each`."""
        return HEADROOM * self.usual_iterations * each


class Budget:
    """The `PhaseExecutor` for this process.

    A log records each reading of the timer, so their number and order must stay as they are for it to replay.

    Args:
        timer: Gives the time in seconds, from any origin.
        solver: A simulation gives one that takes time on its own clock.
    """

    def __init__(self, timer: Callable[[], float], solver: Solver = solve) -> None:
        self._timer, self._solver = timer, solver
        self._statistics: dict[str, PhaseStatistics] = {}

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        statistics = self.statistics(phase)
        return statistics.allowance(statistics.iteration_time.seconds(segments))

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> Window:
        estimate = self.statistics(phase).iteration_time
        return self.measure(window, spec, phase, phase.max_iterations, self._solver, estimate)[0]

    def run(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> PhaseOutcome:
        if not seconds > 0:
            return window, [dropped(phase)]
        if is_optimal(window, spec):
            return window, []
        window, run = self.run_until(window, spec, phase, self._timer() + seconds)
        return window, [run]

    def statistics(self, phase: Phase) -> PhaseStatistics:
        if phase.name not in self._statistics:
            self._statistics[phase.name] = PhaseStatistics(phase)
        return self._statistics[phase.name]

    def run_until(
        self, window: Window, spec: MotionSpec, phase: Phase, deadline: float
    ) -> tuple[Window, PhaseRun]:
        """Run as many iterations as should be over when the timer reads `deadline`."""
        estimate, run = self.statistics(phase).iteration_time, None
        if not estimate.known and self._timer() < deadline:  # the shortest run that gives a measurement
            window, run = self.measure(window, spec, phase, phase.min_iterations, self._solver, estimate)
            if run.outcome == "complete":
                return window, run
        each = estimate.seconds(window.segments)
        iterations = affordable(phase.max_iterations, each, deadline - self._timer())
        if iterations >= phase.min_iterations:
            return self.measure(window, spec, phase, iterations, self._solver, estimate)
        if run is None:
            estimate.pass_over()
        return window, run or dropped(phase)

    def measure(
        self,
        window: Window,
        spec: MotionSpec,
        phase: Phase,
        iterations: int,
        solver: Solver,
        estimate: RunTimeEstimate,
    ) -> tuple[Window, PhaseRun]:
        """Run a phase, and bring the estimate for its solver up to date."""
        wanted, began = self.statistics(phase).iterations, self._timer()
        better, used = optimise(window, spec, phase, iterations, solver)
        trimmed = used >= iterations and iterations < phase.max_iterations
        seconds = self._timer() - began
        if used:
            estimate.observe(seconds / used, window.segments, not trimmed)
            if not trimmed or used > wanted.value:
                wanted.observe(used)
        return better, PhaseRun(phase.name, "trimmed" if trimmed else "complete", used, seconds)


def dropped(phase: Phase) -> PhaseRun:
    """The record of a phase for which there was no time."""
    return PhaseRun(phase.name, "dropped", 0, 0.0)


def affordable(most: int, each: float, seconds: float) -> int:
    """How many iterations at `each` seconds fit."""
    if not (seconds > 0 and each < math.inf):
        return 0
    return most if each * most <= seconds else int(seconds / each)
