"""`armpace plan` on several tables, or on a cluster."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from armpace.cli.outputs import PLACEHOLDER, output_for, stream_beside
from armpace.cli.planning import require_distinct, table_named
from armpace.cluster.many import plan_many
from armpace.errors import ArmpaceError, InputError
from armpace.io.waypoints import load_waypoints
from armpace.kinematics.robot import Robot
from armpace.trajectory import Trajectory
from armpace.waypoint import Waypoint

PROGRESS_PERIOD = 1.0  # s between lines of progress, which keeps a log short

Deliver = Callable[[str, list[Waypoint], Trajectory, Path | None], str]


def plan_tables(
    tables: Sequence[str],
    robot: Robot,
    output: Path | None,
    deliver: Deliver,
    units: str | None,
    **options: Any,
) -> None:
    """Plan each table, and print in order what `deliver` says of its motion, or else its error.

    Raises:
        InputError: Some tables failed. The others have been delivered.
    """
    outputs = _outputs(tables, output)
    loaded = [_load(table, robot, units) for table in tables]
    readable = [rows for rows in loaded if isinstance(rows, list)]
    motions, failures = iter(plan_many(readable, robot, progress=_Progress(), **options)), 0
    for table, rows, path in zip(tables, loaded, outputs, strict=True):
        result = _delivered(deliver, table, rows, next(motions), path) if isinstance(rows, list) else rows
        named = str(result) if str(result).startswith(table) else f"{table}: {result}"
        if isinstance(result, ArmpaceError):
            failures += 1
            print(f"armpace: {named}", file=sys.stderr)
        else:
            print(named, file=stream_beside(path), flush=True)
    if failures:
        raise InputError(f"{failures} of {len(tables)} tables failed")


def _outputs(tables: Sequence[str], output: Path | None) -> list[Path | None]:
    if tables.count("-") > 1:
        raise InputError("standard input can be only one of the tables")
    if output is not None and len(tables) > 1 and PLACEHOLDER not in str(output):
        raise InputError(f"with several tables, -o needs {PLACEHOLDER} in it, as in out/{PLACEHOLDER}.json")
    outputs = [output_for(table, output) for table in tables]
    inputs = {Path(table).resolve() for table in tables if table != "-"}
    require_distinct("-", *inputs, *outputs)
    return outputs


def _load(table: str, robot: Robot, units: str | None) -> list[Waypoint] | ArmpaceError:
    try:
        return load_waypoints(table_named(table), robot, units=units)
    except ArmpaceError as error:
        return error


def _delivered(
    deliver: Deliver, table: str, rows: list[Waypoint], motion: Trajectory | ArmpaceError, path: Path | None
) -> str | ArmpaceError:
    try:
        return motion if isinstance(motion, ArmpaceError) else deliver(table, rows, motion, path)
    except ArmpaceError as error:
        return error


class _Progress:
    def __init__(self) -> None:
        self._shown = -math.inf

    def __call__(self, done: int, total: int) -> None:
        if done == total or time.monotonic() >= self._shown + PROGRESS_PERIOD:
            self._shown = time.monotonic()
            print(f"Planned {done} of {total}.", file=sys.stderr, flush=True)
