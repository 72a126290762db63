"""What passes between a program, its relay and the actors: frames, the handshake, and an actor's calls."""

import json
import os
import pickle
import selectors
import struct
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import IO, Any, Protocol

from armpace.errors import ClusterError

HEADER = struct.Struct("!BQ")  # a frame's kind, and the length of what follows


class FrameKind(IntEnum):
    """What a frame holds."""

    MESSAGE = 0  # a call, or its answer
    FAILED = 1  # why the call raised; the actor lives on
    LOST = 2  # why the actor is no more


def frame(kind: FrameKind, body: bytes) -> bytes:
    """The bytes to write on a channel."""
    return HEADER.pack(kind, len(body)) + body


def pack(value: object) -> bytes:
    """Bytes for Ray to carry.

    Ray is slower with arrays, and hands them over read-only, which a kernel would have to copy.
    This protocol keeps each array as writable as it was.
    """
    return pickle.dumps(value, protocol=5)


def unpack_list(answer: bytes, length: int) -> list[Any]:
    """The list that an actor has packed, which must be this long."""
    try:
        values = pickle.loads(answer)
    except Exception as error:
        raise ClusterError(f"an actor's answer cannot be read: {error!r}") from error
    if not (isinstance(values, list) and len(values) == length):
        raise ClusterError(f"an actor's answer is not the {length} results that it was asked for")
    return values


# The handshake: a program that we start says that it is up, or why it is not, in one line of JSON on its
# standard output.

START_TIMEOUT = 120.0  # s; a start takes a few, so this is for a machine that is badly overloaded


def send_handshake(start: Callable[[], Mapping[str, object]]) -> bool:
    """Send what `start` returns, or else its error. Returns whether it succeeded."""
    # Ray and its children write to standard output, so the answer goes out through a private copy of it.
    with os.fdopen(os.dup(1), "w") as channel:
        os.dup2(2, 1)
        try:
            answer = start()
        except Exception as error:
            answer = {"error": str(error) if isinstance(error, ClusterError) else repr(error)}
        print(json.dumps(answer), file=channel)
    return "error" not in answer


def await_handshake(answers: IO[bytes], log: IO[bytes]) -> dict[str, Any]:
    """What the program sent. If it sent nothing, the error is the last line of its log."""
    with selectors.PollSelector() as selector:
        selector.register(answers, selectors.EVENT_READ)
        if not selector.select(START_TIMEOUT):
            return {"error": f"Ray did not answer within {START_TIMEOUT:g} s"}
    if line := answers.readline():
        return dict(json.loads(line))
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    return {"error": lines[-1] if lines else "it ended without a message"}


# The one kind of Ray actor. What it does is up to the handler that it is given.


class Handler(Protocol):
    """Lives in an actor, and keeps its state from one call to the next."""

    def serve(self, message: bytes) -> bytes:
        """The answer to a call."""


class Host:
    """Its first call brings a packed function that makes the `Handler`, which serves all later ones."""

    def __init__(self) -> None:
        self._handler: Handler | None = None

    def call(self, message: bytes) -> bytes:
        """The handler's answer. That to the first call is empty."""
        if self._handler is None:
            self._handler = pickle.loads(message)()
            return b""
        return self._handler.serve(message)

    def ping(self) -> None:
        """Answered by a second thread, so that a long call can be told from a frozen process."""
