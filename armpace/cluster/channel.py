"""The relay's end of a channel: an actor that lives while it is open, and is watched all that time."""

import random
import selectors
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayActorError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from armpace.cluster.messages import HEADER, FrameKind, Host, frame
from armpace.errors import ClusterError

PULSE = 0.5  # s that a call or a silence may last before the actor is asked whether it lives
START_TIMEOUT = 120.0  # s for Ray to start an actor's process, on a machine that is badly overloaded
PING_TIMEOUT = 15.0  # s; a ping takes a millisecond, unless the process is frozen or its node cut off

_ACTOR: Any = ray.remote(
    num_cpus=0,  # an actor that asked for a core would never be placed once the cores are spoken for
    max_concurrency=2,  # a call and a ping
    enable_task_events=False,  # a record of each call, which only the dashboard reads
)(Host)


def serve_channel(channel: socket.socket) -> None:
    """Pass calls to a new actor and its answers back, until the owner hangs up or the actor is lost."""
    with channel, placed() as node:
        actor = _ACTOR.options(scheduling_strategy=node).remote()
        with selectors.PollSelector() as selector, suppress(OSError, EOFError):
            channel.setblocking(True)
            selector.register(channel, selectors.EVENT_READ)
            try:
                _Watcher(channel, selector, actor).serve()
            except (OSError, EOFError):
                raise
            except Exception as error:
                channel.sendall(frame(FrameKind.LOST, _cause(error).encode()))
        ray.kill(actor)


class _Watcher:
    def __init__(self, channel: socket.socket, selector: selectors.BaseSelector, actor: Any) -> None:
        self._channel, self._selector, self._actor = channel, selector, actor
        self._ping, self._due = actor.ping.remote(), time.monotonic() + START_TIMEOUT

    def serve(self) -> None:
        while True:
            while not self._selector.select(PULSE):
                self._check_alive()
            _, length = HEADER.unpack(self._read(HEADER.size))
            self._channel.sendall(self._answer(self._actor.call.remote(self._read(length))))

    def _read(self, length: int) -> bytes:
        data = bytearray()
        while len(data) < length:
            if not (more := self._channel.recv(length - len(data))):
                raise EOFError
            data += more
        return bytes(data)

    def _answer(self, call: Any) -> bytes:
        while True:
            try:
                return frame(FrameKind.MESSAGE, ray.get(call, timeout=PULSE))
            except RayTaskError as error:
                return frame(FrameKind.FAILED, f"an actor failed: {error.cause!r}".encode())
            except GetTimeoutError:
                if self._selector.select(0):  # during a call, the owner can only have hung up
                    raise EOFError from None
                self._check_alive()

    def _check_alive(self) -> None:
        try:
            ray.get(self._ping, timeout=0)
        except GetTimeoutError:
            if time.monotonic() > self._due:
                raise ClusterError("an actor has stopped answering") from None
        else:
            self._ping, self._due = self._actor.ping.remote(), time.monotonic() + PING_TIMEOUT


def _cause(error: Exception) -> str:
    if isinstance(error, ClusterError):
        return str(error)
    what = "an actor has died" if isinstance(error, RayActorError) else "Ray failed"
    last_words = str(error).strip().rpartition("\n")[2]
    return f"{what}: {last_words}"


# Which node gets the next actor.
#
# Ray's own spreading counts reserved cores, of which these have none, and may put them all on one node.

_actors_on: Counter[str] = Counter()  # this process's actors on each node
_choosing = threading.Lock()


@contextmanager
def placed() -> Iterator[NodeAffinitySchedulingStrategy]:
    """The node with the fewest of our actors for each core, for the life of one more."""
    cores = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]}
    with _choosing:
        # Ties go by lot, or the arms of separate processes would all begin on the same node.
        node = min(cores, key=lambda name: ((_actors_on[name] + 1) / (cores[name] or 1e-9), random.random()))
        _actors_on[node] += 1
    try:
        yield NodeAffinitySchedulingStrategy(node, soft=False)  # if it is dead, the next try chooses afresh
    finally:
        with _choosing:
            _actors_on[node] -= 1
