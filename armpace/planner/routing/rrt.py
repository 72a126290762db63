"""Sampling-based search for a free polyline: RRT, RRT-Connect and shortcutting.

After Myhre (2011, §2.1, §2.4 and §2.5). Every edge is proved free, not sampled. Edges have a direction, since
a joint may be one that only goes forward.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from armpace.numerics.arrays import Flags, Floats
from armpace.planner.routing.free_space import BoundedCurve, FreeSpace
from armpace.robot import Robot
from armpace.trajectory import Trajectory

Expired: TypeAlias = Callable[[], bool]  # says when to give up

PRISMATIC_REACH = 1.0  # m that a prismatic joint with no limit may go beyond both ends
MIN_WEIGHT = 0.3  # of a joint in distances; at less, the wrist spins for nothing
PROJECTED_TILT = 0.5  # fraction of the tilt limit to which samples are projected
MOTION_MARGIN = 0.25  # fraction of the margins asked of a trajectory; its polyline is sure to have twice that
GRAVITY_SAMPLES = np.linspace(0, 1, 9)[:, None, None]  # where along an edge the arm must hold its own weight

MAX_EDGE = 0.4  # rad of the joint with the greatest weight
GOAL_BIAS = 0.2  # fraction of a single tree's samples that it draws about the goal

SHORTCUTS = 200  # that are tried
OVERHANG = 0.15  # fraction of the length beyond each end from which a shortcut's ends are drawn too
MIN_SAVING = 0.005  # fraction of the length that a shortcut must save, as it adds a corner and costs a proof


def sampling_bounds(robot: Robot, ends: Floats, turns: float = 0.5) -> tuple[Floats, Floats]:
    """The least and greatest positions within the limits, and within so many turns of the ends."""
    prismatic = np.array([joint.prismatic for joint in robot.chain.joints] if robot.chain else False)
    low, high = robot.limits.position_min, robot.limits.position_max
    reach = np.where(np.isfinite(high - low), np.inf, PRISMATIC_REACH)
    beyond = np.where(prismatic, reach, 2 * math.pi * turns)
    return np.maximum(low, ends.min(axis=0) - beyond), np.minimum(high, ends.max(axis=0) + beyond)


class SearchSpace:
    """One round of search: where to sample, the metric, and which moves are allowed.

    Attributes:
        margins: What each gap must keep for the joints to deviate by `radius`, rad; see `FreeSpace`.
        forward_only: The indices of the joints that may not go back, and so stay between the ends.
        low: The least position to look at, within so many `turns` of the ends.
        high: The greatest.
        weights: What a rad of each joint counts for in a distance, up to 1.
    """

    def __init__(
        self, ends: Floats, free: FreeSpace, radius: float, turns: float, random: Generator, expired: Expired
    ) -> None:
        self.free, self.random, self.expired = free, random, expired
        self.margins = free.margins(ends, radius)
        self.low, self.high = sampling_bounds(free.robot, ends, turns)
        self.forward_only = np.flatnonzero(free.robot.limits.velocity_min == 0)
        self.low[self.forward_only], self.high[self.forward_only] = ends[:, self.forward_only]
        lipschitz = free.lipschitz_bounds(np.abs(ends).max(axis=0)).max(axis=0, initial=np.finfo(float).tiny)
        self.weights: Floats = np.maximum(lipschitz / lipschitz.max(), MIN_WEIGHT)

    def distances(self, steps: Floats) -> Floats:
        """The weighted length of each step."""
        scaled = steps * self.weights
        lengths: Floats = np.sqrt(np.vecdot(scaled, scaled))
        return lengths

    def goes_back(self, steps: Floats) -> Flags:
        """Whether each step takes a forward-only joint backwards."""
        return np.asarray((steps[:, self.forward_only] < 0).any(axis=1))

    def sample(self) -> Floats:
        """A random position."""
        return self.project(self.random.uniform(self.low, self.high))

    def project(self, position: Floats) -> Floats:
        """A position near this one that is likely to meet any tilt limit, as few do by chance."""
        if (tilt := self.free.tilt) is None:
            return position
        return tilt.project_within(position, PROJECTED_TILT * tilt.limit).clip(self.low, self.high)

    def is_free(self, *points: Floats) -> bool:
        """Whether the straight moves from each point to the next are allowed, and proved free."""
        polyline = np.array(points)
        if self.goes_back(polyline[1:] - polyline[:-1]).any() or not self._can_hold(polyline):
            return False
        return self.free.proves_free(BoundedCurve.polyline(polyline), self.margins)

    def is_motion_free(self, trajectory: Trajectory) -> bool:
        """Whether a motion is proved free. It may use up most of the margins, which were kept for that."""
        if not trajectory.duration:
            return True
        return self.free.proves_free(BoundedCurve.of_trajectory(trajectory), MOTION_MARGIN * self.margins)

    def _can_hold(self, polyline: Floats) -> bool:
        """Samples are enough here: this only guides the search, and `retime` makes the exact check."""
        if not (robot := self.free.robot).torque_limited:
            return True
        torque = robot.torque(polyline[:-1] + GRAVITY_SAMPLES * (polyline[1:] - polyline[:-1]))
        low, high = robot.torque_bounds(0.0)
        return bool(((low < torque) & (torque < high)).all())


class _RandomTree:
    """Positions, each but the root joined to an earlier one by a move that is proved free.

    The arm moves away from the root if `direction` is 1, and towards it if that is -1.
    """

    def __init__(self, root: Floats, search: SearchSpace, direction: int = 1) -> None:
        self._search, self._direction = search, direction
        self._nodes = root[None].copy()
        self._parents = [-1]

    def __len__(self) -> int:
        return len(self._parents)

    @property
    def newest(self) -> Floats:
        node: Floats = self._nodes[len(self) - 1]
        return node

    def extend(self, target: Floats) -> bool:
        """Try one step towards a target, from the nearest node."""
        return self._step(self._nearest(target), target)

    def connect(self, target: Floats) -> bool:
        """Step towards a target until blocked or there, and say whether it is there."""
        node, left = self._nearest(target), np.inf
        while self._step(node, target):
            node, before, left = len(self) - 1, left, float(self._search.distances(target - self.newest))
            if left == 0 or left > before - MAX_EDGE / 4:  # projection can undo a step
                break
        return left == 0

    def branch(self) -> Floats:
        """The positions from the root to the newest node."""
        chain = [len(self) - 1]
        while chain[-1]:
            chain.append(self._parents[chain[-1]])
        return self._nodes[chain[::-1]]

    def _nearest(self, target: Floats) -> int:
        """Of the nodes that can be joined to a target without going back. The root always can."""
        search, steps = self._search, self._direction * (target - self._nodes[: len(self)])
        return int(np.argmin(np.where(search.goes_back(steps), np.inf, search.distances(steps))))

    def _step(self, node: int, target: Floats) -> bool:
        search, here = self._search, self._nodes[node]
        if (distance := search.distances(target - here)) > MAX_EDGE:
            target = search.project(here + (target - here) * (MAX_EDGE / distance))
        move = (here, target)[:: self._direction]
        if not (search.free.admits(target, search.margins) and search.is_free(*move)):
            return False
        if len(self) == len(self._nodes):
            self._nodes = np.concatenate((self._nodes, self._nodes))
        self._nodes[len(self)] = target
        self._parents.append(node)
        return True


def rrt_connect(start: Floats, goal: Floats, search: SearchSpace, samples: int) -> Floats | None:
    """A free polyline, if so many samples find one. The smaller tree explores, and the other runs to it."""
    outward, inward = _RandomTree(start, search), _RandomTree(goal, search, direction=-1)
    for _ in range(samples):
        if search.expired():
            break
        smaller, larger = sorted((outward, inward), key=len)
        if smaller.extend(search.sample()) and larger.connect(smaller.newest):
            return np.concatenate((outward.branch(), inward.branch()[-2::-1]))
    return None


def rrt(start: Floats, goal: Floats, search: SearchSpace, samples: int) -> Floats | None:
    """The same with one tree, which looks from each new node for a straight way to the goal."""
    tree = _RandomTree(start, search)
    for _ in range(samples):
        if search.expired():
            break
        target = search.sample()
        if search.random.random() < GOAL_BIAS:
            target = goal + search.random.random() * (target - goal) / 2
        if tree.extend(target) and search.is_free(tree.newest, goal):
            return np.vstack((tree.branch(), goal))
    return None


def shorten(points: Floats, search: SearchSpace) -> Floats:
    """A free polyline with the same ends that is no longer, and has few corners."""
    points = _prune(points, search)
    for _ in range(SHORTCUTS):
        if len(points) == 2 or search.expired():
            break
        points = _shortcut(points, search)
    return _prune(points, search)


def _prune(points: Floats, search: SearchSpace) -> Floats:
    """Without the corners that a straight move can skip."""
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        skips = range(len(points) - 1, here + 1, -1)
        free = (far for far in skips if not search.expired() and search.is_free(points[here], points[far]))
        kept.append(next(free, here + 1))
    return points[kept]


def _shortcut(points: Floats, search: SearchSpace) -> Floats:
    """Straightened between two random places, if that is free and saves enough.

    Half the time only one joint is straightened, since a wrist may wander where the arm has to go round.
    """
    along = np.append(0.0, search.distances(np.diff(points, axis=0)).cumsum())
    # Draws beyond the ends fall on them, which adds no corner.
    leave, join = np.sort(search.random.uniform(-OVERHANG, 1 + OVERHANG, 2)).clip(0, 1) * along[-1]
    joint = search.random.integers(2 * points.shape[1])
    if not len(corners := along[(leave < along) & (along < join)]):
        return points
    places = np.array([leave, *corners, join])
    part = np.transpose([np.interp(places, along, values) for values in points.T])
    if joint < points.shape[1]:
        part[1:-1, joint] = np.interp(corners, [leave, join], part[[0, -1], joint])
    else:
        part = part[[0, -1]]
    saved = join - leave - search.distances(np.diff(part, axis=0)).sum()
    if saved < MIN_SAVING * along[-1] or not search.is_free(*part):
        return points
    return np.vstack((points[along < leave], part, points[along > join]))
