"""Deadlines on an overloaded machine: real time, a simulated arm on a real pty, and busy processes.

The first table is one long run, checked by the arm's own record, with latencies from the run's log.
The second is motion time against planning budget, under the same load, and the third is that without it.
"""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import armpace
from armpace.io.logs.reader import Log
from armpace.sim.record_check import check_record
from benchmarks.table import print_table

ROBOT, BAUD = "panda", 1_000_000
RATE = 35.0  # waypoints a second
REPLANS = 10_500
SWING, TURNING = 0.4, (0.6, 1.4)  # rad, and the range of rad/s at which joints swing
BUDGETS = (0.0, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.02, None)  # s a waypoint
# It ends by itself if its parent is killed.
BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100_000))"


@contextmanager
def oversubscribed(processes: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(processes):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", BUSY])).kill)
        yield


def swinging(robot: armpace.Robot, seconds: float) -> np.ndarray:
    """Where a target is whose joints each swing at a rate of their own, from rest."""
    limits = robot.limits
    rates = np.linspace(*TURNING, limits.joints)
    return (limits.position_min + limits.position_max) / 2 + SWING * np.cos(rates * seconds)


def long_run(robot: armpace.Robot, replans: int, log: Path) -> armpace.Summary:
    """Waypoints at a steady rate, until the arm has accepted so many plans."""
    accepted = 0

    def count(news: object) -> None:
        nonlocal accepted
        accepted += isinstance(news, armpace.Replan) and news.outcome == "accepted"

    with armpace.Session(
        robot, "sim", start=swinging(robot, 0.0), baud=BAUD, log=log, progress=count
    ) as session:
        gc.freeze()  # as `armpace run` does
        began, number = time.perf_counter(), 0
        while accepted < replans:
            number += 1
            time.sleep(max(began + number / RATE - time.perf_counter(), 0.0))
            session.append(swinging(robot, number / RATE))
    return session.summary


def latencies(log: Log) -> dict[str, np.ndarray]:
    """Seconds from each waypoint's arrival until the arm accepted a plan through it, and parts of that."""
    arrivals = [line for line in log.of("arrival") if line["command"] == "append"]
    arrived, taken = (
        np.array([line["time"] for line in arrivals]),
        {t["id"]: t["time"] for t in log.of("taken")},
    )
    plans = [line for line in log.of("plan") if line["accepted"]]
    covered = np.maximum.accumulate([it["reached"] + len(it["trajectory"].waypoints) - 1 for it in plans])
    first = covered.searchsorted([line["number"] for line in arrivals])
    return {
        "Arrival to the arm's acknowledgement": np.array([plan["time"] for plan in plans])[first] - arrived,
        "Of which, waiting to be taken": np.array([taken[line["id"]] for line in arrivals]) - arrived,
        "Sending one plan": np.array([plan["time"] - plan["sent"] for plan in plans]),
        "Optimisation in one round": np.array([each.used for each in log.rounds]),
    }


def report_run(robot: armpace.Robot, replans: int, path: Path) -> bool:
    """Print how the long run went, and say whether the arm's record is clean."""
    summary = long_run(robot, replans, path)
    load, record = os.getloadavg()[0], summary._record
    if record is None:
        sys.exit("The simulator has left no record.")
    log = armpace.load_log(path)
    broken, seconds = check_record(record, robot.limits), latencies(log)
    rests = sum(line["event"] == "rest" for line in log.of("event"))
    figures = {
        "Plans accepted": summary.replans,
        "Waypoints reached": f"{record.waypoints_reached} of {len(next(iter(seconds.values())))}",
        "Motion, s": f"{record.motion_time:.0f}",
        "Underruns": record.underruns,
        "Limit broken": broken or "none",
        "Refused as late": record.deadline_misses,
        "Rests before the end": rests - 1,
        "Phases run": summary.phases_run,
        "Phases trimmed": summary.phases_trimmed,
        "Phases dropped": summary.phases_dropped,
        "Log, MB": f"{path.stat().st_size / 1e6:.0f}",
        "Log lines lost": summary.log_lines_lost,
        "Load average": f"{load:.1f} on {os.cpu_count()} cores",
    }
    print_table(["The long run", ""], figures.items())
    print_table(
        ["Latency, ms", "p50", "p99", "Worst"],
        (
            [name, *(f"{1000 * s:.1f}" for s in np.percentile(each, (50, 99, 100)))]
            for name, each in seconds.items()
        ),
    )
    return broken is None and record.underruns == 0


def streamed(robot: armpace.Robot, rows: np.ndarray, budget: float | None) -> tuple[float, float]:
    """The motion time, and the median seconds that a waypoint took to plan."""
    planner, segments, spent = armpace.Planner(robot, rows[0], lookahead=8), [], []
    for row in rows[1:]:
        began = time.perf_counter()
        segments += planner.push(row, budget=budget)
        spent.append(time.perf_counter() - began)
    segments += planner.finish(budget=budget)
    return sum(segment.duration for segment in segments), float(np.median(spent))


def report_budgets(robot: armpace.Robot, waypoints: int) -> None:
    rows = np.array([swinging(robot, number / 4) for number in range(waypoints + 1)])
    armpace.plan(rows[:5], robot)  # loads the compiled code
    results = [streamed(robot, rows, budget) for budget in BUDGETS]
    fallback, best = results[0][0], results[-1][0]
    print_table(
        ["Budget, ms", "Median used, ms", "Motion, s", "Over unlimited", ""],
        (
            [
                "unlimited" if budget is None else f"{1000 * budget:g}",
                f"{1000 * used:.2f}",
                f"{motion:.1f}",
                f"{motion / best:.2f}",
                "█" * round(30 * motion / fallback),
            ]
            for budget, (motion, used) in zip(BUDGETS, results, strict=True)
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="300 replans, and fewer waypoints")
    parser.add_argument("--busy", type=int, default=2 * (os.cpu_count() or 1), help="default: two a core")
    parser.add_argument("--log", type=Path, help="keep the long run's log here")
    given, robot = parser.parse_args(), armpace.load_robot(ROBOT)
    with tempfile.TemporaryDirectory() as folder, oversubscribed(given.busy):
        clean = report_run(robot, 300 if given.quick else REPLANS, given.log or Path(folder, "run.jsonl"))
        report_budgets(robot, 100 if given.quick else 400)
    report_budgets(robot, 100 if given.quick else 400)
    if not clean:
        sys.exit("The arm's record shows an underrun or a broken limit.")


if __name__ == "__main__":
    main()
