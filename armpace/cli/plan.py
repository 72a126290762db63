"""`armpace plan`: the motion through each table of waypoints, with no arm."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import armpace
from armpace.cli import options, outputs
from armpace.cli.options import argument, flag, numbers_in, option, table_named
from armpace.cli.robot_options import robot_option
from armpace.errors import ArmpaceError, InputError

PLACEHOLDER = "{name}"
PROGRESS_PERIOD = 1.0  # s between lines of progress, which keeps a log short

_Rows = list["armpace.Waypoint"]


@robot_option
def plan(
    waypoints: Annotated[
        list[str], argument("WAYPOINTS...", "Tables whose first row is the start, or - for stdin.")
    ],
    robot: "armpace.Robot",
    output: outputs.Output = None,
    rate: outputs.Rate = outputs.DEFAULT_RATE,
    report: outputs.Report = None,
    lookahead: Annotated[
        int | None, option("N", "Waypoints ahead of each segment that are known. Default: all.")
    ] = None,
    max_deviation: options.MaxDeviation = None,
    max_tool_speed: options.MaxToolSpeed = None,
    search: options.Search = "newton",
    near: options.Near = None,
    shortest_turn: options.ShortestTurn = False,
    recover: Annotated[
        bool, flag("--recover", "Take a first row outside the joints' ranges, and bring the arm back.")
    ] = False,
    units: options.Units = None,
    columns: options.Columns = None,
    cluster: Annotated[str | None, option("local|HOST:PORT", "Spread the tables over a Ray cluster.")] = None,
) -> None:
    """Plan the motion through each table of waypoints, and say how long it takes.

    In --output and --report, {name} stands for each table's name.
    """
    from armpace.numerics.jit import skip_blas_probe

    skip_blas_probe()
    keywords = {
        "lookahead": lookahead,
        "max_deviation": max_deviation,
        "max_tool_speed": max_tool_speed,
        "search": search,
        "near": numbers_in("--near", near),
        "shortest_turn": shortest_turn,
        "recover": recover,
    }
    settings = _Settings(robot, units, columns, output, rate, report, keywords)
    settings.validate(waypoints)
    if len(waypoints) == 1 and cluster is None:
        rows = settings.load(waypoints[0])
        settings.save(waypoints[0], rows, armpace.plan(rows, robot, **settings.keywords))
    else:
        _plan_batch(waypoints, settings, cluster)


@dataclass(frozen=True)
class _Settings:
    """All that the command line asks of each table."""

    robot: "armpace.Robot"
    units: str | None
    columns: str | None
    output: Path | None
    rate: float
    report: Path | None
    keywords: dict[str, Any]  # of `armpace.plan`

    def validate(self, tables: Sequence[str]) -> None:
        """Find a mistake in the units, the columns or the outputs before any table is planned."""
        from armpace.io.columns.selection import Selection
        from armpace.io.units import Units

        Units.parse(self.units)
        Selection(self.columns, self.robot.limits)
        if tables.count("-") > 1:
            raise InputError("standard input can be only one of the tables")
        for output in _distinct_paths(tables, self.output, "-o", ".json"):
            outputs.require_output(output, self.rate)
        for page in _distinct_paths(tables, self.report, "--report", ".html"):
            outputs.require_report(page)

    def load(self, table: str) -> _Rows:
        from armpace.planner.lookahead.plan import recovery_offered

        options = {"units": self.units, "columns": self.columns, "recover": self.keywords["recover"]}
        with recovery_offered():
            return armpace.load_waypoints(table_named(table), self.robot, **options)

    def save(self, table: str, rows: _Rows, motion: "armpace.Trajectory", label: str = "") -> None:
        """Write a table's motion and its report if they are wanted, and print a line about it."""
        output, report = _path_for(table, self.output), _path_for(table, self.report)
        payloads, cap = [row.payload for row in rows], self.keywords["max_tool_speed"]
        outputs.write_motion(output, motion, self.robot, self.rate, payloads=payloads)
        outputs.write_report(report, motion, self.robot, table, payloads=payloads, max_tool_speed=cap)
        print(
            f"{label}Waypoints: {len(rows) - 1} after the start. Duration: {motion.duration:.3f} s. "
            f"Deviation from the straight lines: {motion.deviation:.4g} rad.",
            file=outputs.stream_beside(output),
            flush=True,
        )


def _path_for(table: str, pattern: Path | None) -> Path | None:
    """The pattern, with the table's name in the place that is kept for it."""
    return pattern and Path(str(pattern).replace(PLACEHOLDER, Path(outputs.file_of(table)).stem))


def _distinct_paths(tables: Sequence[str], pattern: Path | None, name: str, suffix: str) -> list[Path | None]:
    """One for each table. The option's name and a suffix that suits it are for the error."""
    if pattern is not None and len(tables) > 1 and PLACEHOLDER not in str(pattern):
        raise InputError(
            f"with several tables, {name} needs {PLACEHOLDER} in it, as in {PLACEHOLDER}{suffix}"
        )
    paths = [_path_for(table, pattern) for table in tables]
    outputs.require_distinct(tables, *paths)
    return paths


def _plan_batch(tables: Sequence[str], settings: _Settings, cluster: str | None) -> None:
    """Plan each table, and print in order a line about its motion, or else its error.

    Raises:
        InputError: Some tables failed. The others have been saved.
    """
    loaded = [_rows_or_error(table, settings) for table in tables]
    readable = [rows for rows in loaded if isinstance(rows, list)]
    robot, keywords = settings.robot, settings.keywords
    motions = iter(armpace.plan_many(readable, robot, cluster=cluster, progress=_Progress(), **keywords))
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
            outputs.complain(error if named else f"{table}: {error}")
    if failures:
        raise InputError(f"{failures} of {len(tables)} tables failed")


def _rows_or_error(table: str, settings: _Settings) -> _Rows | ArmpaceError:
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
