"""Spending spare actors and spare time on restarts."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from armpace.core.run_times import PhaseRun
from armpace.planner.fallback.ends import is_moving
from armpace.planner.lookahead.prices import HEADROOM, HERE, Prices, affordable, team_sizes
from armpace.planner.lookahead.restart import best_of, candidate_from
from armpace.planner.lookahead.search import MALFORMED, Phase, TimedTeam
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

NAME = "restarts"
MOST = 12  # for each actor; twice as many gain little more
TRIAL = 4  # for each actor, while it is not known how many fit
SHORTEST = 0.01  # s; in less, the round trip would leave no time for them
SHORTEST_WINDOW = 1.5  # s of motion; with less, sending their extra pieces loses more than they gain
LONGEST = 0.1  # s of waiting for them; they gain tenths of a percent, which is worth no more


class Spares:
    """Chooses, from what restarts have cost, how many actors make how many. They take one round trip."""

    def __init__(self, timer: Callable[[], float], team: TimedTeam) -> None:
        self._timer, self._team = timer, team
        self._prices = Prices()  # of one restart, among all that the actors make at once
        self._seed = 0

    def forecast(self, phase: Phase, segments: int, most: float) -> float:
        """Seconds to set aside for restarts after this phase: none, unless some fit in `most`."""
        if phase.restart is None or most < HEADROOM * SHORTEST or not (sizes := team_sizes(self._team.idle)):
            return 0.0
        actors, _ = self._share_out(sizes, segments, LONGEST)
        usual = actors * MOST * self._prices[actors].seconds(segments)
        return HEADROOM * min(max(HEADROOM * usual, SHORTEST), LONGEST, most / HEADROOM)

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> None:
        """Measure restarts on each number of actors that has no price yet, for at most so long."""
        for actors in team_sizes(self._team.idle):
            if not self._prices[actors].known:
                self.restart(window, spec, phase, actors, MOST, seconds)

    def run(
        self, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window after the restarts that fit in so many seconds, and an account of them."""
        seconds = min(seconds / HEADROOM, LONGEST)  # the rest is for the check, and for any later phase
        if phase.restart is None or seconds < SHORTEST or not _worthwhile(window, spec):
            return window, []
        if not (sizes := team_sizes(self._team.idle)):
            return window, []
        actors, each = self._share_out(sizes, window.segments, seconds)
        self._prices.pass_over(sizes, self._prices.cheapest(sizes, window.segments) if each else HERE)
        return self.restart(window, spec, phase, actors, each, seconds)

    def restart(
        self, window: Window, spec: MotionSpec, phase: Phase, actors: int, each: int, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window after `each` restarts on so many actors. Answers that are late go unused."""
        if phase.restart is None or not each:
            return window, []
        began, seeds = self._timer(), range(self._seed, self._seed + actors)
        self._seed += actors
        bare = MotionSpec(spec.limits, spec.deviation)  # the check here is against all of the rules
        with self._team.time_limit(seconds):
            answers = self._team.scatter(partial(phase.restart, window, bare, each), seeds)
        candidates = []
        for answer in answers:
            with suppress(*MALFORMED):
                candidates.append(candidate_from(answer, window))
        best, made = best_of(candidates, window, spec), each * len(candidates)
        spent, all_came = self._timer() - began, len(candidates) == actors
        # Actors that fail count as having taken all the time allowed, however soon they did.
        price = spent / made if all_came else max(spent, seconds) / max(made, each)
        self._prices[actors].observe(price, window.segments, all_came)
        return best, [
            PhaseRun(NAME, "complete" if made else "failed", made, spent, len(candidates) or actors)
        ]

    def _share_out(self, sizes: list[int], segments: int, seconds: float) -> tuple[int, int]:
        """How many actors to use, and how many restarts each has time for."""
        if trial := self._prices.unmeasured(sizes):
            return trial, TRIAL
        actors = self._prices.cheapest(sizes, segments)
        return actors, affordable(MOST, HEADROOM * actors * self._prices[actors].seconds(segments), seconds)


def _worthwhile(window: Window, spec: MotionSpec) -> bool:
    """An arm at rest would wait longer than they save, and they know nothing of torque."""
    moving = is_moving(window.states[0], spec.limits)
    return moving and window.duration >= SHORTEST_WINDOW and not window.flags["dynamics_active"].any()
