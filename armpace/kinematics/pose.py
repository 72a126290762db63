"""Poses, and beneath them rotations as 3x3 matrices and frames as 4x4 matrices. Angles are in radians."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats
from armpace.errors import InputError
from armpace.numerics.arrays import Floats

# An orientation printed with two decimals is this far from a true one. Further off, it is a mistake.
ROUNDING = 0.02


class Pose:
    """A position in the arm's base frame, with at most one orientation. It is read-only.

    Args:
        position: x, y and z, m.
        quaternion: x, y, z and w, with the scalar last as in ROS and SciPy.
        rpy: Roll, pitch and yaw, rad: rotations about the fixed x, y and z axes, in that order, as in URDF.
            An angle of over a turn is refused, since it is likely to be in degrees.

    Without an orientation, the tool may point any way.
    """

    __slots__ = ("_matrix", "_oriented")

    def __init__(
        self, position: ArrayLike, *, quaternion: ArrayLike | None = None, rpy: ArrayLike | None = None
    ) -> None:
        rotation = None
        if quaternion is not None and rpy is not None:
            raise InputError("a pose takes a quaternion or rpy, not both")
        if quaternion is not None:
            parts = as_shape(quaternion, (4,), "the quaternion").tolist()
            if abs((length := math.hypot(*parts)) - 1) > ROUNDING:
                raise InputError(f"the quaternion {parts} has length {length:.4g}; it must be 1")
            rotation = quaternion_rotation(*parts)
        if rpy is not None:
            angles = as_shape(rpy, (3,), "rpy").tolist()
            if max(map(abs, angles)) > math.tau + ROUNDING:
                raise InputError(f"rpy {angles} looks like degrees; give radians, of at most one turn")
            rotation = rpy_rotation(*angles)
        self._matrix = frame(as_shape(position, (3,), "the position"), rotation)
        self._oriented = rotation is not None

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Pose:
        """The pose of a 4x4 homogeneous transform. Rounding errors in its rotation are removed."""
        given = as_shape(matrix, (4, 4), "the pose matrix")
        if np.abs(given[3] - (0, 0, 0, 1)).max() > 1e-6:
            raise InputError(f"the pose matrix must end in the row 0 0 0 1; got {given[3].tolist()}")
        rotation = given[:3, :3]
        left, stretches, right = np.linalg.svd(rotation)
        if np.abs(stretches - 1).max() > ROUNDING or np.linalg.det(rotation) < 0:
            raise InputError(f"the pose matrix stretches or mirrors; its rotation is {rotation.tolist()}")
        return cls._trusted(frame(given[:3, 3], left @ right))

    @classmethod
    def _trusted(cls, matrix: Floats) -> Pose:
        """Wrap a transform that is known to be valid, with no copy and no validation."""
        pose = cls.__new__(cls)
        pose._matrix, pose._oriented = matrix, True
        return pose

    @property
    def oriented(self) -> bool:
        """Whether the pose has an orientation. If not, it reads as that of the base."""
        return self._oriented

    @property
    def position(self) -> Floats:
        """x, y and z, m."""
        return self._matrix[:3, 3].copy()

    @property
    def matrix(self) -> Floats:
        """The 4x4 homogeneous transform."""
        return self._matrix.copy()

    @property
    def quaternion(self) -> Floats:
        """x, y, z and w."""
        return rotation_quaternion(self._matrix[:3, :3])

    @property
    def rpy(self) -> Floats:
        """Roll, pitch and yaw, rad."""
        return rotation_rpy(self._matrix[:3, :3])

    def __repr__(self) -> str:
        orientation = f", rpy={(self.rpy.round(6) + 0).tolist()}" if self._oriented else ""
        return f"Pose({(self.position.round(6) + 0).tolist()}{orientation})"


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
    """Rotations about the fixed x, y and z axes, in that order, as in URDF."""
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
