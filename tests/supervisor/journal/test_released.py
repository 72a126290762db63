"""Logs that the first release wrote. They must open, report and replay for ever, so they never change.

Both are of the PACS arm, which has sliding joints and motors, on a simulator. One is of a list of waypoints
with a straight line and a payload, and the other of a session with every command.
"""

import numpy as np
import pytest

import armpace
from tests.io.report.pages import reported
from tests.paths import RELEASED

TABLE, SESSION = (RELEASED / f"log-{name}.jsonl" for name in ("table", "session"))


def test_a_log_opens_with_its_robot_its_motion_and_its_rounds():
    log = armpace.load_log(TABLE)
    assert (log.settings["baud"], log.summary["waypoints_reached"], log.torn) == (1_000_000, 3, False)
    assert log.robot.limits.torque == pytest.approx([628.9308, 170.0680, 15.7233], abs=1e-4)
    assert log.robot.pose([0.1, 0.3, 0.2]).position == pytest.approx([-0.059104, 0.191067, 0.1], abs=1e-6)
    assert log.trajectory.duration == pytest.approx(0.520395286, abs=1e-9)
    assert log.trajectory.waypoints[2:] == pytest.approx(np.array([[0.16, 0.31, 0.2], [0.1, 0.3, 0.2]]))
    (only,) = log.rounds
    assert (only.waypoint, only.outcome, only.slack) == (3, "accepted", pytest.approx(0.0193317489))


@pytest.mark.parametrize(
    ("path", "seconds", "payloads", "rounds"), [(TABLE, 0.5204, [0, 2], 1), (SESSION, 0.8409, [0, 1], 5)]
)
def test_a_log_is_reported_with_its_payloads(tmp_path, path, seconds, payloads, rounds):
    page = reported(tmp_path, path, None)
    assert (page["time"][-1], page["payloads"]) == (pytest.approx(seconds, abs=1e-4), payloads)
    assert (len(page["run"]["rounds"]["time"]), page["run"]["warning"]) == (rounds, "")
    assert page["traces"]["use"].max() < 1.0005


@pytest.mark.parametrize(
    ("path", "outcome", "end"),
    [(TABLE, "finished", [0.1, 0.3, 0.2]), (SESSION, "stopped", [0.1, 0.3, 0.202])],
)
def test_a_log_is_replayed_whatever_planning_has_become(path, outcome, end):
    result = armpace.replay(path)
    assert (result.summary.outcome, result.departure is None) == (outcome, result.exact)
    assert result.trajectory.waypoints[-1] == pytest.approx(end, abs=1e-6)
