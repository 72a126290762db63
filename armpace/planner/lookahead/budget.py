"""Fitting search into the time that is left: measure each phase, trim its candidates, then drop it.

Only improvement is ever given up. The floor and the check of every candidate are not phases.

Given a team, a phase runs where it has been measured to be quickest: here, or on some number of actors.
The other places are measured again now and then, and time that is left over goes on restarts.
"""

import math
from collections.abc import Callable, Sequence

from armpace.core.run_times import PhaseRun
from armpace.errors import ClusterError
from armpace.planner.fallback.ends import is_moving
from armpace.planner.lookahead.improve import improve, is_optimal
from armpace.planner.lookahead.placement import Account, Place
from armpace.planner.lookahead.prices import HERE, affordable
from armpace.planner.lookahead.search import MALFORMED, Phase, TimedTeam
from armpace.planner.lookahead.spares import Spares
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

# Shares of the time that is said to be spare. Putting off a plan by all of it costs several percent of the
# motion time where waypoints are close, and these two gain far less.
TRIAL_SHARE = 0.3
RESTART_SHARE = 0.1


class Budget:
    """Runs phases against deadlines, and learns their costs as it does.

    Args:
        timer: Gives the time in seconds, from any origin.
        team: Actors, for the phases that are quicker there and for restarts.
    """

    def __init__(self, timer: Callable[[], float], team: TimedTeam | None = None) -> None:
        self._timer = timer
        self._team = team
        self._accounts: dict[str, Account] = {}  # in the order in which phases run
        self._spares = None if team is None else Spares(timer, team)

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        """Seconds to set aside for a phase, infinite if unmeasured. What is optional must fit in `spare`."""
        account = self._account(phase)
        here = account.allowance(HERE, segments)
        if self._team is None or self._spares is None:
            return here
        idle = self._team.idle
        place = self._trial(account, segments, idle, TRIAL_SHARE * spare) or account.quickest(segments, idle)
        fallback = 0.0 if place.actors == HERE else here
        wished = place.seconds + fallback + self._spares.forecast(phase, segments, RESTART_SHARE * spare)
        return max(place.seconds, min(wished, spare))

    def calibrate(self, window: Window, spec: MotionSpec, phase: Phase, seconds: float) -> Window:
        """Measure a phase in each place, on actors for at most so long. Returns the window after it."""
        better, _ = self._measure(window, spec, phase, phase.most, HERE)
        if self._team is not None and self._spares is not None:
            for actors in self._account(phase).places(self._team.idle)[1:]:
                self._on_team(self._team, Place(actors, seconds), window, spec, phase)
            self._spares.calibrate(better, spec, phase, seconds)
        return better

    def run_all(self, window: Window, spec: MotionSpec, phases: Sequence[Phase], deadline: float) -> Window:
        """Run phases in turn until the timer reads `deadline`."""
        for phase in phases:
            window, _ = self.run(window, spec, phase, deadline - self._timer())
        return window

    def run(
        self, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        """The best window that a phase finds in so many seconds, and what was tried to find it."""
        if not seconds > 0:
            return window, [PhaseRun(phase.name, "dropped", 0, 0.0)]
        if is_optimal(window, spec):
            return window, []
        deadline = self._timer() + seconds
        runs: list[PhaseRun] = []
        if self._team is not None:
            window, runs = self._on_team_if_best(self._team, window, spec, phase, seconds)
        if not runs or runs[0].outcome != "complete":
            window, run = self._here(window, spec, phase, deadline)
            runs.append(run)
        if self._spares is not None and runs[-1].outcome == "complete":
            window, more = self._spares.run(window, spec, phase, deadline - self._timer())
            runs += more
        return window, runs

    def _account(self, phase: Phase) -> Account:
        if phase.name not in self._accounts:
            self._accounts[phase.name] = Account(phase)
        return self._accounts[phase.name]

    def _trial(self, account: Account, segments: int, idle: int, seconds: float) -> Place | None:
        """Actors to measure, in what would be left if this phase and all after it were then run here."""
        accounts = list(self._accounts.values())
        needed = (later.allowance(HERE, segments) for later in accounts[accounts.index(account) :])
        return account.trial(segments, idle, seconds - sum(each for each in needed if each < math.inf))

    def _on_team_if_best(
        self, team: TimedTeam, window: Window, spec: MotionSpec, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        if phase.strained and window.flags["dynamics_active"].any():  # that search is not per joint
            return window, []
        account, segments, idle = self._account(phase), window.segments, team.idle
        spare = seconds if is_moving(window.states[0], spec.limits) else 0.0  # an arm at rest is waiting
        quickest = account.quickest(segments, idle)
        actors, allowed = self._trial(account, segments, idle, spare) or quickest
        account.prices.pass_over(account.places(idle), quickest.actors)
        if actors == HERE:
            return window, []
        return self._on_team(team, Place(actors, min(allowed, seconds)), window, spec, phase)

    def _on_team(
        self, team: TimedTeam, place: Place, window: Window, spec: MotionSpec, phase: Phase
    ) -> tuple[Window, list[PhaseRun]]:
        account, began = self._account(phase), self._timer()
        price, candidates = account.prices[place.actors], phase.most
        if price.known:
            candidates = affordable(phase.most, price.seconds(window.segments), place.seconds)
        if candidates < phase.least:
            return window, []
        team.use(place.actors)
        try:
            with team.time_limit(place.seconds):
                window, run = self._measure(window, spec, phase, candidates, place.actors)
        except (ClusterError, *MALFORMED):
            account.note_failure(place, window.segments)
            run = PhaseRun(phase.name, "failed", 0, self._timer() - began, place.actors)
        return window, [run]

    def _here(
        self, window: Window, spec: MotionSpec, phase: Phase, deadline: float
    ) -> tuple[Window, PhaseRun]:
        price = self._account(phase).prices[HERE]
        run = PhaseRun(phase.name, "dropped", 0, 0.0)
        if not price.known and self._timer() < deadline:  # the shortest run that gives a measurement
            window, run = self._measure(window, spec, phase, phase.least, HERE)
            if run.outcome == "complete":
                return window, run
        candidates = affordable(phase.most, price.seconds(window.segments), deadline - self._timer())
        if candidates >= phase.least:
            return self._measure(window, spec, phase, candidates, HERE)
        if run.outcome == "dropped":
            price.pass_over()
        return window, run

    def _measure(
        self, window: Window, spec: MotionSpec, phase: Phase, candidates: int, place: int
    ) -> tuple[Window, PhaseRun]:
        account, began = self._account(phase), self._timer()
        better, used = improve(window, spec, phase, candidates, None if place == HERE else self._team)
        trimmed = used >= candidates and candidates < phase.most
        seconds = self._timer() - began
        account.joints = spec.limits.joints
        if used:
            account.prices[place].observe(seconds / used, window.segments, not trimmed)
            if not trimmed or used > account.wanted.value:
                account.wanted.observe(used)
        actors = place if used else HERE  # a phase with nothing to do never reaches them
        run = PhaseRun(phase.name, "trimmed" if trimmed else "complete", used, seconds, actors)
        return better, run
