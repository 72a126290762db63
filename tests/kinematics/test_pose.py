import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from armpace import InputError, Pose

HALF_TURNS = Rotation.from_rotvec(np.pi * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0, 0.8]]))
UPRIGHT = Rotation.from_euler("xyz", [[0.3, np.pi / 2, 1], [0.3, -np.pi / 2, 1], [1, np.pi / 2 - 1e-9, 2]])
ROTATIONS = [*Rotation.random(50, np.random.default_rng(0)), *HALF_TURNS, *UPRIGHT]


def test_every_form_of_orientation_agrees_with_scipy():
    for rotation in ROTATIONS:
        pose = Pose([1, 2, 3], quaternion=rotation.as_quat())
        assert_allclose(pose.matrix[:3, :3], rotation.as_matrix(), atol=1e-14)
        assert_allclose(pose.matrix[:, 3], [1, 2, 3, 1])
        assert (Rotation.from_quat(pose.quaternion) * rotation.inv()).magnitude() < 1e-14
        assert (Rotation.from_euler("xyz", pose.rpy) * rotation.inv()).magnitude() < 1e-12
        assert_allclose(Pose(pose.position, rpy=pose.rpy).matrix, pose.matrix, atol=1e-12)
        assert_allclose(Pose.from_matrix(pose.matrix).matrix, pose.matrix, atol=1e-14)


def test_rounded_orientations_become_true_rotations():
    exact = Pose([0, 0, 0], rpy=[0.3, 0.7, 1.1])
    for pose in (
        Pose.from_matrix(exact.matrix.round(3)),
        Pose([0, 0, 0], quaternion=exact.quaternion.round(3)),
    ):
        assert_allclose(pose.matrix @ pose.matrix.T, np.eye(4), atol=1e-14)
        assert_allclose(pose.matrix, exact.matrix, atol=2e-3)


def test_a_position_alone_has_no_orientation():
    assert not Pose([1, 2, 3]).oriented
    assert Pose([1, 2, 3], rpy=[0, 0, 0]).oriented
    assert repr(Pose([1, 2, 3])) == "Pose([1.0, 2.0, 3.0])"


def test_a_pose_cannot_be_changed_through_its_arrays():
    pose = Pose([1, 2, 3])
    pose.position[0] = pose.matrix[1, 3] = 9
    assert pose.position.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pose([1, 2]), "position must be 3 numbers"),
        (lambda: Pose([1, 2, np.nan]), "position must be finite"),
        (lambda: Pose([0, 0, 0], quaternion=[0, 0, 0, 0]), "length 0"),
        (lambda: Pose([0, 0, 0], quaternion=[1, 0, 0, 1]), "length 1.414"),
        (lambda: Pose([0, 0, 0], quaternion=[0, 0, 0, 1], rpy=[0, 0, 0]), "not both"),
        (lambda: Pose.from_matrix(np.eye(3)), "4x4"),
        (lambda: Pose.from_matrix(Pose([1, 2, 3]).matrix.T), "0 0 0 1"),
        (lambda: Pose.from_matrix(np.diag([1, 1, -1, 1])), "mirrors"),
        (lambda: Pose.from_matrix(np.diag([2, 2, 2, 1])), "stretches"),
    ],
)
def test_malformed_poses_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_angles_that_look_like_degrees_are_refused():
    with pytest.raises(InputError, match="looks like degrees"):
        Pose([0, 0, 0], rpy=[180, 0, 90])
