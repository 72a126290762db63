"""What a search method is, and how its joints' work may be handed out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Window


class Team(Protocol):
    """Somewhere else to keep one worker for each joint, between the rounds of a search."""

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Replace the workers with `worker(joint, *arguments)` for each joint."""

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints."""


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
    """

    name: str
    search: Callable[[Window, Rules, int, Team | None], Outcome]
    most: int
    least: int
    pieces: int
    strained: tuple[Callable[[Window, Rules, int], Outcome], ...] = ()


class Method(NamedTuple):
    """A way to search, as phases from coarse to fine."""

    each_waypoint: tuple[Phase, ...]  # when a segment is about to become final
    polish: tuple[Phase, ...]  # then these, when all of them are, or when there is time to spare
