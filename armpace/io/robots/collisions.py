"""The <collision> elements of a URDF link.

A fault in them does not stop the robot from loading, since only routes need them. It becomes an `Unknown`.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from armpace.errors import InputError
from armpace.io.robots.markup import urdf_numbers
from armpace.io.robots.packages import find_in_package
from armpace.kinematics.pose import frame, rpy_rotation
from armpace.kinematics.shapes import Box, Capsule, Cylinder, Form, MeshFile, Sphere, Unknown
from armpace.numerics.arrays import Floats


def link_forms(link: Element, folder: Path, packages: Sequence[Path]) -> list[tuple[Form, Floats]]:
    """Each of a link's forms, with its 4x4 frame on the link. Meshes are sought in `packages` at once."""
    collisions = link.findall("collision")
    if not collisions and link.find("visual") is not None:
        return [(Unknown("the URDF gives it a <visual> but no <collision>"), frame())]
    try:
        return [(_form(collision, folder, packages), _origin(collision)) for collision in collisions]
    except InputError as error:
        return [(Unknown(f"in the URDF, {error}"), frame())]


def _form(collision: Element, folder: Path, packages: Sequence[Path]) -> Form:
    elements = collision.findall("geometry/*")
    if len(elements) != 1:
        raise InputError(f"a <collision> holds {len(elements)} geometries, and must hold one")
    element = elements[0]
    match element.tag:
        case "box":
            return Box(_lengths(element, "size", 3))
        case "sphere":
            return Sphere(*_lengths(element, "radius"))
        case "cylinder" | "capsule":
            rod = Cylinder if element.tag == "cylinder" else Capsule
            return rod(*_lengths(element, "radius"), *_lengths(element, "length"))
        case "mesh":
            address = element.get("filename", "")
            found = find_in_package(address, folder, packages) if packages else None
            return MeshFile(str(found or address), str(folder), _numbers(element, "scale", 3, "1 1 1"))
    raise InputError(f"<{element.tag}> is not a box, sphere, cylinder, capsule or mesh")


def _origin(collision: Element) -> Floats:
    if (origin := collision.find("origin")) is None:
        return frame()
    return frame(_numbers(origin, "xyz", 3, "0 0 0"), rpy_rotation(*_numbers(origin, "rpy", 3, "0 0 0")))


def _lengths(element: Element, key: str, count: int = 1) -> Floats:
    if ((values := _numbers(element, key, count)) < 0).any():
        raise InputError(f"the {key} of a <{element.tag}> is negative")
    return values


def _numbers(element: Element, key: str, count: int, default: str = "") -> Floats:
    return urdf_numbers(element.get(key, default), count, f"the {key} of a <{element.tag}>")
