"""Where a command writes a motion, and where it says so."""

import sys
from pathlib import Path
from typing import Annotated, TextIO

import typer

PLACEHOLDER = "{name}"
DEFAULT_RATE = 1000.0  # Hz

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write exact pieces (.json), or samples: .csv, .npz, or ROS 2's .yaml or .ros.json.",
    ),
]
Rate = Annotated[float, typer.Option(metavar="HZ", help="Samples a second, for all outputs but .json.")]


def require_format(output: Path | None) -> None:
    """Find a wrong suffix before the motion is worked out."""
    from armpace.io.trajectories import suffix_of

    if output is not None:
        suffix_of(output)


def output_for(table: str, output: Path | None) -> Path | None:
    """The output, with the table's name in the place that is kept for it."""
    return output and Path(str(output).replace(PLACEHOLDER, Path(table).stem))


def stream_beside(output: Path | None) -> TextIO:
    """A device or a pipe may well be this process's own output, which then holds only the samples."""
    return sys.stdout if output is None or output.suffix else sys.stderr
