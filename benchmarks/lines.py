"""Straight lines of the tool: how straight, how slow, and what they cost to plan."""

import time
from collections.abc import Iterator

import numpy as np

import armpace
from armpace import Pose, Waypoint
from benchmarks.table import print_table

HOMES = {
    "puma560": [0, -0.9, 3.0, 0, 1.04, 0],
    "ur5": [0, -1.2, 1.4, -1.8, -1.57, 0],
    "panda": [0, -0.4, 0, -2.4, 0, 2.0, 0.8],
}
LINES = 10
LENGTH, TURN = 0.15, 0.3  # m; the most rad of roll, pitch and yaw


def measure(
    robot: armpace.Robot, home: list[float], end: Pose, tolerance: float
) -> tuple[float, float, float]:
    """The greatest distance from the line, the duration over a joint move's, and the seconds of planning."""
    began = time.process_time()
    motion = armpace.plan([home, Waypoint(end, line=tolerance)], robot)
    planning = time.process_time() - began
    places = np.array([robot.pose(q).position for q in motion.sample_at_rate(1000).position])
    aside = np.cross(places - places[0], (end.position - places[0]) / LENGTH)
    return (
        np.linalg.norm(aside, axis=1).max(),
        motion.duration / armpace.plan([home, end], robot).duration,
        planning,
    )


def rows() -> Iterator[list[str]]:
    for name, home in HOMES.items():
        robot, random = armpace.load_robot(name), np.random.default_rng(0)
        start, ways = robot.pose(home), random.normal(size=(LINES, 3))
        ways *= LENGTH / np.linalg.norm(ways, axis=1, keepdims=True)
        ends = [Pose(start.position + way, rpy=start.rpy + random.uniform(-TURN, TURN, 3)) for way in ways]
        for tolerance in (1e-3, 1e-4):
            off, slower, planning = np.array([measure(robot, home, end, tolerance) for end in ends]).T
            straying = f"{1e3 * tolerance:g}", f"{1e3 * off.max():.3f}"
            slowing = f"{np.median(slower):.2f}", f"{slower.max():.2f}"
            yield [f"`{name}`", *straying, *slowing, f"{1e3 * np.median(planning):.0f}"]


def main() -> None:
    slowing = ["Time over a joint move's: median", "Worst"]
    print_table(["Arm", "`line`, mm", "Furthest off, mm", *slowing, "Planning, ms"], rows())


if __name__ == "__main__":
    main()
