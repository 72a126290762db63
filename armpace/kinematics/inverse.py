"""Inverse kinematics: from a pose of the tool to the joint position that the arm should move to.

A solution near the present position comes first, then one on the present branch. PUMA-type arms get theirs
in closed form and the others by descent. Forward kinematics checks every answer, in `descend`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.kinematics.branches import NEAR, choose_branch, unwrap
from armpace.kinematics.descent import descend, walk
from armpace.kinematics.errors import UnreachableError
from armpace.kinematics.model import SLIDING
from armpace.kinematics.pose import Pose
from armpace.kinematics.puma import BRANCHES, puma_geometry, solve_branches
from armpace.limits import Limits

NEAR_RESTARTS = 8  # further starts round the present position, for a descent caught beside a singularity
NEAR_MISS = 0.1  # m. A descent that ends further off than this was not caught: the target is far away.
FAR_RESTARTS = 64  # further starts all over the branch; with them a refusal takes some milliseconds
DISTINCT = 1e-5  # rad. Solutions closer than this are one, reached from both sides of a singularity.


class Goal(NamedTuple):
    """A pose to reach, and how closely."""

    matrix: Floats
    tolerance: float  # m
    lever: float  # m for each rad, so that both tolerances weigh the same; 0 if orientation is free

    @classmethod
    def of(cls, pose: Pose, tolerance: float, angle_tolerance: float) -> "Goal":
        if not isinstance(pose, Pose):
            raise InputError(f"the pose must be an armpace.Pose; got {type(pose).__name__}")
        if not (0 < tolerance < math.inf and 0 < angle_tolerance < math.inf):
            raise InputError(f"tolerances must be finite and above zero; got {tolerance}, {angle_tolerance}")
        return cls(pose.matrix, tolerance, tolerance / angle_tolerance if pose.oriented else 0.0)


class Attempt(NamedTuple):
    """Where a descent ended."""

    q: Floats
    distance: float  # m
    angle: float  # rad
    miss: float  # m, the greater of the distance and the weighed angle


class Solver:
    """The inverse kinematics of one arm. It keeps nothing between calls, so threads may share it."""

    def __init__(self, model: Floats, limits: Limits) -> None:
        self._model = model
        self._geometry = puma_geometry(model)
        self._ranges = np.array([limits.position_min, limits.position_max])
        # A joint with a whole turn of travel reaches every angle: let it run free, and unwrap it afterwards.
        endless = (model[:-1, SLIDING] == 0) & (limits.position_max - limits.position_min >= math.tau)
        self._open_ranges = np.where(endless, [[-np.inf], [np.inf]], self._ranges)
        self._dice = np.random.default_rng(0).random((FAR_RESTARTS, limits.joints))  # the same every time

    def solve(self, goal: Goal, near: Floats, any_branch: bool) -> Floats:
        """The joint position for a goal, coming from `near`. See `Robot.solve`."""
        near = np.minimum(np.maximum(near, self._ranges[0]), self._ranges[1])
        best = self._first_success(goal, near, any_branch)
        if best.miss <= goal.tolerance:
            return best.q
        off = f"{best.distance:.4g} m" + (f" and {best.angle:.4g} rad" if goal.lever else "")
        if not any_branch and self._first_success(goal, near, True).miss <= goal.tolerance:
            cause = "can be reached only by flipping the shoulder, elbow or wrist; without that"
        else:
            cause = "is out of reach: within the joint limits"
        place = ", ".join(f"{coordinate:.6g}" for coordinate in goal.matrix[:3, 3])
        message = f"the pose at ({place}) {cause}, the closest found is {off} away"
        raise UnreachableError(message, best.distance, best.angle, best.q)

    def solve_all(self, goal: Goal, near: Floats) -> Floats:
        """The solution on every branch that has one within the limits, the closest to `near` first."""
        if self._geometry is None or not goal.lever:
            raise InputError(
                "all branches can be listed only for a PUMA-type arm and a pose with orientation"
            )
        solutions = np.empty((BRANCHES, len(near)))
        solve_branches(self._geometry, goal.matrix, near, solutions)
        found: list[Floats] = []
        for q in solutions:
            if unwrap(self._model, self._ranges, near, q):
                reached = self._descend(goal, q, self._ranges).miss <= goal.tolerance
                if reached and all(np.abs(q - other).max() > DISTINCT for other in found):
                    found.append(q)
        found.sort(key=lambda q: float(np.linalg.norm(q - near)))
        return np.array(found).reshape(-1, len(near))

    def _first_success(self, goal: Goal, near: Floats, any_branch: bool) -> Attempt:
        """The first attempt that reaches the goal, or else the closest."""
        failures = []
        for attempt in self._attempts(goal, near, any_branch):
            if attempt.miss <= goal.tolerance:
                return attempt
            failures.append(attempt)
        return min(failures, key=lambda attempt: attempt.miss)

    def _attempts(self, goal: Goal, near: Floats, any_branch: bool) -> Iterator[Attempt]:
        """Tries at the goal, in order of preference."""
        exact, longest = self._closed_form(goal, near, any_branch)
        if longest <= NEAR:
            yield self._descend(goal, exact, self._ranges)
        # Beside a singularity the exact answer may lie far off, and yet one within tolerance close by.
        yield from self._near_attempts(goal, near)
        if NEAR < longest < math.inf:
            yield self._descend(goal, exact, self._ranges)
        yield from self._far_attempts(goal, near, any_branch)

    def _closed_form(self, goal: Goal, near: Floats, any_branch: bool) -> tuple[Floats, float]:
        """The best closed-form solution and its longest joint move, which is infinite if there is none."""
        if self._geometry is None or not goal.lever:
            return near, math.inf
        solutions = np.empty((BRANCHES, len(near)))
        solve_branches(self._geometry, goal.matrix, near, solutions)
        row, longest = choose_branch(self._model, self._geometry, self._ranges, near, any_branch, solutions)
        return solutions[row].copy(), longest

    def _near_attempts(self, goal: Goal, near: Floats) -> Iterator[Attempt]:
        """Descents that keep every joint near, and may pass through singularities."""
        box = _within(self._ranges, near, NEAR)
        yield (first := self._descend(goal, near.copy(), box))
        if max(first.distance, min(goal.lever, 1.0) * first.angle) < NEAR_MISS:
            for shares in self._dice[:NEAR_RESTARTS]:
                yield self._descend(goal, box[0] + shares * (box[1] - box[0]), box)

    def _far_attempts(self, goal: Goal, near: Floats, any_branch: bool) -> Iterator[Attempt]:
        """Descents from the present position, then from starts ever further off that the arm can get to."""
        start = near.copy()
        for restart, shares in enumerate(self._dice):
            attempt = self._descend(goal, start.copy(), self._open_ranges, keep_branch=not any_branch)
            unwrap(self._model, self._ranges, near, attempt.q)
            yield attempt
            box = _within(self._open_ranges, near, min(math.tau, NEAR * (2 + restart / 2)))
            elsewhere = box[0] + shares * (box[1] - box[0])
            if any_branch:
                start = elsewhere
            else:
                walk(self._model, elsewhere, goal.lever, start)

    def _descend(self, goal: Goal, q: Floats, bounds: Floats, keep_branch: bool = False) -> Attempt:
        distance, angle = descend(self._model, goal.matrix, goal.lever, bounds, keep_branch, q)
        return Attempt(q, distance, angle, max(distance, goal.lever * angle))


def _within(ranges: Floats, centre: Floats, radius: float) -> Floats:
    """The part of each range, shape (2, joints), that is no further than a radius from the centre."""
    return np.array([np.maximum(ranges[0], centre - radius), np.minimum(ranges[1], centre + radius)])
