"""Every error that armpace raises on purpose."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line imports this before it needs NumPy
    from armpace.numerics.arrays import Floats


class ArmpaceError(Exception):
    """Base of every error raised on purpose. Its message is meant for the user."""

    def __str__(self) -> str:
        return str(self.args[0]) if self.args else ""  # the rest of `args` is there so that it pickles


class InputError(ArmpaceError, ValueError):
    """An argument or a file is malformed."""


class LimitError(InputError):
    """No motion within the limits can do what was asked.

    Attributes:
        joint: Index of the joint, from 0, or -1 for a limit on the whole arm. Messages count from 1.
        quantity: The limit at fault: "position", "velocity", "acceleration", "jerk", "torque", "tool speed"
            or "deviation". From `retime`, also "torque rate", "power", "electrical power" or "allowed".
        value: What the joint would reach.
        bound: The limit that it would pass. This and `value` are NaN if they are not known.
    """

    def __init__(self, message: str, joint: int, quantity: str, value: float, bound: float) -> None:
        super().__init__(message, joint, quantity, value, bound)
        self.joint = joint
        self.quantity = quantity
        self.value = value
        self.bound = bound


class StartError(LimitError):
    """The start is beyond a limit, or bound to pass one. Whoever can recover from that says how."""


class UnreachableError(InputError):
    """The tool cannot be put at a pose.

    Attributes:
        distance: How far from the position the closest attempt left the tool, m.
        angle: How far from the orientation, rad; 0 for a pose that has none.
        closest: The joint position of that attempt. It is within the limits.
    """

    def __init__(self, message: str, distance: float, angle: float, closest: "Floats") -> None:
        super().__init__(message, distance, angle, closest)
        self.distance = distance
        self.angle = angle
        self.closest = closest


class RouteError(ArmpaceError):
    """No route was found in the time allowed. There may be none."""


class LinkError(ArmpaceError):
    """The arm cannot be reached, or has reported a fault."""


class ClusterError(ArmpaceError):
    """Ray cannot be started or joined, or its actors do not answer."""


@contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put the file, line, table or joint being read in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}", *error.args[1:])
        raise


LOG = logging.getLogger("armpace")  # for notices: what was done, but perhaps not as the user expects
