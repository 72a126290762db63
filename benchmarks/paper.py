"""The paper's own search against the default one, on the paper's waypoints and on closely spaced ones.

Run with `python -m benchmarks.paper`.
"""

import time
from pathlib import Path

import numpy as np

import armpace

EXAMPLE = Path(__file__).parent.parent / "examples" / "puma560.csv"
REPEATS = 3


def main() -> None:
    robot = armpace.load_robot("puma560")
    paper = np.radians(np.loadtxt(EXAMPLE, delimiter=",", skiprows=2))
    curve = 0.7 * np.sin(np.outer(np.linspace(0, 1, 41), np.arange(1, 7)))
    cases = [("The paper's", paper, 4), ("The paper's", paper, None), ("41 on a curve", curve, 16)]
    print(
        "| Waypoints | Look-ahead | `none`, s | `classic`, s | `newton`, s | `classic`, ms | `newton`, ms |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, points, lookahead in cases:
        motions, costs = [], []
        for search in ("none", "classic", "newton"):
            seconds = []
            for _ in range(REPEATS):
                began = time.process_time()
                trajectory = armpace.plan(points, robot, lookahead, search=search)
                seconds.append(time.process_time() - began)
            motions.append(f"{trajectory.duration:.2f}")
            costs.append(f"{1e3 * min(seconds):.0f}")
        print("|", " | ".join([name, str(lookahead or "all"), *motions, *costs[1:]]), "|")


if __name__ == "__main__":
    main()
