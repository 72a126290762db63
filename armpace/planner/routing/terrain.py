"""Free space as a search sees it: where to look, how far apart things are, and which moves are allowed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.routing.curve import Curve
from armpace.planner.routing.space import Space
from armpace.robot import Robot
from armpace.trajectory import Trajectory

SLIDE = 1.0  # m that a sliding joint with no limit may go beyond both ends
LIGHTEST = 0.3  # a joint's least weight in distances; at less, the wrist spins for nothing
RIGHTED = 0.5  # share of the tilt limit to which samples are brought back
LAST_ROOM = 0.25  # share of the room asked of a timed motion; its polyline is sure to have twice that
HOLDING = np.linspace(0, 1, 9)[:, None, None]  # where along a move the arm must bear its own weight


def surroundings(robot: Robot, ends: Floats, turns: float = 0.5) -> tuple[Floats, Floats]:
    """The least and greatest positions within the limits, and within so many turns of the ends."""
    sliding = np.array([joint.prismatic for joint in robot.chain.joints] if robot.chain else False)
    low, high = robot.limits.position_min, robot.limits.position_max
    beyond = np.where(sliding, np.where(np.isfinite(high - low), np.inf, SLIDE), 2 * math.pi * turns)
    return np.maximum(low, ends.min(axis=0) - beyond), np.minimum(high, ends.max(axis=0) + beyond)


@dataclass(frozen=True, eq=False)
class Terrain:
    """One round of search.

    Attributes:
        room: What each gap must keep; see `Space`.
        low: The least position to look at.
        high: The greatest.
        weights: What a rad of each joint counts for in a distance, up to 1.
        expired: Says when to give up.
    """

    space: Space
    room: Floats
    low: Floats
    high: Floats
    weights: Floats
    random: np.random.Generator
    expired: Callable[[], bool]

    @classmethod
    def around(
        cls,
        ends: Floats,
        space: Space,
        radius: float,
        turns: float,
        random: np.random.Generator,
        expired: Callable[[], bool],
    ) -> "Terrain":
        """Within so many turns of the ends, with room to stray by a radius in rad."""
        levers = space.levers(np.abs(ends).max(axis=0)).max(axis=0, initial=np.finfo(float).tiny)
        weights = np.maximum(levers / levers.max(), LIGHTEST)
        low, high = surroundings(space.robot, ends, turns)
        return cls(space, space.room(ends, radius), low, high, weights, random, expired)

    def distances(self, steps: Floats) -> Floats:
        scaled = steps * self.weights
        lengths: Floats = np.sqrt(np.vecdot(scaled, scaled))
        return lengths

    def sample(self) -> Floats:
        return self.righted(self.random.uniform(self.low, self.high))

    def righted(self, position: Floats) -> Floats:
        """A position near this one that is likely to meet any tilt limit, as few do by chance."""
        if (tilt := self.space.tilt) is None:
            return position
        return tilt.project_within(position, RIGHTED * tilt.limit).clip(self.low, self.high)

    def allows(self, *points: Floats) -> bool:
        """Whether the straight moves from each point to the next are proved free."""
        polyline = np.array(points)
        return self._bearable(polyline) and self.space.proves(Curve.straight(polyline), self.room)

    def clears(self, trajectory: Trajectory) -> bool:
        """Whether a motion is proved free. It may use up most of the room, which was kept for that."""
        return not trajectory.duration or self.space.proves(Curve.timed(trajectory), LAST_ROOM * self.room)

    def _bearable(self, polyline: Floats) -> bool:
        """Samples are enough here: this only steers the search, and timing makes the exact check."""
        if not (robot := self.space.robot).torque_limited:
            return True
        torque = robot.torque(polyline[:-1] + HOLDING * (polyline[1:] - polyline[:-1]))
        low, high = robot.torque_bounds(0.0)
        return bool(((low < torque) & (torque < high)).all())
