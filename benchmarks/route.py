"""A UR5 reaches into the shelf of examples/shelf.toml. `--quick` tries a tenth of the seeds.

Times are processor time for the whole call. Pinocchio checks each motion by itself, at 500 Hz.
"""

import sys
import time

import numpy as np

import armpace
from benchmarks.table import print_table
from tests.planner.routing.oracle import HALF_TURN, LOWER_BAY, SHELF, TABLE, UPPER_BAY, along, oracle, ur5

# The name, the start, whether the arm is the built-in one, the seeds, and the options.
CASES = (
    ("Table to upper bay", TABLE, False, 100, {}),
    ("Lower bay to upper", LOWER_BAY, False, 100, {}),
    ("The same, built-in `ur5`", LOWER_BAY, True, 20, {}),
    ("The same, `max_tilt=0.1`", LOWER_BAY, False, 20, {"max_tilt": 0.1}),
    ("The same, `trees=1`", LOWER_BAY, False, 10, {"trees": 1}),
    ("The same, `optimise=True`", LOWER_BAY, False, 10, {"optimise": True}),
)


def measure(name: str, start: np.ndarray, built_in: bool, seeds: int, options: dict) -> list[object]:
    robot, turn = (armpace.load_robot("ur5"), HALF_TURN) if built_in else (ur5(), 0.0)
    if not oracle().any_collides(along([start, UPPER_BAY])):
        raise SystemExit(f"{name}: the straight move is free, so there is nothing to measure")
    seconds, routes = [], []
    for seed in range(seeds):
        began = time.process_time()
        try:
            routes.append(armpace.route(start + turn, UPPER_BAY + turn, robot, SHELF, seed=seed, **options))
        except armpace.RouteError:
            continue
        finally:
            seconds.append(time.process_time() - began)
    hits = sum(
        oracle().any_collides(route.trajectory.sample_at_rate(500).position - turn) for route in routes
    )
    motion = f"{np.median([route.cost for route in routes]):.2f}" if routes else "-"
    clearance = f"{np.median([route.clearance for route in routes]):.3f}" if routes else "-"
    found = f"{len(routes)} of {seeds}"
    return [name, found, hits, f"{np.median(seconds):.2f}", f"{max(seconds):.2f}", motion, clearance]


def main() -> None:
    divisor = 10 if "--quick" in sys.argv else 1
    armpace.route(TABLE, TABLE, ur5(), SHELF)  # loads the kernels
    print_table(
        ["Case", "Found", "Collide", "Median, s", "Longest, s", "Motion, s", "Clearance, rad"],
        (
            measure(name, start, built_in, seeds // divisor, options)
            for name, start, built_in, seeds, options in CASES
        ),
    )


if __name__ == "__main__":
    main()
