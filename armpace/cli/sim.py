"""`armpace sim`: a simulated arm for other programs to connect to."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from armpace.errors import InputError


def sim(
    position: Annotated[
        str, typer.Option(metavar="Q1,Q2,...", help="Where the arm stands, in radians: one value a joint.")
    ] = "0,0,0,0,0,0",
    baud: Annotated[int, typer.Option(help="Speed of the modelled serial line.")] = 115_200,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what the arm executed here, as JSON.")
    ] = None,
) -> None:
    """Be an arm behind a pseudo-terminal, whose name is printed, until Ctrl-C."""
    from armpace.io.atomic import write_atomically
    from armpace.io.sim.terminal import serve

    start = _parse_position(position)
    # The file is opened first, so that a wrong path is found before there is anything to lose.
    with _stop_signals() as stop, write_atomically(record) if record else nullcontext() as file:
        executed = serve(start, baud, _announce, stop)
        if file:
            file.write(executed.to_json() + "\n")
    print(
        f"Waypoints reached: {executed.waypoints_reached}. Motion: {executed.motion_time:.3f} s. "
        f"Underruns: {executed.underruns}. Replacements refused: {len(executed.refusals)}.",
        file=sys.stderr,
    )


def _parse_position(text: str) -> list[float]:
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(
            f"--position needs numbers with commas between, such as 0,-1.5,0; got {text!r}"
        ) from None


def _announce(port: str) -> None:
    print(port, flush=True)
    print(f"A simulated arm is waiting: give `armpace run` --port {port}. Ctrl-C stops it.", file=sys.stderr)


@contextmanager
def _stop_signals() -> Iterator[int]:
    """A file descriptor that becomes readable on a request to stop, which so never lands in mid-frame."""
    readable, writable = os.pipe()
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda *_: os.write(writable, b"!")) for number in numbers]
    try:
        yield readable
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        os.close(readable)
        os.close(writable)
