"""Closed-form inverse kinematics of PUMA-type and UR-type arms.

The pose fixes where the wrist is, which gives joint 1. In a PUMA-type arm it also gives joints 2 and 3, and
what is left of the orientation gives the rest. In a UR-type arm the orientation comes first: it gives joints
5 and 6, and the pitch, which is the sum of the three parallel joints. That places axis 4, for joints 2 and 3.

Joints 1, 3 and 5 have two solutions each, one on either side of a singularity: hence eight branches.
All is worked out by turning vectors about the axes as they lie with every joint at zero.
"""

import math

import numpy as np

from armpace.kinematics.puma_geometry import (
    BASE,
    ELBOW,
    FOREARM_END,
    SHOULDER,
    TOOL_AXIS_5,
    TOOL_AXIS_6,
    TOOL_WRIST,
    WRIST,
)
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.vectors import Vector, add, cross, dot, length, load, scale, store, subtract

BRANCHES = 8

# How far a cosine may pass 1 and still count as 1: what misalignment can do to it.
OVERSHOOT = 1e-3
# A vector this close to an axis is on it, so any angle serves. The arc cosine of 1 is good to 2e-8.
ON_AXIS = 1e-7
# rad. A wrist this close to straight may truly be so: beside the shoulder's singularity, misalignment puts
# joint 1 out by its square root.
NEARLY_STRAIGHT = 0.02


@kernel
def solve_branches(geometry: Floats2D, target: Floats2D, near: Floats1D, solutions: Floats2D) -> None:
    """Fill `solutions`, shape (8, 6), for a 4x4 target. Branches that cannot reach it hold NaN.

    Angles are right up to whole turns. Where a singularity leaves one free, it is taken from `near`.
    """
    for branch in range(0, BRANCHES, 2):
        q1, wrist = _swing_base(geometry, target, 1.0 if branch & 4 else -1.0, near)
        q2, q3 = _bend_arm(geometry, wrist, 1.0 if branch & 2 else -1.0, near)
        store(solutions, branch, 0, (q1, q2, q3))
        store(solutions, branch + 1, 0, (q1, q2, q3))
        axis_5 = _undo_arm(geometry, (q1, q2, q3), _aim(target, load(geometry, TOOL_AXIS_5, 0)))
        axis_6 = _undo_arm(geometry, (q1, q2, q3), _aim(target, load(geometry, TOOL_AXIS_6, 0)))
        for row in range(branch, branch + 2):
            q4, q5 = _bend_wrist(geometry, axis_6, 1.0 if row & 1 else -1.0, near[3], near[4])
            store(solutions, row, 3, (q4, q5, _roll_tool(geometry, axis_5, q4, q5, near)))


@kernel
def solve_ur_branches(geometry: Floats2D, target: Floats2D, near: Floats1D, solutions: Floats2D) -> None:
    """As `solve_branches`, for a UR-type arm. A straight wrist takes the pitch closest to that of `near`."""
    axis_1, axis_4 = load(geometry, 0, 0), load(geometry, 3, 0)
    sense_2, sense_3 = np.sign(dot(load(geometry, 1, 0), axis_4)), np.sign(dot(load(geometry, 2, 0), axis_4))
    near_pitch = sense_2 * near[1] + sense_3 * near[2] + near[3]
    for branch in range(0, BRANCHES, 2):
        q1, wrist = _swing_base(geometry, target, 1.0 if branch & 4 else -1.0, near)
        axis_5 = _turn(axis_1, -q1, _aim(target, load(geometry, TOOL_AXIS_5, 0)))
        axis_6 = _turn(axis_1, -q1, _aim(target, load(geometry, TOOL_AXIS_6, 0)))
        pitch, q5 = _bend_wrist(geometry, axis_6, 1.0 if branch & 2 else -1.0, near_pitch, near[4])
        if length(cross(axis_4, axis_6)) < NEARLY_STRAIGHT:
            pitch = _pitch_within_reach(geometry, wrist, pitch)
        q6 = _roll_tool(geometry, axis_5, pitch, q5, near)
        forearm_end = subtract(wrist, _turn(axis_4, pitch, _wrist_offset(geometry)))
        for row in range(branch, branch + 2):
            q2, q3 = _bend_arm(geometry, forearm_end, 1.0 if row & 1 else -1.0, near)
            store(solutions, row, 0, (q1, q2, q3))
            store(solutions, row, 3, (pitch - sense_2 * q2 - sense_3 * q3, q5, q6))


@leaf
def sides(geometry: Floats, q: Floats) -> Vector:
    """For shoulder, elbow and wrist, a number whose sign tells the branch; it is 0 at a singularity."""
    axis_2, axis_3, axis_5 = load(geometry, 1, 0), load(geometry, 2, 0), load(geometry, 4, 0)
    upper_arm, forearm = _limbs(geometry)
    to_wrist = _turn(axis_3, q[2], add(forearm, _turn(load(geometry, 3, 0), q[3], _wrist_offset(geometry))))
    forearm = _turn(axis_3, q[2], forearm)
    wrist = add(load(geometry, SHOULDER, 0), _turn(axis_2, q[1], add(upper_arm, to_wrist)))
    reach = subtract(wrist, load(geometry, BASE, 0))
    return (
        dot(cross(load(geometry, 0, 0), axis_2), reach) / (length(upper_arm) + length(forearm)),
        dot(cross(axis_3, forearm), upper_arm) / (length(upper_arm) * length(forearm)),
        dot(cross(axis_5, _turn(axis_5, q[4], load(geometry, 5, 0))), load(geometry, 3, 0)),
    )


@leaf
def _swing_base(geometry: Floats, target: Floats, side: float, near: Floats) -> tuple[float, Vector]:
    """Joint 1, and where the wrist must be once that joint is back at zero."""
    axis_1, axis_2, base = load(geometry, 0, 0), load(geometry, 1, 0), load(geometry, BASE, 0)
    wrist = add(_aim(target, load(geometry, TOOL_WRIST, 0)), (target[0, 3], target[1, 3], target[2, 3]))
    reach = subtract(wrist, base)
    # The parallel joints cannot move the wrist along their axes, so joint 1 alone must set that distance.
    sideways = dot(axis_2, subtract(load(geometry, WRIST, 0), base))
    middle, spread = _angles_for_dot(axis_1, axis_2, reach, sideways, near[0])
    q1 = middle + side * spread
    return q1, add(base, _turn(axis_1, -q1, reach))


@leaf
def _bend_arm(geometry: Floats, end: Vector, side: float, near: Floats) -> tuple[float, float]:
    """Joints 2 and 3 that put the end of the forearm at a point, with joint 1 at zero."""
    axis_2, axis_3 = load(geometry, 1, 0), load(geometry, 2, 0)
    upper_arm, forearm = _limbs(geometry)
    span = subtract(end, load(geometry, SHOULDER, 0))
    overlap = (dot(span, span) - dot(upper_arm, upper_arm) - dot(forearm, forearm)) / 2  # law of cosines
    middle, spread = _angles_for_dot(axis_3, forearm, upper_arm, overlap, near[2])
    q3 = middle + side * spread
    return _angle_between(axis_2, add(upper_arm, _turn(axis_3, q3, forearm)), span, near[1]), q3


@leaf
def _bend_wrist(
    geometry: Floats, goal_6: Vector, side: float, free_4: float, free_5: float
) -> tuple[float, float]:
    """The turns about axes 4 and 5 that carry axis 6 to its goal."""
    axis_4, axis_5, axis_6 = load(geometry, 3, 0), load(geometry, 4, 0), load(geometry, 5, 0)
    middle, spread = _angles_for_dot(axis_5, axis_6, axis_4, dot(axis_4, goal_6), free_5)
    q5 = middle + side * spread
    return _angle_between(axis_4, _turn(axis_5, q5, axis_6), goal_6, free_4), q5


@leaf
def _roll_tool(geometry: Floats, goal_5: Vector, q4: float, q5: float, near: Floats) -> float:
    """Joint 6, which after those turns carries the last link's copy of axis 5 to its goal."""
    axis_4, axis_5, axis_6 = load(geometry, 3, 0), load(geometry, 4, 0), load(geometry, 5, 0)
    return _angle_between(axis_6, axis_5, _turn(axis_5, -q5, _turn(axis_4, -q4, goal_5)), near[5])


@leaf
def _pitch_within_reach(geometry: Floats, wrist: Vector, pitch: float) -> float:
    """The pitch closest to the given one that leaves axis 4 within the elbow's reach.

    With its wrist straight a UR-type arm has four parallel axes, and any such pitch gives the same pose.
    """
    axis, (upper_arm, forearm) = load(geometry, 3, 0), _limbs(geometry)
    upper, lower = length(cross(axis, upper_arm)), length(cross(axis, forearm))
    span = cross(axis, subtract(wrist, load(geometry, SHOULDER, 0)))
    offset = cross(axis, _wrist_offset(geometry))
    needed = length(subtract(span, _turn(axis, pitch, offset)))
    possible = max(abs(upper - lower), min(upper + lower, needed))
    if possible == needed:
        return pitch
    overlap = (dot(span, span) + dot(offset, offset) - possible**2) / 2
    middle, spread = _angles_for_dot(axis, offset, span, overlap, pitch)
    return middle + math.copysign(spread, math.sin(pitch - middle))


@leaf
def _limbs(geometry: Floats) -> tuple[Vector, Vector]:
    """The upper arm, from the shoulder to the elbow, and the forearm."""
    elbow = load(geometry, ELBOW, 0)
    return subtract(elbow, load(geometry, SHOULDER, 0)), subtract(load(geometry, FOREARM_END, 0), elbow)


@leaf
def _wrist_offset(geometry: Floats) -> Vector:
    """From the end of the forearm to the wrist; zero in a PUMA-type arm."""
    return subtract(load(geometry, WRIST, 0), load(geometry, FOREARM_END, 0))


@leaf
def _undo_arm(geometry: Floats, arm: Vector, u: Vector) -> Vector:
    """Where a direction fixed in the forearm points once joints 1 to 3 are back at zero."""
    for joint in range(3):
        u = _turn(load(geometry, joint, 0), -arm[joint], u)
    return u


@leaf
def _aim(target: Floats, u: Vector) -> Vector:
    """A direction in the tool frame, seen from the base when the tool is at the target."""
    return dot(load(target, 0, 0), u), dot(load(target, 1, 0), u), dot(load(target, 2, 0), u)


@leaf
def _turn(axis: Vector, angle: float, u: Vector) -> Vector:
    """Rodrigues' rotation formula."""
    cos, sin = math.cos(angle), math.sin(angle)
    return add(add(scale(cos, u), scale(sin, cross(axis, u))), scale((1 - cos) * dot(axis, u), axis))


@leaf
def _angle_between(axis: Vector, u: Vector, goal: Vector, free: float) -> float:
    """The turn about an axis that brings u closest to the goal, or `free` if all are as good."""
    u, goal = cross(axis, u), cross(axis, goal)
    if min(length(u), length(goal)) < ON_AXIS:
        return free
    return math.atan2(dot(axis, cross(u, goal)), dot(u, goal))


@leaf
def _angles_for_dot(axis: Vector, u: Vector, v: Vector, product: float, free: float) -> tuple[float, float]:
    """The turns of u about an axis that make u·v equal the product, as middle ± spread; NaN if none does."""
    needed = product - dot(axis, u) * dot(axis, v)
    amplitude = length(cross(axis, u)) * length(cross(axis, v))
    if not abs(needed) <= amplitude * (1 + OVERSHOOT) + ON_AXIS:
        return np.nan, np.nan
    if amplitude < ON_AXIS:
        return free, 0.0
    return _angle_between(axis, u, v, free), math.acos(max(-1.0, min(1.0, needed / amplitude)))
