"""`armpace.retime`: the quickest motion along a given path.

The path is cut into sections between rests. For each, a solver finds a profile on a grid, and the profile is
rendered as pieces. Where those pass a limit the constraints are tightened, and if they are too far from the
path the grid is refined; either way it is solved again.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_number, as_whole
from armpace.core.limit_check import POSITION_TOLERANCE, Violation, find_violation
from armpace.core.piecewise import Pieces, rest_state
from armpace.errors import InputError, LimitError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import parse_waypoint
from armpace.planner.topp import dynamic_programming, flexible_tolerance, interior_point, perturbation
from armpace.planner.topp.constraints import Constraint
from armpace.planner.topp.grid import Grid, make_grid
from armpace.planner.topp.path import Path, WaypointPath, cannot_follow
from armpace.planner.topp.path_parsing import parse_path
from armpace.planner.topp.pieces import measure, path_error, render, slowdown
from armpace.planner.topp.problem import InfeasiblePath, ToppProblem, build_problem, solve_phase_plane
from armpace.planner.topp.specification import Allowed, ToppSpec, parse_spec
from armpace.robot import Robot
from armpace.trajectory import Trajectory

REST_SPEED = 1e-10  # fraction of the least velocity limit below which an end speed is only rounding
MAX_END_SPEED = 1e9  # rad/s; its square must not overflow

PATH_TOLERANCE = 1e-5  # rad from the path, which is 10 µm at a metre, and finer than arms repeat
BACKWARD_TOLERANCE = PATH_TOLERANCE / 10  # rad of a dip in a forward-only joint's path that is levelled out
MIN_CELLS, MAX_CELLS = 10, 1_000_000
UNIFORM_CELLS = 120  # for a section's length alone, besides those for its turns
UNIFORM_CELLS_DYNAMIC = 300  # torque changes even along a straight line
# The width of the cell at a rest, as a fraction of the usual. Under a jerk limit it takes longer to cross.
END_WIDTH, END_WIDTH_SMOOTH = 1 / 16, 1 / 2048

MAX_TIGHTENINGS = 14  # each is twice as hard as the one before
CHEAP_SLOWDOWN = 1.5e-3  # fraction up to which slowing a whole section beats solving again, at first
NEARLY_FEASIBLE = 1.05  # the slowdown up to which pieces have about the path error of the final ones

# Gives a profile for a problem. The second argument is its answer to a problem much like it, or None.
Solver: TypeAlias = Callable[[ToppProblem, Floats | None], Floats]

# What not every method can handle, in the words of the error.
RATES = "limits on jerk or torque rate"
POWER = "limits on power"
COSTS = "energy or effort"
ALLOWED = "the test `allowed`"


class _Method(NamedTuple):
    solve: Solver
    handles: Set[str] = frozenset()
    needs: Set[str] = frozenset()


# The first that handles all that is asked is the default: the quicker and more exact come first.
METHODS = {
    "phase-plane": _Method(solve_phase_plane),
    "smooth": _Method(interior_point.solve, {RATES, POWER, COSTS}, {RATES}),
    "convex": _Method(interior_point.solve, {COSTS}),
    "dynamic": _Method(dynamic_programming.solve, {POWER, COSTS, ALLOWED}),
    "perturbation": _Method(perturbation.solve, {RATES, POWER, COSTS, ALLOWED}),
    "flexible-tolerance": _Method(flexible_tolerance.solve, {RATES, POWER, COSTS}, {RATES}),
}


def retime(
    path_points: object,
    robot_or_limits: Robot | Limits,
    *,
    blend: float | None = None,
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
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
        path_points: Rows of joint positions (rad) or of poses, which are joined by a cubic spline; or a SciPy
            `PPoly`, `BPoly` or `BSpline` of joint positions. A row may be a `Waypoint` that asks to stop.
        robot_or_limits: The arm. A robot's range of payloads is kept to.
        blend: Join the rows by straight lines, and round each corner within so many rad, or m for poses.
        near: Rough joint positions for a first row that is a pose.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
        start_speed: The length of the vector of joint velocities at the start, rad/s.
        end_speed: The same at the end.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s.
        torque_rate: The fastest that each joint's torque may change, N·m/s.
        free_ends: Let torque step from and to its holding value at rest, in spite of `torque_rate`.
        power: The most mechanical power that all joints may give or take, W; or the least and the most.
        electrical_power: The same, with the heat in the motors' windings.
        payload_error: McKay's bound on the error in the payload's 4x4 pseudo-inertia: the sum of the sizes of
            its ten entries. A 4x4 matrix gives each entry's own bound, and the fractions of those sum to 1.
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
        UnreachableError: The tool cannot follow a path of poses.
        InputError: An argument is bad.
    """
    motion = MotionSpec.of(robot_or_limits, None, max_tool_speed, shortest_turn)
    spec = parse_spec(
        motion, torque_rate, free_ends, power, electrical_power, payload_error, allowed, energy, effort
    )
    speeds = _parse_speed(start_speed, "start_speed", spec), _parse_speed(end_speed, "end_speed", spec)
    cells = None if grid is None else as_whole(grid, "grid", MIN_CELLS, MAX_CELLS)
    blend = None if blend is None else as_number(blend, "blend", zero=True)
    solve = solver_for(method, spec)
    given = parse_path(path_points, motion, blend, near, speeds)
    return _Parameteriser(given, spec, solve, cells).trajectory(*speeds)


def _parse_speed(given: float, what: str, spec: ToppSpec) -> float:
    speed = as_number(given, what, zero=True, most=MAX_END_SPEED)
    return speed if speed > REST_SPEED * spec.speed_scales.min() else 0.0


def solver_for(name: str | None, spec: ToppSpec) -> Solver:
    """The method with this name, or the first that handles the specification."""
    features = {
        RATES: spec.smooth,
        POWER: spec.power_limits,
        COSTS: spec.energy or spec.effort,
        ALLOWED: spec.allowed is not None,
    }
    asked = {feature for feature, present in features.items() if present}
    able = [name for name, method in METHODS.items() if method.needs <= asked <= method.handles]
    name = able[0] if name is None else name
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"there is no method called {name!r}; choose from {', '.join(METHODS)}")
    method = METHODS[name]
    if name not in able:
        beyond = asked - method.handles
        why = f"cannot handle {min(beyond)}" if beyond else f"is for {min(method.needs)}, and there are none"
        raise InputError(f"the method {name} {why}; choose from {', '.join(able)}")
    return method.solve


class _GridTooCoarse(Exception):
    """The path error is `excess` times what it may be."""

    def __init__(self, excess: float) -> None:
        super().__init__(excess)
        self.excess = excess


class _Parameteriser(NamedTuple):
    """Solves a path section by section, and says where it cannot be followed."""

    given: WaypointPath
    spec: ToppSpec
    solve: Solver
    cells: int | None  # about how many in all, or None for as many as PATH_TOLERANCE takes

    def trajectory(self, start_speed: float, end_speed: float) -> Trajectory:
        """The motion along the whole path.

        Raises:
            LimitError: There is none.
        """
        path = self.given.path
        if not len(path.lengths):
            return self._standing(start_speed or end_speed)
        sections, length, done = path.sections(self.spec.smooth), path.lengths.sum(), 0.0
        parts, widths, first_cells = [], [], [np.zeros(1, np.int64)]
        for section in sections:
            speeds = start_speed * (section is sections[0]), end_speed * (section is sections[-1])
            grid, pieces = self._section(section, done, section.lengths.sum() / length, *speeds)
            parts.append(pieces)
            widths.append(grid.widths)
            first_cells.append(first_cells[-1][-1] + grid.first_cell[1:])
            done += section.lengths.sum()
        durations, states = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        waypoint_indices = np.concatenate(first_cells)[self.given.point_knots]
        trajectory = Trajectory._trusted(durations, states, waypoint_indices, self.given.points)
        # The trajectory's own arrays are read-only, and would be copied for the kernel.
        if (fault := find_violation(Pieces(durations, states), self.spec.limits.table)) is not None:
            raise self._violation_error(fault, trajectory, np.concatenate(widths))
        return trajectory

    def _section(
        self, section: Path, before: float, fraction: float, start_speed: float, end_speed: float
    ) -> tuple[Grid, Pieces]:
        """Solve a section that begins at s = `before` and is a fraction of the path. Refine as needed."""
        spec = self.spec
        cells = None if self.cells is None else max(int(self.cells * fraction), MIN_CELLS)
        uniform = UNIFORM_CELLS_DYNAMIC if spec.depends_on_position else UNIFORM_CELLS
        end_widths = self._end_width(start_speed), self._end_width(end_speed)
        while True:
            grid = make_grid(section, spec.speed_scales, uniform, cells, end_widths)
            try:
                require_range(grid, spec.limits)
                require_forward(grid, spec.limits)
                problem = build_problem(grid, spec, start_speed, end_speed)
                return grid, _feasible_pieces(problem, self.solve, check_path=self.cells is None)
            except InfeasiblePath as fault:
                raise self._error(fault, grid.widths, before) from None
            except _GridTooCoarse as coarse:  # the path error goes as the cube of a cell's width
                cells = int(1.1 * len(grid.widths) * coarse.excess ** (1 / 3))
            if cells > MAX_CELLS:
                why = f"to follow the path within {PATH_TOLERANCE:g} takes over {MAX_CELLS:,} cells"
                raise InputError(f"{why}; give a grid")

    def _end_width(self, speed: float) -> float:
        """The width of the cell at an end, as a fraction of the usual.

        A moving end gets a wider one: it would be crossed in microseconds, and rates would drown in rounding.
        """
        if not self.spec.ramps_at_rest:
            return END_WIDTH
        fraction = speed / float(self.spec.speed_scales.min())
        return max(min(fraction, 0.5) ** 1.5, END_WIDTH_SMOOTH)

    def _standing(self, speed: float) -> Trajectory:
        if speed:
            raise InputError("the path has no length, so the arm cannot be moving at its ends")
        points = self.given.points
        parse_waypoint(points[0], None, self.spec.motion, "the path")
        return Trajectory._trusted(np.zeros(1), rest_state(points[0]), self.given.point_knots, points)

    def _violation_error(self, fault: Violation, trajectory: Trajectory, widths: Floats) -> LimitError:
        """The error for what the final limit check finds, such as a joint out of range inside a cell."""
        why = f"there would be a {'jump' if fault.jump else 'value'} of {fault.value:.10g}"
        cell = int(np.searchsorted(trajectory.breakpoints, fault.time))
        constraint = Constraint(fault.quantity, fault.joint, fault.bound)
        return self._error(InfeasiblePath(cell, constraint, fault.value, why), widths)

    def _error(self, fault: InfeasiblePath, widths: Floats, before: float = 0.0) -> LimitError:
        """The error for a fault in one of some cells, which have these widths and begin at s = `before`."""
        path, (quantity, joint, bound) = self.given.path, fault.constraint
        s = before + widths[: fault.cell].sum()
        near = ", ".join(f"{value:.4g}" for value in path.at(np.array([s]))[0, 0])
        whose = f" of {self.spec.limits.label(joint)}" if joint >= 0 else ""
        cause = f"it is the {quantity} limit{whose}" + (f" ({bound:.10g})" if np.isfinite(bound) else "")
        if quantity == "allowed":
            cause = "the test `allowed` refuses"
        message = f"{cannot_follow(s, path.knots[self.given.point_knots])}, near [{near}]: {fault}; {cause}"
        return LimitError(message, joint, quantity, float(fault.value), float(bound))


def require_range(grid: Grid, limits: Limits) -> None:
    """Raise `InfeasiblePath` if a joint is out of its range at any point of the grid."""
    each = np.ascontiguousarray(grid.position.reshape(-1, limits.joints).T)
    low, high = each.min(axis=1), each.max(axis=1)
    slack = POSITION_TOLERANCE * np.maximum(-low, high)
    for joint in np.flatnonzero((low < limits.position_min - slack) | (high > limits.position_max + slack)):
        above = high[joint] > limits.position_max[joint] + slack[joint]
        reached, bound = (high, limits.position_max) if above else (low, limits.position_min)
        cell = int(np.argmax((grid.position[:, :, joint] == reached[joint]).any(axis=1)))
        why = f"it swings out of range, to {reached[joint]:.10g}"
        raise InfeasiblePath(cell, Constraint("position", int(joint), bound[joint]), reached[joint], why)


def require_forward(grid: Grid, limits: Limits) -> None:
    """Raise `InfeasiblePath` if the grid takes a forward-only joint backwards."""
    for joint in np.flatnonzero(limits.velocity_min == 0).tolist():
        positions = grid.position[:, :, joint]
        behind = np.maximum.accumulate(positions.ravel()).reshape(positions.shape) - positions
        if (cells := np.flatnonzero(behind.max(axis=1) > BACKWARD_TOLERANCE)).size:
            why = f"it goes back by up to {behind.max():.4g} in a joint that may only go forward"
            raise InfeasiblePath(int(cells[0]), Constraint("velocity", joint, 0.0), np.nan, why)


def _feasible_pieces(problem: ToppProblem, solve: Solver, check_path: bool) -> Pieces:
    """Pieces that keep to every limit at every instant, and within PATH_TOLERANCE if `check_path` is set.

    Raises:
        InfeasiblePath: None were found.
        _GridTooCoarse: It takes more cells. This is said at once, before work is spent on tightening these.
    """
    spec, profile = problem.spec, solve(problem, None)
    if not spec.smooth:
        with suppress(InfeasiblePath):  # a section that is only just feasible may not be with other slopes
            shaped = problem.shaped_like(profile)
            profile, problem = solve(shaped, profile), shaped
    for attempt in range(MAX_TIGHTENINGS):
        pieces = render(problem.grid, profile, spec.smooth, spec.limits)
        utilisation = measure(pieces, spec)
        cheap = 1 + CHEAP_SLOWDOWN * 2 ** max(attempt - 1, 0)
        nearly_final = slowdown(utilisation) <= max(NEARLY_FEASIBLE, cheap)
        if check_path and nearly_final and (error := path_error(*pieces, problem.grid)) > PATH_TOLERANCE:
            raise _GridTooCoarse(error / PATH_TOLERANCE)
        if utilisation.max() <= 1:
            return pieces
        if problem.rest_to_rest and (slower := _slowed(pieces, utilisation, spec, cheap)) is not None:
            return slower
        problem = problem.tightened(_tightening(utilisation, attempt))
        profile = solve(problem, profile)
    raise problem.infeasible(profile, "no motion was found that keeps the limits throughout")


def _slowed(pieces: Pieces, utilisation: Floats, spec: ToppSpec, most: float) -> Pieces | None:
    """The pieces slowed until they keep the limits, if that takes a factor of no more than `most`.

    Gravity does not fall with speed, so the first guess at the factor may be too little.
    """
    factor = slowdown(utilisation) * (1 + 1e-12)
    while factor <= most:
        slower = pieces.stretched(factor)
        if measure(slower, spec).max() <= 1:
            return slower
        factor = 1 + 4 * max(factor - 1, 1e-5)
    return None


def _tightening(utilisation: Floats, attempt: int) -> Floats:
    """Factors for `tighten`. A violation tends to move to the next cell, so its neighbours get half."""
    excess = np.zeros((3, utilisation.shape[1] + 2))
    excess[:, 1:-1] = np.maximum(utilisation - 1, 0.0)
    nearby = np.maximum(excess[:, 1:-1], np.maximum(excess[:, :-2], excess[:, 2:]) / 2)
    factors: Floats = 1 + np.minimum(1.2 * 2**attempt * nearby, 1.0)
    return factors
