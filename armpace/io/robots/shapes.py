"""The shapes in robot and scene files, such as [[box]], and meshes, read by Pinocchio's collision library."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from armpace.core.arguments import as_floats
from armpace.core.extras import import_optional
from armpace.errors import LOG, InputError, error_context
from armpace.io.robots.packages import IN_PACKAGE, find_in_package
from armpace.io.robots.toml_table import FARTHEST, SHAPE_KEYS, TomlTable
from armpace.io.text import MB, require_size
from armpace.kinematics.chain import Chain
from armpace.kinematics.model import pack, zero_frames
from armpace.kinematics.pose import as_shape, frame, z_onto
from armpace.kinematics.shapes import BASE, TOOL, Box, Capsule, Cylinder, Form, Mesh, MeshFile, Shape, Sphere
from armpace.numerics.arrays import Floats, Ints

LARGEST_MESH = 256 * MB  # five million triangles of binary STL
REMEMBERED = 64  # files, since one arm is asked for many routes


def carriers(joints: Sequence[str]) -> dict[str, int]:
    """The link that each value of `on` stands for."""
    return {"base": BASE, TOOL: len(joints)} | {name: link for link, name in enumerate(joints, 1)}


def read_shapes(top: TomlTable, chain: Chain, joints: Sequence[str], folder: Path) -> list[Shape]:
    """All that a file lists. Those without `on` are obstacles."""
    shapes, links = [], carriers(joints)
    for kind in SHAPE_KEYS:
        entries = top.get(kind, [])
        if not (isinstance(entries, list | tuple) and all(isinstance(entry, dict) for entry in entries)):
            raise InputError(f"each {kind} is a table of its own, headed [[{kind}]]")
        for number, entry in enumerate(entries, 1):
            with error_context(f"{kind} {number}"):
                table = top.table(kind, entry)
                form, placement = _capsule(table) if kind == "capsule" else _placed(kind, table, folder)
                on = table.text("on", choices=links) if "on" in table else ""
                name = table.text("name", on or f"{kind} {number}")
            if fitted := on == TOOL and on not in joints:
                placement = zero_frames(pack(chain, np.zeros(len(joints))))[-1] @ placement
            shapes.append(Shape(name, form, placement, links.get(on), fitted))
    return shapes


def with_mesh(shape: Shape, packages: Sequence[Path]) -> Shape:
    """The shape, with any STL, OBJ, DAE or PLY file read. `packages` are folders that hold ROS packages."""
    if not isinstance(file := shape.form, MeshFile):
        return shape
    path = _locate(file, packages)
    if not file.scale.all():
        raise InputError(f"the scale of {path} must not be zero")
    status = path.stat()
    require_size(status.st_size, LARGEST_MESH, str(path))
    vertices, triangles = _load(path.resolve(), status.st_mtime_ns, status.st_size)
    vertices = vertices * file.scale
    if (reach := np.abs(vertices).max()) > FARTHEST:  # mesh files state no unit
        LOG.warning(
            "%s reaches %.0f m from its origin; if it is in mm, give it a scale of 0.001", path, reach
        )
    return replace(shape, form=Mesh(vertices, triangles, file.hollow))


def _placed(kind: str, table: TomlTable, folder: Path) -> tuple[Form, Floats]:
    placement = table.placement()
    match kind:
        case "box":
            return Box(_lengths(table, "size", 3)), placement
        case "sphere":
            return Sphere(float(_lengths(table, "radius"))), placement
        case "cylinder":
            return Cylinder(float(_lengths(table, "radius")), float(_lengths(table, "length"))), placement
    scale = as_floats(table.get("scale", 1), table.label("scale"))
    scale = as_shape(scale if scale.ndim else np.full(3, scale), (3,), table.label("scale"))
    hollow = table.text("inside", "solid", choices=("solid", "empty")) == "empty"
    return MeshFile(table.text("file"), str(folder.absolute()), scale, hollow), placement


def _capsule(table: TomlTable) -> tuple[Form, Floats]:
    first, second = table.metres("ends", as_shape(table.get("ends"), (2, 3), table.label("ends")))
    length = float(np.linalg.norm(second - first))
    placement = frame((first + second) / 2, z_onto((second - first) / length) if length else None)
    return Capsule(float(_lengths(table, "radius")), length), placement


def _lengths(table: TomlTable, key: str, *shape: int) -> Floats:
    values = as_floats(table.get(key), table.label(key))
    if values.shape != shape or not (np.isfinite(values) & (values > 0)).all():
        needed = f"{shape[0]} lengths" if shape else "a length"
        raise InputError(f"{table.label(key)} must be {needed} above zero; got {values.tolist()}")
    return values


@functools.lru_cache(REMEMBERED)
def _load(path: Path, *_version: int) -> tuple[Floats, Ints]:
    try:
        loaded = import_optional("coal").MeshLoader().load(str(path))
    except (ValueError, RuntimeError):
        raise InputError(f"{path} is not an STL, OBJ, DAE or PLY file with triangles in it") from None
    corners = (loaded.tri_indices(index) for index in range(loaded.num_tris))
    triangles = np.array([(corner[0], corner[1], corner[2]) for corner in corners], dtype=np.int64)
    if not (len(triangles) and np.isfinite(vertices := np.array(loaded.vertices())).all()):
        raise InputError(f"{path} holds no triangles, or a vertex that is not finite")
    return vertices, triangles


def _locate(file: MeshFile, packages: Sequence[Path]) -> Path:
    folder = Path(file.folder)
    if not IN_PACKAGE.match(file.address):
        if not (path := folder / file.address.removeprefix("file://")).is_file():
            raise InputError(f"there is no mesh file {path}")
        return path
    if (found := find_in_package(file.address, folder, packages)) is None:
        raise InputError(
            f"cannot find {file.address}; list the folder that holds its package under `packages` in the "
            "scene, or give it with `packages=`"
        )
    return found
