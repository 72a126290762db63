import numpy as np
import pytest

from armpace.collision.linkage import Linkage, Tilt
from tests.kinematics.arms import arm, positions


@pytest.mark.parametrize("name", ["skewed.urdf", "ur5"])
def test_tilt_is_the_tools_angle_from_up_and_keeps_to_its_jacobian_bounds(name):
    robot, upright = arm(name), np.array([0.6, 0, 0.8])
    tilt, linkage, configurations = (
        Tilt(robot.model, upright, 0.2),
        Linkage(robot.model),
        positions(robot, 50),
    )
    angles = tilt.angles(linkage.link_transforms(configurations))
    np.testing.assert_allclose(
        np.cos(angles), [robot.pose(q).matrix[2, :3] @ upright for q in configurations], atol=1e-12
    )
    for bound, step in zip(tilt.jacobian_bounds, 0.05 * np.eye(robot.limits.joints), strict=True):
        assert (
            np.abs(tilt.angles(linkage.link_transforms(configurations + step)) - angles).max()
            <= 0.05 * bound + 1e-12
        )
    projected = np.array([tilt.project_within(q, 0.1) for q in configurations])
    assert np.median(tilt.angles(linkage.link_transforms(projected))) < 0.12
