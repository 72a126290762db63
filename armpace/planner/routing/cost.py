"""What a path costs: its time, and what its energy and effort are worth in seconds."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from armpace.kinematics.model import joint_drives
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.routing.splines import DEGREE, basis, gauss
from armpace.planner.topp.cells import Table, appraise
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.grid import Stations
from armpace.planner.topp.leg import pose_problem
from armpace.planner.topp.methods import solver_for
from armpace.planner.topp.problem import Problem, Stuck
from armpace.planner.topp.retime import retime
from armpace.planner.topp.table import heat_for_torque
from armpace.trajectory import Trajectory

CELLS = 50  # of an estimate
_NO_SPANS = np.zeros(0, np.int64)


class Timed(NamedTuple):
    """A motion and its cost."""

    cost: float  # s
    trajectory: Trajectory


def timed(path: object, demands: Demands, blend: float | None = None) -> Timed:
    """The cheapest motion along a path.

    Raises:
        LimitError: There is none.
    """
    robot, cap = demands.spec.require_robot("a route"), demands.spec.tool_speed
    trajectory = retime(
        path,
        robot,
        blend=blend,
        max_tool_speed=cap if cap < np.inf else None,
        energy=demands.energy,
        effort=demands.effort,
    )
    if not (demands.energy or demands.effort):
        return Timed(trajectory.duration, trajectory)
    times, weights = gauss(trajectory.breakpoints)
    _, q, v, a, _ = trajectory.sample(times)
    heat = robot.torque(q, v, a) ** 2 @ (demands.effort + demands.energy * heat_for_torque(robot.model))
    friction = (
        v**2 @ joint_drives(robot.model).viscous_friction
        + np.abs(v) @ joint_drives(robot.model).coulomb_friction
    )
    return Timed(trajectory.duration + float(weights @ (heat + demands.energy * friction)), trajectory)


class Estimator:
    """Rough costs of splines with `count` control points and about this length.

    Unlike `timed` it keeps one grid and corrects nothing afterwards, so that small differences are true.
    It ignores jerk limits, which would make it ten times as slow.
    """

    def __init__(self, demands: Demands, count: int, length: float) -> None:
        limits = demands.spec.limits
        brisk = Limits(limits.velocity, limits.acceleration, torque=limits.torque)
        self._demands = replace(demands, spec=replace(demands.spec, limits=brisk))
        self._solve = solver_for(None, self._demands)
        self._rubbing = (
            demands.energy * joint_drives(demands.spec.require_robot("a route").model).coulomb_friction
        )
        spans = count - DEGREE
        edges = np.linspace(0, 1, spans * math.ceil(CELLS / spans) + 1)
        places = np.column_stack((edges[:-1], (edges[:-1] + edges[1:]) / 2, edges[1:]))
        self._widths = length * np.diff(edges)
        self._shares = np.array([basis(count, places.ravel(), order) / length**order for order in range(3)])

    def costs(self, splines: Floats) -> Floats:
        """For control points of shape (splines, count, joints). Infinite for one that cannot be followed."""
        # Filling the table takes longer than solving it, and little longer for many splines than for one.
        count, cells, joints = len(splines), len(self._widths), splines.shape[2]
        position, tangent, bend = (self._shares[:, None] @ splines).reshape(3, -1, 3, joints)
        travel = position[:, 2] - position[:, 0]
        stations = Stations(np.tile(self._widths, count), position, tangent, bend, travel, _NO_SPANS)
        whole = pose_problem(stations, self._demands)
        costs = [self._cost(_part(whole, slice(at, at + cells))) for at in range(0, count * cells, cells)]
        total: Floats = costs + (np.abs(travel) @ self._rubbing).reshape(count, cells).sum(axis=1)
        return total

    def _cost(self, problem: Problem) -> float:
        try:
            profile = self._solve(problem, None)
        except Stuck:
            return math.inf
        return float(appraise(problem.table, np.arange(len(profile)), profile)[2].sum())


def _part(whole: Problem, cells: slice) -> Problem:
    """Some cells, from rest to rest."""
    stations = Stations._make(values[cells] for values in whole.stations)
    table = Table._make(values[cells] for values in whole.table)._replace(supplies=whole.table.supplies)
    slopes, lags, caution = whole.slopes[cells], whole.lags[cells], whole.caution[cells]
    return replace(whole, stations=stations, table=table, slopes=slopes, lags=lags, caution=caution)
