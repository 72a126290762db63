"""What the arm carries when.

As in the planner, a load is the last link's ten inertial parameters with its heaviest payload, and then the
ten with its lightest.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np

from armpace.io.logs.format import PART_START
from armpace.io.logs.parts import named_loads
from armpace.io.logs.reader import Log, reading_in, unbroken
from armpace.io.logs.values import Fields, body_in
from armpace.kinematics.chain import Body
from armpace.kinematics.model import payload_parameters, unloaded_link_parameters
from armpace.kinematics.pose import as_shape
from armpace.numerics.arrays import Floats, Ints
from armpace.robot import Robot, after_pickup
from armpace.trajectory import Trajectory


class Loads(NamedTuple):
    changes: Floats  # s
    which: Ints  # the row of `distinct` before the first change, and after each
    distinct: Floats  # (loads, 2, 10); there are none if the arm's masses are not known

    def masses(self, robot: Robot) -> list[float]:
        """Of the payloads, lightest first, kg."""
        bare = unloaded_link_parameters(robot.model)[0] if robot.has_dynamics else 0.0
        return sorted({round(float(mass - bare), 9) for mass in self.distinct[:, :, 0].flat})


def own_loads(robot: Robot) -> Loads:
    """The robot's own payload throughout."""
    distinct = _load(robot, None)[None] if robot.has_dynamics else np.empty((0, 2, 10))
    return Loads(np.empty(0), np.zeros(1, np.int64), distinct)


def planned_loads(robot: Robot, motion: Trajectory, payloads: Sequence[Body | None]) -> Loads:
    """Given the payload from each waypoint on. None is the robot's own."""
    if not robot.has_dynamics:
        return own_loads(robot)
    known = {payload: _load(robot, payload) for payload in set(payloads)}
    return _by_leg(motion, np.array([known[payload] for payload in payloads]))


def logged_loads(robot: Robot, motion: Trajectory, log: Log) -> Loads:
    """Each changes as the arm passes the waypoint that named it. The robot may differ from the log's."""
    if not (robot.has_dynamics and log.robot.has_dynamics):
        return own_loads(robot)
    named, own = dict(_named_loads(log)), _load(log.robot, None)
    reached = [line["waypoint"] for line in log.of("event") if line["event"] == "reached"]
    first = next((line["waypoint"] for line in log.of(PART_START)), 0)
    following = count(max(reached, default=first) + 1)  # a log that ends early has plans for more
    numbers = [*reached, *(next(following) for _ in motion.waypoint_indices)]
    loads = np.array(
        list(accumulate(numbers, lambda load, it: named.get(it, load), initial=named.get(first, own)))
    )
    # A load includes the last link, so for another robot the log's link is swapped for that robot's.
    moved = loads - unloaded_link_parameters(log.robot.model) + unloaded_link_parameters(robot.model)
    return _by_leg(
        motion, np.where((loads == own).all(axis=(1, 2), keepdims=True), _load(robot, None), moved)
    )


def _by_leg(motion: Trajectory, loads: Floats) -> Loads:
    changes = motion.waypoint_times[1:]
    changes = changes[changes < motion.duration]  # the last instant belongs to the last move
    distinct, which = np.unique(loads[: len(changes) + 1], axis=0, return_inverse=True)
    return Loads(changes, which.ravel(), distinct)


def _load(robot: Robot, payload: float | Body | None) -> Floats:
    loaded = robot if payload is None else after_pickup(robot, payload)
    return payload_parameters(loaded.model).reshape(2, 10)


def _named_loads(log: Log) -> Iterator[tuple[int, Floats]]:
    """The number of each waypoint that says what is carried from there on, with that load."""
    solved = count(1)
    # The start comes first, so that a trajectory's own first payload takes its place.
    for line in sorted(unbroken(log), key=lambda line: line["kind"] != "connected"):
        with reading_in(log, line):
            for number, load in named_loads(line["kind"], line, solved):
                yield number, _load_in(load, log.robot)


def _load_in(load: Fields, robot: Robot) -> Floats:
    if "next_load" in load:
        return as_shape(load["next_load"], (20,), "the load").reshape(2, 10)
    payload = load.get("payload")
    return _load(robot, body_in(payload) if isinstance(payload, dict) else payload)
