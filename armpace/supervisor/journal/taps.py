"""The clock, the link and the source, each passing on what it is asked and logging the answer."""

from collections.abc import Callable
from typing import TypeVar

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.io.logs.format import trajectory_fields
from armpace.io.logs.writer import LINE_BYTES, LogWriter
from armpace.links.link import ArmStatus, Link
from armpace.supervisor.commands import Command, Item
from armpace.supervisor.inbox import Source
from armpace.supervisor.journal.tape import Asked, Tape
from armpace.trajectory import Trajectory

REPORTED = (
    "at_rest",
    "waypoints_reached",
    "motion_time",
    "deadline_misses",
    "underruns",
    "line_faults",
    "following_error",
)

Answer = TypeVar("Answer")


class TappedClock:
    """A `Clock`."""

    def __init__(self, clock: Clock, tape: Tape) -> None:
        self._clock, self._tape = clock, tape

    def now(self) -> float:
        self._tape.note(Asked.HOST_TIME, now := self._clock.now())
        return now

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)


class TappedLink:
    """A `Link`. Its `latest` is the time on the arm's clock when that was last asked for."""

    def __init__(self, link: Link, writer: LogWriter, tape: Tape) -> None:
        self.joints, self.capacity, self.latest = link.joints, link.capacity, link.now()
        self._link, self._writer, self._tape = link, writer, tape
        self._report: tuple[object, ...] = ()

    def now(self) -> float:
        self.latest = self._ask(self._link.now)
        self._tape.note(Asked.ARM_TIME, self.latest)
        return self.latest

    def wire_time(self, pieces: int) -> float:
        self._tape.note(Asked.WIRE_TIME, seconds := self._link.wire_time(pieces))
        return seconds

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        sent, accepted = self._writer.now(), None
        try:
            accepted = bool(self._ask(lambda: self._link.replace(start, motion, reached)))
        finally:
            fields = {"sent": sent, "start": start, "reached": reached, "accepted": accepted}
            self._writer.write("plan", fields | trajectory_fields(motion), LINE_BYTES + motion.states.nbytes)
        self._tape.note(Asked.PLAN)
        return accepted

    def status(self) -> ArmStatus:
        status = self._ask(self._link.status)
        fields = {name: getattr(status, name) for name in REPORTED}
        report, before = (status.time, status.position.tobytes(), *fields.values()), self._report
        if report != before:
            self._report = report
            self._writer.write(
                "report", {"arm_time": status.time, "position": status.position.copy(), **fields}
            )
        self._tape.note(Asked.SAME_REPORT if report == before else Asked.NEW_REPORT)
        return status

    def close(self) -> None:
        self._link.close()

    def _ask(self, question: Callable[[], Answer]) -> Answer:
        try:
            return question()
        except LinkError as error:
            self._tape.note(Asked.LINK_FAILED, str(error))
            raise


class TappedSource:
    """A `Source`. It notes only whether something was taken; the inbox tells the recorder what."""

    def __init__(self, source: Source, tape: Tape) -> None:
        self._source, self._tape = source, tape

    @property
    def ended(self) -> bool:
        self._tape.note(Asked.ENDED if (ended := self._source.ended) else Asked.NOT_ENDED)
        return ended

    def take(self, patience: float, room: bool) -> Command | Item | None:
        taken = self._source.take(patience, room)
        self._tape.note(Asked.NOTHING_TAKEN if taken is None else Asked.TAKEN)
        return taken

    def settled(self) -> None:
        self._source.settled()

    def close(self) -> None:
        self._source.close()
