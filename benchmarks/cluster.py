"""What Ray costs and gains: searches across actors, restarts, and batches.

Run with `tests/offline python -m benchmarks.cluster [--quick] [searches|restarts|batches ...]`.
"""

import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from armpace.planner.lookahead.settle import settle

import armpace
from armpace.cluster.executor import open_pool
from armpace.cluster.multistart import restart_chain
from armpace.cluster.pool import ActorPool
from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead import spares
from armpace.planner.lookahead.optimise import Phase, method_named, optimise, run_in_full
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window
from benchmarks.peers import timed
from benchmarks.table import print_table
from benchmarks.usage import processor_time
from tests.cases import ARMS, dense, scattered, winding
from tests.cluster.watcher import descendants

QUICK = "--quick" in sys.argv
REPEATS = 3 if QUICK else 7
LIMITS = ARMS["medium"]
SPEC = MotionSpec(LIMITS)
NEWTON = method_named("newton")


def searches() -> None:
    sizes = (1, 2) if QUICK else (1, 2, 6)
    with armpace.Cluster("local", actors=sizes[-1]) as cluster:
        header = ["Search", "Waypoints", "Rounds", "In-process, ms", *(f"On {size}, ms" for size in sizes)]
        print_table(
            header, (row for name in ("newton", "classic") for row in _searches(cluster, name, sizes))
        )


def _searches(cluster: armpace.Cluster, name: str, sizes: Sequence[int]) -> Iterator[list[object]]:
    phase = method_named(name).each_waypoint[0]
    with open_pool(cluster, LIMITS.joints, name) as team:

        def on(size: int, run: Callable[[], object], repeats: int = REPEATS) -> str:
            team.use(size)
            team.hire(int, LIMITS.joints)  # workers with nothing to do, until `run` hires its own
            return _figure(1e3 * _median(run, repeats))

        if name == "newton":
            empty = partial(team.ask, "bit_length")
            yield ["An empty round", "", 1, "", *(on(size, empty, 30 * REPEATS) for size in sizes)]
        for segments in (4, 64) if QUICK else (4, 16, 64, 256):
            run, before = partial(optimise, _floor(segments), SPEC, phase, phase.most), team.rounds
            there = [on(size, partial(run, team)) for size in sizes]
            rounds = (team.rounds - before) // (REPEATS * len(sizes))
            yield [f"`{name}`", segments, rounds, _figure(1e3 * _median(run)), *there]


def restarts() -> None:
    header = ["Waypoints", "Mean gain, %", "Worst", "Best", "In-process, ms", "On two actors, ms"]
    with armpace.Cluster("local", actors=2) as cluster, open_pool(cluster, LIMITS.joints) as team:
        print_table(header, (_restarts(team, points) for points in (scattered, winding, dense)))


def _restarts(team: ActorPool, points: Callable[..., np.ndarray]) -> list[object]:
    """Motion time with a look-ahead of 4, when two actors make all their restarts after each search."""
    helpers, there, here = spares.Spares(time.perf_counter, team), [], []

    def run(window: Window, spec: MotionSpec, phases: Sequence[Phase]) -> Window:
        for phase in phases:
            window = run_in_full(window, spec, [phase])
            if window.states[0, 1].any():
                chain = partial(restart_chain, NEWTON.each_waypoint[0], window, spec, 2 * spares.MOST, 0)
                here.append(_median(chain, 1))
                window, runs = helpers.restart(window, spec, phase, 2, spares.MOST, 10.0)
                there.append(runs[0].seconds)
        return window

    cases = [
        (points(9, limits.joints, seed), MotionSpec(limits))
        for limits in ARMS.values()
        for seed in range(10, 11 if QUICK else 15)
    ]
    gains = [100 * (1 - _motion_time(*case, run) / _motion_time(*case, run_in_full)) for case in cases]
    figures = (f"{figure(gains):.2f}" for figure in (statistics.mean, min, max))
    return [points.__name__, *figures, *(_figure(1e3 * statistics.median(each)) for each in (here, there))]


def _motion_time(points: np.ndarray, spec: MotionSpec, run: Callable[..., Window]) -> float:
    window, segments = Window.at_rest(points[0]), []
    for point in points[1:]:
        final, window = settle(extend(window, Target(point), spec), spec, NEWTON, 4, run=run)
        segments += final
    segments += settle(window, spec, NEWTON, 4, ending=True, run=run)[0]
    return sum(segment.duration for segment in segments)


def batches() -> None:
    header = [
        "Waypoints",
        "Lists",
        "One list in-process, ms",
        "Two actors",
        "Two plain processes",
        "Processor time",
    ]
    shapes = [(3, 2), (3, 16), (3, 600), (10, 300), (50, 60)]
    with (
        armpace.Cluster("local", actors=2) as cluster,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
    ):
        print_table(header, (_batch(cluster, pool, *shape) for shape in shapes))


def _batch(cluster: armpace.Cluster, pool: ProcessPoolExecutor, waypoints: int, count: int) -> list[object]:
    """Throughput, and the cluster's processor time, as multiples of those in this process alone.

    The three ways take turns, since the machine's speed drifts.
    """
    lists = [scattered(waypoints, LIMITS.joints, seed) for seed in range(count)]
    ways = (
        lambda: armpace.plan_many(lists, LIMITS),
        lambda: armpace.plan_many(lists, LIMITS, cluster=cluster),
        lambda: list(pool.map(_plan_and_forget, (lists[::2], lists[1::2]))),
    )
    for way in ways:  # until both actors and both processes are warm
        began = time.perf_counter()
        while way() and count < 3 and time.perf_counter() < began + 5:
            pass
    # The kernel counts processor time in hundredths of a second, so short batches need many more turns.
    repeats = REPEATS if count > 50 else 20 * REPEATS
    wall, processor = np.array([[_spent(way) for way in ways] for _ in range(repeats)]).T
    ratios = *np.median(wall[0] / wall[1:], axis=1), processor[1].sum() / processor[0].sum()
    return [
        waypoints,
        count,
        _figure(1e3 * np.median(wall[0]) / count),
        *(f"{ratio:.2f}" for ratio in ratios),
    ]


def _spent(run: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the clock, and on the processors for this process and all that it has started."""
    others = descendants(os.getpid())
    before = sum(processor_time(pid) for pid in others)
    began = time.process_time()
    wall = _median(run, 1)
    own = time.process_time() - began
    return wall, own + sum(processor_time(pid) for pid in others) - before


def _plan_and_forget(lists: list[np.ndarray]) -> None:
    for rows in lists:
        armpace.plan(rows, LIMITS)


def _floor(segments: int) -> Window:
    start, *points = scattered(segments + 1, LIMITS.joints)
    window = Window.at_rest(start)
    for point in points:
        window = extend(window, Target(point), SPEC)
    return window


def _median(run: Callable[[], object], repeats: int = REPEATS) -> float:
    return timed(run, repeats)[1]


def _figure(value: float) -> str:
    return f"{value:.{1 if value < 10 else 0}f}"


def main() -> None:
    parts = {part.__name__: part for part in (searches, restarts, batches)}
    for name in [word for word in sys.argv[1:] if word != "--quick"] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
