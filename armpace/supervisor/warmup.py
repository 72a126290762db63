"""Before the first move: load every kernel that a run needs, and measure what each phase costs."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from armpace.errors import UnreachableError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Floats
from armpace.numerics.registry import prepare_all
from armpace.planner.fallback.extend import extend_all
from armpace.planner.lookahead.budget import PhaseExecutor
from armpace.planner.lookahead.optimise import Method
from armpace.planner.lookahead.planner import MIN_LOOKAHEAD
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoints
from armpace.planner.window import Window

FAR = 100.0  # m; beyond any arm's reach
CALIBRATION_TIME = 5.0  # s for each phase; one that takes longer will never fit a deadline

_OFF_LINE = ("armpace.control", "armpace.planner.topp", "armpace.planner.routing")
_FOR_GEOMETRY = ("armpace.kinematics", "armpace.dynamics", "armpace.planner.lookahead.coupled")
_CLASSIC = ("armpace.planner.lookahead.classic",)


def prepare_kernels(spec: MotionSpec, search: str) -> None:
    """Load every kernel that a run could call, so that none is compiled once the arm is connected."""
    prepare_all(without=_OFF_LINE + _FOR_GEOMETRY * (spec.robot is None) + _CLASSIC * (search != "classic"))
    if (robot := spec.robot) is not None:
        # Inverse kinematics is set up on first use, and more of it for a pose that is hard to reach.
        position = np.clip(0.5, robot.limits.position_min, robot.limits.position_max)
        pose = robot.pose(position)
        with suppress(UnreachableError):
            robot.solve(Pose(pose.position + FAR, quaternion=pose.quaternion), position)


def measure_phases(executor: PhaseExecutor, spec: MotionSpec, method: Method) -> None:
    """Give the executor a first run time for each phase."""
    spec = _weightless(spec)
    window = _trial(spec)
    for phase in method.each_waypoint + method.polish:
        window = executor.calibrate(window, spec, phase, CALIBRATION_TIME)


def _weightless(spec: MotionSpec) -> MotionSpec:
    """The specification without gravity, so that the trial's poses can be held however weak the arm."""
    if spec.robot is None or spec.robot.chain is None:
        return spec
    return replace(spec, robot=replace(spec.robot, chain=replace(spec.robot.chain, gravity=np.zeros(3))))


def _trial(spec: MotionSpec) -> Window:
    """The fallback through a few waypoints, spaced so that the arm could just reach full speed."""
    limits, spec = spec.limits, replace(spec, turns=None)  # these are not the user's steps
    reach = np.minimum(
        limits.velocity**2 / limits.acceleration, (limits.position_max - limits.position_min) / 4
    )
    centre = np.clip(0.0, limits.position_min + 2 * reach, limits.position_max - 2 * reach)
    pattern = _pattern(limits.joints, spec.deviation == 0)
    pattern = np.where(limits.velocity_min == 0, np.sort(pattern, axis=0), pattern)  # those may not turn back
    start, *rest = parse_waypoints(centre + reach * pattern, spec)
    return extend_all(Window.at_rest(start.position), rest, spec)


def _pattern(joints: int, straight: bool) -> Floats:
    """Points within ±1: on a line, which leaves no corner to stop at, or with turns in every joint."""
    steps = np.linspace(-1, 1, MIN_LOOKAHEAD + 1)[:, None]
    if straight:
        return steps * np.ones(joints)
    return np.sin(steps * math.pi * np.linspace(0.5, 1.5, joints))
