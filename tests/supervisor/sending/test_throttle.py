"""Override, pause and resume on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

from armpace import Waypoint
from armpace.supervisor.commands import Override, Pause
from tests.supervisor.commanding import ONE, RESUME, ROBOTS, now, tour
from tests.supervisor.judging import MOVING, along, rests_after, speeds_at_waypoints, torque_use
from tests.supervisor.rig import Rig


def test_an_override_scales_the_speed_and_is_lifted_again():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Override(0.25)), (4, Override(1.0))]).record
    assert rig.at(record, [0.9, 2.0, 3.9, 5.0]).velocity.ravel() == pytest.approx(
        [1, 0.25, 0.25, 1], abs=MOVING
    )
    assert record.waypoint_positions == pytest.approx(8.0, abs=1e-6)


def test_an_override_given_at_rest_stretches_the_motion_but_not_a_dwell():
    rows = [Waypoint([1.0], dwell=1.0), [2.0]]
    record = Rig(ONE, [0.0]).obey([(0, Override(0.5)), *now(rows)]).record
    assert record.motion_time == pytest.approx(2 * 1.6 / 0.5 + 1.0, abs=0.01)


@pytest.mark.parametrize(("hold", "release"), [(Pause(), RESUME), (Override(0.0), Override(1.0))])
def test_a_pause_is_nearly_as_quick_as_the_closed_form_and_holds(hold, release):
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (2, hold), (5, release)]).record
    assert 0.6 <= rests_after(rig, record, 2) <= 0.6 + 0.2
    assert np.ptp(rig.at(record, [2.9, 5.0]).position) < 1e-6
    assert [event.waypoint for event in rig.reported("rest")] == [0, 1]


def test_resuming_keeps_the_override():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [8.0]), (1, Pause()), (2, Override(0.5)), (3, RESUME)]).record
    assert rig.at(record, [2.9, 4.0]).velocity.ravel() == pytest.approx([0, 0.5], abs=MOVING)


def test_waypoints_that_come_in_a_pause_wait_for_it_and_are_passed_without_a_stop():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, [2.0]), (1, Pause()), (2, [3.0]), (2.5, [4.0]), (4, RESUME)]).record
    assert np.ptp(rig.at(record, [2.0, 4.0]).position) < 1e-6
    assert speeds_at_waypoints(record) == pytest.approx([1, 1, 0], abs=0.01)


def test_an_arm_that_is_paused_before_its_first_waypoint_stays_put():
    rig = Rig(ONE, [0.0])
    record = rig.obey([(0, Pause()), (0.1, [0.0]), (0.1, [1.0]), (3, RESUME)]).record
    assert (record.start_time > rig.began + 3, record.waypoints_reached) == (True, 2)


@pytest.mark.parametrize("name", ROBOTS)
def test_speed_changes_keep_to_the_planned_curve_and_never_turn_back(name):
    robot, rng = ROBOTS[name], np.random.default_rng(0)
    rows = tour(robot, rng)
    planned = Rig(robot, rows[0]).follow(rows[1:]).record.trajectory
    times = 0.4 + np.sort(rng.uniform(0, 1.5, 7)) * planned.duration
    choices = [Pause(), RESUME, RESUME, Override(1.0), Override(0.6), Override(0.2)]
    changes = [(time, choices[rng.integers(6)]) for time in times]
    ending = [(times[-1] + 0.1, RESUME), (times[-1] + 0.1, Override(1.0))]
    record = Rig(robot, rows[0]).obey([*now(rows[1:]), (0.39, Override(0.5)), *changes, *ending]).record
    distance, back = along(record.trajectory, planned)
    assert (distance <= 1e-3, back <= 1e-6) == (True, True)
    assert np.linalg.norm(record.waypoint_positions - rows[1:], axis=1).max() <= 1e-3
    assert torque_use(record.trajectory, robot) <= 1.0001
    assert record.motion_time > 1.02 * planned.duration
