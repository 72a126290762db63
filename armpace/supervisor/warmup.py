"""Before the first move: compile every kernel that planning needs, and measure what each phase costs."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from armpace.core.deviation import greatest_deviation
from armpace.errors import UnreachableError
from armpace.kinematics.pose import Pose
from armpace.numerics.arrays import Floats
from armpace.planner.fallback.extend import extend
from armpace.planner.lookahead.budget import Budget
from armpace.planner.lookahead.horizon import FEWEST
from armpace.planner.lookahead.search import Method
from armpace.planner.lookahead.settle import run_in_full
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import take_waypoints
from armpace.planner.window import Window
from armpace.robot import Robot

CRAWL = 1e-3  # m/s; a cap on tool speed that is sure to bind
FAR = 100.0  # m; beyond any arm's reach
PATIENCE = 5.0  # s for each phase; one that takes longer will never fit a deadline


def compile_kernels(spec: MotionSpec, method: Method) -> None:
    """Plan a small motion. With no cache of compiled code, this takes a minute or so."""
    if spec.robot is not None:
        _compile_cartesian(spec.robot)
    spec, phases = _weightless(spec), method.each_waypoint + method.polish
    run_in_full(_trial(spec), spec, phases)
    if spec.robot is not None:  # any waypoint may bring a payload or a cap on tool speed
        crawling = replace(spec, tool_speed=CRAWL)
        run_in_full(_trial(crawling), crawling, phases)


def measure_phases(budget: Budget, spec: MotionSpec, method: Method) -> None:
    """Give the budget a first cost for each phase, in this process and on its team."""
    spec = _weightless(spec)
    window = _trial(spec)
    for phase in method.each_waypoint + method.polish:
        window = budget.calibrate(window, spec, phase, PATIENCE)


def _compile_cartesian(robot: Robot) -> None:
    """Any waypoint may be a pose or ask for a line, and may be out of reach."""
    position = np.clip(0.5, robot.limits.position_min, robot.limits.position_max)
    pose = robot.pose(position)
    with suppress(UnreachableError):  # looking for it goes through every kernel
        robot.solve(Pose(pose.position + FAR, quaternion=pose.quaternion), position)
    robot.solve(pose, position)
    window = Window.at_rest(position)
    greatest_deviation(window.points, window.first, window.durations, window.states, 0.0)


def _weightless(spec: MotionSpec) -> MotionSpec:
    """The rules without gravity, so that the trial's poses can be held however weak the arm."""
    if spec.robot is None or spec.robot.chain is None:
        return spec
    return replace(spec, robot=replace(spec.robot, chain=replace(spec.robot.chain, gravity=np.zeros(3))))


def _trial(spec: MotionSpec) -> Window:
    """The floor through a few waypoints, spaced so that the arm could just reach full speed."""
    limits, spec = spec.limits, replace(spec, turns=None)  # these are not the user's steps
    reach = np.minimum(
        limits.velocity**2 / limits.acceleration, (limits.position_max - limits.position_min) / 4
    )
    centre = np.clip(0.0, limits.position_min + 2 * reach, limits.position_max - 2 * reach)
    start, *rest = take_waypoints(centre + reach * _pattern(limits.joints, spec.deviation == 0), spec)
    window = Window.at_rest(start.position)
    for target in rest:
        window = extend(window, target, spec)
    return window


def _pattern(joints: int, straight: bool) -> Floats:
    """Points within ±1: on a line, which leaves no corner to stop at, or with turns in every joint."""
    steps = np.linspace(-1, 1, FEWEST + 1)[:, None]
    if straight:
        return steps * np.ones(joints)
    return np.sin(steps * math.pi * np.linspace(0.5, 1.5, joints))
