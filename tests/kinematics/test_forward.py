import pytest
from numpy.testing import assert_allclose

from tests.kinematics.arms import TIPS, Reference, arm, positions


@pytest.mark.parametrize("name", TIPS)
def test_pose_and_jacobian_match_pinocchio(name):
    robot = arm(name)
    reference = Reference(name, robot)
    for q in positions(robot, 50):
        assert_allclose(robot.pose(q).matrix, reference.matrix(q), rtol=0, atol=1e-12)
        assert_allclose(robot.jacobian(q), reference.jacobian(q), rtol=0, atol=1e-12)
