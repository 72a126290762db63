"""What every part of a motion must obey."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from armpace.core.arguments import as_bound
from armpace.errors import InputError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.turns import Turns
from armpace.robot import Robot


@dataclass(frozen=True, slots=True)
class MotionSpec:
    """The arm, and the user's bounds on the whole motion."""

    limits: Limits
    deviation: float = math.inf  # rad from the straight lines between waypoints
    tool_speed: float = math.inf  # m/s
    robot: Robot | None = None  # only if its geometry is known
    line: tuple[Floats, Floats] | None = None  # origin and direction, if one joint stands in for the robot's
    turns: Turns | None = None  # only if a joint is continuous

    @classmethod
    def of(
        cls,
        robot_or_limits: Robot | Limits,
        max_deviation: float | None = None,
        max_tool_speed: float | None = None,
        shortest_turn: bool = False,
    ) -> "MotionSpec":
        """The specification from a user's arguments."""
        if not isinstance(robot_or_limits, Robot | Limits):
            raise InputError(f"expected armpace.Limits or a robot from load_robot; got {robot_or_limits!r}")
        deviation = as_bound(max_deviation, "max_deviation", zero=True)
        tool_speed = as_bound(max_tool_speed, "max_tool_speed")
        if isinstance(robot_or_limits, Robot):
            limits, robot = robot_or_limits.limits, robot_or_limits if robot_or_limits.chain else None
        else:
            limits, robot = robot_or_limits, None
        if robot is None and np.isfinite(limits.torque).any():
            advice = "bare limits have no masses, so their torque is not kept to; pass the robot itself"
            warnings.warn(advice, stacklevel=3)
        spec = cls(limits, deviation, tool_speed, robot, turns=Turns.of(robot_or_limits, shortest_turn))
        if max_tool_speed is not None:
            spec.require_robot("max_tool_speed")
        return spec

    @property
    def shortest_turn(self) -> bool:
        """Whether a continuous joint goes the short way round."""
        return self.turns is not None and self.turns.shortest

    def turned(self, position: Floats, previous: Floats | None, what: str) -> Floats:
        """Where a joint position takes the arm from the previous one, if there is one."""
        return (
            position if self.turns is None or previous is None else self.turns.after(previous, position, what)
        )

    def require_robot(self, what: str) -> Robot:
        """The robot, which `what` cannot do without."""
        if self.robot is None:
            raise InputError(
                f"{what} needs the arm's geometry: use a built-in robot, a URDF file or a DH table"
            )
        return self.robot
