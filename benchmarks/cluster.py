"""What Ray costs and gains: optimisation across actors, restarts, and batches.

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

import armpace
from armpace.cluster.distributed import DistributedSolver
from armpace.cluster.executor import open_pool
from armpace.cluster.multistart import MOST_RESTARTS, MultiStart, restart_chain
from armpace.cluster.pool import ActorPool
from armpace.core.constraints import Target
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.optimise import Phase, method_named, optimise
from armpace.planner.lookahead.planner import RecedingHorizon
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
    with open_pool(cluster, LIMITS.joints, name) as pool:

        def on(size: int, run: Callable[[], object], repeats: int = REPEATS) -> str:
            pool.use(size)
            pool.assign(int, LIMITS.joints)  # workers with nothing to do, until `run` assigns its own
            return _figure(1e3 * _median(run, repeats))

        if name == "newton":
            empty = partial(pool.call, "bit_length")
            yield ["An empty round", "", 1, "", *(on(size, empty, 30 * REPEATS) for size in sizes)]
        for segments in (4, 64) if QUICK else (4, 16, 64, 256):
            run, before = (
                partial(optimise, _fallback(segments), SPEC, phase, phase.max_iterations),
                pool.rounds,
            )
            there = [on(size, partial(run, DistributedSolver(pool))) for size in sizes]
            rounds = (pool.rounds - before) // (REPEATS * len(sizes))
            yield [f"`{name}`", segments, rounds, _figure(1e3 * _median(run)), *there]


def restarts() -> None:
    header = ["Waypoints", "Mean gain, %", "Worst", "Best", "In-process, ms", "On two actors, ms"]
    with armpace.Cluster("local", actors=2) as cluster, open_pool(cluster, LIMITS.joints) as pool:
        print_table(header, (_restarts(pool, points) for points in (scattered, winding, dense)))


class _WithRestarts(RecedingHorizon):
    """A look-ahead of 4, in which two actors make all their restarts after each phase, and are timed."""

    def __init__(
        self, spec: MotionSpec, multi_start: MultiStart, here: list[float], there: list[float]
    ) -> None:
        super().__init__(spec, NEWTON, 4)
        self._multi_start, self._here, self._there = multi_start, here, there

    def optimise(self, window: Window, phases: Sequence[Phase], deadline: float | None) -> Window:
        for phase in phases:
            window = super().optimise(window, [phase], deadline)
            if window.states[0, 1].any():
                self._here.append(
                    _median(partial(restart_chain, window, self._spec, 2 * MOST_RESTARTS, 0), 1)
                )
                window, runs = self._multi_start.restart(window, self._spec, phase, 2, MOST_RESTARTS, 10.0)
                self._there.append(runs[0].seconds)
        return window


def _restarts(pool: ActorPool, points: Callable[..., np.ndarray]) -> list[object]:
    multi_start, there, here = MultiStart(time.perf_counter, pool), [], []

    def gain(rows: np.ndarray, spec: MotionSpec) -> float:
        helped = _motion_time(rows, spec, _WithRestarts(spec, multi_start, here, there))
        return 100 * (1 - helped / _motion_time(rows, spec, RecedingHorizon(spec, NEWTON, 4)))

    cases = [
        (points(9, limits.joints, seed), MotionSpec(limits))
        for limits in ARMS.values()
        for seed in range(10, 11 if QUICK else 15)
    ]
    gains = [gain(*case) for case in cases]
    figures = (f"{figure(gains):.2f}" for figure in (statistics.mean, min, max))
    return [points.__name__, *figures, *(_figure(1e3 * statistics.median(each)) for each in (here, there))]


def _motion_time(points: np.ndarray, spec: MotionSpec, horizon: RecedingHorizon) -> float:
    window, segments = Window.at_rest(points[0]), []
    for point in points[1:]:
        final, window = horizon.commit(extend(window, Target(point), spec))
        segments += final
    segments += horizon.commit(window, ending=True)[0]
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


def _fallback(segments: int) -> Window:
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
