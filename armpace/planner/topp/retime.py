"""`armpace.retime`: the quickest motion along a given path."""

from __future__ import annotations

from numpy.typing import ArrayLike

from armpace.core.arguments import as_number, as_whole
from armpace.limits import Limits
from armpace.planner.spec import MotionSpec
from armpace.planner.topp.demands import Allowed, take_demands
from armpace.planner.topp.intake import take_path
from armpace.planner.topp.methods import solver_for
from armpace.planner.topp.whole import FEWEST_CELLS, MOST_CELLS, Timing
from armpace.robot import Robot
from armpace.trajectory import Trajectory

STILL = 1e-10  # share of the least velocity limit below which an end speed is only rounding, and means rest
FASTEST = 1e9  # rad/s; an end speed's square must not overflow


def retime(
    path_points: object,
    robot_or_limits: Robot | Limits,
    *,
    blend: float | None = None,
    near: ArrayLike | None = None,
    shortest_turn: bool = False,
    start_speed: float = 0.0,
    end_speed: float = 0.0,
    max_tool_speed: float | None = None,
    torque_rate: ArrayLike | None = None,
    free_ends: bool = False,
    power: ArrayLike | None = None,
    electrical_power: ArrayLike | None = None,
    payload_error: ArrayLike | None = None,
    allowed: Allowed | None = None,
    energy: float = 0.0,
    effort: float = 0.0,
    method: str | None = None,
    grid: int | None = None,
) -> Trajectory:
    """The motion that follows a path in the least time, or at the least cost, within the limits throughout.

    Args:
        path_points: Rows of joint positions (rad) or of poses, which are joined by a cubic spline; or a SciPy
            `PPoly`, `BPoly` or `BSpline` of joint positions. A row may be a `Waypoint` that asks to stop.
        robot_or_limits: The arm. A robot's range of payloads is kept to.
        blend: Join the rows by straight lines, and round each corner within so many rad, or m for poses.
        near: Rough joint positions for a first row that is a pose.
        shortest_turn: Turn a continuous joint the short way round: from 170° to 190°, if -170° is given.
        start_speed: The length of the vector of joint velocities at the start, rad/s.
        end_speed: The same at the end.
        max_tool_speed: A cap on the speed of the tool frame's origin, m/s.
        torque_rate: The fastest that each joint's torque may change, N·m/s.
        free_ends: Let torque step from and to its holding value at rest, in spite of `torque_rate`.
        power: The most mechanical power that all joints may give or take, W; or the least and the most.
        electrical_power: The same, with the heat in the motors' windings.
        payload_error: McKay's bound on the error in the payload's 4x4 pseudo-inertia: the sum of the sizes of
            its ten entries. A 4x4 matrix gives each entry's own bound, and the shares of those sum to 1.
        allowed: Your own constraint. It is given position, velocity and acceleration, each of shape
            (states, joints), and answers True or False for each state. It must allow going slowly.
        energy: Seconds that one joule lost in friction and windings is worth.
        effort: Seconds that one unit of the integral of squared torque is worth, s/(N²·m²·s).
        method: "phase-plane", "smooth", "convex", "dynamic", "perturbation" or "flexible-tolerance". The
            default is the first of these that handles all that is asked.
        grid: About how many cells to cut the path into. Each becomes a piece of the trajectory. The default
            is as many as it takes to stay within 1e-5 rad of the path.

    Returns:
        A trajectory with a waypoint for each row, or for each end of a spline.

    Raises:
        LimitError: The path cannot be followed. The message gives the place and the joint.
        UnreachableError: The tool cannot follow a path of poses.
        InputError: An argument is bad.
    """
    spec = MotionSpec.of(robot_or_limits, None, max_tool_speed, shortest_turn)
    demands = take_demands(
        spec,
        torque_rate=torque_rate,
        free_ends=free_ends,
        power=power,
        electrical_power=electrical_power,
        payload_error=payload_error,
        allowed=allowed,
        energy=energy,
        effort=effort,
    )
    speeds = _take_speed(start_speed, "start_speed", spec), _take_speed(end_speed, "end_speed", spec)
    grid = None if grid is None else as_whole(grid, "grid", FEWEST_CELLS, MOST_CELLS)
    blend = None if blend is None else as_number(blend, "blend", zero=True)
    solve = solver_for(method, demands)
    marked = take_path(path_points, spec, blend, near, speeds)
    return Timing(marked, demands, solve, grid).trajectory(*speeds)


def _take_speed(given: float, what: str, spec: MotionSpec) -> float:
    speed = as_number(given, what, zero=True, most=FASTEST)
    return speed if speed > STILL * spec.limits.velocity.min() else 0.0
