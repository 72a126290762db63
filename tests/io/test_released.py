"""Files as the first release wrote and read them. They must load for ever, so never edit them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from armpace import Limits, Robot, load_robot
from armpace.io.samples import load_samples
from armpace.io.scene import load_scene
from armpace.io.trajectories import load_saved
from tests.paths import RELEASED


def test_the_exact_pieces_load():
    trajectory, names, payloads = load_saved(RELEASED / "pieces.json")
    assert names == ("base", "elbow")
    assert trajectory.waypoint_times.tolist() == [0, 1, 2]
    assert trajectory.sample(1.5).position.tolist() == [1.75, 0.5]
    assert (payloads[0], payloads[2].mass, payloads[2].centre.tolist()) == (None, 2, [0, 0, 0.1])


@pytest.mark.parametrize("name", ["samples.csv", "samples.npz", "samples.yaml", "samples.ros.json"])
def test_the_samples_load(name):
    samples = load_samples(RELEASED / name, Robot("arm", Limits([9, 9], 9, names=["elbow", "base"])))
    assert samples.time.values.tolist() == [0, 0.5, 1, 1.5, 2]
    assert [samples.given[order].values[3].tolist() for order in range(3)] == [[0.5, 1.75], [0, 1], [0, -2]]
    if name in ("samples.csv", "samples.npz"):
        assert [body and body.mass for body in samples.payloads] == [None, None, 2, 2, 2]


def test_the_robot_loads():
    robot = load_robot(RELEASED / "robot.toml")
    assert robot.limits.names == ("shoulder", "elbow", "quill")
    assert_allclose(robot.limits.velocity, [math.pi, 2 * math.pi, 1])
    assert_allclose(robot.limits.torque, [55, 27.5, 200])
    assert_allclose(robot.pose([0, 0, 0.1]).position, [0.35, 0.25, 0.25])
    assert_allclose(robot.torque(np.zeros(3)), [0, 0, -35], atol=1e-12)  # the quill points down


def test_the_scene_loads():
    scene = load_scene(RELEASED / "robot-scene.toml", load_robot(RELEASED / "robot.toml"))
    shapes = {shape.name: shape for shape in scene.shapes}
    assert (scene.margin, set(shapes)) == (0.005, {"upper arm", "tray", "gripper"})
    assert_allclose(shapes["tray"].placement[:2], [[0, -1, 0, 0.4], [1, 0, 0, 0]], atol=1e-15)
    assert_allclose(shapes["gripper"].placement[:3, 3], [0.35, 0.25, 0.35])
