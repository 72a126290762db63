"""`armpace robot`: what was understood of a robot's description."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import armpace
from armpace.cli.outputs import aligned
from armpace.cli.robot_options import robot_argument

if TYPE_CHECKING:
    from armpace.kinematics.chain import Chain


@robot_argument
def robot(robot: "armpace.Robot") -> None:
    """Show a robot's joints, limits and masses, as the other commands will use them."""
    sections = [[f"{robot.name}: {robot.limits.joints} joints"], _limits(robot)]
    if robot.chain is None:
        sections.append(["Limits alone: no poses or torques."])
    else:
        if robot.has_dynamics:
            sections += [_links(robot, robot.chain), _motors(robot)]
        sections.append(_tool(robot, robot.chain))
    if robot.sources:
        sections.append(["Sources:", *(f"  {source}" for source in robot.sources)])
    print("\n\n".join(filter(None, map("\n".join, sections))))


def _limits(robot: "armpace.Robot") -> Iterator[str]:
    limits = robot.limits
    prismatic = [joint.prismatic for joint in robot.chain.joints] if robot.chain else [False] * limits.joints
    yield from _table(
        ("joint", limits.names),
        ("min rad", limits.position_min),
        ("max rad", limits.position_max),
        ("velocity rad/s", _spans(limits.velocity_min, limits.velocity)),
        ("acceleration rad/s²", _spans(limits.acceleration_min, limits.acceleration)),
        ("jerk rad/s³", limits.jerk),
        ("torque N·m", limits.torque),
    )
    if names := [name for name, listed in zip(limits.names, prismatic, strict=True) if listed]:
        yield f"Prismatic, in m and N: {', '.join(names)}"


def _spans(minima: Iterable[float], maxima: Iterable[float]) -> Iterator[str]:
    """One figure for a limit that is the same both ways."""
    for least, greatest in zip(minima, maxima, strict=True):
        yield _cell(greatest) if least == -greatest else f"{_cell(least)} to {_cell(greatest)}"


def _links(robot: "armpace.Robot", chain: "Chain") -> Iterator[str]:
    return _table(
        ("joint", robot.limits.names),
        ("link kg", [joint.body.mass for joint in chain.joints]),
        ("rotor kg·m²", [joint.rotor_inertia for joint in chain.joints]),
        ("viscous N·m·s/rad", [joint.viscous_friction for joint in chain.joints]),
        ("Coulomb N·m", [joint.coulomb_friction for joint in chain.joints]),
    )


def _motors(robot: "armpace.Robot") -> Iterable[str]:
    from armpace.kinematics.model import joint_drives

    drives = joint_drives(robot.model)
    if not drives.back_emf.any():
        return []
    return _table(
        ("motor", robot.limits.names),
        ("least stall N·m", drives.stall_min),
        ("greatest stall N·m", drives.stall_max),
        ("back-EMF N·m·s/rad", drives.back_emf),
    )


def _tool(robot: "armpace.Robot", chain: "Chain") -> Iterator[str]:
    from armpace.kinematics.arm_types import puma_geometry, ur_geometry
    from armpace.kinematics.model import zero_frames
    from armpace.kinematics.pose import rotation_rpy

    tool = zero_frames(robot.model)[-1]
    position, rpy = _vector(tool[:3, 3]), _vector(rotation_rpy(tool[:3, :3]))
    yield f"Tool with all joints at 0: {position} m, rpy {rpy} rad"
    closed = puma_geometry(robot.model) is not None or ur_geometry(robot.model) is not None
    method = "closed form" if closed else "damped least squares"
    yield f"Inverse kinematics: {method}"
    if not robot.has_dynamics:
        yield "No masses: no torques."
        return
    for body, _ in chain.attached:
        yield f"Tool mass: {body.mass:g} kg"
    yield f"Payload: {robot.payload.mass:g} kg at {_vector(robot.payload.centre)} m in the tool frame"
    if (lightest := robot.lightest_payload) is not None:
        yield f"Lightest payload: {lightest.mass:g} kg at {_vector(lightest.centre)} m in the tool frame"
    yield f"Gravity: {_vector(chain.gravity)} m/s²"


def _table(*columns: tuple[str, Iterable[str | float]]) -> Iterator[str]:
    cells = ([heading, *map(_cell, values)] for heading, values in columns)
    return aligned(list(zip(*cells, strict=True)))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.5g}" if math.isfinite(value) else "none"


def _vector(values: Iterable[float]) -> str:
    return f"({', '.join(f'{round(value, 5) + 0.0:g}' for value in values)})"
