import numpy as np
import pytest

import armpace
from tests.cases.timed_paths import gantry
from tests.io.report.pages import from_jerks, reported


def circle(speed):
    """Half a unit circle, at a steady speed."""
    angles = np.linspace(0, np.pi, 401)[:-1, None] - [0, np.pi / 2]
    states = np.stack([speed**k * np.cos(angles + k * np.pi / 2) for k in range(4)], axis=1)
    return armpace.Trajectory(np.full(400, np.pi / 400 / speed), states, [0, 400])


# On it, u sin + μ² cos and u cos - μ² sin are each within ±A for some u while μ² ≤ A (|sin| + |cos|).
@pytest.mark.parametrize("robot", [armpace.Limits([1.3, 1.3], 2), gantry(5, 0, 10)], ids=["bare", "force"])
def test_the_maximum_velocity_on_a_circle_is_as_in_closed_form(tmp_path, robot):
    page = reported(tmp_path, circle(1.2), robot)
    angle, (_, dynamic) = 1.2 * page["max_velocity"]["time"], page["max_velocity"]["speeds"].T
    assert dynamic == pytest.approx(np.sqrt(2 * (abs(np.sin(angle)) + abs(np.cos(angle)))), abs=2e-3)
    assert page["traces"]["distance"][-1] == pytest.approx(np.pi)
    assert page["traces"]["path_speed"] == pytest.approx(1.2)


def test_the_velocity_bound_is_the_lower_of_the_joints_and_the_tools(tmp_path):
    joints = reported(tmp_path, circle(1.2), armpace.Limits([1.3, 1.3], 2))["max_velocity"]
    angle = 1.2 * joints["time"]
    expected = 1.3 / np.maximum(abs(np.sin(angle)), abs(np.cos(angle)))
    assert joints["speeds"][:, 0] == pytest.approx(expected, abs=1e-4)
    tool = reported(tmp_path, circle(1.2), gantry(5, 0, 10), max_tool_speed=1.25)["max_velocity"]
    assert tool["speeds"][:, 0] == pytest.approx(1.25)


def test_a_joint_that_stays_still_sets_no_bound(tmp_path):
    page = reported(tmp_path, from_jerks([1], [[0, 0]], acceleration=[2, 0]), armpace.Limits([3, 3], 2))
    assert page["max_velocity"]["speeds"][:, 1].min() > 3.9  # twice the top speed is as high as it looks


def test_each_bound_is_of_the_side_that_the_path_takes(tmp_path):
    limits = armpace.Limits([9, 9], 9, velocity_min=[-1.3, -9], acceleration_min=-2)
    curves = reported(tmp_path, circle(1.2), limits)["max_velocity"]
    angle, (velocity, dynamic) = 1.2 * curves["time"], curves["speeds"].T
    assert velocity == pytest.approx(1.3 / np.maximum(np.sin(angle), 1.3 / 2.4), abs=1e-4)
    first = angle < np.pi / 2  # where the centre of the circle lies behind both joints
    assert dynamic[first] == pytest.approx(np.sqrt(2 * (np.sin(angle) + np.cos(angle))[first]), abs=2e-3)


def test_no_speed_suits_a_path_that_takes_a_joint_back_if_it_may_only_go_forward(tmp_path):
    curves = reported(tmp_path, circle(1.2), armpace.Limits([2, 2], 9, velocity_min=[-2, 0]))["max_velocity"]
    angle, velocity = 1.2 * curves["time"], curves["speeds"][:, 0]
    assert (velocity[angle < 1.57].min() >= 2, velocity[angle > 1.58].max()) == (True, 0)
