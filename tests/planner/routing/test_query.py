"""The ends and the arguments that a route refuses."""

import math

import numpy as np
import pytest

import armpace
from armpace import InputError, Pose, route
from tests.planner.routing.gantry import LEFT, NO_TIMEOUT, POST, RIGHT, gantry, scene, write_boxes
from tests.planner.routing.oracle import LOWER_BAY, SHELF, UPPER_BAY, ur5


def test_an_arm_inside_a_mesh_is_in_collision_unless_that_is_empty(tmp_path):
    slides = gantry(tmp_path)
    file = write_boxes(tmp_path / "two.obj", ((-2, -2, -2), (2, 2, 2)), ((3, 3, 3), (4, 4, 4)))
    with pytest.raises(InputError, match="the start is in collision: ball is inside room"):
        route(LEFT, RIGHT, slides, scene(mesh=[{"name": "room", "file": file}]))
    assert route(LEFT, RIGHT, slides, scene(mesh=[{"file": file, "inside": "empty"}]), **NO_TIMEOUT).cost > 0


def test_an_obstacle_inside_a_link_is_a_collision(tmp_path):
    flat = np.zeros(6)
    with pytest.raises(InputError, match="pea is inside upper_arm_link"):
        route(
            flat,
            UPPER_BAY,
            ur5(),
            {"sphere": [{"name": "pea", "radius": 0.005, "position": [0.2, 0.136, 0.089]}]},
        )
    crumbs = ((0, 0, 3), (0.01, 0.01, 3.01)), ((0.2, 0.13, 0.08), (0.21, 0.14, 0.09))
    with pytest.raises(InputError, match="mesh 1 is inside upper_arm_link"):
        route(flat, UPPER_BAY, ur5(), {"mesh": [{"file": write_boxes(tmp_path / "crumbs.obj", *crumbs)}]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": [0.1, 0]}, "the start is in collision: ball touches post"),
        (
            {"goal": [0.37, 0]},
            "the goal is in collision: ball is 20.00 mm from post, and the margin is 30 mm",
        ),
        (
            {"goal": Pose([0.1, 0, 0])},
            "no free posture was found for the goal's pose; the nearest is in collision",
        ),
        ({"goal": np.eye(4)}, "no free posture was found for the goal's pose"),
        ({"goal": armpace.Waypoint(Pose([0.8, 0, 0]), dwell=1)}, "the goal must hold only numbers"),
        ({"goal": [2, 0]}, "the goal: .* 2"),
        ({"start": [0]}, "the start needs one value for each of 2 joints"),
        ({"max_tilt": 0.5, "upright": (1, 0, 1)}, "the start tilts the tool by 0.7854 rad"),
        ({"max_tilt": 30}, "max_tilt, in rad, must be .* at most 3.14"),
        ({"max_tilt": 0.5, "upright": (0, 0, 0)}, "upright must be a direction"),
        ({"upright": (0, 0, 1)}, "give that too"),
        ({"trees": 3}, "trees must be a whole number, from 1 to 2"),
        ({"tries": 0}, "tries must be a whole number, from 1 to 10,000"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"timeout": math.nan}, "timeout must be a finite number"),
        ({"effort": -1}, "effort must be a finite number"),
        ({"robot": "ur5"}, "expected a robot from load_robot"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(tmp_path, given, message):
    slides = gantry(tmp_path)
    with pytest.raises(InputError, match=message):
        route(**{"start": LEFT, "goal": RIGHT, "robot": slides, "scene": scene(**POST, margin=0.03), **given})


def test_an_end_that_the_arm_cannot_hold_is_refused():
    with pytest.raises(armpace.LimitError, match=r"the start: .*cannot hold the arm"):
        route(LOWER_BAY, UPPER_BAY, ur5(torque=10), SHELF)
