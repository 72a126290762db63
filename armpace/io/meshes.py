"""Mesh files, read by Pinocchio's collision library."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from armpace.core.extras import import_optional
from armpace.errors import LOG, InputError
from armpace.io.robots.packages import IN_PACKAGE, find_in_package
from armpace.io.robots.table import FARTHEST
from armpace.io.text import MB, require_size
from armpace.kinematics.shapes import Mesh, MeshFile
from armpace.numerics.arrays import Floats, Ints

LARGEST_MESH = 256 * MB  # five million triangles of binary STL
REMEMBERED = 64  # files, since one arm is asked for many routes


def read_mesh(file: MeshFile, packages: Sequence[Path]) -> Mesh:
    """The triangles in an STL, OBJ, DAE or PLY file. `packages` are folders that hold ROS packages."""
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
    return Mesh(vertices, triangles, file.hollow)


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
            "scene, or give it with --packages"
        )
    return found
