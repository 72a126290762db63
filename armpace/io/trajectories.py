"""Trajectory files: samples as CSV for other programs, and the exact pieces as JSON."""

import csv
import json
import os
import reprlib
from collections.abc import Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.io.atomic import write_atomically
from armpace.kinematics.body import Body
from armpace.trajectory import Trajectory

FORMAT = "armpace-trajectory"
VERSION = 1
_ARRAYS = ("durations", "states", "waypoint_indices", "waypoints")  # as `Trajectory` names them


class Saved(NamedTuple):
    """All that a JSON file holds."""

    trajectory: Trajectory
    names: tuple[str, ...]
    payloads: list[Body | None]  # from each waypoint on; None for the robot's own


def save_trajectory(
    trajectory: Trajectory,
    path: str | os.PathLike[str],
    *,
    names: Sequence[str] | None = None,
    rate: float = 1000.0,
    payloads: Sequence[float | Body | None] | None = None,
) -> None:
    """Write a trajectory to a file, whole or not at all.

    Args:
        trajectory: The motion.
        path: Ending in .json, for a file that loads back exactly, or in .csv, for samples. A path with no
            suffix, such as /dev/stdout, gets samples.
        names: The joints' names. The default is j1, j2, ...
        rate: Samples a second, for CSV.
        payloads: The `Waypoint.payload` of each waypoint, so that `armpace check` knows what is carried when.
    """
    if names is None:
        names = [f"j{joint + 1}" for joint in range(trajectory.joints)]
    _require_names(names, trajectory.joints)
    carried = carried_payloads(payloads, trajectory)
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".csv", ".json"):
        raise InputError(f"cannot write {path}: a trajectory file ends in .csv or .json")
    with write_atomically(path) as file:
        if suffix == ".json":
            _write_pieces(Saved(trajectory, tuple(names), carried), file)
        else:
            _write_samples(Saved(trajectory, tuple(names), carried), rate, file)


def load_trajectory(path: str | os.PathLike[str], *, names: Sequence[str] | None = None) -> Trajectory:
    """The trajectory in a JSON file, exactly as it was saved.

    Args:
        path: A file from `save_trajectory`.
        names: If given, the file must be for these joints, in this order.

    Raises:
        InputError: The file is unreadable, malformed, for other joints, or from a newer armpace.
    """
    trajectory, saved, _ = load_saved(path)
    if names is not None and tuple(names) != saved:
        raise InputError(f"{path} is for the joints {', '.join(saved)}, not {', '.join(names)}")
    return trajectory


def load_saved(path: str | os.PathLike[str]) -> Saved:
    """The trajectory in a JSON file, with the names of its joints and its payloads."""
    document = _read_json(Path(path))
    try:
        _require_format(document)
        trajectory = Trajectory(*(document[key] for key in _ARRAYS))
        _require_names(document["joints"], trajectory.joints)
        payloads = carried_payloads(_bodies(document.get("payloads")), trajectory)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Saved(trajectory, tuple(document["joints"]), payloads)


def carried_payloads(
    payloads: Sequence[float | Body | None] | None, trajectory: Trajectory
) -> list[Body | None]:
    """What is carried from each waypoint on, given what each changes."""
    count = len(trajectory.waypoints)
    if payloads is None:
        return [None] * count
    if not isinstance(payloads, Sized) or len(payloads) != count:
        raise InputError(
            f"payloads needs one entry for each of {count} waypoints; got {reprlib.repr(payloads)}"
        )
    carried: list[Body | None] = [None]
    for given in payloads:
        carried.append(carried[-1] if given is None else given if isinstance(given, Body) else Body(given))
    return carried[1:]


def _bodies(entries: Any) -> list[Body | None] | None:
    try:
        return None if entries is None else [None if entry is None else Body(**entry) for entry in entries]
    except TypeError:
        raise InputError(
            "each of the payloads must be null, or have a mass, a centre and an inertia"
        ) from None


def _entry(body: Body) -> dict[str, object]:
    return {"mass": body.mass, "centre": body.centre.tolist(), "inertia": body.inertia.tolist()}


def _mass_cells(saved: Saved, times: Floats) -> list[list[float | None]]:
    """The payload's cell in each row, if any waypoint names one."""
    if not any(saved.payloads):
        return [[]] * len(times)
    if any(body and (body.centre.any() or body.inertia.any()) for body in saved.payloads):
        raise InputError("CSV holds only a payload's mass, not its centre or inertia; save as .json")
    changes = saved.trajectory.waypoint_times[1:]
    changes = changes[changes < saved.trajectory.duration]  # the last sample belongs to the last move
    cells = [[body and body.mass] for body in saved.payloads]
    return [cells[waypoint] for waypoint in np.searchsorted(changes, times, side="right")]


def _write_samples(saved: Saved, rate: float, file: TextIO) -> None:
    samples = saved.trajectory.sample_at_rate(rate)
    headings = [name + suffix for suffix in ("", "_velocity", "_acceleration") for name in saved.names]
    table = np.column_stack((samples.time, samples.position, samples.velocity, samples.acceleration))
    writer = csv.writer(file, lineterminator="\n")
    masses = _mass_cells(saved, samples.time)
    writer.writerow(["time", *headings, *(["payload"] if masses[0] else [])])
    writer.writerows(row.tolist() + mass for row, mass in zip(table, masses, strict=True))


def _write_pieces(saved: Saved, file: TextIO) -> None:
    arrays = {key: getattr(saved.trajectory, key).tolist() for key in _ARRAYS}
    document = {"format": FORMAT, "version": VERSION, "joints": list(saved.names), **arrays}
    if any(saved.payloads):
        document["payloads"] = [body and _entry(body) for body in saved.payloads]
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items()
    )
    file.write("{\n" + ",\n".join(entries) + "\n}\n")


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}); only trajectories saved as .json load") from error


def _require_format(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'this is not a trajectory: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"the version must be a whole number from 1; got {reprlib.repr(version)}")
    if version > VERSION:
        raise InputError(
            f"the file is version {version} and this armpace reads up to {VERSION}; upgrade armpace"
        )
    if missing := [key for key in ("joints", *_ARRAYS) if document.get(key) is None]:
        raise InputError(f"the file lacks {', '.join(missing)}")


def _require_names(names: Sequence[str], joints: int) -> None:
    texts = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not (texts and len(names) == len(set(names)) == joints):
        raise InputError(f"the joints need a list of {joints} different names; got {reprlib.repr(names)}")
