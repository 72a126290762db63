"""The [[box]], [[sphere]], [[cylinder]], [[capsule]] and [[mesh]] tables of robot and scene files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from armpace.core.arguments import as_floats
from armpace.errors import InputError, error_context
from armpace.io.robots.table import SHAPE_KEYS, Table
from armpace.kinematics.chain import Chain
from armpace.kinematics.model import pack, zero_frames
from armpace.kinematics.pose import as_shape, frame, z_onto
from armpace.kinematics.shapes import BASE, TOOL, Box, Capsule, Cylinder, Form, MeshFile, Shape, Sphere
from armpace.numerics.arrays import Floats


def carriers(joints: Sequence[str]) -> dict[str, int]:
    """The link that each value of `on` stands for."""
    return {"base": BASE, TOOL: len(joints)} | {name: link for link, name in enumerate(joints, 1)}


def read_shapes(top: Table, chain: Chain, joints: Sequence[str], folder: Path) -> list[Shape]:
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


def _placed(kind: str, table: Table, folder: Path) -> tuple[Form, Floats]:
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


def _capsule(table: Table) -> tuple[Form, Floats]:
    first, second = table.metres("ends", as_shape(table.get("ends"), (2, 3), table.label("ends")))
    length = float(np.linalg.norm(second - first))
    placement = frame((first + second) / 2, z_onto((second - first) / length) if length else None)
    return Capsule(float(_lengths(table, "radius")), length), placement


def _lengths(table: Table, key: str, *shape: int) -> Floats:
    values = as_floats(table.get(key), table.label(key))
    if values.shape != shape or not (np.isfinite(values) & (values > 0)).all():
        needed = f"{shape[0]} lengths" if shape else "a length"
        raise InputError(f"{table.label(key)} must be {needed} above zero; got {values.tolist()}")
    return values
