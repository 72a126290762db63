"""The relay's end of a line: an actor that lives while the line is open, and is watched all that time."""

import selectors
import socket
import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayActorError, RayTaskError

from armpace.cluster.host import Host
from armpace.cluster.placing import placed
from armpace.cluster.wire import HEADER, Kind, frame
from armpace.errors import ClusterError

PULSE = 0.5  # s that a call or a silence may last before the actor is asked whether it lives
START_PATIENCE = 120.0  # s for Ray to start an actor's process, on a machine that is badly overloaded
PING_PATIENCE = 15.0  # s; a ping takes a millisecond, unless the process is frozen or its node cut off

_ACTOR: Any = ray.remote(
    num_cpus=0,  # an actor that asked for a core would never be placed once the cores are spoken for
    max_concurrency=2,  # a call and a ping
    enable_task_events=False,  # a record of each call, which only the dashboard reads
)(Host)


def attend(line: socket.socket) -> None:
    """Pass calls to a new actor and its answers back, until the owner hangs up or the actor is lost."""
    with line, placed() as node:
        _attend(line, _ACTOR.options(scheduling_strategy=node).remote())


def _attend(line: socket.socket, actor: Any) -> None:
    with selectors.PollSelector() as selector, suppress(OSError, EOFError):
        line.setblocking(True)
        selector.register(line, selectors.EVENT_READ)
        try:
            _Attendant(line, selector, actor).serve()
        except (OSError, EOFError):
            raise
        except Exception as error:
            line.sendall(frame(Kind.LOST, _cause(error).encode()))
    ray.kill(actor)


class _Attendant:
    def __init__(self, line: socket.socket, selector: selectors.BaseSelector, actor: Any) -> None:
        self._line, self._selector, self._actor = line, selector, actor
        self._ping, self._due = actor.ping.remote(), time.monotonic() + START_PATIENCE

    def serve(self) -> None:
        while True:
            while not self._selector.select(PULSE):
                self._take_pulse()
            _, length = HEADER.unpack(self._read(HEADER.size))
            self._line.sendall(self._answer(self._actor.call.remote(self._read(length))))

    def _read(self, length: int) -> bytes:
        data = bytearray()
        while len(data) < length:
            if not (more := self._line.recv(length - len(data))):
                raise EOFError
            data += more
        return bytes(data)

    def _answer(self, call: Any) -> bytes:
        while True:
            try:
                return frame(Kind.MESSAGE, ray.get(call, timeout=PULSE))
            except RayTaskError as error:
                return frame(Kind.FAILED, f"an actor failed: {error.cause!r}".encode())
            except GetTimeoutError:
                if self._selector.select(0):  # during a call, the owner can only have hung up
                    raise EOFError from None
                self._take_pulse()

    def _take_pulse(self) -> None:
        try:
            ray.get(self._ping, timeout=0)
        except GetTimeoutError:
            if time.monotonic() > self._due:
                raise ClusterError("an actor has stopped answering") from None
        else:
            self._ping, self._due = self._actor.ping.remote(), time.monotonic() + PING_PATIENCE


def _cause(error: Exception) -> str:
    if isinstance(error, ClusterError):
        return str(error)
    what = "an actor has died" if isinstance(error, RayActorError) else "Ray failed"
    last_words = str(error).strip().rpartition("\n")[2]
    return f"{what}: {last_words}"
