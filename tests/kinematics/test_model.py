import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from armpace import Body, load_robot
from armpace.dynamics.rigid_body import inverse_dynamics
from armpace.kinematics.model import (
    gravity_vector,
    joint_drives,
    link_lengths,
    link_masses,
    payload_parameters,
    prismatic_joints,
    set_payload,
    unloaded_link_parameters,
    without_friction_or_gravity,
)
from tests.kinematics.arms import PACS, arm, from_toml, positions


def test_the_accessors_give_what_the_description_says(tmp_path):
    robot = from_toml(tmp_path, PACS, gravity=[1, 2, 3]).with_payload(2)
    assert prismatic_joints(robot.model).tolist() == [True, False, True]
    assert link_masses(robot.model).tolist() == [30, 0, 12]
    assert unloaded_link_parameters(robot.model)[0] == 10
    assert gravity_vector(robot.model).tolist() == [1, 2, 3]
    drives = joint_drives(robot.model)
    assert drives.viscous_friction.tolist() == [1, 4, 8]
    assert_allclose(drives.torque_limit, [628.9308, 170.068, 15.7233], rtol=1e-5)
    assert_allclose([-drives.stall_min, drives.stall_max], [[499.3711, 135.034, 10.0072]] * 2, rtol=1e-5)
    assert_allclose(drives.back_emf, [155.857165, 11.396366, 0.06259], rtol=1e-5)
    assert joint_drives(arm("skewed.urdf").model).coulomb_friction.tolist() == [0, 1.5, 0, 0]


def test_link_lengths_run_from_the_first_joint_to_the_tool(tmp_path):
    text = """
        version = 1
        limits = { velocity = 1, acceleration = 1 }
        dh = { convention = "standard", a = [0.4, 0.2], d = [1, 0.3], alpha = 0 }
    """
    assert_allclose(link_lengths(from_toml(tmp_path, text).model), [0.5, 0.2])


def test_a_payload_moves_from_one_model_to_another():
    loaded = arm("ur5").with_payload(Body(3, [0, 0.1, 0]), 1)
    model = arm("ur5").with_payload(5, 4).model.copy()
    set_payload(model, payload_parameters(loaded.model))
    assert_array_equal(model, loaded.model)


def test_without_friction_or_gravity_torque_is_that_of_inertia():
    robot = load_robot("puma560")
    q, v, a = positions(robot, 15).reshape(3, 5, 6)
    torque = np.empty_like(q)
    inverse_dynamics(without_friction_or_gravity(robot.model), q, v, a, torque)
    drives = joint_drives(robot.model)
    friction = drives.viscous_friction * v + drives.coulomb_friction * np.sign(v)
    assert_allclose(torque, robot.torque(q, v, a) - robot.torque(q) - friction, atol=1e-10)


@pytest.mark.slow
def test_a_model_is_packed_and_its_type_recognised_without_numba():
    script = """
import sys, armpace
from armpace.kinematics.arm_types import ur_geometry
assert ur_geometry(armpace.load_robot("ur5").model) is not None and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
