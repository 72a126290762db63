"""`armpace check`: how much of each limit a motion uses, and whether it breaks any."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.options import Columns, MaxToolSpeed, Units
from armpace.cli.outputs import aligned
from armpace.cli.robot_options import robot_option
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.io.audit.findings import Findings
    from armpace.robot import Robot

VIOLATED = 3  # the exit status; 1 is for a file that could not be checked, and 2 for a wrong command line


@robot_option
def check(
    trajectory: Annotated[
        Path,
        typer.Argument(metavar="TRAJECTORY", help="armpace's .json, or any planner's samples as a table."),
    ],
    robot: "Robot",
    max_tool_speed: MaxToolSpeed = None,
    units: Units = None,
    columns: Columns = None,
) -> None:
    """Show a motion's peak utilisation of each limit, and its first violation.

    If there is a violation, the exit status is 3.
    """
    from armpace.io.audit.findings import describe_verdict, peak_table
    from armpace.io.trajectories import is_saved
    from armpace.planner.spec import MotionSpec

    tool_speed = MotionSpec.of(robot, max_tool_speed=max_tool_speed).tool_speed
    if not is_saved(trajectory):
        findings, preamble = _samples(trajectory, robot, tool_speed, units, columns)
    elif units is None and columns is None:
        findings, preamble = _pieces(trajectory, robot, tool_speed)
    else:
        raise InputError(f"--units and --columns apply only to a table; {trajectory} is in SI and radians")
    table = aligned(peak_table(findings, robot))
    print(*preamble, "", *table, "", *describe_verdict(findings, tool_speed), sep="\n")
    if findings.breach is not None:
        raise typer.Exit(VIOLATED)


def _pieces(path: Path, robot: "Robot", tool_speed: float) -> tuple["Findings", list[str]]:
    from armpace.io.audit.exact import audit_pieces
    from armpace.io.audit.findings import describe_payloads
    from armpace.io.headings import require_joints
    from armpace.io.trajectories import load_saved

    motion, names, payloads = load_saved(path)
    require_joints(names, robot.limits, path)
    read = f"{len(motion.durations)} pieces over {motion.duration:.6g} s, checked at every instant."
    return audit_pieces(motion, payloads, robot, tool_speed), [read, *describe_payloads(payloads, robot)]


def _samples(
    path: Path, robot: "Robot", tool_speed: float, units: str | None, columns: str | None
) -> tuple["Findings", list[str]]:
    from armpace.io.audit.findings import describe_payloads, describe_samples
    from armpace.io.audit.sampled import audit_samples
    from armpace.io.samples import load_samples

    motion = load_samples(path, robot, units=units, columns=columns)
    preamble = [*describe_samples(motion), *describe_payloads(motion.payloads, robot)]
    return audit_samples(motion, robot, tool_speed), preamble
