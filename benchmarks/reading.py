"""The time and memory that reading a recording takes, at two lengths, beside NumPy's and rosbags' readers.

Each read has a process of its own, so that its peak memory can be told.
"""

import logging
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from armpace import load_robot, load_waypoints
from armpace.io.samples import load_samples
from benchmarks.table import print_table

ROWS = (100_000, 1_000_000)
STATE = "sensor_msgs/msg/JointState"
UNIX = 1_700_000_000  # s
UR5 = load_robot("ur5")


def recording(rows):
    """Times at 500 Hz, with positions and velocities."""
    times = np.arange(rows) / 500
    phases = times[:, None] * np.linspace(0.5, 1.0, 6)
    return times, np.sin(phases), np.cos(phases) * np.linspace(0.5, 1.0, 6)


def write_csv(path, rows):
    """As Universal Robots' recorder writes it."""
    times, position, velocity = recording(rows)
    sets = (f"{name}_{joint}" for name in ("target_q", "actual_q", "actual_qd") for joint in range(6))
    table = np.column_stack((times, position, position, velocity))
    np.savetxt(path, table, "%.7f", header=" ".join(["timestamp", *sets]), comments="")


def write_bag(path, rows):
    from rosbags.rosbag1 import Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    with Writer(path) as bag:
        connection = bag.add_connection("/joint_states", STATE, typestore=store)
        for seconds, position, velocity in zip(*recording(rows), strict=True):
            stamp = UNIX * 10**9 + round(seconds * 1e9)
            moment = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            header = store.types["std_msgs/msg/Header"](0, moment, "")
            state = store.types[STATE](header, list(UR5.limits.names), position, velocity, np.zeros(0))
            bag.write(connection, stamp, store.serialize_ros1(state, STATE))


def by_numpy(path):
    return np.loadtxt(path, skiprows=1)


def by_rosbags(path):
    from rosbags.highlevel import AnyReader

    with AnyReader([path]) as bag:
        return np.array([bag.deserialize(data, STATE).position for _, _, data in bag.messages()])


def as_waypoints(path):
    return load_waypoints(path, UR5)


def as_samples(path):
    return load_samples(path, UR5)


def cost(read, path):
    """Seconds of processor time, and bytes."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read(path)
    return time.process_time() - start, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)


def apart(job, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(job, arguments)


def main():
    logging.disable(logging.WARNING)  # the notices on which columns are read
    table = []
    for name, write, peer in (("a.csv", write_csv, by_numpy), ("a.bag", write_bag, by_rosbags)):
        costs = {read: [] for read in (peer, as_waypoints, as_samples)}
        for rows in ROWS:
            with tempfile.TemporaryDirectory() as folder:
                apart(write, path := Path(folder, name), rows)
                for read, found in costs.items():
                    found.append(np.array(apart(cost, read, path)) / rows)
        for read, (short, long) in costs.items():
            seconds, size = long
            ratios = f"{seconds / costs[peer][1][0]:.1f}", *(f"{ratio:.2f}" for ratio in long / short)
            table.append([name, read.__name__, f"{1e6 * seconds:.1f}", f"{size:.0f}", *ratios])
    growth = ["time a row, long / short", "memory a row, long / short"]
    print_table(["file", "reader", "µs a row", "bytes a row", "time / peer's", *growth], table)


if __name__ == "__main__":
    main()
