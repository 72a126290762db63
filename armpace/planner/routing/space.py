"""The free part of joint space, and proofs that whole curves lie in it (Myhre 2011, §2.2).

No gap can shrink faster than its levers allow. So a gap measured in the middle of a stretch of a curve holds
good for all of the stretch, less the levers times the joints' travel. Where that leaves too little, the
stretch is cut up, for that gap alone. The thesis measures the levers in one posture; these hold in all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armpace.collision.clearance import Clearance
from armpace.collision.linkage import Linkage, Tilt
from armpace.kinematics.shapes import Scene
from armpace.numerics.arrays import Flags, Floats, Ints
from armpace.planner.routing.curve import Curve
from armpace.robot import Robot

LEAST_GAP = 1e-4  # m or rad at the start and goal. Proofs take time in inverse proportion to it.
CUTS = 3  # parts of a stretch that is cut; with two, there are too many rounds of small arrays
FIRST_CUTS = 6
WIDEST = 0.5  # rad; no greater clearance is reported
SHARP = 0.9  # the clearance that is reported, as a share of the least that was measured


class _Stretches(NamedTuple):
    """Stretches of equal length, and the gaps that are still to be proved on each."""

    centres: Floats
    half: float
    rows: Ints  # which stretch
    which: Ints  # which gap

    def cut(self, parts: int) -> "_Stretches":
        used, rows = np.unique(self.rows, return_inverse=True)
        half = self.half / parts
        centres = self.centres[used, None] + half * np.arange(1 - parts, parts, 2)
        rows = rows[:, None] * parts + np.arange(parts)
        return _Stretches(centres.ravel(), half, rows.ravel(), self.which.repeat(parts))


class Space:
    """The gaps that must stay open: one for each pair of shapes, m, and then any to the tilt limit, rad.

    A `room` has a value above zero for each gap. What is accepted with it keeps at least half of it.
    """

    def __init__(self, robot: Robot, scene: Scene, tilt: Tilt | None = None) -> None:
        self.robot, self.tilt = robot, tilt
        self._linkage = Linkage(robot.model)
        self._clearance = Clearance(self._linkage, scene)
        self._pairs = len(self._clearance.pairs)
        self._every = np.arange(self._pairs + (tilt is not None))

    def levers(self, extent: Floats) -> Floats:
        """The most that each gap changes for each rad of each joint, with none beyond `extent` from 0."""
        levers = self._clearance.jacobian_bounds(extent)
        return levers if self.tilt is None else np.vstack((levers, self.tilt.jacobian_bounds))

    def fault(self, position: Floats) -> str | None:
        """Why a route can neither start nor end here, if so. Only this sees one shape wholly in another.

        That is enough, since no motion can put one there without their surfaces meeting on the way.
        """
        gaps = self._gaps_at(position, np.full(len(self._every), LEAST_GAP))
        if not (gaps < LEAST_GAP).any():
            buried = self._clearance.containment(self._linkage.link_transforms(position[None]))
            return buried and f"is in collision: {buried}"
        worst = int(np.argmin(gaps))
        if self.tilt is None or worst < self._pairs:
            return f"is in collision: {self._clearance.describe(worst, gaps[worst])}"
        angle = self.tilt.limit - gaps[worst]
        return f"tilts the tool by {angle:.4f} rad, and must keep it under {self.tilt.limit:g}"

    def room(self, ends: Floats, radius: float) -> Floats:
        """Enough for the joints to stray by a radius in rad, where the free ends have that to spare."""
        room: Floats = radius * np.linalg.norm(self.levers(np.abs(ends).max(axis=0)), axis=1)
        start, goal = (self._gaps_at(end, 2 * room) for end in ends)
        return np.minimum(room, np.minimum(start, goal) / 2)

    def measure(self, positions: Floats, rows: Ints, which: Ints, scant: Floats) -> Floats:
        """Some gaps, each at a row of the positions, as `Clearance.measure` gives them."""
        return self._with_tilt(self._clearance.measure, positions, rows, which, scant)

    def gaps(self, positions: Floats, rows: Ints, which: Ints, ample: Floats, scant: Floats) -> Floats:
        """Lower bounds on them, as `Clearance.gaps` gives them."""
        return self._with_tilt(self._clearance.gaps, positions, rows, which, ample, scant)

    def admits(self, position: Floats, room: Floats) -> bool:
        """Whether one position has the room."""
        gaps = self.gaps(position[None], np.zeros_like(self._every), self._every, room, room)
        return bool((gaps >= room).all())

    def proves(self, curve: Curve, room: Floats) -> bool:
        """Whether half the room is proved for every point of a curve. It is, if the curve has all of it."""
        levers, stretches = self.levers(curve.extent()), self._whole(curve)
        while len(stretches.rows):
            positions, loss = _survey(curve, stretches, levers)
            least = room[stretches.which]
            gaps = self.gaps(positions, stretches.rows, stretches.which, loss + least, least)
            if (gaps < least).any():
                return False
            stretches = _unproved(stretches, gaps < loss + least / 2)
        return True

    def clearance(self, curve: Curve, room: Floats) -> float:
        """A Euclidean distance in joint space, rad, within which all is free round a curve that is proved."""
        levers, stretches = self.levers(curve.extent() + WIDEST), self._whole(curve)
        steepest, least = np.linalg.norm(levers, axis=1), WIDEST / SHARP
        while len(stretches.rows):
            positions, loss = _survey(curve, stretches, levers)
            slopes, sure = steepest[stretches.which], SHARP * room[stretches.which] / 2
            gaps = self.gaps(positions, stretches.rows, stretches.which, loss + least * slopes, sure)
            least = float(np.min(gaps[slopes > 0] / slopes[slopes > 0], initial=least))
            if least <= 0:
                return 0.0
            stretches = _unproved(stretches, gaps < loss + SHARP * least * slopes)
        return SHARP * least

    def _whole(self, curve: Curve) -> _Stretches:
        half = float(curve.knots[-1]) / 2
        return _Stretches(np.array([half]), half, np.zeros_like(self._every), self._every).cut(FIRST_CUTS)

    def _gaps_at(self, position: Floats, scant: Floats) -> Floats:
        return self.measure(position[None], np.zeros_like(self._every), self._every, scant)

    def _with_tilt(
        self, of_pairs: Callable[..., Floats], positions: Floats, rows: Ints, which: Ints, *needs: Floats
    ) -> Floats:
        motions = self._linkage.link_transforms(positions)
        if self.tilt is None:
            return of_pairs(motions, rows, which, *needs)
        gaps, pair = self.tilt.limit - self.tilt.angles(motions)[rows], which < self._pairs
        gaps[pair] = of_pairs(motions, rows[pair], which[pair], *(need[pair] for need in needs))
        return gaps


def _survey(curve: Curve, stretches: _Stretches, levers: Floats) -> tuple[Floats, Floats]:
    """The position in the middle of each stretch, and the most that each gap loses away from there."""
    travel = curve.travel(stretches.centres, stretches.half)
    return curve.at(stretches.centres), np.vecdot(levers[stretches.which], travel[stretches.rows])


def _unproved(stretches: _Stretches, doubtful: Flags) -> _Stretches:
    return stretches._replace(rows=stretches.rows[doubtful], which=stretches.which[doubtful]).cut(CUTS)
