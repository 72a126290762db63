"""From a name or a file, with any overrides, to a robot."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import require_known
from armpace.errors import LOG, InputError, error_context
from armpace.io.robots.description import MINIMUM_OF, Description, per_joint
from armpace.io.robots.packages import as_folders
from armpace.io.robots.toml import read_toml
from armpace.io.robots.urdf import UrdfOptions, read_urdf
from armpace.io.text import as_path
from armpace.kinematics.chain import Body, Chain
from armpace.kinematics.pose import Pose, as_shape
from armpace.limits import Limits
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

BUILT_IN = Path(__file__).parent / "builtin"


def load_robot(
    name_or_path: str | os.PathLike[str],
    *,
    velocity: ArrayLike | None = None,
    acceleration: ArrayLike | None = None,
    jerk: ArrayLike | None = None,
    torque: ArrayLike | None = None,
    position_min: ArrayLike | None = None,
    position_max: ArrayLike | None = None,
    velocity_min: ArrayLike | None = None,
    acceleration_min: ArrayLike | None = None,
    joint_limits: str | os.PathLike[str] | None = None,
    tip: str | None = None,
    locked: Mapping[str, float] | None = None,
    xacro_args: Mapping[str, str | float | bool] | None = None,
    packages: Sequence[str | os.PathLike[str]] | None = None,
    tool: Pose | None = None,
    payload: float | Body | None = None,
    payload_min: float | Body | None = None,
    gravity: ArrayLike | None = None,
) -> Robot:
    """Read a robot. Limits given here replace those of `joint_limits`, which replace the description's.

    Args:
        name_or_path: "puma560", "ur5", "panda", "so101", or the path of a .toml, .urdf or .xacro file.
            A xacro file is a program, which reading runs.
        velocity, acceleration, jerk, torque, position_min, position_max: One value a joint, or one for all,
            in radians and SI units. Infinity removes a jerk, torque or position limit.
        velocity_min, acceleration_min: Likewise, and negative; a velocity of zero allows only forward motion.
            A minimum that is given nowhere is minus the maximum.
        joint_limits: Path of a MoveIt joint_limits.yaml.
        tip: The URDF link at which the arm ends. Joints that do not move it are locked.
        locked: Positions at which to lock URDF joints, by name.
        xacro_args: Values for a xacro file's arguments, by name.
        packages: Folders that are or hold ROS packages, searched first for `$(find)` and `package://`.
        tool: Moves the tool frame, by a pose in the description's tool frame.
        payload: What the tool carries: a body in the tool frame, or a mass in kg at its origin.
        payload_min: The lightest that it may be, if `payload` is only the heaviest; see `Robot.with_payload`.
        gravity: In the base frame, m/s², for an arm on a wall or ceiling.

    Raises:
        InputError: A file or argument is malformed, or a velocity or acceleration limit is missing.
    """
    description = _read(name_or_path, _urdf_options(tip, locked, xacro_args, packages))
    if joint_limits is not None:
        from armpace.io.robots.moveit import apply_joint_limits  # YAML is slow to import

        apply_joint_limits(as_path(joint_limits, "joint_limits"), description)
    rates = {"velocity": velocity, "acceleration": acceleration, "jerk": jerk, "torque": torque}
    ranges = {"position_min": position_min, "position_max": position_max}
    minima = {"velocity_min": velocity_min, "acceleration_min": acceleration_min}
    with error_context(name_or_path):
        _override(description, rates | ranges | minima)
        chain = _mounted(description.chain, tool, gravity)
        robot = Robot(description.name, _limits(description), chain, sources=tuple(description.sources))
        return robot.with_payload(description.payload if payload is None else payload, payload_min)


def built_in_names() -> list[str]:
    """The names that `load_robot` knows without a file."""
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def _urdf_options(tip: str | None, locked: object, xacro_args: object, packages: object) -> UrdfOptions:
    if not isinstance(locked, Mapping | None):
        raise InputError(f"locked must map joint names to positions; got {locked!r}")
    if not isinstance(xacro_args, Mapping | None):
        raise InputError(f"xacro_args must map names to values; got {xacro_args!r}")
    return UrdfOptions(tip, locked or {}, xacro_args or {}, () if packages is None else as_folders(packages))


def _read(name_or_path: str | os.PathLike[str], options: UrdfOptions) -> Description:
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"a robot is given by its name or the path of its file; got {name_or_path!r}")
    path = Path(name_or_path)
    match path.suffix.lower():
        case ".toml":
            return read_toml(path, options)
        case ".urdf" | ".xacro":
            return read_urdf(path, options)
        case "":
            require_known(str(path), built_in_names(), "built-in robot")
            with error_context(f"{path} is built in"):
                options.require_none()
            return read_toml(BUILT_IN / f"{path}.toml", options)
    raise InputError(f"{path}: a robot file ends in .toml, .urdf or .xacro")


def _override(description: Description, limits: Mapping[str, ArrayLike | None]) -> None:
    joints = description.joints
    given = {key: per_joint(values, joints, key) for key, values in limits.items() if values is not None}
    _mention_wider_minima(description, given)
    description.limits |= given
    if finding := description.like_degrees(given):
        LOG.warning("%s, which looks like degrees; it is taken as given", finding)
    if given:
        description.sources.append(f"Given by the user, in place of any above: {', '.join(given)}")


def _mention_wider_minima(description: Description, given: Mapping[str, Floats]) -> None:
    """Whoever lowers a maximum to slow the arm down may not expect a file's minimum to stay as it is."""
    before = description.limits
    for key, minimum in MINIMUM_OF.items():
        if key in given and minimum not in given:
            wider = np.flatnonzero((given[key] < before[key]) & (given[key] < -before[minimum]))
            if each := [f"{description.joints[joint]} ({before[minimum][joint]:g})" for joint in wider]:
                LOG.warning(
                    f"`{key}=` lowers only the maximum, so the robot's own minimum stays for "
                    f"{', '.join(each)}; to lower both sides, give `{minimum}=` too"
                )


def _mounted(chain: Chain | None, tool: Pose | None, gravity: ArrayLike | None) -> Chain | None:
    if tool is None and gravity is None:
        return chain
    if chain is None:
        raise InputError("it has only limits, so there is no geometry for a tool frame or gravity to act on")
    if tool is not None:
        if not isinstance(tool, Pose):
            raise InputError(f"tool must be an armpace.Pose; got {tool!r}")
        chain = replace(chain, tool=chain.tool @ tool.matrix)
    return chain if gravity is None else replace(chain, gravity=as_shape(gravity, (3,), "gravity"))


def _limits(description: Description) -> Limits:
    rows = dict(description.limits)
    for key, minimum in MINIMUM_OF.items():
        rows[minimum] = np.where(np.isnan(rows[minimum]), -rows[key], rows[minimum])
    for key, row in rows.items():
        if missing := [name for name, value in zip(description.joints, row, strict=True) if np.isnan(value)]:
            raise InputError(
                f"no {key} limit is given for {', '.join(missing)}. Give it with `{key}=`, "
                "with MoveIt's file (`joint_limits=`), or under [limits] in a TOML robot file"
            )
    torque = np.minimum(rows["torque"], description.saturation)
    return Limits(**rows | {"torque": torque}, names=description.joints)
