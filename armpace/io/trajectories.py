"""Trajectory files: the exact pieces as JSON, or samples as CSV, NumPy's .npz or ROS's JointTrajectory."""

import functools
import json
import math
import os
import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from armpace.core.arguments import as_number, require_no_typo
from armpace.errors import InputError, error_context
from armpace.io.atomic import write_atomically
from armpace.io.documents import parse_json, require_version
from armpace.io.headings import DERIVATIVES, write_csv
from armpace.io.tables import arrays
from armpace.io.tables.bags import write_bag
from armpace.io.tables.ros import NANOSECONDS
from armpace.io.text import LARGEST_TABLE, as_path, read_text
from armpace.kinematics.chain import Body
from armpace.limits import numbered_names
from armpace.numerics.arrays import Floats
from armpace.trajectory import Samples, Trajectory

FORMAT = "armpace-trajectory"
VERSION = 1
_ARRAYS = ("durations", "states", "waypoint_indices", "waypoints")  # as `Trajectory` names them

GOAL = ".goal"  # the suffix of the one format that has a point for each piece, and so no rate
SHORTEST_PIECE = 1000  # ns; over less, the rounding of positions would show as acceleration
_HEADER = {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}  # a controller takes a stamp of zero for "now"
_BARE_EXPONENT = re.compile(r"(?<![.0-9])([0-9])e")  # YAML 1.1, which ROS reads, takes 1e-05 for text

Payloads = Sequence[float | Body | None] | None  # as each waypoint gives its own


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
    payloads: Payloads = None,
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
    saved, suffix = Saved(trajectory, tuple(names), carried_payloads(payloads, trajectory)), suffix_of(path)
    with write_atomically(path) as file:
        if suffix == ".json":
            _write_pieces(saved, file)
        else:
            samples = _at_breakpoints(trajectory) if suffix == GOAL else trajectory.sample_at_rate(rate)
            _WRITERS[suffix](saved, samples, file)


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The ending that names the format to write. Raises `InputError` if there is no such format."""
    name = as_path(path, "the output").name.lower()
    suffix = ".ros.json" if name.endswith(".ros.json") else Path(name).suffix or ".csv"
    if suffix != ".json" and suffix not in _WRITERS:
        raise InputError(f"cannot write {path}: a trajectory file ends in .json, {', '.join(_WRITERS)}")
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
    if as_path(path, "a trajectory").name.lower().endswith(tuple(_WRITERS)):
        raise InputError(f"{path} holds samples at most; only a .json file holds a trajectory's exact pieces")
    text = read_text(path, LARGEST_TABLE)
    with error_context(path):
        document = parse_json(text)
        _require_format(document)
        trajectory = Trajectory(*(document[key] for key in _ARRAYS))
        _require_names(document["joints"], trajectory.joints)
        payloads = carried_payloads(_bodies(document.get("payloads")), trajectory)
    return Saved(trajectory, tuple(document["joints"]), payloads)


def carried_payloads(payloads: Payloads, trajectory: Trajectory) -> list[Body | None]:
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


def _masses(saved: Saved, times: Floats) -> Floats | None:
    """At each sample, if any waypoint names a payload. NaN stands for the robot's own."""
    if not any(saved.payloads):
        return None
    if any(body and (body.centre.any() or body.inertia.any()) for body in saved.payloads):
        raise InputError("samples hold only a payload's mass, not its centre or inertia; save as .json")
    changes = saved.trajectory.waypoint_times[1:]
    changes = changes[changes < saved.trajectory.duration]  # the last sample belongs to the last move
    masses = np.array([math.nan if body is None else body.mass for body in saved.payloads])
    return masses[np.searchsorted(changes, times, side="right")]


def _write_pieces(saved: Saved, file: TextIO) -> None:
    pieces = {key: getattr(saved.trajectory, key).tolist() for key in _ARRAYS}
    document = {"format": FORMAT, "version": VERSION, "joints": list(saved.names), **pieces}
    if any(saved.payloads):
        document["payloads"] = [body and _entry(body) for body in saved.payloads]
    entries = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    file.write("{\n" + ",\n".join(entries) + "\n}\n")


def _write_csv(saved: Saved, samples: Samples, file: TextIO) -> None:
    masses = _masses(saved, samples.time)
    headings = ["time", *(name + suffix for suffix in DERIVATIVES for name in saved.names)]
    headings += [] if masses is None else ["payload"]
    if repeated := [heading for heading in headings if headings.count(heading) > 1]:
        raise InputError(f"two columns would be headed {repeated[0]!r}; rename the joint")
    table = np.column_stack((samples.time, samples.position, samples.velocity, samples.acceleration))
    rows = (row.tolist() for row in table)
    if masses is not None:
        rows = ([*row, "" if math.isnan(m) else m] for row, m in zip(rows, masses.tolist(), strict=True))
    write_csv(file, headings, rows)


def _write_npz(saved: Saved, samples: Samples, file: TextIO) -> None:
    contents: dict[str, Any] = samples._asdict() | {"waypoint_times": saved.trajectory.waypoint_times}
    if (masses := _masses(saved, samples.time)) is not None:
        contents["payload"] = masses
    np.savez(file.buffer, format=arrays.FORMAT, version=arrays.VERSION, joint_names=saved.names, **contents)


def _points(samples: Samples) -> Iterator[dict[str, Any]]:
    """A controller requires rising times, so of two samples within one nanosecond the later is kept."""
    stamps = np.rint(samples.time * NANOSECONDS)
    for row in np.flatnonzero(np.diff(stamps, append=np.inf) > 0):
        seconds, nanoseconds = divmod(int(stamps[row]), NANOSECONDS)
        yield {
            "positions": samples.position[row].tolist(),
            "velocities": samples.velocity[row].tolist(),
            "accelerations": samples.acceleration[row].tolist(),
            "effort": [],
            "time_from_start": {"sec": seconds, "nanosec": nanoseconds},
        }


def _write_ros_json(saved: Saved, samples: Samples, file: TextIO) -> None:
    file.write(f'{{\n  "header": {json.dumps(_HEADER)},\n  "joint_names": {json.dumps(saved.names)},\n')
    file.write('  "points": [')
    for number, point in enumerate(_points(samples)):
        file.write(f"{',' if number else ''}\n    {_flow(point)}")
    file.write("\n  ]\n}\n")


def _write_ros_yaml(saved: Saved, samples: Samples, file: TextIO) -> None:
    """PyYAML writes the names. It would take minutes over the numbers of a long motion."""
    import yaml

    yaml.safe_dump({"header": _HEADER, "joint_names": list(saved.names)}, file, sort_keys=False)
    file.write("points:\n")
    for point in _points(samples):
        fields = (f"{key}: {_flow(value)}\n".replace('"', "") for key, value in point.items())
        file.write("- " + "  ".join(fields))


def _at_breakpoints(trajectory: Trajectory) -> Samples:
    """Given no accelerations, a controller joins these by cubics, which are the pieces themselves."""
    ends = np.unique(np.rint(np.cumsum([0, *trajectory.durations]) * NANOSECONDS))
    ends = ends[np.diff(ends, append=np.inf) >= SHORTEST_PIECE]
    return trajectory.sample(np.minimum(ends / NANOSECONDS, trajectory.duration))


def _write_goal(saved: Saved, samples: Samples, file: TextIO) -> None:
    """A FollowJointTrajectory goal, with a point at each end of each piece."""
    names = json.dumps(saved.names)
    file.write(f"trajectory:\n  header: {_flow(_HEADER)}\n  joint_names: {names}\n  points:\n")
    for point in _points(samples):
        fields = {key: point[key] for key in ("positions", "velocities", "time_from_start")}
        file.write(f"  - {_flow(fields)}\n".replace('"', ""))


def _write_bag(saved: Saved, samples: Samples, file: TextIO, suffix: str) -> None:
    message = {"header": _HEADER, "joint_names": saved.names, "points": _points(samples)}
    write_bag(message, file.buffer, suffix)


def _flow(numbers: object) -> str:
    """As JSON that is also YAML, since ROS's command line reads either as YAML."""
    return _BARE_EXPONENT.sub(r"\1.0e", json.dumps(numbers, allow_nan=False))


_WRITERS: dict[str, Callable[[Saved, Samples, TextIO], None]] = {
    ".csv": _write_csv,
    ".npz": _write_npz,
    ".yaml": _write_ros_yaml,
    ".yml": _write_ros_yaml,
    ".ros.json": _write_ros_json,
    GOAL: _write_goal,
    **{suffix: functools.partial(_write_bag, suffix=suffix) for suffix in (".bag", ".mcap")},
}
