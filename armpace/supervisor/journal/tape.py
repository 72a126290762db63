"""Every answer that a supervisor gets from outside, in order. Given them again, it does the same again.

The clock, the link and the source are each tapped: they pass on what they are asked, and log the answer.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import TypeVar

from armpace.core.clock import Clock
from armpace.errors import LinkError
from armpace.io.logs.format import trajectory_fields
from armpace.io.logs.writer import LINE_BYTES, LogWriter
from armpace.links.link import ArmStatus, Link
from armpace.supervisor.commands import Request
from armpace.supervisor.loop import Source
from armpace.trajectory import Trajectory

LONGEST = 256  # readings in a line, so that a crash loses at most a few tenths of a second of them
READING_BYTES = 32  # of memory for a float in a list


class Asked(StrEnum):
    """The letters of a "readings" line. They are part of the format."""

    HOST_TIME = "c"  # these five have an answer in the line
    ARM_TIME = "n"
    WIRE_TIME = "w"
    LINK_FAILED = "x"
    LISTENER_FAILED = "f"
    NEW_REPORT = "S"  # these three refer to the next line of their kind
    TAKEN = "T"
    PLAN = "P"
    SAME_REPORT = "s"
    NOTHING_TAKEN = "t"
    ENDED = "E"
    NOT_ENDED = "e"


ANSWERED = (Asked.HOST_TIME, Asked.ARM_TIME, Asked.WIRE_TIME, Asked.LINK_FAILED, Asked.LISTENER_FAILED)


class Tape:
    """Gathers readings into lines. One thread uses it at a time."""

    def __init__(self, writer: LogWriter) -> None:
        self._writer = writer
        self._asked: list[str] = []
        self._answers: list[float | str] = []

    def note(self, asked: Asked, answer: float | str | None = None) -> None:
        self._asked.append(asked)
        if answer is not None:
            self._answers.append(answer)
        if len(self._asked) >= LONGEST or asked is Asked.PLAN:
            self.flush()

    def flush(self) -> None:
        asked, answers, self._asked, self._answers = self._asked, self._answers, [], []
        if asked:
            size = LINE_BYTES + READING_BYTES * len(answers)
            self._writer.write("readings", {"asked": "".join(asked), "answers": answers}, size)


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
        self.capacity, self.latest = link.capacity, link.now()
        self._link, self._writer, self._tape = link, writer, tape
        self._report: tuple[object, ...] = ()

    def now(self) -> float:
        self.latest = self._ask(self._link.now)
        self._tape.note(Asked.ARM_TIME, self.latest)
        return self.latest

    def wire_time(self, pieces: int) -> float:
        self._tape.note(Asked.WIRE_TIME, seconds := self._ask(lambda: self._link.wire_time(pieces)))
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
            place = {"arm_time": status.time, "position": status.position.copy()}
            self._writer.write("report", place | fields)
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

    def take(self, timeout: float, room: bool) -> Request | None:
        taken = self._source.take(timeout, room)
        self._tape.note(Asked.NOTHING_TAKEN if taken is None else Asked.TAKEN)
        return taken

    def settled(self) -> None:
        self._source.settled()

    def close(self) -> None:
        self._source.close()
