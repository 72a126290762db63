"""The options that name a robot and amend it, shared by every command that needs one.

A command declares a parameter called `robot` and is handed the loaded `Robot`:

    @robot_option
    def plan(waypoints: Path, robot: "Robot") -> None: ...
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from armpace.cli.options import numbers_in, one_or_more
from armpace.cli.outputs import real_path
from armpace.errors import InputError

if TYPE_CHECKING:
    from armpace.kinematics.chain import Body
    from armpace.robot import Robot

Command = Callable[..., None]

_ROBOT_HELP = "puma560, ur5, panda, so101, or a .toml, .urdf or .xacro file."
_ROBOT_OPTION = typer.Option("--robot", metavar="ROBOT", help=_ROBOT_HELP)


def robot_option(command: Command) -> Command:
    """Give a command `--robot` and the options that amend it."""
    return _with_robot(command, Annotated[str, _ROBOT_OPTION])


def optional_robot_option(command: Command) -> Command:
    """The same, for a command that is handed None if no robot is named."""
    return _with_robot(command, Annotated[str | None, _ROBOT_OPTION])


def robot_argument(command: Command) -> Command:
    """The same, with the robot named by an argument."""
    return _with_robot(command, Annotated[str, typer.Argument(metavar="ROBOT", help=_ROBOT_HELP)])


def _limit(meaning: str) -> Any:
    return typer.Option(metavar="X[,X...]", help=f"{meaning}: one for all joints, or one for each.")


def _load(
    robot: str,
    *,
    velocity: Annotated[str | None, _limit("Velocity limit, rad/s")] = None,
    acceleration: Annotated[str | None, _limit("Acceleration limit, rad/s²")] = None,
    jerk: Annotated[str | None, _limit("Jerk limit, rad/s³, or inf")] = None,
    torque: Annotated[str | None, _limit("Torque limit, N·m, or inf")] = None,
    position_min: Annotated[str | None, _limit("Least position, rad")] = None,
    position_max: Annotated[str | None, _limit("Greatest position, rad")] = None,
    joint_limits: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take limits from MoveIt's joint_limits.yaml.")
    ] = None,
    tip: Annotated[str | None, typer.Option(metavar="LINK", help="The URDF link that ends the arm.")] = None,
    lock: Annotated[
        list[str] | None, typer.Option(metavar="JOINT=Q", help="Hold a URDF joint still. May be repeated.")
    ] = None,
    xacro_arg: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:=VALUE", help="An argument of a xacro file. May be repeated."),
    ] = None,
    packages: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="Look here first for ROS packages. May be repeated."),
    ] = None,
    tool: Annotated[
        str | None, typer.Option(metavar="X,Y,Z[,R,P,Y]", help="Move the tool frame, m, and turn it, rad.")
    ] = None,
    payload: Annotated[
        str | None,
        typer.Option(metavar="KG[,X,Y,Z]", help="Mass carried, and its centre in the tool frame, m."),
    ] = None,
    payload_min: Annotated[
        str | None,
        typer.Option(metavar="KG[,X,Y,Z]", help="The lightest payload, if --payload is only the heaviest."),
    ] = None,
    gravity: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Gravity in the base frame, m/s², if not 0,0,-9.81.")
    ] = None,
) -> "Robot":
    from armpace.io.robots import load_robot
    from armpace.kinematics.pose import Pose

    offset = numbers_in("--tool", tool, 3, 6)
    return load_robot(
        robot,
        velocity=one_or_more("--velocity", velocity),
        acceleration=one_or_more("--acceleration", acceleration),
        jerk=one_or_more("--jerk", jerk),
        torque=one_or_more("--torque", torque),
        position_min=one_or_more("--position-min", position_min),
        position_max=one_or_more("--position-max", position_max),
        joint_limits=joint_limits,
        tip=tip,
        locked=_locked_joints(lock or []),
        xacro_args=_xacro_args(xacro_arg or []),
        packages=packages,
        tool=Pose(offset[:3], rpy=offset[3:] or None) if offset else None,
        payload=_payload("--payload", payload),
        payload_min=_payload("--payload-min", payload_min),
        gravity=numbers_in("--gravity", gravity, 3),
    )


def _with_robot(command: Command, annotation: object) -> Command:
    """Typer reads a command's signature, so the wrapper's is the command's own followed by `_load`'s."""
    amendments = list(inspect.signature(_load).parameters.values())[1:]
    own = [
        parameter.replace(annotation=annotation) if parameter.name == "robot" else parameter
        for parameter in inspect.signature(
            command, eval_str=True, locals={"Robot": object}
        ).parameters.values()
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


def _payload(option: str, text: str | None) -> "float | Body | None":
    from armpace.kinematics.chain import Body

    if (numbers := numbers_in(option, text, 1, 4)) is None:
        return None
    mass, *centre = numbers
    return Body(mass, centre) if centre else mass


def _xacro_args(texts: list[str]) -> dict[str, str]:
    arguments: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and (name := name.removesuffix(":"))):
            raise InputError(f"--xacro-arg needs a name and its value, such as ur_type:=ur5e; got {text!r}")
        if name in arguments:
            raise InputError(f"--xacro-arg names {name} twice")
        arguments[name] = value
    return arguments


def _locked_joints(texts: list[str]) -> dict[str, float]:
    locked: dict[str, float] = {}
    for name, position in map(_locked_joint, texts):
        if name in locked:
            raise InputError(f"--lock names {name} twice")
        locked[name] = position
    return locked


def _locked_joint(text: str) -> tuple[str, float]:
    name, _, position = text.rpartition("=")
    try:
        if name:
            return name, float(position)
    except ValueError:
        pass
    raise InputError(f"--lock needs a joint and its position, such as gripper=0.02; got {text!r}")
