"""How far the supervisor looks ahead, and how fast it lets the arm go, when waypoints are close."""

import numpy as np
import pytest

import armpace
from armpace import Limits
from armpace.supervisor.motion import replan
from tests.supervisor.commanding import SOFT, curve
from tests.supervisor.judging import stops
from tests.supervisor.rig import Rig

STIFF = Limits([2.0] * 3, [100.0] * 3, [1e4] * 3)


def test_the_arm_is_slowed_beforehand_where_it_would_stop_and_start(monkeypatch):
    rows = curve(120, 0.05)
    record, summary, *_ = Rig(STIFF, rows[0], lookahead=6).follow(rows[1:])
    assert summary.slowest_pace < 1
    assert stops(record) == 0
    monkeypatch.setattr(replan, "LOWEST_CAP", 1.0)
    assert stops(Rig(STIFF, rows[0], lookahead=6).follow(rows[1:]).record) > 5


@pytest.mark.slow
def test_the_automatic_lookahead_keeps_dense_waypoints_from_crawling():
    rows = curve(80, 0.05)
    automatic, four = (Rig(SOFT, rows[0], lookahead=n, baud=10**6).follow(rows[1:]) for n in (None, 4))
    assert automatic.record.motion_time < 1.05 * armpace.plan(rows, SOFT).duration
    assert four.record.motion_time > 1.5 * automatic.record.motion_time


@pytest.mark.slow
def test_a_host_that_often_stalls_in_optimisation_does_not_make_the_arm_crawl_through_a_backlog():
    rng, times, panda = np.random.default_rng(0), np.arange(1, 260) / 35, armpace.load_robot("panda").limits
    rig = Rig(
        Limits(panda.velocity, panda.acceleration, panda.jerk),
        [0.4] * 7,
        lookahead=None,
        baud=1_000_000,
        cost=lambda: 6e-3 if rng.random() < 0.25 else 5e-5,
    )
    rows = 0.4 * np.cos(times[:, None] * np.linspace(0.6, 1.4, 7))
    result = rig.follow(rows, np.where((times > 2) & (times < 5), 5, times))  # three seconds' worth at once
    assert result.summary.slowest_pace > 0.5
    assert result.record.waypoint_times[-1] - rig.began < times[-1] + 0.5
