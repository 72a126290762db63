"""The collision geometry of an arm and its surroundings. Lengths are in metres."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from armpace.numerics.arrays import Floats, Ints

BASE = 0  # the link that never moves; link i is the one that joint i moves, counting from 1
TOOL = "tool"  # what files call the tool frame, and a shape on it that has no other name


class Box(NamedTuple):
    """Centred on its frame."""

    size: Floats


class Sphere(NamedTuple):
    """Centred on its frame."""

    radius: float


class Cylinder(NamedTuple):
    """Centred on its frame, along z."""

    radius: float
    length: float


class Capsule(NamedTuple):
    """All within `radius` of a line of `length`, which is centred on its frame, along z."""

    radius: float
    length: float


class Mesh(NamedTuple):
    """Triangles, shape (count, 3), that index vertices. Unless it is hollow, it fills what it encloses."""

    vertices: Floats
    triangles: Ints
    hollow: bool = False


class MeshFile(NamedTuple):
    """A mesh that has not been read. `address` is as the description gave it, from `folder`."""

    address: str
    folder: str
    scale: Floats
    hollow: bool = False


class Unknown(NamedTuple):
    """Stands for a part whose shape the description fails to give, so that it cannot be overlooked."""

    reason: str


Form: TypeAlias = Box | Sphere | Cylinder | Capsule | Mesh | MeshFile | Unknown


@dataclass(frozen=True, eq=False)
class Shape:
    """A part of the arm, or an obstacle.

    Attributes:
        name: For messages, and for pairs to ignore. Shapes may share one.
        form: What it is, in its own frame.
        placement: That frame in the base frame with every joint at zero, 4x4.
        link: The link that carries it, or None for an obstacle.
        fitted: Whether it is mounted on the tool frame, as a gripper is, and is not the arm's own.
    """

    name: str
    form: Form
    placement: Floats
    link: int | None = None
    fitted: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """All that one arm must keep apart.

    Attributes:
        shapes: The arm's and the obstacles. Every mesh has been read, and nothing is unknown.
        margin: The least distance between the arm and an obstacle.
        ignored: Pairs of names that may touch.
    """

    shapes: tuple[Shape, ...]
    margin: float = 0.0
    ignored: frozenset[frozenset[str]] = frozenset()
