"""The arm and its surroundings as solids to draw. All are placed in the base frame, with joints at zero."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from armpace.collision.geometry import bounding_box
from armpace.errors import ArmpaceError
from armpace.io.robots.shapes import with_mesh
from armpace.kinematics.model import prismatic_joints, zero_frames
from armpace.kinematics.pose import frame, z_onto
from armpace.kinematics.shapes import Box, Capsule, Cylinder, Mesh, Scene, Shape, Unknown
from armpace.numerics.arrays import Floats
from armpace.robot import Robot

MOST_TRIANGLES = 40_000  # under 2.6 MB of the page, and as many as it can turn smoothly without a GPU
GIRTH = (0.062, 0.024)  # the radius of a sketch's first and last joint, as a fraction of the arm's length
LEAST_LENGTH = 0.2  # m, for an arm whose joints all lie at one point


def describe_figure(robot: Robot, scene: Scene | None, positions: Floats) -> dict[str, Any] | None:
    """What the page needs to draw an arm at these positions, or None if its geometry is not known."""
    if robot.chain is None:
        return None
    frames, prismatic = zero_frames(robot.model), prismatic_joints(robot.model)
    rails = prismatic[:, None] * np.column_stack((positions.min(0, initial=0), positions.max(0, initial=0)))
    links = np.linalg.norm(np.diff(frames[:, :3, 3], axis=0), axis=1)
    length = max(float(links.sum() + np.ptp(rails, axis=1).sum()), LEAST_LENGTH)
    shapes = _within_budget(_readable(robot.chain.shapes) if scene is None else scene.shapes)
    own = {shape.link for shape in shapes if not shape.fitted}
    sketched = not own >= set(range(1, robot.limits.joints + 1))
    solids = [_solid(shape) for shape in shapes]
    if sketched:
        solids += [_solid(*part) for part in _sketch(frames, rails, length) if part[0].link not in own]
    return {"frames": frames.tolist(), "length": length, "solids": solids, "sketched": sketched}


def _readable(shapes: Sequence[Shape]) -> list[Shape]:
    """The shapes with their meshes read. None if one cannot be: a sketch is better than half an arm."""
    try:
        return [with_mesh(shape, []) for shape in shapes if not isinstance(shape.form, Unknown)]
    except ArmpaceError:
        return []


def _within_budget(shapes: Sequence[Shape]) -> list[Shape]:
    """The shapes, with the largest meshes made coarser until the rest fit."""
    kept, room = list(shapes), MOST_TRIANGLES
    meshes = [(index, shape.form) for index, shape in enumerate(shapes) if isinstance(shape.form, Mesh)]
    for done, (index, mesh) in enumerate(sorted(meshes, key=lambda entry: len(entry[1].triangles))):
        coarse = _coarsened(mesh, room // (len(meshes) - done))
        kept[index], room = replace(shapes[index], form=coarse), room - len(coarse.triangles)
    return kept


def _coarsened(mesh: Mesh, most: int) -> Mesh:
    """Vertices that share a cell of a grid become one, and the grid grows until few enough triangles last."""
    low, high = bounding_box(mesh)
    coarse, cell = mesh, float(np.linalg.norm(high - low)) / 200 or 1.0
    while len(coarse.triangles) > most:
        cells = ((mesh.vertices - low) // cell) @ [1, 1 << 8, 1 << 16]
        _, first, merged = np.unique(cells, return_index=True, return_inverse=True)
        triangles = merged[mesh.triangles]
        whole = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        coarse, cell = Mesh(mesh.vertices[first], np.unique(triangles[whole], axis=0)), 1.5 * cell
    return coarse


def _sketch(frames: Floats, rails: Floats, length: float) -> Iterator[tuple[Shape, bool]]:
    """A drum on each joint's axis, with accented ends; a rail if prismatic; and tubes to the next joint."""
    for joint, radius in enumerate(length * np.geomspace(*GIRTH, len(rails))):
        (axis, here), (next_axis, there) = frames[joint, :3, 2:].T, frames[joint + 1, :3, 2:].T
        link, ends = joint + 1, radius * np.outer([-1, 1], axis)
        yield _rod(Cylinder, here + 1.05 * ends, radius, link), False
        yield _rod(Cylinder, here + 1.2 * ends, 0.8 * radius, link), True
        if rails[joint].any():
            yield _rod(Capsule, here + np.outer(rails[joint], axis), 0.5 * radius, joint), False
        elbow = there - next_axis * (next_axis @ (there - here))
        form, girth = (Cylinder, 0.6 * radius) if link == len(rails) else (Capsule, 0.68 * radius)
        for tube in np.array([(here, elbow), (elbow, there)]):
            if np.linalg.norm(tube[1] - tube[0]) > 1e-6:
                yield _rod(form, tube, girth, link), False


def _rod(form: type[Cylinder | Capsule], ends: Floats, radius: float, link: int) -> Shape:
    span = float(np.linalg.norm(ends[1] - ends[0]))
    return Shape("", form(radius, span), frame(ends.mean(axis=0), z_onto((ends[1] - ends[0]) / span)), link)


def _solid(shape: Shape, accent: bool = False) -> dict[str, Any]:
    form = shape.form
    if isinstance(form, Mesh):
        sizes: dict[str, Any] = {"vertices": form.vertices, "triangles": form.triangles.ravel()}
    else:
        sizes = {"size": form.size.tolist()} if isinstance(form, Box) else form._asdict()
    return {
        "form": type(form).__name__.lower(),
        "placement": shape.placement.tolist(),
        "link": shape.link,
        "finish": "accent" if accent else "tool" if shape.fitted else "plain",
        **sizes,
    }
