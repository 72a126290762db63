"""Fitting search into the time that is left: measure each phase, trim its candidates, then drop it.

Only improvement is ever given up. The floor and the check of every candidate are not phases.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Literal, NamedTuple, Protocol

from armpace.errors import ClusterError
from armpace.planner.lookahead.improve import improve, is_optimal
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Phase, Team
from armpace.planner.lookahead.window import Window

QUANTILE = 0.9  # a cost is usually met, yet one stall in a full memory is ignored
MEMORY = 16  # measurements; a change of load is followed within this many phases
FIRST_PATIENCE = 2  # times that a phase is passed over as too slow before it is measured afresh
LONGEST_PATIENCE = 64  # so a phase that really is too slow overruns once in this many
ROUND_SEGMENTS = 32  # a round over actors is mostly messages; this many segments of work cost as much again
HEADROOM = 2.0  # times its usual cost that a phase is allowed, for windows that are harder than usual


class TimedTeam(Team, Protocol):
    """A team that may be away or late, and then raises `ClusterError`."""

    @property
    def ready(self) -> bool:
        """Whether it could begin a search now."""

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        """Searches in this block give up after so long."""


class PhaseRun(NamedTuple):
    """What became of one phase in one place. Only a run on the actors can fail."""

    name: str
    outcome: Literal["complete", "trimmed", "dropped", "failed"]
    candidates: int
    seconds: float
    on_actors: bool = False


class RunningQuantile:
    """A high quantile of the latest measurements. Its `value` is `prior` until there is one."""

    def __init__(self, prior: float, memory: int = MEMORY) -> None:
        self.value = prior
        self._recent: deque[float] = deque(maxlen=memory)

    def observe(self, measurement: float) -> None:
        self._recent.append(measurement)
        self.value = sorted(self._recent)[math.ceil(QUANTILE * len(self._recent)) - 1]


class _Price:
    """What a candidate of one phase costs in one place. One that keeps the phase from running expires."""

    def __init__(self, size: Callable[[int], float]) -> None:
        self._size = size
        self._rate = RunningQuantile(math.inf)
        self._refusals, self._patience = 0, FIRST_PATIENCE

    @property
    def known(self) -> bool:
        return self._rate.value < math.inf

    def seconds(self, segments: int) -> float:
        return self._rate.value * self._size(segments)

    def observe(self, run: PhaseRun, segments: int) -> None:
        if self.known and run.outcome == "complete":
            self._refusals, self._patience = 0, FIRST_PATIENCE
        self._rate.observe(run.seconds / run.candidates / self._size(segments))

    def pass_over(self) -> None:
        self._refusals += 1
        if self._refusals >= self._patience:
            self._rate = RunningQuantile(math.inf)
            self._refusals, self._patience = 0, min(2 * self._patience, LONGEST_PATIENCE)


class _Account:
    """All that has been measured of one phase."""

    def __init__(self) -> None:
        self.here = _Price(lambda segments: segments)
        self.on_team = _Price(lambda segments: 1 + segments / ROUND_SEGMENTS)
        self.wanted = RunningQuantile(math.inf)  # candidates; `Phase.most` is only a cap

    def usual(self, phase: Phase, price: _Price, segments: int) -> float:
        """Seconds for the whole phase; infinite if that is not known."""
        return min(max(self.wanted.value, phase.least), phase.most) * price.seconds(segments)


class Budget:
    """Runs phases against deadlines, and learns their costs as it does.

    Args:
        timer: Gives the time in seconds, from any origin.
        team: Runs each phase whose cost there fits the time given.
    """

    def __init__(self, timer: Callable[[], float], team: TimedTeam | None = None) -> None:
        self._timer = timer
        self._team = team
        self._accounts: defaultdict[str, _Account] = defaultdict(_Account)

    def forecast(self, phase: Phase, segments: int, spare: float = 0.0) -> float:
        """Seconds to set aside for a phase: on the team if that fits in `spare`. Infinite if unmeasured."""
        account = self._accounts[phase.name]
        here = HEADROOM * account.usual(phase, account.here, segments)
        if self._team is None or not self._team.ready:
            return here
        there = account.usual(phase, account.on_team, segments)
        if there + here <= spare:
            return min(HEADROOM * there + here, spare)
        return here if account.on_team.known else max(here, spare)

    def calibrate(self, window: Window, rules: Rules, phase: Phase, seconds: float) -> Window:
        """Measure a phase here, and on the team for at most so long. Returns the window after it."""
        better, _ = self._measure(window, rules, phase, phase.most, None)
        if self._team is not None:
            self._on_team(self._team, window, rules, phase, seconds)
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
        if self._team is not None and self._team.ready:
            window, runs = self._on_team(self._team, window, rules, phase, seconds)
            if runs and runs[0].outcome == "complete":
                return window, runs
        window, run = self._here(window, rules, phase, deadline)
        return window, [*runs, run]

    def _on_team(
        self, team: TimedTeam, window: Window, rules: Rules, phase: Phase, seconds: float
    ) -> tuple[Window, list[PhaseRun]]:
        account, segments = self._accounts[phase.name], window.segments
        price, began = account.on_team, self._timer()
        if account.here.known:  # keep back enough to do the work here after all
            seconds -= HEADROOM * account.usual(phase, account.here, segments)
        if seconds <= 0 or (price.known and account.usual(phase, price, segments) > seconds):
            price.pass_over()
            return window, []
        candidates = _affordable(phase, price.seconds(segments), seconds) if price.known else phase.most
        try:
            with team.time_limit(seconds):
                window, run = self._measure(window, rules, phase, candidates, team)
        except ClusterError:
            run = PhaseRun(phase.name, "failed", 0, self._timer() - began, on_actors=True)
            if not price.known:  # it is at least this slow
                price.observe(run._replace(candidates=phase.least), segments)
        return window, [run]

    def _here(self, window: Window, rules: Rules, phase: Phase, deadline: float) -> tuple[Window, PhaseRun]:
        price = self._accounts[phase.name].here
        run = PhaseRun(phase.name, "dropped", 0, 0.0)
        if not price.known and self._timer() < deadline:  # the shortest run that gives a measurement
            window, run = self._measure(window, rules, phase, phase.least, None)
            if run.outcome == "complete":
                return window, run
        candidates = _affordable(phase, price.seconds(window.segments), deadline - self._timer())
        if candidates >= phase.least:
            return self._measure(window, rules, phase, candidates, None)
        if run.outcome == "dropped":
            price.pass_over()
        return window, run

    def _measure(
        self, window: Window, rules: Rules, phase: Phase, candidates: int, team: Team | None
    ) -> tuple[Window, PhaseRun]:
        account, began = self._accounts[phase.name], self._timer()
        better, used = improve(window, rules, phase, candidates, team)
        trimmed = used >= candidates and candidates < phase.most
        seconds = self._timer() - began
        run = PhaseRun(phase.name, "trimmed" if trimmed else "complete", used, seconds, team is not None)
        if used:
            (account.here if team is None else account.on_team).observe(run, window.segments)
            if not trimmed or used > account.wanted.value:
                account.wanted.observe(used)
        return better, run


def _affordable(phase: Phase, each: float, seconds: float) -> int:
    """How many candidates at `each` seconds fit."""
    if not (seconds > 0 and each < math.inf):
        return 0
    return phase.most if each * phase.most <= seconds else int(seconds / each)
