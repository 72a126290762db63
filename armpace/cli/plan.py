"""`armpace plan`: the motion through a table of waypoints, with no arm."""

from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.options import (
    Columns,
    MaxDeviation,
    MaxToolSpeed,
    Near,
    Search,
    ShortestTurn,
    Units,
    numbers_in,
)
from armpace.cli.outputs import DEFAULT_RATE, Output, Rate, Report
from armpace.cli.robot_options import robot_option

if TYPE_CHECKING:
    from armpace.robot import Robot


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
        typer.Option(metavar="N", help="Waypoints ahead of each segment that are known. Default: all."),
    ] = None,
    max_deviation: MaxDeviation = None,
    max_tool_speed: MaxToolSpeed = None,
    search: Search = "newton",
    near: Near = None,
    shortest_turn: ShortestTurn = False,
    units: Units = None,
    columns: Columns = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="local|HOST:PORT", help="Spread the tables over a Ray cluster.")
    ] = None,
) -> None:
    """Plan the motion through each table of waypoints, and say how long it takes.

    In --output and --report, {name} stands for each table's name.
    """
    from armpace.cli.batch import PlanSettings, plan_table, plan_tables
    from armpace.numerics.jit import skip_blas_probe

    skip_blas_probe()
    options = {
        "lookahead": lookahead,
        "max_deviation": max_deviation,
        "max_tool_speed": max_tool_speed,
        "search": search,
        "near": numbers_in("--near", near),
        "shortest_turn": shortest_turn,
    }
    settings = PlanSettings(
        robot=robot, units=units, columns=columns, output=output, rate=rate, report=report, options=options
    )
    settings.validate(waypoints)
    if len(waypoints) == 1 and cluster is None:
        plan_table(waypoints[0], settings)
    else:
        plan_tables(waypoints, settings, cluster)
