"""Measured run times: of one phase of optimisation, and of whatever is done again and again."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class PhaseRun:
    """What became of one phase of optimisation in one place.

    Attributes:
        name: The phase's. Another release may have other phases.
        outcome: "complete", "trimmed" or "dropped"; on actors it may also have "failed".
        candidates: Its iterations.
        seconds: How long it took.
        actors: The number of Ray actors that it ran on, or 0 for this process.
    """

    name: str
    outcome: Literal["complete", "trimmed", "dropped", "failed"]
    candidates: int
    seconds: float
    actors: int = 0


QUANTILE = 0.9  # a cost is usually met, yet one stall in a full memory is ignored
MEMORY = 16  # measurements; a change of load is followed within this many phases


class RunningQuantile:
    """A high quantile of the latest measurements. Its `value` is `prior` until there is one."""

    def __init__(self, prior: float, memory: int = MEMORY) -> None:
        self.value = prior
        self._recent: deque[float] = deque(maxlen=memory)

    def observe(self, measurement: float) -> None:
        self._recent.append(measurement)
        self.value = sorted(self._recent)[math.ceil(QUANTILE * len(self._recent)) - 1]
