"""The specification: what every part of a motion must obey, and which way its continuous joints turn."""

import math
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from armpace.core.arguments import as_bound, as_flag
from armpace.errors import LOG, InputError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

HALF_TURN = math.pi + 1e-3  # rad; a step of 3.142 is half a turn too, and keeps its direction
SAME_ANGLE = 1e-9  # rad; a forward-only joint does not go a whole turn for what rounding has put behind it


@dataclass(slots=True)
class Turns:
    """Which way the continuous joints go in one motion: those with no range that are not prismatic."""

    labels: dict[int, str]  # of those joints, by their indices
    shortest: bool  # whether they go the short way round, rather than to the angle as it is given
    forward: frozenset[int] = frozenset()  # those that may only go forward, for which that is the short way
    mentioned: bool = False  # whether a long way round has had its notice; one is enough

    @classmethod
    def of(cls, arm: Robot | Limits, shortest: bool) -> "Turns | None":
        """None if there is nothing to change or to mention."""
        limits, chain = (arm.limits, arm.chain) if isinstance(arm, Robot) else (arm, None)
        if not as_flag(shortest, "shortest_turn") and limits is arm:
            return None  # bare limits often have no ranges only because nobody gave any
        revolute = (joint for joint in range(limits.joints) if not (chain and chain.joints[joint].prismatic))
        forward = frozenset(np.flatnonzero(limits.velocity_min == 0).tolist())
        turns = cls({joint: limits.label(joint) for joint in revolute}, bool(shortest), forward).within(
            limits
        )
        if shortest and turns is None:
            LOG.warning("`shortest_turn=True` changes nothing, since no joint is continuous")
        return turns

    def within(self, limits: Limits) -> "Turns | None":
        """For those of the joints that have no range in these limits, if there are any."""
        unbounded = np.isinf(limits.position_min) & np.isinf(limits.position_max)
        labels = {joint: label for joint, label in self.labels.items() if unbounded[joint]}
        return replace(self, labels=labels) if labels else None

    def after(self, previous: Floats, position: Floats, what: str) -> Floats:
        """The position to go to from the previous one. `what` names it in a notice."""
        for joint, label in self.labels.items():
            step = float(position[joint] - previous[joint])
            if joint in self.forward:
                if self.shortest:
                    position = position.copy()
                    turned = position[joint] - math.tau * math.floor((step + SAME_ANGLE) / math.tau)
                    position[joint] = max(turned, previous[joint])
            elif abs(step) <= HALF_TURN:
                continue
            elif self.shortest:
                position = position.copy()
                position[joint] -= math.tau * round(step / math.tau)
            elif not self.mentioned:
                self.mentioned = True
                LOG.warning(
                    "%s: %s is continuous, and turns by %.4g°, as given; with `shortest_turn=True` "
                    "it would go the short way round, by %.4g°",
                    *(what, label, math.degrees(step), math.degrees(math.remainder(step, math.tau))),
                )
        return position


@dataclass(frozen=True, slots=True)
class MotionSpec:
    """The arm, and the user's bounds on the whole motion."""

    limits: Limits
    deviation: float = math.inf  # rad from the straight lines between waypoints
    tool_speed: float = math.inf  # m/s
    robot: Robot | None = None  # only if its geometry is known
    line: tuple[Floats, Floats] | None = None  # origin and direction, if one joint stands in for the robot's
    turns: Turns | None = None  # only if a joint is continuous
    torque_limited: bool = field(init=False)  # the robot's, which takes it microseconds to work out

    def __post_init__(self) -> None:
        object.__setattr__(self, "torque_limited", self.robot is not None and self.robot.torque_limited)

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
        if self.turns is None or previous is None:
            return position
        return self.turns.after(previous, position, what)

    def require_robot(self, what: str) -> Robot:
        """The robot, which `what` cannot do without."""
        if self.robot is None:
            raise InputError(
                f"{what} needs the arm's geometry: use a built-in robot, a URDF file or a DH table"
            )
        return self.robot
