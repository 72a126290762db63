"""Four simulated arms share one Ray cluster. Each has its own supervisor, port and actors.

For real arms, give each its device in place of "sim". Run it as `python examples/12_four_arms.py`.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import armpace

ARMS = ("ur5", "ur5", "panda", "so101")
WAYPOINTS = 8  # more than the look-ahead, since actors help only an arm that is already moving


def tour(robot: armpace.Robot, seed: int) -> np.ndarray:
    """Points scattered round the middle of each joint's range."""
    middle = (robot.limits.position_min + robot.limits.position_max) / 2
    return middle + np.random.default_rng(seed).uniform(-0.4, 0.4, (WAYPOINTS + 1, robot.limits.joints))


def main() -> None:
    robots = [armpace.load_robot(name) for name in ARMS]
    with armpace.Cluster("local", actors=1) as cluster, ThreadPoolExecutor(len(robots)) as threads:
        runs = [
            threads.submit(armpace.run, tour(robot, seed), robot, "sim", lookahead=4, cluster=cluster)
            for seed, robot in enumerate(robots)
        ]
        for name, run in zip(ARMS, runs, strict=True):
            summary = run.result()
            print(
                f"{name}: {summary.waypoints_reached} waypoints in {summary.motion_time:.2f} s, "
                f"{summary.phases_on_actors} phases on actors, {summary.underruns} underruns."
            )


if __name__ == "__main__":
    main()
