"""`armpace report`: a page for a motion that has been saved."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.options import MaxToolSpeed
from armpace.cli.outputs import require_distinct
from armpace.cli.robot_options import optional_robot_option

if TYPE_CHECKING:
    from armpace.robot import Robot


@optional_robot_option
def report(
    motion: Annotated[Path, typer.Argument(metavar="FILE", help="A trajectory's .json, or a run's log.")],
    robot: "Robot | None" = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.html", help="The page. Default: beside the file."),
    ] = None,
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Obstacles to draw, as for route.")
    ] = None,
    max_tool_speed: MaxToolSpeed = None,
) -> None:
    """Write a page that shows a saved trajectory or a run's log. A log needs no --robot."""
    from armpace.io.report.save import save_report

    page = output or motion.parent / f"{motion.stem}.html"
    require_distinct(str(motion), page)
    save_report(motion, page, robot, scene=scene, max_tool_speed=max_tool_speed)
    print(f"Wrote {page}.")
