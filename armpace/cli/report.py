"""`armpace report`: a page for a motion that has been saved."""

from pathlib import Path
from typing import Annotated

import armpace
from armpace.cli.options import MaxToolSpeed, argument, option
from armpace.cli.outputs import require_distinct
from armpace.cli.robot_options import optional_robot_option


@optional_robot_option
def report(
    motion: Annotated[Path, argument("FILE", "A trajectory's .json, or a run's log.")],
    robot: "armpace.Robot | None" = None,
    output: Annotated[
        Path | None, option("FILE.html", "The page. Default: beside the file.", "--output", "-o")
    ] = None,
    scene: Annotated[Path | None, option("FILE", "Obstacles to draw, as for route.")] = None,
    max_tool_speed: MaxToolSpeed = None,
) -> None:
    """Write a page that shows a saved trajectory or a run's log. A log needs no --robot."""
    page = output or motion.parent / f"{motion.stem}.html"
    require_distinct([motion], page)
    armpace.save_report(motion, page, robot, scene=scene, max_tool_speed=max_tool_speed)
    print(f"Wrote {page}.")
