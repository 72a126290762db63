"""Rotations as 3x3 matrices and frames as 4x4 matrices, for building models. Angles are in radians."""

import math

import numpy as np

from armpace.core.arguments import as_floats
from armpace.errors import InputError
from armpace.numerics.arrays import Floats


def as_shape(values: object, shape: tuple[int, ...], what: str) -> Floats:
    """A new read-only array of finite numbers with the given shape."""
    array = as_floats(values, what)
    if array.shape != shape:
        raise InputError(f"{what} must be {'x'.join(map(str, shape))} numbers; got shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite; got {array.tolist()}")
    array.flags.writeable = False
    return array


def frame(position: Floats | None = None, rotation: Floats | None = None) -> Floats:
    """The frame with this origin and these axes, each the parent's own if left out."""
    matrix = np.eye(4)
    if position is not None:
        matrix[:3, 3] = position
    if rotation is not None:
        matrix[:3, :3] = rotation
    return matrix


def rpy_rotation(roll: float, pitch: float, yaw: float) -> Floats:
    """Turns about the fixed x, y and z axes, in that order, as in URDF."""
    cr, sr = math.cos(roll), math.sin(roll)
    cp, sp = math.cos(pitch), math.sin(pitch)
    cy, sy = math.cos(yaw), math.sin(yaw)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def rotation_rpy(rotation: Floats) -> Floats:
    """Roll, pitch and yaw of a rotation. At a pitch of ±90° only one of roll and yaw is needed: yaw is 0."""
    level = math.hypot(rotation[0, 0], rotation[1, 0])
    yaw = math.atan2(rotation[1, 0], rotation[0, 0]) if level > 1e-12 else 0.0
    rest = rpy_rotation(0.0, 0.0, -yaw) @ rotation
    return np.array([math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rotation[2, 0], level), yaw])


def quaternion_rotation(x: float, y: float, z: float, w: float) -> Floats:
    """The rotation of a quaternion of any length but zero."""
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def rotation_quaternion(rotation: Floats) -> Floats:
    """The unit quaternion (x, y, z, w) of a rotation, with w not negative."""
    # Four times the quaternion's outer product with itself. Its longest row loses the fewest digits.
    trace = np.trace(rotation)
    outer = np.empty((4, 4))
    outer[:3, :3] = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer[3, :3] = outer[:3, 3] = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)]
    outer[3, 3] = 1 + trace
    row: Floats = outer[np.argmax(outer.diagonal())]
    return row / math.copysign(math.hypot(*row), row[3])


def z_onto(axis: Floats) -> Floats:
    """A rotation that takes the z axis onto a unit vector. It is the identity for z itself."""
    helper = np.eye(3)[np.argmin(np.abs(axis))]
    x = helper - (helper @ axis) * axis
    x /= np.linalg.norm(x)
    return np.column_stack((x, np.cross(axis, x), axis))
