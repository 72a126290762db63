"""Distances between the shapes of a scene, and bounds on how fast the joints can close them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from armpace.collision.geometry import Geometry, Solid, bounds, skeleton
from armpace.collision.sweep import Linkage
from armpace.core.extras import import_optional
from armpace.kinematics.shapes import BASE, Scene, Shape
from armpace.numerics.arrays import Floats, Ints

SLACK = 1e-5  # m taken off each distance: Coal closes in from above, and stops about 1e-6 short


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
        self._boxes = np.array([bounds(shape.form) for shape in shapes]).reshape(-1, 2, 3)
        self._centres = self._boxes.mean(axis=1)
        self._radii = np.array([_radius(*both) for both in zip(shapes, self._centres, strict=True)])
        levers = np.array([_levers(linkage, shape) for shape in shapes]).reshape(-1, len(linkage.axes))
        joints, (outer, inner) = np.arange(len(linkage.axes)), self._links[self.pairs].T[..., None]
        self._between = (inner <= joints) & (joints < outer)  # no other joint moves one from the other
        self._levers = levers[self.pairs.T]
        self._solids = [Solid(shape.form) for shape in shapes]
        convex = np.array([solid.convex for solid in self._solids], dtype=bool)
        self._convex = convex[self.pairs[:, 0]] & convex[self.pairs[:, 1]]
        self._gauge = _Gauge()

    def levers(self, extent: Floats) -> Floats:
        """The most that each gap changes for each rad or m of each joint; shape (pairs, joints).

        They hold in every posture that has no sliding joint further than `extent` from zero.
        """
        sliding = self._linkage.sliding
        slides = self._between * sliding * extent
        inward = slides.cumsum(axis=1) * ~sliding
        outward = slides.sum(axis=1, keepdims=True) * ~sliding - inward
        # To turn one shape about an axis is to turn the other the opposite way, so the shorter lever holds.
        levers: Floats = np.minimum(self._levers[0] + outward, self._levers[1] + inward) * self._between
        return levers

    def gaps(self, motions: Floats, rows: Ints, pairs: Ints, ample: Floats, scant: Floats) -> Floats:
        """A lower bound on the gap of each pair, with the links moved by that row of `motions`.

        The work is suited to the need. A bound above `ample` may be from a sphere and a box, and one above
        `scant` from convex hulls. If any is below `scant`, then some true gap is; work stops at the first.
        A shape that is wholly within a mesh goes unseen here; see `buried`.
        """
        relative = self._relative(motions, rows, pairs)
        margins = self._margins[pairs] + SLACK
        gaps: Floats = self._rough(relative, pairs) - margins
        close = np.flatnonzero(gaps < ample)
        hulls = [(self._solids[a].hull, self._solids[b].hull) for a, b in self.pairs[pairs[close]].tolist()]
        gaps[close] = self._gauge.distances(hulls, relative[close]) - margins[close]
        short = np.flatnonzero(gaps < scant)
        if not self._convex[pairs[short]].any():
            for index in short[np.argsort(gaps[short])]:
                gaps[index] = self._exact(pairs[index], relative[index])
                if gaps[index] < scant[index]:
                    break
        return gaps

    def measure(self, motions: Floats, rows: Ints, pairs: Ints, scant: Floats) -> Floats:
        """Like `gaps`, with nothing spared: each is from hulls, or if that is below `scant`, exact."""
        always = np.full(len(pairs), np.inf)
        gaps = self.gaps(motions, rows, pairs, always, -always)
        relative = self._relative(motions, rows, pairs)
        for index in np.flatnonzero((gaps < scant) & ~self._convex[pairs]):
            gaps[index] = self._exact(pairs[index], relative[index])
        return gaps

    def buried(self, motions: Floats) -> str | None:
        """Which shape has a piece inside which mesh in one posture, if any has. No gap shows that."""
        every = np.flatnonzero(~self._convex)
        for pair, relative in zip(every, self._relative(motions, np.zeros_like(every), every), strict=True):
            (first, second), turn, offset = self.pairs[pair], relative[:, :3], relative[:, 3]
            if self._solids[second].hides(self._solids[first].witnesses @ turn.T + offset):
                return f"{self._shapes[first].name} is inside {self._shapes[second].name}"
            if self._solids[first].hides((self._solids[second].witnesses - offset) @ turn):
                return f"{self._shapes[second].name} is inside {self._shapes[first].name}"
        return None

    def describe(self, pair: int, gap: float) -> str:
        """What is wrong with a pair whose gap is too small."""
        first, second = (self._shapes[index].name for index in self.pairs[pair])
        margin = self._margins[pair]
        if (distance := gap + margin + SLACK) < SLACK:
            return f"{first} touches {second}"
        within = f", and the margin is {1e3 * margin:g} mm" if margin else ""
        return f"{first} is {1e3 * distance:.2f} mm from {second}{within}"

    def _relative(self, motions: Floats, rows: Ints, pairs: Ints) -> Floats:
        """The frame of each pair's first shape in that of its second."""
        first, second = self.pairs[pairs].T
        frames = motions[:, self._links] @ self._placements
        outer, inner = frames[rows, first, :3], frames[rows, second, :3]
        outer[:, :, 3] -= inner[:, :, 3]
        relative: Floats = inner[:, :, :3].transpose(0, 2, 1) @ outer
        return relative

    def _rough(self, relative: Floats, pairs: Ints) -> Floats:
        """The distance from a sphere round the first shape to a box round the second."""
        first, second = self.pairs[pairs].T
        centres = np.vecdot(relative[:, :, :3], self._centres[first, None]) + relative[:, :, 3]
        outside = centres - centres.clip(self._boxes[second, 0], self._boxes[second, 1])
        distances: Floats = np.sqrt(np.vecdot(outside, outside)) - self._radii[first]
        return distances

    def _exact(self, pair: int, relative: Floats) -> float:
        first, second = (self._solids[index].surface for index in self.pairs[pair])
        return float(
            self._gauge.distances([(first, second)], relative[None])[0] - self._margins[pair] - SLACK
        )


class _Gauge:
    """Asks Coal for distances, and reuses the objects that it wants: making them would take as long."""

    def __init__(self) -> None:
        coal = import_optional("coal")
        self._distance: Any = coal.distance
        self._frame, self._identity = coal.Transform3s(), coal.Transform3s()
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        self._request.enable_signed_distance = False

    def distances(self, pairs: list[tuple[Geometry, Geometry]], relative: Floats) -> Floats:
        """Between each pair, with the first at a 3x4 frame in the second's; 0 where they meet."""
        found = []
        for (first, second), turn, offset in zip(pairs, relative[:, :, :3], relative[:, :, 3], strict=True):
            self._frame.setTransform(turn, offset)
            self._result.clear()
            found.append(
                self._distance(first, self._frame, second, self._identity, self._request, self._result)
            )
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
        jointed = (outer.link, inner.link) in neighbours and not outer.fitted
        if not (rigid or jointed or frozenset((outer.name, inner.name)) in scene.ignored):
            yield first, second


def _levers(linkage: Linkage, shape: Shape) -> Floats:
    points, padding = skeleton(shape.form)
    at_zero = points @ shape.placement[:3, :3].T + shape.placement[:3, 3]
    return linkage.levers(shape.link or BASE, at_zero, padding)


def _radius(shape: Shape, centre: Floats) -> float:
    points, padding = skeleton(shape.form)
    return float(np.linalg.norm(points - centre, axis=1).max()) + padding
