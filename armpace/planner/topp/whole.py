"""Timing a whole path leg by leg, and saying where it cannot be followed."""

from typing import NamedTuple

import numpy as np

from armpace.core.limit_check import POSITION_TOLERANCE, find_violation
from armpace.errors import InputError, LimitError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.targets import take_waypoint
from armpace.planner.topp.demands import Demands
from armpace.planner.topp.grid import Stations, lay_grid
from armpace.planner.topp.leg import Solver, TooCoarse, pose_problem, time_leg
from armpace.planner.topp.path import Marked, Path, cannot_follow
from armpace.planner.topp.problem import Stuck
from armpace.planner.topp.render import Pieces
from armpace.planner.topp.table import Limit
from armpace.trajectory import Trajectory

FEWEST_CELLS, MOST_CELLS = 10, 1_000_000
CLOSE = 1e-5  # rad from the path, which is 10 µm at a metre, and finer than arms repeat
EVEN, EVEN_COUPLED = 120, 300  # cells for a leg's length alone. Torque changes even along a straight line.
# The width of the cell at a rest, as a share of the usual. Under a jerk limit it takes longer to cross.
FINEST, FINEST_SMOOTH = 1 / 16, 1 / 2048


class Timing(NamedTuple):
    """A path, and how it is to be timed."""

    marked: Marked
    demands: Demands
    solve: Solver
    grid: int | None

    def trajectory(self, start_speed: float, end_speed: float) -> Trajectory:
        """The motion along all of it.

        Raises:
            LimitError: There is none.
        """
        path, points, marks = self.marked
        if not len(path.lengths):
            return self._standing(start_speed or end_speed)
        legs, length, done = path.legs(self.demands.smooth), path.lengths.sum(), 0.0
        parts, widths, first = [], [], [np.zeros(1, np.int64)]
        for leg in legs:
            speeds = start_speed * (leg is legs[0]), end_speed * (leg is legs[-1])
            stations, pieces = self._follow(leg, done, leg.lengths.sum() / length, *speeds)
            parts.append(pieces)
            widths.append(stations.widths)
            first.append(first[-1][-1] + stations.first[1:])
            done += leg.lengths.sum()
        durations, states = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        trajectory = Trajectory._trusted(durations, states, np.concatenate(first)[marks], points)
        return self._checked(trajectory, np.concatenate(widths))

    def _follow(
        self, leg: Path, before: float, share: float, start_speed: float, end_speed: float
    ) -> tuple[Stations, Pieces]:
        """Time a leg that begins at s = `before` and is a share of the path. Refine it while it strays."""
        demands, limits = self.demands, self.demands.spec.limits
        cells = None if self.grid is None else max(int(self.grid * share), FEWEST_CELLS)
        even = EVEN_COUPLED if demands.coupled else EVEN
        finest = self._finest(start_speed), self._finest(end_speed)
        while True:
            stations = lay_grid(leg, limits.velocity, even, cells, finest)
            try:
                require_range(stations, limits)
                problem = pose_problem(stations, demands, start_speed, end_speed)
                return stations, time_leg(problem, self.solve, CLOSE if self.grid is None else None)
            except Stuck as stuck:
                raise self._error(stuck, stations.widths, before) from None
            except TooCoarse as coarse:  # the distance goes as the cube of a cell's width
                cells = int(1.1 * len(stations.widths) * coarse.excess ** (1 / 3))
            if cells > MOST_CELLS:
                raise InputError(
                    f"to follow the path within {CLOSE:g} takes over {MOST_CELLS:,} cells; give a grid"
                )

    def _finest(self, speed: float) -> float:
        """The width of the cell at an end, as a share of the usual.

        A moving end gets a wider one: it would be crossed in microseconds, and rates would drown in rounding.
        """
        if not self.demands.ramps:
            return FINEST
        share = speed / float(self.demands.spec.limits.velocity.min())
        return max(min(share, 0.5) ** 1.5, FINEST_SMOOTH)

    def _standing(self, speed: float) -> Trajectory:
        if speed:
            raise InputError("the path has no length, so the arm cannot be moving at its ends")
        points = self.marked.points
        take_waypoint(points[0], None, self.demands.spec, "the path")
        states = np.zeros((1, 4, points.shape[1]))
        states[0, 0] = points[0]
        return Trajectory._trusted(np.zeros(1), states, self.marked.marks, points)

    def _checked(self, trajectory: Trajectory, widths: Floats) -> Trajectory:
        """The one checker has the last word. It also finds a joint that leaves its range inside a cell."""
        if (fault := find_violation(trajectory, self.demands.spec.limits.table)) is None:
            return trajectory
        why = f"there would be a {'jump' if fault.jump else 'value'} of {fault.value:.10g}"
        cell = int(np.searchsorted(trajectory.breakpoints, fault.time))
        raise self._error(
            Stuck(cell, Limit(fault.quantity, fault.joint, fault.bound), fault.value, why), widths
        )

    def _error(self, stuck: Stuck, widths: Floats, before: float = 0.0) -> LimitError:
        """The error for a fault in one of some cells, which have these widths and begin at s = `before`."""
        path, (quantity, joint, bound) = self.marked.path, stuck.limit
        s = before + widths[: stuck.cell].sum()
        near = ", ".join(f"{value:.4g}" for value in path.at(np.array([s]))[0, 0])
        whose = f" of {self.demands.spec.limits.label(joint)}" if joint >= 0 else ""
        cause = f"it is the {quantity} limit{whose}" + (f" ({bound:.10g})" if np.isfinite(bound) else "")
        if quantity == "allowed":
            cause = "the test `allowed` refuses"
        message = f"{cannot_follow(s, path.knots[self.marked.marks])}, near [{near}]: {stuck}; {cause}"
        return LimitError(message, joint, quantity, float(stuck.value), float(bound))


def require_range(stations: Stations, limits: Limits) -> None:
    """Raise `Stuck` if a joint is out of its range at any station."""
    each = np.ascontiguousarray(stations.position.reshape(-1, limits.joints).T)
    low, high = each.min(axis=1), each.max(axis=1)
    slack = POSITION_TOLERANCE * np.maximum(-low, high)
    for joint in np.flatnonzero((low < limits.position_min - slack) | (high > limits.position_max + slack)):
        above = high[joint] > limits.position_max[joint] + slack[joint]
        reached, bound = (high, limits.position_max) if above else (low, limits.position_min)
        cell = int(np.argmax((stations.position[:, :, joint] == reached[joint]).any(axis=1)))
        why = f"it swings out of range, to {reached[joint]:.10g}"
        raise Stuck(cell, Limit("position", int(joint), bound[joint]), reached[joint], why)
