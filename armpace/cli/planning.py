"""The arguments that the commands which read a table share."""

import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TextIO

import typer

from armpace.errors import InputError

Units = Annotated[
    str | None,
    typer.Option(
        metavar="UNIT[,UNIT]",
        help="Of columns whose headings give none: deg or rad; mm or m; s, ms, us or ns.",
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="SET|A,B...|OURS=THEIRS",
        help="The columns to read: a set such as target or pose, each joint's, or pairs such as time=stamp.",
    ),
]
MaxDeviation = Annotated[
    float | None,
    typer.Option(
        metavar="RAD", help="Stray no further from the straight lines between waypoints; 0 follows them."
    ),
]
MaxToolSpeed = Annotated[
    float | None, typer.Option(metavar="M/S", help="A cap on the speed of the tool frame's origin.")
]
Near = Annotated[
    str | None,
    typer.Option(metavar="Q,Q...", help="If the first row is a pose: rough joint positions for it, rad."),
]
ShortestTurn = Annotated[
    bool, typer.Option("--shortest-turn", help="Turn a continuous joint the short way round to each angle.")
]
Search = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="newton, classic (Zalzala and Morris's own), or none (stop at every waypoint)."
    ),
]


def table_named(name: str) -> Path | TextIO:
    """The path, or standard input for "-"."""
    from armpace.io.text import decoded

    if name != "-":
        return Path(name)
    if sys.stdin is None:
        raise InputError("standard input is closed")
    # Not sys.stdin itself: Python aborts at exit if another thread is still waiting to read from that.
    return decoded(io.FileIO(sys.stdin.fileno(), closefd=False), "<stdin>")


def require_distinct(inputs: str | Sequence[str], *outputs: Path | None) -> None:
    """Refuse to write one file over another that the same command reads or writes."""
    seen = {real(file_of(name)) for name in ([inputs] if isinstance(inputs, str) else inputs) if name != "-"}
    for output in filter(None, outputs):
        if (target := real(output)) in seen and (target.is_file() or not target.exists()):
            raise InputError(f"{output} is named twice, and writing it would destroy what else it is for")
        seen.add(target)


def file_of(table: str) -> str:
    """A table's name without the topic that may follow a bag's."""
    from armpace.io.tables.bags import find_bag

    return str(bag[0]) if "#" in table and (bag := find_bag(table)) else table


def real(path: str | Path) -> Path:
    """The path with its links followed. Unlike `Path.resolve`, this leaves a loop for opening to report."""
    return Path(os.path.realpath(path))
