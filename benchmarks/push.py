"""What one `Planner.push` costs in Ruckig calls, and how cost and memory grow."""

import resource
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from armpace import Limits, Planner, plan
from benchmarks.peers import RuckigCall, timed
from benchmarks.table import print_table
from tests.cases import ARMS, dense, scattered, winding

PUSHES = 600
RUNS = 3
BATCH = 50  # pushes, then as many Ruckig calls, so that both meet the same load
MANY_PUSHES = 100_000


def push_seconds(planner: Planner, points: np.ndarray, **options) -> list[float]:
    times = []
    for point in points:
        began = time.perf_counter()
        planner.push(point, **options)
        times.append(time.perf_counter() - began)
    return times


def interleaved(limits: Limits, points: np.ndarray, lookahead: int, **options) -> list[list[float]]:
    planner, ruckig, ours, theirs = Planner(limits, points[0], lookahead), RuckigCall(limits), [], []
    push_seconds(planner, points[1:BATCH], **options)
    for batch in np.array_split(points[BATCH:], PUSHES // BATCH):
        ours += push_seconds(planner, batch, **options)
        theirs += ruckig.seconds(BATCH)
    return [ours, theirs]


def against_ruckig(*arguments, **options) -> list[str]:
    # Both do the same work in every run, so the least of each call's times leaves out the machine's stalls.
    ours, theirs = np.min([interleaved(*arguments, **options) for _ in range(RUNS)], axis=0)
    median, call, tail = np.median(ours), np.median(theirs), np.percentile(ours, 99)
    return [f"{1e6 * median:.0f}", f"{1e6 * call:.1f}", f"{median / call:.1f}", f"{tail / median:.1f}"]


def push_rows() -> Iterator[list[object]]:
    for arm, limits in ARMS.items():
        for kind, lookahead in ((scattered, 4), (winding, 4), (scattered, 16), (dense, 16)):
            points = kind(PUSHES + BATCH, limits.joints)
            yield [arm, kind.__name__, lookahead, *against_ruckig(limits, points, lookahead)]
        points = scattered(PUSHES + BATCH, limits.joints)
        yield [arm, "scattered, fallback alone", 4, *against_ruckig(limits, points, 4, budget=0)]


def growth_rows() -> Iterator[list[object]]:
    def each(points: np.ndarray, limits: Limits, lookahead: int | None) -> str:
        return f"{1e6 * timed(partial(plan, points, limits, lookahead), 3)[1] / len(points):.0f}"

    medium = ARMS["medium"]
    for lookahead in (4, None):
        costs = [each(winding(count, 6), medium, lookahead) for count in (1_000, 10_000)]
        yield [f"1,000 and 10,000 waypoints, look-ahead {lookahead}", ", ".join(costs)]
    yield [
        "Look-ahead 4, 8, 16, 32 and 64",
        ", ".join(each(dense(600, 6), medium, 2**n) for n in range(2, 7)),
    ]
    costs = [
        each(winding(300, joints), Limits(np.full(joints, 3.14), 10, 80), 4) for joints in (3, 6, 12, 24, 48)
    ]
    yield ["3, 6, 12, 24 and 48 joints", ", ".join(costs)]


def memory_rows() -> Iterator[list[object]]:
    points = scattered(1000, 6)
    planner = Planner(ARMS["medium"], points[0])
    for done in range(len(points), MANY_PUSHES + 1, len(points)):
        push_seconds(planner, points)
        if done in (len(points), MANY_PUSHES):
            yield [f"{done:,}", f"{resident_megabytes():.1f}"]


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def main() -> None:
    figures = ["Median push, µs", "Ruckig call, µs", "Ruckig calls", "p99 / median"]
    print_table(["Arm", "Waypoints", "Look-ahead", *figures], push_rows())
    print_table(["Growth with", "µs a waypoint"], growth_rows())
    print_table(["Pushes", "Resident memory, MiB"], memory_rows())


if __name__ == "__main__":
    main()
