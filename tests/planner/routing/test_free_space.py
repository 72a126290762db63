import numpy as np

from armpace import Trajectory
from armpace.io.scene import load_scene
from armpace.planner.routing.free_space import BoundedCurve, FreeSpace
from tests.planner.routing.gantry import LEFT, POST, RADIUS, RIGHT, gantry, scene
from tests.planner.routing.oracle import LOWER_BAY, SHELF, UPPER_BAY, along, oracle, ur5


def test_every_move_that_is_proved_is_free_in_pinocchio():
    space, random = FreeSpace(ur5(), load_scene(SHELF, ur5())), np.random.default_rng(0)
    margins, outcomes = space.margins(np.array([LOWER_BAY, UPPER_BAY]), 0.001), []
    for start in (LOWER_BAY, UPPER_BAY) * 20:
        move = np.array([start, start + random.normal(0, 0.12, 6)])
        outcomes.append(
            (space.proves_free(BoundedCurve.polyline(move), margins), oracle().any_collides(along(move)))
        )
    assert outcomes.count((True, True)) == 0
    assert outcomes.count((True, False)) > 10 < outcomes.count((False, True))
    assert outcomes.count((False, False)) <= 2


def test_a_curve_that_grazes_for_an_instant_is_refused_though_its_chord_is_free(tmp_path):
    robot = gantry(tmp_path)
    space = FreeSpace(robot, load_scene(scene(**POST), robot))
    margins = space.margins(np.array([LEFT, RIGHT]), 1e-5)
    for gap in (-1e-5, 1e-4):
        # A parabola whose lowest point, just above the post, comes 0.37 s into one long piece.
        lowest, when = 0.3 + RADIUS + gap, 0.37
        state = [[-when, lowest + when**2], [1, -2 * when], [0, 2], [0, 0]]
        motion = Trajectory([1.0], [state], [0, 1])
        assert space.proves_free(BoundedCurve.polyline(motion.waypoints), margins)
        assert space.proves_free(BoundedCurve.of_trajectory(motion), margins) == (gap > 0)
