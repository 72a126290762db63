"""A small search in this process, which compiles a method's kernels and records how to warm an actor."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from armpace.cluster.crew import Crew, Hiring, Round, in_joint_order, pack
from armpace.limits import Limits
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.search import Method
from armpace.planner.lookahead.window import Target, Window


class RecordingTeam:
    """A team in this process that is sent the very bytes that actors would be, and keeps them."""

    def __init__(self) -> None:
        self.messages: list[bytes] = []
        self._crew = Crew()
        self._hiring: Hiring | None = None

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Replace the workers with `worker(joint, *arguments)` for each joint."""
        self._hiring = Hiring(worker, joints, arguments)

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints."""
        self.messages.append(pack(Round(0, self._hiring, method, arguments)))
        self._hiring = None
        return in_joint_order([self._crew.serve(self.messages[-1])])


def rehearse(method: Method) -> list[bytes]:
    """The rounds of every phase of the method, on one joint that should pass a waypoint without stopping."""
    rules, window, team = Rules(Limits(1.0, 1.0, 1.0)), Window.at(np.zeros((3, 1))), RecordingTeam()
    for position in (1.0, 2.0):
        window = extend(window, Target(np.array([position])), rules)
    for phase in method.each_waypoint + method.polish:
        improve(window, rules, phase, phase.most, team)
    return team.messages
