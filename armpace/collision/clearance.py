"""Distances between the shapes of a scene, and bounds on how fast the joints can close them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from armpace.collision.geometry import CoalGeometry, CollisionGeometry, bounding_box, sphere_swept_hull
from armpace.collision.linkage import Linkage
from armpace.core.extras import import_optional
from armpace.kinematics.shapes import BASE, Scene, Shape
from armpace.numerics.arrays import Floats, Ints

# m taken off each distance: Coal converges from above, and stops about 1e-6 short.
DISTANCE_TOLERANCE = 1e-5


class Clearance:
    """The pairs of shapes that must stay apart. The gap of a pair is its distance less its margin, m.

    Attributes:
        pairs: Indices of the scene's shapes, shape (pairs, 2). The first is on the further link.
    """

    def __init__(self, linkage: Linkage, scene: Scene) -> None:
        shapes = self._shapes = scene.shapes
        self._linkage = linkage
        self.pairs = np.array(list(_pairs(scene)), dtype=np.int64).reshape(-1, 2)
        self._margins = np.array([scene.margin * (shapes[other].link is None) for other in self.pairs[:, 1]])
        self._links = np.array([shape.link or BASE for shape in shapes], dtype=np.int64)
        self._placements = np.array([shape.placement for shape in shapes]).reshape(-1, 4, 4)
        self._boxes = np.array([bounding_box(shape.form) for shape in shapes]).reshape(-1, 2, 3)
        self._centres = self._boxes.mean(axis=1)
        self._radii = np.array([_radius(*both) for both in zip(shapes, self._centres, strict=True)])
        of_shapes = np.array([_shape_bounds(linkage, each) for each in shapes]).reshape(-1, len(linkage.axes))
        joints, (outer, inner) = np.arange(len(linkage.axes)), self._links[self.pairs].T[..., None]
        self._between = (inner <= joints) & (joints < outer)  # no other joint moves one from the other
        self._outer_bounds, self._inner_bounds = of_shapes[self.pairs.T]
        self._geometries = [CollisionGeometry(shape.form) for shape in shapes]
        self._hulls = [(self._geometries[a].hull, self._geometries[b].hull) for a, b in self.pairs]
        convex = np.array([geometry.convex for geometry in self._geometries], dtype=bool)
        self._convex = convex[self.pairs[:, 0]] & convex[self.pairs[:, 1]]
        self._query = _DistanceQuery()

    def jacobian_bounds(self, extent: Floats) -> Floats:
        """The most that each gap changes for each rad or m of each joint; shape (pairs, joints).

        They hold in every configuration that has no prismatic joint further than `extent` from zero.
        """
        prismatic = self._linkage.prismatic
        travel = self._between * prismatic * extent
        inward = travel.cumsum(axis=1) * ~prismatic
        outward = travel.sum(axis=1, keepdims=True) * ~prismatic - inward
        # To rotate one shape about an axis is to rotate the other the opposite way: the lesser bound holds.
        bounds: Floats = np.minimum(self._outer_bounds + outward, self._inner_bounds + inward) * self._between
        return bounds

    def gaps(
        self, transforms: Floats, rows: Ints, pairs: Ints, hull_below: Floats, exact_below: Floats
    ) -> Floats:
        """A lower bound on the gap of each pair, with the links moved by that row of `transforms`.

        The work is suited to the need. A bound over `hull_below` may be from a sphere and a box, and one over
        `exact_below` from convex hulls. If any is under `exact_below`, then some true gap is; work stops at
        the first. A shape that is wholly within a mesh goes unseen here; see `containment`.
        """
        relative = self._relative(transforms, rows, pairs)
        margins = self._margins[pairs] + DISTANCE_TOLERANCE
        gaps: Floats = self._broad_phase(relative, pairs) - margins
        close = np.flatnonzero(gaps < hull_below)
        hulls = [self._hulls[pair] for pair in pairs[close].tolist()]
        gaps[close] = self._query.distances(hulls, relative[close]) - margins[close]
        short = np.flatnonzero(gaps < exact_below)
        if not self._convex[pairs[short]].any():
            for index in short[np.argsort(gaps[short])]:
                gaps[index] = self._exact_gap(pairs[index], relative[index])
                if gaps[index] < exact_below[index]:
                    break
        return gaps

    def measure(self, transforms: Floats, rows: Ints, pairs: Ints, exact_below: Floats) -> Floats:
        """Like `gaps`, with no shortcut: each is from hulls, or exact if that is under `exact_below`."""
        always = np.full(len(pairs), np.inf)
        gaps = self.gaps(transforms, rows, pairs, always, -always)
        relative = self._relative(transforms, rows, pairs)
        for index in np.flatnonzero((gaps < exact_below) & ~self._convex[pairs]):
            gaps[index] = self._exact_gap(pairs[index], relative[index])
        return gaps

    def containment(self, transforms: Floats) -> str | None:
        """Which shape has a part inside which mesh in one configuration, if any. No gap shows that."""
        every = np.flatnonzero(~self._convex)
        frames = self._relative(transforms, np.zeros_like(every), every)
        for (first, second), relative in zip(self.pairs[every], frames, strict=True):
            outer, inner = self._geometries[first], self._geometries[second]
            rotation, offset = relative[:, :3], relative[:, 3]
            if inner.contains(outer.component_points @ rotation.T + offset):
                return f"{self._shapes[first].name} is inside {self._shapes[second].name}"
            if outer.contains((inner.component_points - offset) @ rotation):
                return f"{self._shapes[second].name} is inside {self._shapes[first].name}"
        return None

    def describe(self, pair: int, gap: float) -> str:
        """What is wrong with a pair whose gap is too small."""
        first, second = (self._shapes[index].name for index in self.pairs[pair])
        margin = self._margins[pair]
        if (distance := gap + margin + DISTANCE_TOLERANCE) < DISTANCE_TOLERANCE:
            return f"{first} touches {second}"
        within = f", and the margin is {1e3 * margin:g} mm" if margin else ""
        return f"{first} is {1e3 * distance:.2f} mm from {second}{within}"

    def _relative(self, transforms: Floats, rows: Ints, pairs: Ints) -> Floats:
        """The frame of each pair's first shape in that of its second."""
        first, second = self.pairs[pairs].T
        frames = transforms[:, self._links] @ self._placements
        outer, inner = frames[rows, first, :3], frames[rows, second, :3]
        outer[:, :, 3] -= inner[:, :, 3]
        relative: Floats = inner[:, :, :3].transpose(0, 2, 1) @ outer
        return relative

    def _broad_phase(self, relative: Floats, pairs: Ints) -> Floats:
        """The distance from a sphere round the first shape to a box round the second."""
        first, second = self.pairs[pairs].T
        centres = np.vecdot(relative[:, :, :3], self._centres[first, None]) + relative[:, :, 3]
        outside = centres - centres.clip(self._boxes[second, 0], self._boxes[second, 1])
        distances: Floats = np.sqrt(np.vecdot(outside, outside)) - self._radii[first]
        return distances

    def _exact_gap(self, pair: int, relative: Floats) -> float:
        first, second = (self._geometries[index].surface for index in self.pairs[pair])
        (distance,) = self._query.distances([(first, second)], relative[None])
        return float(distance - self._margins[pair] - DISTANCE_TOLERANCE)


class _DistanceQuery:
    """Asks Coal for distances, and reuses the objects that it wants: making them would take as long."""

    def __init__(self) -> None:
        coal = import_optional("coal")
        self._distance: Any = coal.distance
        self._frame, self._identity = coal.Transform3s(), coal.Transform3s()
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        self._request.enable_signed_distance = False

    def distances(self, pairs: list[tuple[CoalGeometry, CoalGeometry]], relative: Floats) -> Floats:
        """Between each pair, with the first at a 3x4 frame in the second's; 0 where they meet."""
        found, rotations, offsets, result = [], relative[:, :, :3], relative[:, :, 3], self._result
        for (first, second), rotation, offset in zip(pairs, rotations, offsets, strict=True):
            self._frame.setTransform(rotation, offset)
            result.clear()
            found.append(self._distance(first, self._frame, second, self._identity, self._request, result))
        return np.fmax(found, 0.0)  # and NaN counts as contact


def _pairs(scene: Scene) -> Iterator[tuple[int, int]]:
    """All that can move against each other, but for links that meet at a joint and those ignored."""
    shapes = scene.shapes
    links = sorted({shape.link for shape in shapes if shape.link is not None and not shape.fitted})
    neighbours = set(zip(links[1:], links, strict=False))
    outermost_first = sorted(range(len(shapes)), key=lambda index: -(shapes[index].link or BASE))
    for first, second in combinations(outermost_first, 2):
        outer, inner = shapes[first], shapes[second]
        rigid = (outer.link or BASE) == (inner.link or BASE)
        adjacent = (outer.link, inner.link) in neighbours and not outer.fitted
        if not (rigid or adjacent or frozenset((outer.name, inner.name)) in scene.ignored):
            yield first, second


def _shape_bounds(linkage: Linkage, shape: Shape) -> Floats:
    points, padding = sphere_swept_hull(shape.form)
    at_zero = points @ shape.placement[:3, :3].T + shape.placement[:3, 3]
    return linkage.jacobian_bounds(shape.link or BASE, at_zero, padding)


def _radius(shape: Shape, centre: Floats) -> float:
    points, padding = sphere_swept_hull(shape.form)
    return float(np.linalg.norm(points - centre, axis=1).max()) + padding
