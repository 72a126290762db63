"""Forward kinematics and the Jacobian of a packed model. Shapes are the caller's to check."""

import math

from armpace.kinematics.model import OFFSET, PRISMATIC, ROTATION, Model
from armpace.numerics import vectors
from armpace.numerics.arrays import Floats, Floats1D, Floats2D
from armpace.numerics.jit import kernel, leaf
from armpace.numerics.vectors import Rotation, Vector, add, cross, load, rotate, scale, store, subtract

LINEAR, ANGULAR = 0, 3  # where the tool's velocity and its angular velocity begin in a twist


@leaf
def home_frame(model: Floats, row: int) -> tuple[Rotation, Vector]:
    """Axes and origin of a link, or of the tool, in the frame of the link before it with joints at zero."""
    return vectors.load_rotation(model, row, ROTATION), load(model, row, OFFSET)


@leaf
def link_frame(model: Floats, joint: int, q: float) -> tuple[Rotation, Vector]:
    """A link's `home_frame`, with its joint moved to position q."""
    return move_frame(home_frame(model, joint), screw(model, joint, q))


@leaf
def screw(model: Floats, joint: int, q: float) -> Vector:
    """The cosine and sine of a joint's angle, and its translation: one formula for both kinds of joint."""
    return (1.0, 0.0, q) if model[joint, PRISMATIC] else (math.cos(q), math.sin(q), 0.0)


@leaf
def move_frame(frame: tuple[Rotation, Vector], motion: Vector) -> tuple[Rotation, Vector]:
    """A frame after a `screw` about its own z axis."""
    ((x, y, z), origin), (cos, sin, translation) = frame, motion
    rotated = add(scale(cos, x), scale(sin, y)), subtract(scale(cos, y), scale(sin, x)), z
    return rotated, add(origin, scale(translation, z))


@leaf
def place_tool(model: Floats, q: Floats, twists: Floats) -> tuple[Rotation, Vector]:
    """Axes and origin of the tool in the base frame.

    Also fills `twists`, shape (joints, 6), with the tool's twist for unit speed of each joint, in the base
    frame's axes. That is the transposed Jacobian.
    """
    joints = len(model) - 1
    rotation, position = vectors.IDENTITY, vectors.ZERO
    for joint in range(joints):
        axes, origin = link_frame(model, joint, q[joint])
        rotation, position = vectors.compose(rotation, axes), add(position, rotate(rotation, origin))
        store(twists, joint, LINEAR, position)  # kept here until the tool's position is known
        store(twists, joint, ANGULAR, rotation[2])
    position = add(position, rotate(rotation, load(model, joints, OFFSET)))
    for joint in range(joints):
        axis = load(twists, joint, ANGULAR)
        if model[joint, PRISMATIC]:
            store(twists, joint, LINEAR, axis)
            store(twists, joint, ANGULAR, vectors.ZERO)
        else:
            store(twists, joint, LINEAR, cross(axis, subtract(position, load(twists, joint, LINEAR))))
    return vectors.compose(rotation, vectors.load_rotation(model, joints, ROTATION)), position


@kernel
def forward_kinematics(model: Model, q: Floats1D, matrix: Floats2D, twists: Floats2D) -> None:
    """Fill `matrix`, 4x4, with the tool's frame, and `twists` as `place_tool` does."""
    rotation, position = place_tool(model, q, twists)
    for row in range(3):
        for column in range(3):
            matrix[row, column] = rotation[column][row]
        matrix[row, 3] = position[row]
        matrix[3, row] = 0.0
    matrix[3, 3] = 1.0
