import numpy as np
import pytest

import armpace
from armpace import Tracker, simulate
from armpace.control.simulate import path_errors
from tests.cases import following, timed_paths


def test_path_error_is_the_distance_from_the_curve_wherever_along_it():
    arc = following.as_trajectory(timed_paths.QUARTER_CIRCLE)
    points = np.array([[0.6, 0.8], [0.3, 0.4], [1.2, 0.5], [1, -0.25]])
    for errors in path_errors(arc, following.servos(), points):
        assert errors == pytest.approx([0, 0.5, 0.3, 0.25], abs=1e-6)


def test_an_arm_that_cannot_lift_its_load_is_reported_unfinished():
    robot = timed_paths.gantry(1, 50, 12, gravity=(0, -9.81, 0))
    up = armpace.Trajectory([0.05], [[[0, 0], [0, 0.01], [0, 0], [0, 0]]], [0, 1])
    run = simulate(Tracker(up, robot, period=0.002, kp=1e4), mass_factor=2)
    assert not run.finished and run.saturation > 0.9


def test_unstable_gains_are_reported_and_do_not_overflow():
    robot = following.unlimited_irb140()
    run = simulate(Tracker(following.two_turns(), robot, kv=1e5))
    assert not run.finished and np.isfinite(run.path_error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass_factor": 0}, "mass factor"),
        ({"friction_factor": -1}, "friction factor"),
        ({"hold": 1e9}, "over 2,000,000 steps"),
        ({"start_position": [0]}, "start_position needs"),
        ({"plant": "ur5"}, "needs a Robot"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(armpace.InputError, match=message):
        simulate(Tracker(following.fastest_ellipse(), following.servos()), **options)
