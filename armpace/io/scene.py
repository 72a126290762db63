"""Scene files: the obstacles round an arm. docs/routes.md lists their keys."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from armpace.collision.geometry import bounding_box
from armpace.core.arguments import as_floats, require_known
from armpace.errors import InputError, error_context
from armpace.io.documents import parse_toml
from armpace.io.robots.shapes import carriers, read_shapes, with_mesh
from armpace.io.robots.toml_table import SHAPE_KEYS, TomlTable, top_table
from armpace.io.text import read_text
from armpace.kinematics.chain import Chain
from armpace.kinematics.model import zero_frames
from armpace.kinematics.shapes import TOOL, Scene, Shape, Unknown
from armpace.robot import Robot

VERSION = 1
KEYS = {"": ("version", "angles", "margin", "ignore", "omit", "packages"), **SHAPE_KEYS}
OVERHANG = 0.05  # m. A tool frame further than this from the last link is on a tool, not between fingers.

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None


def load_scene(source: Source, robot: Robot) -> Scene:
    """The robot's shapes with those of a file, or of a mapping that has a file's keys. None adds nothing.

    Raises:
        InputError: The scene is malformed, a mesh cannot be read, or a part of the arm has no shape.
    """
    if robot.chain is None:
        raise InputError(f"{robot.name} has only limits; a route needs a URDF file or a DH table")
    if source is None or isinstance(source, Mapping):
        return _read({"version": VERSION, **(source or {})}, Path(), robot, robot.chain)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scene is the path of a .toml file, or a dict with its keys; got {source!r}")
    text = read_text(source)
    with error_context(source):
        return _read(parse_toml(text), Path(source).parent, robot, robot.chain)


def _read(document: dict[str, Any], folder: Path, robot: Robot, chain: Chain) -> Scene:
    top = top_table(document, VERSION, KEYS)
    added = read_shapes(top, chain, robot.limits.names, folder)
    links, omitted = carriers(robot.limits.names), top.texts("omit")
    for name in omitted:
        require_known(name, {**links, **{shape.name: None for shape in chain.shapes}}, "part to omit")
    bare = {links[name] for name in omitted if name in links and name != TOOL}
    own = [shape for shape in chain.shapes if shape.name not in omitted and shape.link not in bare]
    packages = [folder / name for name in top.texts("packages")]
    shapes = tuple(_resolved(shape, packages) for shape in (*own, *added))
    # A link whose every shape was omitted by name has not been overlooked.
    _require_links(robot, bare | {shape.link for shape in (*chain.shapes, *added)})
    if TOOL not in omitted and not any(shape.fitted for shape in shapes):
        _require_no_tool(robot, chain, shapes)
    names = {shape.name: None for shape in (*chain.shapes, *added)}
    return Scene(shapes, _margin(top), frozenset(_ignored(top, names)))


def _resolved(shape: Shape, packages: list[Path]) -> Shape:
    if isinstance(shape.form, Unknown):
        raise InputError(
            f"the shape of {shape.name} is unknown: {shape.form.reason}. "
            f'Mend that, or do without it by omit = ["{shape.name}"] in the scene'
        )
    with error_context(shape.name):
        return with_mesh(shape, packages)


def _require_links(robot: Robot, known: Collection[int | None]) -> None:
    if missing := [name for link, name in enumerate(("base", *robot.limits.names)) if link not in known]:
        raise InputError(
            f"{robot.name} has no collision shape for {', '.join(missing)}. Use a URDF file that has them, "
            f'add shapes with on = "{missing[-1]}" to the robot or scene file, or list under `omit` in the '
            "scene those that need none"
        )


def _require_no_tool(robot: Robot, chain: Chain, shapes: tuple[Shape, ...]) -> None:
    """Refuse any sign of a tool or payload, for use where nothing gives its shape."""
    origin = zero_frames(robot.model)[-1, :, 3]
    beyond = []
    for shape in shapes:
        if shape.link == robot.limits.joints:
            local = np.linalg.solve(shape.placement, origin)[:3]
            beyond.append(np.linalg.norm(local - np.clip(local, *bounding_box(shape.form))))
    if robot.payload.mass > 0 or chain.attached:
        sign = "carries a tool or payload"
    elif beyond and min(beyond) > OVERHANG:
        sign = f"has its tool frame {min(beyond):.2f} m beyond its last link"
    else:
        return
    raise InputError(
        f'{robot.name} {sign}, but nothing gives the shape of that. Add one with on = "{TOOL}" to the scene, '
        f'or omit = ["{TOOL}"] if it needs none'
    )


def _margin(top: TomlTable) -> float:
    margin = as_floats(top.get("margin", 0), "margin")
    if margin.ndim or not 0 <= margin < np.inf:
        raise InputError(f"margin must be a length of zero or more; got {margin.tolist()}")
    return float(margin)


def _ignored(top: TomlTable, names: Collection[str]) -> Iterator[frozenset[str]]:
    pairs = top.as_written("ignore", [])
    for pair in pairs if isinstance(pairs, list | tuple) else [pairs]:
        if not (isinstance(pair, list | tuple) and len(pair) == 2):
            raise InputError(f'ignore must list pairs of names, as in [["tool", "part"]]; got {pair!r}')
        for name in pair:
            require_known(name, names, "shape to ignore")
        yield frozenset(pair)
