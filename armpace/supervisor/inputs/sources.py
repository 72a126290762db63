"""Telling apart the kinds of source that `run` takes, and reading those that are complete."""

import io
import os
import reprlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np

from armpace.errors import InputError, error_context
from armpace.io.columns.selection import Selection
from armpace.io.headings import require_joints
from armpace.io.text import Source
from armpace.io.trajectories import is_saved, load_saved
from armpace.io.units import Units
from armpace.io.waypoints import load_waypoints
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, require_rows
from armpace.supervisor.commands import Play
from armpace.supervisor.playing import take_trajectory
from armpace.trajectory import Trajectory

Waypoints: TypeAlias = Source | Trajectory | Iterable[WaypointLike]

NO_TABLE = "units and columns apply only to a table; trajectories, commands and rows from Python are in SI"


def read_whole(
    waypoints: Waypoints, spec: MotionSpec, units: str | None = None, columns: str | None = None
) -> Play | Sequence[WaypointLike] | None:
    """A checked trajectory, or the rows if they are all there already. None for what has to be streamed."""
    tabular = units is not None or columns is not None
    if tabular and not isinstance(waypoints, str | os.PathLike | io.TextIOBase):
        raise InputError(NO_TABLE)
    Units.parse(units)  # a stream is first read when the arm is ready, which is late to find a slip
    Selection(columns, spec.limits)
    if isinstance(waypoints, Trajectory):
        return take_trajectory(waypoints, spec)
    if isinstance(waypoints, str | os.PathLike):
        path = Path(waypoints)
        if path.is_fifo() or path.is_char_device():
            return None
        if not is_saved(path):
            return load_waypoints(path, spec.robot or spec.limits, units=units, columns=columns)
        if tabular:
            raise InputError(NO_TABLE)
        return _load_trajectory(path, spec)
    require_rows(waypoints)
    return cast(Sequence[WaypointLike], waypoints) if isinstance(waypoints, Sequence | np.ndarray) else None


def require_channel(commands: Source) -> None:
    """Refuse what commands could not be read from. It is not opened: that waits for a pipe's writer."""
    if not isinstance(commands, str | os.PathLike):
        if not hasattr(commands, "readline"):
            raise InputError(f"commands must be a path or an open text stream; got {reprlib.repr(commands)}")
    elif not Path(commands).exists():
        raise InputError(f"cannot read {commands}: there is no such file; make a named pipe with mkfifo")
    elif Path(commands).is_dir():
        raise InputError(f"cannot read {commands}: it is a folder")


def _load_trajectory(path: Path, spec: MotionSpec) -> Play:
    trajectory, names, payloads = load_saved(path)
    require_joints(names, spec.limits, path)
    with error_context(str(path)):
        return take_trajectory(trajectory, spec, payloads)
