"""Where the tool is, or should be."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from armpace.errors import InputError
from armpace.kinematics.transforms import (
    as_shape,
    frame,
    quaternion_rotation,
    rotation_quaternion,
    rotation_rpy,
    rpy_rotation,
)
from armpace.numerics.arrays import Floats

# An orientation printed with two decimals is this far from a true one. Further off, it is a mistake.
ROUNDING = 0.02


class Pose:
    """A position in the arm's base frame, with at most one orientation. It is read-only.

    Args:
        position: x, y and z, m.
        quaternion: x, y, z and w, with the scalar last as in ROS and SciPy.
        rpy: Roll, pitch and yaw, rad: turns about the fixed x, y and z axes, in that order, as in URDF.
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
        left, stretches, right = np.linalg.svd(given[:3, :3])
        if np.abs(stretches - 1).max() > ROUNDING or np.linalg.det(given[:3, :3]) < 0:
            raise InputError(
                f"the pose matrix stretches or mirrors; its rotation is {given[:3, :3].tolist()}"
            )
        return cls._trusted(frame(given[:3, 3], left @ right))

    @classmethod
    def _trusted(cls, matrix: Floats) -> Pose:
        """Wrap a transform that is known to be sound, with no copy and no validation."""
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
