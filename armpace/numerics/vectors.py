"""Vectors and rotations as tuples, for kernels. Tuples stay in registers, so nothing is allocated."""

import math
from typing import TypeAlias

from armpace.numerics.arrays import Floats
from armpace.numerics.jit import leaf

Vector: TypeAlias = tuple[float, float, float]
Rotation: TypeAlias = tuple[Vector, Vector, Vector]  # the rotated frame's x, y and z axes

ZERO = (0.0, 0.0, 0.0)
Z_AXIS = (0.0, 0.0, 1.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), Z_AXIS)


@leaf
def load(table: Floats, row: int, column: int) -> Vector:
    """The vector that begins at a place in a table."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@leaf
def store(table: Floats, row: int, column: int, u: Vector) -> None:
    """The reverse of `load`."""
    table[row, column], table[row, column + 1], table[row, column + 2] = u


@leaf
def add(u: Vector, v: Vector) -> Vector:
    return u[0] + v[0], u[1] + v[1], u[2] + v[2]


@leaf
def subtract(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@leaf
def scale(factor: float, u: Vector) -> Vector:
    return factor * u[0], factor * u[1], factor * u[2]


@leaf
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@leaf
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@leaf
def length(u: Vector) -> float:
    return math.sqrt(dot(u, u))


@leaf
def rotate(rotation: Rotation, u: Vector) -> Vector:
    """A vector given in the rotated frame, seen from outside it."""
    return add(add(scale(u[0], rotation[0]), scale(u[1], rotation[1])), scale(u[2], rotation[2]))


@leaf
def unrotate(rotation: Rotation, u: Vector) -> Vector:
    """A vector given outside the rotated frame, seen from within it."""
    return dot(rotation[0], u), dot(rotation[1], u), dot(rotation[2], u)


@leaf
def compose(outer: Rotation, inner: Rotation) -> Rotation:
    """The matrix product."""
    return rotate(outer, inner[0]), rotate(outer, inner[1]), rotate(outer, inner[2])


@leaf
def load_rotation(table: Floats, row: int, column: int) -> Rotation:
    """The rotation whose axes follow one another from a place in a table."""
    return load(table, row, column), load(table, row, column + 3), load(table, row, column + 6)


@leaf
def load_tensor(table: Floats, row: int, column: int) -> Rotation:
    """The symmetric matrix stored as xx, yy, zz, xy, xz, yz, in the form that `rotate` multiplies by."""
    (xx, yy, zz), (xy, xz, yz) = load(table, row, column), load(table, row, column + 3)
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
