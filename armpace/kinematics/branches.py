"""Choosing among the joint positions that give one pose: whole turns of a joint, and branches."""

import math

import numpy as np

from armpace.arrays import Floats
from armpace.jit import kernel, leaf
from armpace.kinematics.model import SLIDING
from armpace.kinematics.puma import sides

# A solution is near if no joint moves more than this, rad. It is then taken whatever its branch: passing
# through a singularity by so little is a smaller motion than swinging the arm round to stay on one side.
NEAR = 0.5
ON_SINGULARITY = 1e-3  # a start with `sides` this small belongs to the branches on both sides
ROUNDING = 1e-6  # rad. A solution this far past a limit is moved onto it, and checked afterwards.


@kernel
def fill_box(ranges: Floats, centre: Floats, radius: float, box: Floats) -> None:
    """Move the centre into the ranges, and fill `box` with their parts within a radius of it."""
    for joint in range(len(centre)):
        low, high = ranges[0, joint], ranges[1, joint]
        centre[joint] = max(low, min(high, centre[joint]))
        box[0, joint], box[1, joint] = max(low, centre[joint] - radius), min(high, centre[joint] + radius)


@kernel
def unwrap(model: Floats, ranges: Floats, near: Floats, q: Floats) -> bool:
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
def choose_branch(
    model: Floats, geometry: Floats, ranges: Floats, near: Floats, any_branch: bool, solutions: Floats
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
        if squares < least and (any_branch or longest <= NEAR or _same_branch(geometry, near, q)):
            best, least, best_longest = branch, squares, longest
    return best, best_longest


@leaf
def _same_branch(geometry: Floats, start: Floats, end: Floats) -> bool:
    before, after = sides(geometry, start), sides(geometry, end)
    for part in range(3):
        if before[part] * after[part] < 0 and min(abs(before[part]), abs(after[part])) > ON_SINGULARITY:
            return False
    return True
