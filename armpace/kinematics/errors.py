"""The error of inverse kinematics."""

from armpace.arrays import Floats
from armpace.errors import InputError


class UnreachableError(InputError):
    """The tool cannot be put at a pose.

    Attributes:
        distance: How far from the position the closest attempt left the tool, m.
        angle: How far from the orientation, rad; 0 for a pose that has none.
        closest: The joint position of that attempt. It is within the limits.
    """

    def __init__(self, message: str, distance: float, angle: float, closest: Floats) -> None:
        super().__init__(message, distance, angle, closest)  # all of them, so that it pickles
        self.distance = distance
        self.angle = angle
        self.closest = closest

    def __str__(self) -> str:
        return str(self.args[0])
