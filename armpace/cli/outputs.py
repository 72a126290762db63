"""Where a command writes a motion, and where it says so."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, TextIO

import typer

from armpace.cli.planning import file_of
from armpace.errors import InputError

PLACEHOLDER = "{name}"
DEFAULT_RATE = 1000.0  # Hz

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Exact pieces (.json), samples (.csv, .npz), or for ROS .yaml, .ros.json, .goal, .mcap, .bag.",
    ),
]
Rate = Annotated[float, typer.Option(metavar="HZ", help="Samples a second, if the output holds samples.")]


def require_output(output: Path | None, rate: float) -> None:
    """Find a wrong path, suffix or rate before the motion is worked out."""
    from armpace.core.arguments import as_number
    from armpace.io.atomic import require_writable
    from armpace.io.exports import GOAL
    from armpace.io.trajectories import suffix_of

    as_number(rate, "--rate")
    sampled = output is not None and suffix_of(output) not in (".json", GOAL)
    if rate != DEFAULT_RATE and not sampled:
        raise InputError("--rate needs an output that holds samples, such as -o motion.csv")
    if output is not None:
        require_writable(output)


def output_for(table: str, output: Path | None) -> Path | None:
    """The output, with the table's name in the place that is kept for it."""
    return output and Path(str(output).replace(PLACEHOLDER, Path(file_of(table)).stem))


def stream_beside(output: Path | None) -> TextIO:
    """Where to print a summary. An output with no suffix may be /dev/stdout, which must hold only samples."""
    return sys.stdout if output is None or output.suffix else sys.stderr


def say(line: str) -> None:
    """Print on standard error, unless its terminal has gone."""
    with suppress(OSError):
        print(line, file=sys.stderr)
