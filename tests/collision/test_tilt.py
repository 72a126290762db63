import numpy as np
import pytest

from armpace.collision.sweep import Linkage
from armpace.collision.tilt import Tilt
from tests.kinematics.arms import arm, positions


@pytest.mark.parametrize("name", ["skewed.urdf", "ur5"])
def test_tilt_is_the_tools_angle_from_up_and_keeps_to_its_levers(name):
    robot, upright = arm(name), np.array([0.6, 0, 0.8])
    tilt, linkage, postures = Tilt(robot.model, upright, 0.2), Linkage(robot.model), positions(robot, 50)
    angles = tilt.angles(linkage.motions(postures))
    np.testing.assert_allclose(
        np.cos(angles), [robot.pose(q).matrix[2, :3] @ upright for q in postures], atol=1e-12
    )
    for lever, step in zip(tilt.levers, 0.05 * np.eye(robot.limits.joints), strict=True):
        assert np.abs(tilt.angles(linkage.motions(postures + step)) - angles).max() <= 0.05 * lever + 1e-12
    righted = np.array([tilt.righted(q, 0.1) for q in postures])
    assert np.median(tilt.angles(linkage.motions(righted))) < 0.12
