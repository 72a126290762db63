"""The paper's own method against the default one, on the paper's waypoints and on closely spaced ones.

Run with `python -m benchmarks.paper`.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import armpace
from benchmarks.table import print_table

EXAMPLE = Path(__file__).parent.parent / "examples" / "puma560.csv"
REPEATS = 3
SEARCHES = ("none", "classic", "newton")


def rows() -> Iterator[list[object]]:
    robot = armpace.load_robot("puma560")
    paper = np.radians(np.loadtxt(EXAMPLE, delimiter=",", skiprows=2))
    curve = 0.7 * np.sin(np.outer(np.linspace(0, 1, 41), np.arange(1, 7)))
    cases = [("The paper's", paper, 4), ("The paper's", paper, None), ("41 on a curve", curve, 16)]
    for name, points, lookahead in cases:
        motions, costs = [], []
        for search in SEARCHES:
            seconds = []
            for _ in range(REPEATS):
                began = time.process_time()
                trajectory = armpace.plan(points, robot, lookahead, search=search)
                seconds.append(time.process_time() - began)
            motions.append(f"{trajectory.duration:.2f}")
            costs.append(f"{1e3 * min(seconds):.0f}")
        yield [name, lookahead or "all", *motions, *costs[1:]]


def main() -> None:
    motions, costs = ([f"`{search}`, {unit}" for search in SEARCHES] for unit in ("s", "ms"))
    print_table(["Waypoints", "Look-ahead", *motions, *costs[1:]], rows())


if __name__ == "__main__":
    main()
