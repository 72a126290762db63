"""What a search method is, and how its joints' work may be handed out."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window

MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError)  # what comes of using a wrong answer


class Team(Protocol):
    """Somewhere else to keep one worker for each joint, between the rounds of a search."""

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Replace the workers with `worker(joint, *arguments)` for each joint."""

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints."""


class TimedTeam(Team, Protocol):
    """A team of actors, any of which may be away or late. A search then raises `ClusterError`."""

    @property
    def idle(self) -> int:
        """How many of them could begin now."""

    def use(self, actors: int) -> None:
        """Later searches take at most so many actors."""

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        """Work in this block is given up after so long."""

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        """Call a function on each item, each on an idle actor. Returns the results that come in time."""


def stacked(answers: Sequence[Any], shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Workers' answers of this shape, as one new array that is safe for a kernel, which checks no index."""
    array = np.array(answers).astype(dtype, order="C", casting="same_kind")
    if array.shape[1:] != shape:
        raise ValueError(f"an answer has shape {array.shape[1:]}, not {shape}")
    return array


class Outcome(NamedTuple):
    """The result of one search."""

    window: Window | None  # not yet checked; None if nothing was found
    candidates: int  # how many each joint tried


@dataclass(frozen=True, slots=True)
class Phase:
    """One stage of a search, which the supervisor may shorten or drop.

    Attributes:
        name: What progress messages call it.
        search: Proposes a window, given the incumbent, the most candidates that each joint may try, and a
            team or None to work in this process. The incumbent has motion and no stop before its end.
        most: Candidates that it would like.
        least: Candidates with fewer than which it is not worth starting.
        pieces: The most pieces that it usually leaves in a segment, for judging wire time.
        strained: Searches in this process that keep to torque and tool speed, to try in turn where those
            bind. Without any, a candidate that breaks them is slowed uniformly or dropped.
        restart: Work for a spare actor once the phase is complete, given the incumbent, a number of
            restarts and a seed. It must pickle.
    """

    name: str
    search: Callable[[Window, MotionSpec, int, Team | None], Outcome]
    most: int
    least: int
    pieces: int
    strained: tuple[Callable[[Window, MotionSpec, int], Outcome], ...] = ()
    restart: Callable[[Window, MotionSpec, int, int], object] | None = None


class Method(NamedTuple):
    """A way to search, as phases from coarse to fine."""

    each_waypoint: tuple[Phase, ...]  # when a segment is about to become final
    polish: tuple[Phase, ...]  # then these, when all of them are, or when there is time to spare
