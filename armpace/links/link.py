"""The interface to a connected arm: what the supervisor uses, and what a user's own link implements."""

from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from armpace.numerics.arrays import Floats
from armpace.trajectory import Trajectory

# How far an arm's setpoints may be from the plan in position, velocity and acceleration: rad, rad/s, rad/s².
RESOLUTION: Floats = np.array([1e-6, 2e-5, 1e-3])
# Seconds by which they may be out in time. Two plans that meet each have a start and a breakpoint rounded.
TIME_RESOLUTION = 1e-8


@dataclass(frozen=True, slots=True)
class ArmStatus:
    """What an arm last said of itself. Every field holds at `time`, and counts run from connection.

    Attributes:
        time: Seconds on the arm's clock. It is never later than `Link.now`, and never runs backwards.
        position: The commanded position, rad, shape (joints,). The first motion starts from it.
        at_rest: Whether the arm has played all that it has accepted. It is False from the moment that
            `Link.replace` returns True, even if the rest of the report is older than that.
        waypoints_reached: How many it has passed, as `Link.replace` counts them.
        motion_time: Seconds from the start of its first motion to the end of its last, or to `time` in one.
        deadline_misses: Replacements that it refused because they came too late.
        underruns: Times that it ran out of motion while moving.
        line_faults: Times that data was damaged, lost or overdue, as far as the host could tell.
        following_error: How far the furthest joint is from its commanded position, rad, if that is measured.
    """

    time: float
    position: Floats
    _: KW_ONLY
    at_rest: bool
    waypoints_reached: int
    motion_time: float
    deadline_misses: int = 0
    underruns: int = 0
    line_faults: int = 0
    following_error: float | None = None


class Link(Protocol):
    """A connected arm that holds a queue of motion, and is at rest when it is connected.

    Any object with these members will do. Give `run` or `Session`, as `link=`, a function or class that takes
    the port and the `Limits` and returns one. All times are seconds on the arm's own clock.

    One thread at a time uses a link, and calls it many times a second, so no method may wait long. Once the
    arm is lost or reports a fault, `now`, `replace` and `status` raise `LinkError`, and go on doing so.
    """

    @property
    def capacity(self) -> int:
        """The most pieces of constant jerk that the arm can have ahead of it. It does not change."""

    def now(self) -> float:
        """The present time on the arm's clock, which starts at zero or later and never runs backwards.

        If it is known only roughly, it errs ahead.
        """

    def wire_time(self, pieces: int) -> float:
        """Seconds by which a call of `replace` with this many pieces must precede its `start`."""

    def replace(self, start: float, motion: Trajectory, reached: int) -> bool:
        """Put `motion` in place of whatever the arm would do from `start` on: all of it, or none.

        Args:
            start: When the motion's time 0 is. If the arm's queue ends sooner, it stands still until then.
            motion: It begins in the state that the arm will have at `start`, and ends at rest.
            reached: How many waypoints the arm will have passed at `start`. Each of the motion's
                `waypoint_times` but the first adds one.

        Returns:
            Once the arm has answered: True, or False if it came too late, in which case the old plan stands.
        """

    def status(self) -> ArmStatus:
        """The arm's latest report. Does not wait for a new one."""

    def close(self) -> None:
        """Let go of the arm, which finishes the motion that it holds. It is called once, last, in any case.

        If the host plays the motion, this waits for its end.
        """


def allowed_steps(rates: Floats) -> Floats:
    """The most that position, velocity and acceleration may step where pieces meet, given `wider_limits`.

    An infinite jerk limit frees acceleration to jump.
    """
    return TIME_RESOLUTION * rates + RESOLUTION[:, None]
