"""Where the links are, and bounds on how far their points move when the joints do."""

import numpy as np

from armpace.kinematics.model import SLIDING, zero_frames
from armpace.numerics.arrays import Floats


class Linkage:
    """The joints' axes with all of them at zero, from which every link's motion follows.

    Attributes:
        axes: Unit vectors in the base frame, shape (joints, 3).
        sliding: Whether each joint is prismatic.
    """

    def __init__(self, model: Floats) -> None:
        frames = zero_frames(model)[:-1]
        self.axes, self._origins = frames[:, :3, 2], frames[:, :3, 3]
        self.sliding = model[:-1, SLIDING] != 0
        local = np.zeros((len(frames), 4, 4))  # each joint's twist, as a matrix
        local[:, 1, 0], local[:, 2, 3] = ~self.sliding, self.sliding
        local[:, 0, 1] = -local[:, 1, 0]
        self._twists = frames @ local @ np.linalg.inv(frames)
        self._squares = self._twists @ self._twists

    def motions(self, positions: Floats) -> Floats:
        """What takes the base and each link from zero to these positions; shape (count, joints + 1, 4, 4)."""
        # Rodrigues' formula. The square of a sliding twist is zero.
        first, second = np.where(self.sliding, positions, np.sin(positions)), 1 - np.cos(positions)
        motions = np.zeros((len(positions), len(self.axes) + 1, 4, 4))
        motions[:, 1:] = first[..., None, None] * self._twists + second[..., None, None] * self._squares
        motions += np.eye(4)
        for link in range(2, len(self.axes) + 1):
            motions[:, link] = motions[:, link - 1] @ motions[:, link]
        return motions

    def levers(self, link: int, points: Floats, padding: float) -> Floats:
        """For each joint, a bound on how far a body on a link moves for each rad or m, in any posture.

        That is as seen from the joint's other side, so joints beyond the link have levers too. The body is
        all within `padding` of the hull of the points. Sliding joints are taken to be at zero: the distance
        of one from there adds to the lever of each turning joint that it parts from the body.
        """
        levers = np.ones(len(self.axes))
        for joints in (range(link - 1, -1, -1), range(link, len(self.axes))):
            core, radius = points, padding
            for joint in (joint for joint in joints if not self.sliding[joint]):
                axis, origin = self.axes[joint], self._origins[joint]
                along = (core - origin) @ axis
                radius += np.linalg.norm(core - origin - along[:, None] * axis, axis=1).max()
                levers[joint] = radius
                # However this joint turns, the body stays within that radius of a stretch of its axis.
                core = origin + np.outer([along.min(), along.max()], axis)
        return levers
