"""What passes between a program, its relay and the actors."""

import pickle
import struct
from enum import IntEnum
from typing import Any

from armpace.errors import ClusterError

HEADER = struct.Struct("!BQ")  # a frame's kind, and the length of what follows


class Kind(IntEnum):
    """What a frame holds."""

    MESSAGE = 0  # a call, or its answer
    FAILED = 1  # why the call raised; the actor lives on
    LOST = 2  # why the actor is no more


def frame(kind: Kind, body: bytes) -> bytes:
    """The bytes to write on a line."""
    return HEADER.pack(kind, len(body)) + body


def pack(value: object) -> bytes:
    """Bytes for Ray to carry.

    Ray is slower with arrays, and hands them over read-only, which to numba is a new type to compile for.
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
