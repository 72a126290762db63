"""Compile the kernels on two cores. Left to the tests, each of their workers would compile them all."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import armpace


def looking_ahead():
    from armpace.planner.lookahead.methods import method_named
    from armpace.planner.lookahead.rules import Rules
    from armpace.supervisor.warmup import compile_kernels

    compile_kernels(Rules.of(armpace.load_robot("ur5")), method_named("newton"))


def the_rest():
    from armpace.planner.steering.rehearsal import rehearse

    robot, points = armpace.load_robot("ur5"), np.eye(6)[:3]
    robot.solve(robot.pose(points[0]), points[0])
    motion = armpace.retime(points, robot)
    armpace.retime(points, armpace.Limits(np.ones(6), 1, 1))
    armpace.retime(points, armpace.Limits(np.ones(6), 1), method="dynamic", grid=20)
    armpace.simulate(armpace.Tracker(motion, robot))
    rehearse()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(looking_ahead), pool.submit(the_rest)]:
            job.result()
