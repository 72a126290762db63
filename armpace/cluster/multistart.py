"""Multi-start: spare actors optimise again, from the incumbent with its durations perturbed.

The solver finds nearly the same durations of segments from any start, but it never moves the breakpoints
inside them. So each piece is perturbed by itself too, and that is where the gain comes from.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from armpace.cluster.placement import IN_PROCESS, Estimates, pool_sizes
from armpace.cluster.pool import MALFORMED, WorkerPool, stacked
from armpace.core.run_times import PhaseRun
from armpace.numerics.arrays import Floats, Ints
from armpace.planner.fallback.extend import is_moving
from armpace.planner.feasibility import Comparison, compare
from armpace.planner.lookahead.budget import HEADROOM, affordable
from armpace.planner.lookahead.optimise import NEWTON, Phase, Solution, optimise, solve
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

NAME = "restarts"
MOST_RESTARTS = 12  # for each actor; twice as many gain little more
TRIAL_RESTARTS = 4  # for each actor, while it is not known how many fit
SHORTEST = 0.01  # s; in less, the round trip would leave no time for them
SHORTEST_WINDOW = 1.5  # s of motion; with less, sending their extra pieces loses more than they gain
LONGEST = 0.1  # s of waiting for them; they gain tenths of a percent, which is worth no more

SEGMENT_SPREAD = 0.3  # standard deviation of the logarithm of a segment's duration
PIECE_SPREAD = 0.08  # and of a piece's; twice this leaves pieces so uneven that later phases lose more
GROWTH = 1.1  # times as many pieces as before that a result may have, since they must all go down the wire
ITERATIONS = 40  # for one restart; few need half as many


class MultiStart:
    """Chooses, from what restarts have taken, how many actors make how many. They take one round trip."""

    def __init__(self, timer: Callable[[], float], pool: WorkerPool) -> None:
        self._timer, self._pool = timer, pool
        self._estimates = Estimates()  # of one restart, among all that the actors make at once
        self._seed = 0

    def forecast(self, phase: Phase, segments: int, most: float) -> float:
        """Seconds to set aside for restarts after this phase: none, unless some fit in `most`."""
        if phase.classic or most < HEADROOM * SHORTEST or not (sizes := pool_sizes(self._pool.idle)):
            return 0.0
        actors, _ = self._allocate(sizes, segments, LONGEST)
        usual = actors * MOST_RESTARTS * self._estimates[actors].seconds(segments)
        return HEADROOM * min(max(HEADROOM * usual, SHORTEST), LONGEST, most / HEADROOM)

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> None:
        """Measure restarts on each number of actors that has no estimate yet, for at most so long."""
        for actors in pool_sizes(self._pool.idle):
            if not self._estimates[actors].known:
                self.restart(window, spec, phase, actors, MOST_RESTARTS, seconds)

    def run(
        self, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window after the restarts that fit in so many seconds, and a record of them."""
        seconds = min(seconds / HEADROOM, LONGEST)  # the rest is for the check, and for any later phase
        if phase.classic or seconds < SHORTEST or not _worthwhile(window, spec):
            return window, []
        if not (sizes := pool_sizes(self._pool.idle)):
            return window, []
        actors, each = self._allocate(sizes, window.segments, seconds)
        preferred = self._estimates.quickest(sizes, window.segments) if each else IN_PROCESS
        self._estimates.pass_over(sizes, preferred)
        return self.restart(window, spec, phase, actors, each, seconds)

    def restart(
        self, window: Window, spec: MotionSpec, phase: Phase, actors: int, each: int, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window after `each` restarts on so many actors. Answers that are late go unused."""
        if phase.classic or not each:
            return window, []
        began, seeds = self._timer(), range(self._seed, self._seed + actors)
        self._seed += actors
        bare = MotionSpec(spec.limits, spec.deviation)  # the check here is against the whole specification
        with self._pool.time_limit(seconds):
            answers = self._pool.scatter(partial(restart_chain, window, bare, each), seeds)
        proposals = []
        for answer in answers:
            with suppress(*MALFORMED):
                proposals.append(_as_proposal(answer, window))
        best, made = _best_of(proposals, window, spec), each * len(proposals)
        spent, all_came = self._timer() - began, len(proposals) == actors
        # Actors that fail count as having taken all the time allowed, however soon they did.
        seconds_each = spent / made if all_came else max(spent, seconds) / max(made, each)
        self._estimates[actors].observe(seconds_each, window.segments, all_came)
        return best, [PhaseRun(NAME, "complete" if made else "failed", made, spent, len(proposals) or actors)]

    def _allocate(self, sizes: list[int], segments: int, seconds: float) -> tuple[int, int]:
        """How many actors to use, and how many restarts each has time for."""
        if trial := self._estimates.unmeasured(sizes):
            return trial, TRIAL_RESTARTS
        actors = self._estimates.quickest(sizes, segments)
        each = HEADROOM * actors * self._estimates[actors].seconds(segments)
        return actors, affordable(MOST_RESTARTS, each, seconds)


def _worthwhile(window: Window, spec: MotionSpec) -> bool:
    """An arm at rest would wait longer than they save, and they know nothing of torque."""
    moving = is_moving(window.states[0], spec.limits)
    return moving and window.duration >= SHORTEST_WINDOW and not window.dynamics_active


def _as_proposal(answer: Any, window: Window) -> Window:
    """What `restart_chain` returned in another process, as a window that is safe to check.

    Raises:
        ValueError, TypeError: It is not three arrays of the right shapes.
    """
    first, durations, states = answer
    pieces, flags = len(durations), window.flags.copy()
    flags["optimised"] = 1
    first = stacked([first], window.first.shape, np.int64)[0]
    durations = stacked([durations], (pieces,))[0]
    states = stacked([states], (pieces + 1, *window.states.shape[1:]))[0]
    return Window(window.points, window.constraints, flags, first, durations, states)


def _best_of(proposals: list[Window], window: Window, spec: MotionSpec) -> Window:
    """The fastest proposal that passes the check, or else the window."""
    for proposal in sorted(proposals, key=lambda proposal: proposal.duration):
        small = len(proposal.durations) <= GROWTH * len(window.durations)
        if small and compare(proposal, window, spec) is Comparison.BETTER:
            return proposal
    return window


def restart_chain(window: Window, spec: MotionSpec, count: int, seed: int) -> tuple[Ints, Floats, Floats]:
    """An actor's task: `first`, durations and states after so many restarts, each from the best so far."""
    most, (phase,) = GROWTH * len(window.durations), NEWTON.each_waypoint
    for random in np.random.default_rng(seed).spawn(count):
        found, _ = optimise(window, spec, phase, ITERATIONS, partial(_solve_perturbed, random))
        window = found if len(found.durations) <= most else window
    return window.first, window.durations, window.states


def _solve_perturbed(random: np.random.Generator, window: Window, *arguments: Any) -> Solution:
    """`solve`, from the same path with each piece at its own speed: not feasible, but a good first guess."""
    by_segment = np.repeat(random.normal(0.0, SEGMENT_SPREAD, window.segments), np.diff(window.first))
    slower = np.exp(by_segment + random.normal(0.0, PIECE_SPREAD, len(by_segment)))
    states = window.states.copy()
    states[1:-1] /= slower[1:, None, None] ** np.arange(4)[:, None]  # the two ends are given
    return solve(window._replace(durations=window.durations * slower, states=states), *arguments)
