"""The joint positions that give one pose: closed forms for PUMA-type and UR-type arms, and the choice of one.

The pose fixes where the wrist is, which gives joint 1. In a PUMA-type arm it also gives joints 2 and 3, and
what is left of the orientation gives the rest. In a UR-type arm the orientation comes first: it gives joints
5 and 6, and the pitch, which is the sum of the three parallel joints. That places axis 4, for joints 2 and 3.
All is worked out by rotating vectors about the axes as they lie with every joint at zero.

Joints 1, 3 and 5 have two solutions each, one on either side of a singularity: hence eight branches. Each
also repeats with every whole turn of a joint. `unwrap` and `refine` serve the solutions of any arm.
"""

import math

import numpy as np

from armpace.kinematics import arm_types as rows
from armpace.kinematics.least_squares import HIGH, LOW, damped_least_squares, matrix_column
from armpace.kinematics.model import PRISMATIC, Model
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import copy_into, kernel, leaf
from armpace.numerics.vectors import Vector, add, cross, dot, length, load, scale, store, subtract

BRANCHES = 8

# How far a cosine may pass 1 and still count as 1: what misalignment can do to it.
OVERSHOOT = 1e-3
# A vector this close to an axis is on it, so any angle serves. The arc cosine of 1 is good to 2e-8.
ON_AXIS = 1e-7
# rad. A wrist this close to straight may truly be so: beside the shoulder's singularity, misalignment puts
# joint 1 out by its square root.
NEARLY_STRAIGHT = 0.02

# A solution is near if no joint moves more than this, rad. It is then taken whatever its branch: passing
# through a singularity by so little is a smaller motion than swinging the arm round to stay on one side.
NEAR = 0.5
ON_SINGULARITY = 1e-3  # a start with `branch_signs` this small is on both sides
ROUNDING = 1e-6  # rad. A solution this far past a limit is moved onto it, and checked afterwards.
# rad. Solutions closer than this are one, reached from both sides of a singularity. There the error grows
# as the square of the distance, so least-squares solves stop this far apart.
DISTINCT = 1e-4


@kernel
def solve_puma_branches(geometry: Floats2D, target: Floats2D, near: Floats1D, solutions: Floats2D) -> None:
    """Fill `solutions`, shape (8, 6), for a 4x4 target. Branches that cannot reach it hold NaN.

    Angles are right up to whole turns. Where a singularity leaves one free, it is taken from `near`.
    """
    for branch in range(0, BRANCHES, 2):
        q1, wrist = _solve_base(geometry, target, 1.0 if branch & 4 else -1.0, near)
        q2, q3 = _solve_elbow(geometry, wrist, 1.0 if branch & 2 else -1.0, near)
        store(solutions, branch, 0, (q1, q2, q3))
        store(solutions, branch + 1, 0, (q1, q2, q3))
        axis_5 = _undo_arm(geometry, (q1, q2, q3), _in_base(target, _row(geometry, rows.TOOL_AXIS_5)))
        axis_6 = _undo_arm(geometry, (q1, q2, q3), _in_base(target, _row(geometry, rows.TOOL_AXIS_6)))
        for row in range(branch, branch + 2):
            q4, q5 = _solve_wrist(geometry, axis_6, 1.0 if row & 1 else -1.0, near[3], near[4])
            store(solutions, row, 3, (q4, q5, _solve_roll(geometry, axis_5, q4, q5, near)))


@kernel
def solve_ur_branches(geometry: Floats2D, target: Floats2D, near: Floats1D, solutions: Floats2D) -> None:
    """The same for a UR-type arm. A straight wrist takes the pitch closest to that of `near`."""
    axis_1, axis_4 = _axis(geometry, 1), _axis(geometry, 4)
    sign_2 = np.sign(dot(_axis(geometry, 2), axis_4))
    sign_3 = np.sign(dot(_axis(geometry, 3), axis_4))
    near_pitch = sign_2 * near[1] + sign_3 * near[2] + near[3]
    for branch in range(0, BRANCHES, 2):
        q1, wrist = _solve_base(geometry, target, 1.0 if branch & 4 else -1.0, near)
        axis_5 = _rotate_about(axis_1, -q1, _in_base(target, _row(geometry, rows.TOOL_AXIS_5)))
        axis_6 = _rotate_about(axis_1, -q1, _in_base(target, _row(geometry, rows.TOOL_AXIS_6)))
        pitch, q5 = _solve_wrist(geometry, axis_6, 1.0 if branch & 2 else -1.0, near_pitch, near[4])
        if length(cross(axis_4, axis_6)) < NEARLY_STRAIGHT:
            pitch = _pitch_within_reach(geometry, wrist, pitch)
        q6 = _solve_roll(geometry, axis_5, pitch, q5, near)
        forearm_end = subtract(wrist, _rotate_about(axis_4, pitch, _row(geometry, rows.WRIST_OFFSET)))
        for row in range(branch, branch + 2):
            q2, q3 = _solve_elbow(geometry, forearm_end, 1.0 if row & 1 else -1.0, near)
            store(solutions, row, 0, (q1, q2, q3))
            store(solutions, row, 3, (pitch - sign_2 * q2 - sign_3 * q3, q5, q6))


@leaf
def branch_signs(geometry: Floats, q: Floats) -> Vector:
    """For shoulder, elbow and wrist, a number whose sign tells the branch; it is 0 at a singularity."""
    axis_2, axis_3, axis_5 = _axis(geometry, 2), _axis(geometry, 3), _axis(geometry, 5)
    upper_arm, forearm = _row(geometry, rows.UPPER_ARM), _row(geometry, rows.FOREARM)
    offset = _rotate_about(_axis(geometry, 4), q[3], _row(geometry, rows.WRIST_OFFSET))
    to_wrist = _rotate_about(axis_3, q[2], add(forearm, offset))
    forearm = _rotate_about(axis_3, q[2], forearm)
    wrist = add(_row(geometry, rows.SHOULDER), _rotate_about(axis_2, q[1], add(upper_arm, to_wrist)))
    reach = subtract(wrist, _row(geometry, rows.BASE))
    return (
        dot(cross(_axis(geometry, 1), axis_2), reach) / (length(upper_arm) + length(forearm)),
        dot(cross(axis_3, forearm), upper_arm) / (length(upper_arm) * length(forearm)),
        dot(cross(axis_5, _rotate_about(axis_5, q[4], _axis(geometry, 6))), _axis(geometry, 4)),
    )


@leaf
def _solve_base(geometry: Floats, target: Floats, side: float, near: Floats) -> tuple[float, Vector]:
    """Joint 1, and where the wrist must be once that joint is back at zero."""
    axis_1, axis_2, base = _axis(geometry, 1), _axis(geometry, 2), _row(geometry, rows.BASE)
    wrist = add(_in_base(target, _row(geometry, rows.TOOL_WRIST)), matrix_column(target, 3))
    reach = subtract(wrist, base)
    # The parallel joints cannot move the wrist along their axes, so joint 1 alone must set that distance.
    sideways = dot(axis_2, subtract(_row(geometry, rows.WRIST), base))
    middle, spread = _angles_for_dot(axis_1, axis_2, reach, sideways, near[0])
    q1 = middle + side * spread
    return q1, add(base, _rotate_about(axis_1, -q1, reach))


@leaf
def _solve_elbow(geometry: Floats, end: Vector, side: float, near: Floats) -> tuple[float, float]:
    """Joints 2 and 3 that put the end of the forearm at a point, with joint 1 at zero."""
    axis_2, axis_3 = _axis(geometry, 2), _axis(geometry, 3)
    upper_arm, forearm = _row(geometry, rows.UPPER_ARM), _row(geometry, rows.FOREARM)
    span = subtract(end, _row(geometry, rows.SHOULDER))
    product = (dot(span, span) - dot(upper_arm, upper_arm) - dot(forearm, forearm)) / 2  # law of cosines
    middle, spread = _angles_for_dot(axis_3, forearm, upper_arm, product, near[2])
    q3 = middle + side * spread
    return _angle_between(axis_2, add(upper_arm, _rotate_about(axis_3, q3, forearm)), span, near[1]), q3


@leaf
def _solve_wrist(
    geometry: Floats, goal_6: Vector, side: float, free_4: float, free_5: float
) -> tuple[float, float]:
    """The angles about axes 4 and 5 that carry axis 6 to its goal."""
    axis_4, axis_5, axis_6 = _axis(geometry, 4), _axis(geometry, 5), _axis(geometry, 6)
    middle, spread = _angles_for_dot(axis_5, axis_6, axis_4, dot(axis_4, goal_6), free_5)
    q5 = middle + side * spread
    return _angle_between(axis_4, _rotate_about(axis_5, q5, axis_6), goal_6, free_4), q5


@leaf
def _solve_roll(geometry: Floats, goal_5: Vector, q4: float, q5: float, near: Floats) -> float:
    """Joint 6, which after those rotations carries the last link's copy of axis 5 to its goal."""
    axis_4, axis_5, axis_6 = _axis(geometry, 4), _axis(geometry, 5), _axis(geometry, 6)
    goal = _rotate_about(axis_5, -q5, _rotate_about(axis_4, -q4, goal_5))
    return _angle_between(axis_6, axis_5, goal, near[5])


@leaf
def _pitch_within_reach(geometry: Floats, wrist: Vector, pitch: float) -> float:
    """The pitch closest to the given one that leaves axis 4 within the elbow's reach.

    With its wrist straight a UR-type arm has four parallel axes, and any such pitch gives the same pose.
    """
    axis = _axis(geometry, 4)
    upper = length(cross(axis, _row(geometry, rows.UPPER_ARM)))
    lower = length(cross(axis, _row(geometry, rows.FOREARM)))
    span = cross(axis, subtract(wrist, _row(geometry, rows.SHOULDER)))
    offset = cross(axis, _row(geometry, rows.WRIST_OFFSET))
    needed = length(subtract(span, _rotate_about(axis, pitch, offset)))
    possible = max(abs(upper - lower), min(upper + lower, needed))
    if possible == needed:
        return pitch
    product = (dot(span, span) + dot(offset, offset) - possible**2) / 2
    middle, spread = _angles_for_dot(axis, offset, span, product, pitch)
    return middle + math.copysign(spread, math.sin(pitch - middle))


@leaf
def _row(geometry: Floats, row: int) -> Vector:
    return load(geometry, row, 0)


@leaf
def _axis(geometry: Floats, joint: int) -> Vector:
    """The direction of a joint's axis. Joints count from 1 here, as in the text."""
    return load(geometry, joint - 1, 0)


@leaf
def _undo_arm(geometry: Floats, arm: Vector, u: Vector) -> Vector:
    """Where a direction fixed in the forearm points once joints 1 to 3 are back at zero."""
    for joint in range(3):
        u = _rotate_about(_axis(geometry, joint + 1), -arm[joint], u)
    return u


@leaf
def _in_base(target: Floats, u: Vector) -> Vector:
    """A direction in the tool frame, seen from the base when the tool is at the target."""
    return dot(load(target, 0, 0), u), dot(load(target, 1, 0), u), dot(load(target, 2, 0), u)


@leaf
def _rotate_about(axis: Vector, angle: float, u: Vector) -> Vector:
    """Rodrigues' rotation formula."""
    cos, sin = math.cos(angle), math.sin(angle)
    return add(add(scale(cos, u), scale(sin, cross(axis, u))), scale((1 - cos) * dot(axis, u), axis))


@leaf
def _angle_between(axis: Vector, u: Vector, goal: Vector, free: float) -> float:
    """The angle about an axis that brings u closest to the goal, or `free` if all are as good."""
    u, goal = cross(axis, u), cross(axis, goal)
    if min(length(u), length(goal)) < ON_AXIS:
        return free
    return math.atan2(dot(axis, cross(u, goal)), dot(u, goal))


@leaf
def _angles_for_dot(axis: Vector, u: Vector, v: Vector, product: float, free: float) -> tuple[float, float]:
    """The angles of u about an axis that make u·v equal the product, as middle ± spread; NaN if none."""
    needed = product - dot(axis, u) * dot(axis, v)
    amplitude = length(cross(axis, u)) * length(cross(axis, v))
    if not abs(needed) <= amplitude * (1 + OVERSHOOT) + ON_AXIS:
        return np.nan, np.nan
    if amplitude < ON_AXIS:
        return free, 0.0
    return _angle_between(axis, u, v, free), math.acos(max(-1.0, min(1.0, needed / amplitude)))


@kernel
def fill_box(ranges: Floats2D, centre: Floats1D, radius: float, box: Floats2D) -> None:
    """Move the centre into the ranges, and fill `box` with their parts within a radius of it."""
    for joint in range(len(centre)):
        low, high = ranges[LOW, joint], ranges[HIGH, joint]
        centre[joint] = max(low, min(high, centre[joint]))
        box[LOW, joint] = max(low, centre[joint] - radius)
        box[HIGH, joint] = min(high, centre[joint] + radius)


@kernel
def unwrap(model: Model, ranges: Floats2D, near: Floats1D, q: Floats1D) -> bool:
    """Add whole turns to q, in place, to bring it closest to `near` within ranges of shape (2, joints).

    Returns whether it then lies within them.
    """
    for joint in range(len(q)):
        value, low, high = q[joint], ranges[LOW, joint] - ROUNDING, ranges[HIGH, joint] + ROUNDING
        if not model[joint, PRISMATIC]:
            fewest, most = np.ceil((low - value) / math.tau), np.floor((high - value) / math.tau)
            value += math.tau * max(fewest, min(most, np.rint((near[joint] - value) / math.tau)))
        if not low <= value <= high:
            return False
        q[joint] = max(ranges[LOW, joint], min(ranges[HIGH, joint], value))
    return True


@kernel
def refine(
    model: Model,
    target: Floats2D,
    tolerance: float,
    angle_weight: float,
    ranges: Floats2D,
    near: Floats1D,
    roots: Floats2D,
) -> int:
    """Refine rough solutions by least squares, and keep the distinct ones that reach a target in range.

    They are unwrapped towards `near` and moved to the first rows of `roots`. Returns how many there are.
    """
    free, box, count = np.empty(ranges.shape), np.empty(ranges.shape), 0
    for joint in range(len(near)):
        free[LOW, joint], free[HIGH, joint] = -np.inf, np.inf
    for row in range(len(roots)):
        q = roots[row]
        # First without the ranges: only an exact root shows whether it is within them.
        damped_least_squares(model, target, tolerance, angle_weight, free, False, q)
        if unwrap(model, ranges, near, q):
            fill_box(ranges, q, DISTINCT, box)  # room to make up for a move onto a limit
            distance, angle = damped_least_squares(model, target, tolerance, angle_weight, box, False, q)
            if distance <= tolerance and angle_weight * angle <= tolerance and _is_new(q, roots, count):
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

    A position whose `branch_signs` are within the margin of zero counts as being on both.
    """
    before, after = branch_signs(geometry, start), branch_signs(geometry, end)
    for part in range(3):
        if before[part] * after[part] < 0 and min(abs(before[part]), abs(after[part])) > margin:
            return False
    return True
