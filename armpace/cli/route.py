"""`armpace route`: a motion from start to goal that is clear of obstacles."""

import csv
import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.options import MaxToolSpeed, ShortestTurn, numbers_in
from armpace.cli.outputs import (
    DEFAULT_RATE,
    Output,
    Rate,
    Report,
    require_distinct,
    require_output,
    require_report,
    write_report,
)
from armpace.cli.robot_options import robot_option
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.kinematics.pose import Pose
    from armpace.planner.routing.route import Route
    from armpace.robot import Robot


@robot_option
def route(
    robot: "Robot",
    start: Annotated[str, typer.Option(metavar="Q,Q...", help="Joint positions to start from, rad.")],
    scene: Annotated[
        Path | None, typer.Argument(metavar="[SCENE]", help="A TOML file of obstacles.", show_default=False)
    ] = None,
    goal: Annotated[
        str | None, typer.Option(metavar="Q,Q...", help="Joint positions to end at, rad.")
    ] = None,
    pose: Annotated[
        str | None, typer.Option(metavar="X,Y,Z[,R,P,Y]", help="In place of --goal: the tool's pose there.")
    ] = None,
    output: Output = None,
    rate: Rate = DEFAULT_RATE,
    report: Report = None,
    waypoints: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the corners, as a table for plan or run.")
    ] = None,
    max_tilt: Annotated[
        float | None, typer.Option(metavar="RAD", help="How far the tool may lean from upright.")
    ] = None,
    upright: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="The tool's direction to keep up. Default: that up at the start."),
    ] = None,
    max_tool_speed: MaxToolSpeed = None,
    shortest_turn: ShortestTurn = False,
    optimise: Annotated[
        bool, typer.Option("--optimise", help="Spend some seconds on lowering the cost.")
    ] = False,
    energy: Annotated[float, typer.Option(metavar="S/J", help="Seconds that a lost joule is worth.")] = 0.0,
    effort: Annotated[
        float,
        typer.Option(metavar="WEIGHT", help="Seconds that a unit of squared torque times time is worth."),
    ] = 0.0,
    trees: Annotated[int, typer.Option(metavar="1|2", help="Search from the start, or from both ends.")] = 2,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same route.")] = 0,
    tries: Annotated[int, typer.Option(metavar="N", help="Keep the best route of so many seeds.")] = 1,
    timeout: Annotated[float, typer.Option(metavar="S", help="Seconds for each try.")] = 20.0,
    cluster: Annotated[
        str | None, typer.Option(metavar="local|HOST:PORT", help="Run the tries side by side on Ray.")
    ] = None,
) -> None:
    """Find a motion from start to goal that is clear of obstacles and of the arm itself."""
    from armpace.supervisor.routing import route

    require_distinct("-" if scene is None else str(scene), output, waypoints, report)
    if waypoints is not None and waypoints.suffix.lower() not in ("", ".csv"):
        raise InputError(f"--waypoints writes a CSV table, so its name must end in .csv; got {waypoints}")
    require_output(output, rate)
    require_report(report)
    found = route(
        numbers_in("--start", start) or [],
        _goal(goal, pose),
        robot,
        scene,
        max_tilt=max_tilt,
        upright=numbers_in("--upright", upright, 3),
        max_tool_speed=max_tool_speed,
        shortest_turn=shortest_turn,
        optimise=optimise,
        energy=energy,
        effort=effort,
        trees=trees,
        seed=seed,
        tries=tries,
        timeout=timeout,
        cluster=cluster,
    )
    _save(found, robot, output, rate, waypoints)
    write_report(report, found.trajectory, robot, scene, scene=scene, max_tool_speed=max_tool_speed)
    # A device or a pipe may well be this process's own output, which then holds only the file.
    piped = any(path is not None and not path.suffix for path in (output, waypoints))
    print(_summary(found, bool(energy or effort)), file=sys.stderr if piped else sys.stdout)


def _goal(goal: str | None, pose: str | None) -> "list[float] | Pose":
    from armpace.kinematics.pose import Pose

    joints, place = numbers_in("--goal", goal), numbers_in("--pose", pose, 3, 6)
    if joints and not place:
        return joints
    if place and not joints:
        return Pose(place[:3], rpy=place[3:] or None)
    raise InputError("give either --goal or --pose")


def _save(found: "Route", robot: "Robot", output: Path | None, rate: float, waypoints: Path | None) -> None:
    """The table is put in place last, so that a fault in either file leaves neither."""
    from armpace.io.atomic import write_atomically
    from armpace.io.headings import header_line
    from armpace.io.trajectories import save_trajectory

    with ExitStack() as stack:
        if waypoints is not None:
            table = stack.enter_context(write_atomically(waypoints))
            table.write(header_line(robot.limits.names))
            csv.writer(table, lineterminator="\n").writerows(found.waypoints.tolist())
        if output is not None:
            save_trajectory(found.trajectory, output, names=robot.limits.names, rate=rate)


def _summary(found: "Route", weighted: bool) -> str:
    cost = f" Cost: {found.cost:.3f} s." if weighted else ""
    clearance = math.floor(1e5 * found.clearance) / 1e5  # down, so that it is safe to copy
    return (
        f"Duration: {found.trajectory.duration:.3f} s.{cost} Seed: {found.seed}. "
        f"Waypoints: {len(found.waypoints) - 1} after the start, free with --max-deviation {clearance:g}."
    )
