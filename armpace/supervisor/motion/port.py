"""All that the state machine needs of an arm: its time, its reports, and a way to send it motion."""

from abc import ABC, abstractmethod

from armpace.links.link import ArmStatus
from armpace.planner.override.playback import ArmTime
from armpace.trajectory import Trajectory


class ArmPort(ABC):
    """An arm that holds a queue of motion. It may be behind a link, or only in memory.

    Attributes:
        period: Zero if the arm's clock runs while the machine computes. Otherwise that clock moves only
            between steps, by this many seconds, and so a motion can begin at the instant it is asked for.
    """

    period = 0.0

    @property
    @abstractmethod
    def capacity(self) -> int:
        """The most pieces that may lie ahead of the arm."""

    @property
    @abstractmethod
    def margin(self) -> float:
        """Seconds to allow beyond wire time: above zero, unless there is a `period`."""

    @abstractmethod
    def now(self) -> ArmTime:
        """The present time."""

    @abstractmethod
    def status(self) -> ArmStatus:
        """The arm's latest report."""

    @abstractmethod
    def send(self, start: ArmTime, motion: Trajectory, reached: int) -> bool:
        """Put a motion in place of whatever the arm would do from `start` on. False if it came too late.

        The motion ends at rest. `reached` is the number of waypoints behind the arm at its start.
        """

    def wire_time(self, pieces: int) -> float:
        """Seconds from sending a motion of so many pieces until the arm holds it."""
        return 0.0

    def lead(self, pieces: int) -> float:
        """Seconds before its start at which a motion should be sent."""
        return self.wire_time(pieces) + self.margin

    def in_time(self, start: ArmTime, pieces: int) -> bool:
        """Whether a motion is still worth sending. Planning that ran over may use half of the margin."""
        return self.now() + self.lead(pieces) - self.margin / 2 <= start
