"""How planning went in a run: each round's budget, the time that it used, and what became of its phases."""

import math
from typing import Any

import numpy as np

from armpace.core.run_times import PhaseRun
from armpace.io.logs.reader import Log, Round

MOST_ROUNDS = 50_000  # under 2 MB of the page; ten minutes of chasing a target come near it
GRADES = ("complete", "trimmed", "dropped", "failed", "late")  # from best to worst


def describe_rounds(log: Log) -> dict[str, Any]:
    """Of too many rounds, the worst of each few in a row is kept."""
    every = log.rounds
    run = math.ceil(len(every) / MOST_ROUNDS) or 1
    rounds = [max(every[first : first + run], key=_badness) for first in range(0, len(every), run)]
    accounts: dict[str, int] = {}
    labels = [
        (
            -1 if round_.waypoint is None else round_.waypoint,
            _grade(round_),
            accounts.setdefault(_account(round_), len(accounts)),
        )
        for round_ in rounds
    ]
    seconds = [(it.budget, it.used, math.nan if it.slack is None else it.slack) for it in rounds]
    outcomes = [phase.outcome for round_ in every for phase in round_.phases]
    return {
        "time": np.maximum.accumulate(np.array([round_.time for round_ in rounds], float)),
        "seconds": np.array(seconds, float).reshape(-1, 3),
        "labels": np.array(labels, float).clip(-1, 2**31 - 1).astype(int).reshape(-1, 3),
        "grades": GRADES,
        "accounts": list(accounts),
        "thinned": run > 1,
        "trimmed": outcomes.count("trimmed"),
        "dropped": outcomes.count("dropped"),
    }


def _grade(round_: Round) -> int:
    outcomes = [round_.outcome, *(phase.outcome for phase in round_.phases)]
    return max((GRADES.index(outcome) for outcome in outcomes if outcome in GRADES), default=0)


def _badness(round_: Round) -> tuple[int, float]:
    return _grade(round_), round_.used


def _account(round_: Round) -> str:
    phases = ", ".join(map(_phase, round_.phases)) or "no search"
    return phases if round_.outcome == "accepted" else f"{phases}; {round_.outcome}"


def _phase(phase: PhaseRun) -> str:
    outcome = "" if phase.outcome == "complete" else f" {phase.outcome}"
    return f"{phase.name}{outcome}{' on actors' if phase.actors else ''}"
