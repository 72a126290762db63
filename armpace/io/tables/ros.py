"""ROS's trajectory_msgs/JointTrajectory, read as a table."""

import reprlib
from collections.abc import Iterator
from typing import Any

from armpace.blame import blaming, require_known
from armpace.errors import InputError
from armpace.io.tables.rows import TIME, Cell, Kind, Row, cell_of, require_few

SUFFIXES = {"positions": "", "velocities": "_velocity", "accelerations": "_acceleration"}  # of the headings
_WRAPPERS = ("goal", "trajectory", "joint_trajectory")  # FollowJointTrajectory's goal, and MoveIt's messages
_SECONDS = {"sec": 1, "nanosec": 10**9, "secs": 1, "nsecs": 10**9}  # how many make one; ROS 2, then ROS 1
_CUT = "..."  # what `ros2 topic echo` puts after the 128th item of a list


def find_message(document: object) -> dict[Any, Any] | None:
    """The JointTrajectory that a document is or wraps, if there is one."""
    for wrapper in _WRAPPERS:
        if isinstance(document, dict) and isinstance(inner := document.get(wrapper), dict | list):
            document = inner[0] if isinstance(inner, list) and len(inner) == 1 else inner
    if not isinstance(document, dict):
        return None
    points = document.get("points")
    timed = isinstance(points, list) and any(isinstance(p, dict) and TIME in p for p in points[:1])
    return document if timed or ("header" in document and {"points", "joint_names"} & set(document)) else None


def message_rows(message: dict[Any, Any], name: str) -> Iterator[Row]:
    """A header and a row for each point. Time and the derivatives are there only if every point has them."""
    with blaming(name):
        for key in message:
            require_known(key, ("header", "joint_names", "points"), "JointTrajectory field")
        names, points = _listed(message, "joint_names"), _listed(message, "points")
        if not names or not all(isinstance(joint, str) for joint in names):
            raise InputError(f"joint_names must name the joints; got {reprlib.repr(names)}")
    require_few(len(points), name)
    parsed = []
    for number, point in enumerate(points, 1):
        with blaming(f"{name}, point {number}"):
            parsed.append(_fields(point, len(names)))
    headings = {TIME: [TIME]} | {key: [joint + end for joint in names] for key, end in SUFFIXES.items()}
    given = [key for key in headings if all(fields[key] for fields in parsed)]
    yield Row("joint_names", [heading for key in given for heading in headings[key]], Kind.HEADER)
    for number, fields in enumerate(parsed, 1):
        yield Row(f"point {number}", [cell for key in given for cell in fields[key]])


def _listed(holder: dict[Any, Any], key: str) -> list[Any]:
    values = holder.get(key, [])
    if not isinstance(values, list):
        raise InputError(f"{key} must be a list; got {reprlib.repr(values)}")
    if values[-1:] == [_CUT]:
        raise InputError(f"{key} is cut short after {len(values) - 1}; use `ros2 topic echo --full-length`")
    return values


def _fields(point: object, joints: int) -> dict[str, list[Cell]]:
    if not isinstance(point, dict):
        raise InputError(f"a point must hold positions and {TIME}; got {reprlib.repr(point)}")
    for key in point:
        require_known(key, (*SUFFIXES, "effort", TIME), "field")
    fields = {key: [cell_of(value) for value in _listed(point, key)] for key in SUFFIXES}
    for key, cells in fields.items():
        if len(cells) != joints and (cells or key == "positions"):
            raise InputError(f"there are {len(cells)} {key} for {joints} joint_names")
    return fields | {TIME: [_seconds(point[TIME])] if TIME in point else []}


def _seconds(duration: object) -> Cell:
    if not isinstance(duration, dict):
        return cell_of(duration)
    seconds = 0.0
    for key, count in duration.items():
        require_known(key, _SECONDS, f"field of {TIME}")
        if isinstance(cell := cell_of(count), str):
            raise InputError(f"{TIME}.{key} must be a number; got {reprlib.repr(count)}")
        seconds += cell / _SECONDS[key]
    return round(seconds, 9)
