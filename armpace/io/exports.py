"""A motion's samples, written for other programs: CSV, NumPy's .npz and ROS's JointTrajectory."""

import csv
import functools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TextIO

import numpy as np

from armpace.errors import InputError
from armpace.io.tables import arrays
from armpace.io.tables.bags import write_bag
from armpace.io.tables.cells import header_line
from armpace.io.tables.ros_echo import NANOSECONDS
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats
from armpace.trajectory import Samples, Trajectory

GOAL = ".goal"  # the suffix of the one format that has a point for each piece, and so no rate
SHORTEST_PIECE = 1000  # ns; over less, the rounding of positions would show as acceleration
_HEADER = {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}  # a controller takes a stamp of zero for "now"
_BARE_EXPONENT = re.compile(r"(?<![.0-9])([0-9])e")  # YAML 1.1, which ROS reads, takes 1e-05 for text


class Export(NamedTuple):
    """What there is to write."""

    trajectory: Trajectory
    rate: float  # Hz
    names: tuple[str, ...]
    payloads: list[Body | None]  # from each waypoint on; None for the robot's own

    def sample(self) -> Samples:
        return self.trajectory.sample_at_rate(self.rate)


def _masses(export: Export, times: Floats) -> Floats | None:
    """At each sample, if any waypoint names a payload. NaN stands for the robot's own."""
    if not any(export.payloads):
        return None
    if any(body and (body.centre.any() or body.inertia.any()) for body in export.payloads):
        raise InputError("samples hold only a payload's mass, not its centre or inertia; save as .json")
    changes = export.trajectory.waypoint_times[1:]
    changes = changes[changes < export.trajectory.duration]  # the last sample belongs to the last move
    masses = np.array([math.nan if body is None else body.mass for body in export.payloads])
    return masses[np.searchsorted(changes, times, side="right")]


def _write_csv(export: Export, file: TextIO) -> None:
    samples = export.sample()
    masses = _masses(export, samples.time)
    headings = ["time", *(name + suffix for suffix in arrays.SUFFIXES.values() for name in export.names)]
    headings += [] if masses is None else ["payload"]
    if repeated := [heading for heading in headings if headings.count(heading) > 1]:
        raise InputError(f"two columns would be headed {repeated[0]!r}; rename the joint")
    file.write(header_line(headings))
    table = np.column_stack((samples.time, samples.position, samples.velocity, samples.acceleration))
    rows = (row.tolist() for row in table)
    if masses is not None:
        rows = ([*row, "" if math.isnan(m) else m] for row, m in zip(rows, masses.tolist(), strict=True))
    csv.writer(file, lineterminator="\n").writerows(rows)


def _write_npz(export: Export, file: TextIO) -> None:
    contents: dict[str, Any] = {
        "format": arrays.FORMAT,
        "version": arrays.VERSION,
        "joint_names": export.names,
    }
    samples = export.sample()
    contents |= samples._asdict() | {"waypoint_times": export.trajectory.waypoint_times}
    if (masses := _masses(export, samples.time)) is not None:
        contents["payload"] = masses
    np.savez(file.buffer, **contents)


def _points(samples: Samples) -> Iterator[dict[str, Any]]:
    """A controller demands rising times, so of two samples within one nanosecond the later is kept."""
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


def _write_ros_json(export: Export, file: TextIO) -> None:
    file.write(f'{{\n  "header": {json.dumps(_HEADER)},\n  "joint_names": {json.dumps(export.names)},\n')
    file.write('  "points": [')
    for number, point in enumerate(_points(export.sample())):
        file.write(f"{',' if number else ''}\n    {_flow(point)}")
    file.write("\n  ]\n}\n")


def _write_ros_yaml(export: Export, file: TextIO) -> None:
    """PyYAML writes the names. It would take minutes over the numbers of a long motion."""
    import yaml

    yaml.safe_dump({"header": _HEADER, "joint_names": list(export.names)}, file, sort_keys=False)
    file.write("points:\n")
    for point in _points(export.sample()):
        fields = (f"{key}: {_flow(value)}\n".replace('"', "") for key, value in point.items())
        file.write("- " + "  ".join(fields))


def _write_goal(export: Export, file: TextIO) -> None:
    """A FollowJointTrajectory goal with a point at each end of each piece.

    Given no accelerations, a controller joins the points by cubics, which are the pieces themselves.
    """
    trajectory = export.trajectory
    ends = np.unique(np.rint(np.cumsum([0, *trajectory.durations]) * NANOSECONDS))
    ends = ends[np.diff(ends, append=np.inf) >= SHORTEST_PIECE]
    samples = trajectory.sample(np.minimum(ends / NANOSECONDS, trajectory.duration))
    file.write(
        f"trajectory:\n  header: {_flow(_HEADER)}\n  joint_names: {json.dumps(export.names)}\n  points:\n"
    )
    for point in _points(samples):
        fields = {key: point[key] for key in ("positions", "velocities", "time_from_start")}
        file.write(f"  - {_flow(fields)}\n".replace('"', ""))


def _write_bag(export: Export, file: TextIO, suffix: str) -> None:
    message = {"header": _HEADER, "joint_names": export.names, "points": _points(export.sample())}
    write_bag(message, file.buffer, suffix)


def _flow(numbers: object) -> str:
    """As JSON that is also YAML, since ROS's command line reads either as YAML."""
    return _BARE_EXPONENT.sub(r"\1.0e", json.dumps(numbers, allow_nan=False))


WRITERS: dict[str, Callable[[Export, TextIO], None]] = {
    ".csv": _write_csv,
    ".npz": _write_npz,
    ".yaml": _write_ros_yaml,
    ".yml": _write_ros_yaml,
    ".ros.json": _write_ros_json,
    GOAL: _write_goal,
    **{suffix: functools.partial(_write_bag, suffix=suffix) for suffix in (".bag", ".mcap")},
}
