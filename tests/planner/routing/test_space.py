import numpy as np

from armpace import Trajectory
from armpace.io.scene import load_scene
from armpace.planner.routing.curve import Curve
from armpace.planner.routing.space import Space
from tests.planner.routing.gantry import LEFT, POST, RADIUS, RIGHT, gantry, scene
from tests.planner.routing.judge import LOWER_BAY, SHELF, UPPER_BAY, along, judge, ur5


def test_every_move_that_is_proved_is_free_in_pinocchio():
    space, random = Space(ur5(), load_scene(SHELF, ur5())), np.random.default_rng(0)
    room, verdicts = space.room(np.array([LOWER_BAY, UPPER_BAY]), 0.001), []
    for start in (LOWER_BAY, UPPER_BAY) * 20:
        move = np.array([start, start + random.normal(0, 0.12, 6)])
        verdicts.append((space.proves(Curve.straight(move), room), judge().any_collides(along(move))))
    assert verdicts.count((True, True)) == 0
    assert verdicts.count((True, False)) > 10 < verdicts.count((False, True))
    assert verdicts.count((False, False)) <= 2


def test_a_curve_that_grazes_for_an_instant_is_refused_though_its_chord_is_free(tmp_path):
    robot = gantry(tmp_path)
    space = Space(robot, load_scene(scene(**POST), robot))
    room = space.room(np.array([LEFT, RIGHT]), 1e-5)
    for spare in (-1e-5, 1e-4):
        # A parabola whose lowest point, just above the post, comes 0.37 s into one long piece.
        lowest, when = 0.3 + RADIUS + spare, 0.37
        state = [[-when, lowest + when**2], [1, -2 * when], [0, 2], [0, 0]]
        motion = Trajectory([1.0], [state], [0, 1])
        assert space.proves(Curve.straight(motion.waypoints), room)
        assert space.proves(Curve.timed(motion), room) == (spare > 0)
