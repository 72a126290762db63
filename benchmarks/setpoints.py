"""Jitter of setpoints at 200 Hz, with the planner idle and busy.

Run with `python -m benchmarks.setpoints`, on a machine that is otherwise idle.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np

import armpace
from armpace.links.setpoint import timer
from armpace.numerics.arrays import Floats
from benchmarks.table import print_table

RATE = 200.0  # Hz
SECONDS = 10.0  # for each row
ROBOT = armpace.load_robot("puma560")


def main() -> None:
    print(f"Jitter: how far the time between two setpoints is from {1000 / RATE:g} ms. Six joints.")
    print(f"{os.cpu_count()} cores, with a load average of {os.getloadavg()[0]:.1f} at the start.")
    jitter = ["Median, ms", "99th percentile, ms", "Worst, ms"]
    print_table(["Planner", "Replans a second", *jitter, "Setpoints skipped"], _rows())


def _rows() -> Iterator[list[str]]:
    yield _row("None: a bare loop that sleeps", _bare_loop)
    yield _row("Idle", partial(_run, _waiting))
    yield _row("Streaming, look-ahead 16", partial(_run, _streaming))
    yield _row("Streaming, and a thread that plans without pause", partial(_beside, _plan))
    yield _row("Streaming, and a thread that runs plain Python", partial(_beside, _count))
    with mock.patch.object(timer, "SWITCH_INTERVAL", 1.0):
        yield _row("The same, with Python's own switch interval", partial(_beside, _count))


def _row(name: str, measure: Callable[[], tuple[Floats, int]]) -> list[str]:
    calls, plans = measure()
    arrival, nominal = calls.T
    median, high, worst = 1000 * np.percentile(np.abs(np.diff(arrival) - 1 / RATE), [50, 99, 100])
    due = round((nominal[-1] - nominal[0]) * RATE) + 1
    pace = plans / (arrival[-1] - arrival[0])
    return [
        name,
        f"{pace:.0f}",
        f"{median:.2f}",
        f"{high:.2f}",
        f"{worst:.1f}",
        f"{due - len(calls)} of {due}",
    ]


def _bare_loop() -> tuple[Floats, int]:
    """What the system gives any Python thread."""
    began, count, calls = time.perf_counter(), 0, []
    while count < SECONDS * RATE:
        time.sleep(max(began + (count + 1) / RATE - time.perf_counter(), 0.0))
        count = max(count + 1, int((time.perf_counter() - began) * RATE))
        calls.append((time.perf_counter(), count / RATE))
    return np.array(calls), 0


def _run(waypoints: Callable[[], Iterator[Floats]]) -> tuple[Floats, int]:
    """When each setpoint came and was meant for, and the number of plans."""
    calls: list[tuple[float, float]] = []
    callback = armpace.Callback(
        lambda setpoint: calls.append((time.perf_counter(), setpoint.time)), _point(0)
    )
    summary = armpace.run(waypoints(), ROBOT, callback, rate=RATE, lookahead=16)
    return np.array(calls), summary.replans


def _beside(job: Callable[[], object]) -> tuple[Floats, int]:
    with _repeating(job):
        return _run(_streaming)


def _plan() -> None:
    armpace.plan([_point(10 * step) for step in range(17)], ROBOT, lookahead=4)


def _count() -> None:
    """Unlike the planner's kernels, this never gives up the interpreter of its own accord."""
    for _ in range(100_000):
        pass


@contextmanager
def _repeating(job: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def work() -> None:
        while not done.is_set():
            job()

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _waiting() -> Iterator[Floats]:
    yield _point(0)
    time.sleep(SECONDS)


def _streaming() -> Iterator[Floats]:
    yield _point(0)
    until, step = time.perf_counter() + SECONDS, 0
    while time.perf_counter() < until:
        yield _point(step := step + 1)


def _point(step: int) -> Floats:
    """Points on a Lissajous figure in the middle of the joints' ranges."""
    centre = (ROBOT.limits.position_min + ROBOT.limits.position_max) / 2
    return centre + 0.5 * np.sin(step * np.linspace(0.03, 0.08, ROBOT.limits.joints))


if __name__ == "__main__":
    main()
