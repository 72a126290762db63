"""Every answer that a supervisor gets from outside, in order. Given them again, it does the same again."""

from enum import StrEnum

from armpace.io.logs.writer import LINE_BYTES, LogWriter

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
