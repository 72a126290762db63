"""The options that several commands share, and how their text is parsed."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import armpace
from armpace.errors import InputError


def argument(metavar: str, meaning: str) -> Any:
    """The annotation of a command's argument."""
    return typer.Argument(metavar=metavar, help=meaning)


def option(metavar: str, meaning: str, *names: str) -> Any:
    """The annotation of an option that takes a value. Without names, it is called after its parameter."""
    return typer.Option(*names, metavar=metavar, help=meaning)


def flag(name: str, meaning: str) -> Any:
    """The annotation of an option that takes none. It is named, or typer would add a --no- form."""
    return typer.Option(name, help=meaning)


Units = Annotated[
    str | None,
    option("UNIT[,UNIT]", "Of columns whose headings give none: deg or rad; mm or m; s, ms, us or ns."),
]
Columns = Annotated[
    str | None,
    option(
        "SET|A,B...|OURS=THEIRS",
        "The columns to read: a set such as target or pose, each joint's, or pairs such as time=stamp.",
    ),
]
MaxDeviation = Annotated[
    float | None, option("RAD", "Stray no further from the straight lines between waypoints; 0 follows them.")
]
MaxToolSpeed = Annotated[float | None, option("M/S", "A cap on the speed of the tool frame's origin.")]
Near = Annotated[
    str | None, option("Q,Q...", "If the first row is a pose: rough joint positions for it, rad.")
]
ShortestTurn = Annotated[
    bool, flag("--shortest-turn", "Turn a continuous joint the short way round to each angle.")
]
Search = Annotated[
    str,
    option(
        "NAME",
        "The optimiser: newton (interior point), classic (Zalzala and Morris's), "
        "or none (stop at every waypoint).",
    ),
]
Energy = Annotated[float, option("S/J", "Seconds that a lost joule is worth.")]
Effort = Annotated[float, option("WEIGHT", "Seconds that a unit of squared torque times time is worth.")]

Baud = Annotated[int | None, option("N", "Speed of the serial line. Default: 115200, or 1000000 for servos.")]
Calibration = Annotated[Path | None, option("FILE", "LeRobot's calibration of the servos.")]
ServoIds = Annotated[
    str | None, option("N,N...", "The servo of each joint. Default: as calibrated, or 1,2,...")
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


def numbers_in(name: str, text: str | None, *counts: int) -> list[float] | None:
    """The numbers between commas, which must be as many as one of the counts if any is given."""
    if text is None:
        return None
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{name} needs numbers with commas between; got {text!r}") from None
    if counts and len(numbers) not in counts:
        raise InputError(f"{name} needs {' or '.join(map(str, counts))} numbers; got {len(numbers)}")
    return numbers


def one_or_more(name: str, text: str | None) -> float | list[float] | None:
    """One number, which stands for every joint, or a list."""
    numbers = numbers_in(name, text)
    return numbers[0] if numbers and len(numbers) == 1 else numbers


def pose_in(name: str, text: str | None) -> "armpace.Pose | None":
    """From a position, which roll, pitch and yaw may follow."""
    numbers = numbers_in(name, text, 3, 6)
    return armpace.Pose(numbers[:3], rpy=numbers[3:] or None) if numbers else None


def servo_ids_in(text: str | None) -> list[int] | None:
    """The numbers in `--servo-ids`."""
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--servo-ids needs whole numbers with commas between; got {text!r}") from None
