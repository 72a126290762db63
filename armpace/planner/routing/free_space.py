"""Collision-free joint space, and proofs that whole curves lie in it (Myhre 2011, §2.2).

A gap is the distance between two shapes, or the angle left to a tilt limit. None can shrink faster than its
Lipschitz bounds allow. So a gap measured in the middle of an interval of a curve holds for all of the
interval, less those bounds times the joints' travel. Where that leaves too little, the interval is
subdivided, for that gap alone. The thesis measures the bounds in one posture; these hold in all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armpace.collision.clearance import Clearance
from armpace.collision.linkage import Linkage, Tilt
from armpace.kinematics.shapes import Scene
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.robot import Robot
from armpace.trajectory import Trajectory

MIN_END_GAP = 1e-4  # m or rad at the start and goal. Proofs take time in inverse proportion to it.
CUTS = 3  # parts into which an interval is cut; with two, there are too many rounds of small arrays
FIRST_CUTS = 6  # and the whole curve
MAX_CLEARANCE = 0.5  # rad; no greater clearance is reported
CLEARANCE_ACCURACY = 0.9  # the clearance that is reported, as a fraction of the least that was measured


class BoundedCurve(NamedTuple):
    """A curve in joint space, with a bound on how far each joint travels. Its parameter starts at 0.

    Attributes:
        at: Gives the positions at some values of the parameter.
        knots: Rising values of the parameter.
        travel_bound: Shape (knots, joints). Taken as linear between knots, it rises at least as fast as each
            joint moves.
    """

    at: Callable[[Floats], Floats]
    knots: Floats
    travel_bound: Floats

    @classmethod
    def polyline(cls, points: Floats) -> BoundedCurve:
        """The lines between two or more points."""
        knots = np.arange(len(points), dtype=float)
        steps = np.abs(points[1:] - points[:-1])
        return cls(lambda where: _interpolate(knots, points, where), knots, _cumulative(steps))

    @classmethod
    def of_trajectory(cls, trajectory: Trajectory) -> BoundedCurve:
        """A motion of some duration."""
        _, v, a, j = trajectory.states.transpose(1, 0, 2)
        h = trajectory.durations[:, None]
        fastest = np.abs([v, v + a * h / 2, v + h * (a + h * j / 2)]).max(axis=0)  # velocity's Bézier points
        travel = _cumulative(fastest * np.diff(trajectory.breakpoints)[:, None])
        return cls(lambda times: trajectory.sample(times).position, trajectory.breakpoints, travel)

    def travel(self, centres: Floats, half: float) -> Floats:
        """How far each joint may be from its position at each centre, within `half` of it either way."""
        around = np.concatenate((centres - half, centres, centres + half))
        bounds = _interpolate(self.knots, self.travel_bound, around)
        before, there, after = bounds.reshape(3, len(centres), -1)
        return np.maximum(there - before, after - there)

    def extent(self) -> Floats:
        """A bound on each joint's distance from zero."""
        bounds = np.abs(self.at(self.knots[:-1])) + np.diff(self.travel_bound, axis=0)
        return np.asarray(bounds.max(axis=0))


def _cumulative(steps: Floats) -> Floats:
    return np.concatenate((np.zeros_like(steps[:1]), steps.cumsum(axis=0)))


def _interpolate(knots: Floats, values: Floats, where: Floats) -> Floats:
    index = knots[1:-1].searchsorted(where, side="right")
    width = knots[index + 1] - knots[index]
    fraction = (where - knots[index]) / np.where(width > 0, width, 1.0)
    return values[index] + fraction[:, None] * (values[index + 1] - values[index])


class _Intervals(NamedTuple):
    """Intervals of a curve, all of one length, and the gaps that are still to be proved on each."""

    centres: Floats
    half: float
    rows: Ints  # which interval
    which: Ints  # which gap

    def cut(self, parts: int) -> _Intervals:
        used, rows = np.unique(self.rows, return_inverse=True)
        half = self.half / parts
        centres = self.centres[used, None] + half * np.arange(1 - parts, parts, 2)
        rows = rows[:, None] * parts + np.arange(parts)
        return _Intervals(centres.ravel(), half, rows.ravel(), self.which.repeat(parts))

    def refined(self, doubtful: Flags) -> _Intervals:
        """The parts of those whose gaps are still in doubt."""
        return self._replace(rows=self.rows[doubtful], which=self.which[doubtful]).cut(CUTS)

    def centres_and_losses(self, curve: BoundedCurve, lipschitz: Floats) -> tuple[Floats, Floats]:
        """The position in the middle of each interval, and the most that each gap loses away from there."""
        travel = curve.travel(self.centres, self.half)
        return curve.at(self.centres), np.vecdot(lipschitz[self.which], travel[self.rows])


class FreeSpace:
    """The gaps that must stay open: one for each pair of shapes, m, and then any to the tilt limit, rad.

    `margins` have a value above zero for each gap. What is accepted with them keeps at least half of each.
    """

    def __init__(self, robot: Robot, scene: Scene, tilt: Tilt | None = None) -> None:
        self.robot, self.tilt = robot, tilt
        self._linkage = Linkage(robot.model)
        self._clearance = Clearance(self._linkage, scene)
        self._pairs = len(self._clearance.pairs)
        self._all_gaps = np.arange(self._pairs + (tilt is not None))

    def lipschitz_bounds(self, extent: Floats) -> Floats:
        """The most that each gap changes for each rad of each joint, with none beyond `extent` from 0."""
        lipschitz = self._clearance.jacobian_bounds(extent)
        return lipschitz if self.tilt is None else np.vstack((lipschitz, self.tilt.jacobian_bounds))

    def fault(self, position: Floats) -> str | None:
        """Why a route can neither start nor end here, if so. Only this sees one shape wholly in another.

        That is enough, since no motion can put one there without their surfaces meeting on the way.
        """
        gaps = self._gaps_at(position, np.full(len(self._all_gaps), MIN_END_GAP))
        if not (gaps < MIN_END_GAP).any():
            buried = self._clearance.containment(self._linkage.link_transforms(position[None]))
            return buried and f"is in collision: {buried}"
        worst = int(np.argmin(gaps))
        if self.tilt is None or worst < self._pairs:
            return f"is in collision: {self._clearance.describe(worst, gaps[worst])}"
        angle = self.tilt.limit - gaps[worst]
        return f"tilts the tool by {angle:.4f} rad, and must keep it under {self.tilt.limit:g}"

    def margins(self, ends: Floats, radius: float) -> Floats:
        """Enough for the joints to deviate by a radius in rad, where the free ends have that to spare."""
        margins: Floats = radius * np.linalg.norm(self.lipschitz_bounds(np.abs(ends).max(axis=0)), axis=1)
        start, goal = (self._gaps_at(end, 2 * margins) for end in ends)
        return np.minimum(margins, np.minimum(start, goal) / 2)

    def measure(self, positions: Floats, rows: Ints, which: Ints, refine_below: Floats) -> Floats:
        """Some gaps, each at a row of the positions, as `Clearance.measure` gives them."""
        return self._with_tilt(self._clearance.measure, positions, rows, which, refine_below)

    def gaps(
        self, positions: Floats, rows: Ints, which: Ints, enough: Floats, refine_below: Floats
    ) -> Floats:
        """Lower bounds on them, as `Clearance.gaps` gives them."""
        return self._with_tilt(self._clearance.gaps, positions, rows, which, enough, refine_below)

    def admits(self, position: Floats, margins: Floats) -> bool:
        """Whether one position keeps the margins."""
        gaps = self.gaps(position[None], np.zeros_like(self._all_gaps), self._all_gaps, margins, margins)
        return bool((gaps >= margins).all())

    def proves_free(self, curve: BoundedCurve, margins: Floats) -> bool:
        """Whether half of the margins is proved all along a curve. It is, if the curve keeps them whole."""
        lipschitz, intervals = self.lipschitz_bounds(curve.extent()), self._whole(curve)
        while len(intervals.rows):
            positions, loss = intervals.centres_and_losses(curve, lipschitz)
            least = margins[intervals.which]
            gaps = self.gaps(positions, intervals.rows, intervals.which, loss + least, least)
            if (gaps < least).any():
                return False
            intervals = intervals.refined(gaps < loss + least / 2)
        return True

    def clearance(self, curve: BoundedCurve, margins: Floats) -> float:
        """A Euclidean distance in joint space, rad, within which all is free round a curve that is proved."""
        lipschitz, intervals = self.lipschitz_bounds(curve.extent() + MAX_CLEARANCE), self._whole(curve)
        norms, least = np.linalg.norm(lipschitz, axis=1), MAX_CLEARANCE / CLEARANCE_ACCURACY
        while len(intervals.rows):
            positions, loss = intervals.centres_and_losses(curve, lipschitz)
            slopes, proved = norms[intervals.which], CLEARANCE_ACCURACY * margins[intervals.which] / 2
            gaps = self.gaps(positions, intervals.rows, intervals.which, loss + least * slopes, proved)
            least = float(np.min(gaps[slopes > 0] / slopes[slopes > 0], initial=least))
            if least <= 0:
                return 0.0
            intervals = intervals.refined(gaps < loss + CLEARANCE_ACCURACY * least * slopes)
        return CLEARANCE_ACCURACY * least

    def _whole(self, curve: BoundedCurve) -> _Intervals:
        half = float(curve.knots[-1]) / 2
        whole = _Intervals(np.array([half]), half, np.zeros_like(self._all_gaps), self._all_gaps)
        return whole.cut(FIRST_CUTS)

    def _gaps_at(self, position: Floats, refine_below: Floats) -> Floats:
        return self.measure(position[None], np.zeros_like(self._all_gaps), self._all_gaps, refine_below)

    def _with_tilt(
        self, of_pairs: Callable[..., Floats], positions: Floats, rows: Ints, which: Ints, *needs: Floats
    ) -> Floats:
        motions = self._linkage.link_transforms(positions)
        if self.tilt is None:
            return of_pairs(motions, rows, which, *needs)
        gaps, pair = self.tilt.limit - self.tilt.angles(motions)[rows], which < self._pairs
        gaps[pair] = of_pairs(motions, rows[pair], which[pair], *(need[pair] for need in needs))
        return gaps
