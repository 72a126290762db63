"""A team of Ray actors. Whatever goes wrong with them ends one search, with a `ClusterError`."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayActorError, RayError, RayTaskError

from armpace.cluster.crew import Crew, Hiring, Round, in_joint_order, pack
from armpace.errors import ClusterError

START_PATIENCE = 300.0  # s; on another machine an actor may have to compile the kernels first
ROUND_PATIENCE = 30.0  # s for a round under no time limit; it takes milliseconds, so only a hang gets here

_OPTIONS = {
    "num_cpus": 0,  # an actor that asked for a core would never be placed once the cores are spoken for
    "max_restarts": -1,  # one that dies comes back warm, in time for some later search
    "enable_task_events": False,  # a record of each call, which only the dashboard reads
}


class ActorTeam:
    """A `Team` whose workers live in Ray actors. It serves one search at a time, from one thread.

    Attributes:
        searches: How many have begun.
        rounds: How many the actors have answered.
    """

    def __init__(self, size: int, rehearsal: Sequence[bytes]) -> None:
        """Start the actors on the Ray that this process is connected to, and wait until they are warm."""
        self.searches = self.rounds = 0
        crew: Any = ray.remote(Crew).options(**_OPTIONS)
        self._actors = [crew.remote(place, size, rehearsal) for place in range(size)]
        self._engaged: list[Any] = []  # the actors of the search under way
        self._hiring: Hiring | None = None
        self._deadline = math.inf
        self._absent: dict[Any, Any] = {}  # actors that may be busy or dead, and the ping that each owes
        _collect([actor.ping.remote() for actor in self._actors], START_PATIENCE)

    @property
    def size(self) -> int:
        """Number of actors."""
        return len(self._actors)

    @property
    def ready(self) -> bool:
        """Whether every actor is idle and alive, as far as is known. It never waits.

        After a failure this turns true again once late actors have finished and dead ones have restarted.
        """
        for actor, ping in list(self._absent.items()):
            try:
                ray.get(ping, timeout=0)
                del self._absent[actor]
            except GetTimeoutError:
                pass
            except RayError:
                self._absent[actor] = actor.ping.remote()
        return bool(self._actors) and not self._absent

    @contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """Searches in this block raise `ClusterError` rather than wait beyond `seconds` from now."""
        outer = self._deadline
        self._deadline = min(outer, time.monotonic() + seconds)
        try:
            yield
        finally:
            self._deadline = outer

    def hire(self, worker: Callable[..., object], joints: int, *arguments: object) -> None:
        """Begin a search, with `worker(joint, *arguments)` for each joint."""
        self._engaged = []
        if not self._actors:
            raise ClusterError("the team has been closed")
        if not self.ready:  # wait here, so that searches never pile up behind a late actor
            _collect(list(self._absent.values()), self._time_left())
            self._absent.clear()
        self.searches += 1
        self._engaged, self._hiring = self._actors[:joints], Hiring(worker, joints, arguments)

    def ask(self, method: str, *arguments: object) -> Sequence[Any]:
        """Call a method on every worker, and return the answers in the order of the joints.

        Raises:
            ClusterError: An actor is dead or late, or a worker failed. The search is then over.
        """
        if not self._engaged:
            raise ClusterError("the team has no search under way")
        message = pack(Round(self.searches, self._hiring, method, arguments))
        # A broken round leaves them out of step.
        actors, self._engaged, self._hiring = self._engaged, [], None
        patience = self._time_left()
        try:
            replies = _collect([actor.serve.remote(message) for actor in actors], patience)
        except ClusterError:
            self._absent = {actor: actor.ping.remote() for actor in actors}
            raise
        self._engaged = actors
        self.rounds += 1
        return in_joint_order(replies)

    def close(self) -> None:
        """Let go of the actors. Ray ends them, at the latest when this process disconnects."""
        self._actors, self._engaged, self._absent = [], [], {}

    def _time_left(self) -> float:
        left = self._deadline - time.monotonic()
        if not left > 0:
            raise ClusterError("the search on the actors ran out of time")
        return left if left < math.inf else ROUND_PATIENCE


def _collect(calls: list[Any], patience: float) -> list[Any]:
    """The results of these calls and of no others, so that a late answer can never pass for a fresh one."""
    try:
        return list(ray.get(calls, timeout=patience))
    except GetTimeoutError as error:
        raise ClusterError(f"an actor did not answer within {patience:.3g} s") from error
    except RayTaskError as error:
        raise ClusterError(f"an actor failed: {error.cause!r}") from error
    except RayError as error:
        what = "an actor has died" if isinstance(error, RayActorError) else "Ray failed"
        last_words = str(error).strip().rpartition("\n")[2]
        raise ClusterError(f"{what}: {last_words}") from error
