"""One arm's worker pool: a worker for each joint, kept on actors between the rounds of an optimisation."""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from armpace.cluster.messages import pack, unpack_list
from armpace.cluster.worker import State, Worker, wait
from armpace.errors import ClusterError
from armpace.numerics.jit import skip_blas_probe

ROUND_TIMEOUT = 30.0  # s for a round under no time limit; it takes milliseconds, so only a hang gets here
TICK = 0.01  # s of waiting between calls of `meanwhile`; a link must be called every 50 ms
MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError)  # what comes of using a wrong answer

Replies: TypeAlias = Iterator[tuple[Worker, bytes | ClusterError]]


class WorkerPool(Protocol):
    """Actors, any of which may be away or late. A call then raises `ClusterError`."""

    @property
    def idle(self) -> int:
        """How many of them could begin now."""

    def use(self, actors: int) -> None:
        """Later optimisations take at most so many actors."""

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        """Work in this block is given up after so long."""

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        """Call a function on each item, each on an idle actor. Returns the results that come in time."""

    def assign(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Begin an optimisation on the idle actors, with `worker(joint, *arguments)` for each joint."""

    def call(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints."""


def stacked(answers: Sequence[Any], shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Workers' answers of this shape, as one new array that is safe for a kernel, which checks no index."""
    array = np.array(answers).astype(dtype, order="C", casting="same_kind")
    if array.shape[1:] != shape:
        raise ValueError(f"an answer has shape {array.shape[1:]}, not {shape}")
    return array


class Assignment(NamedTuple):
    """An actor's workers for a new optimisation: `worker(joint, *arguments)` for each of its joints."""

    worker: Callable[..., object]
    joints: range
    arguments: tuple[object, ...]


class Broadcast(NamedTuple):
    """One call on every worker."""

    assignment: Assignment | None  # rides along with the first round, which saves a round trip
    method: str
    arguments: tuple[object, ...]


class Task(NamedTuple):
    """One call that needs no worker."""

    function: Callable[[Any], object]
    item: object


class JointHandler:
    """The workers of some joints, kept from one round to the next.

    It first serves `warm_up`, the messages of a small optimisation, so that its kernels are loaded.
    """

    def __init__(self, warm_up: Sequence[bytes] = ()) -> None:
        skip_blas_probe()
        self._workers: list[object] = []
        for message in warm_up:
            self.serve(message)
        self._workers = []

    def serve(self, message: bytes) -> bytes:
        """A packed list: the workers' answers to a packed `Broadcast`, or the result of a `Task`."""
        request = pickle.loads(message)
        if isinstance(request, Task):
            return pack([request.function(request.item)])
        if (assignment := request.assignment) is not None:
            self._workers = [assignment.worker(joint, *assignment.arguments) for joint in assignment.joints]
        if not self._workers:
            raise ClusterError("it was restarted, and has lost its part of the optimisation")
        return pack([getattr(worker, request.method)(*request.arguments) for worker in self._workers])


class ActorPool:
    """A `WorkerPool` of Ray actors. It serves one optimisation at a time, from one thread.

    Attributes:
        rounds: How many the actors have answered.
        meanwhile: Is called before each round, and every `TICK` while one lasts.
    """

    def __init__(self, actors: Sequence[Worker]) -> None:
        """Each actor runs a `JointHandler`."""
        self.rounds = 0
        self.meanwhile: Callable[[], object] = lambda: None
        self._actors = list(actors)
        self._engaged: dict[Worker, range] = {}  # the actors at work, and their joints
        self._assignment: tuple[Callable[..., object], tuple[object, ...]] | None = None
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
        self._most = actors

    @contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        outer = self._deadline
        self._deadline = min(outer, time.monotonic() + seconds)
        try:
            yield
        finally:
            self._deadline = outer

    def assign(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        actors = self._idle()[: min(self._most, joints)]
        self._engaged = {actor: range(place, joints, len(actors)) for place, actor in enumerate(actors)}
        self._assignment = worker, arguments
        if not actors:
            raise ClusterError("no actor is idle")

    def call(self, method: str, *arguments: object) -> Sequence[Any]:
        """If an actor is dead or late, or its answer is malformed, the optimisation is over."""
        engaged, self._engaged = self._engaged, {}  # a broken round leaves them out of step
        if not engaged:
            raise ClusterError("the pool has no optimisation under way")
        messages = self._messages(engaged, Broadcast(None, method, arguments))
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
        pairs = zip(self._idle(), items, strict=False)
        messages = {actor: pack(Task(function, item)) for actor, item in pairs}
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

    def _messages(self, engaged: dict[Worker, range], request: Broadcast) -> dict[Worker, bytes]:
        if self._assignment is None:
            return dict.fromkeys(engaged, pack(request))
        (worker, arguments), self._assignment = self._assignment, None
        return {
            actor: pack(request._replace(assignment=Assignment(worker, joints, arguments)))
            for actor, joints in engaged.items()
        }

    @contextmanager
    def _calling(self, messages: dict[Worker, bytes]) -> Iterator[Replies]:
        """The replies as they come. Those that have not come when the block ends are never seen."""
        left = self._deadline - time.monotonic()
        if not left > 0:
            raise ClusterError("the optimisation on the actors ran out of time")
        try:
            for actor, message in messages.items():
                actor.call(message)
            yield self._replies(list(messages), left if left < math.inf else ROUND_TIMEOUT)
        finally:
            for actor in messages:
                actor.abandon()

    def _replies(self, owing: list[Worker], timeout: float) -> Replies:
        deadline = time.monotonic() + timeout
        self.meanwhile()
        attended = time.monotonic()
        while owing:
            if (now := time.monotonic()) >= deadline:
                raise ClusterError(f"an actor did not answer within {timeout:.3g} s")
            if now >= attended + TICK:
                self.meanwhile()
                attended = now
            wait(owing, min(deadline - now, TICK))
            for actor in list(owing):
                if (reply := actor.answer()) is not None:
                    owing.remove(actor)
                    yield actor, reply


class LocalPool:
    """A pool in this process that is sent the very bytes that actors would be, and keeps them."""

    idle = 1

    def __init__(self) -> None:
        self.messages: list[bytes] = []
        self._handler = JointHandler()
        self._assignment: Assignment | None = None

    def use(self, actors: int) -> None:
        """It has only the one handler."""

    def time_limit(self, seconds: float) -> AbstractContextManager[None]:
        """It is never late."""
        return nullcontext()

    def assign(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        self._assignment = Assignment(worker, range(joints), arguments)

    def call(self, method: str, *arguments: object) -> Sequence[Any]:
        assignment, self._assignment = self._assignment, None
        return self._send(Broadcast(assignment, method, arguments))

    def scatter(self, function: Callable[[Any], object], items: Sequence[object]) -> list[Any]:
        return [self._send(Task(function, item))[0] for item in items]

    def _send(self, request: Broadcast | Task) -> list[Any]:
        self.messages.append(pack(request))
        return list(pickle.loads(self._handler.serve(self.messages[-1])))
