"""What a report reads from a run's log, apart from its rounds of planning."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from armpace.errors import InputError
from armpace.io.logs.format import PART_END, PART_START, opens_as_log
from armpace.io.logs.reader import Log, part_number
from armpace.io.report.rounds import describe_rounds
from armpace.trajectory import Trajectory


def is_log(path: str | os.PathLike[str]) -> bool:
    try:
        if Path(path).is_fifo():  # it could not be read a second time
            raise InputError(f"cannot read {path}: a report needs a file, not a pipe")
        with Path(path).open("rb") as file:
            return opens_as_log(file)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def motion_of(log: Log) -> Trajectory:
    """What the arm accepted. If that was nothing, it stands where it first said that it was."""
    if log.trajectory is not None:
        return log.trajectory
    if not (reports := log.of("report")):
        raise InputError(f"{log.path} holds no motion: its run never heard from the arm")
    states = np.zeros((1, 4, log.robot.limits.joints))
    states[0, 0] = reports[0]["position"]
    return Trajectory([0.0], states, [0])


def describe_run(log: Log) -> dict[str, Any]:
    """The counts are the arm's own: from the summary, or else from its last report."""
    last = log.summary or next(reversed(log.of("report")), {})
    counts = {name: last.get(name) for name in ("waypoints_reached", "deadline_misses", "underruns")}
    return {
        **{name: count if isinstance(count, int) else None for name, count in counts.items()},
        "warning": " ".join(_warnings(log)),
        "rounds": describe_rounds(log),
    }


def _warnings(log: Log) -> Iterator[str]:
    summary = log.summary
    if log.of(PART_START):
        yield (
            f"This begins with part {part_number(log)} of a rotated log, {log.lines[0]['time']:.1f} s into "
            "the run. The arm's counts are from the start of the run."
        )
    if ends := log.of(PART_END):
        yield f"The run goes on in {ends[0]['next']}."
    elif summary is None:
        yield "The log ends before its run did, so the arm may not have played all that is shown."
    elif summary["outcome"] == "failed":
        yield f"The run failed: {summary.get('error')}. The arm may not have played all that is shown."
    elif summary["outcome"] == "interrupted":
        yield "The run was interrupted."
    if log.lines_lost:
        yield f"The disk lost {log.lines_lost} of the log's lines. The motion is shown only up to the first."
