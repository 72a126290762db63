"""Inverse kinematics: from a pose of the tool to the joint position that the arm should move to.

A solution near the present position comes first, then one on the present branch. PUMA-type arms get theirs
in closed form and the others by descent. Forward kinematics checks every answer, in `descend`.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError, UnreachableError
from armpace.kinematics.branches import NEAR, choose_branch, fill_box, unwrap
from armpace.kinematics.descent import BERTH, descend
from armpace.kinematics.model import SLIDING
from armpace.kinematics.pose import Pose
from armpace.kinematics.puma import BRANCHES, solve_branches
from armpace.kinematics.puma_geometry import puma_geometry
from armpace.kinematics.singularities import clear_share
from armpace.limits import Limits
from armpace.scalars import as_number

NEAR_RESTARTS = 8  # further starts round the present position, for a descent caught beside a singularity
NEAR_MISS = 0.1  # m. A descent that ends further off than this was not caught: the target is far away.
FAR_RESTARTS = 64  # further starts all over the branch; with them a refusal takes tens of milliseconds
MOVES = 6  # random moves between those starts, enough to get out of a narrow corner of the branch
DISTINCT = 1e-5  # rad. Solutions closer than this are one, reached from both sides of a singularity.


class Goal(NamedTuple):
    """A pose to reach, and how closely."""

    matrix: Floats
    tolerance: float  # m
    lever: float  # m for each rad, so that both tolerances weigh the same; 0 if orientation is free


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
        self._dice = np.random.default_rng(0).random((FAR_RESTARTS, MOVES, limits.joints))  # always the same
        # Only some poses need these kernels. Loading them now keeps that pause out of a live run.
        anywhere = np.zeros(limits.joints)
        unwrap(model, _box(self._ranges, anywhere, NEAR), anywhere, anywhere)

    def solve(
        self, pose: Pose, near: Floats, tolerance: float, angle_tolerance: float, any_branch: bool
    ) -> Floats:
        """See `Robot.solve`. It may change `near`."""
        goal = _goal(pose, tolerance, angle_tolerance)
        best = self._search(goal, near, any_branch)
        if best.miss <= tolerance:
            return best.q
        if not any_branch and self._search(goal, near, True).miss <= tolerance:
            cause = "was reached only by flipping the shoulder, elbow or wrist; without that"
        else:
            cause = "is out of reach: within the joint limits"
        place = ", ".join(f"{coordinate:.6g}" for coordinate in pose.position)
        off = f"{best.distance:.4g} m" + (f" and {best.angle:.4g} rad" if pose.oriented else "")
        message = f"the pose at ({place}) {cause}, the closest found is {off} away"
        raise UnreachableError(message, best.distance, best.angle, best.q)

    def solve_all(self, pose: Pose, near: Floats, tolerance: float) -> Floats:
        """The solution on every branch that has one within the limits, the closest to `near` first."""
        goal = _goal(pose, tolerance, tolerance)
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

    def _search(self, goal: Goal, near: Floats, any_branch: bool) -> Attempt:
        """The first attempt that reaches the goal, or else the closest."""
        exact, longest = self._closed_form(goal, near, any_branch)
        if longest <= NEAR and (best := self._descend(goal, exact, self._ranges)).miss <= goal.tolerance:
            return best
        # Even if there is an exact answer far off: beside a singularity, one within tolerance may be near.
        box = _box(self._ranges, near, NEAR)
        best = self._descend(goal, near.copy(), box)
        if best.miss <= goal.tolerance:
            return best
        attempts = self._far_attempts(goal, near, any_branch)
        if longest < math.inf:
            attempts = chain([self._descend(goal, exact.copy(), self._ranges)], attempts)
        elif max(best.distance, min(goal.lever, 1.0) * best.angle) < NEAR_MISS:
            attempts = chain(self._near_attempts(goal, box), attempts)
        for attempt in attempts:
            if attempt.miss <= goal.tolerance:
                return attempt
            best = attempt if attempt.miss < best.miss else best
        return best

    def _closed_form(self, goal: Goal, near: Floats, any_branch: bool) -> tuple[Floats, float]:
        """The best closed-form solution and its longest joint move, which is infinite if there is none."""
        if self._geometry is None or not goal.lever:
            return near, math.inf
        solutions = np.empty((BRANCHES, len(near)))
        solve_branches(self._geometry, goal.matrix, near, solutions)
        row, longest = choose_branch(self._model, self._geometry, self._ranges, near, any_branch, solutions)
        return solutions[row], longest

    def _near_attempts(self, goal: Goal, box: Floats) -> Iterator[Attempt]:
        """Descents that keep every joint near, and may pass through singularities."""
        for shares in self._dice[:NEAR_RESTARTS, 0]:
            yield self._descend(goal, box[0] + shares * (box[1] - box[0]), box)

    def _far_attempts(self, goal: Goal, near: Floats, any_branch: bool) -> Iterator[Attempt]:
        """Descents from the present position, then from starts ever further off that the arm can get to."""
        start, oriented = near.copy(), goal.lever > 0
        # After the closed form, descents have little to find but the distance for the error.
        restarts = NEAR_RESTARTS if self._geometry is not None and oriented else FAR_RESTARTS
        for restart in range(restarts):
            attempt = self._descend(goal, start.copy(), self._open_ranges, keep_branch=not any_branch)
            unwrap(self._model, self._ranges, near, attempt.q)
            yield attempt
            low, high = _box(self._open_ranges, near, min(math.tau, NEAR * (2 + restart / 2)))
            for elsewhere in low + self._dice[restart] * (high - low):
                clear = 1.0 if any_branch else clear_share(self._model, start, elsewhere, oriented, BERTH)
                # Stopping well short of a singularity leaves room for the next move.
                start += (clear if clear == 1 else clear / 2) * (elsewhere - start)

    def _descend(self, goal: Goal, q: Floats, bounds: Floats, keep_branch: bool = False) -> Attempt:
        distance, angle = descend(
            self._model, goal.matrix, goal.tolerance, goal.lever, bounds, keep_branch, q
        )
        return Attempt(q, distance, angle, max(distance, goal.lever * angle))


def _goal(pose: Pose, tolerance: float, angle_tolerance: float) -> Goal:
    if not isinstance(pose, Pose):
        raise InputError(f"the pose must be an armpace.Pose; got {type(pose).__name__}")
    tolerance = as_number(tolerance, "tolerance")
    lever = tolerance / as_number(angle_tolerance, "angle_tolerance")
    return Goal(pose.matrix, tolerance, lever if pose.oriented else 0.0)


def _box(ranges: Floats, centre: Floats, radius: float) -> Floats:
    """The part of each range, shape (2, joints), within a radius of the centre, which is moved into them."""
    box = np.empty(ranges.shape)
    fill_box(ranges, centre, radius, box)
    return box
