"""One arm's team of actors. Whatever goes wrong with them ends one search, with a `ClusterError`."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from armpace.cluster.crew import Errand, Hiring, Round
from armpace.cluster.wire import pack, unpack_list
from armpace.cluster.worker import State, Worker, wait
from armpace.errors import ClusterError

ROUND_PATIENCE = 30.0  # s for a round under no time limit; it takes milliseconds, so only a hang gets here
TICK = 0.01  # s of waiting between calls of `meanwhile`; a link must be called every 50 ms


class ActorTeam:
    """A `TimedTeam` of Ray actors. It serves one search at a time, from one thread.

    Attributes:
        rounds: How many the actors have answered.
        meanwhile: Is called before each round, and every `TICK` while one lasts.
    """

    def __init__(self, actors: Sequence[Worker]) -> None:
        """Each actor houses a `Crew`."""
        self.rounds = 0
        self.meanwhile: Callable[[], object] = lambda: None
        self._actors = list(actors)
        self._engaged: dict[Worker, range] = {}  # the actors of the search under way, and their joints
        self._hiring: tuple[Callable[..., object], tuple[object, ...]] | None = None
        self._deadline = math.inf
        self._most = len(actors)

    @property
    def size(self) -> int:
        """Number of actors, those that are away included."""
        return len(self._actors)

    @property
    def idle(self) -> int:
        """How many could begin now. Asking never waits, and is what has lost actors replaced."""
        return len(self._idle())

    def use(self, actors: int) -> None:
        """Later searches take at most so many actors."""
        self._most = actors

    @contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """Work in this block is given up `seconds` from now."""
        outer = self._deadline
        self._deadline = min(outer, time.monotonic() + seconds)
        try:
            yield
        finally:
            self._deadline = outer

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Begin a search on the idle actors, with `worker(joint, *arguments)` for each joint."""
        actors = self._idle()[: min(self._most, joints)]
        self._engaged = {actor: range(place, joints, len(actors)) for place, actor in enumerate(actors)}
        self._hiring = worker, arguments
        if not actors:
            raise ClusterError("no actor is idle")

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints.

        Raises:
            ClusterError: An actor is dead or late, or its answer is malformed. The search is then over.
        """
        engaged, self._engaged = self._engaged, {}  # a broken round leaves them out of step
        if not engaged:
            raise ClusterError("the team has no search under way")
        messages = self._messages(engaged, Round(None, method, arguments))
        answers: dict[int, Any] = {}
        with self._calling(messages) as replies:
            for actor, reply in replies:
                if isinstance(reply, ClusterError):
                    raise reply
                answers.update(zip(engaged[actor], unpack_list(reply, len(engaged[actor])), strict=True))
        self._engaged = engaged
        self.rounds += 1
        return [answers[joint] for joint in range(len(answers))]

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        """Call a function on each item, each on an idle actor. Returns the results that come in time."""
        pairs = zip(self._idle(), items, strict=False)
        messages = {actor: pack(Errand(function, item)) for actor, item in pairs}
        results: list[Any] = []
        with suppress(ClusterError), self._calling(messages) as replies:
            for _, reply in replies:
                with suppress(ClusterError):
                    results += unpack_list(reply, 1) if isinstance(reply, bytes) else []
        return results

    def close(self) -> None:
        """End the actors."""
        for actor in self._actors:
            actor.close()

    def _idle(self) -> list[Worker]:
        return [actor for actor in self._actors if actor.poll() is State.IDLE]

    def _messages(self, engaged: dict[Worker, range], request: Round) -> dict[Worker, bytes]:
        if self._hiring is None:
            return dict.fromkeys(engaged, pack(request))
        (worker, arguments), self._hiring = self._hiring, None
        return {
            actor: pack(request._replace(hiring=Hiring(worker, joints, arguments)))
            for actor, joints in engaged.items()
        }

    @contextmanager
    def _calling(
        self, messages: dict[Worker, bytes]
    ) -> Iterator[Iterator[tuple[Worker, bytes | ClusterError]]]:
        """The replies as they come. Those that have not come when the block ends are never seen."""
        left = self._deadline - time.monotonic()
        if not left > 0:
            raise ClusterError("the search on the actors ran out of time")
        try:
            for actor, message in messages.items():
                actor.call(message)
            yield self._replies(list(messages), left if left < math.inf else ROUND_PATIENCE)
        finally:
            for actor in messages:
                actor.abandon()

    def _replies(self, owing: list[Worker], patience: float) -> Iterator[tuple[Worker, bytes | ClusterError]]:
        deadline = time.monotonic() + patience
        self.meanwhile()
        attended = time.monotonic()
        while owing:
            if (now := time.monotonic()) >= deadline:
                raise ClusterError(f"an actor did not answer within {patience:.3g} s")
            if now >= attended + TICK:
                self.meanwhile()
                attended = now
            wait(owing, min(deadline - now, TICK))
            for actor in list(owing):
                if (reply := actor.answer()) is not None:
                    owing.remove(actor)
                    yield actor, reply
