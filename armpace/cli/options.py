"""The options that several commands share, and how their text is parsed."""

import io
import sys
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
        metavar="NAME",
        help="The optimiser: newton (interior point), classic (Zalzala and Morris's), "
        "or none (stop at every waypoint).",
    ),
]

Baud = Annotated[
    int | None,
    typer.Option(metavar="N", help="Speed of the serial line. Default: 115200, or 1000000 for servos."),
]
Calibration = Annotated[
    Path | None, typer.Option(metavar="FILE", help="LeRobot's calibration of the servos.")
]
ServoIds = Annotated[
    str | None,
    typer.Option(metavar="N,N...", help="The servo of each joint. Default: as calibrated, or 1,2,..."),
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


def numbers_in(option: str, text: str | None, *counts: int) -> list[float] | None:
    """The numbers between commas, which must be as many as one of the counts if any is given."""
    if text is None:
        return None
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{option} needs numbers with commas between; got {text!r}") from None
    if counts and len(numbers) not in counts:
        raise InputError(f"{option} needs {' or '.join(map(str, counts))} numbers; got {len(numbers)}")
    return numbers


def one_or_more(option: str, text: str | None) -> float | list[float] | None:
    """One number, which stands for every joint, or a list."""
    numbers = numbers_in(option, text)
    return numbers[0] if numbers and len(numbers) == 1 else numbers


def servo_ids_in(text: str | None) -> list[int] | None:
    """The numbers in `--servo-ids`."""
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--servo-ids needs whole numbers with commas between; got {text!r}") from None
