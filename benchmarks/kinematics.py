"""Kinematics and dynamics against Pinocchio, and the success and speed of inverse kinematics.

Run with `python -m benchmarks.kinematics`. It needs the `pin`, `example-robot-data` and `eaik` packages.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import files
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio

from armpace import Pose, Robot, UnreachableError, load_robot
from armpace.io.robots import built_in_names
from armpace.kinematics.model import zero_frames
from armpace.kinematics.pose import frame
from armpace.numerics.arrays import Floats
from benchmarks.table import print_table
from tests.kinematics.industrial import RIGHT, TABLES, Oracle, apart, industrial

# Each arm's file in example-robot-data, and its tip link.
URDFS = {
    "UR5": ("ur5_robot.urdf", "tool0"),
    "UR10": ("ur10_robot.urdf", "tool0"),
    "Panda": ("panda.urdf", "panda_hand_tcp"),
    "xArm7": ("xarm7.urdf", "link_eef"),
    "SO-101": ("so101.urdf", "gripper_frame_link"),
}
BATCH = 1000  # samples a call, as for a path on a fine grid
ROUNDS = 30  # the two sides take turns, and each keeps its best, so that a busy machine treats both alike
POSES = 5000
SEED_ERROR = 0.3  # rad, at most, at every joint
LISTED = 1000  # poses of each kind for which all branches are listed
COUNTED = 30  # poses whose solutions are also counted by Newton's method, from so many starts:
STARTS = 300


def main() -> None:
    paths = {file.name: Path(str(file.locate())) for file in files("example-robot-data") or []}
    arms = {name: load_robot(paths[file], tip=tip, acceleration=1) for name, (file, tip) in URDFS.items()}
    print(f"Time a sample in batches of {BATCH}, against Pinocchio called from Python for each sample.")
    print_table(
        ["Arm", "Torque, µs", "`rnea`, µs", "Ratio", "Mass matrix, µs", "`crba`, µs", "Ratio"],
        ([name, *_dynamics(robot, paths[URDFS[name][0]])] for name, robot in arms.items()),
    )
    print(f"\n`Robot.solve` on {POSES} reachable poses, from within {SEED_ERROR} rad at every joint.")
    solvers = {f"`{name}`": load_robot(name) for name in built_in_names()}
    solvers |= {name: arms[name] for name in ("UR10", "xArm7")}
    print_table(
        ["Arm", "Solved", "Median, µs", "99th percentile, µs", "Position alone: solved", "Median, µs"],
        ([name, *_solving(robot)] for name, robot in solvers.items()),
    )
    print(f"\n`Robot.solve_all` and EAIK. Complete: no fewer than from {STARTS} starts, on {COUNTED} poses.")
    print(f"Of {LISTED} poses each: those whose own position is listed, and singular ones with any solution.")
    print_table(
        ["Arm", "Solver", "Median, µs", "Complete", "Round trip", "Wrist straight", "Right angles"],
        ([name, *row] for name in TABLES for row in _listing(name)),
    )


def _listing(name: str) -> Iterator[list[str]]:
    from eaik.IK_HP import HPRobot

    robot, oracle, near = industrial(name), Oracle(TABLES[name]), np.ones(6)
    yield ["armpace", *_completeness(name, oracle, Pose.from_matrix, partial(robot.solve_all, near=near))]
    frames = zero_frames(robot.model)
    peer = HPRobot(frames[:6, :3, 2], np.diff(frames[:, :3, 3], axis=0, prepend=0))
    if peer.hasKnownDecomposition():
        unturn = frame(rotation=frames[6, :3, :3].T)  # its tool has the base's axes with all joints at zero
        yield ["EAIK", *_completeness(name, oracle, lambda pose: pose @ unturn, lambda pose: peer.IK(pose).Q)]
    else:
        yield ["EAIK", "refused", "", "", "", ""]


def _completeness(
    name: str, oracle: Oracle, convert: Callable[[Floats], Any], solve: Callable[[Any], Floats]
) -> list[str]:
    """A solver's row of the table. Only the solutions that Pinocchio confirms count."""
    times = []

    def solutions(q: Floats) -> Floats:
        matrix = oracle.matrix(q)
        pose, start = convert(matrix), time.perf_counter()
        listed = solve(pose)
        times.append(time.perf_counter() - start)
        return listed[[np.abs(oracle.matrix(each) - matrix).max() <= 1e-6 for each in listed]].reshape(-1, 6)

    random = np.random.default_rng(0)
    anywhere, straight = random.uniform(-np.pi, np.pi, (2, LISTED, 6))
    straight[:, 4] = -TABLES[name][3, 4]
    outcomes = (
        [len(solutions(q)) >= len(oracle.solutions(oracle.matrix(q), STARTS)) for q in anywhere[:COUNTED]],
        [(apart(solutions(q), q) < 1e-5).any() for q in anywhere],
        [len(solutions(q)) > 0 for q in straight],
        [len(solutions(q)) > 0 for q in RIGHT * random.integers(-1, 3, (LISTED, 6))],
    )
    return [f"{np.median(times) * 1e6:.0f}", *(f"{np.mean(outcome):.1%}" for outcome in outcomes)]


def _dynamics(robot: Robot, path: Path) -> list[str]:
    whole = pinocchio.buildModelFromUrdf(str(path))
    held = [joint for joint in range(1, whole.njoints) if whole.names[joint] not in robot.limits.names]
    model = pinocchio.buildReducedModel(whole, held, pinocchio.neutral(whole))
    data = model.createData()
    q, v, a = np.random.default_rng(0).uniform(-2, 2, (3, BATCH, model.nv))
    states = list(zip(q, v, a, strict=True))  # sliced beforehand, which spares Pinocchio that cost

    def rnea(call: Callable[..., Any] = pinocchio.rnea) -> None:
        for position, velocity, acceleration in states:
            call(model, data, position, velocity, acceleration)

    def crba(call: Callable[..., Any] = pinocchio.crba) -> None:
        for position, _, _ in states:
            call(model, data, position)

    races = _race(partial(robot.torque, q, v, a), rnea), _race(partial(robot.mass_matrix, q), crba)
    return [
        cell for ours, theirs in races for cell in (f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")
    ]


def _race(*runners: Callable[[], object]) -> Floats:
    """Each runner's best time a sample, µs."""
    times = np.empty((ROUNDS, len(runners)))
    for turn in range(ROUNDS):
        for lane, runner in enumerate(runners):
            start = time.perf_counter()
            runner()
            times[turn, lane] = time.perf_counter() - start
    best: Floats = times.min(axis=0) * 1e6 / BATCH
    return best


def _solving(robot: Robot) -> list[str]:
    solved, times = _inverse_kinematics(robot, oriented=True)
    placed, position_times = _inverse_kinematics(robot, oriented=False)
    whole = f"{solved:.2%}", f"{np.median(times):.0f}", f"{np.percentile(times, 99):.0f}"
    return [*whole, f"{placed:.2%}", f"{np.median(position_times):.0f}"]


def _inverse_kinematics(robot: Robot, oriented: bool) -> tuple[float, Floats]:
    """The fraction of poses solved, as forward kinematics confirms, and the time of each call, µs."""
    random = np.random.default_rng(0)
    low, high = robot.limits.position_min, robot.limits.position_max
    positions = random.uniform(low, high, (POSES, len(low)))
    seeds = np.clip(positions + random.uniform(-SEED_ERROR, SEED_ERROR, positions.shape), low, high)
    poses = [pose if oriented else Pose(pose.position) for pose in map(robot.pose, positions)]
    answers, times = [], []
    for pose, seed in zip(poses, seeds, strict=True):
        start = time.perf_counter()
        try:
            answers.append(robot.solve(pose, seed))
        except UnreachableError as error:
            answers.append(error.closest)
        times.append(time.perf_counter() - start)
    columns = slice(0 if oriented else 3, 4)
    solved = [
        np.abs(robot.pose(q).matrix - pose.matrix)[:, columns].max() < 1e-6
        and (low <= q).all()
        and (q <= high).all()
        for pose, q in zip(poses, answers, strict=True)
    ]
    return float(np.mean(solved)), np.array(times) * 1e6


if __name__ == "__main__":
    main()
