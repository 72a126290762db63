"""`armpace route`: a motion from start to goal that is clear of obstacles."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import armpace
from armpace.cli import outputs
from armpace.cli.options import Effort, Energy, MaxToolSpeed, ShortestTurn, flag, numbers_in, option, pose_in
from armpace.cli.robot_options import robot_option
from armpace.errors import InputError


@robot_option
def route(
    robot: "armpace.Robot",
    start: Annotated[str, option("Q,Q...", "Joint positions to start from, rad.")],
    scene: Annotated[
        Path | None, typer.Argument(metavar="[SCENE]", help="A TOML file of obstacles.", show_default=False)
    ] = None,
    goal: Annotated[str | None, option("Q,Q...", "Joint positions to end at, rad.")] = None,
    pose: Annotated[str | None, option("X,Y,Z[,R,P,Y]", "In place of --goal: the tool's pose there.")] = None,
    output: outputs.Output = None,
    rate: outputs.Rate = outputs.DEFAULT_RATE,
    report: outputs.Report = None,
    waypoints: Annotated[
        Path | None, option("FILE.csv", "Write the corners, as a table for plan or run.")
    ] = None,
    max_tilt: Annotated[float | None, option("RAD", "How far the tool may lean from upright.")] = None,
    upright: Annotated[
        str | None, option("X,Y,Z", "The tool's direction to keep up. Default: that up at the start.")
    ] = None,
    max_tool_speed: MaxToolSpeed = None,
    shortest_turn: ShortestTurn = False,
    optimise: Annotated[bool, flag("--optimise", "Spend some seconds on lowering the cost.")] = False,
    energy: Energy = 0.0,
    effort: Effort = 0.0,
    trees: Annotated[int, option("1|2", "Search from the start, or from both ends.")] = 2,
    seed: Annotated[int, option("N", "The same seed gives the same route.")] = 0,
    tries: Annotated[int, option("N", "Keep the best route of so many seeds.")] = 1,
    timeout: Annotated[float, option("S", "Seconds for each try.")] = 20.0,
    cluster: Annotated[str | None, option("local|HOST:PORT", "Run the tries side by side on Ray.")] = None,
) -> None:
    """Find a motion from start to goal that is clear of obstacles and of the arm itself."""
    outputs.require_distinct([scene], output, waypoints, report)
    if waypoints is not None and waypoints.suffix.lower() not in ("", ".csv"):
        raise InputError(f"--waypoints writes a CSV table, so its name must end in .csv; got {waypoints}")
    outputs.require_output(output, rate)
    outputs.require_report(report)
    found = armpace.route(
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
    outputs.write_report(report, found.trajectory, robot, scene, scene=scene, max_tool_speed=max_tool_speed)
    print(_summary(found, bool(energy or effort)), file=outputs.stream_beside(output, waypoints))


def _goal(goal: str | None, pose: str | None) -> "list[float] | armpace.Pose":
    joints, place = numbers_in("--goal", goal), pose_in("--pose", pose)
    if joints and place is None:
        return joints
    if place is not None and not joints:
        return place
    raise InputError("give either --goal or --pose")


def _save(
    found: "armpace.Route", robot: "armpace.Robot", output: Path | None, rate: float, waypoints: Path | None
) -> None:
    """The table is put in place last, so that a fault in either file leaves neither."""
    from armpace.io.atomic import write_atomically
    from armpace.io.headings import write_csv

    with ExitStack() as stack:
        if waypoints is not None:
            table = stack.enter_context(write_atomically(waypoints))
            write_csv(table, robot.limits.names, found.waypoints.tolist())
        outputs.write_motion(output, found.trajectory, robot, rate)


def _summary(found: "armpace.Route", weighted: bool) -> str:
    cost = f" Cost: {found.cost:.3f} s." if weighted else ""
    clearance = math.floor(1e5 * found.clearance) / 1e5  # down, so that it is safe to copy
    return (
        f"Duration: {found.trajectory.duration:.3f} s.{cost} Seed: {found.seed}. "
        f"Waypoints: {len(found.waypoints) - 1} after the start, free with --max-deviation {clearance:g}."
    )
