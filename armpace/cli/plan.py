"""`armpace plan`: the motion through a table of waypoints, with no arm."""

import atexit
import gc
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from armpace.cli.options import numbers_in, robot_option
from armpace.cli.outputs import DEFAULT_RATE, Output, Rate, output_for, require_format, stream_beside
from armpace.cli.planning import (
    MaxDeviation,
    MaxToolSpeed,
    Near,
    Search,
    Units,
    require_distinct,
    table_named,
)
from armpace.cli.reports import Report, require_reports, write_report

if TYPE_CHECKING:
    from armpace.kinematics.robot import Robot
    from armpace.trajectory import Trajectory
    from armpace.waypoint import Waypoint


@robot_option
def plan(
    waypoints: Annotated[
        list[str],
        typer.Argument(metavar="WAYPOINTS...", help="Tables whose first row is the start, or - for stdin."),
    ],
    robot: "Robot",
    output: Output = None,
    rate: Rate = DEFAULT_RATE,
    report: Report = None,
    lookahead: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Fix each segment knowing only N waypoints ahead, not all."),
    ] = None,
    max_deviation: MaxDeviation = None,
    max_tool_speed: MaxToolSpeed = None,
    search: Search = "newton",
    near: Near = None,
    units: Units = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="local|HOST:PORT", help="Spread the tables over a Ray cluster.")
    ] = None,
) -> None:
    """Plan the motion through each table of waypoints, and say how long it takes.

    In --output and --report, {name} stands for each table's name.
    """
    from armpace.io.waypoints import load_waypoints
    from armpace.planner.lookahead.plan import plan
    from armpace.planner.startup import skip_blas_probe

    require_format(output)
    require_reports(waypoints, report)
    skip_blas_probe()
    atexit.register(gc.freeze)  # collecting numba's objects on the way out would take a third of the time
    deliver = partial(_deliver, robot, rate, report, max_tool_speed)
    options: dict[str, Any] = {
        "lookahead": lookahead,
        "max_deviation": max_deviation,
        "max_tool_speed": max_tool_speed,
        "search": search,
        "near": numbers_in("--near", near),
    }
    if len(waypoints) > 1 or cluster is not None:
        from armpace.cli.batch import plan_tables

        return plan_tables(waypoints, robot, output, deliver, units, cluster=cluster, **options)
    output = output_for(waypoints[0], output)
    require_distinct(waypoints[0], output)
    rows = load_waypoints(table_named(waypoints[0]), robot, units=units)
    print(deliver(waypoints[0], rows, plan(rows, robot, **options), output), file=stream_beside(output))


def _deliver(
    robot: "Robot",
    rate: float,
    report: Path | None,
    max_tool_speed: float | None,
    table: str,
    rows: list["Waypoint"],
    trajectory: "Trajectory",
    output: Path | None,
) -> str:
    """Write a motion and its report if they are wanted, and describe it."""
    from armpace.io.trajectories import save_trajectory

    payloads = [cast(float | None, row.payload) for row in rows]
    if output is not None:
        save_trajectory(trajectory, output, names=robot.limits.names, rate=rate, payloads=payloads)
    page = output_for(table, report)
    write_report(page, trajectory, robot, table, payloads=payloads, max_tool_speed=max_tool_speed)
    return (
        f"Waypoints: {len(rows) - 1} after the start. Duration: {trajectory.duration:.3f} s. "
        f"Deviation from the straight lines: {trajectory.deviation:.4g} rad."
    )
