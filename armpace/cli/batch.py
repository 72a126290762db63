"""What `armpace plan` does with its tables: one by itself, or several as a batch."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from armpace.cli.options import table_named
from armpace.cli.outputs import (
    PLACEHOLDER,
    complain,
    output_for,
    require_distinct,
    require_output,
    require_reports,
    stream_beside,
    write_report,
)
from armpace.errors import ArmpaceError, InputError
from armpace.io.columns.selection import Selection
from armpace.io.trajectories import save_trajectory
from armpace.io.units import Units
from armpace.io.waypoints import load_waypoints
from armpace.planner.lookahead.plan import plan
from armpace.robot import Robot
from armpace.trajectory import Trajectory
from armpace.waypoint import Waypoint

PROGRESS_PERIOD = 1.0  # s between lines of progress, which keeps a log short


@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    """All that the command line asks of each table."""

    robot: Robot
    units: str | None
    columns: str | None
    output: Path | None
    rate: float
    report: Path | None
    options: dict[str, Any]  # for `plan`

    def validate(self, tables: Sequence[str]) -> None:
        """Find a mistake in the units, the columns or the outputs before any table is planned."""
        Units.parse(self.units)
        Selection(self.columns, self.robot.limits)
        if tables.count("-") > 1:
            raise InputError("standard input can be only one of the tables")
        if self.output is not None and len(tables) > 1 and PLACEHOLDER not in str(self.output):
            raise InputError(f"with several tables, -o needs {PLACEHOLDER} in it, as in {PLACEHOLDER}.json")
        outputs = [output_for(table, self.output) for table in tables]
        require_distinct(tables, *outputs)
        for output in outputs:
            require_output(output, self.rate)
        require_reports(tables, self.report)

    def load(self, table: str) -> list[Waypoint]:
        """A table's rows."""
        return load_waypoints(table_named(table), self.robot, units=self.units, columns=self.columns)

    def save(self, table: str, rows: list[Waypoint], motion: Trajectory, label: str = "") -> None:
        """Write a table's motion and its report if they are wanted, and print a line about it."""
        output, report = output_for(table, self.output), output_for(table, self.report)
        payloads = [cast(float | None, row.payload) for row in rows]
        if output is not None:
            save_trajectory(motion, output, names=self.robot.limits.names, rate=self.rate, payloads=payloads)
        tool_speed = self.options["max_tool_speed"]
        write_report(report, motion, self.robot, table, payloads=payloads, max_tool_speed=tool_speed)
        print(
            f"{label}Waypoints: {len(rows) - 1} after the start. Duration: {motion.duration:.3f} s. "
            f"Deviation from the straight lines: {motion.deviation:.4g} rad.",
            file=stream_beside(output),
            flush=True,
        )


def plan_table(table: str, settings: PlanSettings) -> None:
    """Plan one table in this process."""
    rows = settings.load(table)
    settings.save(table, rows, plan(rows, settings.robot, **settings.options))


def plan_tables(tables: Sequence[str], settings: PlanSettings, cluster: str | None) -> None:
    """Plan each table, and print in order a line about its motion, or else its error.

    Raises:
        InputError: Some tables failed. The others have been saved.
    """
    from armpace.cluster.many import plan_many  # one table by itself starts sooner without it

    loaded = [_rows_or_error(table, settings) for table in tables]
    readable = [rows for rows in loaded if isinstance(rows, list)]
    motions = iter(
        plan_many(readable, settings.robot, cluster=cluster, progress=_Progress(), **settings.options)
    )
    failures = 0
    for table, rows in zip(tables, loaded, strict=True):
        try:
            if isinstance(rows, ArmpaceError):
                raise rows
            if isinstance(motion := next(motions), ArmpaceError):
                raise motion
            settings.save(table, rows, motion, f"{table}: ")
        except ArmpaceError as error:
            failures += 1
            named = str(error).startswith((f"{table}:", f"{table},"))
            complain(error if named else f"{table}: {error}")
    if failures:
        raise InputError(f"{failures} of {len(tables)} tables failed")


def _rows_or_error(table: str, settings: PlanSettings) -> list[Waypoint] | ArmpaceError:
    try:
        return settings.load(table)
    except ArmpaceError as error:
        return error


class _Progress:
    def __init__(self) -> None:
        self._shown = -math.inf

    def __call__(self, done: int, total: int) -> None:
        if done == total or time.monotonic() >= self._shown + PROGRESS_PERIOD:
            self._shown = time.monotonic()
            print(f"Planned {done} of {total}.", file=sys.stderr, flush=True)
