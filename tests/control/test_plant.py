from dataclasses import replace

import numpy as np
import pinocchio
import pytest
from scipy.integrate import solve_ivp

import armpace
from armpace.control.plant import Plant, mismatched
from tests.cases import following, timed_paths, weak_arms


def test_the_plant_moves_as_pinocchio_says():
    robot, peer = weak_arms.robot("ur5"), weak_arms.Peer("ur5")
    q, v = np.array(following.LIFT[0]), np.array([1, -1, 2, 1, -2, 0.5])
    torque = np.array([10, -30, -10, 0.2, 0.1, 0.01])

    def slope(_, state):
        return np.r_[state[6:], pinocchio.aba(peer.model, peer.data, state[:6], state[6:], torque)]

    exact = solve_ivp(slope, (0, 0.3), np.r_[q, v], rtol=1e-10, atol=1e-12).y[:, -1]
    arm = Plant(robot, q, v)
    arm.advance(torque, 0.3)
    assert np.r_[arm.position, arm.velocity] == pytest.approx(exact, abs=5e-5)


def test_friction_stops_one_prismatic_joint_for_good_and_slows_the_other():
    robot = timed_paths.gantry(2, [0, 4], 100)
    first, second = robot.chain.joints
    robot = replace(robot, chain=replace(robot.chain, joints=(replace(first, coulomb_friction=5), second)))
    arm = Plant(robot, np.zeros(2), np.ones(2))
    arm.advance(np.array([1.0, 0.0]), 1.0)
    assert arm.position == pytest.approx([0.25, (1 - np.exp(-2)) / 2], abs=1e-6)
    assert arm.velocity == pytest.approx([0, np.exp(-2)], abs=1e-6)


def test_the_factors_multiply_all_mass_and_all_friction():
    robot = armpace.load_robot("puma560", payload=armpace.Body(1, [0, 0.1, 0], [0.01, 0.01, 0.01]))
    state = np.random.default_rng(0).normal(size=(3, 6))
    assert mismatched(robot, 1.5, 1.5).torque(*state) == pytest.approx(1.5 * robot.torque(*state))


def test_a_range_of_payloads_is_multiplied_at_both_ends():
    light = mismatched(armpace.load_robot("puma560").with_payload(1, 0.8), 0.5)
    assert (light.payload.mass, light.lightest_payload.mass) == (0.5, 0.4)
