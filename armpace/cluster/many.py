"""`armpace.plan_many`: many motions at once, such as one for each candidate grasp."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from armpace.cluster.batch import map_items
from armpace.cluster.cluster import Cluster
from armpace.core.arguments import as_flag
from armpace.core.piecewise import Pieces, rest_state
from armpace.errors import ArmpaceError, InputError
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.planner import targets
from armpace.planner.feasibility import is_feasible_plan
from armpace.planner.lookahead.optimise import method_named
from armpace.planner.lookahead.plan import after_recovery, boundary_state, plan, recovery
from armpace.planner.spec import MotionSpec
from armpace.planner.targets import WaypointLike, is_rows, listed
from armpace.robot import Robot
from armpace.trajectory import Trajectory


def plan_many(
    waypoint_lists: Iterable[Iterable[WaypointLike] | Floats] | Floats,
    robot_or_limits: Robot | Limits,
    *,
    lookahead: int | None = None,
    start_velocity: ArrayLike | None = None,
    start_acceleration: ArrayLike | None = None,
    end_velocity: ArrayLike | None = None,
    end_acceleration: ArrayLike | None = None,
    max_deviation: float | None = None,
    max_tool_speed: float | None = None,
    search: str = "newton",
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
    recover: bool = False,
    cluster: Cluster | str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Trajectory | ArmpaceError]:
    """For each list of waypoints in order, what `plan` returns, or the `ArmpaceError` that it raises.

    The arguments from `lookahead` to `recover` are those of `plan`, and apply to every list.

    Args:
        waypoint_lists: Each is what `plan` takes. An array has shape (lists, waypoints, joints).
        robot_or_limits: The arm.
        cluster: A `Cluster`, or "local" or "HOST:PORT" to join for this call, which takes seconds. None plans
            in this process. Each motion from an actor is checked here, and a lost actor's are planned again.
        progress: Called with the number done and the total, after each list.

    Raises:
        InputError: An argument that all lists share is malformed.
        ClusterError: Ray cannot be started or joined.
    """
    lists = _parse_lists(waypoint_lists)
    # The shared arguments are checked first, so that a mistake is raised once and at once.
    spec = MotionSpec.of(robot_or_limits, max_deviation, max_tool_speed, shortest_turn)
    start_near, anywhere = targets.parse_near(near, spec), np.zeros(spec.limits.joints)
    start_rates = boundary_state(anywhere, start_velocity, start_acceleration, "start")[1:]
    end_rates = boundary_state(anywhere, end_velocity, end_acceleration, "end")[1:]
    method_named(search)
    if lookahead is not None:
        targets.parse_lookahead(lookahead)
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of the number done and the total; got {progress!r}")
    if cluster is not None:
        _compile(search)
    plan_one = partial(
        plan,
        robot_or_limits=robot_or_limits,
        lookahead=lookahead,
        start_velocity=start_velocity,
        start_acceleration=start_acceleration,
        end_velocity=end_velocity,
        end_acceleration=end_acceleration,
        max_deviation=max_deviation,
        max_tool_speed=max_tool_speed,
        search=search,
        near=near,
        shortest_turn=shortest_turn,
        recover=as_flag(recover, "recover"),
    )

    def passes_check(waypoints: Iterable[WaypointLike] | Floats, motion: Trajectory) -> bool:
        asked = list(targets.parse_waypoints(waypoints, spec, start_near, recover))
        start, end = np.vstack((asked[0].position, start_rates)), np.vstack((asked[-1].position, end_rates))
        if not recover or (back := recovery(start, end, asked, spec)) is None:
            return is_feasible_plan(motion, asked, start_rates, end_rates, spec)
        rest, asked = _what_follows(back, asked[0].dwell, motion), after_recovery(back, asked)
        return rest is not None and is_feasible_plan(rest, asked, back.states[-1, 1:3], end_rates, spec)

    return map_items(plan_one, lists, cluster, accept=passes_check, progress=progress)


def _what_follows(back: Pieces, dwell: float, motion: Trajectory) -> Trajectory | None:
    """The rest of a motion, if it begins with just this dwell and recovery. Those break limits by right."""
    durations = np.append(dwell, back.durations)
    states = np.concatenate((rest_state(back.states[0, 0]), back.states[:-1]))[durations > 0]
    count, indices, points = len(states), motion.waypoint_indices, motion.waypoints.copy()
    if not (
        np.array_equal(motion.durations[:count], durations[durations > 0])
        and np.array_equal(motion.states[:count], states)
        and np.array_equal(points[0], back.states[0, 0])
        and indices[0] == 0
    ):
        return None
    indices[0], points[0] = count, back.states[-1, 0]
    return Trajectory(motion.durations[count:], motion.states[count:], indices - count, points)


def _parse_lists(waypoint_lists: Iterable[Any]) -> list[Any]:
    """An iterator of waypoints becomes a list, since it may have to be sent, checked and planned again."""
    if isinstance(waypoint_lists, str | bytes | Mapping) or not np.iterable(waypoint_lists):
        raise InputError(f"waypoint_lists must hold lists of waypoints; got {reprlib.repr(waypoint_lists)}")
    return [
        listed(rows) if is_rows(rows) and not isinstance(rows, np.ndarray) else rows
        for rows in waypoint_lists
    ]


@cache
def _compile(search: str) -> None:
    """Compile here, once, so that the actors on this machine only load."""
    plan([[0.0], [1.0], [2.0]], Limits(1.0, 1.0, 1.0), search=search)
