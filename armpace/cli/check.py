"""`armpace check`: how much of each limit a motion uses, and whether it breaks any."""

from pathlib import Path
from typing import Annotated

import typer

import armpace
from armpace.cli.options import Columns, MaxToolSpeed, Units, argument
from armpace.cli.outputs import aligned
from armpace.cli.robot_options import robot_option
from armpace.errors import InputError

VIOLATED = 3  # the exit status; 1 is for a file that could not be checked, and 2 for a wrong command line


@robot_option
def check(
    trajectory: Annotated[
        Path, argument("TRAJECTORY", "armpace's .json, or any planner's samples as a table.")
    ],
    robot: "armpace.Robot",
    max_tool_speed: MaxToolSpeed = None,
    units: Units = None,
    columns: Columns = None,
) -> None:
    """Show a motion's peak utilisation of each limit, and its first violation.

    If there is a violation, the exit status is 3.
    """
    from armpace.io.audit import exact, findings, sampled
    from armpace.io.headings import require_joints
    from armpace.io.samples import load_samples
    from armpace.io.trajectories import is_saved, load_saved
    from armpace.planner.spec import MotionSpec

    tool_speed = MotionSpec.of(robot, max_tool_speed=max_tool_speed).tool_speed
    if not is_saved(trajectory):
        samples = load_samples(trajectory, robot, units=units, columns=columns)
        preamble, payloads = list(findings.describe_samples(samples)), samples.payloads
        found = sampled.audit_samples(samples, robot, tool_speed)
    elif units is None and columns is None:
        motion, names, payloads = load_saved(trajectory)
        require_joints(names, robot.limits, trajectory)
        preamble = [f"{len(motion.durations)} pieces over {motion.duration:.6g} s, checked at every instant."]
        found = exact.audit_pieces(motion, payloads, robot, tool_speed)
    else:
        raise InputError(f"--units and --columns apply only to a table; {trajectory} is in SI and radians")
    preamble += findings.describe_payloads(payloads, robot)
    table = aligned(findings.peak_table(found, robot))
    print(*preamble, "", *table, "", *findings.describe_verdict(found, tool_speed), sep="\n")
    if found.breach is not None:
        raise typer.Exit(VIOLATED)
