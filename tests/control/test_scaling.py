import numpy as np
import pytest

import armpace
from armpace import TimeScaling, Tracker, simulate
from tests.cases import following
from tests.cases.following import fastest_ellipse, servos


def test_the_modified_algorithm_coasts_where_the_bounds_cross():
    clip, coast = (
        simulate(Tracker(fastest_ellipse(), servos(), scaling=name), mass_factor=1.05, hold=0)
        for name in ("clip", "coast")
    )
    assert coast.path_error < clip.path_error / 2


def test_a_held_arm_is_waited_for_and_the_rate_never_passes_the_plans(lift):
    tracker, home = Tracker(lift, following.ur5()), lift.states[0, 0]
    rates = []
    for _ in range(1500):
        tracker.step(home, np.zeros(6))
        rates.append(tracker.status.rate)
    assert tracker.status.progress < lift.duration / 2
    assert 0 <= min(rates) < 1e-9 and max(rates) <= 1


def test_a_change_of_speed_keeps_to_the_acceleration_limits():
    robot = armpace.Robot("slow", armpace.Limits([1, 1], 0.5), servos().chain)
    line = armpace.Trajectory([1.0], [[[0, 0], [0.2, 0.1], [0, 0], [0, 0]]], [0, 1])
    scaling = TimeScaling(speed=[[0.2, 1], [0.2, 0.5]])
    run = simulate(Tracker(line, robot, scaling=scaling), hold=0)
    assert np.abs(np.diff(run.velocity, axis=0)).max() / 0.001 == pytest.approx(0.5, rel=0.01)
    assert run.velocity[-1] == pytest.approx([0.1, 0.05], rel=1e-3)


@pytest.mark.parametrize(("velocity", "braking"), [(0.2, -1.5), (-0.2, 0.5)])
def test_a_change_of_speed_brakes_at_the_limit_of_its_own_side(velocity, braking):
    robot = armpace.Robot("uneven", armpace.Limits([1, 1], 0.5, acceleration_min=-1.5), servos().chain)
    line = armpace.Trajectory([1.0], [[[0, 0], [velocity, 0], [0, 0], [0, 0]]], [0, 1])
    run = simulate(Tracker(line, robot, scaling=TimeScaling(speed=[[0.2, 1], [0.2, 0.5]])), hold=0)
    assert (np.diff(run.velocity[:, 0]) / 0.001 / braking).max() == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("make", [Tracker, armpace.TransverseTracker])
def test_each_direction_has_its_own_velocity_limit(make):
    robot = armpace.Robot("uneven", armpace.Limits([1, 1], 0.5, velocity_min=[-3, 0]), servos().chain)

    def line(*velocity):
        return armpace.Trajectory([0.1], [[[0, 0], velocity, [0, 0], [0, 0]]], [0, 1])

    make(line(-2, 0), robot)
    for velocity, message in [
        ((2, 0), "joint 1.* is 1"),
        ((-4, 0), "joint 1.* is 3"),
        ((0, -0.01), "joint 2.* is 0"),
    ]:
        with pytest.raises(armpace.InputError, match=f"{message} in that direction"):
            make(line(*velocity), robot)


def test_a_speed_that_would_pass_a_velocity_limit_is_refused(lift):
    with pytest.raises(armpace.InputError, match=r"asks a speed of .* whose limit on ur5 is 3\.1"):
        Tracker(lift, following.ur5(), scaling=TimeScaling(speed=50))  # as if it were a percentage


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "foo"}, "choose from none, clip"),
        ({"speed": 0}, "speed must be .* above zero"),
        ({"algorithm": "constant"}, "use TimeScaling.constant"),
        ({"speed": [[0, 0]]}, "zero throughout"),
        ({"speed": [1, 2]}, "rows of"),
        ({"speed": [[1, 1], [0, 1]]}, "row 2 is before"),
        ({"speed": [[0, 1], [1, -1]]}, "row 2 is -1"),
        ({"speed": [[0, 1], [1, 0], [2, 1]]}, "zero at 1 s"),
        ({"speed": [[0, 0], [1, 1]], "beta": 0}, "never gets the arm moving"),
        ({"alpha": float("nan")}, "alpha must be"),
        ({"alpha": 5000}, "unstable above 2000"),
        ({"beta": 2}, "at most 1"),
    ],
)
def test_a_bad_scaling_is_refused(options, message):
    with pytest.raises(armpace.InputError, match=message):
        Tracker(fastest_ellipse(), servos(), scaling=TimeScaling(**options))
