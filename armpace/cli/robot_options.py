"""The options that name a robot and amend it, shared by every command that needs one.

A command declares a parameter called `robot` and is handed the loaded `Robot`:

    @robot_option
    def plan(waypoints: Path, robot: "armpace.Robot") -> None: ...
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import armpace
from armpace.cli.options import argument, numbers_in, one_or_more, option, pose_in
from armpace.cli.outputs import real_path
from armpace.errors import InputError

Command = Callable[..., None]

_ROBOT_HELP = "puma560, ur5, panda, so101, or a .toml, .urdf or .xacro file."
_ROBOT_OPTION = option("ROBOT", _ROBOT_HELP, "--robot")


def robot_option(command: Command) -> Command:
    """Give a command `--robot` and the options that amend it."""
    return _with_robot(command, Annotated[str, _ROBOT_OPTION])


def optional_robot_option(command: Command) -> Command:
    """The same, for a command that is handed None if no robot is named."""
    return _with_robot(command, Annotated[str | None, _ROBOT_OPTION])


def robot_argument(command: Command) -> Command:
    """The same, with the robot named by an argument."""
    return _with_robot(command, Annotated[str, argument("ROBOT", _ROBOT_HELP)])


def _limit(meaning: str) -> Any:
    return option("X[,X...]", f"{meaning}: one for all joints, or one for each.")


def _load(
    robot: str,
    *,
    velocity: Annotated[str | None, _limit("Velocity limit, rad/s")] = None,
    acceleration: Annotated[str | None, _limit("Acceleration limit, rad/s²")] = None,
    jerk: Annotated[str | None, _limit("Jerk limit, rad/s³, or inf")] = None,
    torque: Annotated[str | None, _limit("Torque limit, N·m, or inf")] = None,
    position_min: Annotated[str | None, _limit("Least position, rad")] = None,
    position_max: Annotated[str | None, _limit("Greatest position, rad")] = None,
    velocity_min: Annotated[str | None, _limit("Least velocity, rad/s, negative or 0")] = None,
    acceleration_min: Annotated[str | None, _limit("Least acceleration, rad/s², negative")] = None,
    joint_limits: Annotated[
        Path | None, option("FILE", "Take limits from MoveIt's joint_limits.yaml.")
    ] = None,
    tip: Annotated[str | None, option("LINK", "The URDF link that ends the arm.")] = None,
    lock: Annotated[list[str] | None, option("JOINT=Q", "Hold a URDF joint still. May be repeated.")] = None,
    xacro_arg: Annotated[
        list[str] | None, option("NAME:=VALUE", "An argument of a xacro file. May be repeated.")
    ] = None,
    packages: Annotated[
        list[Path] | None, option("FOLDER", "Look here first for ROS packages. May be repeated.")
    ] = None,
    tool: Annotated[str | None, option("X,Y,Z[,R,P,Y]", "Move the tool frame, m, and turn it, rad.")] = None,
    payload: Annotated[
        str | None, option("KG[,X,Y,Z]", "Mass carried, and its centre in the tool frame, m.")
    ] = None,
    payload_min: Annotated[
        str | None, option("KG[,X,Y,Z]", "The lightest payload, if --payload is only the heaviest.")
    ] = None,
    gravity: Annotated[
        str | None, option("X,Y,Z", "Gravity in the base frame, m/s², if not 0,0,-9.81.")
    ] = None,
) -> "armpace.Robot":
    offset = pose_in("--tool", tool)
    return armpace.load_robot(
        robot,
        velocity=one_or_more("--velocity", velocity),
        acceleration=one_or_more("--acceleration", acceleration),
        jerk=one_or_more("--jerk", jerk),
        torque=one_or_more("--torque", torque),
        position_min=one_or_more("--position-min", position_min),
        position_max=one_or_more("--position-max", position_max),
        velocity_min=one_or_more("--velocity-min", velocity_min),
        acceleration_min=one_or_more("--acceleration-min", acceleration_min),
        joint_limits=joint_limits,
        tip=tip,
        locked=_unrepeated("--lock", map(_locked_joint, lock or [])),
        xacro_args=_unrepeated("--xacro-arg", map(_xacro_argument, xacro_arg or [])),
        packages=packages,
        tool=offset,
        payload=_payload("--payload", payload),
        payload_min=_payload("--payload-min", payload_min),
        gravity=numbers_in("--gravity", gravity, 3),
    )


def _with_robot(command: Command, annotation: object) -> Command:
    """Typer reads a command's signature, so the wrapper's is the command's own followed by `_load`'s."""
    amendments = list(inspect.signature(_load).parameters.values())[1:]
    own = [
        parameter.replace(annotation=annotation) if parameter.name == "robot" else parameter
        for parameter in inspect.signature(command).parameters.values()
    ]

    @functools.wraps(command)
    def wrapper(robot: str | None, **given: Any) -> None:
        changes = {parameter.name: given.pop(parameter.name) for parameter in amendments}
        if robot is None and (named := [name for name, value in changes.items() if value not in (None, [])]):
            raise InputError(f"--{named[0].replace('_', '-')} amends a robot, so give --robot too")
        _require_spared([robot, changes["joint_limits"]], given.values())
        command(robot=None if robot is None else _load(robot, **changes), **given)

    wrapper.__dict__["__signature__"] = inspect.Signature(own + amendments)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + amendments}
    return wrapper


def _require_spared(descriptions: list[str | Path | None], arguments: Iterable[object]) -> None:
    """Refuse the robot's own files in any other role, such as that of an output."""
    read = {real_path(name) for name in descriptions if name and Path(name).is_file()}
    for path in arguments:
        if isinstance(path, Path) and real_path(path) in read:
            raise InputError(f"{path} describes the robot, so it cannot be used for anything else")


def _payload(name: str, text: str | None) -> "float | armpace.Body | None":
    if (numbers := numbers_in(name, text, 1, 4)) is None:
        return None
    mass, *centre = numbers
    return armpace.Body(mass, centre) if centre else mass


def _unrepeated(name: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    values = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"{name} names {key} twice")
        values[key] = value
    return values


def _xacro_argument(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and (name := name.removesuffix(":"))):
        raise InputError(f"--xacro-arg needs a name and its value, such as ur_type:=ur5e; got {text!r}")
    return name, value


def _locked_joint(text: str) -> tuple[str, float]:
    name, _, position = text.rpartition("=")
    if name:
        with suppress(ValueError):
            return name, float(position)
    raise InputError(f"--lock needs a joint and its position, such as gripper=0.02; got {text!r}")
