"""Four simulated arms on one cluster, one of them slow, and what an arm costs.

Run with `tests/offline python -m benchmarks.arms [--quick]`.
"""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import armpace
from armpace.supervisor.events import READY
from benchmarks.table import print_table
from benchmarks.usage import megabytes, processor_time
from tests.cases import ARMS, scattered
from tests.cluster.watcher import descendants

LIMITS = ARMS["medium"]
ROWS = scattered(8 if "--quick" in sys.argv else 25, LIMITS.joints)
SEARCHES = ("newton", "newton", "newton", "classic")  # the last costs some thirty times as much
ACTORS = 2
PARTS = {"Actors": "ray::Host", "Relay": "cluster.relay", "Ray's servers": "ray/core/src"}  # by command line


class Cell:
    """Starts the arms together, and notes what has been used then and when the first has its last plan."""

    def __init__(self) -> None:
        self.readings: list[tuple[dict[str, np.ndarray], float, int]] = []
        self._planned = [0] * len(SEARCHES)
        self._warm = threading.Barrier(len(SEARCHES), self._read)

    def run(self, cluster: armpace.Cluster, arm: int) -> armpace.Summary:
        def hear(event: object) -> None:
            if event == READY:
                self._warm.wait()
            if isinstance(event, armpace.Replan):
                self._planned[arm] = event.waypoint
                if event.waypoint == len(ROWS) - 1 and len(self.readings) == 1:
                    self._read()

        return armpace.run(
            ROWS, LIMITS, "sim", lookahead=4, search=SEARCHES[arm], cluster=cluster, progress=hear
        )

    def _read(self) -> None:
        used = {"Supervisors": _usage(os.getpid())} | {part: np.zeros(2) for part in PARTS}
        for pid in descendants(os.getpid()):
            command = Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
            if part := next((part for part, mark in PARTS.items() if mark in command), None):
                used[part] += _usage(pid)
        self.readings.append((used, time.perf_counter(), sum(self._planned)))


def _usage(pid: int) -> np.ndarray:
    return np.array([processor_time(pid), megabytes(pid)])


def main() -> None:
    cell = Cell()
    with armpace.Cluster("local", actors=ACTORS) as cluster, ThreadPoolExecutor(len(SEARCHES)) as threads:
        summaries = list(threads.map(cell.run, [cluster] * len(SEARCHES), range(len(SEARCHES))))
    print_table(
        ["Search", "Motion, s", "Off-line, s", "Underruns", "Deadline misses", "Phases", "Of them on actors"],
        (_row(search, summary) for search, summary in zip(SEARCHES, summaries, strict=True)),
    )
    (before, began, _), (after, ended, waypoints) = cell.readings[:2]
    arm_seconds = len(SEARCHES) * (ended - began)
    print(f"\nEach arm took {waypoints / arm_seconds:.1f} waypoints a second, and had {ACTORS} actors.")
    print_table(
        ["Part", "Share of a core for each arm, %", "Memory for all four, MB"],
        (
            [part, f"{100 * (used[0] - before[part][0]) / arm_seconds:.1f}", f"{used[1]:.0f}"]
            for part, used in after.items()
        ),
    )


def _row(search: str, summary: armpace.Summary) -> list[object]:
    motions = summary.motion_time, armpace.plan(ROWS, LIMITS, 4, search=search).duration
    counts = summary.underruns, summary.deadline_misses, summary.phases_run, summary.phases_on_actors
    return [f"`{search}`", *(f"{motion:.2f}" for motion in motions), *counts]


if __name__ == "__main__":
    main()
