"""Everything that can be asked of a supervisor. These are plain values, to be logged or replayed."""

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
class Row:
    """A waypoint as it was given. A pose or a line is solved in its turn, from the point before it."""

    given: WaypointLike
    what: str  # names it in errors
    number: int  # names it in events


@dataclass(frozen=True, slots=True)
class Play:
    """A finished trajectory that has been checked against the robot."""

    trajectory: Trajectory
    constraints: (
        SegmentConstraints  # a row of a window's notes for each piece, and one for the rest after them
    )
    number: int = 0  # that of its start; its waypoints have the following ones
    payloads: tuple[Body | None, ...] = ()  # as in a file; the notes were made from these


@dataclass(frozen=True, slots=True)
class Failure:
    """Reading the next waypoint raised this."""

    error: BaseException


@dataclass(frozen=True, slots=True)
class Replace:
    """Forget the waypoints that have not been reached, and go through these."""

    rows: tuple[Row, ...]


@dataclass(frozen=True, slots=True)
class Follow:
    """Forget the waypoints that have not been reached, and pursue a target."""

    given: WaypointLike
    what: str
    velocity: Floats | None
    time: float  # s on the host's clock, when it arrived


@dataclass(frozen=True, slots=True)
class Override:
    """Play the plan at this share of its speed."""

    share: float


@dataclass(frozen=True, slots=True)
class Pause:
    """Come to rest on the curve, or go on."""

    paused: bool = True


@dataclass(frozen=True, slots=True)
class Stop:
    """Come to rest as soon as possible, and end the run."""

    error: BaseException | None = None  # the reason, if it is a fault


Item: TypeAlias = Row | Target | Play | Failure  # these wait their turn; a target is a row already solved
Command: TypeAlias = Replace | Follow | Override | Pause | Stop  # these never wait behind an item


class Preempted(Exception):
    """Ends a search, because a command is waiting. Nothing has been sent, so nothing has to be undone."""


def take_override(share: object) -> Override:
    """A user's speed override."""
    if isinstance(share, bool) or not (isinstance(share, Real) and 0 <= float(share) <= 1):
        raise InputError(f"the override is a share of the planned speed, 0 to 1; got {reprlib.repr(share)}")
    return Override(float(share) if float(share) >= FINEST_OVERRIDE else 0.0)
