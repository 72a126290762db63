"""Rapidly-exploring random trees, from one end or both (Myhre 2011, §2.1 and §2.4)."""

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.planner.routing.terrain import Terrain

STEP = 0.4  # rad of the heaviest joint: the longest edge
GOAL_BIAS = 0.2  # share of a single tree's samples that it draws about the goal


class Tree:
    """Positions, each but the root joined to an earlier one by a move that is proved free."""

    def __init__(self, root: Floats, terrain: Terrain) -> None:
        self._terrain = terrain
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
            node, before, left = len(self) - 1, left, float(self._terrain.distances(target - self.newest))
            if left == 0 or left > before - STEP / 4:  # righting the tool can undo a step
                break
        return left == 0

    def branch(self) -> Floats:
        """The positions from the root to the newest node."""
        chain = [len(self) - 1]
        while chain[-1]:
            chain.append(self._parents[chain[-1]])
        return self._nodes[chain[::-1]]

    def _nearest(self, target: Floats) -> int:
        return int(np.argmin(self._terrain.distances(self._nodes[: len(self)] - target)))

    def _step(self, node: int, target: Floats) -> bool:
        terrain, here = self._terrain, self._nodes[node]
        if (distance := terrain.distances(target - here)) > STEP:
            target = terrain.righted(here + (target - here) * (STEP / distance))
        if not (terrain.space.admits(target, terrain.room) and terrain.allows(here, target)):
            return False
        if len(self) == len(self._nodes):
            self._nodes = np.concatenate((self._nodes, self._nodes))
        self._nodes[len(self)] = target
        self._parents.append(node)
        return True


def two_trees(start: Floats, goal: Floats, terrain: Terrain, samples: int) -> Floats | None:
    """A free polyline, if so many samples find one. The smaller tree explores, and the other runs to it."""
    outward, inward = Tree(start, terrain), Tree(goal, terrain)
    for _ in range(samples):
        if terrain.expired():
            break
        smaller, larger = sorted((outward, inward), key=len)
        if smaller.extend(terrain.sample()) and larger.connect(smaller.newest):
            return np.concatenate((outward.branch(), inward.branch()[-2::-1]))
    return None


def one_tree(start: Floats, goal: Floats, terrain: Terrain, samples: int) -> Floats | None:
    """The same with one tree, which looks from each new node for a straight way to the goal."""
    tree = Tree(start, terrain)
    for _ in range(samples):
        if terrain.expired():
            break
        target = terrain.sample()
        if terrain.random.random() < GOAL_BIAS:
            target = goal + terrain.random.random() * (target - goal) / 2
        if tree.extend(target) and terrain.allows(tree.newest, goal):
            return np.vstack((tree.branch(), goal))
    return None
