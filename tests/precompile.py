"""Compile the kernels on two cores. Left to the tests, each of their workers would compile them all."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import armpace

POINTS = np.eye(6)[:3]
BARE = armpace.Limits(np.ones(6), 1, 1)


def looking_ahead():
    from armpace.planner.lookahead.methods import method_named
    from armpace.planner.lookahead.rules import Rules
    from armpace.supervisor.warmup import compile_kernels

    compile_kernels(Rules.of(armpace.load_robot("ur5")), method_named("newton"))


def inverse_kinematics():
    for robot in map(armpace.load_robot, ("ur5", "puma560")):
        robot.solve(robot.pose(POINTS[0]), POINTS[0])


def timing():
    armpace.retime(POINTS, armpace.load_robot("ur5"))
    armpace.retime(POINTS, BARE)
    armpace.retime(POINTS, armpace.Limits(np.ones(6), 1), method="dynamic", grid=20)


def tracking():
    robot = armpace.load_robot("ur5")
    motion = armpace.retime(POINTS, robot)
    armpace.simulate(armpace.Tracker(motion, robot))
    armpace.Tracker(motion, robot, control="computed-torque")
    armpace.TransverseTracker(motion, robot)


def steering():
    from armpace.planner.steering.rehearsal import rehearse

    rehearse()


def sending_and_auditing():
    from armpace.io.audit.exact import audit_pieces
    from armpace.io.links.segment.encoder import encode

    motion = armpace.retime(POINTS, BARE)
    encode(1.0, motion, 0, BARE.jerk)
    audit_pieces(motion, [None] * len(POINTS), armpace.Robot("bare", BARE), np.inf)


def classic_search():
    armpace.plan(POINTS, BARE, search="classic")


# The first takes longer than all the others, which follow one another on the second core. So each finds
# on disk what it shares with those before it.
JOBS = looking_ahead, inverse_kinematics, timing, tracking, steering, sending_and_auditing, classic_search

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(job) for job in JOBS]:
            job.result()
