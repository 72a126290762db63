"""Where the links are and how the tool tilts, with bounds on the Jacobians of both in any configuration."""

import numpy as np

from armpace.kinematics.model import gravity_vector, prismatic_joints, zero_frames
from armpace.numerics.arrays import Floats

PROJECTION_STEPS = 4  # of Newton's method; a position that has not arrived by then is simply a poor sample


class Linkage:
    """The joints' axes with all of them at zero, from which every link's motion follows.

    Attributes:
        axes: Unit vectors in the base frame, shape (joints, 3).
        prismatic: Whether each joint is prismatic.
    """

    def __init__(self, model: Floats) -> None:
        frames = zero_frames(model)[:-1]
        self.axes, self._origins = frames[:, :3, 2], frames[:, :3, 3]
        self.prismatic = prismatic_joints(model)
        local = np.zeros((len(frames), 4, 4))  # each joint's twist, as a matrix
        local[:, 1, 0], local[:, 2, 3] = ~self.prismatic, self.prismatic
        local[:, 0, 1] = -local[:, 1, 0]
        self._twists = frames @ local @ np.linalg.inv(frames)
        self._squares = self._twists @ self._twists

    def link_transforms(self, positions: Floats) -> Floats:
        """What takes the base and each link from zero to these positions; shape (count, joints + 1, 4, 4)."""
        # Rodrigues' formula. The square of a prismatic joint's twist is zero.
        first, second = np.where(self.prismatic, positions, np.sin(positions)), 1 - np.cos(positions)
        transforms = np.zeros((len(positions), len(self.axes) + 1, 4, 4))
        transforms[:, 1:] = first[..., None, None] * self._twists + second[..., None, None] * self._squares
        transforms += np.eye(4)
        for link in range(2, len(self.axes) + 1):
            transforms[:, link] = transforms[:, link - 1] @ transforms[:, link]
        return transforms

    def jacobian_bounds(self, link: int, points: Floats, padding: float) -> Floats:
        """For each joint, a bound on how far a body on a link moves per rad or m, in any configuration.

        That is as seen from the joint's other side, so joints beyond the link have bounds too. The body is
        all within `padding` of the hull of the points. Prismatic joints are taken to be at zero: the distance
        of one from there adds to the bound of each revolute joint that it parts from the body.
        """
        bounds = np.ones(len(self.axes))
        for joints in (range(link - 1, -1, -1), range(link, len(self.axes))):
            core, radius = points, padding
            for joint in (joint for joint in joints if not self.prismatic[joint]):
                axis, origin = self.axes[joint], self._origins[joint]
                along = (core - origin) @ axis
                radius += np.linalg.norm(core - origin - along[:, None] * axis, axis=1).max()
                bounds[joint] = radius
                # However this joint turns, the body stays within that radius of a stretch of its axis.
                core = origin + np.outer([along.min(), along.max()], axis)
        return bounds


def vertical(model: Floats) -> Floats:
    """Up, in the base frame: against gravity, or along z where there is none."""
    gravity = gravity_vector(model)
    return -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])


class Tilt:
    """The angle between the vertical and a unit vector in the tool frame, which should stay under a limit.

    Attributes:
        limit: rad.
        jacobian_bounds: The most that the angle changes per rad or m of each joint, in any configuration.
    """

    def __init__(self, model: Floats, upright: Floats, limit: float) -> None:
        self.limit = limit
        self._linkage, self._up = Linkage(model), vertical(model)
        self._at_zero = zero_frames(model)[-1, :3, :3] @ upright
        revolute = np.flatnonzero(~self._linkage.prismatic)
        self.jacobian_bounds = 1.0 - self._linkage.prismatic
        # The first axis keeps its angle to the vertical, and the last its angle to the tool.
        for joint, fixed in ((revolute[:1], self._up), (revolute[-1:], self._at_zero)):
            sine = np.linalg.norm(np.cross(self._linkage.axes[joint], fixed), axis=1)
            self.jacobian_bounds[joint] = np.minimum(self.jacobian_bounds[joint], sine)

    def angles(self, transforms: Floats) -> Floats:
        """The tilt for each row of `Linkage.link_transforms`, rad."""
        pointing = transforms[:, -1, :3, :3] @ self._at_zero
        apart, together = (np.linalg.norm(pointing + sign * self._up, axis=1) for sign in (-1, 1))
        angles: Floats = 2 * np.arctan2(apart, together)
        return angles

    def project_within(self, position: Floats, angle: float) -> Floats:
        """A joint position near this one whose tilt is about `angle` at most."""
        for _ in range(PROJECTION_STEPS):
            transforms = self._linkage.link_transforms(position[None])
            if (excess := self.angles(transforms)[0] - angle) <= 0.1 * angle:
                break
            rotations = transforms[0, 1:, :3, :3]
            tilt_axis = np.cross(self._up, rotations[-1] @ self._at_zero)
            axes = np.vecdot(rotations, self._linkage.axes[:, None])
            gradient = axes @ tilt_axis * ~self._linkage.prismatic
            position = position - excess * np.linalg.norm(tilt_axis) * gradient / (gradient @ gradient + 1e-9)
        return position
