"""`armpace.plan_many`: many motions at once, such as one for each candidate grasp."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

from armpace.arrays import Floats
from armpace.cluster.batch import map_items
from armpace.cluster.cluster import Cluster
from armpace.cluster.receipt import Receipt
from armpace.errors import ArmpaceError, InputError
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.planner.lookahead.intake import WaypointLike, take_lookahead
from armpace.planner.lookahead.methods import method_named
from armpace.planner.lookahead.plan import plan
from armpace.planner.lookahead.rules import Rules
from armpace.trajectory import Trajectory


def plan_many(
    waypoint_lists: Iterable[Iterable[WaypointLike] | Floats] | Floats,
    robot_or_limits: Robot | Limits,
    *,
    cluster: Cluster | str | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> list[Trajectory | ArmpaceError]:
    """For each list of waypoints in order, what `plan` returns, or the error that it raises.

    Args:
        waypoint_lists: Each is what `plan` takes.
        robot_or_limits: The arm.
        cluster: A `Cluster`, or "local" or "HOST:PORT" to join for this call, which takes seconds. None plans
            in this process. Each motion from an actor is checked here, and a lost actor's are planned again.
        progress: Called with the number done and the total, after each.
        options: Any of `plan`'s other arguments. They apply to all.

    Raises:
        InputError: An argument that all share is malformed.
        ClusterError: Ray cannot be started or joined.
    """
    if isinstance(waypoint_lists, str | bytes) or not isinstance(waypoint_lists, Iterable):
        raise InputError(f"waypoint_lists must hold lists of waypoints; got {waypoint_lists!r}")
    given = _all_options(options)
    receipt = Receipt(Rules.of(robot_or_limits, given["max_deviation"], given["max_tool_speed"]), given)
    method_named(given["search"])
    if given["lookahead"] is not None:
        take_lookahead(given["lookahead"])
    if cluster is not None:
        _compile(given["search"])
    return map_items(
        partial(plan, robot_or_limits=robot_or_limits, **options),
        [list(rows) if isinstance(rows, Iterator) else rows for rows in waypoint_lists],
        cluster,
        accept=receipt.accepts,
        progress=progress,
    )


def _all_options(options: dict[str, Any]) -> dict[str, Any]:
    """With `plan`'s defaults for those that are not given."""
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(plan).parameters.items()
        if parameter.default is not parameter.empty
    }
    if unknown := options.keys() - defaults.keys():
        raise InputError(f"plan has no option {min(unknown)!r}; it has {', '.join(defaults)}")
    return defaults | options


@cache
def _compile(search: str) -> None:
    """Compile here, once, so that the actors on this machine only load."""
    plan([[0.0], [1.0], [2.0]], Limits(1.0, 1.0, 1.0), search=search)
