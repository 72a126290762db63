"""ROS 1 and ROS 2 bags, read and written by rosbags.

Only the standard definitions of the two message types are used, so those within a bag are never compiled.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from armpace.core.arguments import require_known
from armpace.core.extras import import_optional
from armpace.errors import LOG, ArmpaceError, InputError
from armpace.io.tables.ros import NANOSECONDS, Message

STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"
USUAL_TOPIC = "/joint_states"  # read, if there are several
WRITTEN_TOPIC = "/joint_trajectory"
ROS_1 = ".bag"
_MAGIC = {b"#ROSBAG V": ROS_1, b"\x89MCAP": ".mcap", b"SQLite format 3\0": ".db3"}
_TOPIC = re.compile(r"(.+)#([\w/~]+)")


def find_bag(name: str) -> tuple[Path, str | None] | None:
    """The bag that a name such as run.bag#/joint_states stands for, and its topic. None if it is no bag."""
    found = None if os.path.exists(name) else _TOPIC.fullmatch(name)  # noqa: PTH110 - Path's may raise
    path, topic = (Path(found[1]), found[2]) if found else (Path(name), None)
    return (path, topic) if _kind(path) else None


def bag_messages(path: Path, topic: str | None, name: str) -> Iterator[Message]:
    """Those of one topic, in the order in which they were recorded."""
    kind = _kind(path)
    if kind not in (path.suffix, ROS_1, "/"):
        raise InputError(f"{path} is a ROS 2 bag, so its name must end in {kind}")
    store = _typestore(ros_1=kind == ROS_1)
    deserialize = store.deserialize_ros1 if kind == ROS_1 else store.deserialize_cdr
    try:
        with import_optional("rosbags.rosbag1" if kind == ROS_1 else "rosbags.rosbag2").Reader(path) as bag:
            chosen = _choose_topic(bag.connections, topic, path)
            for number, (connection, received, data) in enumerate(bag.messages(chosen), 1):
                fields = _as_fields(deserialize(data, connection.msgtype))
                yield Message(f"message {number}", fields, received / NANOSECONDS)
    except ArmpaceError:
        raise
    except Exception as error:  # rosbags lets through whatever damage leads to
        raise InputError(
            f"{name} is damaged or cut short: {error or type(error).__name__}. "
            "If its recorder was killed, `rosbag reindex`, `ros2 bag reindex` or `mcap recover` may mend it"
        ) from None


def write_bag(trajectory: dict[str, Any], file: BinaryIO, suffix: str) -> None:
    """A bag that holds one JointTrajectory, given with the fields that it has in ROS 2."""
    store = _typestore(ros_1=suffix == ROS_1)
    with tempfile.TemporaryDirectory() as folder:  # rosbags writes only to a path that is new
        path = Path(folder, "bag")
        if suffix == ROS_1:
            writer, serialize = import_optional("rosbags.rosbag1").Writer(path), store.serialize_ros1
        else:
            ros_2 = import_optional("rosbags.rosbag2")
            writer = ros_2.Writer(path, version=8, storage_plugin=ros_2.StoragePlugin.MCAP)
            serialize = store.serialize_cdr
        with writer:
            connection = writer.add_connection(WRITTEN_TOPIC, TRAJECTORY, typestore=store)
            message = _as_message(trajectory, store.types, suffix == ROS_1)
            writer.write(connection, NANOSECONDS, serialize(message, TRAJECTORY))  # ROS 1 has no time zero
        with (path if suffix == ROS_1 else next(path.glob("*.mcap"))).open("rb") as written:
            shutil.copyfileobj(written, file)


def _kind(path: Path) -> str:
    """The suffix that a bag of this kind has, or "/" for a folder. Empty if it is no bag."""
    try:
        if (path / "metadata.yaml").is_file():
            return "/"
        if not path.is_file():  # a pipe's first bytes could not be put back
            return ""
        with path.open("rb") as file:
            head = file.read(16)
    except OSError:  # which reading it as a table will report
        return ""
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "")


def _typestore(ros_1: bool) -> Any:
    """The two types are the same in every distribution of each ROS."""
    types = import_optional("rosbags.typesys")
    return types.get_typestore(types.Stores.ROS1_NOETIC if ros_1 else types.Stores.ROS2_HUMBLE)


def _choose_topic(connections: list[Any], wanted: str | None, path: Path) -> list[Any]:
    """The connections of the topic that is named, or else of the only one, or else of the usual one."""
    usable = [one for one in connections if one.msgtype in (STATE, TRAJECTORY) and one.msgcount]
    topics = sorted({one.topic for one in usable})
    if not topics:
        raise InputError(f"{path} has no JointState or JointTrajectory messages")
    if wanted is not None:
        wanted = next((topic for topic in topics if topic.lstrip("/") == wanted.lstrip("/")), wanted)
        require_known(wanted, topics, f"JointState or JointTrajectory topic of {path}:")
    elif len(topics) > 1 and USUAL_TOPIC not in topics:
        raise InputError(f"{path} has the topics {', '.join(topics)}; choose one, as in {path}#{topics[0]}")
    elif others := [topic for topic in topics if topic != USUAL_TOPIC and len(topics) > 1]:
        advice = f"choose another of {', '.join(others)} as in {path}#{others[0]}"
        LOG.warning("%s: reading the topic %s; %s", path, wanted := USUAL_TOPIC, advice)
    return [one for one in usable if one.topic == (wanted or topics[0])]


def _as_fields(value: Any) -> Any:
    """A message as the dictionaries and lists that its YAML would give."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list):
        return list(map(_as_fields, value))
    if isinstance(value, str | int | float):
        return value
    return {key: _as_fields(part) for key, part in vars(value).items() if not key.startswith("_")}


def _as_message(trajectory: dict[str, Any], types: dict[str, Any], ros_1: bool) -> Any:
    stamp = types["builtin_interfaces/msg/Time"](**trajectory["header"]["stamp"])
    header = types["std_msgs/msg/Header"](stamp=stamp, frame_id="", **({"seq": 0} if ros_1 else {}))
    points = [
        types[f"{TRAJECTORY}Point"](
            time_from_start=types["builtin_interfaces/msg/Duration"](**point.pop("time_from_start")),
            **{key: np.array(values, float) for key, values in point.items()},
        )
        for point in trajectory["points"]
    ]
    return types[TRAJECTORY](header, list(trajectory["joint_names"]), points)
