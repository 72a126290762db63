"""Paths of poses, and rows that contradict the other arguments."""

import numpy as np
import pytest

from armpace import InputError, Pose, UnreachableError, Waypoint, retime
from tests.kinematics.arms import arm
from tests.planner.topp.dense import assert_within, samples
from tests.planner.topp.paths import STEPPED


def square(robot, start, oriented=True):
    tool = robot.pose(start)
    corners = tool.position + np.array([(0.1, 0, 0), (0.1, 0.1, 0), (0, 0.1, 0.05)])
    turns = [np.add(tool.rpy, (0, 0, 0.2 * i)) for i in (1, 2, 3)]
    return [
        start,
        *(Pose(place, rpy=turn if oriented else None) for place, turn in zip(corners, turns, strict=True)),
    ]


@pytest.mark.parametrize(
    ("name", "start", "oriented"),
    [
        ("ur5", [0, -1.2, 1.5, -1.87, -1.57, 0], True),
        ("panda", [0, -0.4, 0, -2.2, 0, 1.9, 0.8], True),
        ("so101", [0, -0.8, 0.8, 0.5, 0], False),
    ],
)
@pytest.mark.parametrize("blend", [0, 0.002])
def test_the_tool_keeps_to_lines_between_poses(name, start, oriented, blend):
    robot = arm(name)
    rows = square(robot, start, oriented)
    trajectory = retime(rows, robot, blend=blend, max_tool_speed=0.2)
    motion = samples(trajectory, 3)
    tool = np.array([robot.pose(q).position for q in motion.position])
    corners = np.array([robot.pose(start).position, *(row.position for row in rows[1:])])
    lines, offsets = np.diff(corners, axis=0), tool[:, None] - corners[:-1]
    fractions = np.clip((offsets * lines).sum(axis=2) / (lines**2).sum(axis=1), 0, 1)
    misses = np.linalg.norm(offsets - fractions[..., None] * lines, axis=2).min(axis=1)
    away = np.linalg.norm(tool[:, None] - corners, axis=2).min(axis=1) > 6 * blend
    speeds = [np.linalg.norm(robot.jacobian(q)[:3] @ v) for q, v in zip(*motion[1:3], strict=True)]
    assert misses[away].max() < 1e-5
    assert misses.max() < blend + 1e-5
    assert 0.198 < max(speeds) <= 0.2
    if oriented:
        assert robot.pose(motion.position[-1]).matrix == pytest.approx(rows[-1].matrix, abs=1e-6)
    assert_within(trajectory, robot)


def test_a_path_of_poses_that_leaves_the_workspace_says_where():
    robot, start = arm("ur5"), [0, -1.2, 1.5, -1.87, -1.57, 0]
    with pytest.raises(UnreachableError, match=r"\d% of the way along, between rows 4 and 5"):
        retime([*square(robot, start), Pose([2, 0, 0], rpy=robot.pose(start).rpy)], robot, blend=0)


@pytest.mark.parametrize(("speed", "order"), [("end_speed", 1), ("start_speed", -1)])
def test_a_stop_on_a_repeat_of_a_moving_end_is_refused(speed, order):
    with pytest.raises(InputError, match=f"row 2 of the path asks to stop, but {speed}"):
        retime([[0, 0], Waypoint([1, 1], stop=True), [1, 1]][::order], STEPPED, **{speed: 0.5})
