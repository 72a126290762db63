import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace.io.robots import built_in_names
from tests.kinematics.arms import Reference, arm, from_toml, positions

FU_PUMA = """
version = 1
angles = "deg"
limits = { velocity = 1, acceleration = 1 }
[dh]
convention = "standard"
alpha = [-90, 0, 90, -90, 90, 0]
a = [0, 0.4318, -0.02032, 0, 0, 0]
d = [0, 0.14909, 0, 0.43307, 0, 0.05625]
"""


def test_four_arms_are_built_in_with_dynamics_and_sources():
    assert built_in_names() == ["panda", "puma560", "so101", "ur5"]
    for name in built_in_names():
        assert (arm(name).name, arm(name).has_dynamics, bool(arm(name).sources)) == (name, True, True)


def test_loading_one_imports_nothing_heavy():
    code = "import sys, armpace; armpace.load_robot('puma560').model; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numba", "pinocchio", "scipy", "yaml"}.isdisjoint(modules)


def test_the_puma_has_the_papers_limits():
    limits = arm("puma560").limits
    assert limits.velocity.tolist() == np.radians([100, 95, 100, 150, 130, 110]).tolist()
    assert limits.acceleration.tolist() == np.radians([45, 40, 75, 70, 90, 80]).tolist()
    assert limits.jerk.tolist() == np.radians([60, 60, 55, 70, 75, 70]).tolist()
    assert limits.torque.tolist() == [97.6, 186.4, 89.4, 24.2, 20.1, 21.3]


def test_the_pumas_angles_are_those_of_fus_table(tmp_path):
    fu = from_toml(tmp_path, FU_PUMA)
    for q in positions(fu, 20):
        ours, theirs = arm("puma560").pose(q), fu.pose(q)
        assert_allclose(ours.matrix[:3, :3], theirs.matrix[:3, :3], atol=1e-12)
        assert np.linalg.norm(ours.position - theirs.position) < 1.1e-3  # shoulder offsets differ by 1.01 mm


def test_the_puma_has_armstrongs_gravity_constants():
    g1, g2, g3, g4, g5 = -37.2, -8.44, 1.02, 0.249, -0.0282
    for q in positions(arm("puma560"), 50):
        (s2, s23, s4, s5), (c2, c23, c4, c5) = (f([q[1], q[1] + q[2], q[3], q[4]]) for f in (np.sin, np.cos))
        elbow = g2 * s23 + g4 * c23 + g5 * (s23 * c5 + c23 * c4 * s5)
        wrist = [-g5 * s23 * s4 * s5, g5 * (c23 * s5 + s23 * c4 * c5), 0]
        torque = arm("puma560").torque(q)
        assert_allclose(
            torque[:3], [0, g1 * c2 + g3 * s2 + elbow, elbow], atol=0.06
        )  # three digits are given
        assert_allclose(torque[3:], wrist, atol=1e-4)


def test_the_puma_has_armstrongs_inertial_constants():
    i2, i5, i6, i12, i15, i16, rotor_2, rotor_3 = 1.75, 0.372, 0.333, -0.011, 0.00125, 0.00124, 4.71, 0.827
    for q3 in (-0.7, 0, 1, 3):
        matrix = arm("puma560").mass_matrix([0, 0, q3, 0, 0, 0])
        coupling = (i5 + i16) * np.sin(q3) + i12 * np.cos(q3)
        assert matrix[2, 2] == pytest.approx(rotor_3 + i6 + 2 * i15, abs=2e-3)
        assert matrix[1, 1] == pytest.approx(rotor_2 + i2 + i6 + 2 * (i15 + coupling), abs=0.01)


def test_the_ur5_has_its_urdfs_geometry_in_the_controllers_frame():
    robot = arm("ur5")
    reference = Reference("ur5_robot.urdf", robot)
    assert_allclose(robot.limits.acceleration, 5, rtol=1e-15)
    for q in positions(robot, 20):
        expected = np.linalg.inv(reference.matrix(q, "base")) @ reference.matrix(q)
        assert_allclose(robot.pose(q).matrix, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["panda", "so101"])
def test_arms_taken_from_a_urdf_match_it(name):
    robot, original = arm(name), arm(f"{name}.urdf")
    reference = Reference(f"{name}.urdf", robot)
    assert np.array_equal(robot.limits.table[[0, 4]], original.limits.table[[0, 4]])
    rotors = np.diag([joint.rotor_inertia for joint in robot.chain.joints])
    for q in positions(robot, 20):
        assert_allclose(robot.pose(q).matrix, reference.matrix(q), atol=1e-9)
        assert_allclose(robot.torque(q), reference.torque(q, 0, 0), rtol=0, atol=1e-8)
        assert_allclose(robot.mass_matrix(q) - rotors, reference.mass_matrix(q), rtol=0, atol=1e-9)
