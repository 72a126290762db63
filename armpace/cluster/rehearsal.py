"""A small search in this process, which compiles a method's kernels and records how to warm an actor."""

import pickle
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from armpace.cluster.crew import Crew, Errand, Hiring, Round
from armpace.cluster.wire import pack
from armpace.core.constraints import Target
from armpace.limits import Limits
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.search import Method
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window


class RecordingTeam:
    """A team in this process that is sent the very bytes that actors would be, and keeps them."""

    idle = 1

    def __init__(self) -> None:
        self.messages: list[bytes] = []
        self._crew = Crew()
        self._hiring: Hiring | None = None

    def use(self, actors: int) -> None:
        """It has only the one crew."""

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Replace the workers with `worker(joint, *arguments)` for each joint."""
        self._hiring = Hiring(worker, range(joints), arguments)

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints."""
        hiring, self._hiring = self._hiring, None
        return self._send(Round(hiring, method, arguments))

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        """Call a function on each item."""
        return [self._send(Errand(function, item))[0] for item in items]

    def _send(self, request: Round | Errand) -> list[Any]:
        self.messages.append(pack(request))
        return list(pickle.loads(self._crew.serve(self.messages[-1])))


def rehearse(method: Method) -> list[bytes]:
    """The messages of every phase of the method, on one joint that should not stop at its waypoint."""
    spec, window, team = MotionSpec(Limits(1.0, 1.0, 1.0)), Window.at(np.zeros((3, 1))), RecordingTeam()
    for position in (1.0, 2.0):
        window = extend(window, Target(np.array([position])), spec)
    for phase in method.each_waypoint + method.polish:
        improve(window, spec, phase, phase.most, team)
        if phase.restart is not None:
            team.scatter(partial(phase.restart, window, spec, 1), [0])
    return team.messages
