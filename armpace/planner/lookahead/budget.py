"""Fitting search into the time that is left: measure each phase, trim its candidates, then drop it.

Only improvement is ever given up. The floor and the check of every candidate are not phases.

Given a team, a phase runs where it has been measured to be quickest: here, or on some number of actors.
The other places are measured again now and then, and time that is left over goes on restarts.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from armpace.errors import ClusterError
from armpace.planner.lookahead.improve import improve, is_optimal
from armpace.planner.lookahead.prices import HEADROOM, HERE, Prices, affordable, team_sizes
from armpace.planner.lookahead.prices import RunningQuantile as RunningQuantile
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import MALFORMED, Phase, Team, TimedTeam
from armpace.planner.lookahead.search import PhaseRun as PhaseRun
from armpace.planner.lookahead.spares import Spares
from armpace.planner.lookahead.window import STRAINED, Window

ROUND_SEGMENTS = 32  # a round over actors is mostly messages; this many segments of work cost as much again
SHORTEST_TRIAL = 0.1  # s to measure a phase on actors; it is some 30 rounds, so less would only fail
LONGEST_TRIAL = 0.6  # s, and so the longest that a hung actor can keep new waypoints waiting in one


class _Account:
    """All that has been measured of one phase."""

    def __init__(self) -> None:
        self.prices = Prices(lambda segments: 1 + segments / ROUND_SEGMENTS)
        self.wanted = RunningQuantile(math.inf)  # candidates; `Phase.most` is only a cap
        self.joints = 0  # a search has no use for more actors

    def candidates(self, phase: Phase) -> float:
        """How many the phase usually takes."""
        return min(max(self.wanted.value, phase.least), phase.most)

    def usual(self, phase: Phase, place: int, segments: int) -> float:
        """Seconds for the whole phase; infinite if that is not known."""
        return self.candidates(phase) * self.prices[place].seconds(segments)

    def places(self, idle: int) -> list[int]:
        """Where the phase could run while so many actors are idle."""
        return [HERE, *team_sizes(min(idle, self.joints))]

    def place(self, phase: Phase, segments: int, idle: int, seconds: float) -> tuple[int, float]:
        """Where to run the phase in so many seconds, and how many of them actors may take."""
        places = self.places(idle)
        if (trial := self.prices.unmeasured(places)) and self.prices[HERE].known:
            left = seconds - HEADROOM * self.usual(phase, HERE, segments)  # it may have to be done here yet
            if left >= SHORTEST_TRIAL:
                return trial, min(left, LONGEST_TRIAL)
        best = self.prices.cheapest(places, segments) if self.prices[HERE].known else HERE
        return best, 0.0 if best == HERE else min(seconds, HEADROOM * self.usual(phase, best, segments))


class Budget:
    """Runs phases against deadlines, and learns their costs as it does.

    Args:
        timer: Gives the time in seconds, from any origin.
        team: Actors, for the phases that are quicker there and for restarts.
    """

    def __init__(self, timer: Callable[[], float], team: TimedTeam | None = None) -> None:
        self._timer = timer
        self._team = team
        self._accounts: defaultdict[str, _Account] = defaultdict(_Account)
        self._spares = None if team is None else Spares(timer, team)

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        """Seconds to set aside for a phase, infinite if unmeasured. What is optional must fit in `spare`."""
        account = self._accounts[phase.name]
        here = HEADROOM * account.usual(phase, HERE, segments)
        if self._team is None or self._spares is None or not (idle := self._team.idle):
            return here
        place, there = account.place(phase, segments, idle, math.inf)
        if place != HERE and not account.prices[place].known:
            place, there = account.place(phase, segments, idle, spare)
        needed = here if place == HERE else max(there, min(there + here, spare))
        return max(needed, min(needed + self._spares.forecast(phase, segments), spare))

    def calibrate(self, window: Window, rules: Rules, phase: Phase, seconds: float) -> Window:
        """Measure a phase in each place, on actors for at most so long. Returns the window after it."""
        account = self._accounts[phase.name]
        better, _ = self._measure(window, rules, phase, phase.most, None)
        if self._team is not None and self._spares is not None:
            for actors in account.places(self._team.idle)[1:]:
                self._on_team(self._team, actors, window, rules, phase, seconds)
            self._spares.calibrate(better, rules, phase, seconds)
        return better

    def run_all(self, window: Window, rules: Rules, phases: Sequence[Phase], deadline: float) -> Window:
        """Run phases in turn until the timer reads `deadline`."""
        for phase in phases:
            window, _ = self.run(window, rules, phase, deadline - self._timer())
        return window

    def run(
        self, window: Window, rules: Rules, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window that a phase finds in so many seconds, and what was tried to find it."""
        if not seconds > 0:
            return window, [PhaseRun(phase.name, "dropped", 0, 0.0)]
        if is_optimal(window, rules):
            return window, []
        deadline = self._timer() + seconds
        runs: list[PhaseRun] = []
        if self._team is not None:
            window, runs = self._on_team_if_best(self._team, window, rules, phase, seconds)
        if not runs or runs[0].outcome != "complete":
            window, run = self._here(window, rules, phase, deadline)
            runs.append(run)
        if self._spares is not None and runs[-1].outcome == "complete":
            window, more = self._spares.run(window, rules, phase, deadline - self._timer())
            runs += more
        return window, runs

    def _on_team_if_best(
        self, team: TimedTeam, window: Window, rules: Rules, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        account, idle = self._accounts[phase.name], team.idle
        if phase.strained and window.notes[:, STRAINED].any():  # that search is not per joint
            return window, []
        place, seconds = account.place(phase, window.segments, idle, seconds)
        account.prices.pass_over(account.places(idle), place)
        return (window, []) if place == HERE else self._on_team(team, place, window, rules, phase, seconds)

    def _on_team(
        self, team: TimedTeam, actors: int, window: Window, rules: Rules, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        account, began = self._accounts[phase.name], self._timer()
        price, candidates = account.prices[actors], phase.most
        if price.known:
            candidates = affordable(phase.most, price.seconds(window.segments), seconds)
        if candidates < phase.least:
            return window, []
        team.use(actors)
        try:
            with team.time_limit(seconds):
                window, run = self._measure(window, rules, phase, candidates, team, actors)
        except (ClusterError, *MALFORMED):
            price.observe(
                seconds / account.candidates(phase), window.segments, False
            )  # however soon it failed
            run = PhaseRun(phase.name, "failed", 0, self._timer() - began, True, actors)
        return window, [run]

    def _here(self, window: Window, rules: Rules, phase: Phase, deadline: float) -> tuple[Window, PhaseRun]:
        price = self._accounts[phase.name].prices[HERE]
        run = PhaseRun(phase.name, "dropped", 0, 0.0)
        if not price.known and self._timer() < deadline:  # the shortest run that gives a measurement
            window, run = self._measure(window, rules, phase, phase.least, None)
            if run.outcome == "complete":
                return window, run
        candidates = affordable(phase.most, price.seconds(window.segments), deadline - self._timer())
        if candidates >= phase.least:
            return self._measure(window, rules, phase, candidates, None)
        if run.outcome == "dropped":
            price.pass_over()
        return window, run

    def _measure(
        self,
        window: Window,
        rules: Rules,
        phase: Phase,
        candidates: int,
        team: Team | None,
        place: int = HERE,
    ) -> tuple[Window, PhaseRun]:
        account, began = self._accounts[phase.name], self._timer()
        better, used = improve(window, rules, phase, candidates, team)
        trimmed = used >= candidates and candidates < phase.most
        seconds = self._timer() - began
        account.joints = rules.limits.joints
        if used:
            account.prices[place].observe(seconds / used, window.segments, not trimmed)
            if not trimmed or used > account.wanted.value:
                account.wanted.observe(used)
        run = PhaseRun(phase.name, "trimmed" if trimmed else "complete", used, seconds, place != HERE, place)
        return better, run
