"""What the supervisor needs of a connection to an arm."""

from dataclasses import dataclass
from typing import Protocol

from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory


@dataclass(frozen=True, slots=True)
class ArmStatus:
    """What the arm last said of itself. Counts run from the moment of connection."""

    time: float  # s on the arm's clock, when it said this
    position: Floats  # rad, shape (joints,)
    at_rest: bool  # it has played everything that it was given
    waypoints_reached: int
    motion_time: float  # s from the start of its first motion to the end of its last, or to now
    deadline_misses: int  # replacements that it refused because they came too late
    underruns: int  # times that it ran out of motion while moving
    line_faults: int = 0  # times that data was damaged, lost or overdue, as far as the host could tell
    following_error: float | None = None  # rad of the joint furthest from its setpoint, if it is measured


class Link(Protocol):
    """A connected arm that holds a queue of motion. All times are seconds on the arm's own clock.

    Every method raises `LinkError` if the arm is lost or reports a fault. One thread uses a link, and calls
    it at least every 50 ms.
    """

    @property
    def joints(self) -> int:
        """Number of joints."""

    @property
    def capacity(self) -> int:
        """The most pieces that may lie ahead of the arm once a replacement is in place."""

    def now(self) -> float:
        """The present time on the arm's clock, as well as it is known."""

    def wire_time(self, pieces: int) -> float:
        """Seconds from calling `replace` with this many pieces until the arm holds them."""

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        """Put `motion` in place of whatever the arm would do from `start` on: all of it, or none.

        The motion must begin in the state that the arm will have at `start`, and end at rest. `reached` is
        the number of waypoints that lie behind the arm by then; each later waypoint of the motion adds one.
        Returns once the arm has answered: False if it was too late, in which case the old plan stands.
        """

    def status(self) -> ArmStatus:
        """The arm's latest report. Does not wait for a new one."""

    def close(self) -> None:
        """Let go of the arm, which finishes the motion that it holds."""
