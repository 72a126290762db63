"""Path parameterisation: the sources' cases, and speed beside toppra and copp.

python -m benchmarks.retime [--quick]
"""

import sys
import tracemalloc
from functools import partial

import numpy as np

from armpace import Limits, retime
from benchmarks.peers import copp_duration, timed, toppra_duration
from benchmarks.table import print_table
from tests.cases.timed_paths import CASES, random_spline

FINE = 10_000  # intervals, for toppra's duration
OTHER_METHODS = {
    "PACS line": ("convex", "dynamic", "perturbation"),
    "polar with friction": ("convex", "dynamic", "perturbation"),
    "PACS line, 10 s/J": ("dynamic", "perturbation"),
    "PACS line, 2 kW electrical": ("perturbation",),
    "PACS line, effort rate": ("flexible-tolerance",),
    "elbow, loose torque rate": ("flexible-tolerance",),
    "elbow, tight torque rate": ("flexible-tolerance",),
}


def sources():
    for name, case in CASES.items():
        robot = case.robot()
        for method in (None, *OTHER_METHODS.get(name, ())):
            trajectory, took = timed(
                partial(retime, case.path, robot, method=method, **case.options), 1 if method else 3
            )
            seconds = trajectory.duration
            published, off = case.published or "", f"{seconds / case.reference - 1:+.2%}"
            figures = published, case.reference, f"{seconds:.4f}", off, f"{1e3 * took:.0f}"
            yield name, method or "", *figures


def spread(values, digits):
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def in_turn(calls, rounds):
    """The least seconds for each call. They take turns, since the machine's speed drifts."""
    return np.min([[timed(call, 1)[1] for call in calls] for _ in range(rounds)], axis=0)


def without_jerk(count):
    rows = []
    for seed in range(count):
        case = random_spline(seed)
        ours, peer, copp = (partial(solve, *case) for solve in (retime, toppra_duration, copp_duration))
        seconds = in_turn((peer, ours, ours, copp, copp), 4)
        took, ratio = seconds[1:3].min(), ours().duration / peer(FINE)
        rows.append((ratio, 1e3 * took, seconds[0] / took, seconds[3:].min() / took))
    yield count, *map(spread, zip(*rows, strict=True), (4, 2, 0, 2))


def with_jerk(count):
    for ramp in (1.0, 0.1, 0.002):
        rows = []
        for seed in range(count):
            path, limits = random_spline(seed, ramp)
            ours, took = timed(partial(retime, path, limits), 3)
            theirs, twice = timed(partial(copp_duration, path, limits), 1)
            _, once = timed(partial(copp_duration, path, limits, passes=1), 1)
            rows.append((ours.duration / theirs, 1e3 * took, twice / took, once / took))
        yield ramp, *map(spread, zip(*rows, strict=True), (4, 0, 0, 0))


def growth():
    for jerk in (None, 100.0):
        for kind in ("denser", "longer"):
            costs = [_cost(points, kind, Limits([2.0] * 7, 10.0, jerk)) for points in (1000, 10_000)]
            (time_1, bytes_1), (time_10, bytes_10) = costs
            figures = f"{1e3 * time_1:.1f}", f"{time_10 / time_1:.1f}", f"{bytes_1 / 1e6:.1f}"
            yield "yes" if jerk else "no", kind, *figures, f"{bytes_10 / bytes_1:.1f}"


def _cost(points, kind, limits):
    s = np.linspace(0, points / 10 if kind == "longer" else 6, points)[:, None]
    path = np.sin(s * np.linspace(0.5, 1.7, 7) + np.arange(7))
    seconds = in_turn([partial(retime, path, limits)], 3)[0]
    tracemalloc.start()
    retime(path, limits)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    quick = "--quick" in sys.argv
    for ramp in (None, 0.1):
        retime(*random_spline(0, ramp))
    print_table(("Case", "Method", "Published, s", "Reference, s", "armpace, s", "Off", "ms"), sources())
    header = "Splines", "Duration / toppra's", "ms", "Times quicker than toppra", "Than copp"
    print_table(header, without_jerk(5 if quick else 100))
    header = "s to full acceleration", "Duration / copp's", "ms", "Times quicker, two passes", "One pass"
    print_table(header, with_jerk(2 if quick else 8))
    for_more = "Times that for 10,000"
    print_table(("Jerk limit", "The path gets", "ms for 1,000", for_more, "MB for 1,000", for_more), growth())


if __name__ == "__main__":
    main()
