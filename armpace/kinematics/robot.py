"""The one model of an arm that every planner shares."""

from dataclasses import dataclass

from armpace.limits import Limits


@dataclass(frozen=True, eq=False)
class Robot:
    """An arm. `armpace.load_robot` makes these.

    Attributes:
        name: What the arm is called in messages.
        limits: What its joints may do.
    """

    name: str
    limits: Limits
