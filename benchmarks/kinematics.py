"""Kinematics and dynamics against Pinocchio, and the success and speed of inverse kinematics.

Run with `python -m benchmarks.kinematics`. It needs the `pin` and `example-robot-data` packages.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import files
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio

from armpace.arrays import Floats
from armpace.errors import UnreachableError
from armpace.io.robots import built_in_names, load_robot
from armpace.kinematics.pose import Pose
from armpace.kinematics.robot import Robot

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


def main() -> None:
    paths = {file.name: Path(str(file.locate())) for file in files("example-robot-data") or []}
    arms = {name: load_robot(paths[file], tip=tip, acceleration=1) for name, (file, tip) in URDFS.items()}
    print(f"Time a sample in batches of {BATCH}, against Pinocchio called from Python for each sample.\n")
    print("| Arm | Torque, µs | `rnea`, µs | Ratio | Mass matrix, µs | `crba`, µs | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, robot in arms.items():
        print(f"| {name} | {_dynamics(robot, paths[URDFS[name][0]])} |")
    print(f"\n`Robot.solve` on {POSES} reachable poses, from within {SEED_ERROR} rad at every joint.\n")
    print("| Arm | Solved | Median, µs | 99th percentile, µs | Position alone: solved | Median, µs |")
    print("|---|--:|--:|--:|--:|--:|")
    built_in = {f"`{name}`": load_robot(name) for name in built_in_names()}
    for name, robot in (built_in | {name: arms[name] for name in ("UR10", "xArm7")}).items():
        solved, times = _inverse_kinematics(robot, oriented=True)
        placed, position_times = _inverse_kinematics(robot, oriented=False)
        print(
            f"| {name} | {solved:.2%} | {np.median(times):.0f} | {np.percentile(times, 99):.0f} "
            f"| {placed:.2%} | {np.median(position_times):.0f} |"
        )


def _dynamics(robot: Robot, path: Path) -> str:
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
    return " | ".join(f"{ours:.2f} | {theirs:.2f} | {theirs / ours:.1f}" for ours, theirs in races)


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


def _inverse_kinematics(robot: Robot, oriented: bool) -> tuple[float, Floats]:
    """The share of poses solved, as forward kinematics confirms, and the time of each call, µs."""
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
