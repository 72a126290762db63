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
from armpace.planner.lookahead.intake import take_waypoint
from armpace.planner.lookahead.rules import Rules
from armpace.planner.timing.demands import Allowed, Demands, take_amount, take_demands
from armpace.planner.timing.grid import Stations, lay_grid
from armpace.planner.timing.intake import take_path
from armpace.planner.timing.leg import Solver, pose_problem, time_leg
from armpace.planner.timing.methods import solver_for
from armpace.planner.timing.path import Marked, Path, cannot_follow
from armpace.planner.timing.problem import Stuck
from armpace.planner.timing.render import Pieces
from armpace.planner.timing.straying import straying
from armpace.planner.timing.table import Limit
from armpace.trajectory import Trajectory

FEWEST_CELLS, MOST_CELLS = 10, 1_000_000
CLOSE = 1e-5  # rad from the path, which is 10 µm at a metre, and finer than arms repeat
EVEN, EVEN_COUPLED = 120, 300  # cells for a leg's length alone. Torque changes even along a straight line.
# Of the cells at a rest, against their neighbours. Under a jerk limit the first takes longer to cross.
FINEST, FINEST_SMOOTH = 1 / 16, 1 / 2048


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
        grid: About how many cells to cut the path into. Each becomes a piece of the trajectory. The default
            is as many as it takes to stay within 1e-5 rad of the path.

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
        legs, done = path.legs(self.demands.smooth), 0.0
        parts, widths, first = [], [], [np.zeros(1, np.int64)]
        for leg in legs:
            speeds = start_speed * (leg is legs[0]), end_speed * (leg is legs[-1])
            stations, pieces = self._follow(leg, done, *speeds)
            parts.append(pieces)
            widths.append(stations.widths)
            first.append(first[-1][-1] + stations.first[1:])
            done += leg.lengths.sum()
        durations, states = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        trajectory = Trajectory._trusted(durations, states, np.concatenate(first)[marks], points)
        return self._checked(trajectory, np.concatenate(widths))

    def _follow(
        self, leg: Path, before: float, start_speed: float, end_speed: float
    ) -> tuple[Stations, Pieces]:
        """Time a leg that begins at this value of s, on a finer grid each time that it strays too far."""
        demands, limits = self.demands, self.demands.rules.limits
        share = leg.lengths.sum() / self.marked.path.lengths.sum()
        cells = None if self.grid is None else max(int(self.grid * share), FEWEST_CELLS)
        even, finest = (
            EVEN_COUPLED if demands.coupled else EVEN,
            (self._finest(start_speed), self._finest(end_speed)),
        )
        while True:
            stations = lay_grid(leg, limits.velocity, even, cells, finest)
            try:
                _require_range(stations, limits)
                pieces = time_leg(pose_problem(stations, demands, start_speed, end_speed), self.solve)
            except Stuck as stuck:
                raise self._error(stuck, stations.widths, before) from None
            if self.grid is not None or (excess := straying(pieces, stations) / CLOSE) <= 1:
                return stations, pieces
            cells = int(1.1 * len(stations.widths) * excess ** (1 / 3))
            if cells > MOST_CELLS:
                raise InputError(
                    f"to follow the path within {CLOSE:g} takes over {MOST_CELLS:,} cells; give a grid"
                )

    def _finest(self, speed: float) -> float:
        """At speed, so tiny a cell would last microseconds, and limits on rates would drown in rounding."""
        if not self.demands.ramps:
            return FINEST
        share = speed / float(self.demands.rules.limits.velocity.min())
        return max(min(share, 0.5) ** 1.5, FINEST_SMOOTH)

    def _standing(self, speed: float) -> Trajectory:
        if speed:
            raise InputError("the path has no length, so the arm cannot be moving at its ends")
        points = self.marked.points
        take_waypoint(points[0], None, self.demands.rules, "the path")
        states = np.zeros((1, 4, points.shape[1]))
        states[0, 0] = points[0]
        return Trajectory._trusted(np.zeros(1), states, self.marked.marks, points)

    def _checked(self, trajectory: Trajectory, widths: Floats) -> Trajectory:
        """The one checker has the last word. It also finds a joint that leaves its range inside a cell."""
        if (fault := find_violation(trajectory, self.demands.rules.limits)) is None:
            return trajectory
        why = f"there would be a {'jump' if fault.jump else 'value'} of {fault.value:.10g}"
        cell = int(np.searchsorted(trajectory.breakpoints, fault.time))
        raise self._error(
            Stuck(cell, Limit(fault.quantity, fault.joint, fault.bound), fault.value, why), widths
        )

    def _error(self, stuck: Stuck, widths: Floats, before: float = 0.0) -> LimitError:
        """The cells that the fault is numbered among have these widths, and so much of s lies before them."""
        path, (quantity, joint, bound) = self.marked.path, stuck.limit
        s = before + widths[: stuck.cell].sum()
        near = ", ".join(f"{value:.4g}" for value in path.at(np.array([s]))[0, 0])
        whose = f" of {self.demands.rules.limits.label(joint)}" if joint >= 0 else ""
        cause = f"it is the {quantity} limit{whose}" + (f" ({bound:.10g})" if np.isfinite(bound) else "")
        if quantity == "allowed":
            cause = "the test `allowed` refuses"
        message = f"{cannot_follow(s, path.knots[self.marked.marks])}, near [{near}]: {stuck}; {cause}"
        return LimitError(message, joint, quantity, float(stuck.value), float(bound))


def _require_range(stations: Stations, limits: Limits) -> None:
    each = np.ascontiguousarray(stations.position.reshape(-1, limits.joints).T)
    low, high = each.min(axis=1), each.max(axis=1)
    slack = POSITION_TOLERANCE * np.maximum(-low, high)
    for joint in np.flatnonzero((low < limits.position_min - slack) | (high > limits.position_max + slack)):
        above = high[joint] > limits.position_max[joint] + slack[joint]
        reached, bound = (high, limits.position_max) if above else (low, limits.position_min)
        cell = int(np.argmax((stations.position[:, :, joint] == reached[joint]).any(axis=1)))
        why = f"it swings out of range, to {reached[joint]:.10g}"
        raise Stuck(cell, Limit("position", int(joint), bound[joint]), reached[joint], why)
