"""The account of one phase of search, as runs report it and logs keep it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class PhaseRun:
    """What became of one phase of search in one place.

    Attributes:
        name: The phase's. Another release may have other phases.
        outcome: "complete", "trimmed" or "dropped"; on actors it may also have "failed".
        candidates: How many it tried.
        seconds: How long it took.
        actors: The number of Ray actors that it ran on, or 0 for this process.
    """

    name: str
    outcome: Literal["complete", "trimmed", "dropped", "failed"]
    candidates: int
    seconds: float
    actors: int = 0
