"""Checking a user's requests on their way to the inbox, in the thread that makes them."""

import math
from collections.abc import Iterable

from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_joint_values
from armpace.core.clock import Clock
from armpace.errors import InputError
from armpace.kinematics.pose import Pose
from armpace.planner.cartesian import pose_in
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, require_rows, take_position
from armpace.supervisor.commands import Follow, take_override
from armpace.supervisor.inbox import Inbox
from armpace.waypoint import Waypoint


class Requests:
    """Checks all that does not depend on where the arm will be. What is refused here changes nothing."""

    def __init__(self, inbox: Inbox, spec: MotionSpec, clock: Clock) -> None:
        self.inbox = inbox
        self._spec, self._clock = spec, clock

    def append(self, waypoint: WaypointLike, what: str, timeout: float | None = None) -> int | None:
        return self.inbox.append(self._checked(waypoint, what), what, timeout)

    def replace(self, waypoints: Iterable[WaypointLike], what: str) -> range:
        require_rows(waypoints)
        named = ((given, f"{what}, waypoint {row}") for row, given in enumerate(waypoints, 1))
        return self.inbox.replace([(self._checked(given, name), name) for given, name in named])

    def follow(self, target: WaypointLike, velocity: ArrayLike | None, what: str) -> None:
        arrived, joints = self._clock.now(), self._spec.limits.joints
        if self._spec.deviation < math.inf:
            raise InputError(
                f"{what}: there are no lines between waypoints to follow, so max_deviation cannot be kept"
            )
        if isinstance(target, Waypoint):
            raise InputError(f"{what} must be joint positions or a pose; a Waypoint's requests cannot apply")
        speeds = None if velocity is None else as_joint_values(velocity, joints, f"{what}: the velocity")
        self.inbox.post(Follow(self._checked(target, what), what, speeds, arrived))

    def override(self, share: object) -> None:
        self.inbox.post(take_override(share))

    def _checked(self, given: WaypointLike, what: str) -> WaypointLike:
        given = copied(given, what)
        if pose_in(given, what) is not None:
            self._spec.require_robot(f"{what}: a pose")
        else:
            take_position(given.position if isinstance(given, Waypoint) else given, self._spec.limits, what)
        return given


def copied(given: WaypointLike, what: str) -> WaypointLike:
    """A waypoint that shares no buffer with its giver."""
    place = given.position if isinstance(given, Waypoint) else given
    if isinstance(place, Pose):
        return given
    position = as_floats(place, what)  # this also refuses a malformed `Waypoint`, which has its own copy
    return given if isinstance(given, Waypoint) else position
