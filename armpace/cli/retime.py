"""`armpace retime`: time-optimal path parameterisation (TOPP)."""

from typing import Annotated

import armpace
from armpace.cli import options, outputs
from armpace.cli.options import argument, flag, numbers_in, one_or_more, option, table_named
from armpace.cli.robot_options import robot_option


@robot_option
def retime(
    path: Annotated[str, argument("PATH", "A table of joint positions or poses, or - for stdin.")],
    robot: "armpace.Robot",
    output: outputs.Output = None,
    rate: outputs.Rate = outputs.DEFAULT_RATE,
    report: outputs.Report = None,
    blend: Annotated[
        float | None,
        option("RAD|M", "Join the rows by lines, with corners rounded within this, not a spline."),
    ] = None,
    near: options.Near = None,
    shortest_turn: options.ShortestTurn = False,
    units: options.Units = None,
    columns: options.Columns = None,
    start_speed: Annotated[
        float, option("RAD/S", "The length of the vector of joint velocities at the start.")
    ] = 0.0,
    end_speed: Annotated[float, option("RAD/S", "The same at the end.")] = 0.0,
    max_tool_speed: options.MaxToolSpeed = None,
    torque_rate: Annotated[str | None, option("NM/S[,...]", "The fastest that torque may change.")] = None,
    free_ends: Annotated[
        bool, flag("--free-ends", "Let torque step at rest, in spite of --torque-rate.")
    ] = False,
    power: Annotated[
        str | None, option("[LEAST,]MOST", "Bounds on the mechanical power of all joints together, W.")
    ] = None,
    electrical_power: Annotated[
        str | None, option("[LEAST,]MOST", "The same, with the heat in the motors' windings.")
    ] = None,
    payload_error: Annotated[
        float | None, option("BOUND", "McKay's bound on the error in the payload's inertia.")
    ] = None,
    energy: options.Energy = 0.0,
    effort: options.Effort = 0.0,
    method: Annotated[
        str | None,
        option(
            "NAME",
            "phase-plane, smooth, convex, dynamic, perturbation or flexible-tolerance. "
            "Default: the first that can.",
        ),
    ] = None,
    grid: Annotated[int | None, option("N", "About how many pieces to make.")] = None,
) -> None:
    """Find the time-optimal parameterisation of a path, and say how long it takes."""
    outputs.require_output(output, rate)
    outputs.require_distinct([path], output, report)
    outputs.require_report(report)
    trajectory = armpace.retime(
        armpace.load_waypoints(table_named(path), robot, units=units, columns=columns),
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
    outputs.write_motion(output, trajectory, robot, rate)
    outputs.write_report(report, trajectory, robot, path, max_tool_speed=max_tool_speed)
    summary = f"Duration: {trajectory.duration:.3f} s, in {len(trajectory.durations)} pieces."
    print(f"Points: {len(trajectory.waypoints)}. {summary}", file=outputs.stream_beside(output))
