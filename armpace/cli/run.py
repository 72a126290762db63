"""`armpace run`: move an arm through waypoints as they come."""

import gc
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from armpace.cli.links import Baud, Calibration, ServoIds, servo_ids_in
from armpace.cli.options import numbers_in, robot_option
from armpace.cli.planning import (
    MaxDeviation,
    MaxToolSpeed,
    Near,
    Search,
    Table,
    require_distinct,
    table_named,
)
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.kinematics.robot import Robot


@robot_option
def run(
    waypoints: Table,
    robot: "Robot",
    port: Annotated[
        str, typer.Option(metavar="sim|DEVICE|URL", help="The arm's serial port, or sim for a simulated arm.")
    ],
    link: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="segment, feetech, dynamixel, or callback, whose --port is FILE.py:FUNCTION.",
        ),
    ] = "segment",
    baud: Baud = None,
    calibration: Calibration = None,
    servo_ids: ServoIds = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Setpoints a second. Default: 200, if the bus allows.")
    ] = None,
    following_error: Annotated[
        float | None, typer.Option(metavar="RAD", help="Stop if a joint strays so far. Default: 0.15.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="local|ADDRESS", help="Search on Ray actors when there is time to.")
    ] = None,
    lookahead: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Waypoints ahead of the arm. Default: from braking distance."),
    ] = None,
    max_deviation: MaxDeviation = None,
    max_tool_speed: MaxToolSpeed = None,
    search: Search = "newton",
    near: Near = None,
    approach: Annotated[
        bool, typer.Option("--approach", help="If the arm is not at the first row, move it there slowly.")
    ] = False,
    summary: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the summary as JSON.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --port sim: write what the arm executed.")
    ] = None,
) -> None:
    """Move an arm through waypoints as they come."""
    from armpace.cli.display import show_progress, show_summary
    from armpace.supervisor.arm import SIMULATOR
    from armpace.supervisor.events import READY, Event, Summary
    from armpace.supervisor.run import run

    if record is not None and port != SIMULATOR:
        raise InputError("--record needs --port sim; a simulator started by itself takes its own --record")
    if record is not None and link != "segment":
        raise InputError("--record needs --link segment; only that simulator keeps a record")
    require_distinct(waypoints, summary, record)
    require_distinct(waypoints, summary, calibration)
    for path in filter(None, (summary, record)):
        _require_writable(path)

    def report(event: Event) -> None:
        show_progress(event)
        if event == READY:
            gc.freeze()  # a collection that went through numba's and Ray's objects would stall planning
        if isinstance(event, Summary):  # it comes however the run ends
            _write(summary, event.to_json())
            if record is not None and event.record is not None:
                event.record.save(record)
            show_summary(event, robot.limits)

    run(
        table_named(waypoints),
        robot,
        port,
        lookahead=lookahead,
        max_deviation=max_deviation,
        max_tool_speed=max_tool_speed,
        search=search,
        near=numbers_in("--near", near),
        cluster=cluster,
        link=link,
        baud=baud,
        calibration=calibration,
        servo_ids=servo_ids_in(servo_ids),
        rate=rate,
        following_error=following_error,
        approach=approach,
        progress=report,
    )


class _Rehearsed(Exception):
    """Leaves an atomic write before it takes effect."""


def _require_writable(path: Path) -> None:
    """Find a wrong path before the arm moves."""
    from armpace.io.atomic import write_atomically

    if not path.is_fifo():  # closing it would end its reader's input
        with suppress(_Rehearsed), write_atomically(path):
            raise _Rehearsed


def _write(path: Path | None, text: str) -> None:
    from armpace.io.atomic import write_atomically

    if path is not None:
        with write_atomically(path) as file:
            file.write(text + "\n")
