"""What every part of a motion must obey."""

import math
from dataclasses import dataclass
from numbers import Real

from armpace.errors import InputError
from armpace.kinematics.robot import Robot
from armpace.limits import Limits


@dataclass(frozen=True, slots=True)
class Rules:
    """The arm's limits and the user's bound on deviation."""

    limits: Limits
    deviation: float = math.inf  # rad from the straight lines between waypoints

    @classmethod
    def of(cls, robot_or_limits: Robot | Limits, max_deviation: float | None = None) -> "Rules":
        """Rules from a user's arguments."""
        if not isinstance(robot_or_limits, Robot | Limits):
            raise InputError(f"expected armpace.Limits or a robot from load_robot; got {robot_or_limits!r}")
        if not (max_deviation is None or (isinstance(max_deviation, Real) and float(max_deviation) >= 0)):
            raise InputError(f"max_deviation must be zero or more, or None; got {max_deviation!r}")
        limits = robot_or_limits.limits if isinstance(robot_or_limits, Robot) else robot_or_limits
        return cls(limits, math.inf if max_deviation is None else float(max_deviation))
