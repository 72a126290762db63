"""Trajectory files: the exact pieces as JSON, or samples in the format that the suffix names."""

import json
import os
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from armpace.core.arguments import as_number, require_no_typo
from armpace.errors import InputError, error_context
from armpace.io.atomic import write_atomically
from armpace.io.documents import parse_json, require_version
from armpace.io.exports import WRITERS, Export
from armpace.io.text import LARGEST_TABLE, as_path, read_text
from armpace.kinematics.chain import Body
from armpace.limits import numbered_names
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
        path: Ending in .json, for a file that loads back exactly. Samples go in .csv, .npz, or ROS 2's
            JointTrajectory as .yaml or .ros.json, or in a bag as .mcap or ROS 1's .bag. An action's goal
            ends in .goal. A path with no suffix, such as /dev/stdout, gets CSV.
        names: The joints' names. The default is j1, j2, ...
        rate: Samples a second, for all but .json and .goal.
        payloads: The `Waypoint.payload` of each waypoint, so that `armpace check` knows what is carried when.

    Raises:
        InputError: An argument is malformed, or the file cannot be written. Any old file is then intact.
    """
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"the first argument must be a Trajectory; got {reprlib.repr(trajectory)}")
    names = numbered_names(trajectory.joints) if names is None else names
    rate = as_number(rate, "the rate")
    _require_names(names, trajectory.joints)
    carried = carried_payloads(payloads, trajectory)
    suffix = suffix_of(path)
    with write_atomically(path) as file:
        if suffix == ".json":
            _write_pieces(Saved(trajectory, tuple(names), carried), file)
        else:
            WRITERS[suffix](Export(trajectory, rate, tuple(names), carried), file)


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The ending that names the format to write. Raises `InputError` if there is no such format."""
    name = as_path(path, "the output").name.lower()
    suffix = ".ros.json" if name.endswith(".ros.json") else Path(name).suffix or ".csv"
    if suffix != ".json" and suffix not in WRITERS:
        raise InputError(f"cannot write {path}: a trajectory file ends in .json, {', '.join(WRITERS)}")
    return suffix


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file holds exact pieces, rather than a table."""
    if as_path(path).suffix.lower() != ".json" or not Path(path).is_file():
        return False
    return bool(re.search(rf'"format"\s*:\s*"{FORMAT}"', read_text(path, LARGEST_TABLE)))


def load_trajectory(path: str | os.PathLike[str], *, names: Sequence[str] | None = None) -> Trajectory:
    """The trajectory in a JSON file, exactly as it was saved.

    Args:
        path: A file from `save_trajectory`.
        names: If given, the file must be for these joints, in this order.

    Raises:
        InputError: The file is unreadable, malformed, for other joints, or from a newer armpace.
    """
    trajectory, saved, _ = load_saved(path)
    if names is not None:
        _require_names(names, trajectory.joints)
        if tuple(names) != saved:
            raise InputError(f"{path} is for the joints {', '.join(saved)}, not {', '.join(names)}")
    return trajectory


def load_saved(path: str | os.PathLike[str]) -> Saved:
    """The trajectory in a JSON file, with the names of its joints and its payloads."""
    if as_path(path, "a trajectory").name.lower().endswith(tuple(WRITERS)):
        raise InputError(f"{path} holds samples at most; only a .json file holds a trajectory's exact pieces")
    text = read_text(path, LARGEST_TABLE)
    with error_context(path):
        document = parse_json(text)
        _require_format(document)
        trajectory = Trajectory(*(document[key] for key in _ARRAYS))
        _require_names(document["joints"], trajectory.joints)
        payloads = carried_payloads(_bodies(document.get("payloads")), trajectory)
    return Saved(trajectory, tuple(document["joints"]), payloads)


def carried_payloads(
    payloads: Sequence[float | Body | None] | None, trajectory: Trajectory
) -> list[Body | None]:
    """What is carried from each waypoint on, given what each changes."""
    count = len(trajectory.waypoints)
    if payloads is None:
        return [None] * count
    if not isinstance(payloads, Sequence | np.ndarray) or len(payloads) != count:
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


def _write_pieces(saved: Saved, file: TextIO) -> None:
    arrays = {key: getattr(saved.trajectory, key).tolist() for key in _ARRAYS}
    document = {"format": FORMAT, "version": VERSION, "joints": list(saved.names), **arrays}
    if any(saved.payloads):
        document["payloads"] = [body and _entry(body) for body in saved.payloads]
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items()
    )
    file.write("{\n" + ",\n".join(entries) + "\n}\n")


def _require_format(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'this is not a trajectory: it lacks "format": "{FORMAT}"')
    require_version(document.get("version"), VERSION)
    for key in document:
        require_no_typo(key, ("joints", "payloads", *_ARRAYS), "key")
    if missing := [key for key in ("joints", *_ARRAYS) if document.get(key) is None]:
        raise InputError(f"the file lacks {', '.join(missing)}")


def _require_names(names: Sequence[str], joints: int) -> None:
    texts = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not (texts and len(names) == len(set(names)) == joints):
        raise InputError(f"the joints need a list of {joints} different names; got {reprlib.repr(names)}")
