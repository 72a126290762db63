"""`armpace.save_report`."""

import math
import os
from collections.abc import Sequence
from importlib.metadata import version
from numbers import Real
from pathlib import Path

from armpace.errors import InputError
from armpace.io.atomic import require_writable, write_atomically
from armpace.io.joint_names import require_joints
from armpace.io.report.content import Content, Simulated, describe_simulation, describe_trajectory
from armpace.io.report.figure import describe_figure
from armpace.io.report.page import render_page
from armpace.io.report.subject import Subject, loads_of
from armpace.io.scene import Source, load_scene
from armpace.io.trajectories import carried_payloads, load_saved
from armpace.kinematics.body import Body
from armpace.kinematics.robot import Robot
from armpace.limits import Limits
from armpace.trajectory import Trajectory

Payloads = Sequence[float | Body | None] | None


def save_report(
    motion: Trajectory | Simulated | str | os.PathLike[str],
    path: str | os.PathLike[str],
    robot_or_limits: Robot | Limits,
    *,
    title: str | None = None,
    scene: Source = None,
    payloads: Payloads = None,
    max_tool_speed: float | None = None,
) -> None:
    """Write a page that shows a motion against an arm's limits, whole or not at all. It needs no network.

    Args:
        motion: A `Trajectory`, the result of `simulate`, or the path of a trajectory's .json.
        path: Ending in .html.
        robot_or_limits: The arm. Without its geometry there is no 3D view, and without its masses no torque.
        title: The page's heading. The default is the name of the motion's file, or else the robot's.
        scene: Obstacles to draw, as for `route`.
        payloads: The `Waypoint.payload` of each of a trajectory's waypoints, as for `save_trajectory`.
            A file brings its own.
        max_tool_speed: A cap on the speed of the tool frame's origin to show the motion against, m/s.

    Raises:
        InputError: An argument is bad, the motion is for another arm, or the file cannot be written.
    """
    require_report_path(path)
    robot = _as_robot(robot_or_limits)
    cap = _tool_cap(max_tool_speed, robot)
    shapes = None if scene is None else load_scene(scene, robot)
    if isinstance(motion, str | os.PathLike):
        title = Path(motion).name if title is None else title
        motion, names, carried = load_saved(source := motion)
        require_joints(names, robot.limits, source)
        payloads = carried if payloads is None else payloads
    content = _describe(motion, robot, payloads, cap)
    figure = describe_figure(robot, shapes, content["traces"]["position"])
    heading = None if title is None else str(title)
    page = render_page(content | {"title": heading, "figure": figure, "version": version("armpace")})
    with write_atomically(path) as file:
        file.write(page)


def require_report_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that a report could not be written to, before any work is done."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a report needs the path of a file to write; got {path!r}")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: a report ends in .html")
    require_writable(path)


def _describe(motion: Trajectory | Simulated, robot: Robot, payloads: Payloads, cap: float) -> Content:
    if isinstance(motion, Trajectory):
        _require_joints(motion.joints, robot)
        changes = motion.waypoint_times[1:]
        changes = changes[changes < motion.duration]  # the last instant belongs to the last move
        loads = loads_of(robot, changes, carried_payloads(payloads, motion)[: len(changes) + 1])
        return describe_trajectory(motion, Subject(robot, loads, cap))
    if not isinstance(motion, Simulated):
        raise InputError(f"a report needs a Trajectory, a simulation or a path; got {type(motion).__name__}")
    _require_joints(motion.position.shape[1], robot)
    if payloads is not None:
        raise InputError("payloads are for a trajectory; a simulation shows the torque that it applied")
    if not robot.has_dynamics:
        raise InputError(f"a simulation's report needs the robot that it ran on; {robot.name} has no masses")
    return describe_simulation(motion, Subject(robot, loads_of(robot, motion.time[:0], [None]), cap))


def _as_robot(arm: Robot | Limits) -> Robot:
    if isinstance(arm, Robot):
        return arm
    if not isinstance(arm, Limits):
        raise InputError(f"expected armpace.Limits or a robot from load_robot; got {arm!r}")
    rates = arm.velocity, arm.acceleration, arm.jerk  # not torque, which means nothing without masses
    return Robot("the arm", Limits(*rates, arm.position_min, arm.position_max, names=arm.names))


def _tool_cap(given: float | None, robot: Robot) -> float:
    if given is None:
        return math.inf
    if not (isinstance(given, Real) and float(given) > 0):
        raise InputError(f"max_tool_speed must be above zero, or None; got {given!r}")
    if robot.chain is None:
        raise InputError(f"max_tool_speed needs the arm's geometry, and {robot.name} has only limits")
    return float(given)


def _require_joints(joints: int, robot: Robot) -> None:
    if joints != robot.limits.joints:
        raise InputError(f"the motion has {joints} joints, and {robot.name} has {robot.limits.joints}")
