"""Choosing among the joint positions that give one pose: whole turns of a joint, and branches."""

import math

import numpy as np

from armpace.kinematics.descent import descend
from armpace.kinematics.model import SLIDING, Model
from armpace.kinematics.puma import sides
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import copy_into, kernel, leaf

# A solution is near if no joint moves more than this, rad. It is then taken whatever its branch: passing
# through a singularity by so little is a smaller motion than swinging the arm round to stay on one side.
NEAR = 0.5
ON_SINGULARITY = 1e-3  # a start with `sides` this small belongs to the branches on both sides
ROUNDING = 1e-6  # rad. A solution this far past a limit is moved onto it, and checked afterwards.
# rad. Solutions closer than this are one, reached from both sides of a singularity. There the error grows
# as the square of the distance, so descents stop this far apart.
DISTINCT = 1e-4


@kernel
def fill_box(ranges: Floats2D, centre: Floats1D, radius: float, box: Floats2D) -> None:
    """Move the centre into the ranges, and fill `box` with their parts within a radius of it."""
    for joint in range(len(centre)):
        low, high = ranges[0, joint], ranges[1, joint]
        centre[joint] = max(low, min(high, centre[joint]))
        box[0, joint], box[1, joint] = max(low, centre[joint] - radius), min(high, centre[joint] + radius)


@kernel
def unwrap(model: Model, ranges: Floats2D, near: Floats1D, q: Floats1D) -> bool:
    """Add whole turns to q, in place, to bring it closest to `near` within ranges of shape (2, joints).

    Returns whether it then lies within them.
    """
    for joint in range(len(q)):
        value, low, high = q[joint], ranges[0, joint] - ROUNDING, ranges[1, joint] + ROUNDING
        if not model[joint, SLIDING]:
            fewest, most = np.ceil((low - value) / math.tau), np.floor((high - value) / math.tau)
            value += math.tau * max(fewest, min(most, np.rint((near[joint] - value) / math.tau)))
        if not low <= value <= high:
            return False
        q[joint] = max(ranges[0, joint], min(ranges[1, joint], value))
    return True


@kernel
def refine(
    model: Model,
    target: Floats2D,
    tolerance: float,
    lever: float,
    ranges: Floats2D,
    near: Floats1D,
    roots: Floats2D,
) -> int:
    """Turn rough solutions into the distinct ones that reach a target within the ranges, as `descend` judges.

    They are unwrapped towards `near` and moved to the first rows of `roots`. Returns how many there are.
    """
    free, box, count = np.empty(ranges.shape), np.empty(ranges.shape), 0
    for joint in range(len(near)):
        free[0, joint], free[1, joint] = -np.inf, np.inf
    for row in range(len(roots)):
        q = roots[row]
        # First without the ranges: only an exact root shows whether it is within them.
        descend(model, target, tolerance, lever, free, False, q)
        if unwrap(model, ranges, near, q):
            fill_box(ranges, q, DISTINCT, box)  # room to make up for a move onto a limit
            distance, angle = descend(model, target, tolerance, lever, box, False, q)
            if distance <= tolerance and lever * angle <= tolerance and _is_new(q, roots, count):
                copy_into(roots[count], q)
                count += 1
    return count


@leaf
def _is_new(q: Floats, others: Floats, count: int) -> bool:
    """Whether q differs from each of the first rows by more than whole turns."""
    for row in range(count):
        apart = 0.0
        for joint in range(len(q)):
            apart = max(apart, abs((q[joint] - others[row, joint] + math.pi) % math.tau - math.pi))
        if apart <= DISTINCT:
            return False
    return True


@kernel
def choose_branch(
    model: Model, geometry: Floats2D, ranges: Floats2D, near: Floats1D, any_branch: bool, solutions: Floats2D
) -> tuple[int, float]:
    """Unwrap closed-form solutions in place, and find the closest that the arm may move to.

    Returns its row, or -1 if there is none, and the longest move of any joint.
    """
    best, least, best_longest = -1, np.inf, np.inf
    for branch in range(len(solutions)):
        q = solutions[branch]
        if not unwrap(model, ranges, near, q):
            continue
        squares, longest = 0.0, 0.0
        for joint in range(len(q)):
            squares += (q[joint] - near[joint]) ** 2
            longest = max(longest, abs(q[joint] - near[joint]))
        if squares < least and (
            any_branch or longest <= NEAR or same_branch(geometry, near, q, ON_SINGULARITY)
        ):
            best, least, best_longest = branch, squares, longest
    return best, best_longest


@kernel
def same_branch(geometry: Floats2D, start: Floats1D, end: Floats1D, margin: float) -> bool:
    """Whether shoulder, elbow and wrist each stay on their side, in an arm that has a closed form.

    A position whose `sides` are within the margin of zero counts as being on both.
    """
    before, after = sides(geometry, start), sides(geometry, end)
    for part in range(3):
        if before[part] * after[part] < 0 and min(abs(before[part]), abs(after[part])) > margin:
            return False
    return True
