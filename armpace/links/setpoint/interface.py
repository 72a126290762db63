"""A setpoint, and the interface of a driver that takes one at a time."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from armpace.errors import LinkError
from armpace.numerics.arrays import Floats

DEFAULT_RATE = 200.0  # Hz; far above a position servo's bandwidth, and within a six-servo bus at 1 Mbaud
HUNG = 3.0  # s in one exchange, after which a driver is given up; a serial port reports a dead line sooner


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Setpoint:
    """Where the arm should be now. Each array has shape (joints,), and is the receiver's to keep.

    Attributes:
        time: Seconds since the first setpoint: a whole number of periods.
        position: rad.
        velocity: rad/s.
        acceleration: rad/s².
    """

    time: float
    position: Floats
    velocity: Floats
    acceleration: Floats


_SET_TIME, _SET_POSITION, _SET_VELOCITY, _SET_ACCELERATION = (
    vars(Setpoint)[name].__set__ for name in Setpoint.__slots__
)


def setpoint_of(time: float, state: Floats) -> Setpoint:
    """From a state of shape (3, joints). It takes half the time of a frozen class's own `__init__`."""
    setpoint = object.__new__(Setpoint)
    _SET_TIME(setpoint, time)
    _SET_POSITION(setpoint, state[0])
    _SET_VELOCITY(setpoint, state[1])
    _SET_ACCELERATION(setpoint, state[2])
    return setpoint


class Feedback(NamedTuple):
    """What has been heard from the arm since the last setpoint."""

    position: Floats  # rad, shape (joints,); NaN where there is no news
    fault: LinkError | None = None  # a reason to stop, while setpoints may still get through


class Driver(Protocol):
    """A connected arm that stands still and takes one setpoint at a time."""

    start: Floats  # the setpoint that it held at connection, rad, shape (joints,)
    bounds: Floats  # the least and greatest setpoint that it takes, rad, shape (2, joints)
    period: float  # s between setpoints
    turnaround: float  # the fewest seconds from one setpoint to the next, even to make up for a late one

    def label(self, joint: int) -> str:
        """How messages name the joint with this index."""

    def exchange(self, setpoint: Setpoint) -> Feedback:
        """Send a setpoint, without waiting. Raises `LinkError` if no more can be sent."""

    def diagnose(self) -> str:
        """After a fault, once setpoints have ended: what more it can say of the cause, or nothing."""

    def close(self) -> None:
        """Let go of the arm, which holds its last setpoint."""
