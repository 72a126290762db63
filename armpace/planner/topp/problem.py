"""One section of a path as every solver sees it: the problem, initial guesses, and why it may fail."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from armpace.core.bounds import limit_towards
from armpace.core.constraints import ACCELERATION, VELOCITY
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.topp import coefficients
from armpace.planner.topp import profile as profiles
from armpace.planner.topp.coefficients import CellValues, PathCoefficients, evaluate_cells, power_utilisation
from armpace.planner.topp.constraints import FIRST_ORDER, Constraint, tabulate, tighten
from armpace.planner.topp.grid import Grid
from armpace.planner.topp.phase_plane import max_speeds
from armpace.planner.topp.profile import U_END, U_START, X_END, X_START, Basis, BoundaryCondition
from armpace.planner.topp.specification import ToppSpec

ALLOWED_MARGIN = 1.0005  # times as fast that `allowed` must also accept, for what lies between the edges
END_ROUNDING = 1e-8  # fraction of x, at an end or next to it, by which rounding may leave the end's x short
ZERO_TANGENT = 1e-9  # a tangent, whose usual size is 1, that has vanished

# Multiples of x to try. An arm that cannot be held everywhere needs its speed, so the faster ones follow.
COLD_SCALES = (*(0.25 ** np.arange(1, 14)).tolist(), 0.5, 0.9, 0.99, 0.999, 1 - 1e-9)
WARM_SCALES = (0.9999, 0.999, 0.99, 0.9, 0.5, *COLD_SCALES)  # of the answer to a slightly different problem
# Fractions of a section over which to change from a moving end's speed.
BLEND_LENGTHS = (*(0.5 ** np.arange(1, 11)).tolist(), 0.0)


class InfeasiblePath(Exception):
    """A section cannot be followed. `retime` knows where it lies, and makes a `LimitError` of this."""

    def __init__(self, cell: int, constraint: Constraint, value: float, why: str) -> None:
        super().__init__(why)
        self.cell, self.constraint, self.value = cell, constraint, value


@dataclass(frozen=True)
class ToppProblem:
    """Find the cheapest profile that keeps to the path coefficients, between two boundary conditions.

    Where a method takes a `side`, 0 is the start and -1 the end.
    """

    spec: ToppSpec
    grid: Grid
    table: PathCoefficients
    constraints: list[Constraint]  # as the table numbers them
    start: BoundaryCondition
    end: BoundaryCondition
    slopes: Floats  # the rise of u across each cell, where acceleration may jump
    seconds: Floats  # roughly the time in each cell
    tightening: Floats  # the factor by which each cell's speed limit has been lowered

    @cached_property
    def basis(self) -> Basis:
        """The profiles to choose from."""
        if self.spec.smooth:
            return profiles.smooth_basis(self.table.widths, self.start, self.end)
        return profiles.discontinuous_basis(self.table.widths, self.slopes, self.start, self.end)

    @cached_property
    def max_velocity_curve(self) -> Floats:
        """The greatest x at each edge that is admissible, reachable from the start and can reach the end.

        It heeds only the first- and second-order constraints. If there are no others, it is time-optimal.

        Raises:
            InfeasiblePath: They allow no profile.
        """
        wanted = [np.inf if end.x is None else np.sqrt(end.x) for end in (self.start, self.end)]
        speeds, cell = max_speeds(self.table, self.slopes, self.seconds, *wanted)
        if cell >= 0:
            raise self._overloaded(cell, "the arm cannot be carried against gravity at any speed")
        for side, beside, speed in ((0, 1, wanted[0]), (-1, -2, wanted[1])):
            if speed == np.inf:
                continue
            if speed**2 - speeds[side] ** 2 > END_ROUNDING * max(speed, speeds[beside]) ** 2:
                raise self._too_fast(side, speeds, speed)
            speeds[side] = speed
        return speeds**2

    @property
    def rest_to_rest(self) -> bool:
        """Whether both ends are at rest, so that the motion can be slowed as a whole."""
        return not (self.start.x or self.end.x)

    def profile_through(self, x: Floats) -> Floats:
        """The profile with these values at the edges, where acceleration may jump."""
        return profiles.profile_rows(self.table.widths, self.slopes, x[:-1], x[1:])

    def shaped_like(self, profile: Floats) -> "ToppProblem":
        """The problem with its cells' `slopes` and `seconds` taken from a solution."""
        widths = self.table.widths
        slopes, seconds = profiles.estimate_slopes(widths, profile), profiles.durations(widths, profile)
        return replace(self, slopes=slopes, seconds=seconds)

    def tightened(self, factors: Floats) -> "ToppProblem":
        """The problem with lower limits, by factors as for `tighten`."""
        tightening = self.tightening * factors[FIRST_ORDER]
        return replace(
            self, table=tighten(self.table, factors, self.spec.limits.joints), tightening=tightening
        )

    def evaluate(self, profile: Floats) -> CellValues:
        """Each cell's utilisation and cost, without regard to `allowed`."""
        return evaluate_cells(self.table, np.arange(len(profile)), profile)

    def costs(self, rows: Floats, cells: Ints | None = None) -> Floats:
        """The cost of each row of a profile, or of rows in these cells; infinite if it is infeasible."""
        cells = np.arange(len(rows)) if cells is None else cells
        values = evaluate_cells(self.table, cells, rows)
        feasible = values.utilisation <= 1
        if self.spec.allowed is not None and feasible.any():
            feasible[feasible] = self._allows(cells[feasible], rows[feasible])
        return np.where(feasible, values.cost, np.inf)

    def infeasible(self, profile: Floats, why: str) -> InfeasiblePath:
        """The error for the worst violation in a profile."""
        utilisation = self.evaluate(profile).utilisation
        if utilisation.max() <= 1 and (refused := np.isinf(self.costs(profile))).any():
            return InfeasiblePath(int(np.argmax(refused)), Constraint("allowed", -1, np.nan), np.nan, why)
        worst = self._violation(int(np.argmax(utilisation)), profile, why)
        reached = f", and the last one tried reaches {worst.value:.4g}" if np.isfinite(worst.value) else ""
        return InfeasiblePath(worst.cell, worst.constraint, worst.value, why + reached)

    def require_rest(self, side: int) -> None:
        """Refuse an end at which the arm cannot stand still."""
        cell, holding = side % len(self.slopes), self.table.second_order[side, side, coefficients.STATIC]
        if self.spec.has_dynamic_constraints and np.abs(holding).max() > 1:
            raise self._overloaded(cell, "the arm cannot be held at rest against gravity")
        for limit, constraint in enumerate(self.constraints[self._first_power_limit :]):
            utilisation, _ = power_utilisation(self.table, cell, -side, limit, 0.0, 0.0)
            if utilisation > 1:
                watts = utilisation * constraint.bound
                raise InfeasiblePath(cell, constraint, watts, f"holding the arm still takes {watts:.4g} W")

    @property
    def _first_power_limit(self) -> int:
        return len(self.constraints) - len(self.table.power_bounds)

    def _overloaded(self, cell: int, why: str) -> InfeasiblePath:
        """The error for the constraint that standing in a cell utilises most."""
        holding = np.abs(self.table.second_order[cell, :, coefficients.STATIC]).max(axis=0)
        holding[: self.spec.limits.joints] = 0.0  # it takes no acceleration
        constraint = self.constraints[1 + int(np.argmax(holding))]
        return InfeasiblePath(cell, constraint, holding.max() * constraint.bound, why)

    def _violation(self, cell: int, profile: Floats, why: str, scale: float = 1.0) -> InfeasiblePath:
        """The error for the constraint that a profile utilises most in a cell. `scale` scales its value."""
        table, limits = self.table, self.spec.two_way_limits
        values = evaluate_cells(table, np.array([cell]), profile[cell : cell + 1])
        number = values.constraint[0]
        constraint = self.constraints[number]
        if constraint.quantity == "velocity":  # one constraint stands for every joint's, and the tool's
            tangent = self.grid.tangent[cell]
            slowness = np.abs(tangent) / limit_towards(limits.table, VELOCITY, tangent)
            point, joint = divmod(int(np.argmax(slowness)), limits.joints)
            bound = _named_bound(limits.velocity_min[joint], limits.velocity[joint], tangent[point, joint])
            constraint = Constraint("velocity", joint, bound)
            if slowness.max() ** 2 * table.max_x[cell].min() < 0.99:
                constraint = Constraint("tool speed", -1, self.spec.motion.tool_speed)
        elif constraint.quantity == "acceleration":
            return self._acceleration_violation(cell, constraint.joint, profile[cell], why, scale)
        elif (limit := number - self._first_power_limit) >= 0:
            ends = enumerate(profile[cell].reshape(2, 2))
            signed = [power_utilisation(table, cell, end, limit, np.sqrt(x), u)[0] for end, (x, u) in ends]
            if max(signed, key=abs) < 0:  # the arm gives back too much
                constraint = constraint._replace(bound=table.power_bounds[limit].min())
        return InfeasiblePath(cell, constraint, values.utilisation[0] * scale * constraint.bound, why)

    def _acceleration_violation(
        self, cell: int, joint: int, across: Floats, why: str, scale: float
    ) -> InfeasiblePath:
        """The error for a joint's acceleration, on the side that a row of a profile utilises most."""
        limits, (x, u) = self.spec.limits, across.reshape(2, 2, 1).transpose(1, 0, 2)
        _, tangent, curvature = (values[cell] for values in self.grid.at_ends())
        reached = tangent * u + curvature * x
        utilisation = np.abs(reached) / limit_towards(limits.table, ACCELERATION, reached)
        end = np.argmax(utilisation[:, joint])
        bound = _named_bound(limits.acceleration_min[joint], limits.acceleration[joint], reached[end, joint])
        value = utilisation[end, joint] * scale * bound
        return InfeasiblePath(cell, Constraint("acceleration", joint, bound), value, why)

    def _too_fast(self, side: int, speeds: Floats, wanted: float) -> InfeasiblePath:
        size = float(np.linalg.norm(self.grid.tangent[side, side]))
        which = "end" if side else "start"
        why = f"the {which} speed is {wanted * size:.6g} and can be at most {speeds[side] * size:.6g}"
        profile = self.profile_through(speeds**2)
        return self._violation(side % len(self.slopes), profile, why, wanted / (speeds[side] or 1.0))

    def _allows(self, cells: Ints, rows: Floats) -> Flags:
        """Each end's rates are also tried at the other end's place, in case the answer changes on the way."""
        position, tangent, curvature = (values[cells] for values in self.grid.at_ends())
        x, u = rows[:, [X_START, X_END], None], rows[:, [U_START, U_END], None]
        velocity, acceleration = tangent * np.sqrt(x), tangent * u + curvature * x
        faster = ALLOWED_MARGIN * self.tightening[cells, None, None]
        given = np.zeros((len(cells), 2, 1), bool)  # a moving end cannot be any slower
        given[:, 0, 0], given[:, 1, 0] = cells == 0, cells == len(self.slopes) - 1
        own = position, velocity, acceleration
        swapped = position[:, ::-1], velocity * np.where(given, 1.0, faster), acceleration * faster**2
        return np.asarray(self.spec.allows(np.stack((own, swapped), axis=1)).all(axis=(0, 2)))


def _named_bound(least: float, greatest: float, direction: float) -> float:
    """The limit in a direction, as errors give it: a size, if it is the same both ways."""
    return least if direction < 0 and least != -greatest else greatest


def build_problem(
    grid: Grid, spec: ToppSpec, start_speed: float = 0.0, end_speed: float = 0.0
) -> ToppProblem:
    """The problem of crossing a grid, from one joint-space speed to another."""
    start, end = _boundary(grid, spec, 0, start_speed), _boundary(grid, spec, -1, end_speed)
    table, constraints = tabulate(grid, spec)
    slopes = seconds = np.zeros(len(grid.widths))
    problem = ToppProblem(spec, grid, table, constraints, start, end, slopes, seconds, np.ones(len(slopes)))
    for side, speed in ((0, start_speed), (-1, end_speed)):
        if speed == 0:
            problem.require_rest(side)
    return problem


def _boundary(grid: Grid, spec: ToppSpec, side: int, speed: float) -> BoundaryCondition:
    """The start (side 0) or the end (-1). If acceleration is to be continuous, a speed there is steady."""
    tangent, curvature = grid.tangent[side, side], grid.curvature[side, side]
    size = float(tangent @ tangent)
    if speed == 0 and spec.ramps_at_rest:
        inner, displacement = grid.tangent[side, -1 - side], grid.displacement[side]
        order = grid.widths[side] * np.linalg.norm(inner) / np.linalg.norm(displacement)
        return BoundaryCondition(x=0.0, u=0.0, order=float(np.clip(order, 0.5, 4.5)))
    if speed == 0:
        return BoundaryCondition(x=0.0 if size > ZERO_TANGENT**2 else None, u=None)
    if size <= ZERO_TANGENT**2:
        why = "the path has no direction there, so the arm cannot be moving"
        raise InfeasiblePath(side % len(grid.widths), Constraint("velocity", -1, np.nan), np.nan, why)
    x = speed**2 / size
    return BoundaryCondition(x=x, u=-x * float(tangent @ curvature) / size if spec.smooth else None)


def solve_phase_plane(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """The method "phase-plane": the curve that the other solvers begin from is itself the answer."""
    return problem.profile_through(problem.max_velocity_curve)


def unknowns_of(problem: ToppProblem, profile: Floats) -> Floats:
    """The unknowns that give a profile. Those that have no effect are 1."""
    middle = profile[:, X_START] + profile[:, U_START] * problem.table.widths
    inner = middle if problem.basis.smooth else profile[:, X_END]
    unknowns = np.concatenate((profile[:1, X_START], inner, profile[-1:, X_END]))
    return np.where(problem.basis.free, unknowns, 1.0)


def _upper_guess(problem: ToppProblem) -> Floats:
    """Unknowns for the maximum velocity curve, lowered near each end to about what jerk limits allow."""
    x, widths = problem.max_velocity_curve, problem.table.widths
    x = np.maximum(x, 1e-3 * np.minimum(np.append(x[1:], x[-2]), np.append(x[1], x[:-1])))
    unknowns = np.concatenate((x[:1], (x[:-1] + x[1:]) / 2 if problem.basis.smooth else x[1:], x[-1:]))
    for end, direction in ((problem.start, 1), (problem.end, -1)):
        if end.x is not None and end.u is not None:
            rows = problem.table.third_order[::direction, ..., :-1]  # the last is path jerk's
            stiffness = np.abs(rows[:, :, coefficients.INERTIAL]).max(axis=2).mean(axis=1) + 1e-12
            ramp = _ramp(end.x, widths[::direction], stiffness)
            unknowns[1:-1] = np.minimum(unknowns[1:-1], ramp[::direction])
    return np.where(problem.basis.free, unknowns, 1.0)


def _ramp(x: float, widths: Floats, stiffness: Floats) -> Floats:
    """x in the middle of each cell, from this value under constant jerk: 1, in s times stiffness."""
    speed, steps = max(np.sqrt(x) * stiffness[0], 1e-30), stiffness * widths
    distance = np.cumsum(steps) - steps / 2  # which is speed·t + t³/6, whose one root follows
    t = 2 * np.sqrt(2 * speed) * np.sinh(np.arcsinh(3 * distance / (2 * speed) ** 1.5) / 3)
    ramp: Floats = ((speed + t**2 / 2) / stiffness) ** 2
    return ramp


def interior_guess(problem: ToppProblem) -> Floats:
    """`_upper_guess`, slowed until its typical cell is within the limits, unless an end is moving.

    The worst cell is no guide. At a kink of the curve, jerk grows without bound as the cells get finer.
    """
    shape = _upper_guess(problem)
    if not problem.rest_to_rest:
        return shape
    utilisation = problem.evaluate(problem.basis.profile(shape)).utilisation
    usual = min(max(float(np.median(utilisation)), 1.0), 1e9)
    return 0.7 * shape * math.pow(usual, -2 / 3)  # jerk goes as x to the power of 3/2


def feasible_guess(problem: ToppProblem, warm_start: Floats | None) -> Floats:
    """Feasible unknowns near those of an earlier profile, or else under the maximum velocity curve."""
    if warm_start is None:
        return feasible_start(problem, _upper_guess(problem), COLD_SCALES)
    return feasible_start(problem, unknowns_of(problem, warm_start), WARM_SCALES)


def feasible_start(problem: ToppProblem, shape: Floats, scales: tuple[float, ...]) -> Floats:
    """The first of some multiples of a shape that is feasible, once it is blended into any moving ends.

    Raises:
        InfeasiblePath: None is.
    """
    for scale in scales:
        for length in (0.0,) if problem.rest_to_rest else BLEND_LENGTHS:
            unknowns = _blended_into_ends(problem, scale * shape, length)
            if np.isfinite(problem.costs(problem.basis.profile(unknowns))).all():
                return unknowns
    slowest = problem.basis.profile(_blended_into_ends(problem, min(scales) * shape, BLEND_LENGTHS[0]))
    raise problem.infeasible(slowest, "even very slow motions are refused")


def unknown_places(widths: Floats, smooth: bool) -> Floats:
    """The value of s at which each unknown is about x."""
    edges = np.cumsum(widths)
    return np.concatenate(([0.0], edges - smooth * widths / 2, edges[-1:]))


def _blended_into_ends(problem: ToppProblem, unknowns: Floats, length: float) -> Floats:
    """Unknowns that turn smoothly into what each moving end asks for, over a fraction of the section."""
    s = unknown_places(problem.table.widths, problem.basis.smooth)
    for end, away, sign in ((problem.start, s, 1), (problem.end, s[-1] - s, -1)):
        if end.x and length:
            t = np.minimum(away / (length * s[-1]), 1.0)
            own = np.maximum(end.x + 2 * sign * (end.u or 0.0) * away, end.x / 4)
            unknowns = unknowns + (own - unknowns) * (1 - t) ** 3 * (1 + 3 * t + 6 * t**2)
    return unknowns
