"""`armpace retime`: time-optimal path parameterisation (TOPP)."""

from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.options import (
    Columns,
    MaxToolSpeed,
    Near,
    ShortestTurn,
    Units,
    numbers_in,
    one_or_more,
    table_named,
)
from armpace.cli.outputs import (
    DEFAULT_RATE,
    Output,
    Rate,
    Report,
    require_distinct,
    require_output,
    require_report,
    stream_beside,
    write_report,
)
from armpace.cli.robot_options import robot_option

if TYPE_CHECKING:
    from armpace.robot import Robot


@robot_option
def retime(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A table of joint positions or poses, or - for stdin.")
    ],
    robot: "Robot",
    output: Output = None,
    rate: Rate = DEFAULT_RATE,
    report: Report = None,
    blend: Annotated[
        float | None,
        typer.Option(
            metavar="RAD|M", help="Join the rows by lines, with corners rounded within this, not a spline."
        ),
    ] = None,
    near: Near = None,
    shortest_turn: ShortestTurn = False,
    units: Units = None,
    columns: Columns = None,
    start_speed: Annotated[
        float,
        typer.Option(metavar="RAD/S", help="The length of the vector of joint velocities at the start."),
    ] = 0.0,
    end_speed: Annotated[float, typer.Option(metavar="RAD/S", help="The same at the end.")] = 0.0,
    max_tool_speed: MaxToolSpeed = None,
    torque_rate: Annotated[
        str | None, typer.Option(metavar="NM/S[,...]", help="The fastest that torque may change.")
    ] = None,
    free_ends: Annotated[
        bool, typer.Option("--free-ends", help="Let torque step at rest, in spite of --torque-rate.")
    ] = False,
    power: Annotated[
        str | None,
        typer.Option(
            metavar="[LEAST,]MOST", help="Bounds on the mechanical power of all joints together, W."
        ),
    ] = None,
    electrical_power: Annotated[
        str | None,
        typer.Option(metavar="[LEAST,]MOST", help="The same, with the heat in the motors' windings."),
    ] = None,
    payload_error: Annotated[
        float | None,
        typer.Option(metavar="BOUND", help="McKay's bound on the error in the payload's inertia."),
    ] = None,
    energy: Annotated[float, typer.Option(metavar="S/J", help="Seconds that a lost joule is worth.")] = 0.0,
    effort: Annotated[
        float,
        typer.Option(metavar="WEIGHT", help="Seconds that a unit of squared torque times time is worth."),
    ] = 0.0,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="phase-plane, smooth, convex, dynamic, perturbation or flexible-tolerance. "
            "Default: the first that can.",
        ),
    ] = None,
    grid: Annotated[int | None, typer.Option(metavar="N", help="About how many pieces to make.")] = None,
) -> None:
    """Find the time-optimal parameterisation of a path, and say how long it takes."""
    from armpace.io.trajectories import save_trajectory
    from armpace.io.waypoints import load_waypoints
    from armpace.planner.topp.retime import retime

    require_output(output, rate)
    require_distinct(path, output, report)
    require_report(report)
    trajectory = retime(
        load_waypoints(table_named(path), robot, units=units, columns=columns),
        robot,
        blend=blend,
        near=numbers_in("--near", near),
        shortest_turn=shortest_turn,
        start_speed=start_speed,
        end_speed=end_speed,
        max_tool_speed=max_tool_speed,
        torque_rate=one_or_more("--torque-rate", torque_rate),
        free_ends=free_ends,
        power=one_or_more("--power", power),
        electrical_power=one_or_more("--electrical-power", electrical_power),
        payload_error=payload_error,
        energy=energy,
        effort=effort,
        method=method,
        grid=grid,
    )
    if output is not None:
        save_trajectory(trajectory, output, names=robot.limits.names, rate=rate)
    write_report(report, trajectory, robot, path, max_tool_speed=max_tool_speed)
    summary = f"Duration: {trajectory.duration:.3f} s, in {len(trajectory.durations)} pieces."
    print(f"Points: {len(trajectory.waypoints)}. {summary}", file=stream_beside(output))
