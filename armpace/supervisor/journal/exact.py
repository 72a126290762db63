"""A supervisor's surroundings as the log has them: each question gets the answer that it got in the run."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from armpace.errors import InputError, LinkError
from armpace.io.logs.format import Fields
from armpace.io.logs.motion import Plan
from armpace.io.logs.reader import Log, plan_in, reading_in, unbroken
from armpace.links.link import ArmStatus
from armpace.supervisor.commands import Command, Request
from armpace.supervisor.events import News
from armpace.supervisor.journal.tape import ANSWERED, REPORTED, Asked
from armpace.trajectory import Trajectory

_FAILURES = (Asked.LINK_FAILED, Asked.LISTENER_FAILED)


class Departed(BaseException):
    """The supervisor has not done as in the run. This is no `Exception`, which it would handle as a fault."""


class Exhausted(BaseException):
    """The log has no more answers, because its run was killed or is still going."""

    def __init__(self) -> None:
        super().__init__("the log ends here")


class _Reading(NamedTuple):
    asked: str
    answer: Any
    line: Fields


class LoggedInputs:
    """The `Link`, the `Source` and the listener of a logged run, and in `clock` its `Clock`.

    Attributes:
        plans: Those that the supervisor has sent so far. Each is the log's to the last bit.
    """

    def __init__(self, log: Log, requests: dict[int, Request | None]) -> None:
        self.capacity = log.of("connected")[0]["capacity"]
        self.clock = _LoggedClock(self)
        self.plans: list[Plan] = []
        self._requests, self._last = requests, log.lines[-1]
        # A second signal ends a run wherever its supervisor is, and leaves no reading.
        self._whole = log.summary is not None and log.summary["outcome"] != "interrupted"
        self._lines = {
            kind: deque(line for line in unbroken(log) if line["kind"] == kind)
            for kind in ("report", "taken", "plan")
        }
        self._readings = _readings(log)
        self._ahead = next(self._readings, None)
        self._status: ArmStatus | None = None

    def now(self) -> float:
        return float(self.read(Asked.ARM_TIME).answer)

    def wire_time(self, pieces: int) -> float:
        return float(self.read(Asked.WIRE_TIME).answer)

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        self.read(Asked.PLAN)
        logged = plan_in(line := self._next("plan"))
        if difference := _difference(Plan(start, motion, reached, None), logged):
            raise Departed(f"{place_of(line)}, plan {len(self.plans) + 1} {difference}")
        self.plans.append(logged._replace(trajectory=motion))
        return bool(logged.accepted)

    def status(self) -> ArmStatus:
        if self.read(Asked.NEW_REPORT, Asked.SAME_REPORT).asked == Asked.NEW_REPORT or self._status is None:
            line = self._next("report")
            position = np.array(line["position"], float)
            self._status = ArmStatus(line["arm_time"], position, **{name: line[name] for name in REPORTED})
        return self._status

    @property
    def ended(self) -> bool:
        return self.read(Asked.ENDED, Asked.NOT_ENDED).asked == Asked.ENDED

    def take(self, timeout: float, room: bool) -> Request | None:
        if self.read(Asked.TAKEN, Asked.NOTHING_TAKEN).asked == Asked.NOTHING_TAKEN:
            return None
        line = self._next("taken")
        if (request := self._requests.get(line["id"])) is None or not (room or isinstance(request, Command)):
            raise Departed(f"{place_of(line)}, the run took arrival {line['id']} and the replay cannot")
        return request

    def settled(self) -> None:
        """Nobody is waiting for the arm to settle."""

    def close(self) -> None:
        """Whatever closing did in the run shows in the answers that follow."""

    def listen(self, news: News) -> None:
        """Fails where the run's listener did."""
        if self._ahead is not None and self._ahead.asked == Asked.LISTENER_FAILED:
            raise InputError(self.read(Asked.LISTENER_FAILED).answer)

    def require_end(self) -> None:
        """The supervisor has returned, so the log must have no more answers."""
        if self._ahead is not None:
            raise Departed(f"{place_of(self._ahead.line)}, the run went on and the replay was over")

    def read(self, *expected: Asked) -> _Reading:
        if (reading := self._ahead) is None:
            raise self._ending()
        self._ahead = next(self._readings, None)
        if reading.asked == Asked.LINK_FAILED:
            raise LinkError(reading.answer)
        if reading.asked not in expected:
            raise Departed(f"{place_of(reading.line)}, the supervisor takes another course than in the run")
        return reading

    def _next(self, kind: str) -> Fields:
        if not self._lines[kind]:
            raise self._ending()
        return self._lines[kind].popleft()

    def _ending(self) -> BaseException:
        if self._whole:
            return Departed(f"{place_of(self._last)}, the run was over and the replay went on")
        return Exhausted()


class _LoggedClock:
    def __init__(self, inputs: LoggedInputs) -> None:
        self._inputs = inputs

    def now(self) -> float:
        return float(self._inputs.read(Asked.HOST_TIME).answer)

    def sleep(self, seconds: float) -> None:
        """The next reading shows how long it took."""


def _readings(log: Log) -> Iterator[_Reading]:
    lines = [line for line in unbroken(log) if line["kind"] == "readings"]
    for line in lines:  # all at first, or damage would reach the supervisor as a fault of the run
        with reading_in(log, line):
            _require_answers(line)
    for line in lines:
        answers = iter(line["answers"])
        for asked in line["asked"]:
            yield _Reading(asked, next(answers) if asked in ANSWERED else None, line)


def _require_answers(line: Fields) -> None:
    questions = [asked for asked in line["asked"] if asked in ANSWERED]
    if len(questions) != len(line["answers"]):
        raise InputError(f"it has {len(line['answers'])} answers to {len(questions)} questions")
    for asked, answer in zip(questions, line["answers"], strict=True):
        if asked not in _FAILURES and not math.isfinite(answer):
            raise InputError(f"a time cannot be {answer}")


def place_of(line: Fields) -> str:
    part = f" of {line['file']}" if "file" in line else ""
    return f"at line {line['line']}{part}, {line['time']:.3f} s into the log"


def _difference(plan: Plan, logged: Plan) -> str | None:
    ours, theirs = plan.trajectory, logged.trajectory
    if len(ours.durations) != len(theirs.durations):
        return f"has {len(ours.durations)} pieces, not {len(theirs.durations)}"
    if plan.reached != logged.reached or not np.array_equal(ours.waypoint_indices, theirs.waypoint_indices):
        return "passes other waypoints"
    seconds = max(abs(plan.start - logged.start), np.abs(ours.durations - theirs.durations).max())
    if seconds == 0 and np.array_equal(ours.states, theirs.states):
        return None
    return f"differs by up to {seconds:.2g} s and {np.abs(ours.states - theirs.states)[:, 0].max():.2g} rad"
