"""Poses and straight lines in a live run, checked in the arm's record by Pinocchio."""

import numpy as np
import pytest

import armpace
from armpace import InputError, Pose, UnreachableError, Waypoint
from armpace.planner.targets import parse_waypoint
from armpace.sim.process import start_simulator
from tests.kinematics.lines import (
    HOMES,
    WIRE,
    assert_moved_straight,
    frames,
    moved,
    off_line,
    path,
    robot_named,
)
from tests.supervisor.commanding import slow
from tests.supervisor.rig import Rig

PUMA, HOME = robot_named("puma560"), HOMES["puma560"]
UR5 = "ur5_robot.urdf"
CORNERS = [[-0.2, 0, 0], [-0.2, 0.2, 0], [0, 0.1, -0.1], [0, 0, 0]]


@pytest.mark.parametrize("name", ["puma560", *slow(UR5)])
@pytest.mark.parametrize(("lookahead", "tolerance"), [(1, 1e-3), (2, 1e-3), (None, 1e-3), (4, 5e-4)])
def test_lines_are_straight_and_brisk_and_count_as_one_waypoint_each(name, lookahead, tolerance):
    robot, ends = robot_named(name), [moved(name, by) for by in CORNERS]
    rows = [Waypoint(end, line=tolerance) for end in ends]
    record, summary, replans, taken, _ = Rig(robot, HOMES[name], lookahead=lookahead).follow(rows)
    assert summary.waypoints_reached == record.waypoints_reached == max(r.waypoint for r in replans) == 4
    for waypoint, end in enumerate(ends, 1):
        assert_moved_straight(name, record, waypoint, ends[waypoint - 2], end, tolerance)
    assert record.motion_time < 1.25 * armpace.plan([HOMES[name], *rows], robot, 1).duration + 0.5
    ahead, reached = lookahead or 4, record.waypoint_times  # an automatic look-ahead has room for all of them
    waited = np.array(taken) >= [reached[max(row - ahead, 0)] for row in range(4)]
    assert waited.tolist() == [row >= ahead for row in range(4)]


@pytest.mark.parametrize("bad", [Pose([2, 0, 0]), Waypoint(PUMA.pose([2.7, *HOME[1:]]), line=1e-3)])
def test_at_an_unreachable_row_the_arm_rests_on_the_last_good_one(bad):
    good = moved("puma560", CORNERS[0])
    result = Rig(PUMA, HOME).follow([Waypoint(good, line=1e-3), bad, HOME], expect=UnreachableError)
    motion = result.record.trajectory
    assert result.error.distance > 0
    assert result.summary.waypoints_reached == 1
    assert frames("puma560", [motion.sample(np.inf).position])[0] == pytest.approx(good.matrix, abs=1e-5)


def test_an_arm_that_is_only_near_the_start_goes_there_before_a_line():
    rig, end = Rig(PUMA, np.add(HOME, 0.008)), moved("puma560", CORNERS[0])
    rig.start = HOME
    rig.supervisor.machine.begin(parse_waypoint(HOME, None, rig.spec, "start"))
    record = rig.follow([Waypoint(end, line=2e-4)]).record
    found, start = path("puma560", record.trajectory, 1), frames("puma560", [HOME])[0]
    misses = np.abs(found - start).max(axis=(1, 2))
    assert (record.waypoints_reached, misses.min() < WIRE) == (1, True)
    assert off_line(found[np.argmin(misses) :], start, end.matrix, 2e-4)[0] <= 2e-4


@pytest.mark.parametrize("kind", [list, iter])
@pytest.mark.slow
def test_the_arms_own_position_settles_a_start_that_is_a_pose(kind):
    robot, rows = robot_named(UR5), [moved(UR5, [0, 0, 0]), moved(UR5, [0, 0, 0.02])]
    with pytest.raises(InputError, match="near"):
        armpace.run(kind(rows), robot, "sim")
    wound = np.add(HOMES[UR5], [0, 0, 0, 0, 0, 2 * np.pi - 1e-9])
    wound[3] += 2 * np.pi
    with start_simulator(wound) as simulator:
        summary = armpace.run(kind(rows), robot, simulator.port)
    (end,) = simulator.record.waypoint_positions
    assert summary.waypoints_reached == 1
    assert end == pytest.approx(wound, abs=0.2)
    assert frames(UR5, [end])[0] == pytest.approx(rows[1].matrix, abs=1e-5)
