"""What `armpace run` prints: progress on standard error, and the summary or events on standard output."""

import dataclasses
import json
import queue
import sys
import threading
from collections.abc import Iterator
from typing import TextIO

from armpace.cli.flags import with_flags
from armpace.core.run_times import PhaseRun
from armpace.errors import InputError
from armpace.io.atomic import NO_ROOM
from armpace.limits import Limits
from armpace.sim.record import Record
from armpace.sim.record_check import check_record
from armpace.supervisor.events import READY, Event, News, Replan, Summary

EVENTS = {"format": "armpace-events", "version": 1}
MOST_UNREAD = 100_000  # lines; hours of them, and only then is it plain that nobody reads


def worded_with_flags(news: News) -> News:
    """The same, with flags for the keywords in its message, whether that is printed or written as JSON."""
    if isinstance(news, Event) and news.message:
        return dataclasses.replace(news, message=with_flags(news.message))
    if isinstance(news, Summary) and news.error:
        return dataclasses.replace(news, error=with_flags(news.error))
    return with_flags(news) if isinstance(news, str) else news


class Display:
    """Prints from threads of its own, so that a reader who is slow or gone cannot hold up a stop."""

    def __init__(self, limits: Limits, events: bool) -> None:
        self._limits, self._events = limits, events
        self._progress, self._output = _Printer(sys.stderr), _Printer(sys.stdout)

    def show(self, news: News) -> None:
        """Print a notice, a replan or an event, if it is wanted.

        Raises:
            InputError: Events go to a disk that is full.
        """
        if (full := self._output.full) is not None and isinstance(news, Event | Replan):
            raise InputError(f"cannot write the events to standard output: {full.strerror}")
        if isinstance(news, str):
            self._progress.print(news)
        elif isinstance(news, Replan) and news.waypoint is not None:  # a moving target would flood the screen
            self._progress.print(_replan(news))
        if self._events and news == READY:
            self._output.print(json.dumps({"event": "ready", **EVENTS}))
        elif self._events and isinstance(news, Event):
            values = {name: value for name, value in dataclasses.asdict(news).items() if value is not None}
            self._output.print(json.dumps({"event": values.pop("kind"), **values}))

    def close(self) -> None:
        """Wait until all is printed."""
        self._progress.close()
        self._output.close()

    def conclude(self, summary: Summary) -> None:
        """Print how the run went, after all else."""
        self.close()
        if self._events:
            print(json.dumps({"event": "summary", **json.loads(summary.to_json())}), flush=True)
        else:
            print("\n".join(_summary(summary, self._limits)), flush=True)


class _Printer:
    def __init__(self, stream: TextIO) -> None:
        self.full: OSError | None = None  # once the stream's disk has been found so
        self._stream = stream
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="armpace display", daemon=True)
        self._thread.start()

    def print(self, line: str) -> None:
        if self._lines.qsize() < MOST_UNREAD:
            self._lines.put(line)

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while (line := self._lines.get()) is not None:
            try:
                print(line, file=self._stream, flush=True)
            except OSError as error:
                if error.errno in NO_ROOM:
                    self.full = error


def _replan(replan: Replan) -> str:
    phases = ", ".join(map(_phase, replan.phases)) or "fallback"
    result = {"late": "late, so planning again", "unchanged": "nothing better"}.get(replan.outcome)
    result = result or f"slack {_ms(replan.slack or 0.0)}"
    return f"waypoint {replan.waypoint} (arm past {replan.reached}): {phases}; {result}"


def _phase(phase: PhaseRun) -> str:
    place = f"on {phase.actors} of the actors" if phase.actors else "in-process"
    if phase.outcome == "dropped":
        return f"{phase.name} dropped"
    if phase.outcome == "failed":
        return f"{phase.name} failed {place}"
    trimmed = "trimmed to " if phase.outcome == "trimmed" else ""
    return f"{phase.name} {place} ({trimmed}{phase.candidates} iterations, {_ms(phase.seconds)})"


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.{1 if seconds < 0.01 else 0}f} ms"


def _summary(summary: Summary, limits: Limits) -> Iterator[str]:
    yield (
        f"The arm reports: waypoints reached {summary.waypoints_reached}, "
        f"motion {summary.motion_time:.3f} s, underruns {summary.underruns}, "
        f"deadline misses {summary.deadline_misses}."
    )
    if summary._record is not None:
        yield _record(summary._record, limits)
    yield (
        f"Optimisation phases: {summary.phases_run} run, {summary.phases_on_actors} of them on Ray actors; "
        f"{summary.phases_trimmed} trimmed, {summary.phases_dropped} dropped."
    )
    if summary.cluster_failures:
        yield f"Phases moved in-process because an actor was dead or late: {summary.cluster_failures}."
    if summary.least_slack is not None:
        yield f"Plans accepted: {summary.replans}, the closest with {_ms(summary.least_slack)} to spare."
    if summary.slowest_pace < 1:
        yield (
            f"Speed was capped, down to {summary.slowest_pace:.1%}, for planning and the line to keep up, "
            "or in a jog. With waypoints, a higher --baud or --lookahead, or fewer of them, would raise it."
        )
    if summary.slowest_following < 1:
        yield f"Speed was lowered, down to {summary.slowest_following:.0%}, while the arm fell behind."
    if summary.outcome == "stopped":
        yield "The run was stopped by a command."


def _record(record: Record, limits: Limits) -> str:
    verdict = "no limit broken"
    if found := check_record(record, limits):
        what = "jumped" if found.jump else "passed its limit"
        verdict = f"the {found.quantity} of {limits.label(found.joint)} {what} at {found.time:.3f} s"
    return (
        f"Its own record shows: waypoints reached {record.waypoints_reached}, "
        f"motion {record.motion_time:.3f} s, underruns {record.underruns}, {verdict}."
    )
