"""How far the tool leans from upright."""

import numpy as np

from armpace.collision.sweep import Linkage
from armpace.kinematics.model import GRAVITY, zero_frames
from armpace.numerics.arrays import Floats

RIGHTING_STEPS = 4  # of Newton's method; one that has not arrived by then is simply a poor sample


def vertical(model: Floats) -> Floats:
    """Up, in the base frame: against gravity, or along z where there is none."""
    gravity = model[-1, GRAVITY:]
    return -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])


class Tilt:
    """The angle between the vertical and a unit vector in the tool frame, which should stay under a limit.

    Attributes:
        limit: rad.
        levers: The most that the angle changes for each rad or m of each joint, in any posture.
    """

    def __init__(self, model: Floats, upright: Floats, limit: float) -> None:
        self.limit = limit
        self._linkage, self._up = Linkage(model), vertical(model)
        self._at_zero = zero_frames(model)[-1, :3, :3] @ upright
        turning = np.flatnonzero(~self._linkage.sliding)
        self.levers = 1.0 - self._linkage.sliding
        # The first axis keeps its angle to the vertical, and the last its angle to the tool.
        for joint, fixed in ((turning[:1], self._up), (turning[-1:], self._at_zero)):
            sine = np.linalg.norm(np.cross(self._linkage.axes[joint], fixed), axis=1)
            self.levers[joint] = np.minimum(self.levers[joint], sine)

    def angles(self, motions: Floats) -> Floats:
        """The tilt for each row of `Linkage.motions`, rad."""
        pointing = motions[:, -1, :3, :3] @ self._at_zero
        apart, together = (np.linalg.norm(pointing + sign * self._up, axis=1) for sign in (-1, 1))
        angles: Floats = 2 * np.arctan2(apart, together)
        return angles

    def righted(self, position: Floats, angle: float) -> Floats:
        """A joint position near this one that leans by about `angle` at most."""
        for _ in range(RIGHTING_STEPS):
            motions = self._linkage.motions(position[None])
            if (excess := self.angles(motions)[0] - angle) <= 0.1 * angle:
                break
            turns = motions[0, 1:, :3, :3]
            hinge = np.cross(self._up, turns[-1] @ self._at_zero)
            slopes = np.vecdot(turns, self._linkage.axes[:, None]) @ hinge * ~self._linkage.sliding
            position = position - excess * np.linalg.norm(hinge) * slopes / (slopes @ slopes + 1e-9)
        return position
