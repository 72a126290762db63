"""The mass of a link, a tool or a payload, and how it is spread."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from armpace.core.arguments import as_floats, as_number
from armpace.errors import InputError
from armpace.kinematics.transforms import as_shape
from armpace.numerics.arrays import Floats

UPPER_TRIANGLE = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # xx, yy, zz, xy, xz, yz


class Body:
    """A rigid body, described in some frame: a payload's is the tool frame. It is read-only.

    Args:
        mass: kg.
        centre: Centre of mass, m.
        inertia: Inertia tensor about the centre of mass, kg·m²: a 3x3 matrix, or its entries xx, yy, zz,
            optionally followed by xy, xz, yz. The default is a point mass.
    """

    __slots__ = ("_centre", "_inertia", "_mass")

    def __init__(self, mass: float, centre: ArrayLike = (0, 0, 0), inertia: ArrayLike = (0, 0, 0)) -> None:
        self._mass = as_number(mass, "a mass in kg", zero=True)
        self._centre: Floats = as_shape(centre, (3,), "the centre of mass")
        self._inertia: Floats = _as_tensor(inertia)

    @property
    def mass(self) -> float:
        """kg."""
        return self._mass

    @property
    def centre(self) -> Floats:
        """Centre of mass, m."""
        return self._centre

    @property
    def inertia(self) -> Floats:
        """Inertia tensor about the centre of mass, kg·m², shape (3, 3)."""
        return self._inertia

    def __repr__(self) -> str:
        return f"Body({self._mass}, centre={self._centre.tolist()}, inertia={self._inertia.tolist()})"


def moved(body: Body, placement: Floats) -> Body:
    """A body as seen from outside the frame that it is described in, which has a 4x4 placement."""
    rotation = placement[:3, :3]
    return Body(body.mass, rotation @ body.centre + placement[:3, 3], rotation @ body.inertia @ rotation.T)


def with_mass(body: Body, mass: float) -> Body:
    """A body of the same shape and another mass."""
    point = Body(mass, body.centre)  # this refuses what is not a mass
    return Body(mass, body.centre, body.inertia * (point.mass / body.mass)) if body.mass else point


def inertial_parameters(body: Body, placement: Floats) -> Floats:
    """Mass, first moment and inertia about the origin (xx, yy, zz, xy, xz, yz) of a body at a 4x4 placement.

    Torque is linear in these ten numbers, so those of bodies that move together simply add.
    """
    rotation = placement[:3, :3]
    centre = rotation @ body.centre + placement[:3, 3]
    shift = body.mass * (centre @ centre * np.eye(3) - np.outer(centre, centre))
    inertia = rotation @ body.inertia @ rotation.T + shift
    return np.concatenate(([body.mass], body.mass * centre, inertia[UPPER_TRIANGLE]))


def _as_tensor(inertia: ArrayLike) -> Floats:
    entries = as_floats(inertia, "the inertia")
    if entries.shape in ((3,), (6,)):
        rows, columns = (indices[: len(entries)] for indices in UPPER_TRIANGLE)
        matrix = np.zeros((3, 3))
        matrix[rows, columns] = matrix[columns, rows] = entries
    elif entries.shape == (3, 3):
        matrix = entries
    else:
        raise InputError(f"the inertia must be 3, 6 or 3x3 numbers; got shape {entries.shape}")
    tensor = as_shape(matrix, (3, 3), "the inertia")
    # The triangle inequality is not asked for: published models leave out moments that never act.
    rounding = 1e-9 * np.abs(tensor).max() + 1e-15
    if np.abs(tensor - tensor.T).max() > rounding or np.linalg.eigvalsh(tensor)[0] < -rounding:
        raise InputError(f"the inertia must be symmetric with no negative moment; got {entries.tolist()}")
    return tensor
