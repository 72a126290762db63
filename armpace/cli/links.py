"""The options that describe a link, shared by `run` and `sim`."""

from pathlib import Path
from typing import Annotated

import typer

from armpace.errors import InputError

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


def servo_ids_in(text: str | None) -> list[int] | None:
    """The numbers in `--servo-ids`."""
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--servo-ids needs whole numbers with commas between; got {text!r}") from None
