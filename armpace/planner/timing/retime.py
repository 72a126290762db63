"""`armpace.retime`: the quickest motion along a given path."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from armpace.arrays import Floats
from armpace.checker import POSITION_TOLERANCE, find_violation
from armpace.errors import InputError, LimitError
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.rules import Rules
from armpace.planner.timing.demands import Allowed, Demands, take_amount, take_demands
from armpace.planner.timing.grid import Stations, lay_grid
from armpace.planner.timing.intake import take_path
from armpace.planner.timing.leg import Solver, pose_problem, time_leg
from armpace.planner.timing.methods import solver_for
from armpace.planner.timing.path import Marked, Path
from armpace.planner.timing.problem import Stuck
from armpace.planner.timing.render import Pieces
from armpace.planner.timing.table import Limit
from armpace.trajectory import Trajectory

FEWEST_CELLS, MOST_CELLS = 10, 1_000_000
# Of the cells at a rest, against their neighbours. Under a jerk limit the first takes longer to cross.
FINEST, FINEST_SMOOTH = 1 / 16, 1 / 256


def retime(
    path: object,
    robot_or_limits: Robot | Limits,
    *,
    blend: float | None = None,
    near: ArrayLike | None = None,
    start_speed: float = 0.0,
    end_speed: float = 0.0,
    max_tool_speed: float | None = None,
    torque_rate: ArrayLike | None = None,
    free_ends: bool = False,
    power: ArrayLike | None = None,
    electrical_power: ArrayLike | None = None,
    payload_error: ArrayLike | None = None,
    allowed: Allowed | None = None,
    energy: float = 0.0,
    effort: float = 0.0,
    method: str | None = None,
    grid: int | None = None,
) -> Trajectory:
    """The motion that follows a path in the least time, or at the least cost, within the limits throughout.

    Args:
        path: Rows of joint positions or of poses, which are joined by a cubic spline; or a SciPy `PPoly`,
            `BPoly` or `BSpline` of joint positions. A row may be a `Waypoint` that asks to stop.
        robot_or_limits: The arm. A robot's range of payloads is kept to.
        blend: Join the rows by straight lines, and round each corner within so many rad, or m for poses.
        near: Rough joint positions for a first row that is a pose.
        start_speed: The length of the vector of joint velocities at the start, rad/s.
        end_speed: The same at the end.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s.
        torque_rate: The fastest that each joint's torque may change, N·m/s.
        free_ends: Let torque step from and to its holding value at rest, in spite of `torque_rate`.
        power: The most mechanical power that all joints may give or take, W; or the least and the most.
        electrical_power: The same, with the heat in the motors' windings.
        payload_error: McKay's bound on the error in the payload's 4x4 pseudo-inertia: the sum of the sizes of
            its ten entries. A 4x4 matrix gives each entry's own bound, and the shares of those sum to 1.
        allowed: Your own constraint. It is given position, velocity and acceleration, each of shape
            (states, joints), and answers True or False for each state. It must allow going slowly.
        energy: Seconds that one joule lost in friction and windings is worth.
        effort: Seconds that one unit of the integral of squared torque is worth, s/(N²·m²·s).
        method: "phase-plane", "smooth", "convex", "dynamic", "perturbation" or "flexible-tolerance". The
            default is the first of these that handles all that is asked.
        grid: About how many cells to cut the path into. Each becomes a piece of the trajectory.

    Returns:
        A trajectory with a waypoint for each row, or for each end of a spline.

    Raises:
        LimitError: The path cannot be followed. The message gives the place and the joint.
        InputError: An argument is bad.
    """
    rules = Rules.of(robot_or_limits, None, max_tool_speed)
    demands = take_demands(
        rules, torque_rate, free_ends, power, electrical_power, payload_error, allowed, energy, effort
    )
    speeds = take_amount(start_speed, "start_speed"), take_amount(end_speed, "end_speed")
    if not (grid is None or (isinstance(grid, Integral) and FEWEST_CELLS <= int(grid) <= MOST_CELLS)):
        raise InputError(f"grid must be a whole number from {FEWEST_CELLS} to {MOST_CELLS:,}; got {grid!r}")
    solve = solver_for(method, demands)
    marked = take_path(path, rules, None if blend is None else take_amount(blend, "blend"), near)
    return _Timing(marked, demands, solve, grid).trajectory(*speeds)


class _Timing(NamedTuple):
    marked: Marked
    demands: Demands
    solve: Solver
    grid: int | None

    def trajectory(self, start_speed: float, end_speed: float) -> Trajectory:
        path, points, marks = self.marked
        if not len(path.lengths):
            return self._standing(start_speed or end_speed)
        legs, parts, first, done = path.legs(self.demands.smooth), [], [np.zeros(1, np.int64)], 0.0
        for leg in legs:
            stations = self._stations(leg)
            speeds = start_speed * (leg is legs[0]), end_speed * (leg is legs[-1])
            try:
                _require_range(stations, self.demands.rules.limits)
                parts.append(time_leg(pose_problem(stations, self.demands, *speeds), self.solve))
            except Stuck as stuck:
                raise self._error(stuck, done + stations.widths[: stuck.cell].sum()) from None
            first.append(first[-1][-1] + stations.first[1:])
            done += leg.lengths.sum()
        pieces = parts[0] if len(parts) == 1 else Pieces(*map(np.concatenate, zip(*parts, strict=True)))
        return self._checked(Trajectory._trusted(*pieces, np.concatenate(first)[marks], points))

    def _stations(self, leg: Path) -> Stations:
        share = leg.lengths.sum() / self.marked.path.lengths.sum()
        cells = None if self.grid is None else max(int(self.grid * share), FEWEST_CELLS)
        finest = FINEST_SMOOTH if self.demands.ramps else FINEST
        return lay_grid(leg, self.demands.rules.limits.velocity, cells, finest)

    def _standing(self, speed: float) -> Trajectory:
        if speed:
            raise InputError("the path has no length, so the arm cannot be moving at its ends")
        points = self.marked.points
        self.demands.rules.limits.require_in_range(points[0], "the path")
        states = np.zeros((1, 4, points.shape[1]))
        states[0, 0] = points[0]
        return Trajectory._trusted(np.zeros(1), states, self.marked.marks, points)

    def _checked(self, trajectory: Trajectory) -> Trajectory:
        """The one checker has the last word. It also finds a joint that leaves its range inside a cell."""
        limits = self.demands.rules.limits
        if (fault := find_violation(trajectory, limits)) is None:
            return trajectory
        what = (
            f"jump by {fault.value:.3g}" if fault.jump else f"be {fault.value:.10g}, past {fault.bound:.10g}"
        )
        row = int(np.searchsorted(trajectory.waypoint_times, fault.time, side="right"))
        raise LimitError(
            f"the path cannot be followed{self._between(row)}, near {_shown(trajectory.sample(fault.time)[1])}: "
            f"the {fault.quantity} of {limits.label(fault.joint)} would {what}",
            fault.joint,
            fault.quantity,
            fault.value,
            fault.bound,
        )

    def _error(self, stuck: Stuck, s: float) -> LimitError:
        path, (quantity, joint, bound) = self.marked.path, stuck.limit
        row = int(np.searchsorted(path.knots[self.marked.marks], s, side="right"))
        whose = f" of {self.demands.rules.limits.label(joint)}" if joint >= 0 else ""
        size = f" ({bound:.10g})" if np.isfinite(bound) else ""
        cause = (
            "the test `allowed` refuses"
            if quantity == "allowed"
            else f"it is the {quantity} limit{whose}{size}"
        )
        return LimitError(
            f"the path cannot be followed {s / path.lengths.sum():.1%} of the way along{self._between(row)}, "
            f"near {_shown(path.at(np.array([s]))[0, 0])}: {stuck}; {cause}",
            joint,
            quantity,
            float(stuck.use * bound),
            float(bound),
        )

    def _between(self, row: int) -> str:
        rows = len(self.marked.marks)
        return f", between rows {min(row, rows - 1)} and {min(row + 1, rows)}" if rows > 2 else ""


def _require_range(stations: Stations, limits: Limits) -> None:
    low, high = stations.position.min(axis=(0, 1)), stations.position.max(axis=(0, 1))
    slack = POSITION_TOLERANCE * np.maximum(-low, high)
    for joint in np.flatnonzero((low < limits.position_min - slack) | (high > limits.position_max + slack)):
        above = high[joint] > limits.position_max[joint] + slack[joint]
        reached, bound = (high, limits.position_max) if above else (low, limits.position_min)
        cell = int(np.argmax((stations.position[:, :, joint] == reached[joint]).any(axis=1)))
        use = reached[joint] / bound[joint] if bound[joint] else np.nan
        why = f"it swings out of range, to {reached[joint]:.10g}"
        raise Stuck(cell, Limit("position", int(joint), bound[joint]), use, why)


def _shown(position: Floats) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in position)}]"
