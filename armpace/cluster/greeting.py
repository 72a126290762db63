"""How a program that we start says that it is up, or why it is not: one line of JSON on standard output."""

import json
import os
import selectors
from collections.abc import Callable, Mapping
from typing import IO, Any

from armpace.errors import ClusterError

START_TIMEOUT = 120.0  # s; a start takes a few, so this is for a machine that is badly overloaded


def greet(start: Callable[[], Mapping[str, object]]) -> bool:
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


def await_greeting(answers: IO[bytes], log: IO[bytes]) -> dict[str, Any]:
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
