"""What lives in one of a team's actors, and the messages that reach it."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from armpace.cluster.wire import pack
from armpace.errors import ClusterError
from armpace.numerics.jit import skip_blas_probe


class Hiring(NamedTuple):
    """A crew's workers for a new search: `worker(joint, *arguments)` for each of its joints."""

    worker: Callable[..., object]
    joints: range
    arguments: tuple[object, ...]


class Round(NamedTuple):
    """One call on every worker."""

    hiring: Hiring | None  # rides along with a search's first round, which saves a round trip
    method: str
    arguments: tuple[object, ...]


class Errand(NamedTuple):
    """One call that needs no worker."""

    function: Callable[[Any], object]
    item: object


class Crew:
    """The workers of some joints, kept from one round to the next.

    It first plays through `rehearsal`, the messages of a small search, so that its kernels are loaded.
    """

    def __init__(self, rehearsal: Sequence[bytes] = ()) -> None:
        skip_blas_probe()
        self._workers: list[object] = []
        for message in rehearsal:
            self.serve(message)
        self._workers = []

    def serve(self, message: bytes) -> bytes:
        """A packed list: the workers' answers to a packed `Round`, or the result of an `Errand`."""
        request = pickle.loads(message)
        if isinstance(request, Errand):
            return pack([request.function(request.item)])
        hiring, method, arguments = request
        if hiring is not None:
            self._workers = [hiring.worker(joint, *hiring.arguments) for joint in hiring.joints]
        if not self._workers:
            raise ClusterError("it was restarted, and has lost its part of the search")
        return pack([getattr(worker, method)(*arguments) for worker in self._workers])
