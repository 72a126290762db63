"""The threads of a run: one in which a supervisor drives the arm, and one that calls `progress`."""

import threading
from collections import deque
from collections.abc import Callable

from armpace.errors import ArmpaceError
from armpace.supervisor.events import Listener, News
from armpace.supervisor.loop import Source, Supervisor

PROGRESS_TIMEOUT = 10.0  # s for one call; long enough for one that works a gripper
POLL = 0.05  # s; time is counted in these, so that a host which was suspended does not seem to have hung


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


class ProgressThread(threading.Thread):
    """Calls a listener, one call at a time, so that whoever waits for it can give up.

    Args:
        listener: The user's.
        stopping: Says whether the arm is to stop, which a slow call must not hold up.
    """

    def __init__(self, listener: Listener, stopping: Callable[[], bool]) -> None:
        super().__init__(name="armpace progress", daemon=True)
        self._hung = self._closed = False
        self._listener, self._stopping = listener, stopping
        self._change = threading.Condition()
        self._pending: deque[News] = deque()  # the listener has the first
        self._waited = 0.0  # s, for that one
        self._error: BaseException | None = None

    @property
    def idle(self) -> bool:
        """Whether the listener has returned from every call. After one that timed out, it is told no more."""
        return not (self._pending or self._hung)

    def tell(self, news: News) -> None:
        """Wait for the listener to take some news, and raise what it raises or that it has timed out."""
        with self._change:
            self._pending.append(news)
            self._change.notify_all()
            error = self._wait(lambda: self._waited > POLL and self._stopping())
        if error is not None:
            raise error

    def finish(self) -> BaseException | None:
        """Wait for the calls that a stop has overtaken, and end. Gives what `tell` would have raised."""
        with self._change:
            self._closed = True
            self._change.notify_all()
            return self._wait(lambda: False)

    def run(self) -> None:
        while (news := self._next()) is not None:
            try:
                self._listener(news)
            except BaseException as error:  # raised again in the thread that waits
                self._error = self._error or error
            with self._change:
                self._pending.popleft()
                self._waited = 0.0
                self._change.notify_all()

    def _next(self) -> News | None:
        with self._change:
            self._change.wait_for(lambda: self._pending or self._closed)
            return self._pending[0] if self._pending and not self._hung else None

    def _wait(self, give_way: Callable[[], bool]) -> BaseException | None:
        while self._pending and not (self._hung or give_way()):
            if not self._change.wait(POLL):
                self._waited += POLL
            if self._waited >= PROGRESS_TIMEOUT:
                self._hung = True
                return ArmpaceError(
                    f"the progress callback has not returned after {PROGRESS_TIMEOUT:g} s, so the run is "
                    "stopped; planning waits for it, so hand slow work to another thread"
                )
        error, self._error = self._error, None
        return error
