"""armpace's own robot files. docs/robots.md lists their keys."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from armpace.core.arguments import require_known
from armpace.errors import InputError, error_context
from armpace.io.documents import parse_toml
from armpace.io.robots.description import Description, per_joint
from armpace.io.robots.packages import as_folders
from armpace.io.robots.shapes import read_shapes
from armpace.io.robots.toml_table import KEYS, SAY_ANGLES, SHAPE_KEYS, TomlTable, top_table
from armpace.io.robots.urdf import UrdfOptions, read_urdf
from armpace.io.text import read_text
from armpace.io.units import SCALES
from armpace.kinematics.chain import EARTH_GRAVITY, MASSLESS, Body, Chain, Joint, Motor, moved
from armpace.kinematics.pose import as_shape, frame, rpy_rotation
from armpace.limits import numbered_names
from armpace.numerics.arrays import Floats

VERSION = 2  # adds velocity_min and acceleration_min

JOINT_TYPES = ("revolute", "continuous", "prismatic")


def read_toml(path: Path, options: UrdfOptions) -> Description:
    """The description in a file. The options override those of its [urdf] table."""
    text = read_text(path)
    with error_context(path):
        top = top_table(parse_toml(text), VERSION)
        description = _read_skeleton(top, path, options)
        description.name = top.text("name", description.name)
        description.sources += top.texts("sources")
        if description.chain is not None:
            chain = _with_drives(description.chain, top.table("drives"), description)
            chain = _with_motors(chain, top.table("motors"), description) if "motors" in top else chain
            chain = _with_tool(chain, top.table("tool"))
            chain = _with_shapes(chain, top, description, path)
            description.chain = replace(chain, gravity=top.vector("gravity", EARTH_GRAVITY))
        if "payload" in top:
            with error_context("[payload]"):
                description.payload = _read_body(top.table("payload"))
        if "joint_limits" in top:
            from armpace.io.robots.moveit import apply_joint_limits  # YAML is slow to import

            apply_joint_limits(path.parent / top.text("joint_limits"), description)
        _apply_limits(top.table("limits"), description)
    return description


def _read_skeleton(top: TomlTable, path: Path, options: UrdfOptions) -> Description:
    """The joints, with their geometry and masses if the file has any."""
    given = [name for name in ("urdf", "dh", "origins") if name in top]
    if len(given) > 1:
        raise InputError(f"[{given[0]}] and [{given[1]}] both give the geometry; keep one")
    if "urdf" in top:
        for key in ("joints", "links"):
            if key in top:
                raise InputError(f"the URDF file gives the {key}, so leave {key} out")
        urdf = top.table("urdf")
        return read_urdf(path.parent / urdf.text("file"), _urdf_options(urdf, path.parent, options))
    options.require_none()
    names = _joint_names(top)
    if given:
        read = _read_dh if "dh" in top else _read_origins
        return Description(path.stem, names, read(top.table(given[0]), top.table("links"), names))
    for key in ("links", "drives", "motors", "tool", "gravity", *SHAPE_KEYS):
        if key in top:
            raise InputError(f"{key} needs the arm's geometry: add [dh], [origins] or [urdf]")
    return Description(path.stem, names)


def _urdf_options(urdf: TomlTable, folder: Path, given: UrdfOptions) -> UrdfOptions:
    """Those of the [urdf] table, amended by those given."""
    if not isinstance(locked := urdf.get("locked", {}), dict):
        raise InputError("urdf.locked must be a table of joint names and positions")
    if not isinstance(xacro_args := urdf.get("xacro_args", {}), dict):
        raise InputError("urdf.xacro_args must be a table of names and values")
    return UrdfOptions(
        urdf.text("tip") if given.tip is None and "tip" in urdf else given.tip,
        {**locked, **given.locked},
        {**xacro_args, **given.xacro_args},
        given.packages + as_folders([folder / name for name in urdf.texts("packages")]),
    )


def _joint_names(top: TomlTable) -> tuple[str, ...]:
    """As listed, or else j1, j2, ... for as many as the first list of values has."""
    if "joints" in top and (names := top.texts("joints")):
        return tuple(names)
    for name in ("dh", "origins", "limits"):
        table = top.table(name)
        for key in KEYS[name]:
            if key in table and isinstance(values := table.get(key), list) and values:
                return tuple(numbered_names(len(values)))
    raise InputError('nothing tells how many joints there are; name them, as in joints = ["j1", "j2"]')


def _with_drives(chain: Chain, drives: TomlTable, description: Description) -> Chain:
    joints = list(chain.joints)
    for key in KEYS["drives"]:
        if key in drives:
            values = drives.numbers(key, description.joints)
            drives.require(key, values >= 0, "zero or more")
            joints = [replace(joint, **{key: value}) for joint, value in zip(joints, values, strict=True)]
    return replace(chain, joints=tuple(joints))


def _with_motors(chain: Chain, motors: TomlTable, description: Description) -> Chain:
    """The file gives figures at the motor's shaft; the chain holds them as the joint feels them."""
    names = description.joints
    required = ("constant", "gear_ratio", "resistance", "voltage_max")
    values = {key: motors.numbers(key, names) for key in required}
    values["saturation_torque"] = motors.numbers("saturation_torque", names, np.inf)
    for key, row in values.items():
        motors.require(key, row > 0, "above zero")
    voltage_min = motors.numbers("voltage_min", names) if "voltage_min" in motors else -values["voltage_max"]
    motors.require("voltage_min", voltage_min < 0, "below zero")
    description.saturation = values["saturation_torque"] * values["gear_ratio"]
    constant = values["constant"] * values["gear_ratio"]
    fitted = map(Motor, constant, values["resistance"], voltage_min, values["voltage_max"])
    joints = (replace(joint, motor=motor) for joint, motor in zip(chain.joints, fitted, strict=True))
    return replace(chain, joints=tuple(joints))


def _with_tool(chain: Chain, tool: TomlTable) -> Chain:
    """The tool frame is placed on the flange, and the tool's mass is described in the tool frame."""
    placement = chain.tool @ tool.placement()
    if not any(key in tool for key in KEYS["payload"]):
        return replace(chain, tool=placement)
    with error_context("[tool]"):
        return replace(chain, tool=placement, attached=((_read_body(tool), placement),))


def _with_shapes(chain: Chain, top: TomlTable, description: Description, path: Path) -> Chain:
    shapes = read_shapes(top, chain, description.joints, path.parent)
    if loose := [shape.name for shape in shapes if shape.link is None]:
        raise InputError(f"{loose[0]} needs `on`, to say what carries it; obstacles go in a scene file")
    return replace(chain, shapes=(*chain.shapes, *shapes))


def _read_body(table: TomlTable) -> Body:
    return Body(table.get("mass"), table.vector("centre"), table.get("inertia", (0, 0, 0)))


def _apply_limits(limits: TomlTable, description: Description) -> None:
    """With no unit, a range or a velocity that looks like degrees is refused."""
    scales = np.where(description.revolute, SCALES[limits.angle_unit], 1.0)
    for key in filter(limits.__contains__, KEYS["limits"]):
        values = per_joint(limits.get(key), description.joints, limits.label(key))
        description.limits[key] = values if key == "torque" else scales * values
        if not limits.angle_unit and (finding := description.like_degrees([key])):
            raise InputError(f"{finding}, {SAY_ANGLES}")


def _read_dh(dh: TomlTable, links: TomlTable, names: Sequence[str]) -> Chain:
    """The chain of a Denavit-Hartenberg table.

    Each row is a screw along z (theta, d) and one along x (alpha, a). The standard convention takes them in
    that order, and the modified one, Craig's, in the other. Links are described in the frame after both.
    """
    standard = dh.text("convention", choices=("standard", "modified")) == "standard"
    a, d = (dh.metres(key, dh.numbers(key, names)) for key in ("a", "d"))
    alpha = dh.radians("alpha", dh.numbers("alpha", names))
    theta = dh.radians("theta", dh.numbers("theta", names, 0.0))
    joints, beyond = [], frame()  # from the latest joint to the frame that its link is described in
    for row, (prismatic, body) in enumerate(zip(_prismatic(dh, names), _bodies(links, names), strict=True)):
        along_z = frame(np.array([0, 0, d[row]]), rpy_rotation(0, 0, theta[row]))
        along_x = frame(np.array([a[row], 0, 0]), rpy_rotation(alpha[row], 0, 0))
        origin, beyond = (beyond @ along_z, along_x) if standard else (along_x @ along_z, beyond)
        joints.append(Joint(origin, prismatic=prismatic, body=moved(body, beyond)))
    return Chain(tuple(joints), tool=beyond)


def _read_origins(origins: TomlTable, links: TomlTable, names: Sequence[str]) -> Chain:
    """The chain of joints that are placed as in URDF."""
    positions, angles, axes = (
        as_shape(origins.rows(key, names, default), (len(names), 3), origins.label(key))
        for key, default in (("position", None), ("rpy", (0, 0, 0)), ("axis", (0, 0, 1)))
    )
    lengths: Floats = np.linalg.norm(axes, axis=1, keepdims=True)
    origins.require("axis", lengths > 0, "a direction, not zero")
    positions, angles = origins.metres("position", positions), origins.radians("rpy", angles)
    frames = [frame(xyz, rpy_rotation(*rpy)) for xyz, rpy in zip(positions, angles, strict=True)]
    joints = map(Joint, frames, axes / lengths, _prismatic(origins, names), _bodies(links, names))
    return Chain(tuple(joints), tool=frame())


def _prismatic(table: TomlTable, names: Sequence[str]) -> list[bool]:
    types = table.rows("type", names, "revolute")
    for kind in types:
        require_known(kind, JOINT_TYPES, table.label("type"))
    return [kind == "prismatic" for kind in types]


def _bodies(links: TomlTable, names: Sequence[str]) -> list[Body]:
    if not any(key in links for key in ("mass", "centre", "inertia")):
        return [MASSLESS] * len(names)
    if "centre" not in links:
        raise InputError("links.centre is missing: torque depends on where each link's mass is")
    rows = links.rows("mass", names), links.rows("centre", names), links.rows("inertia", names, (0, 0, 0))
    bodies = []
    for link, (mass, centre, inertia) in enumerate(zip(*rows, strict=True)):
        with error_context(f"link {link + 1}"):
            bodies.append(Body(mass, centre, inertia))
    return bodies
