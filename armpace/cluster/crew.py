"""What lives in one actor, and the messages that reach it. Nothing here needs Ray."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from armpace.errors import ClusterError


class Hiring(NamedTuple):
    """The workers of a new search: `worker(joint, *arguments)` for each joint."""

    worker: Callable[..., object]
    joints: int
    arguments: tuple[object, ...]


class Round(NamedTuple):
    """One call on every worker."""

    search: int  # counts the team's searches
    hiring: Hiring | None  # rides along with a search's first round, which saves a round trip
    method: str
    arguments: tuple[object, ...]


def pack(value: object) -> bytes:
    """Bytes for Ray to carry.

    Ray is slower with arrays, and hands them over read-only, which to numba is a new type to compile for.
    This protocol keeps each array as writable as it was.
    """
    return pickle.dumps(value, protocol=5)


class Crew:
    """The workers of every `crews`-th joint from joint `place` on, kept from one round to the next.

    It first plays through `rehearsal`, the rounds of a small search, so that its kernels are loaded.
    """

    def __init__(self, place: int = 0, crews: int = 1, rehearsal: Sequence[bytes] = ()) -> None:
        self._search: int | None = None
        self._workers: list[object] = []
        self._place, self._crews = 0, 1
        for message in rehearsal:
            self.serve(message)
        self._search, self._place, self._crews = None, place, crews

    def serve(self, message: bytes) -> bytes:
        """The workers' answers to a packed `Round`, as a packed list."""
        search, hiring, method, arguments = pickle.loads(message)
        if hiring is not None:
            joints = range(self._place, hiring.joints, self._crews)
            self._workers = [hiring.worker(joint, *hiring.arguments) for joint in joints]
            self._search = search
        if search != self._search:
            raise ClusterError("it was restarted, and has lost its part of the search")
        return pack([getattr(worker, method)(*arguments) for worker in self._workers])

    def ping(self) -> None:
        """Returns once the rehearsal and all earlier calls are over."""


def in_joint_order(replies: Sequence[bytes]) -> list[Any]:
    """The workers' answers, from the reply of each crew that has any."""
    answers = [pickle.loads(reply) for reply in replies]
    joints, crews = sum(map(len, answers)), len(answers)
    return [answers[joint % crews][joint // crews] for joint in range(joints)]
