"""An actor as its user sees it. Nothing here waits but `wait`, and nothing here needs Ray."""

import math
import selectors
import socket
import time
from collections.abc import Callable, Iterable
from enum import Enum, auto

from armpace.cluster.messages import HEADER, FrameKind, Handler, frame, pack
from armpace.errors import ClusterError

OVERDUE = 2.0  # s for which an abandoned call may keep its actor; a new one takes about as long to start
RETRY_PAUSE = 1.0  # s before an actor that failed to start is tried again
_READ_BYTES = 2**18  # about what a socket holds


class State(Enum):
    """What a worker is doing."""

    ABSENT = auto()
    STARTING = auto()
    IDLE = auto()
    CALLED = auto()
    ANSWERED = auto()
    ABANDONED = auto()  # in a call whose answer nobody wants


class Worker:
    """Takes one call at a time, so that an answer can only be to the last. It replaces a lost actor.

    Args:
        dial: Opens a channel to a new actor.
        handler: Makes what lives in the actor. It is pickled.

    Attributes:
        trouble: Why its last actor was lost, until a new one is up.
    """

    def __init__(self, dial: Callable[[], socket.socket], handler: Callable[[], Handler]) -> None:
        self.trouble: str | None = None
        self._dial, self._handler = dial, pack(handler)
        self._channel: socket.socket | None = None
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._answer: bytes | ClusterError | None = None
        self._state, self._due = State.ABSENT, 0.0  # when an absent or abandoned actor is replaced
        self.poll()

    def poll(self) -> State:
        """Catch up with what has happened on the channel."""
        if self._channel is not None:
            self._exchange(self._channel)
        if self._state is State.ABANDONED and time.monotonic() >= self._due:
            self.dismiss("an actor has hung")
        if self._state is State.ABSENT and time.monotonic() >= self._due:
            self._start()
        return self._state

    def call(self, message: bytes) -> None:
        """Begin a call. If the worker is not idle, the call fails."""
        if self._state is State.IDLE and self._channel is not None:
            self._state, self._answer = State.CALLED, None
            self._outgoing += frame(FrameKind.MESSAGE, message)
            self._exchange(self._channel)
        else:
            self.abandon()
            self._answer = ClusterError(self.trouble or "an actor is still busy")

    def answer(self) -> bytes | ClusterError | None:
        """The answer to the last call or why there will be none, once. None while it is awaited."""
        if self.poll() is State.ANSWERED:
            self._state = State.IDLE
        answer, self._answer = self._answer, None
        return answer

    def abandon(self) -> None:
        """Drop the answer to the last call, whether or not it has come."""
        self._answer = None
        if self._state is State.ANSWERED:
            self._state = State.IDLE
        elif self._state is State.CALLED:
            self._state, self._due = State.ABANDONED, time.monotonic() + OVERDUE

    def dismiss(self, why: str) -> None:
        """End the actor. Another will take its place."""
        if self._channel is not None:
            self._channel.close()
        if self._state is State.CALLED:
            self._answer = ClusterError(why)
        self._due = time.monotonic() + (RETRY_PAUSE if self._state is State.STARTING else 0.0)
        self._channel, self._state, self.trouble = None, State.ABSENT, why
        self._incoming.clear()
        self._outgoing.clear()

    def close(self) -> None:
        """End the actor for good."""
        self.dismiss("the actor has been closed")
        self._due = math.inf

    def _start(self) -> None:
        self._state = State.STARTING
        try:
            self._channel = self._dial()
        except OSError as error:
            return self.dismiss(f"cannot reach an actor: {error}")
        self._channel.setblocking(False)
        self._outgoing += frame(FrameKind.MESSAGE, self._handler)
        self._exchange(self._channel)

    def _exchange(self, channel: socket.socket) -> None:
        try:
            if self._outgoing:
                del self._outgoing[: channel.send(self._outgoing)]
            while data := channel.recv(_READ_BYTES):
                self._incoming += data
                if self._read_frame():
                    return
        except BlockingIOError:
            return
        except OSError:
            pass
        self.dismiss("the cluster has been lost")

    def _read_frame(self) -> bool:
        if len(self._incoming) < HEADER.size:
            return False
        kind, length = HEADER.unpack_from(self._incoming)
        end = HEADER.size + length
        if len(self._incoming) < end:
            return False
        body = bytes(self._incoming[HEADER.size : end])
        del self._incoming[:end]  # all that can follow is word of the actor's loss, then the channel closes
        if kind == FrameKind.LOST or (kind == FrameKind.FAILED and self._state is State.STARTING):
            self.dismiss(body.decode())
        elif self._state is State.CALLED:
            self._state = State.ANSWERED
            self._answer = body if kind == FrameKind.MESSAGE else ClusterError(body.decode())
        else:
            self._state, self.trouble = State.IDLE, None
        return True


def wait(workers: Iterable[Worker], seconds: float) -> None:
    """Sleep until one of the workers may have news, and for no longer than this."""
    with selectors.PollSelector() as selector:
        for worker in workers:
            if worker._answer is not None:
                return
            if worker._channel is not None:
                writing = selectors.EVENT_WRITE if worker._outgoing else 0
                selector.register(worker._channel, selectors.EVENT_READ | writing)
        selector.select(min(seconds, RETRY_PAUSE))
