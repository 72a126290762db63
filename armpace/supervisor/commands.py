"""Every request that can be made of the state machine. These are plain values, to be logged or replayed."""

import reprlib
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from armpace.core.constraints import SegmentConstraints, Target
from armpace.errors import InputError
from armpace.kinematics.chain import Body
from armpace.numerics.arrays import Floats
from armpace.planner.targets import WaypointLike
from armpace.trajectory import Trajectory

FINEST_OVERRIDE = 0.001  # slower is taken for a pause; a second of the plan would last a quarter of an hour


@dataclass(frozen=True, slots=True)
class Append:
    """A waypoint as it was given. A pose or a line is solved in its turn, from the point before it."""

    given: WaypointLike
    what: str  # names it in errors
    number: int  # names it in events
    solved: tuple[Target, ...] = ()  # if its giver has solved it: the point before, and the move from there


@dataclass(frozen=True, slots=True)
class Play:
    """A finished trajectory that has been checked against the robot."""

    trajectory: Trajectory
    constraints: SegmentConstraints  # on each piece, and on the rest after them
    number: int = 0  # that of its start; its waypoints have the following ones
    payloads: tuple[Body | None, ...] = ()  # as in a file; the constraints were made from these


@dataclass(frozen=True, slots=True)
class Failure:
    """Reading the next waypoint raised this."""

    error: BaseException


@dataclass(frozen=True, slots=True)
class Replace:
    """Forget the waypoints that have not been reached, and go through these."""

    waypoints: tuple[Append, ...]


@dataclass(frozen=True, slots=True)
class Follow:
    """Forget the waypoints that have not been reached, and track a target."""

    given: WaypointLike
    what: str
    velocity: Floats | None
    time: float  # s on the host's clock, when it arrived


@dataclass(frozen=True, slots=True)
class MoveTo:
    """Forget the waypoints that have not been reached, and go to a state in the least time."""

    given: WaypointLike
    what: str
    rates: Floats  # velocity and acceleration there, shape (2, joints)
    min_duration: float  # s
    number: int = 0  # names it in events


@dataclass(frozen=True, slots=True)
class Jog:
    """Forget the waypoints that have not been reached, and take up a velocity."""

    velocity: Floats
    timeout: float  # s after which the arm begins to stop, or infinity
    what: str
    time: float  # s on the host's clock, when it arrived

    @property
    def end(self) -> float:
        """When it times out, on the host's clock."""
        return self.time + self.timeout


@dataclass(frozen=True, slots=True)
class Override:
    """Play the plan at this fraction of its speed."""

    fraction: float


@dataclass(frozen=True, slots=True)
class Pause:
    """Come to rest on the path, or go on."""

    paused: bool = True


@dataclass(frozen=True, slots=True)
class Stop:
    """Come to rest as soon as possible, and end the run."""

    error: BaseException | None = None  # the reason, if it is a fault


Item: TypeAlias = Append | Target | Play | Failure  # these wait their turn; a target is already solved
GoalCommand: TypeAlias = Follow | MoveTo | Jog  # these are planned from the arm's state, with no look-ahead
MotionCommand: TypeAlias = Replace | GoalCommand  # these take the place of all that is pending
SpeedCommand: TypeAlias = Override | Pause
Command: TypeAlias = MotionCommand | SpeedCommand | Stop  # these never wait behind an item
UrgentCommand: TypeAlias = Replace | MoveTo | Jog | Pause | Stop  # these interrupt optimisation on a cluster
Request: TypeAlias = Command | Item


class Preempted(Exception):
    """Ends optimisation, because a command is waiting. Nothing has been sent, so nothing has to be undone."""


class SpeedOverride:
    """What the speed commands so far amount to. An override and a pause each outlast the other."""

    def __init__(self) -> None:
        self.fraction, self.paused = 1.0, False

    @property
    def rate(self) -> float:
        """The fraction of the planned speed that is asked for."""
        return 0.0 if self.paused else self.fraction

    def apply(self, command: SpeedCommand) -> None:
        if isinstance(command, Pause):
            self.paused = command.paused
        else:
            self.fraction = command.fraction


def parse_override(speed: object) -> Override:
    """A user's speed override."""
    if isinstance(speed, bool) or not (isinstance(speed, Real) and 0 <= float(speed) <= 1):
        raise InputError(
            f"the override is a fraction of the planned speed, 0 to 1; got {reprlib.repr(speed)}"
        )
    return Override(float(speed) if float(speed) >= FINEST_OVERRIDE else 0.0)
