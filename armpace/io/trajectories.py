"""Trajectory files: samples as CSV for other programs, and the exact pieces as JSON."""

import csv
import json
import os
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from armpace.errors import InputError
from armpace.io.atomic import write_atomically
from armpace.trajectory import Trajectory

FORMAT = "armpace-trajectory"
VERSION = 1
_ARRAYS = ("durations", "states", "waypoint_indices", "waypoints")  # as `Trajectory` names them


def save_trajectory(
    trajectory: Trajectory,
    path: str | os.PathLike[str],
    *,
    names: Sequence[str] | None = None,
    rate: float = 1000.0,
) -> None:
    """Write a trajectory to a file, whole or not at all.

    Args:
        trajectory: The motion.
        path: Ending in .json, for a file that loads back exactly, or in .csv, for samples. A path with no
            suffix, such as /dev/stdout, gets samples.
        names: The joints' names. The default is j1, j2, ...
        rate: Samples a second, for CSV.
    """
    if names is None:
        names = [f"j{joint + 1}" for joint in range(trajectory.joints)]
    _require_names(names, trajectory.joints)
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".csv", ".json"):
        raise InputError(f"cannot write {path}: a trajectory file ends in .csv or .json")
    with write_atomically(path) as file:
        if suffix == ".json":
            _write_pieces(trajectory, names, file)
        else:
            _write_samples(trajectory, names, rate, file)


def load_trajectory(path: str | os.PathLike[str], *, names: Sequence[str] | None = None) -> Trajectory:
    """The trajectory in a JSON file, exactly as it was saved.

    Args:
        path: A file from `save_trajectory`.
        names: If given, the file must be for these joints, in this order.

    Raises:
        InputError: The file is unreadable, malformed, for other joints, or from a newer armpace.
    """
    trajectory, saved = load_named_trajectory(path)
    if names is not None and tuple(names) != saved:
        raise InputError(f"{path} is for the joints {', '.join(saved)}, not {', '.join(names)}")
    return trajectory


def load_named_trajectory(path: str | os.PathLike[str]) -> tuple[Trajectory, tuple[str, ...]]:
    """The trajectory in a JSON file, and the names of its joints."""
    document = _read_json(Path(path))
    try:
        _require_format(document)
        trajectory = Trajectory(*(document[key] for key in _ARRAYS))
        _require_names(document["joints"], trajectory.joints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return trajectory, tuple(document["joints"])


def _write_samples(trajectory: Trajectory, names: Sequence[str], rate: float, file: TextIO) -> None:
    samples = trajectory.sample_at_rate(rate)
    headings = [name + suffix for suffix in ("", "_velocity", "_acceleration") for name in names]
    table = np.column_stack((samples.time, samples.position, samples.velocity, samples.acceleration))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", *headings])
    writer.writerows(row.tolist() for row in table)


def _write_pieces(trajectory: Trajectory, names: Sequence[str], file: TextIO) -> None:
    arrays = {key: getattr(trajectory, key).tolist() for key in _ARRAYS}
    document = {"format": FORMAT, "version": VERSION, "joints": list(names), **arrays}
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
