import dataclasses

import numpy as np
import pytest

from armpace.core.clock import VirtualClock
from armpace.limits import Limits
from armpace.sim.record_check import check_record
from armpace.sim.virtual import VirtualArm
from armpace.trajectory import Trajectory
from tests.links.motions import s_curve, window

LIMITS = Limits([2.0, 2.0], 20.0, 10_000.0)
MOVE = s_curve([0.0, 0.0], [0.5, -1.0])  # joint 2 touches every limit, and ends at -0.404


@pytest.fixture
def record():
    arm = VirtualArm([0.0, 0.0], VirtualClock())
    assert arm.connect(LIMITS).replace(1.0, MOVE, 0)
    return arm.finish()


@pytest.mark.parametrize(
    ("limits", "quantity"),
    [
        (Limits([2, 2], 20, 10_000, position_min=-0.404 + 3e-6), "position"),
        (Limits([2, 2 - 5e-5], 20, 10_000), "velocity"),
        (Limits([2, 2], 20 - 2e-3, 10_000), "acceleration"),
        (Limits([2, 3], 20, 10_000, velocity_min=[0, -2 + 5e-5]), "velocity"),
        (Limits([2, 2], 20, 10_000, velocity_min=0), "velocity"),
        (Limits([2, 2], 30, 10_000, acceleration_min=-20 + 2e-3), "acceleration"),
        (Limits([2, 2], 20, 10_000 - 1e-3), "jerk"),
    ],
)
def test_the_check_finds_a_limit_that_is_barely_passed(record, limits, quantity):
    assert check_record(record, LIMITS) is None
    assert check_record(record, limits)[:3] == (1, quantity, False)


@pytest.mark.parametrize(
    ("order", "error", "quantity"), [(0, 3e-6, "position"), (1, 5e-5, "velocity"), (2, 3e-3, "acceleration")]
)
def test_the_check_finds_a_small_jump(record, order, error, quantity):
    states = record.trajectory.states.copy()
    states[3, order, 0] += error
    jumped = dataclasses.replace(record, trajectory=Trajectory(record.trajectory.durations, states, [0]))
    assert check_record(jumped, LIMITS)[:4] == (0, quantity, True, pytest.approx(0.102))


def test_the_check_allows_a_wider_minimum_and_a_joint_that_only_goes_forward(record):
    assert check_record(record, Limits([1, 0.1], 20, 10_000, velocity_min=[0, -2])) is None


def test_the_check_wants_rest_at_the_start_position_and_rest_at_the_end(record):
    elsewhere = dataclasses.replace(record, start_position=np.array([0.0, 1e-5]))
    assert check_record(elsewhere, LIMITS)[:4] == (1, "position", True, 0.0)
    unfinished = dataclasses.replace(record, trajectory=window(MOVE, 0.0, 4)[0])
    assert check_record(unfinished, LIMITS)[:4] == (0, "velocity", True, pytest.approx(0.202))
