"""A team that keeps the link alive while it searches."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from armpace.cluster.actors import ActorTeam
from armpace.io.links.link import Link


class AttendedTeam:
    """Calls the link while the actors work: that may last longer than a link may be left alone."""

    def __init__(self, team: ActorTeam) -> None:
        self.link: Link | None = None  # until the arm is connected
        self._team = team
        team.meanwhile = lambda: self.link is None or self.link.status()

    @property
    def idle(self) -> int:
        return self._team.idle

    def use(self, actors: int) -> None:
        self._team.use(actors)

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        return self._team.time_limit(seconds)

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        self._team.hire(worker, joints, *arguments)

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        return self._team.ask(method, *arguments)

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        return self._team.scatter(function, items)
