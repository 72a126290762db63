"""Motion time and the cost of whole cases, beside Ruckig, toppra and copp."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from armpace import Limits, plan
from benchmarks.peers import copp_duration, timed, toppra_duration
from benchmarks.table import print_table
from tests.cases import ARMS, MOVING_ENDS, VIA_POINTS, end_states
from tests.planner.oracle import ruckig_time, stopping_time

WINDOWS = 10_000
MOVES = 3_000


def duration(*arguments, **options) -> float:
    return plan(*arguments, **options).duration


def motion_rows() -> Iterator[list[str]]:
    for name, case in VIA_POINTS.items():
        points, limits, ahead = np.array(case["waypoints"]), Limits(**case["limits"]), case["lookahead"]
        times = [duration(points, limits, ahead), duration(points, limits)]
        times += [duration(points, limits, ahead, search="classic"), stopping_time(points, limits)]
        times += [toppra_duration(points, limits), copp_duration(points, limits)]
        yield [name, ahead, f"{case['best_known']:.3f}", *(f"{t / case['best_known']:.3f}" for t in times)]


def cost_rows() -> Iterator[list[str]]:
    for name, case in VIA_POINTS.items():
        points, limits, ahead = np.array(case["waypoints"]), Limits(**case["limits"]), case["lookahead"]
        ours = [timed(partial(duration, points, limits, depth), 15)[1] for depth in (ahead, None)]
        classic = timed(partial(duration, points, limits, ahead, search="classic"), 1)[1]
        toppra = timed(partial(toppra_duration, points, limits), 5)[1]
        copp = timed(partial(copp_duration, points, limits), 1)[1]
        milliseconds = (f"{1e3 * seconds:.1f}" for seconds in (*ours, classic, toppra, copp))
        yield [name, len(points), *milliseconds, *(f"{toppra / seconds:.1f}" for seconds in ours)]


def random_windows() -> Iterator[tuple[np.ndarray, Limits]]:
    """Four steps of 1 mrad to 2 rad a joint, for each arm in turn."""
    rng, arms = np.random.default_rng(0), list(ARMS.values())
    for number in range(WINDOWS):
        limits = arms[number % len(arms)]
        yield np.cumsum(rng.normal(size=(5, limits.joints)) * 10 ** rng.uniform(-3, 0.3), axis=0), limits


def check_rows() -> Iterator[list[str]]:
    moving = duration(MOVING_ENDS["waypoints"], Limits(**MOVING_ENDS["limits"]), **end_states(MOVING_ENDS))
    yield ["Ruckig Pro's example with moving ends (its published plot: 7.832 s)", f"{moving:.3f} s"]

    rng, errors = np.random.default_rng(0), []
    for limits in list(ARMS.values()) * (MOVES // len(ARMS)):
        points = rng.normal(size=(2, limits.joints)) * 10 ** rng.uniform(-3, 0.5)
        errors.append(abs(duration(points, limits) / ruckig_time(*points, limits) - 1))
    yield [f"Greatest difference from Ruckig in {MOVES:,} moves from rest to rest", f"{max(errors):.0e}"]

    ratios = np.array([duration(*window) / stopping_time(*window) for window in random_windows()])
    yield [f"Of {WINDOWS:,} random windows, slower than stopping at each point", (ratios > 1 + 1e-9).sum()]
    yield ["Of those, not improved by optimisation, whether or not they could be", (ratios > 1 - 1e-9).sum()]


def main() -> None:
    peers = ["`classic`", "Ruckig, stopping", "toppra, no jerk limit", "copp"]
    print_table(["Case", "Look-ahead", "Best known, s", "On-line", "Off-line", *peers], motion_rows())
    costs = [f"{name}, ms" for name in ("On-line", "Off-line", "`classic`", "toppra", "copp")]
    print_table(["Case", "Points", *costs, "toppra / on-line", "toppra / off-line"], cost_rows())
    print_table(["Check", "Result"], check_rows())


if __name__ == "__main__":
    main()
