"""What a cycle of `TrajectoryGenerator` costs beside Ruckig's own binding, and whether its memory grows."""

import gc
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import armpace
from armpace import Limits, Robot, TrajectoryGenerator
from benchmarks.peers import RuckigLoop
from benchmarks.push import resident_megabytes
from benchmarks.table import print_table
from tests.cases import dense, scattered, winding

PERIOD = 0.001
CYCLES = 100_000
BATCH = 100  # cycles of ours, then as many of Ruckig's, so that both meet the same load
REPEATS = 3  # of the same cycles; each counts at its least, which leaves out what the system did meanwhile
MANY_CYCLES = 10_000_000
PERCENTILES = (50, 99, 99.99)

PANDA = armpace.load_robot("panda")
LADEN = armpace.load_robot("panda", payload=3.0)  # its torque limits bind
LIMITS = Limits(PANDA.limits.velocity, PANDA.limits.acceleration, PANDA.limits.jerk)
RANGED = Limits(*PANDA.limits.table[1:4], PANDA.limits.position_min, PANDA.limits.position_max)
MIDDLE = (RANGED.position_min + RANGED.position_max) / 2

Command = Callable[[TrajectoryGenerator, int], object]  # what to do before a cycle's step


def cycle_times(arm: TrajectoryGenerator, command: Command, cycles: range) -> list[float]:
    times, clock = [], time.perf_counter
    for cycle in cycles:
        began = clock()
        command(arm, cycle)
        setpoint = arm.step()
        _ = setpoint.position, setpoint.velocity, setpoint.acceleration
        times.append(clock() - began)
    return times


def microseconds(times: np.ndarray) -> str:
    return " / ".join(
        f"{value:.{3 if value < 100 else 4}g}" for value in 1e6 * np.percentile(times, PERCENTILES)
    )


def single_targets(name: str, arm: Limits | Robot, every: int, cycles: int = CYCLES) -> list[str]:
    """A random target each so many cycles. The figures are of those cycles, or if they are few, the rest."""
    targets = MIDDLE + scattered(cycles, 7) * 0.7
    rows, listed = list(targets), targets.tolist()

    def command(generator: TrajectoryGenerator, cycle: int) -> None:
        if cycle % every == 0:
            generator.move_to(rows[cycle])

    runs = []
    for _ in range(REPEATS):
        generator, peer, ours, theirs = (
            TrajectoryGenerator(arm, MIDDLE, PERIOD),
            RuckigLoop(LIMITS, MIDDLE, PERIOD),
            [],
            [],
        )
        for first in range(0, cycles, BATCH):
            batch = range(first, first + BATCH)
            ours += cycle_times(generator, command, batch)
            theirs += peer.seconds([listed[cycle] if cycle % every == 0 else None for cycle in batch])
        runs.append((ours, theirs))
    counted = (np.arange(cycles) % every == 0) == (every < BATCH)
    ours, theirs = np.min(runs, axis=0)[:, counted]
    ratios = np.percentile(ours, PERCENTILES) / np.percentile(theirs, PERCENTILES)
    return [name, microseconds(ours), microseconds(theirs), " / ".join(f"{ratio:.2f}" for ratio in ratios)]


def waypoints(name: str, arm: Limits | Robot, points: np.ndarray) -> list[str]:
    """All are appended first. The figures are of every step until the last is reached."""
    runs = []
    for _ in range(REPEATS):
        generator, times = TrajectoryGenerator(arm, points[0], PERIOD), []
        for point in points[1:]:
            generator.append(point)
        while generator.reached < len(points) - 1:
            times += cycle_times(generator, lambda *_: None, range(1))
        runs.append(times)
    least = np.min(runs, axis=0)
    return [
        name,
        microseconds(least),
        f"{1e6 * least.max():.0f}",
        f"{generator.time / armpace.plan(points, arm).duration:.3f}",
    ]


def commands(arm: Limits | Robot) -> Iterator[tuple[str, np.ndarray]]:
    """The cost of each other call, made 0.2 s into a move."""
    points = MIDDLE + scattered(61, 7) * 0.7
    calls = {
        "`jog`": lambda generator, row, seen: generator.jog((points[row] - MIDDLE) / 2, 0.1),
        "`follow`, far off": lambda generator, row, seen: generator.follow(points[row], np.full(7, 0.1)),
        "`follow`, level": lambda generator, row, seen: generator.follow(seen.position, seen.velocity),
        "`append`": lambda generator, row, seen: generator.append(points[row]),
        "`replace`": lambda generator, row, seen: generator.replace(points[row : row + 1]),
        "`pause`": lambda generator, row, seen: generator.pause(),
        "`stop`": lambda generator, row, seen: generator.stop(),
        "`reset`": lambda generator, row, seen: generator.reset(seen.position, seen.velocity),
    }
    for name, call in calls.items():
        times = np.empty((REPEATS, len(points) - 1))
        for repeat, row in np.ndindex(times.shape):
            generator = TrajectoryGenerator(arm, MIDDLE, 0.2, budget=PERIOD / 2)
            generator.move_to(points[row + 1])
            seen = generator.step()
            began = time.perf_counter()
            call(generator, row, seen)
            times[repeat, row] = time.perf_counter() - began
        yield name, times.min(axis=0)


def memory() -> Iterator[list[object]]:
    """A new target every 10 cycles, and every 20 s some waypoints, a pause and a jog."""
    generator, points = TrajectoryGenerator(RANGED, MIDDLE, PERIOD), list(MIDDLE + scattered(997, 7) * 0.7)
    others = {
        10_000: lambda cycle: [generator.append(points[(cycle + row) % 997]) for row in range(8)],
        12_000: lambda _: generator.pause(),
        13_000: lambda _: generator.resume(),
        19_000: lambda _: generator.jog(np.full(7, 0.1)),
    }
    for cycle in range(1, MANY_CYCLES + 1):
        phase = cycle % 20_000
        if phase < 10_000 and phase % 10 == 0:
            generator.move_to(points[cycle % 997])
        elif phase in others:
            others[phase](cycle)
        generator.step()
        if cycle in (MANY_CYCLES // 100, MANY_CYCLES // 10, MANY_CYCLES // 2, MANY_CYCLES):
            yield [f"{cycle:,}", f"{resident_megabytes():.1f}"]


def main() -> None:
    gc.freeze()  # as a control loop should: a full collection of all that is imported takes 50 ms
    singles = (
        partial(single_targets, "A new target", LIMITS, 2),
        partial(single_targets, "The same, with position limits", RANGED, 2),
        partial(single_targets, "No new target", LIMITS, 500),
        partial(single_targets, "A new target, with torque limits", PANDA, 2, CYCLES // 5),
        partial(single_targets, "The same, where they bind", LADEN, 2, CYCLES // 5),
    )
    print_table(["Cycle", "armpace, µs", "Ruckig, µs", "Ratio"], (row() for row in singles))
    lists = {
        "far apart": scattered(40, 7) * 0.7,
        "winding": winding(60, 7) * 0.2,
        "dense": dense(400, 7) * 0.8,
    }
    rows = (
        waypoints(f"{name}, {kind}", arm, MIDDLE + points)
        for kind, arm in (("bare limits", RANGED), ("torque binds", LADEN))
        for name, points in lists.items()
    )
    print_table(["Waypoints", "A step, µs", "Longest", "Motion time over `plan`'s"], rows)
    pairs = zip(commands(RANGED), commands(LADEN), strict=True)
    shown = (
        [name, *(f"{1e6 * np.median(it):.0f} ({1e6 * it.max():.0f})" for it in (bare, laden))]
        for (name, bare), (_, laden) in pairs
    )
    print_table(["Call, µs: median (worst)", "Bare limits", "Torque binds"], shown)
    print_table(["Cycles", "Resident memory, MB"], memory())


if __name__ == "__main__":
    main()
