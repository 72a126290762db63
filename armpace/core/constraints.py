"""What kernels are told to keep to: the table of joint limits, and the constraints on each segment.

Nearly every kernel imports this, so an edit here compiles them all again.
"""

import math
from operator import attrgetter
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from armpace.numerics.arrays import ArrayType, Floats1D, Floats2D, ReadOnly

# `Limits.table`, shape (7, joints). The rows of the maxima equal the order of the derivative that they bound.
# The minima are negative, but for the velocity of a joint that may only go forward, which is zero.
LimitTable: TypeAlias = ReadOnly[Floats2D]
LOWER, VELOCITY, ACCELERATION, JERK, UPPER, VELOCITY_MIN, ACCELERATION_MIN = range(7)
QUANTITIES = ("position", "velocity", "acceleration", "jerk")

# The ten inertial parameters of the last link together with its heaviest payload, and then the ten with its
# lightest. They are the same if the payload is known. `kinematics.model` reads and writes them.
PayloadParameters: TypeAlias = Annotated[Floats1D, "payload"]
NO_PAYLOAD: PayloadParameters = np.zeros(20)  # for an arm whose masses are not known


class Target(NamedTuple):
    """A valid waypoint in joint space, with the constraints on the segment that leads to it.

    Each field but the two of `_NOT_OF_THE_SEGMENT` is a field of `SegmentConstraints` too.
    """

    position: Floats1D
    payload: PayloadParameters = NO_PAYLOAD  # on the way there
    next_payload: PayloadParameters = NO_PAYLOAD  # from there on
    tolerance: float = 0.0  # rad by which each joint may miss it
    speed: float = 1.0  # fraction of the velocity limits
    stop: bool = False
    dwell: float = 0.0  # s
    deviation: float = math.inf  # rad from the straight line in joint space
    tool_speed: float = math.inf  # m/s
    counts_as_waypoint: bool = True  # not if armpace put it there, as it does along a line of the tool


_NOT_OF_THE_SEGMENT = ("position", "next_payload")

SEGMENT_CONSTRAINTS = np.dtype(
    [
        (name, np.asarray(default).dtype, np.shape(default))
        for name, default in Target._field_defaults.items()
        if name not in _NOT_OF_THE_SEGMENT
    ],
    align=True,
)
# A record for each segment, or for each piece: `constraints["speed"]` is an array, and in a kernel
# `constraints[s]["speed"]` is a number.
SegmentConstraints: TypeAlias = Annotated[NDArray[np.void], ArrayType(SEGMENT_CONSTRAINTS, 1)]

segment_values = attrgetter(*SEGMENT_CONSTRAINTS.names or ())  # of a target, as a tuple


def constraints_of(*targets: Target) -> SegmentConstraints:
    """The constraints on the segments that lead to some targets."""
    return np.array([*map(segment_values, targets)], SEGMENT_CONSTRAINTS)
