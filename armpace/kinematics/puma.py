"""Closed-form inverse kinematics of PUMA-type arms.

The pose fixes where the wrist is, which gives joints 1 to 3, and what is left of the orientation gives the
rest. Joints 1, 3 and 5 have two solutions each, one on either side of a singularity: hence eight branches.
All is worked out by turning vectors about the axes as they lie with every joint at zero.
"""

import math

import numpy as np

from armpace.arrays import Floats
from armpace.jit import kernel, leaf
from armpace.kinematics.puma_geometry import (
    BASE,
    ELBOW,
    SHOULDER,
    TOOL_AXIS_5,
    TOOL_AXIS_6,
    TOOL_WRIST,
    WRIST,
)
from armpace.kinematics.vectors import Vector, add, cross, dot, length, load, scale, store, subtract

BRANCHES = 8

# How far a cosine may pass 1 and still count as 1: what misalignment can do to it.
OVERSHOOT = 1e-3
# A vector this close to an axis is on it, so any angle serves. The arc cosine of 1 is good to 2e-8.
ON_AXIS = 1e-7


@kernel
def solve_branches(geometry: Floats, target: Floats, near: Floats, solutions: Floats) -> None:
    """Fill `solutions`, shape (8, 6), for a 4x4 target. Branches that cannot reach it hold NaN.

    Angles are right up to whole turns. Where a singularity leaves one free, it is taken from `near`.
    """
    axis_1, axis_2, base = load(geometry, 0, 0), load(geometry, 1, 0), load(geometry, BASE, 0)
    wrist = add(_aim(target, load(geometry, TOOL_WRIST, 0)), (target[0, 3], target[1, 3], target[2, 3]))
    reach = subtract(wrist, base)
    # Joints 2 and 3 cannot move the wrist along their axes, so joint 1 alone must set that distance.
    sideways = dot(axis_2, subtract(load(geometry, WRIST, 0), base))
    middle, spread = _angles_for_dot(axis_1, axis_2, reach, sideways, near[0])
    for branch in range(0, BRANCHES, 2):
        q1 = middle + spread if branch & 4 else middle - spread
        unturned = add(base, _turn(axis_1, -q1, reach))
        q2, q3 = _bend_arm(geometry, unturned, 1.0 if branch & 2 else -1.0, near)
        store(solutions, branch, 0, (q1, q2, q3))
        store(solutions, branch + 1, 0, (q1, q2, q3))
        axis_5 = _undo_arm(geometry, (q1, q2, q3), _aim(target, load(geometry, TOOL_AXIS_5, 0)))
        axis_6 = _undo_arm(geometry, (q1, q2, q3), _aim(target, load(geometry, TOOL_AXIS_6, 0)))
        store(solutions, branch, 3, _bend_wrist(geometry, axis_5, axis_6, -1.0, near))
        store(solutions, branch + 1, 3, _bend_wrist(geometry, axis_5, axis_6, 1.0, near))


@leaf
def sides(geometry: Floats, q: Floats) -> Vector:
    """For shoulder, elbow and wrist, a number whose sign tells the branch; it is 0 at a singularity."""
    axis_2, axis_3, axis_5 = load(geometry, 1, 0), load(geometry, 2, 0), load(geometry, 4, 0)
    upper_arm, forearm = _limbs(geometry)
    forearm = _turn(axis_3, q[2], forearm)
    wrist = add(load(geometry, SHOULDER, 0), _turn(axis_2, q[1], add(upper_arm, forearm)))
    reach = subtract(wrist, load(geometry, BASE, 0))
    return (
        dot(cross(load(geometry, 0, 0), axis_2), reach) / (length(upper_arm) + length(forearm)),
        dot(cross(axis_3, forearm), upper_arm) / (length(upper_arm) * length(forearm)),
        dot(cross(axis_5, _turn(axis_5, q[4], load(geometry, 5, 0))), load(geometry, 3, 0)),
    )


@leaf
def _bend_arm(geometry: Floats, wrist: Vector, side: float, near: Floats) -> tuple[float, float]:
    """Joints 2 and 3 that put the wrist at a point, with joint 1 at zero."""
    axis_2, axis_3 = load(geometry, 1, 0), load(geometry, 2, 0)
    upper_arm, forearm = _limbs(geometry)
    span = subtract(wrist, load(geometry, SHOULDER, 0))
    overlap = (dot(span, span) - dot(upper_arm, upper_arm) - dot(forearm, forearm)) / 2  # law of cosines
    middle, spread = _angles_for_dot(axis_3, forearm, upper_arm, overlap, near[2])
    q3 = middle + side * spread
    return _angle_between(axis_2, add(upper_arm, _turn(axis_3, q3, forearm)), span, near[1]), q3


@leaf
def _bend_wrist(geometry: Floats, goal_5: Vector, goal_6: Vector, side: float, near: Floats) -> Vector:
    """Joints 4 to 6 that carry the last link's copies of axes 5 and 6 to their goals."""
    axis_4, axis_5, axis_6 = load(geometry, 3, 0), load(geometry, 4, 0), load(geometry, 5, 0)
    middle, spread = _angles_for_dot(axis_5, axis_6, axis_4, dot(axis_4, goal_6), near[4])
    q5 = middle + side * spread
    q4 = _angle_between(axis_4, _turn(axis_5, q5, axis_6), goal_6, near[3])
    return q4, q5, _angle_between(axis_6, axis_5, _turn(axis_5, -q5, _turn(axis_4, -q4, goal_5)), near[5])


@leaf
def _limbs(geometry: Floats) -> tuple[Vector, Vector]:
    """From the shoulder to the elbow, and from the elbow to the wrist."""
    elbow = load(geometry, ELBOW, 0)
    return subtract(elbow, load(geometry, SHOULDER, 0)), subtract(load(geometry, WRIST, 0), elbow)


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
