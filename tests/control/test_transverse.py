import numpy as np
import pytest

import armpace
from armpace import TransverseTracker, simulate
from tests.cases import following, timed_paths
from tests.cases.following import myhre_controller, run_offset, settled_at


@pytest.fixture(scope="module")
def built():
    return TransverseTracker(following.circle_laps(), timed_paths.irb140())


@pytest.fixture
def circling(built):
    built.reset()
    return built


def test_inverse_dynamics_has_its_closed_form_error_and_finishes_on_time():
    run = run_offset(myhre_controller("inverse dynamics"))
    t = run.time
    error = run.position[:, 1] - following.two_turns().sample(t).position[:, 1]
    # Torque that is held for 1 ms lags gravity, and gains this low turn that into 2.5 mrad.
    assert error == pytest.approx(-0.2 * np.exp(-t) * (np.cos(3 * t) + np.sin(3 * t) / 3), abs=3e-3)
    assert run.duration == pytest.approx(5, abs=0.0011)


@pytest.mark.parametrize(
    ("name", "angle", "seconds"), [("equal weights", 7.0648, 4.9999), ("position weights", 0.33427, 5.001)]
)
def test_the_weights_set_how_soon_the_path_is_reached(name, angle, seconds):
    run = run_offset(myhre_controller(name))
    assert settled_at(run) == pytest.approx(angle, rel=0.05)
    assert run.duration == pytest.approx(seconds, abs=0.002)


def test_controllers_switch_round_a_circle_and_bring_the_arm_onto_it(circling):
    laps, tracker = circling.trajectory, circling
    assert 8 <= len(tracker.sectors) <= 13
    for sector in tracker.sectors:
        velocity = laps.sample(np.linspace(sector.start, sector.end, 200)).velocity[:, sector.lead]
        assert (velocity > 0).all() or (velocity < 0).all()
    run = simulate(tracker, start_position=laps.states[0, 0] + [0.02, -0.03, 0.03], hold=0)
    assert run.distance[0] > 0.03
    assert run.distance[500:].max() < 1e-4


def test_an_arm_that_starts_further_on_does_not_go_back_to_be_on_time(circling):
    _, q, v, _, _ = circling.trajectory.sample(0.4)
    run = simulate(circling, start_position=q, start_velocity=v, hold=0)
    assert run.duration == pytest.approx(5 - 0.4, abs=0.002)
    assert run.distance[:-2].max() < 1e-4  # the path ends at speed, and the arm runs past it


def test_a_held_arm_is_waited_for(circling):
    laps, tracker = circling.trajectory, circling
    for _ in range(1000):
        tracker.step(laps.states[0, 0], np.zeros(3))
    assert tracker.status.progress < 0.1


def test_one_false_reading_does_not_move_the_reference_far(circling):
    for time in (0.0, 0.3):
        circling.step(*circling.trajectory.sample(time)[1:3])
    assert circling.status.progress < 0.005


def test_a_load_that_outweighs_the_speed_feedback_does_not_stall_the_arm():
    robot = timed_paths.gantry(1, 0, 100, gravity=(0, -9.81, 0))
    crawl = armpace.Trajectory([0.5], [[[0, 0], [0, 0.002], [0, 0], [0, 0]]], [0, 1])
    assert simulate(TransverseTracker(crawl, robot), mass_factor=1.2, hold=0).finished


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"position": 1}, "keys position, velocity"),
        (following.EQUAL_WEIGHTS | {"torque": 0}, "torque weight"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(armpace.InputError, match=message):
        TransverseTracker(following.two_turns(), timed_paths.irb140(), weights=weights)
