"""Following a target on a virtual clock. `Rig` has the arm's record judged in every test."""

import numpy as np
import pytest

from tests.supervisor.commanding import LATENCY, ONE, THREE, follow
from tests.supervisor.rig import Rig


def circle(times):
    angle = np.asarray(times)[..., None] * 1.2 + np.array([0, np.pi / 2, 1])
    return 0.5 * np.sin(angle), 0.6 * np.cos(angle)


# Without its velocity, the arm stays far enough behind to stop on the target: twice speed over acceleration.
@pytest.mark.parametrize(
    ("hertz", "with_velocity", "lag"), [(30, False, LATENCY + 2 * 0.6 / 8), (100, True, 0.02)]
)
def test_a_moving_target_is_followed_without_stopping_over_a_slow_line(hertz, with_velocity, lag):
    rig, times = Rig(THREE, [-1.5, 0, 0]), np.arange(0, 2.6, 1 / hertz)
    updates = [
        follow(position, velocity if with_velocity else None)
        for position, velocity in zip(*circle(times), strict=True)
    ]
    record, summary, *_ = rig.follow(updates, times)
    judged = np.arange(1.8, 2.5, 0.005)
    arm = rig.at(record, judged)
    assert np.abs(arm.position - circle(judged)[0]).max() <= 0.6 * lag
    assert np.linalg.norm(arm.velocity[:, :2], axis=1).min() > 0.4  # the target's is 0.6
    assert record.trajectory.sample(np.inf).position == pytest.approx(circle(times[-1])[0], abs=1e-6)
    assert (summary.waypoints_reached, summary.deadline_misses) == (0, 0)


def test_when_updates_cease_the_arm_returns_to_the_last_and_later_takes_waypoints():
    rig = Rig(ONE, [0.0])
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 2, 41)]
    record = rig.obey([*updates, (5, [0.0])]).record
    assert rig.at(record, 4.9).position == pytest.approx(1.0, abs=1e-6)
    assert [(event.waypoint, event.position) for event in rig.reported("reached")] == [(1, (0.0,))]


def test_a_target_that_heads_out_of_range_too_fast_is_followed_only_to_the_bound():
    updates = [(time, follow([min(3 * time, 3.0), 0, 0], [3, 0, 0])) for time in np.arange(0, 2, 0.05)]
    record = Rig(THREE, [0, 0, 0]).obey(updates).record
    assert record.trajectory.sample(np.inf).position == pytest.approx([3, 0, 0], abs=1e-6)


def test_a_waypoint_ends_a_chase_without_the_arm_turning_back():
    updates = [(time, follow([0.5 * time], [0.5])) for time in np.linspace(0, 1, 31)]
    rig = Rig(ONE, [0.0])
    record = rig.obey([*updates, (1.01, [3.0])]).record
    assert rig.at(record, np.arange(0.8, 2.5, 0.01)).velocity.min() > 0.3
