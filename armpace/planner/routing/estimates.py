"""What can be said of the time of a move without planning it (McKay 1985, §5)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from armpace.core.bounds import limit_towards
from armpace.core.constraints import VELOCITY
from armpace.errors import InputError, LimitError, UnreachableError, error_context
from armpace.kinematics.model import joint_drives
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.routing.geodesic import geodesic, inertia_length
from armpace.planner.routing.rrt import sampling_bounds
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_position
from armpace.planner.topp.coefficients import INERTIAL, LINEAR, QUADRATIC, STATIC
from armpace.planner.topp.constraints import tabulate
from armpace.planner.topp.grid import BOTH_ENDS, make_grid
from armpace.planner.topp.path_parsing import parse_path
from armpace.planner.topp.problem import InfeasiblePath
from armpace.planner.topp.retime import require_forward, require_range
from armpace.planner.topp.specification import ToppSpec
from armpace.robot import Robot

POSTURES = 4000  # from which the extremes of inertia and gravity are taken
CELLS = 200  # along a path that is ranked, besides those for its turns
AT_ENDS = 0.1  # fraction of each joint's samples that fall on each end of its range, where extremes often are


@dataclass(frozen=True, kw_only=True)
class RankedPath:
    """One of the paths that `rank_paths` was given.

    Attributes:
        index: Its place among them, from 0.
        score: The seconds that it would take at its speed limit throughout, with no time to speed up or slow
            down. This counts against length and curvature together. It is infinite if the path leaves a
            joint's range or the arm's reach, takes a forward-only joint backwards, or if the arm cannot
            follow it slowly.
    """

    index: int
    score: float


def time_bound(start: ArrayLike, goal: ArrayLike, robot_or_limits: Robot | Limits) -> float:
    """Seconds that no motion from rest at the start to rest at the goal can beat, by any path.

    It is the greater of two bounds. One is the slowest joint's time under its velocity and acceleration
    limits. The other, if every joint's torque is limited, is McKay's from the geodesic's length; it takes the
    extremes of inertia and gravity from a sample of postures, and is usually far below the best time.
    It is infinite if the goal is behind the start in a joint that may only go forward.

    Raises:
        InputError: The start or the goal is not one position for each joint, in rad and within its range.
    """
    spec = MotionSpec.of(robot_or_limits)
    robot, limits = spec.robot, spec.limits
    ends = np.array([parse_position(start, limits, "the start"), parse_position(goal, limits, "the goal")])
    slowest = _kinematic_bound(ends[1] - ends[0], limits)
    if robot is None or not robot.torque_limited or slowest in (0, math.inf):
        return slowest
    return max(slowest, _inertial_bound(ends, robot))


def _kinematic_bound(step: Floats, limits: Limits) -> float:
    """The slowest joint's time. Two limits on acceleration take as long as their harmonic mean does."""
    distance, speed = np.abs(step), limit_towards(limits.table, VELOCITY, step)
    if not speed.all():
        return math.inf
    acceleration = 2 / (1 / limits.acceleration - 1 / limits.acceleration_min)
    rising = np.minimum(speed, np.sqrt(distance * acceleration)) / acceleration
    return float(np.maximum(2 * rising, rising + distance / speed).max())


def _inertial_bound(ends: Floats, robot: Robot) -> float:
    """The time of one mass that is pushed as hard as the arm ever is, and dragged as little and as much."""
    drives, limits = joint_drives(robot.model), robot.limits
    # A motor is strongest when it brakes at full speed, and then friction helps.
    available = np.maximum(
        -robot.torque_bounds(limits.velocity)[0], robot.torque_bounds(limits.velocity_min)[1]
    )
    strongest, viscous = available + drives.coulomb_friction, drives.viscous_friction
    low, high = sampling_bounds(robot, ends)
    fractions = np.random.default_rng(0).uniform(-AT_ENDS, 1 + AT_ENDS, (POSTURES, len(low))).clip(0, 1)
    postures = low + fractions * (high - low)
    inertias = np.linalg.eigvalsh(robot.mass_matrix(postures))
    if not (np.isfinite(strongest).all() and inertias.min() > 1e-12 * inertias.max()):
        return 0.0
    weight = np.linalg.norm(robot.torque(postures), axis=1).max()
    push = float(np.linalg.norm(strongest) + weight) / math.sqrt(inertias.min())
    least, most = viscous.min() / inertias.max(), viscous.max() / inertias.min()
    length = inertia_length(geodesic(ends[0], ends[1], robot), robot)

    def braking(rising: float) -> float:
        speed = rising * _mean_decay(least * rising)  # as a fraction of the push
        return math.log1p(most * speed) / most if most else speed

    def shortfall(rising: float) -> float:
        falling = braking(rising)
        return length / push - rising**2 * _ramp(least * rising) - falling**2 * _ramp(-most * falling)

    longest = math.sqrt(2 * length / push) + 2 * least * length / push + 1e-9
    rising = float(brentq(shortfall, 0.0, 2 * longest))
    return rising + braking(rising)


def _mean_decay(x: float) -> float:
    """The mean of exp(-t) for t from 0 to x."""
    return -math.expm1(-x) / x if x else 1.0


def _ramp(x: float) -> float:
    """The distance from rest in unit time, under unit push and a drag of x."""
    return (1 - _mean_decay(x)) / x if abs(x) > 1e-5 else 0.5 - x / 6


def rank_paths(paths: Iterable[object], robot_or_limits: Robot | Limits) -> list[RankedPath]:
    """Each path's `index` and `score` (s), the most promising first. Paths are as for `retime`.

    The score is the time at the path's speed limit throughout, or infinite if the arm cannot follow it.

    Raises:
        InputError: A path is malformed.
    """
    if not isinstance(paths, Iterable):
        raise InputError(f"expected a list of paths; got {paths!r}")
    spec, ranked = ToppSpec(MotionSpec.of(robot_or_limits)), []
    for index, path in enumerate(paths):
        with error_context(f"path {index + 1}"):
            try:
                score = _score(path, spec)
            except (InfeasiblePath, LimitError, UnreachableError):
                score = math.inf
        ranked.append(RankedPath(index=index, score=score))
    return sorted(ranked, key=lambda path: path.score)


def _score(given: object, spec: ToppSpec) -> float:
    path, limits = parse_path(given, spec.motion).path, spec.limits
    if not len(path.lengths):
        return 0.0
    grid = make_grid(path, spec.speed_scales, CELLS, None, (1.0, 1.0))
    require_range(grid, limits)
    require_forward(grid, limits)
    table, _ = tabulate(grid, spec)
    slowness = np.maximum(_least_slowness(table.second_order), table.max_x[:, BOTH_ENDS] ** -0.5)
    return float(table.widths @ slowness.mean(axis=1))


def _least_slowness(rows: Floats) -> Floats:
    """1/ṡ on the maximum velocity curve, at each cell's ends.

    That is the lowest speed at which some two rows allow no common path acceleration.
    """
    inertial = rows[:, :, INERTIAL]
    a, b, d = (
        rows[:, :, term, :, None] * inertial[:, :, None] - rows[:, :, term, None] * inertial[..., None]
        for term in (QUADRATIC, LINEAR, STATIC)
    )
    # Each pair comes twice, once with each sign.
    slack = np.abs(inertial[:, :, None]) + np.abs(inertial[..., None]) - d
    with np.errstate(divide="ignore", invalid="ignore"):
        slowness = (b + np.sqrt(b * b + 4 * a * slack)) / (2 * slack)  # a + b/ṡ = slack/ṡ²
    least: Floats = np.where(slack < 0, np.inf, np.fmax(slowness, 0.0)).max(axis=(2, 3))
    return least
