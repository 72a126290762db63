"""Reaching the arm that a port names, and finding where it stands."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

import numpy as np

from armpace.arrays import Floats
from armpace.errors import InputError
from armpace.io.links.connect import open_link
from armpace.io.links.link import Link
from armpace.io.links.segment.pieces import RESOLUTION
from armpace.io.sim.process import Simulator, start_simulator
from armpace.limits import Limits
from armpace.waypoint import Waypoint

SIMULATOR = "sim"
START_TOLERANCE = 0.01  # rad in each joint; a hobby servo holds a position no better, and it is no real move
APPROACH_SPEED = 0.25  # share of the velocity limits; nobody has planned this move, so leave time to react


class Arm(NamedTuple):
    """An open link, and the simulator behind it if it was started for this run."""

    link: Link
    simulator: Simulator | None


@contextmanager
def open_arm(port: str, baud: int, limits: Limits, start: Floats) -> Iterator[Arm]:
    """Connect to the arm on a port. "sim" starts a simulated one that stands at `start`."""
    with ExitStack() as stack:
        simulator = stack.enter_context(start_simulator(start, baud)) if port == SIMULATOR else None
        link = stack.enter_context(closing(open_link(simulator.port if simulator else port, limits, baud)))
        yield Arm(link, simulator)


def standing_position(link: Link, limits: Limits) -> Floats:
    """Where the arm says that it is. Rounding on the wire can have left it just beyond a bound."""
    reported = link.status().position
    position: Floats = np.clip(reported, limits.position_min, limits.position_max)
    if (np.abs(position - reported) > RESOLUTION[0]).any():
        limits.require_in_range(reported, "the arm's present position")
    return position


def way_to_start(position: Floats, start: Waypoint, limits: Limits, approach: bool) -> Waypoint | None:
    """The move that takes the arm to the first row, or None if it is there.

    Raises:
        InputError: It is elsewhere, and an approach was not asked for.
    """
    first = np.asarray(start.position)
    joint = int(np.argmax(np.abs(position - first)))
    if abs(position[joint] - first[joint]) <= START_TOLERANCE:
        return None
    if not approach:
        raise InputError(
            f"the arm is not at the first waypoint: {limits.label(joint)} is at {position[joint]:.4f}, not "
            f"within {START_TOLERANCE} of {first[joint]:.4f}; if the way is clear, give --approach "
            "(approach=True) to move it there first"
        )
    return Waypoint(first, stop=True, dwell=start.dwell, speed=min(APPROACH_SPEED, start.speed))
