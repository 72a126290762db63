"""Inverse kinematics: from a pose of the tool to the joint position that the arm should move to.

A solution near the present position comes first, then one on the present branch. PUMA-type arms get theirs
in closed form and the others by damped least squares, which also copes with singular starts and loose
tolerances. Any arm with six revolute joints can list all its solutions: for a flip, and for a pose that least
squares has missed. Forward kinematics checks every answer, in `damped_least_squares`.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from armpace.core.arguments import as_number
from armpace.errors import InputError, UnreachableError
from armpace.kinematics import branches, least_squares
from armpace.kinematics.arm_types import puma_geometry, ur_geometry
from armpace.kinematics.branches import NEAR, choose_branch, refine, solve_puma_branches, solve_ur_branches
from armpace.kinematics.elimination import PERTURBATIONS, Elimination, has_branches
from armpace.kinematics.forward import forward_kinematics
from armpace.kinematics.least_squares import MIN_CHECK_STEP, SINGULARITY_MARGIN, nonsingular_fraction
from armpace.kinematics.model import prismatic_joints
from armpace.kinematics.pose import Pose
from armpace.limits import Limits
from armpace.numerics.arrays import Floats

NEAR_RESTARTS = 8  # further starts round the present position, for a solve caught beside a singularity
NEAR_MISS = 0.1  # m. A solve that ends further off than this was not caught: the target is far away.
FAR_RESTARTS = 64  # further starts all over the branch; with them a refusal takes tens of milliseconds
MOVES = 6  # random moves between those starts, enough to get out of a narrow corner of the branch
# rad, roughly. Nearer to a singularity than this, rounding in a robot file can put the arm on either side.
AMBIGUOUS_SIDE = 0.005


class Goal(NamedTuple):
    """A pose to reach, and how closely."""

    matrix: Floats
    tolerance: float  # m
    angle_weight: float  # m for each rad, so that both tolerances count alike; 0 if orientation is free


class Attempt(NamedTuple):
    """Where a least-squares solve ended."""

    q: Floats
    distance: float  # m
    angle: float  # rad
    residual: float  # m, the greater of the distance and the weighted angle


class InverseKinematics:
    """The inverse kinematics of one arm. It keeps nothing between calls, so threads may share it."""

    def __init__(self, model: Floats, limits: Limits) -> None:
        self._model = model
        self._puma = puma_geometry(model)
        self._geometry = ur_geometry(model) if self._puma is None else self._puma
        self._solve_branches = solve_ur_branches if self._puma is None else solve_puma_branches
        self._has_branches = has_branches(model)
        self._ranges = np.array([limits.position_min, limits.position_max])
        # A joint with a whole turn of travel reaches every angle: let it run free, and unwrap it afterwards.
        full_turn = ~prismatic_joints(model) & (limits.position_max - limits.position_min >= math.tau)
        self._unwrapped_ranges = np.where(full_turn, [[-np.inf], [np.inf]], self._ranges)
        self._draws = np.random.default_rng(0).random((FAR_RESTARTS, MOVES, limits.joints))  # repeatable
        self._warm_up()

    def solve(
        self, pose: Pose, near: Floats, tolerance: float, angle_tolerance: float, any_branch: bool
    ) -> Floats:
        """See `Robot.solve`. It may change `near`."""
        goal = _goal(pose, tolerance, angle_tolerance)
        best = self._best_attempt(goal, near, any_branch)
        if best.residual <= tolerance:
            return best.q
        if not any_branch and self._best_attempt(goal, near, True).residual <= tolerance:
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
        if not self._has_branches:
            raise InputError(
                "all branches can be listed only for an arm with six revolute joints that move the tool in "
                "every direction; use solve"
            )
        if not goal.angle_weight:
            raise InputError("all branches can be listed only for a pose with orientation; use solve")
        return self._solutions(goal, near)

    def _warm_up(self) -> None:
        """Only some poses need these. Loading them now keeps that pause out of a live run."""
        q = np.zeros(self._ranges.shape[1])
        branches.unwrap(self._model, _box(self._ranges, q, NEAR), q, q)
        if self._has_branches:
            goal = _goal(Pose(np.zeros(3)), 1.0, 1.0)
            self._refine(goal, q, self._branches(goal, q))
            self._same_branch(q, q)

    def _solutions(self, goal: Goal, near: Floats) -> Floats:
        """All that reach an oriented goal within the limits, the closest to `near` first."""
        # At a singularity solutions may form a continuum, and the one that the arm is at should stand for it.
        here = self._attempt(goal, near.copy(), np.array([near, near]))  # the bounds hold it still
        known = [here.q] if here.residual <= goal.tolerance else []
        found = self._refine(goal, near, np.vstack((*known, self._branches(goal, near))))
        # Beside a singularity, rounded angles in a robot file can defeat even an arm's closed form.
        if not len(found) or self._geometry is None:
            roots = (elimination.roots(goal.matrix) for elimination in self._eliminations)
            found = self._refine(goal, near, np.vstack((*known, *roots)))
        return found

    @cached_property
    def _eliminations(self) -> list[Elimination]:
        return [Elimination(self._model, size) for size in PERTURBATIONS]

    def _branches(self, goal: Goal, near: Floats) -> Floats:
        """The closed form's unchecked solutions, one a row; none if the arm has no closed form."""
        if self._geometry is None:
            return np.empty((0, len(near)))
        solutions = np.empty((branches.BRANCHES, len(near)))
        self._solve_branches(self._geometry, goal.matrix, near, solutions)
        return solutions

    def _refine(self, goal: Goal, near: Floats, roots: Floats) -> Floats:
        count = refine(self._model, goal.matrix, goal.tolerance, goal.angle_weight, self._ranges, near, roots)
        return roots[np.argsort(np.linalg.norm(roots[:count] - near, axis=1), kind="stable")]

    def _best_attempt(self, goal: Goal, near: Floats, any_branch: bool) -> Attempt:
        """The first attempt that reaches the goal, or else the closest."""
        exact, longest = self._closed_form(goal, near, any_branch)
        if longest <= NEAR and (best := self._attempt(goal, exact, self._ranges)).residual <= goal.tolerance:
            return best
        # Even if there is an exact answer far off: beside a singularity, one within tolerance may be near.
        box = _box(self._ranges, near, NEAR)
        best = self._attempt(goal, near.copy(), box)
        if best.residual <= goal.tolerance:
            return best
        far = self._far_attempts(goal, near, any_branch)
        listed = self._listed_attempts(goal, near, any_branch)
        # Where a singularity leaves a choice on the present branch, least squares makes it.
        attempts = chain(listed, far) if any_branch else chain(far, listed)
        if longest < math.inf:
            attempts = chain([self._attempt(goal, exact.copy(), self._ranges)], attempts)
        elif max(best.distance, min(goal.angle_weight, 1.0) * best.angle) < NEAR_MISS:
            attempts = chain(self._near_attempts(goal, box), attempts)
        for attempt in attempts:
            if attempt.residual <= goal.tolerance:
                return attempt
            best = attempt if attempt.residual < best.residual else best
        return best

    def _closed_form(self, goal: Goal, near: Floats, any_branch: bool) -> tuple[Floats, float]:
        """A PUMA-type arm's best solution and its longest joint move, which is infinite if there is none."""
        if self._puma is None or not goal.angle_weight:
            return near, math.inf
        solutions = self._branches(goal, near)
        row, longest = choose_branch(self._model, self._puma, self._ranges, near, any_branch, solutions)
        return solutions[row], longest

    def _listed_attempts(self, goal: Goal, near: Floats, any_branch: bool) -> Iterator[Attempt]:
        """Those of all the solutions that the arm may move to, the closest first."""
        if self._has_branches and goal.angle_weight:
            for q in self._solutions(goal, near):
                if any_branch or np.abs(q - near).max() <= NEAR or self._same_branch(near, q):
                    yield self._attempt(goal, q, self._ranges)

    def _same_branch(self, start: Floats, end: Floats) -> bool:
        """Whether two positions are certainly on one branch."""
        if self._geometry is not None:
            return branches.same_branch(self._geometry, start, end, branches.ON_SINGULARITY)
        # No sign tells the branches of other arms apart, but a line that meets no singularity keeps to one.
        return nonsingular_fraction(self._model, start, end, True, MIN_CHECK_STEP) == 1

    def _flipped(self, goal: Goal, start: Floats, end: Floats) -> bool:
        """Whether two positions are certainly on different branches, and too far apart for that to pass."""
        if not (self._has_branches and goal.angle_weight) or np.abs(end - start).max() <= NEAR:
            return False
        if self._geometry is not None:
            return not branches.same_branch(self._geometry, start, end, AMBIGUOUS_SIDE)
        jacobians = np.empty((2, 6, 6))
        for q, twists in zip((start, end), jacobians, strict=True):
            forward_kinematics(self._model, q, np.empty((4, 4)), twists)
        opposite = np.linalg.det(jacobians).prod() < 0
        return bool(opposite and np.linalg.svdvals(jacobians).min() > AMBIGUOUS_SIDE)

    def _near_attempts(self, goal: Goal, box: Floats) -> Iterator[Attempt]:
        """Solves that keep every joint near, and may pass through singularities."""
        low, high = box
        for start in low + self._draws[:NEAR_RESTARTS, 0] * (high - low):
            yield self._attempt(goal, start, box)

    def _far_attempts(self, goal: Goal, near: Floats, any_branch: bool) -> Iterator[Attempt]:
        """Solves from the present position, then from starts ever further off that the arm can get to."""
        start, oriented = near.copy(), goal.angle_weight > 0
        # After the closed form, restarts have little to find but the distance for the error.
        restarts = NEAR_RESTARTS if self._puma is not None and oriented else FAR_RESTARTS
        for restart in range(restarts):
            attempt = self._attempt(goal, start.copy(), self._unwrapped_ranges, keep_branch=not any_branch)
            branches.unwrap(self._model, self._ranges, near, attempt.q)
            # A start that has crept up to a singularity can slip through it.
            if any_branch or attempt.residual > goal.tolerance or not self._flipped(goal, near, attempt.q):
                yield attempt
            low, high = _box(self._unwrapped_ranges, near, min(math.tau, NEAR * (2 + restart / 2)))
            for elsewhere in low + self._draws[restart] * (high - low):
                clear = 1.0
                if not any_branch:
                    clear = nonsingular_fraction(self._model, start, elsewhere, oriented, SINGULARITY_MARGIN)
                # Stopping well short of a singularity leaves room for the next move.
                start += (clear if clear == 1 else clear / 2) * (elsewhere - start)

    def _attempt(self, goal: Goal, q: Floats, bounds: Floats, keep_branch: bool = False) -> Attempt:
        distance, angle = least_squares.damped_least_squares(
            self._model, goal.matrix, goal.tolerance, goal.angle_weight, bounds, keep_branch, q
        )
        return Attempt(q, distance, angle, max(distance, goal.angle_weight * angle))


def _goal(pose: Pose, tolerance: float, angle_tolerance: float) -> Goal:
    if not isinstance(pose, Pose):
        raise InputError(f"the pose must be an armpace.Pose; got {type(pose).__name__}")
    tolerance = as_number(tolerance, "tolerance")
    angle_weight = tolerance / as_number(angle_tolerance, "angle_tolerance")
    return Goal(pose.matrix, tolerance, angle_weight if pose.oriented else 0.0)


def _box(ranges: Floats, centre: Floats, radius: float) -> Floats:
    """The part of each range, shape (2, joints), within a radius of the centre, which is moved into them."""
    box = np.empty(ranges.shape)
    branches.fill_box(ranges, centre, radius, box)
    return box
