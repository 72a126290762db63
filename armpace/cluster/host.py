"""The one kind of Ray actor. What it does is up to the object that it is given to house."""

import pickle
from typing import Protocol


class Resident(Protocol):
    """Lives in an actor, and keeps its state from one call to the next."""

    def serve(self, message: bytes) -> bytes:
        """The answer to a call."""


class Host:
    """Its first call brings a packed function that makes the `Resident`, which serves all later ones."""

    def __init__(self) -> None:
        self._resident: Resident | None = None

    def call(self, message: bytes) -> bytes:
        """The resident's answer. That to the first call is empty."""
        if self._resident is None:
            self._resident = pickle.loads(message)()
            return b""
        return self._resident.serve(message)

    def ping(self) -> None:
        """Answered by a second thread, so that a long call can be told from a frozen process."""
