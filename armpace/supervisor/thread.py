"""The thread in which a supervisor drives an arm, while the user's own goes on."""

import threading

from armpace.supervisor.inbox import Source
from armpace.supervisor.loop import Supervisor


class SupervisorThread(threading.Thread):
    """Has a supervisor follow a source.

    Attributes:
        error: What the supervisor raised, once it has.
        over: Is set when it has returned. Unlike `join`, waiting for this can be resumed after Ctrl-C.
    """

    def __init__(self, supervisor: Supervisor, source: Source) -> None:
        super().__init__(name="armpace", daemon=True)
        self.supervisor, self._source = supervisor, source
        self.error: BaseException | None = None
        self.over = threading.Event()

    def run(self) -> None:
        try:
            self.supervisor.follow(self._source)
        except BaseException as error:  # raised again in the thread that can act on it
            self.error = error
        finally:
            self.over.set()
