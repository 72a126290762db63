"""`armpace.save_report`: reading the motion, and putting the page together.

No text of the user's is put into markup. It travels in one block of JSON, and the scripts show it as text.
"""

import base64
import hashlib
import json
import os
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from armpace.core.arguments import as_bound
from armpace.errors import InputError
from armpace.io.atomic import require_writable, write_atomically
from armpace.io.headings import require_joints
from armpace.io.logs.format import opens_as_log
from armpace.io.logs.reader import Log, load_log
from armpace.io.report import content
from armpace.io.report.arm import LoadedArm, logged_payloads, own_payloads, planned_payloads
from armpace.io.report.content import Content, Simulated
from armpace.io.report.figure import describe_figure
from armpace.io.scene import Source, load_scene
from armpace.io.text import as_path, reading
from armpace.io.trajectories import Payloads, Saved, carried_payloads, is_saved, load_saved
from armpace.limits import Limits
from armpace.robot import Robot, bare_robot
from armpace.trajectory import Trajectory

Motion = Trajectory | Simulated | Log

# They share one scope, since a page on disk may not import modules. Each uses only those before it.
SCRIPTS = (
    "base", "motion", "view", "plot", "charts", "pace", "phase", "run", "summary",
    "space", "meshes", "raster", "stage", "controls", "main",
)  # fmt: skip


def save_report(
    motion: Motion | str | os.PathLike[str],
    path: str | os.PathLike[str],
    robot_or_limits: Robot | Limits | None = None,
    *,
    title: str | None = None,
    scene: Source = None,
    payloads: Payloads = None,
    max_tool_speed: float | None = None,
) -> None:
    """Write a page that shows a motion against an arm's limits, whole or not at all. It needs no network.

    Args:
        motion: A `Trajectory`, the result of `simulate` or `load_log`, or the path of a trajectory or a log.
        path: Ending in .html.
        robot_or_limits: The arm. Without its geometry there is no 3D view, and without its masses no torque.
            Only a log can do without it, and its arm is then sketched. For a simulation, give the plant.
        title: The page's heading. The default is the name of the motion's file, or else the robot's.
        scene: Obstacles to draw, as for `route`.
        payloads: The `Waypoint.payload` of each waypoint of a `Trajectory`, as for `save_trajectory`.
        max_tool_speed: A cap on the speed of the tool frame's origin to show the motion against, m/s.

    Raises:
        InputError: An argument is bad, the motion is for another arm, or the file cannot be written.
    """
    require_report_path(path)
    source = motion.path if isinstance(motion, Log) else motion
    if title is None and isinstance(source, str | os.PathLike):
        title = Path(source).name
    read = _read(motion) if isinstance(motion, str | os.PathLike) else motion
    robot = _robot_for(read, robot_or_limits, source)
    if payloads is not None and not isinstance(read, Trajectory):
        raise InputError("payloads are only for a Trajectory; a file, a log or a simulation has its own")
    if scene is not None and robot.chain is None:
        raise InputError(f"a scene is drawn with the arm's geometry, and {robot.name} has only limits")
    if max_tool_speed is None and isinstance(read, Log) and robot.chain is not None:
        max_tool_speed = read.settings.get("max_tool_speed")
    shapes = None if scene is None else load_scene(scene, robot)
    shown = _describe(read, robot, payloads, _tool_cap(max_tool_speed, robot))
    shown["figure"] = describe_figure(robot, shapes, shown["traces"]["position"])
    page = _render_page(shown | {"title": title and str(title), "version": version("armpace")})
    with write_atomically(path) as file:
        file.write(page)


def require_report_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that a report could not be written to, before any work is done."""
    if as_path(path, "a report").suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: a report ends in .html")
    require_writable(path)


def _read(path: str | os.PathLike[str]) -> Log | Saved:
    with reading(path):
        if Path(path).is_fifo():  # it could not be read a second time
            raise InputError(f"cannot read {path}: a report needs a file, not a pipe")
        with Path(path).open("rb") as file:
            is_log = opens_as_log(file)
    if is_log:
        return load_log(path)
    if not is_saved(path):
        raise InputError(f"{path} is neither a trajectory's exact pieces (.json) nor a run's log")
    return load_saved(path)


def _robot_for(motion: Motion | Saved, given: Robot | Limits | None, source: object) -> Robot:
    """The robot to measure against, which must have the motion's joints."""
    if given is None:
        if isinstance(motion, Log):
            return motion.robot
        raise InputError("only a run's log names its robot; give `robot_or_limits=` for any other motion")
    if not isinstance(given, Robot | Limits):
        raise InputError(f"expected armpace.Limits or a robot from load_robot; got {given!r}")
    robot = given if isinstance(given, Robot) else bare_robot("the arm", given)
    if isinstance(motion, Log | Saved):
        names = motion.names if isinstance(motion, Saved) else motion.robot.limits.names
        require_joints(names, robot.limits, source)
    return robot


def _describe(motion: Motion | Saved, robot: Robot, payloads: Payloads, cap: float) -> Content:
    if isinstance(motion, Log):
        played = content.motion_of(motion)
        arm = LoadedArm(robot, logged_payloads(robot, played, motion), cap)
        return content.describe_trajectory(played, arm) | {"run": content.describe_run(motion)}
    if isinstance(motion, Saved):
        return _describe(motion.trajectory, robot, motion.payloads if robot.has_dynamics else None, cap)
    if isinstance(motion, Trajectory):
        _require_joints(motion.joints, robot)
        carried = carried_payloads(payloads, motion)
        if any(body and body.mass for body in carried) and not robot.has_dynamics:
            raise InputError(f"payloads show only in torque, and {robot.name} has no masses")
        arm = LoadedArm(robot, planned_payloads(robot, motion, carried), cap)
        return content.describe_trajectory(motion, arm)
    if not isinstance(motion, Simulated):
        raise InputError(
            f"a report needs a Trajectory, a simulation, a log or a path; got {type(motion).__name__}"
        )
    _require_joints(motion.position.shape[1], robot)
    if not robot.has_dynamics:
        raise InputError(f"a simulation's report needs the robot that it ran on; {robot.name} has no masses")
    return content.describe_simulation(motion, LoadedArm(robot, own_payloads(robot), cap))


def _tool_cap(given: float | None, robot: Robot) -> float:
    cap = as_bound(given, "max_tool_speed")
    if given is not None and robot.chain is None:
        raise InputError(f"`max_tool_speed=` needs the arm's geometry, and {robot.name} has only limits")
    return cap


def _require_joints(joints: int, robot: Robot) -> None:
    if joints != robot.limits.joints:
        raise InputError(f"the motion has {joints} joints, and {robot.name} has {robot.limits.joints}")


def _render_page(shown: Content) -> str:
    """The whole page. Its policy lets the browser run this one script, and fetch nothing."""
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    style = _asset("page.css")
    policy = f"default-src 'none'; img-src data:; script-src {_digest(script)}; style-src {_digest(style)}"
    data = json.dumps(shown, default=_packed, allow_nan=False, separators=(",", ":"))
    data = data.replace("<", r"\u003c")  # so that nothing in the block can end it or open a comment
    return Template(_asset("page.html")).substitute(policy=policy, style=style, script=script, data=data)


def _packed(array: object) -> dict[str, Any]:
    """An array as base64, a column after a column. Times keep all their digits, and other values seven."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"a report cannot hold {type(array).__name__}")
    if array.dtype.kind == "f":
        kind = "f8" if array.ndim == 1 else "f4"
    else:
        kind = "i1" if np.abs(array).max(initial=0) < 128 else "i4"
    text = base64.b64encode(array.astype(f"<{kind}").tobytes(order="F")).decode()
    return {"packed": kind, "columns": array.shape[1] if array.ndim == 2 else None, "bytes": text}


def _asset(name: str) -> str:
    return (files("armpace.io.report") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
