"""`armpace demo`: `armpace run` on a built-in example, which needs no files and no arm."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from armpace.cli.options import flag
from armpace.cli.outputs import Report
from armpace.errors import ClusterError

WAYPOINTS = Path(__file__).with_name("puma560.csv")


def demo(
    context: typer.Context,
    no_ray: Annotated[bool, flag("--no-ray", "Optimise in this process only.")] = False,
    report: Report = None,
) -> None:
    """Move a simulated PUMA 560 through a built-in example."""
    arguments = [str(WAYPOINTS), "--robot", "puma560", "--port", "sim", "--lookahead", "4"]
    if not no_ray:
        arguments += ["--cluster", "local"]
    if report is not None:
        arguments += ["--report", str(report)]
    print(f"This is: armpace run {shlex.join(arguments)}", file=sys.stderr)
    try:
        _run(context.find_root(), arguments)
    except ClusterError as error:
        raise ClusterError(f"{error}. To do without Ray: armpace demo --no-ray") from error


def _run(root: Any, arguments: list[str]) -> None:
    """Go through the command's own parser, so that the line which was shown is the line that runs."""
    command = root.command.get_command(root, "run")
    with command.make_context("run", arguments, parent=root) as context:
        command.invoke(context)
