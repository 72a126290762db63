"""A team that keeps the link alive while it searches."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from armpace.io.links.link import Link
from armpace.planner.lookahead.budget import TimedTeam


class AttendedTeam:
    """Calls the link between rounds: a search on actors lasts longer than a link may be left alone."""

    def __init__(self, team: TimedTeam) -> None:
        self.link: Link | None = None  # until the arm is connected
        self._team = team

    @property
    def ready(self) -> bool:
        return self._team.ready

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        return self._team.time_limit(seconds)

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        self._team.hire(worker, joints, *arguments)

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        if self.link is not None:
            self.link.status()
        return self._team.ask(method, *arguments)
