"""Planning a whole list of waypoints."""

from __future__ import annotations

import sys
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_joint_values
from armpace.core.constraints import Target
from armpace.errors import InputError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner.lookahead.feed import Feed
from armpace.planner.lookahead.horizon import FEWEST, lookahead_needed
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.settle import settle
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, take_lookahead, take_waypoints
from armpace.planner.window import Window
from armpace.robot import Robot
from armpace.trajectory import Trajectory

# With every waypoint known, a long list is still planned in overlapping stretches, so that time is linear.
STRETCH = 24  # fewest segments that become final at once
LEAST_OVERLAP = 8  # segments; a waypoint further ahead than this changes the time by under 0.01 %
MOST_OVERLAP = 128


def plan(
    waypoints: Iterable[WaypointLike] | Floats,
    robot_or_limits: Robot | Limits,
    lookahead: int | None = None,
    start_velocity: ArrayLike | None = None,
    start_acceleration: ArrayLike | None = None,
    end_velocity: ArrayLike | None = None,
    end_acceleration: ArrayLike | None = None,
    *,
    max_deviation: float | None = None,
    max_tool_speed: float | None = None,
    search: str = "newton",
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
) -> Trajectory:
    """A motion through the waypoints in close to the least time, within the limits at every instant.

    Args:
        waypoints: Joint positions in rad, `Pose`s, 4x4 matrices or `Waypoint`s. The first is the start.
        robot_or_limits: The arm.
        lookahead: Fix the segment that leaves waypoint i knowing only those up to i + lookahead, as
            `Planner` does. None knows them all.
        start_velocity: One value a joint, rad/s. This and the next three are zero if not given.
        start_acceleration: rad/s². A joint with no jerk limit may leave it at once.
        end_velocity: rad/s.
        end_acceleration: rad/s².
        max_deviation: How far the motion may stray from the straight lines between waypoints (Euclidean
            distance in joint space, rad). With 0 it follows them, and stops at each corner.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s. It needs a robot with geometry.
        search: "newton", "classic" for Zalzala and Morris's own, or "none" to stop at every waypoint.
        near: Rough joint positions for a start that is a pose. They say which way the arm holds it.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.

    Raises:
        InputError: An argument is malformed.
        LimitError: A waypoint is out of range or too heavy to hold, or an end state cannot be met.
        UnreachableError: The tool cannot reach a pose, or follow a line.
    """
    spec = MotionSpec.of(robot_or_limits, max_deviation, max_tool_speed, shortest_turn)
    method = method_named(search)
    depth = sys.maxsize if lookahead is None else take_lookahead(lookahead)
    targets = _take_all(waypoints, spec, near)
    start = _state(targets[0].position, start_velocity, start_acceleration, "start")
    end = _state(targets[-1].position, end_velocity, end_acceleration, "end")
    feed = Feed(targets, start, end, spec, depth)

    window, segments, overlap = Window.at(start), feed.opening(), LEAST_OVERLAP
    for row in range(1, len(targets)):
        window = feed.extend(window, row)
        if targets[row].counts_as_waypoint:
            final, window = settle(window, spec, method, depth, run=feed.run)
            segments += final
        if lookahead is None and _is_full(window, overlap) and feed.rests_on(row):
            overlap = _overlap(window, spec)
            if _is_full(window, overlap):
                window = feed.run(window, spec, method.each_waypoint + method.polish)
                segments.append(window.part(0, window.segments - overlap).trajectory())
                window = window.part(window.segments - overlap)
    segments += settle(window, spec, method, depth, ending=True, run=feed.run)[0]
    return Trajectory._joined(segments) if segments else window.trajectory()


def _overlap(window: Window, spec: MotionSpec) -> int:
    """How many of a window's last segments should stay open to change."""
    overlap = lookahead_needed(window.points[::-1], spec.limits, MOST_OVERLAP)
    waypoints = np.flatnonzero(window.constraints["counts_as_waypoint"][::-1])
    if FEWEST < len(waypoints) < window.segments:  # tubes are dear, and the arm is slow between lines anyway
        overlap = min(overlap, int(waypoints[FEWEST]))
    return max(overlap, LEAST_OVERLAP)


def _is_full(window: Window, overlap: int) -> bool:
    return window.segments >= overlap + max(overlap, STRETCH)


def _take_all(
    waypoints: Iterable[WaypointLike] | Floats, spec: MotionSpec, near: ArrayLike | None
) -> list[Target]:
    targets = list(take_waypoints(waypoints, spec, near))
    if not targets:
        raise InputError("there are no waypoints; the first is the start")
    return targets


def _state(
    position: Floats, velocity: ArrayLike | None, acceleration: ArrayLike | None, which: str
) -> Floats:
    state = np.zeros((3, len(position)))
    state[0] = position
    for order, name, given in ((1, "velocity", velocity), (2, "acceleration", acceleration)):
        if given is not None:
            state[order] = as_joint_values(given, len(position), f"{which}_{name}")
    return state
