"""What a round and a search cost on Ray actors, against the same search in this process.

Run with `tests/offline python -m benchmarks.cluster`.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from armpace import load_robot
from armpace.cluster.team import open_team
from armpace.planner.lookahead.floor.extend import extend
from armpace.planner.lookahead.improve import improve
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.rules import Rules
from armpace.planner.lookahead.window import Target, Window

SEGMENTS = (4, 16, 64)
REPEATS = 7


def main() -> None:
    rules = Rules.of(load_robot("puma560"))
    print("| Search | Waypoints | In-process, ms | On actors, ms | Rounds | A round, ms |")
    print("|---|---|---|---|---|---|")
    starts = []
    for search in ("newton", "classic"):
        phase, began = method_named(search).each_waypoint[0], time.perf_counter()
        with open_team("local", rules.limits.joints, search) as team:
            starts.append(f"{search} {time.perf_counter() - began:.0f} s")
            team.hire(int, rules.limits.joints)  # workers with nothing to do
            empty = _milliseconds(partial(team.ask, "bit_length"), 20 * REPEATS)
            print(f"| an empty round | | | {empty:.1f} | 1 | {empty:.1f} |")
            for segments in SEGMENTS:
                run, before = partial(improve, _floor(rules, segments), rules, phase, phase.most), team.rounds
                here, there = _milliseconds(run), _milliseconds(partial(run, team))
                rounds = (team.rounds - before) // REPEATS
                print(
                    f"| {search} | {segments} | {here:.1f} | {there:.0f} | {rounds} | {there / rounds:.1f} |"
                )
    print(f"\nStarting Ray and {rules.limits.joints} warm actors: {', '.join(starts)}.")


def _floor(rules: Rules, segments: int) -> Window:
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (segments + 1, rules.limits.joints))
    window = Window.at(points[0] * [[1], [0], [0]])
    for point in points[1:]:
        window = extend(window, Target(point), rules)
    return window


def _milliseconds(run: Callable[[], object], repeats: int = REPEATS) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - began)
    return 1e3 * statistics.median(seconds)


if __name__ == "__main__":
    main()
