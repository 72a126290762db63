import numpy as np
import pinocchio
import pytest

from armpace.collision.clearance import DISTANCE_TOLERANCE, Clearance
from armpace.collision.linkage import Linkage
from armpace.io.scene import load_scene
from armpace.kinematics.pose import frame, rpy_rotation
from armpace.kinematics.shapes import Capsule, Scene, Shape
from tests.kinematics.arms import arm, positions
from tests.planner.routing.oracle import LOWER_BAY, SHELF, TABLE, oracle, ur5


def every_gap(clearance, linkage, configurations, exact_below=-np.inf):
    rows, pairs = np.indices((len(configurations), len(clearance.pairs))).reshape(2, -1)
    gaps = clearance.measure(
        linkage.link_transforms(configurations), rows, pairs, np.full(len(rows), exact_below)
    )
    return gaps.reshape(len(configurations), -1)


def test_gaps_are_pinocchios_distances_and_every_shortcut_is_below_them():
    scene, linkage, reference = load_scene(SHELF, ur5()), Linkage(ur5().model), oracle()
    clearance = Clearance(linkage, scene)
    names = [shape.name.removesuffix("_0") for shape in reference.shapes.geometryObjects]
    ours = [frozenset(scene.shapes[index].name for index in pair) for pair in clearance.pairs]
    theirs = [frozenset((names[pair.first], names[pair.second])) for pair in reference.shapes.collisionPairs]
    assert set(ours) == {*theirs, frozenset(("gripper", "wrist_2_link"))}
    for q in (LOWER_BAY, TABLE):
        pinocchio.computeDistances(reference.model, reference.data, reference.shapes, reference.placed, q)
        results = zip(reference.placed.distanceResults, reference.placed.collisionRequests, strict=True)
        true = np.array([result.min_distance - request.security_margin for result, request in results])
        order, never = np.array([ours.index(pair) for pair in theirs]), np.full(len(theirs), -np.inf)
        np.testing.assert_allclose(
            every_gap(clearance, linkage, q[None], np.inf)[0, order], true - DISTANCE_TOLERANCE, atol=3e-6
        )
        assert (every_gap(clearance, linkage, q[None])[0, order] < true).all()
        assert (clearance.gaps(linkage.link_transforms(q[None]), 0 * order, order, never, never) < true).all()


@pytest.mark.parametrize("name", ["skewed.urdf", "panda.urdf"])
def test_no_gap_changes_faster_than_its_jacobian_bounds_allow(name):
    robot, random = arm(name), np.random.default_rng(0)
    joints, linkage = robot.limits.joints, Linkage(robot.model)
    shapes = tuple(
        Shape(
            f"{link}",
            Capsule(0.01, 0.2),
            frame(random.normal(0, 0.3, 3), rpy_rotation(*random.normal(size=3))),
            link,
        )
        for link in (None, None, *range(joints + 1))
    )
    clearance, configurations = Clearance(linkage, Scene(shapes)), positions(robot, 40)
    jacobian_bounds, before, used = (
        clearance.jacobian_bounds(np.abs(configurations).max(axis=0) + 0.05),
        every_gap(clearance, linkage, configurations),
        [],
    )
    for joint, step in enumerate(0.05 * np.eye(joints)):
        change = np.abs(every_gap(clearance, linkage, configurations + step) - before).max(axis=0)
        assert (change <= 0.05 * jacobian_bounds[:, joint] + 2e-6).all()
        used.append((change / np.maximum(0.05 * jacobian_bounds[:, joint], 1e-3)).max())
    assert min(used) > 0.7  # and the bounds are tight


def test_the_built_in_cylinders_hold_the_ur5s_meshes():
    cylinders, checked = arm("ur5").chain.shapes, set()
    weights = np.random.default_rng(0).dirichlet([0.3] * 3, 10)
    for mesh in load_scene(None, ur5()).shapes[:7]:
        points = (weights @ mesh.form.vertices[mesh.form.triangles]).reshape(-1, 3)
        held = np.zeros(len(points), bool)
        for cylinder in (shape for shape in cylinders if shape.link == mesh.link):
            into = np.linalg.inv(cylinder.placement) @ np.diag([-1, -1, 1, 1]) @ mesh.placement
            x, y, z = (points @ into[:3, :3].T + into[:3, 3]).T
            held |= (np.hypot(x, y) <= cylinder.form.radius) & (np.abs(z) <= cylinder.form.length / 2)
        assert held.all(), mesh.name
        checked.add(mesh.link)
    assert checked == set(range(7))
