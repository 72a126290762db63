"""Recordings of ROS topics: as the echo commands print them, and in bags that rosbags has written."""

import io
import json
import os
import random

import numpy as np
import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

import armpace
from armpace import InputError, Robot, load_waypoints
from armpace.io.samples import load_samples
from armpace.io.text import decoded
from armpace.io.waypoints import stream_waypoints
from tests.io.tables.table import ARM, NAMES, read

ROBOT = Robot("arm", ARM)
POSITIONS = np.random.default_rng(0).uniform(-2, 2, (6, 3))
STAMPS = [1_700_000_000 * 10**9 + 10**7 * row for row in range(6)]  # ns
LATENCY = 3 * 10**6  # ns from a stamp to its receipt
STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"


def states(stamped=True):
    """Receipt, stamp, names, positions and velocities. The order changes, and a gripper's come between."""
    for row, (stamp, position) in enumerate(zip(STAMPS, POSITIONS, strict=True)):
        order = [(joint + row) % 3 for joint in (2, 1, 0)]
        times = stamp + LATENCY, stamp * stamped
        yield *times, [NAMES[j] for j in order], position[order].tolist(), (2 * position[order]).tolist()
        yield *times, ["finger"], [0.04], []


def ros_1_echo(messages):
    return "".join(
        f"header: \n  seq: 7\n  stamp: \n    secs: {stamp // 10**9}\n    nsecs: {stamp % 10**9:>9}\n"
        f"  frame_id: ''\nname: [{', '.join(names)}]\nposition: {position}\nvelocity: {velocity}\n"
        "effort: []\n---\n"
        for _, stamp, names, position, velocity in messages
    )


def ros_2_echo(messages):
    documents = (
        {"header": {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}, "frame_id": ""}}
        | {"name": names, "position": position, "velocity": velocity, "effort": [np.nan] * len(names)}
        for _, stamp, names, position, velocity in messages
    )
    lost = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
    return "".join(f"{lost}{yaml.safe_dump(document, sort_keys=False)}---\n" for document in documents)


def ros_1_csv(messages):
    lists = ",".join(f"field.{key}{joint}" for key in ("name", "position", "velocity") for joint in range(3))
    rows = ([received, 7, stamp, "", *n, *q, *v] for received, stamp, n, q, v in messages)
    header = f"%time,field.header.seq,field.header.stamp,field.header.frame_id,{lists}\n"
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


def write_bag(path, topics):
    """`path` is that of a ROS 1 bag, or of a folder whose suffix says how ROS 2 is to store it."""
    ros_1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros_1 else Stores.ROS2_JAZZY)
    plugin = rosbag2.StoragePlugin.MCAP if path.name == "mcap" else rosbag2.StoragePlugin.SQLITE3
    serialize, types = store.serialize_ros1 if ros_1 else store.serialize_cdr, store.types
    with rosbag1.Writer(path) if ros_1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as bag:
        text = bag.add_connection("/chatter", "std_msgs/msg/String", typestore=store)
        bag.write(text, STAMPS[0], serialize(types[text.msgtype]("hello"), text.msgtype))
        for topic, messages in topics.items():
            connection = bag.add_connection(topic, STATE, typestore=store)
            for number, (received, stamp, names, position, velocity) in enumerate(messages):
                time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
                header = types["std_msgs/msg/Header"](*[7] * ros_1, time, "")
                message = types[STATE](header, names, np.array(position), np.array(velocity), np.array([]))
                bag.write(connection, received + number % 2, serialize(message, STATE))
    return path


def recording(tmp_path, form, messages):
    if callable(form):
        (tmp_path / "echo.txt").write_text(form(messages), "utf-8")
        return tmp_path / "echo.txt"
    folder, _, file = form.partition("/")
    return write_bag(tmp_path / folder, {"/arm": messages}) / file


BAGS = ["run.bag", "sqlite", "sqlite/sqlite.db3", "mcap", "mcap/mcap.mcap"]


@pytest.mark.parametrize("form", [ros_1_echo, ros_2_echo, ros_1_csv, *BAGS])
@pytest.mark.slow
def test_joint_states_are_matched_by_name_in_every_form(tmp_path, caplog, form):
    path = recording(tmp_path, form, states())
    assert read(path) == POSITIONS.tolist()
    (notice,) = caplog.messages
    assert notice.endswith("skipping the messages for finger")
    motion = load_samples(path, ROBOT)
    assert motion.time.values == pytest.approx(np.divide(STAMPS, 1e9), abs=1e-6, rel=0)
    assert motion.given[1].values.tolist() == (2 * POSITIONS).tolist()


@pytest.mark.parametrize("form", [ros_1_csv, "run.bag"])
def test_states_with_no_stamp_are_timed_by_their_receipt(tmp_path, form):
    motion = load_samples(recording(tmp_path, form, states(stamped=False)), ROBOT)
    assert motion.time.values == pytest.approx(np.add(STAMPS, LATENCY) / 1e9, abs=1e-6, rel=0)
    assert "receive_time" in motion.clock


@pytest.mark.parametrize("form", [ros_1_echo, ros_2_echo, ros_1_csv])
def test_each_state_on_a_stream_comes_as_soon_as_its_message_does(form):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # so that reading ahead ends the table, rather than hangs the test
    with io.FileIO(reading) as source, os.fdopen(writing, "w", buffering=1, encoding="utf-8") as topic:
        waypoints = stream_waypoints(decoded(source, "pipe"), ARM)
        for message, position in zip(list(states())[::2], POSITIONS, strict=True):
            topic.write(form([message]))
            assert next(waypoints).position.tolist() == position.tolist()


def test_one_state_may_be_json_or_lack_its_last_line(tmp_path):
    state = {"name": NAMES[::-1], "position": [3, 2, 1]}
    assert read(tmp_path / "a", json.dumps(state)) == [[1, 2, 3]]
    assert read(tmp_path / "a", ros_1_echo([next(states())]).removesuffix("---\n")) == POSITIONS[:1].tolist()


GOOD = (STAMPS[0], STAMPS[0], NAMES, [0, 0, 0], [0, 0, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ros_1_echo([GOOD, (0, 0, NAMES[1:], [0, 0], [])]), "line 12: it has no position for épaule"),
        (ros_1_echo([(0, 0, NAMES[1:], [0, 0], []), GOOD]), "line 1: it has no position for épaule"),
        (ros_1_echo([(0, 0, NAMES[:2], [0, 0], [])]), r"line 1: .* no column for joint 3 \(wrist_1\)"),
        (ros_1_echo([GOOD, (0, 0, NAMES, [0, np.nan, 0], [])]), r"line 12: joint 2 \(elbow\) is 'nan'"),
        (ros_1_echo([GOOD, (0, 0, NAMES, [0, 0], [])]), "line 12: there are 2 positions for 3 names"),
        (ros_1_echo([GOOD, (0, 0, [*NAMES, "elbow"], [0, 0, 0, 1], [])]), "names elbow twice"),
        (ros_1_echo([GOOD, (0, 0, ["q0", "q1", "q2"], [0, 0, 0], [])]), "could be q0, q1, q2 or épaule"),
        (ros_1_echo([GOOD, GOOD]).rpartition("velocity")[0], "line 12: this message is cut short"),
        (ros_1_csv([GOOD, GOOD])[:-7], "line 3: expected 13 values, found 10"),
        (ros_1_csv([GOOD, (0, 0, NAMES, [0, "", 0], [0, 0, 0])]), r"line 3: joint 2 \(elbow\) is empty"),
        (ros_1_csv([]), "holds no waypoints"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_faulty_message_is_refused_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        load_waypoints(io.StringIO(text), ARM)


def trajectories_as_csv(*messages):
    """Each has a time of receipt, a stamp, and two points with their times from the start, all in ms."""
    points = (f"field.points{n}.{key}" for n in "01" for key in ("positions0", "time_from_start"))
    lines = [",".join(["%time", "field.header.stamp", "field.joint_names0", *points])]
    for received, stamp, (first, early), (second, late) in messages:
        lines.append(f"{received}000000,{stamp}000000,j1,{first},{early}000000,{second},{late}000000")
    return "\n".join(lines)


def test_a_later_trajectory_replaces_the_points_from_its_first_on(tmp_path, caplog):
    (path := tmp_path / "a.csv").write_text(
        trajectories_as_csv(
            (1000, 0, (0.0, 0), (0.1, 100)),
            (1200, 0, (0.2, 0), (9.9, 500)),
            (1250, 1300, (0.3, 0), (0.4, 100)),
        )
    )
    motion = load_samples(path, Robot("one", armpace.Limits(1, 1)))
    assert motion.time.values == pytest.approx([1.0, 1.1, 1.2, 1.3, 1.4])
    assert motion.given[0].values.ravel().tolist() == [0.0, 0.1, 0.2, 0.3, 0.4]
    assert "left out" in caplog.text


def test_trajectories_that_nothing_dates_follow_one_another_and_cannot_be_checked(tmp_path, caplog):
    points = ([{"positions": row, "time_from_start": {"sec": 1}}] for row in POSITIONS.tolist())
    text = yaml.safe_dump_all({"header": {}, "joint_names": NAMES, "points": one} for one in points)
    assert read(tmp_path / "a.yaml", text) == POSITIONS.tolist()
    assert "they follow one another" in caplog.text
    with pytest.raises(InputError, match="no column for time"):
        load_samples(tmp_path / "a.yaml", ROBOT)


def test_a_topic_is_the_usual_one_or_is_named(tmp_path, caplog):
    path = write_bag(tmp_path / "a.bag", {"/joint_states": states(), "/left/arm": [GOOD]})
    assert read(path) == POSITIONS.tolist()
    assert (
        f"reading the topic /joint_states; choose another of /left/arm as in {path}#/left/arm" in caplog.text
    )
    assert read(f"{path}#/left/arm") == read(f"{path}#left/arm") == [[0, 0, 0]]
    for name, message in [
        (f"{path}#/left/amr", "did you mean '/left/arm'"),
        (f"{path}#/chatter", "unknown JointState or JointTrajectory topic"),
        (
            write_bag(tmp_path / "b.bag", {"/a": [GOOD], "/b": [GOOD]}),
            r"topics /a, /b; choose one, as in .*#/a",
        ),
        (write_bag(tmp_path / "c.bag", {}), "has no JointState or JointTrajectory"),
    ]:
        with pytest.raises(InputError, match=message):
            read(name)


@pytest.mark.parametrize("form", ["run.bag", "sqlite/sqlite.db3", "mcap/mcap.mcap"])
@pytest.mark.slow
def test_a_damaged_bag_never_ends_in_a_traceback_and_a_short_one_is_refused(tmp_path, form):
    path, chance = recording(tmp_path, form, states()), random.Random(0)
    whole = path.read_bytes()
    with pytest.raises(InputError, match="damaged or cut short"):
        read(path, whole[: len(whole) // 2])
    for start in chance.sample(range(len(whole)), 30):
        try:
            assert len(read(path, whole[:start] + b"\xff" + whole[start + 1 :])) <= len(POSITIONS)
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize("name", ["out.bag", "out.mcap"])
@pytest.mark.slow
def test_a_trajectory_is_written_as_a_bag(tmp_path, name):
    motion = armpace.plan(POSITIONS[:3], ARM)
    armpace.save_trajectory(motion, tmp_path / name, names=NAMES, rate=20)
    expected = motion.sample_at_rate(20)
    with AnyReader([tmp_path / name]) as bag:  # by the definitions within the bag
        ((connection, _, data),) = bag.messages()
        message = bag.deserialize(data, connection.msgtype)
    assert (connection.topic, connection.msgtype, message.joint_names) == (
        "/joint_trajectory",
        TRAJECTORY,
        NAMES,
    )
    assert np.array_equal([point.accelerations for point in message.points], expected.acceleration)
    assert read(tmp_path / name) == expected.position.tolist()
    assert load_samples(tmp_path / name, ROBOT).time.values == pytest.approx(expected.time, abs=1e-9)
    assert [path.name for path in tmp_path.iterdir()] == [name]
