"""Collision geometry: shapes as Coal, Pinocchio's collision library, holds them, and bounding volumes."""

import math
from functools import cached_property
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from armpace.core.extras import import_optional
from armpace.kinematics.shapes import Box, Capsule, Cylinder, Form, Mesh, Sphere
from armpace.numerics.arrays import Floats

CoalGeometry: TypeAlias = Any  # coal.CollisionGeometry


def bounding_box(form: Form) -> tuple[Floats, Floats]:
    """The least and greatest corner of a box round a form, in its frame."""
    points, padding = sphere_swept_hull(form)
    return points.min(axis=0) - padding, points.max(axis=0) + padding


def sphere_swept_hull(form: Form) -> tuple[Floats, float]:
    """Some points, and a distance from their convex hull within which all of a form lies."""
    match form:
        case Box(size):
            return _corners(size), 0.0
        case Cylinder(radius, length):
            return _corners(np.array([2 * radius, 2 * radius, length])), 0.0
        case Sphere(radius):
            return np.zeros((1, 3)), radius
        case Capsule(radius, length):
            return np.array([[0, 0, -length / 2], [0, 0, length / 2]]), radius
        case Mesh(vertices):
            return vertices, 0.0
    raise TypeError(f"{form} has no extent until it is read")


def _corners(size: Floats) -> Floats:
    return (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * size


class CollisionGeometry:
    """A form, ready for distance queries.

    Attributes:
        hull: Convex, and all round the form. Distances to it are a hundred times quicker than to triangles.
        convex: Whether the hull is the form itself.
    """

    def __init__(self, form: Form) -> None:
        self._form, self.convex = form, True
        coal = import_optional("coal")
        match form:
            case Box(size):
                self.hull = coal.Box(*size)
            case Sphere(radius):
                self.hull = coal.Sphere(radius)
            case Cylinder(radius, length):
                self.hull = coal.Cylinder(radius, length)
            case Capsule(radius, length):
                self.hull = coal.Capsule(radius, length)
            case Mesh():
                self.hull, self.convex = _hull(coal, form)

    @cached_property
    def surface(self) -> CoalGeometry:
        """The form itself. Of a mesh that is not convex, Coal sees only the triangles, not what they hold."""
        if self.convex or not isinstance(self._form, Mesh):
            return self.hull
        model = import_optional("coal").BVHModelOBBRSS()
        model.beginModel(len(self._form.triangles), len(self._form.vertices))
        model.addVertices(self._form.vertices)
        model.addTriangles(self._form.triangles)
        model.endModel()
        return model

    @cached_property
    def component_points(self) -> Floats:
        """A point of each connected component. If no surfaces meet, it is inside whatever that is."""
        if not isinstance(self._form, Mesh):
            return np.zeros((1, 3))
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        vertices, triangles = self._form.vertices, self._form.triangles
        edges = triangles[:, :2].ravel(), triangles[:, 1:].ravel()
        graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(vertices), len(vertices)))
        components = connected_components(graph.tocsr(), directed=False)[1][triangles[:, 0]]
        points: Floats = vertices[triangles[np.unique(components, return_index=True)[1], 0]]
        return points

    def contains(self, points: Floats) -> bool:
        """Whether any of the points, in the form's frame, is inside it where `surface` shows nothing."""
        if self.convex or not isinstance(self._form, Mesh) or self._form.hollow:
            return False
        low, high = bounding_box(self._form)
        near = points[((low <= points) & (points <= high)).all(axis=1)]
        return any(abs(_winding_number(self._form, point)) > 0.5 for point in near)


def _winding_number(mesh: Mesh, point: Floats) -> float:
    """The winding number about a point. Unlike a count of crossings, it tolerates holes and overlaps."""
    a, b, c = corners = (mesh.vertices - point)[mesh.triangles.T]
    la, lb, lc = np.linalg.norm(corners, axis=2)
    # Half the solid angle of each triangle (Van Oosterom and Strackee 1983).
    below = la * lb * lc + np.vecdot(a, b) * lc + np.vecdot(b, c) * la + np.vecdot(c, a) * lb
    return float(np.arctan2(np.vecdot(a, np.cross(b, c)), below).sum()) / (2 * math.pi)


def _hull(coal: ModuleType, mesh: Mesh) -> tuple[CoalGeometry, bool]:
    """A convex body round a mesh, and whether the mesh fills it."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        outer = ConvexHull(mesh.vertices)
        hull = _convex(coal, mesh.vertices[outer.vertices])
    except (QhullError, ValueError, RuntimeError):
        # It is flat, or has more edges at a vertex than Coal takes. A box with some thickness serves.
        low, high = bounding_box(mesh)
        size = 1.001 * (high - low) + 1e-6 * (1 + max(high - low))
        return _convex(coal, (low + high) / 2 + _corners(size)), False
    a, b, c = (mesh.vertices - mesh.vertices.mean(axis=0))[mesh.triangles.T]
    volume = abs(np.vecdot(a, np.cross(b, c)).sum()) / 6
    return hull, bool(not mesh.hollow and abs(volume - outer.volume) <= 1e-3 * outer.volume)


def _convex(coal: ModuleType, points: Floats) -> CoalGeometry:
    vertices = coal.StdVec_Vec3s()
    vertices.extend(list(points))
    return coal.Convex.convexHull(vertices, False, None)
