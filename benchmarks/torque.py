"""Planning under torque limits that bind: against toppra on the same curve, and against uniform scaling."""

from collections.abc import Iterator

import numpy as np

from armpace import Planner, plan
from benchmarks.push import push_seconds
from benchmarks.table import print_table
from tests.cases import weak_arms

LISTS = 10  # of eight waypoints, for each arm


def spread(ratios: list[float]) -> str:
    return f"{np.median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"


def motion_rows() -> Iterator[list[object]]:
    for name in weak_arms.TORQUES:
        for lookahead in (4, None):
            to_toppra, to_scaled = [], []
            for seed in range(LISTS):
                points = weak_arms.waypoints(name, seed)
                trajectory = plan(points, weak_arms.robot(name), lookahead)
                to_toppra.append(trajectory.duration / weak_arms.toppra_time(name, trajectory))
                to_scaled.append(trajectory.duration / weak_arms.uniformly_scaled_time(name, points))
            yield [name, lookahead or "all", spread(to_toppra), spread(to_scaled)]


def cost_rows() -> Iterator[list[object]]:
    for name in weak_arms.TORQUES:
        robots = weak_arms.robot(name, limited=False), weak_arms.robot(name, cut=False), weak_arms.robot(name)
        seconds = [[], [], []]
        for seed in range(LISTS):
            points = weak_arms.waypoints(name, seed, count=40)
            for robot, times in zip(robots, seconds, strict=True):
                times += push_seconds(Planner(robot, points[0], 4), points[1:])[4:]
        free, own, cut = map(np.median, seconds)
        yield [name, f"{1e6 * free:.0f}", f"{own / free:.1f}", f"{cut / free:.1f}"]


def main() -> None:
    print_table(["Arm", "Look-ahead", "Duration / toppra's", "Duration / uniform scaling"], motion_rows())
    costs = ["Push without torque, µs", "With the maker's limits, times that", "With the cut limits"]
    print_table(["Arm", *costs], cost_rows())


if __name__ == "__main__":
    main()
