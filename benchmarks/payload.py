"""What a range of payloads costs, against planning for the heaviest alone, and what that would risk."""

import sys
from collections.abc import Iterator

import numpy as np

from armpace import Planner, plan
from benchmarks.push import push_seconds
from benchmarks.table import print_table
from benchmarks.torque import spread
from tests.cases import weak_arms

HEAVIEST = 1.0  # kg; the lightest is nothing


def rows(lists: int) -> Iterator[list[object]]:
    for name in weak_arms.TORQUES:
        arm, empty = weak_arms.robot(name), weak_arms.Peer(name)
        robots = arm.with_payload(HEAVIEST), arm.with_payload(HEAVIEST, 0.0)
        durations, uses, seconds = [], [], [[], []]
        for seed in range(lists):
            points = weak_arms.waypoints(name, seed)
            known, ranged = (plan(points, robot, 4) for robot in robots)
            durations.append(ranged.duration / known.duration)
            uses.append((np.abs(empty.torques(known.sample_at_rate(1000))) / arm.limits.torque).max())
            for robot, times in zip(robots, seconds, strict=True):
                times += push_seconds(Planner(robot, points[0], 4), points[1:])[4:]
        yield [name, spread(durations), f"{np.median(seconds[1]) / np.median(seconds[0]):.1f}", spread(uses)]


def main() -> None:
    costs = ["Duration, range / 1 kg", "Time of a push, range / 1 kg"]
    headings = ["Arm", *costs, "Peak torque / limit, planned for 1 kg and run empty"]
    print_table(headings, rows(4 if "--quick" in sys.argv else 20))


if __name__ == "__main__":
    main()
